"""Each stated limit is refused by name, in little time and memory, however far it is passed.

test_requests.py has what happens at the very edge of a key's limits.
"""

import contextlib
import json
import os

import pytest

from harness import KIB, MIB
from harness.processes import is_sanitized
from harness.wire import assert_error, encode

# As much as one line can carry.
HUGE = 2 * MIB - 4 * KIB
MAX_MEMORY = 100 * MIB
# The node's own time, which a busy machine does not stretch. It leaves no room for work that grows
# with the square of a huge request.
MAX_CPU_SECONDS = 5
SANITIZER_SLOWDOWN = 10

WRITE = {"key": "k", "value": 1}
MERGE = WRITE | {"vc": {"a": 1}, "lane": "a", "hlc": {"pt": 1, "lc": 0}}


def names(count, shape="{:x}"):
    """In descending order, the worst for a sorted vector."""
    return dict.fromkeys(sorted(map(shape.format, range(count)), reverse=True), 1)


def issued_names(node, count):
    """Names such as other nodes would issue for the key "k"."""
    (name,) = node.write("k", 0)["vc"]
    return names(count, "m{:x}~" + name.partition("~")[2])


def line(kind, **fields):
    return json.dumps({"type": kind, **fields}, separators=(",", ":")).encode() + b"\n"


def write_of(value):
    return b'{"type":"vc_write","key":"k","value":%s}\n' % value


@contextlib.contextmanager
def within_caps(kindred, node, memory):
    before = node.cpu_ticks()
    yield
    seconds = (node.cpu_ticks() - before) / os.sysconf("SC_CLK_TCK")
    assert seconds < MAX_CPU_SECONDS * (SANITIZER_SLOWDOWN if is_sanitized(kindred.binary) else 1)
    node.assert_peak_memory_below(memory)


@pytest.fixture
def capped(kindred, node):
    """A connection to a node whose time and memory are judged at the end of the test."""
    with within_caps(kindred, node, MAX_MEMORY), node.connect() as connection:
        yield connection
        connection.ok("ping")


def assert_refused(connection, request, code, *words):
    connection.send(request)
    reply = connection.receive()
    assert_error(reply, code, *words)
    assert len(reply["text"]) < 300


@pytest.mark.parametrize(
    ("kind", "fields", "field"),
    [
        ("vc_read", {}, "key"),
        ("vc_write", WRITE, "key"),
        ("vc_write", WRITE, "write_id"),
        ("vc_scan", {}, "prefix"),
        ("vc_scan", {}, "after"),
    ],
)
def test_the_size_of_a_key_and_its_like(capped, kind, fields, field):
    capped.ok(kind, **fields | {field: "x" * KIB})
    # The limit counts bytes, not characters.
    for text in ["x" * (KIB + 1), "é" * (KIB // 2 + 1), "x" * HUGE, "\0" * (HUGE // 6)]:
        assert_refused(capped, line(kind, **fields | {field: text}), 1001, field, "1024")


def test_the_size_of_a_value(capped):
    for value in [b'"%s"' % (b"x" * HUGE), b"1" * HUGE, b"[%s0]" % (b"0," * (HUGE // 2))]:
        assert_refused(capped, write_of(value), 1001, "value", "--max-value-size")
    assert capped.ok("vc_read", key="k")["values"] == []


def test_the_size_of_a_line(capped):
    assert_refused(capped, write_of(b"1" * (20 * MIB)), 1001, "line", "--max-value-size")


@pytest.mark.parametrize(("opening", "closing"), [(b"[", b"]"), (b'{"a":', b"}")])
def test_nesting(capped, opening, closing):
    for depth in [65, HUGE // len(opening + closing)]:
        assert_refused(capped, write_of(opening * depth + b"0" + closing * depth), 1001, "64")
    assert capped.ok("vc_read", key="k")["values"] == []


VECTORS = [
    ("vc_write", WRITE, "context"),
    ("vc_delete", {"key": "k"}, "context"),
    ("vc_merge", MERGE, "vc"),
    ("vc_receive", {}, "vector"),
]


@pytest.mark.parametrize(("kind", "fields", "field"), VECTORS)
def test_the_size_of_a_name(capped, kind, fields, field):
    for size in [256, HUGE]:
        vector = {"a": 1, "x" * size: 1}
        assert_refused(capped, line(kind, **fields | {field: vector}), 1001, field, "255")
    capped.ok(kind, **fields | {field: {"a": 1, "x" * 255: 1}})


@pytest.mark.parametrize(("kind", "fields", "field"), VECTORS)
def test_the_number_of_names_that_no_node_issued(capped, kind, fields, field):
    for count in [1025, HUGE // len('"12345":1,')]:
        assert_refused(capped, line(kind, **fields | {field: names(count)}), 1001, "names", "1024")
    assert capped.ok("vc_read", key="k")["context"] == {}
    assert capped.ok("vc_get")["vector"] == {}


def test_the_number_of_members_that_init_names(capped):
    ids = list(names(HUGE // len('"12345",')))
    assert_refused(capped, line("init", node_id="n1", node_ids=ids), 1001, "names", "1024")


def test_the_number_of_names_that_nodes_issued(node, capped):
    issued = issued_names(node, 80_000)
    # Names that would not fit are left out, since a node may have given them out.
    assert len(capped.ok("vc_write", **WRITE, context=issued)["vc"]) < 3
    assert (
        len(capped.ok("vc_write", **WRITE, context=dict(list(issued.items())[:5000]))["vc"]) > 4999
    )
    merged = capped.ok("vc_write", **WRITE, context=capped.ok("vc_read", key="k")["context"])
    assert merged["siblings"] == 1


def test_vectors_that_are_not_kept_may_fill_a_line(capped):
    vector = names(HUGE // 2 // len('"12345":1,'))
    capped.send(line("compare", vc_a=vector, vc_b=vector | {"0": 2}))
    assert capped.receive()["relation"] == "a_before_b"


@pytest.mark.parametrize(
    ("size", "room", "limit"),
    [(1, 100, "100"), (MIB - 2, 16, str(16 * MIB))],
    ids=["count", "bytes"],
)
def test_the_siblings_of_a_key(kindred, node, size, room, limit):
    write = encode("vc_write", key="k", value="x" * size)
    with node.connect() as connection:
        for siblings in range(1, room + 1):
            connection.send(write)
            assert connection.receive()["siblings"] == siblings
        with within_caps(kindred, node, 256 * MIB):
            for _ in range(20):
                assert_refused(connection, write, 1002, limit, "merge")


def test_the_bytes_of_a_connections_watches(capped):
    unseen = {f"{number:0250}": 0 for number in range(4200)}
    watch = line("vc_watch", key="k", context=unseen, timeout_ms=600_000)
    assert MIB < len(watch) < MIB * 16 / 15
    capped.send(watch * 16)
    assert_refused(capped, watch, 1001, "watches", "16 MiB")


@pytest.mark.parametrize(
    ("kind", "fields", "field", "most"),
    [
        ("vc_scan", {}, "limit", 1000),
        ("vc_read", {"key": "k"}, "timeout_ms", 86_400_000),
        ("vc_write", WRITE, "ttl_ms", 2**52),
    ],
)
def test_the_range_of_an_option(capped, kind, fields, field, most):
    capped.ok(kind, **fields | {field: most})
    request = line(kind, **fields | {field: "NUMBER"})
    for number in [b"%d" % (most + 1), b"9" * HUGE]:
        assert_refused(capped, request.replace(b'"NUMBER"', number), 12, field)
