"""Framing, pipelining and the life of a TCP connection."""

import contextlib
import json
import os
import resource
import select
import socket
import struct
import time

import pytest

from harness import KIB, MIB
from harness.waiting import eventually, wait_until
from harness.wire import assert_error, encode, values_of

PING = b'{"type":"ping"}'
PONG = b'{"type":"ping_ok"}\n'


def await_idle(node):
    """Waits until the node has stopped using the processor."""

    def is_idle():
        before = node.cpu_ticks()
        time.sleep(0.2)
        return node.cpu_ticks() == before

    wait_until(is_idle, "the node is idle")


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(PING + b"\r\n" + PING + b"\r\n", id="crlf"),
        pytest.param(b"\n\r\n" + PING + b"\n \t\n" + PING + b"\n\n", id="blank-lines"),
        pytest.param(b"\xef\xbb\xbf" + PING + b"\n" + PING + b"\n", id="byte-order-mark"),
        pytest.param(PING + b"\n" + PING, id="no-last-newline"),
    ],
)
def test_lines_may_be_framed_loosely(kindred, node, data):
    assert node.transcript(data) == PONG * 2
    assert kindred.run("stdin", data=data).stdout == PONG * 2


def test_a_request_may_arrive_a_byte_at_a_time(node):
    with node.connect() as connection:
        for byte in '\ufeff{"type":"vc_write","key":"é","value":"☃"}\r\n'.encode():
            connection.send(bytes([byte]))
            node.ok("ping")  # Lets the node read that byte alone.
        assert connection.receive()["key"] == "é"
    assert node.values("é") == ["☃"]


def test_each_reply_has_the_form_of_its_request_and_counts_from_zero(node):
    envelope = b'{"src":"c1","dest":"n1","body":{"type":"ping","msg_id":7,"ignored":1}}\n'
    reply = b'{"src": "n1", "dest": "c1", "body": {"type": "ping_ok", "in_reply_to": 7, '
    for _ in range(2):
        assert node.transcript(envelope * 2 + encode("ping", msg_id=8)).splitlines() == [
            reply + b'"msg_id": 0}}',
            reply + b'"msg_id": 1}}',
            b'{"type":"ping_ok","in_reply_to":8}',
        ]


@pytest.mark.parametrize("line", [b"nonsense", b"[1]", b'{"type":', b'{"type":"\xff"}', b"\x00"])
def test_a_bad_line_gets_an_error_and_the_connection_goes_on(node, line):
    with node.connect() as connection:
        connection.send(line + b"\n")
        assert_error(connection.receive(), 12)
        connection.ok("ping")


def test_pipelined_requests_take_effect_and_are_answered_in_order(node, rng):
    lines, expected, written = [], [], {}
    for msg_id in range(3000):
        key = f"k{rng.randrange(100)}"
        kind = rng.choice(["vc_write", "vc_read", "ping"])
        fields = {"vc_write": {"key": key, "value": msg_id}, "vc_read": {"key": key}, "ping": {}}
        lines.append(encode(kind, msg_id=msg_id, **fields[kind]))
        if kind == "vc_write":
            written.setdefault(key, []).append(msg_id)
        expected.append((msg_id, list(written.get(key, [])) if kind == "vc_read" else None))
    replies = node.pipeline(lines)
    got = [(each["in_reply_to"], values_of(each) if "values" in each else None) for each in replies]
    assert got == expected


def test_a_client_that_half_closes_gets_every_reply(node):
    data = b"".join(encode("vc_write", key=f"k{i}", value=i, msg_id=i) for i in range(500))
    replies = [json.loads(line) for line in node.transcript(data).splitlines()]
    assert [(reply["type"], reply["in_reply_to"]) for reply in replies] == [
        ("vc_write_ok", i) for i in range(500)
    ]


