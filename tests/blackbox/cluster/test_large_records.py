"""A key with 15 MB of siblings, on links of 100 Mbit/s."""

import itertools

import pytest

from harness import KIB
from harness.cluster import LoopbackCluster
from harness.waiting import wait_until
from harness.wire import encode

SIBLINGS = 15
MB = 1_000_000


@pytest.fixture
def three(kindred):
    return LoopbackCluster(kindred).start()


def write_siblings(node, w):
    for number in range(SIBLINGS):
        node.write("large", str(number % 10) * MB, w=w)


def bytes_carried(cluster):
    return sum(link.bytes_carried for link in cluster.links.values())


def test_a_small_change_does_not_resend_the_siblings(three):
    n1, n2, _ = three
    write_siblings(n1, "all")
    before = bytes_carried(three)
    n1.write("large", "small", w="all")
    assert n2.read("large", r="all")["siblings"] == SIBLINGS + 1
    assert bytes_carried(three) - before < 256 * KIB


def test_other_keys_pass_a_large_record_that_is_on_its_way(three):
    n1, n2, n3 = three
    three.cut("n3")
    write_siblings(n1, 2)
    n2.stop()
    for (dialler, target), link in three.links.items():
        if {dialler, target} == {"n1", "n3"}:
            link.limit_rate(100 * MB / 8)
            link.heal()
    before = bytes_carried(three)
    wait_until(lambda: bytes_carried(three) > before + MB, "the record is on its way to n3")

    # Counted in bytes, so that a busy machine changes nothing.
    passed_by = []
    with n1.connect() as connection:
        for number in itertools.count():
            start = bytes_carried(three)
            connection.pipeline([encode("vc_write", key=f"k{number}", value=0)])
            passed_by.append(bytes_carried(three) - start)
            if bytes_carried(three) > before + SIBLINGS * MB:
                break
    assert max(passed_by) < 6 * MB  # Half a second of the link.
    wait_until(lambda: n3.read("large", local=True)["siblings"] == SIBLINGS, "n3 has the record")
