"""What each request does on a lone node, with its errors and limits."""

import json
import time

import pytest

from harness import KIB, MIB
from harness.waiting import wait_until
from harness.wire import assert_error, encode


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


def foreign_names(count):
    return {f"name{i}": 1 for i in range(count)}


def test_blind_writes_are_siblings_until_a_write_has_seen_both(node):
    assert node.write("k", "a")["siblings"] == 1
    assert node.write("k", "b", context={})["siblings"] == 2
    read = node.read("k")
    a, b = read["values"]
    assert (a["value"], b["value"], read["siblings"]) == ("a", "b", 2)
    assert node.ok("compare", vc_a=a["vc"], vc_b=b["vc"])["relation"] == "concurrent"
    node.write("k", "ab", context=read["context"])
    assert node.values("k") == ["ab"]


def test_two_writers_that_never_read_keep_one_value_each(node):
    vectors = [{}, {}]
    for turn in range(100):
        vectors[turn % 2] = node.write("k", turn, context=vectors[turn % 2])["vc"]
    assert node.values("k") == [98, 99]
    assert len(node.read("k")["context"]) == 2


def test_a_delete_removes_only_what_it_saw(node):
    seen = node.write("k", "seen")["vc"]
    node.write("k", "unseen")
    assert node.ok("vc_delete", key="k", context=seen)["siblings"] == 1
    assert node.values("k") == ["unseen"]
    node.ok("vc_delete", key="k", context=node.read("k")["context"])
    assert node.values("k") == []
    assert (node.status()["keys"], node.status()["tombstones"]) == (0, 1)


def test_a_lone_node_purges_and_an_old_context_does_not_cover_the_new_key(kindred):
    node = kindred.serve("--tombstone-grace", "200ms")
    old = node.ok("vc_delete", key="k", context=node.write("k", "old")["vc"])["vc"]
    wait_until(lambda: node.status()["tombstones"] == 0, "the tombstone is purged")
    node.write("k", "new")
    node.write("k", "late", context=old)
    assert node.values("k") == ["new", "late"]


def test_values_come_back_byte_for_byte_after_a_restart_too(node):
    values = [b"19.99", b"1e400", b"-0.0", b"1" * 30, b"null", b'{"a": 1,\t"a":2}', b'"\\u00e9\\/"']
    for i, value in enumerate(values):
        node.transcript(b'{"type":"vc_write","key":"k%d","value":  %s }' % (i, value))
    node.kill()
    node.start()
    for i, value in enumerate(values):
        assert b'"value":%s,' % value in node.transcript(encode("vc_read", key=f"k{i}"))


def test_the_node_vector_follows_ticks_and_receives_but_not_writes(node):
    node.ok("init", node_id="n1", node_ids=["n1", "n2"])
    assert node.ok("vc_tick")["vector"] == {"n1": 1, "n2": 0}
    assert node.ok("vc_receive", vector={"n2": 5})["vector"] == {"n1": 2, "n2": 5}
    node.write("k", 1)
    assert node.ok("vc_get")["vector"] == {"n1": 2, "n2": 5}


def test_a_time_too_far_ahead_is_refused_and_changes_nothing(node):
    in_an_hour = int((time.time() + 3600) * 1000)
    assert_error(node.request("hlc_receive", remote_pt=in_an_hour, remote_lc=0), 1003)
    assert node.ok("hlc_get") == {"type": "hlc_get_ok", "pt": 0, "lc": 0}


def test_status_describes_a_cluster_of_one(node):
    node.write("k", 1)
    status = node.status()
    assert (status["node_id"], status["ready"], status["settled"]) == ("n1", True, True)
    assert (status["keys"], status["tombstones"]) == (1, 0)
    assert [(member["id"], member["state"]) for member in status["members"]] == [("n1", "up")]


