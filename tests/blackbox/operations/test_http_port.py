"""Health checks, and the limits of the port that serves them."""

import contextlib
import signal
import socket

import pytest

from harness import KIB, MIB
from harness.monitoring import HTTP_LISTEN, fetch, http_port
from harness.waiting import eventually
from harness.wire import HOST, Connection, encode


@pytest.fixture
def node(kindred):
    return kindred.serve(*HTTP_LISTEN)


def answer_to(node, data):
    with Connection(http_port(node)) as connection:
        connection.send(data)
        return connection.receive_rest()


def is_closed(connection):
    try:
        return connection.socket.recv(1) == b""
    except ConnectionResetError:
        return True


def test_a_lone_node_is_healthy_and_ready(node):
    assert fetch(http_port(node), "/healthz") == (200, "ok\n")
    assert fetch(http_port(node), "/readyz?verbose=1") == (200, "ready\n")
    assert answer_to(node, b"GET /readyz HTTP/1.0\r\n\r\n").endswith(b"\r\n\r\nready\n")
    head = answer_to(node, b"HEAD /readyz HTTP/1.1\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 200")
    assert head.endswith(b"Content-Length: 6\r\n\r\n")


def test_a_node_that_waits_to_join_is_healthy_and_not_ready(kindred):
    nobody = f"{HOST}:{kindred.free_port()}"
    node = kindred.serve(*HTTP_LISTEN, "--peer-listen", f"{HOST}:0", "--join", nobody)
    assert fetch(http_port(node), "/healthz") == (200, "ok\n")
    assert fetch(http_port(node), "/readyz") == (503, "waiting to join the cluster\n")
    assert "\nkindred_ready 0\n" in fetch(http_port(node), "/metrics")[1]


def test_a_node_that_is_stopping_is_not_ready(node):
    def check():
        assert fetch(http_port(node), "/readyz") == (503, "stopping\n")

    node.write("k", "x" * (MIB // 2))
    with node.connect() as holds_up_the_stop:
        holds_up_the_stop.send(encode("vc_read", key="k") * 200)
        holds_up_the_stop.receive()
        node.process.send_signal(signal.SIGTERM)
        eventually(check)
    node.expect_exit(0)


@pytest.mark.parametrize(
    ("data", "status", "words"),
    [
        (b"GET /keys HTTP/1.1\r\n\r\n", b"404", b"/healthz, /readyz and /readyz/node"),
        (b"POST /metrics HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}", b"405", b"GET and HEAD"),
        (b"GET / HTTP/1.1\r\nCookie: " + b"x" * (16 * KIB), b"431", b"8 KiB"),
        (encode("ping"), b"400", b"--listen"),
    ],
    ids=["path", "method", "size", "request for the client port"],
)
def test_a_wrong_request_is_told_why(node, data, status, words):
    answer = answer_to(node, data)
    assert answer.startswith(b"HTTP/1.1 " + status)
    assert words in answer


def test_idle_connections_keep_no_check_out_and_are_closed(node):
    port = http_port(node)
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(Connection(port)) for _ in range(200)]
        idle[-1].send(b"GET /healthz HT")
        assert fetch(port, "/healthz") == (200, "ok\n")
        # These went to make room, before that answer. The rest go when their time is up.
        for connection in idle[: 200 - 64]:
            connection.socket.setblocking(False)
        assert all(is_closed(connection) for connection in idle)


def test_an_idle_connection_does_not_spoil_a_stop(node):
    with Connection(http_port(node)) as idle:
        idle.send(b"GET /metrics HTTP/1.1\r\n")
        fetch(http_port(node), "/healthz")
        node.stop()


def test_a_port_in_use_is_named_before_the_directory_is_made(kindred):
    with socket.create_server((HOST, 0)) as taken:
        node = kindred.new_node("--http-listen", f"{HOST}:{taken.getsockname()[1]}")
        assert "--http-listen" in node.refusal()
    assert not node.data_dir.exists()
