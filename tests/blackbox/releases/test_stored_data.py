"""What an earlier release stored, in its directory or in a backup, opens whole in today's build."""

import json
import signal

import pytest

from harness import KIB
from harness.waiting import wait_until
from harness.wire import encode, values_of

ODD_VALUE = '{"price": 19.990,\t"big":1e400,"a":1,"a":"\\u00e9 é 😀"}'.encode()
HOUR_MS = 3_600_000
BRIEF_TTL_MS = 2000  # Long enough to outlast the release, which must leave the value unexpired.


def write_one_of_each_kind(node, prefix):
    node.write(f"{prefix}siblings", "milk")
    node.write(f"{prefix}siblings", "eggs")
    node.ok("vc_delete", key=f"{prefix}deleted", context=node.write(f"{prefix}deleted", 1)["vc"])
    first = node.write(f"{prefix}half deleted", "gone")
    node.write(f"{prefix}half deleted", "kept")
    node.ok("vc_delete", key=f"{prefix}half deleted", context=first["vc"])
    node.write(f"{prefix}lasting", None, ttl_ms=HOUR_MS)
    node.write(f"{prefix}retried", "once", write_id="order-7")
    node.write(f"{prefix}foreign", 1, context={"a client's own name": 7})
    node.write(f'{prefix}a "key"\n\0é', "x" * (512 * KIB))
    node.pipeline(
        [b'{"type":"vc_write","key":"%sodd","value":%s}\n' % (prefix.encode(), ODD_VALUE)]
    )
    node.pipeline([encode("vc_write", key=f"{prefix}{i:04}", value=i) for i in range(1200)])


def versions_in(node):
    """Every stored version, with its vector, lane, stamp, deadline and write id."""
    versions, after = [], ""
    while after is not None:
        page = node.ok("vc_export", after=after, limit=1000)
        versions += page["versions"]
        after = page["next"]
    return versions


def check_each_kind_still_works(node, prefix):
    assert ODD_VALUE in node.transcript(encode("vc_read", key=f"{prefix}odd"))
    assert node.values(f"{prefix}deleted") == []
    assert node.values(f"{prefix}half deleted") == ["kept"]
    assert node.values(f"{prefix}lasting") == [None]

    node.write(f"{prefix}retried", "once", write_id="order-7")
    assert node.values(f"{prefix}retried") == ["once"]

    siblings = node.read(f"{prefix}siblings")
    assert values_of(siblings) == ["milk", "eggs"]
    node.write(f"{prefix}siblings", "tea")
    node.write(f"{prefix}siblings", "both", context=siblings["context"])
    assert node.values(f"{prefix}siblings") == ["tea", "both"]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_the_directory_of_a_release_opens_whole(kindred, old_node, ending):
    node = old_node
    # A clean stop moves the first set into the database. A kill leaves the second in the journal.
    write_one_of_each_kind(node, "early ")
    node.stop()
    write_one_of_each_kind(node.start(), "late ")
    vector, stamp = node.ok("vc_tick")["vector"], node.ok("hlc_tick")
    versions, status = versions_in(node), node.status()
    node.stop(ending)

    node.binary = kindred.binary
    # The second start reads whatever the first has made of the directory.
    for _ in range(2):
        assert versions_in(node.start()) == versions
        for count in ("keys", "tombstones"):
            assert node.status()[count] == status[count] > 0
        node.stop(ending)

    node.start()
    assert node.ok("compare", vc_a=vector, vc_b=node.ok("vc_tick")["vector"])["relation"] == (
        "a_before_b"
    )
    later = node.ok("hlc_get")
    assert (later["pt"], later["lc"]) >= (stamp["pt"], stamp["lc"])
    for prefix in ("early ", "late "):
        check_each_kind_still_works(node, prefix)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_what_a_release_left_to_expire_or_to_purge_is_removed(kindred, old_node, ending):
    node = old_node
    node.write("lasting", 1, ttl_ms=HOUR_MS)
    node.ok("vc_delete", key="deleted", context=node.write("deleted", 1)["vc"])
    node.write("brief", 1, ttl_ms=BRIEF_TTL_MS)
    node.stop(ending)

    node.binary = kindred.binary
    node.start("--tombstone-grace", "100ms")
    wait_until(
        lambda: [version["key"] for version in versions_in(node)] == ["lasting"],
        "the expired value and the tombstone are gone",
    )


def test_the_backup_of_a_release_is_restored(kindred, release, old_node, node):
    write_one_of_each_kind(old_node, "")
    kindred.run("backup", "saved", "--server", old_node.address, binary=release.binary)
    restored = kindred.run("restore", "saved", "--json", "--server", node.address)

    versions = versions_in(old_node)
    assert json.loads(restored.stdout)["added"] == len(versions)
    assert versions_in(node) == versions
    check_each_kind_still_works(node, "")
