"""Contexts that outlast crashes, restores, retries, expiry and purges."""

import json
import shutil

from harness.cluster import LoopbackCluster
from harness.waiting import wait_until
from harness.wire import assert_error, encode


def write_from_c1(node, value, context=None):
    body = {"type": "vc_write", "key": "k", "value": value, "context": context or {}}
    reply = node.transcript(json.dumps({"src": "c1", "dest": "n1", "body": body}).encode() + b"\n")
    return json.loads(reply)["body"]["vc"]


def back_up(kindred, node):
    kindred.run("backup", "saved", "--server", node.address)


def restore(kindred, node):
    return json.loads(kindred.run("restore", "saved", "--json", "--server", node.address).stdout)


def assert_one_change(node, context):
    """Also for a client that keeps the entry-wise maximum of its contexts."""
    reply = node.ok("vc_watch", key="k", context=context)
    assert (reply["changed"], reply["values"]) == (True, [])
    latest = reply["context"]
    joined = {name: max(context.get(name, 0), latest.get(name, 0)) for name in context | latest}
    for each in (latest, joined):
        assert not node.ok("vc_watch", key="k", context=each, timeout_ms=50)["changed"]


def test_a_key_that_has_seen_many_crashes_is_restored_and_its_context_taken(kindred, node):
    for _ in range(35):
        node.pipeline([encode("vc_write", key="k", value=0)] * 64)
        node.write("k", "merged", context=node.read("k")["context"])
        node.kill()
        node.start()
    context = node.read("k")["context"]
    assert len(context) == 2240
    back_up(kindred, node)

    restored = kindred.serve()
    assert restore(kindred, restored)["added"] == 1
    restored.write("k", "next", context=context)
    assert restored.values("k") == ["next"]
    kindred.serve().write("k", "next", context=context)


def test_a_senders_context_does_not_cover_a_write_after_a_rollback(kindred, node):
    first = write_from_c1(node, "x")
    node.stop()
    shutil.copytree(node.data_dir, kindred.folder / "copy")
    node.start()
    y = write_from_c1(node, "y", first)
    assert y == {"c1": 2}
    node.stop()
    shutil.rmtree(node.data_dir)
    shutil.copytree(kindred.folder / "copy", node.data_dir)
    node.start("--new-incarnation")
    write_from_c1(node, "z", first)
    write_from_c1(node, "after y", y)
    assert node.values("k") == ["z", "after y"]


def test_a_restore_into_a_node_that_saw_the_same_sender_keeps_both_values(kindred, node):
    write_from_c1(node, "theirs")
    back_up(kindred, node)
    other = kindred.serve()
    assert write_from_c1(other, "ours", write_from_c1(other, "our first")) == {"c1": 2}
    assert restore(kindred, other)["added"] == 1
    assert other.values("k") == ["theirs", "ours"]


def test_a_context_from_before_a_retry_covers_it(node):
    def attempt():
        node.write("k", "v", ttl_ms=3_600_000, write_id="once")
        return node.ok("vc_export")["versions"][0]["expires_at"]

    deadline = attempt()
    context = node.read("k")["context"]
    wait_until(lambda: attempt() > deadline, "a retry puts the deadline off")
    node.ok("vc_delete", key="k", context=context)
    assert node.values("k") == []


def test_a_watch_reports_an_expiry_from_before_it_began(node):
    context = node.write("k", "v", ttl_ms=1000)["vc"]
    wait_until(lambda: node.values("k") == [], "the value expires")
    assert_one_change(node, context)


def test_a_watch_reports_a_delete_that_has_been_purged(kindred):
    node = kindred.serve("--tombstone-grace", "1ms")
    context = node.write("k", "v")["vc"]
    node.ok("vc_delete", key="k", context=context)
    wait_until(lambda: node.read("k")["context"] == {}, "the key is purged")
    assert_one_change(node, context)


def test_a_local_read_fails_without_what_at_least_asks_for(kindred):
    cluster = LoopbackCluster(kindred).start()
    n1, _, n3 = cluster
    cluster.cut("n3")
    written = n1.write("k", "v")["vc"]
    assert_error(n3.request("vc_read", key="k", local=True, at_least=written), 11, "at_least")
    assert n1.values("k", local=True, at_least=written) == ["v"]
