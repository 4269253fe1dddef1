"""Addresses that never answer, and connections whose other end vanishes without a word."""

import os
import shlex
import socket
import subprocess
from pathlib import Path

import pytest

from harness.cluster import Cluster, LoopbackCluster
from harness.monitoring import HTTP_LISTEN, http_port
from harness.waiting import PATIENCE, eventually
from harness.wire import HOST

NAME = "twofold.test"
SECOND_HOST = "127.0.0.2"
UNSHARE = ("unshare", "--user", "--map-root-user", "--mount")
# As /proc/net/tcp has them: the columns of the local and remote address, a state and a timer.
ACCEPTED, DIALLED = 1, 2
ESTABLISHED = "01"
KEEPALIVE_TIMER = "02"


def assert_kept_alive(port, ends):
    """Of the ACCEPTED or the DIALLED ends of the connections to `port`."""

    def check():
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
        timers = [
            row[5].split(":")
            for row in rows
            if row[3] == ESTABLISHED and row[ends] == f"0100007F:{port:04X}"
        ]
        assert timers
        for kind, ticks in timers:
            assert kind == KEEPALIVE_TIMER
            assert int(ticks, 16) <= 30 * os.sysconf("SC_CLK_TCK")

    eventually(check)


def test_a_node_probes_its_clients_and_its_peers(kindred):
    cluster = LoopbackCluster(kindred, *HTTP_LISTEN, size=2, cuttable=False).start()
    n1, _ = cluster
    for port in (n1.port, http_port(n1)):
        with socket.create_connection((HOST, port)):
            assert_kept_alive(port, ACCEPTED)
    # Only one of two members keeps the connection that it dialled.
    table = Path("/proc/net/tcp").read_text()
    dialled = [
        port for port in cluster.peer_ports.values() if f":{port:04X} {ESTABLISHED}" in table
    ]
    assert dialled
    assert_kept_alive(dialled[0], ACCEPTED)
    assert_kept_alive(dialled[0], DIALLED)


@pytest.mark.parametrize("command", [("watch", "k"), ("bench",)], ids=["watch", "bench"])
def test_a_command_probes_its_node(kindred, command):
    listener = kindred.cleanup.enter_context(socket.create_server((HOST, 0)))
    port = listener.getsockname()[1]
    kindred.spawn(*command, "--server", f"{HOST}:{port}", "--timeout", f"{2 * PATIENCE}s")
    assert_kept_alive(port, DIALLED)


@pytest.fixture
def knowing_the_name(kindred):
    """The binary, in a namespace where NAME has two addresses: HOST, and then SECOND_HOST."""
    if subprocess.run([*UNSHARE, "true"], timeout=PATIENCE).returncode != 0:
        pytest.skip("this system lets no user mount a file in a namespace")
    hosts = kindred.folder / "hosts"
    hosts.write_text(f"{HOST} {NAME}\n{SECOND_HOST} {NAME}\n")
    inside = 'mount --bind "$0" /etc/hosts && RESOLV_MULTI=on exec "$@"'
    script = kindred.folder / "kindred-with-hosts"
    command = shlex.join([*UNSHARE, "sh", "-c", inside, str(hosts), str(kindred.binary)])
    script.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    script.chmod(0o700)
    return script


def silent_port(kindred):
    """A port of HOST that drops each attempt to connect, since its queue is full."""
    listener = kindred.cleanup.enter_context(socket.create_server((HOST, 0), backlog=0))
    kindred.cleanup.enter_context(socket.create_connection(listener.getsockname()))
    return listener.getsockname()[1]


@pytest.mark.parametrize(
    "first", [silent_port, lambda kindred: kindred.free_port()], ids=["silent", "refusing"]
)
def test_a_command_reaches_the_second_address_of_a_name(kindred, knowing_the_name, first):
    port = first(kindred)
    kindred.serve_exactly("--in-memory", "--listen", f"{SECOND_HOST}:{port}")
    # Waiting out the first address would take longer than the test does.
    flags = ("--server", f"{NAME}:{port}", "--timeout", f"{2 * PATIENCE}s")
    kindred.run("put", "k", "v", *flags, binary=knowing_the_name)
    kindred.run(
        "bench", *flags, "--connections", "1", "--keys", "1", "--fill-only", binary=knowing_the_name
    )


def test_peers_reach_the_second_address_of_a_name(kindred, knowing_the_name):
    ports = {node_id: silent_port(kindred) for node_id in ("n1", "n2")}
    peers = ",".join(f"{node_id}={NAME}:{port}" for node_id, port in ports.items())
    nodes = {}
    for node_id, port in ports.items():
        nodes[node_id] = node = kindred.new_node(
            *("--node-id", node_id, "--peer-listen", f"{SECOND_HOST}:{port}", "--peers", peers)
        )
        node.binary = knowing_the_name
        node.start()
    Cluster(nodes).await_settled()
    nodes["n1"].write("k", 1, w="all")
