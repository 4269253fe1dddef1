"""vc_scan, and vc_export with its counterpart vc_merge."""

import json

import pytest

from harness import KIB, MIB
from harness.cluster import LoopbackCluster
from harness.waiting import wait_until
from harness.wire import assert_error, encode, values_of


def pages(node, kind="vc_scan", **fields):
    with node.connect() as client:
        found = [client.ok(kind, **fields)]
        while found[-1]["next"] is not None:
            found.append(client.ok(kind, **fields | {"after": found[-1]["next"]}))
    return found


def keys_of(node, **fields):
    return [item["key"] for page in pages(node, **fields) for item in page["items"]]


def export(node, **fields):
    return [version for page in pages(node, "vc_export", **fields) for version in page["versions"]]


def fill(node, keys, value=1, **fields):
    node.pipeline([encode("vc_write", key=key, value=value, **fields) for key in keys])


def delete(node, keys):
    node.pipeline([encode("vc_delete", key=key, overwrite=True) for key in keys])


def test_items_are_reads_in_byte_order(node):
    keys = ["\0", '"', "a", "a\n", "a/1", "ab", "b", "é", "\uffff", "😀"]
    fill(node, reversed(keys))
    node.write("ab", 2)
    assert keys_of(node, limit=3) == keys
    assert keys_of(node, prefix="a", after="a\n") == ["a/1", "ab"]
    assert keys_of(node, prefix="a", after="b") == keys_of(node, prefix="c") == []
    assert keys_of(node, prefix="", after=None) == keys
    assert [len(page["items"]) for page in pages(node, limit=5)] == [5, 5]

    (item,) = node.ok("vc_scan", conflicts_only=True)["items"]
    assert item | {"type": "vc_read_ok"} == node.read("ab") | {"key": "ab"}


@pytest.mark.parametrize("storage", [(), ("--in-memory",)])
def test_a_scan_matches_a_model_wherever_the_keys_are(kindred, rng, storage):
    node = kindred.serve("--cache-size", "1MiB", *storage)
    model = {}
    for step in range(4):
        written = {f"{rng.randrange(6000):04}" for _ in range(1500)}
        value = str(step) * KIB
        fill(node, written, value, overwrite=True)
        model |= dict.fromkeys(written, value)
        deleted = rng.sample(sorted(model), 300)
        delete(node, deleted)
        model = {key: model[key] for key in model.keys() - deleted}
        if not storage and step in (1, 2):
            (node.kill if step == 1 else node.stop)()
            node.start()
        items = [
            item for page in pages(node, limit=rng.randint(50, 1000)) for item in page["items"]
        ]
        assert [(item["key"], *values_of(item)) for item in items] == sorted(model.items())


def test_a_page_ends_early_among_deleted_keys(node):
    delete(node, [f"gone{i:05}" for i in range(12_000)])
    node.write("live", 1)
    first, *_ = found = pages(node)
    assert (first["items"], first["next"][:4]) == ([], "gone")
    assert [item["key"] for page in found for item in page["items"]] == ["live"]


def test_a_scan_passes_a_long_run_of_purged_keys(kindred):
    node = kindred.serve("--tombstone-grace", "1ms")
    doomed = [f"k{i:05}" for i in range(5000)]
    fill(node, ["a", *doomed, "k02500+", "z"])
    node.stop()
    node.start()
    delete(node, doomed)
    wait_until(lambda: node.status()["tombstones"] == 0, "the keys are purged")
    node.stop()
    assert keys_of(node.start()) == ["a", "k02500+", "z"]


def test_listing_for_a_slow_reader_does_not_exhaust_memory(kindred):
    """basho/riak_kv#263"""
    node = kindred.serve("--cache-size", "8MiB")
    keys = [f"k{i:03}" for i in range(60)]
    for key in keys:
        node.write(key, "x" * (512 * KIB))
    with node.connect() as slow:
        slow.send(encode("vc_scan", limit=1000) * 300)
        assert len(slow.receive_line()) < 5 * MIB
        for _ in range(3):
            assert keys_of(node, limit=1000) == keys
        node.assert_peak_memory_below(300 * MIB)


def test_a_pipelined_scan_takes_its_turn_on_standard_input(kindred):
    lines = [encode("vc_write", key="a", value=1), encode("vc_scan")]
    lines += [encode("vc_write", key="b", value=2), encode("vc_scan")]
    replies = kindred.run("stdin", data=b"".join(lines)).stdout.splitlines()
    assert [len(json.loads(reply)["items"]) for reply in replies[1::2]] == [1, 2]