WRITE = {"key": "k", "value": 1}
REFUSED = [
    ("vc_wrote", {}, 10, "vc_wrote"),
    ("vc_write", {"key": "k"}, 12, "value"),
    ("vc_write", {"value": 1}, 12, "key"),
    ("vc_write", WRITE | {"key": ""}, 12, "key"),
    ("vc_write", WRITE | {"key": 7}, 12, "key"),
    ("vc_write", WRITE | {"contxet": {}}, 12, "contxet"),
    ("vc_write", WRITE | {"context": "{}"}, 12, "context"),
    ("vc_write", WRITE | {"context": {"a": -1}}, 12, "context"),
    ("vc_write", WRITE | {"context": {"a": 1.5}}, 12, "context"),
    ("vc_write", WRITE | {"w": 0}, 12, "w"),
    ("vc_write", WRITE | {"w": 2}, 12, "w"),
    ("vc_write", WRITE | {"w": "most"}, 12, "w"),
    ("vc_write", WRITE | {"timeout_ms": 0}, 12, "timeout_ms"),
    ("vc_read", {"key": "k", "r": 2}, 12, "r"),
    ("vc_read", {"key": "k", "local": "yes"}, 12, "local"),
    ("vc_delete", {"key": "k"}, 12, "context"),
    ("compare", {"vc_a": {}}, 12, "vc_b"),
    ("hlc_receive", {"remote_pt": 1}, 12, "remote_lc"),
    ("init", {"node_id": "n2", "node_ids": ["n2"]}, 12, "n1"),
    ("vc_receive", {"vector": {"n1": 2**52 + 1}}, 1001, ""),
    ("hlc_receive", {"remote_pt": 1, "remote_lc": 2**52 + 1}, 1001, ""),
]


def test_a_refused_request_names_its_fault_and_writes_nothing(node):
    with node.connect() as connection:
        for msg_id, (kind, fields, code, word) in enumerate(REFUSED):
            reply = connection.request(kind, msg_id=msg_id, **fields)
            assert_error(reply, code, word)
            assert reply["in_reply_to"] == msg_id
    assert node.values("k") == []


@pytest.mark.parametrize(
    ("field", "make", "limit"),
    [
        ("key", lambda size: "k" * size, KIB),
        ("value", lambda size: "v" * (size - len('""')), MIB),
        ("value", nested, 64),
        ("context", foreign_names, 1024),
    ],
    ids=["key-size", "value-size", "depth", "names"],
)
def test_a_write_may_reach_a_limit_but_not_pass_it(node, field, make, limit):
    assert_error(node.request("vc_write", **WRITE | {field: make(limit + 1)}), 1001)
    fields = WRITE | {field: make(limit)}
    node.ok("vc_write", **fields)
    read = node.read(fields["key"])
    assert [version["value"] for version in read["values"]] == [fields["value"]]
    assert node.write(fields["key"], "next", context=read["context"])["siblings"] == 1


def test_a_full_node_vector_refuses_only_new_names(node):
    vector = node.ok("vc_receive", vector=foreign_names(1024))["vector"]
    assert_error(node.request("vc_receive", vector={"one more": 1}), 1001)
    assert node.ok("vc_receive", vector=vector)["vector"]["n1"] == 2


def test_a_huge_counter_in_a_context_leaves_the_key_usable(node):
    context = dict.fromkeys(node.write("k", "old")["vc"], 2**53 - 1)
    vector = node.write("k", "new", context=context)["vc"]
    assert max(vector.values()) < 2**52
    assert node.values("k") == ["new"]


def test_a_line_past_the_limit_is_refused_without_being_kept(node):
    with node.connect() as connection:
        connection.send(b'{"type":"vc_write","key":"k","value":"')
        for _ in range(200):
            connection.send(b"x" * MIB)
        connection.send(b'"}\n')
        assert_error(connection.receive(), 1001)
        connection.ok("ping")
    node.assert_peak_memory_below(100 * MIB)


@pytest.mark.parametrize(
    ("flags", "value", "room"),
    [([], 1, 100), (["--max-siblings", "3"], 1, 3), (["--max-value-size", "6MiB"], 5 * MIB, 3)],
    ids=["default", "flag", "bytes"],
)
def test_a_key_full_of_siblings_takes_only_a_write_that_merges(kindred, flags, value, room):
    node = kindred.serve(*flags)
    value = "v" * value
    assert node.pipeline([encode("vc_write", key="k", value=value)] * room)[-1]["siblings"] == room
    assert_error(node.request("vc_write", key="k", value=value), 1002)
    assert node.write("k", value, context=node.read("k")["context"])["siblings"] == 1


def test_the_context_of_another_key_is_refused(node):
    node.write("mine", "kept")
    context = node.write("other", 1)["vc"]
    assert_error(node.request("vc_write", key="mine", value=2, context=context), 1004)
    assert_error(node.request("vc_delete", key="mine", context=context), 1004)
    assert node.values("mine") == ["kept"]
