"""The options of reads and writes, on one node and across a cluster."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.cluster import LoopbackCluster
from harness.waiting import wait_until
from harness.wire import assert_error, encode, values_of

HOUR_MS = 3_600_000


@pytest.fixture
def cluster(kindred):
    return LoopbackCluster(kindred, "--tombstone-grace", "1ms").start()


def counts(node):
    status = node.status()
    return status["keys"], status["tombstones"]


def test_overwrite_replaces_every_sibling(node):
    node.write("k", 1)
    node.write("k", 2)
    assert node.write("k", 3, overwrite=True)["siblings"] == 1
    assert node.values("k") == [3]
    assert node.ok("vc_delete", key="k", overwrite=True)["siblings"] == 0
    assert node.values("k") == []


def test_if_unchanged_refuses_an_unseen_value_and_a_vanished_one(node):
    first = node.write("k", 1, if_unchanged=True)
    assert_error(
        node.request("vc_write", key="k", value=2, if_unchanged=True), 22, "does not cover"
    )
    second = node.write("k", 2, context=first["vc"], if_unchanged=True)
    assert_error(node.request("vc_delete", key="k", context=first["vc"], if_unchanged=True), 22)
    assert node.values("k") == [2]

    gone = node.ok("vc_delete", key="k", context=second["vc"], if_unchanged=True)
    late = node.request("vc_write", key="k", value=3, context=gone["vc"], if_unchanged=True)
    assert_error(late, 22, "{}")
    node.write("k", 4, if_unchanged=True)
    assert node.values("k") == [4]


def test_one_of_many_racing_creations_wins_on_one_node(node):
    def create(value):
        return node.request("vc_write", key="lock", value=value, if_unchanged=True)["type"]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(create, range(24))).count("vc_write_ok") == 1
    assert len(node.values("lock")) == 1


def test_a_retry_changes_nothing_and_passes_its_own_condition(node):
    first = node.write("k", 1, write_id="a", if_unchanged=True)
    assert node.write("k", 1, write_id="a", if_unchanged=True) == first
    assert node.write("k", 2, write_id="a")["siblings"] == 2, "other bytes are another write"
    assert node.write("k", 1, write_id="b")["siblings"] == 3


def test_a_retry_with_a_ttl_neither_piles_up_nor_shortens_a_life(node):
    for ttl_ms in (HOUR_MS, 2 * HOUR_MS, 1):
        assert node.write("k", 1, write_id="a", ttl_ms=ttl_ms)["siblings"] == 1
    (version,) = node.ok("vc_export")["versions"]
    assert version["expires_at"] > time.time() * 1000 + HOUR_MS


def test_lww_shows_the_newest_and_keeps_the_rest(node):
    for value in "abc":
        node.write("k", value)
    newest = node.read("k", resolve="lww")
    assert (values_of(newest), newest["siblings"]) == (["c"], 1)
    assert node.values("k") == ["a", "b", "c"]
    assert node.write("k", "d", context=newest["context"])["siblings"] == 1


def test_an_expired_value_is_a_tombstone(node):
    node.write("k", "lasting", ttl_ms=HOUR_MS)
    brief = node.write("k", "brief", ttl_ms=50)
    wait_until(lambda: node.values("k") == ["lasting"], "the brief value expires")
    assert brief["vc"].items() <= node.read("k")["context"].items()

    node.write("lease", 1, ttl_ms=50)
    wait_until(lambda: node.values("lease") == [], "the lease expires")
    assert node.write("lease", 2, if_unchanged=True)["siblings"] == 1


def test_expired_keys_go_unread_even_after_a_crash(kindred):
    node = kindred.serve("--tombstone-grace", "1ms")
    node.pipeline([encode("vc_write", key=f"k{i}", value=i, ttl_ms=1500) for i in range(1500)])
    node.write("put off", 1, ttl_ms=1000)
    node.write("put off", 2, ttl_ms=1500, overwrite=True)
    node.write("kept", 1, ttl_ms=1000)
    node.write("kept", 2, overwrite=True)
    node.kill()
    node.start()
    wait_until(lambda: counts(node) == (1, 0), "the expired keys are purged")
    assert node.values("kept") == [2]


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("vc_write", {"overwrite": True, "context": {}}, "overwrite"),
        ("vc_write", {"overwrite": True, "if_unchanged": True}, "overwrite"),
        ("vc_write", {"overwrite": 1}, "boolean"),
        ("vc_write", {"ttl_ms": 0}, "ttl_ms"),
        ("vc_write", {"ttl_ms": -1}, "ttl_ms"),
        ("vc_write", {"ttl_ms": 10**30}, "ttl_ms"),
        ("vc_write", {"write_id": ""}, "write_id"),
        ("vc_write", {"write_id": 7}, "write_id"),
        ("vc_write", {"w": 2**32 + 1}, "cannot wait for"),
        ("vc_delete", {"overwrite": False}, "context"),
        ("vc_delete", {"context": {}, "ttl_ms": 5}, "ttl_ms"),
        ("vc_read", {"resolve": "newest"}, "lww"),
        ("vc_read", {"at_least": []}, "at_least"),
    ],
)
def test_a_bad_option_is_named(node, kind, fields, words):
    value = {"value": 1} if kind == "vc_write" else {}
    assert_error(node.request(kind, key="k", **value, **fields), 12, words)
    assert counts(node) == (0, 0)


def test_an_option_does_not_outlive_its_request(node):
    with node.connect() as client:
        client.ok("vc_write", key="a", value=1, overwrite=True, ttl_ms=HOUR_MS, write_id="x")
        client.ok("vc_write", key="a", value=1)
        assert client.ok("vc_read", key="a", resolve="lww")["siblings"] == 1
        assert client.ok("vc_read", key="a")["siblings"] == 2
    assert set(node.ok("vc_export")["versions"][1]) == {"key", "value", "vc", "lane", "hlc"}


def test_options_across_a_split(cluster):
    n1, n2, n3 = cluster
    cluster.cut("n3")
    cluster.await_seen_down("n3")
    majority = n1.write("k", "majority")
    attempts = [node.write("retried", 1, write_id="id", w=1)["vc"] for node in (n1, n3)]

    assert n3.values("k", r=1) == []
    assert_error(n3.request("vc_read", key="k", r=1, at_least=majority["vc"]), 11, "at_least")
    assert_error(n3.request("vc_write", key="k", value=0, overwrite=True), 11, "n1")
    assert_error(n3.request("vc_read", key="other", r=1, at_least=majority["vc"]), 1004)

    cluster.heal()
    cluster.await_settled()
    assert n3.values("k", r=1, at_least=majority["vc"]) == ["majority"]
    assert_error(n3.request("vc_write", key="k", value=0, if_unchanged=True), 22)
    (value,) = n2.read("retried", r="all")["values"]
    assert value["vc"] == attempts[0] | attempts[1]


def test_expired_keys_are_purged_from_every_replica(cluster):
    n1, _, n3 = cluster
    written = n1.write("k", 1, ttl_ms=1000, w="all")
    wait_until(lambda: all(counts(node) == (0, 0) for node in cluster), "the key is purged")
    assert n3.values("k", r=1, at_least=written["vc"]) == []


def test_options_work_on_standard_input(kindred):
    lines = [
        encode("vc_write", key="k", value=1, write_id="a"),
        encode("vc_write", key="k", value=1, write_id="a"),
        encode("vc_write", key="k", value=2, if_unchanged=True),
        encode("vc_write", key="k", value=3, overwrite=True, ttl_ms=HOUR_MS),
        encode("vc_read", key="k"),
    ]
    replies = list(map(json.loads, kindred.run("stdin", data=b"".join(lines)).stdout.splitlines()))
    assert replies[0] == replies[1]
    assert_error(replies[2], 22)
    assert values_of(replies[4]) == [3]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_standard_input_may_be_utf_16(kindred, encoding):
    value = "é€😀" * 3000
    text = f'{{"type":"vc_write","key":"k","value":"{value}"}}\r\n{{"type":"vc_read","key":"k"}}'
    replies = kindred.run("stdin", data=f"\ufeff{text}".encode(encoding)).stdout
    assert values_of(json.loads(replies.splitlines()[1])) == [value]

    broken = '\ufeff{"type":"vc_read","key":"\ud83d"}\n{"type":"ping"}\n'
    result = kindred.run("stdin", data=broken.encode(encoding, "surrogatepass"), status=1)
    assert (result.stdout, "line 1" in result.stderr) == (b'{"type":"ping_ok"}\n', True)