def test_clients_that_vanish_with_replies_pending_harm_nobody(node):
    node.write("big", "x" * (256 * KIB))
    reset_on_close = struct.pack("ii", 1, 0)
    for i in range(30):
        with node.connect() as connection:
            connection.send(encode("vc_write", key=f"k{i}", value=i))
            connection.send(encode("vc_read", key="big") * 50)
            connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, reset_on_close)
    assert node.write("after", 1)["siblings"] == 1


def test_a_client_that_does_not_read_is_no_longer_read_from(node):
    line = encode("compare", vc_a={"padding" * 20: 1}, vc_b={})
    block = line * 1000
    sent = 0
    with node.connect() as connection:
        while select.select([], [connection.socket], [], 1)[1]:
            sent += connection.socket.send(block[sent % len(block) :])
            assert sent < 256 * MIB, "the node keeps reading"
        node.ok("ping")
        reply = b'{"type":"compare_ok","relation":"b_before_a"}\n'
        assert all(connection.receive_line() == reply for _ in range(sent // len(line)))


def test_large_replies_do_not_pile_up_for_a_client_that_does_not_read(node):
    node.write("big", "x" * (MIB - 2))
    with node.connect() as connection:
        connection.send(encode("vc_read", key="big") * 400)
        await_idle(node)
        node.ok("ping")
        assert all(len(connection.receive_line()) > MIB for _ in range(400))
    node.assert_peak_memory_below(128 * MIB)


@pytest.mark.parametrize("method", ["POST", "GET", "PUT", "OPTIONS"])
def test_a_connection_that_starts_like_http_runs_nothing(node, method):
    head = f"{method} / HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/plain\r\n\r\n".encode()
    with node.connect() as connection, contextlib.suppress(ConnectionResetError):
        connection.send(head + encode("vc_write", key="k", value="from a web page"))
        assert b"vc_write_ok" not in connection.receive_rest()
    assert node.values("k") == []


def test_http_with_an_overlong_first_line_runs_nothing(kindred):
    node = kindred.serve("--max-value-size", "1KiB")
    head = b"POST /" + b"a" * (MIB + 8 * KIB) + b" HTTP/1.1\r\n\r\n"
    with contextlib.suppress(OSError):  # The node may hang up before all is sent.
        node.transcript(head + encode("vc_write", key="k", value="from a web page"))
    assert node.values("k") == []


def test_a_stop_loses_no_reply_of_a_client_that_is_behind_and_still_sending(node):
    node.write("big", "x" * 400 * KIB)
    with node.connect() as behind, node.connect() as idle:
        idle.ok("ping")
        behind.send(encode("vc_read", key="big") + encode("vc_write", key="k", value=1))
        wait_until(lambda: node.values("k") == [1], "the write has run")
        await_idle(node)
        node.process.terminate()
        assert idle.receive_rest() == b""
        await_idle(node)
        behind.send(PING + b"\n")
        assert [behind.receive()["type"] for _ in range(2)] == ["vc_read_ok", "vc_write_ok"]
    node.expect_exit(0)


def test_a_connection_past_the_limit_is_told_so_and_closed(kindred):
    node = kindred.serve("--max-connections", "2")
    with node.connect() as first, node.connect() as second:
        first.ok("ping")
        second.ok("ping")
        with node.connect() as third:
            assert_error(third.receive(), 11, "max-connections")
            assert third.receive_rest() == b""
        first.ok("ping")
    eventually(lambda: node.ok("ping"))


def test_running_out_of_file_descriptors_neither_spins_nor_stops_the_node(kindred):
    node = kindred.serve("--in-memory")
    with node.connect() as early, contextlib.ExitStack() as crowd:
        early.ok("ping")
        limit = len(os.listdir(f"/proc/{node.process.pid}/fd")) + 8
        resource.prlimit(node.process.pid, resource.RLIMIT_NOFILE, (limit, limit))
        for _ in range(20):
            crowd.enter_context(node.connect())
        await_idle(node)
    node.ok("ping")
