"""Many connections at once, each of which would hold much memory."""

import contextlib
import resource
import select
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB
from harness.certificates import TOKENS, Authority, token_flags
from harness.tls import TlsEndpoint
from harness.waiting import wait_until
from harness.wire import assert_error, encode, values_of

LARGE = "x" * (MIB - 2)
# The connections' 160 MiB, the idle node, and what the allocator has not given back yet.
MEMORY_BOUND = 320 * MIB


@pytest.fixture
def crowd():
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with contextlib.ExitStack() as connections:
        yield connections


def test_of_thousands_of_half_sent_lines_the_oldest_are_dropped(node, crowd):
    line = encode("vc_write", key="k", value=LARGE)
    half = len(line) // 2
    with node.connect() as idle:
        idle.pipeline([encode("vc_read", key="k" * KIB)] * 1000)
        senders = []
        for _ in range(2000):
            senders.append(crowd.enter_context(node.connect()))
            senders[-1].send(line[:half])
        node.write("other", LARGE)
        assert_error(senders[0].receive(), 11, "in the middle of a line")
        idle.ok("ping")
    with node.connect() as patient:
        patient.send(line[:half])
        node.ok("ping")
        patient.send(line[half:])
        assert patient.receive()["siblings"] == 1
    node.assert_peak_memory_below(MEMORY_BOUND)


def test_of_many_clients_that_never_read_the_oldest_are_dropped(node, crowd):
    node.write("big", LARGE)
    for _ in range(400):
        connection = crowd.enter_context(node.connect())
        connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * KIB)
        connection.send(encode("vc_read", key="big") * 16)
    wait_until(lambda: "that does not read" in node.log(), "a client is dropped")
    assert node.values("big") == [LARGE]
    assert all(
        values_of(reply) == [LARGE] for reply in node.pipeline([encode("vc_read", key="big")] * 8)
    )
    node.assert_peak_memory_below(MEMORY_BOUND)


def test_of_thousands_of_strangers_on_a_tls_port_the_oldest_are_dropped(kindred, crowd):
    authority = Authority(kindred.folder)
    node = kindred.serve(*authority.flags(), *token_flags(kindred.folder))
    client = TlsEndpoint(node.port, authority, TOKENS["read"])
    with client.connect() as known:
        for _ in range(4000):
            crowd.enter_context(node.connect()).send(b"\x16")
        client.ok("status")
        known.ok("status")
    node.assert_peak_memory_below(MEMORY_BOUND)
    assert "that is not authenticated" in node.log()


def test_many_large_writes_at_once_are_held_back_and_all_succeed(kindred, crowd):
    node = kindred.serve("--cache-size", "16MiB")
    writers = [crowd.enter_context(node.connect()) for _ in range(300)]
    lines = [encode("vc_write", key=f"k{i}", value=LARGE, timeout_ms=60_000) for i in range(300)]
    with ThreadPoolExecutor(16) as threads:
        list(threads.map(lambda writer, line: writer.send(line), writers, lines))
    assert {writer.receive()["type"] for writer in writers} == {"vc_write_ok"}
    node.assert_peak_memory_below(MEMORY_BOUND)


def test_requests_that_are_answered_leave_no_memory_behind(node, crowd):
    vector = {f"{i:x}": 1 for i in range(1000)}
    for _ in range(4):
        connection = crowd.enter_context(node.connect())
        connection.pipeline([encode("ping")] * 4000)
        # Each lands in another place of its batch.
        for pings in range(600, 300, -1):
            connection.pipeline(
                [encode("ping")] * pings + [encode("compare", vc_a=vector, vc_b=vector)]
            )
    node.assert_peak_memory_below(64 * MIB)


def test_waiting_watches_have_one_limit_for_all_connections(node):
    watches = encode("vc_watch", key="k", msg_id=LARGE[:-100]) * 16

    def count_refused():
        with contextlib.ExitStack() as crowd:
            refused = 0
            for _ in range(5):
                connection = crowd.enter_context(node.connect())
                with ThreadPoolExecutor(1) as sender:
                    sender.submit(connection.send, watches + encode("ping"))
                    while (reply := connection.receive())["type"] != "ping_ok":
                        assert_error(reply, 11, "128 MiB")
                        refused += 1
            return refused

    assert count_refused() == 16
    wait_until(lambda: count_refused() == 16, "the closed connections' room is free again")


def test_a_line_that_never_ends_is_refused_and_not_held(node):
    with node.connect() as connection:
        for _ in range(256):
            connection.send(b"x" * MIB)
        assert_error(connection.receive(), 1001, "--max-value-size")
        node.ok("ping")
    node.assert_peak_memory_below(64 * MIB)


def test_clients_cannot_take_the_descriptors_that_the_disk_needs(kindred, crowd):
    def limit_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))

    node = kindred.new_node().start(preexec_fn=limit_descriptors)
    wait_until(lambda: "taking only 64 connections" in node.log(), "the node has set its limit")
    connections = [crowd.enter_context(node.connect()) for _ in range(400)]
    assert_error(connections[64].receive(), 11, "ulimit -n")
    assert select.select([connections[63].socket], [], [], 0)[0] == []
    # Enough for new journal files and tables.
    for i in range(100):
        connections[0].ok("vc_write", key=f"k{i}", value=LARGE)
    assert "Too many open files" not in node.log()
