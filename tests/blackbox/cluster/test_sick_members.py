"""One member of five is up, but of little use."""

import itertools

import pytest

from harness.cluster import LoopbackCluster
from harness.monitoring import HTTP_LISTEN, fetch, http_port, scrape
from harness.waiting import wait_until
from harness.wire import HOST, encode

KEYS = [f"k{number}" for number in range(60)]


@pytest.fixture
def five(kindred):
    """n5 has a disk that misbehaves on demand."""
    cluster = LoopbackCluster(kindred, *HTTP_LISTEN, size=5)
    cluster.nodes["n5"].start_on_failing_disk()
    cluster.heal()
    return cluster.await_settled()


def await_sick(cluster, ailment):
    """A node learns of its disk only by using it."""
    rounds = itertools.count()

    def is_known():
        with cluster.nodes["n1"].connect() as connection:
            for key in KEYS[:5]:
                connection.request("vc_write", key=f"{key}-{next(rounds)}", value=0, timeout_ms=300)
        return all(node.member("n5")["health"] == ailment for node in cluster)

    wait_until(is_known, f"every node says that n5 is {ailment}")


def assert_serve_every_key(nodes):
    for node in nodes:
        node.pipeline(
            [encode("vc_write", key=key, value=node.port, overwrite=True) for key in KEYS]
        )
        for reply in node.pipeline([encode("vc_read", key=key) for key in KEYS]):
            assert [each["value"] for each in reply["values"]] == [node.port]


@pytest.mark.parametrize(
    ("switch", "ailment", "phrase", "http_status"),
    [
        ("syncs-fail", "writes_fail", "its disk is full or failing", 503),
        ("syncs-hang", "hangs", "its disk does not respond", 503),
        ("syncs-are-slow", "slow", "its syncs are much slower", 200),
    ],
)
def test_a_sick_disk_is_named_and_fails_no_request(
    kindred, five, switch, ailment, phrase, http_status
):
    n1, n5 = five.nodes["n1"], five.nodes["n5"]
    (kindred.folder / switch).touch()
    try:
        await_sick(five, ailment)
        assert_serve_every_key(five)
        assert f"n5 is sick: {phrase}" in n1.log()
        assert f"sick: {phrase}" in kindred.run("status", "--server", n1.address).stdout.decode()
        assert scrape(n1)[f'member_sick{{member="n5",cause="{ailment}"}}'] == 1
        assert fetch(http_port(n1), "/readyz")[0] == 200
        for path in ("/readyz", "/readyz/node"):
            assert fetch(http_port(n5), path)[0] == http_status
    finally:
        (kindred.folder / switch).unlink()
    await_sick(five, "ok")


def test_a_member_that_reaches_only_one_other_is_named_and_fails_no_request(kindred, five):
    n1 = five.nodes["n1"]
    for other in ("n2", "n3", "n4"):
        five.cut("n5", other)
    wait_until(
        lambda: n1.member("n5")["cut_off_from"] == ["n2", "n3", "n4"], "n1 hears of the cuts"
    )
    assert_serve_every_key(node for node_id, node in five.nodes.items() if node_id != "n5")
    assert b"cut off from n2, n3, n4" in kindred.run("status", "--server", n1.address).stdout


def test_a_node_whose_peers_are_down_is_still_fit_for_a_load_balancer(five):
    for node_id in ("n4", "n5"):
        five.kill(node_id)
    port = http_port(five.nodes["n1"])
    wait_until(lambda: fetch(port, "/readyz")[0] == 503, "some keys lack a quorum")
    assert fetch(port, "/readyz/node") == (200, "ready\n")


def test_members_that_all_have_new_ports_find_each_other_through_one(kindred):
    cluster = LoopbackCluster(kindred, size=4, cuttable=False).start()
    for node in cluster:
        node.stop()
    ports = {node_id: kindred.free_port() for node_id in cluster.nodes}
    for node_id, node in cluster.nodes.items():
        node.flags = node.flags[: node.flags.index("--peer-listen")]
        node.start(
            "--peer-listen", f"{HOST}:{ports[node_id]}", "--peers", f"n1={HOST}:{ports['n1']}"
        )
    cluster.await_settled()


def test_a_node_whose_disk_hangs_can_be_stopped(kindred):
    node = kindred.new_node().start_on_failing_disk()
    with node.connect() as connection:
        connection.request("vc_write", key="k", value="kept")
        (kindred.folder / "syncs-hang").touch()
        assert connection.request("vc_write", key="other", value=0, timeout_ms=100)["code"] == 0
    node.process.terminate()
    node.expect_exit(1)
    assert "acknowledged writes are in the journal" in node.log()
