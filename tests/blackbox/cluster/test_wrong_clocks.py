"""One node's wrong clock harms nothing that the others hold."""

import time

import pytest

from harness.cluster import LoopbackCluster
from harness.waiting import wait_until
from harness.wire import values_of

HOUR = 3600


@pytest.fixture
def cluster(kindred):
    return LoopbackCluster(kindred).start()


def set_clock(kindred, seconds):
    draft = kindred.folder / "offset.new"
    draft.write_text(str(seconds))
    draft.replace(kindred.folder / "offset")


def restart_with_clock(kindred, node, seconds):
    """See wrong_clock.cc."""
    library = kindred.binary.parent / "tests/blackbox/libwrong_clock.so"
    assert library.exists()
    node.stop()
    set_clock(kindred, seconds)
    node.start(
        env={
            "LD_PRELOAD": str(library),
            "ASAN_OPTIONS": "verify_asan_link_order=0",
            "CLOCK_OFFSET_FILE": "offset",
        }
    )


def assert_is_about(milliseconds, seconds_from_now):
    assert abs(milliseconds / 1000 - time.time() - seconds_from_now) < 120


def test_a_write_through_a_slow_node_lasts_its_ttl(kindred, cluster):
    n1, _, n3 = cluster
    restart_with_clock(kindred, n3, -2 * HOUR)
    wait_until(lambda: "behind those of most members" in n3.log(), "n3 knows")
    cluster.await_settled()
    n3.write("k", "v", ttl_ms=HOUR * 1000, w="all")
    assert [node.values("k", local=True) for node in cluster] == [["v"]] * 3
    assert_is_about(n1.ok("vc_export")["versions"][0]["expires_at"], HOUR)


def test_a_fast_node_that_starts_cut_off_erases_nothing(kindred, cluster):
    n1, _, n3 = cluster
    n1.write("k", "first", ttl_ms=HOUR * 1000, w="all")
    cluster.cut("n3")
    restart_with_clock(kindred, n3, 2 * HOUR)
    n3.write("k", "second", context={}, w=1)
    assert n3.values("k", r=1) == ["second"]
    cluster.heal()
    cluster.await_settled()
    assert values_of(cluster.await_equal_copies(["k"])["k"]) == ["first", "second"]


def test_nothing_remains_of_a_jump(kindred, cluster):
    n1, _, n3 = cluster
    restart_with_clock(kindred, n3, 0)
    cluster.await_settled()
    set_clock(kindred, 2 * HOUR)
    wait_until(lambda: n1.member("n3")["clock_ahead"], "n1 sees the jump")
    n3.write("k", "v", w="all")
    during = n3.ok("hlc_tick")
    set_clock(kindred, 0)
    wait_until(lambda: not n1.member("n3")["clock_ahead"], "n1 sees the clock come back")
    after = n3.ok("hlc_tick")
    assert (after["pt"], after["lc"]) > (during["pt"], during["lc"])
    assert_is_about(after["pt"], 0)
    assert_is_about(n1.read("k")["values"][0]["hlc"]["pt"], 0)