def test_bad_scans_are_refused(node):
    for fields in ({"limit": 0}, {"limit": 1001}, {"prefix": 1}, {"after": []}, {"key": "k"}):
        assert_error(node.request("vc_scan", **fields), 12, *fields)
    assert_error(node.request("vc_scan", r=2), 12, "keeps 1")


def test_a_cluster_lists_each_key_once_while_every_partition_has_a_quorum(kindred):
    cluster = LoopbackCluster(kindred, size=5, cuttable=False).start()
    n1, _, _, n4, n5 = cluster
    keys = [f"k{i:03}" for i in range(400)]
    fill(n1, keys, w="all")
    cluster.kill("n2")
    cluster.await_seen_down("n2")
    delete(n4, keys[::2])
    assert keys_of(n5, limit=30) == keys[1::2]
    assert_error(n5.request("vc_scan", r="all"), 11, "n2 is down")
    cluster.heal()
    cluster.await_settled()
    assert keys_of(cluster.nodes["n2"], limit=7) == keys[1::2]


def test_an_export_merged_into_an_empty_node_is_the_same_data(kindred, node):
    node.write("siblings", 1, write_id="é\n")
    node.write("siblings", None, ttl_ms=3_600_000)
    node.transcript(b'{"type":"vc_write","key":"spelt","value":[1.50, 1e400]}\n')
    node.ok("vc_delete", key="deleted", overwrite=True)
    versions = export(node, limit=1)
    assert [list(version) for version in versions[:3]] == [
        ["key", "vc", "lane", "hlc"],
        ["key", "value", "vc", "lane", "hlc", "write_id"],
        ["key", "value", "vc", "lane", "hlc", "expires_at"],
    ]
    assert b'"value":[1.50, 1e400],' in node.transcript(encode("vc_export"))

    empty = kindred.serve()
    for outcome in ("added", "present"):
        assert {empty.ok("vc_merge", **version)["outcome"] for version in versions[:3]} == {outcome}
    assert export(empty) == versions[:3]
    assert empty.write("siblings", 2, context=node.read("siblings")["context"])["siblings"] == 1
    assert empty.ok("vc_merge", **versions[1])["outcome"] == "superseded"
    assert empty.values("siblings") == [2]


def test_a_key_restored_after_its_purge_counts_on_from_where_it_was(kindred):
    node = kindred.serve("--tombstone-grace", "1ms")
    node.write("k", "old")
    (version,) = export(node)
    tombstone = node.ok("vc_delete", key="k", overwrite=True)["vc"]
    wait_until(lambda: node.status()["tombstones"] == 0, "the key is purged")
    assert node.ok("vc_merge", **version)["outcome"] == "added"
    node.write("k", "new", overwrite=True)
    node.write("k", "stale", context=tombstone)
    assert node.values("k") == ["new", "stale"]


def test_a_restore_does_not_undo_a_later_write_under_a_clients_name(node):
    body = {"type": "vc_write", "key": "k", "value": "later"}
    node.transcript(json.dumps({"src": "c1", "dest": "n1", "body": body}).encode())
    old = {"key": "k", "value": "old", "vc": {"c1": 5}, "lane": "c1", "hlc": {"pt": 1, "lc": 0}}
    assert node.ok("vc_merge", **old)["outcome"] == "added"
    assert node.values("k") == ["old", "later"]


def test_merges_are_checked_and_bounded(kindred):
    node = kindred.serve("--max-siblings", "2")

    def merge(name, **fields):
        version = {"key": "k", "vc": {name: 1}, "lane": name, "hlc": {"pt": 0, "lc": 0}}
        return node.request("vc_merge", **version | fields)

    assert_error(merge("a", lane="b"), 12, "lane")
    assert_error(merge("a", hlc={"pt": 1}), 12, "hlc")
    assert_error(merge("a", expires_at=5), 12, "tombstone")
    assert_error(merge("a", vc={"a": 2**53}), 1001, "vc")
    assert_error(merge(*node.write("other", 1)["vc"]), 1004)
    assert [merge(name, value=1).get("siblings") for name in "ab"] == [1, 2]
    assert_error(merge("c", value=1), 1002)
    codes = [merge(f"n{i}", value=1, past_limits=True).get("code") for i in range(15)]
    assert codes == [None] * 14 + [1002]
