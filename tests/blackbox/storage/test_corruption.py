"""Files that have changed on the disk: each is named, goes no further, and can be rebuilt."""

import time

import pytest

from harness import KIB
from harness.cluster import LoopbackCluster
from harness.data_files import newest
from harness.known_keys import KEYS, VICTIM, assert_whole, fill, value_of
from harness.waiting import eventually, wait_until
from harness.wire import assert_error

REMEDY = "kindred salvage"


def change_the_victim(path):
    """The result is as well-formed as the original, so only a checksum can tell."""
    content = path.read_bytes()
    changed = content.replace(b"value of " + VICTIM.encode(), b"VALUE OF " + VICTIM.encode())
    assert changed != content
    path.write_bytes(changed)


def flip(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 0x10
    path.write_bytes(content)


DAMAGES = {
    "flipped-start": lambda path: flip(path, 8),
    "flipped-end": lambda path: flip(path, -2),
    "cut-short": lambda path: path.write_bytes(path.read_bytes()[:-5]),
    "emptied": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "removed": lambda path: path.unlink(),
}


@pytest.mark.parametrize("pattern", ["*.sst", "MANIFEST-*", "CURRENT"])
def test_a_damaged_file_of_the_database_is_refused_by_name(node, pattern):
    fill(node)
    node.stop()
    path = newest(node, f"db/{pattern}")
    original = path.read_bytes()
    for name, damage in DAMAGES.items():
        # A table's blocks are checked when they are read.
        if (pattern, name) == ("*.sst", "flipped-start"):
            continue
        damage(path)
        message = node.refusal()
        assert path.name in message, name
        assert REMEDY in message, name
        path.write_bytes(original)
    assert_whole(node.start())


def test_a_corrupt_block_fails_the_requests_that_need_it_and_no_others(node):
    fill(node)
    node.stop()
    table = newest(node, "db/*.sst")
    change_the_victim(table)
    node.start()
    assert_error(node.request("vc_read", key=VICTIM), 13, table.name, REMEDY)
    assert_error(node.request("vc_write", key=VICTIM, value=1), 13, table.name)
    assert table.name in node.log()
    assert table.name in node.request("vc_export", limit=1000)["text"]
    assert node.values(KEYS[0]) == [value_of(KEYS[0])]
    node.write("another", 1)


def test_a_corrupt_block_that_a_compaction_finds_stops_writes(kindred):
    node = kindred.serve("--cache-size", "1MiB")
    fill(node)
    node.stop()
    table = newest(node, "db/*.sst")
    change_the_victim(table)
    node.start()
    with node.connect() as connection:
        replies = (
            connection.request("vc_write", key=f"later{number}", value="x" * (64 * KIB))
            for number in range(2000)
        )
        assert_error(next(each for each in replies if "code" in each), 11, table.name, REMEDY)
        # It does not give way when the node tries again, as it does every 500 ms.
        until = time.monotonic() + 1.5
        while time.monotonic() < until:
            assert_error(connection.request("vc_write", key="later", value=1), 11, table.name)
    assert not node.status()["ready"]
    assert_error(node.request("vc_read", key=VICTIM), 13, table.name)
    assert node.values(KEYS[0]) == [value_of(KEYS[0])]
    node.kill()


def rebuild(cluster, node):
    """As docs/operating/damage.md says of starting a member empty."""
    node.data_dir.rename(node.data_dir.with_suffix(".damaged"))
    node.start()
    cluster.await_settled()
    for each in cluster:
        eventually(lambda each=each: assert_whole(each))


@pytest.mark.parametrize("part", ["journal", "manifest"])
def test_a_member_that_refuses_its_directory_is_rebuilt_from_its_peers(kindred, part):
    cluster = LoopbackCluster(kindred, cuttable=False).start()
    n1, n2, _ = cluster
    fill(n1, w="all")
    if part == "journal":
        n1.kill()
        change_the_victim(path := newest(n1, "journal/*.log"))
    else:
        n1.stop()
        flip(path := newest(n1, "db/MANIFEST-*"), -2)
    message = n1.refusal()
    assert path.name in message
    assert REMEDY in message
    assert n2.values(VICTIM) == [value_of(VICTIM)]
    rebuild(cluster, n1)


def test_a_corrupt_value_does_not_reach_a_peer_that_lacks_the_key(kindred):
    cluster = LoopbackCluster(kindred, cuttable=False).start()
    n1, n2, n3 = cluster
    n3.stop()
    fill(n1)
    n1.stop()
    n2.stop()
    table = newest(n1, "db/*.sst")
    change_the_victim(table)

    n1.start()
    n3.start()
    wait_until(lambda: table.name in n1.log(), "n3 has tried to copy the key from n1")
    eventually(lambda: assert_error(n3.request("vc_read", key=VICTIM), 11, "n1", table.name))
    assert n3.values(VICTIM, local=True) == []

    n2.start()
    eventually(lambda: assert_whole(n3))
    assert n3.values(VICTIM) == [value_of(VICTIM)]
    n1.stop()
    rebuild(cluster, n1)
