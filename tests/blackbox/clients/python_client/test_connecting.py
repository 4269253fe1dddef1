"""How both clients set up a connection, and choose among a host name's addresses."""

import socket
import time

import pytest

from harness.certificates import Authority
from harness.waiting import PATIENCE, wait_until
from harness.wire import HOST
from kindred import NotAllowedError, UnavailableError
from python_client.sockets import sockets_to

NAME = "node.test"


@pytest.fixture
def name_for(monkeypatch):
    """Gives a server whose name resolves to these ports of ours. No resolver is asked."""

    def name_for(*ports):
        def resolve(host, port, family=0, type=0, proto=0, flags=0):
            if host == NAME and flags & socket.AI_NUMERICHOST:
                raise socket.gaierror(socket.EAI_NONAME, "not an IP address")
            assert host in (NAME, HOST)
            found = ports if host == NAME else [port]
            return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (HOST, each)) for each in found]

        monkeypatch.setattr(socket, "getaddrinfo", resolve)
        return f"{NAME}:{ports[-1]}"

    return name_for


@pytest.fixture
def mute_port():
    """Accepts connections and says nothing, like a frozen node."""
    with socket.create_server((HOST, 0)) as listener:
        yield listener.getsockname()[1]


@pytest.fixture
def silent_port():
    """Its queue is full, so Linux answers no attempt to connect."""
    with (
        socket.create_server((HOST, 0), backlog=0) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        yield listener.getsockname()[1]


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def tls_node(kindred, authority):
    return kindred.serve("--in-memory", *authority.flags(alt_names=f"IP:{HOST},DNS:{NAME}"))


def seconds_to_notice_a_dead_peer(connection):
    assert connection.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
    idle, interval, count = (
        connection.getsockopt(socket.IPPROTO_TCP, option)
        for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT)
    )
    return idle + interval * count


def assert_connects_promptly(connect, server, **options):
    began = time.monotonic()
    connect(server, timeout=PATIENCE / 4, retry_for=0, **options).ping()
    assert time.monotonic() - began < PATIENCE / 4


def test_connections_notice_a_dead_peer_in_a_minute(connect, node, tls_node, authority):
    connect(node).ping()
    connect(tls_node, tls_ca=authority.certificate).ping()
    for port in (node.port, tls_node.port):
        assert sockets_to(port, seconds_to_notice_a_dead_peer) == [60]


def test_keepalive_options_that_the_platform_lacks_are_skipped(client, node, monkeypatch):
    monkeypatch.delattr(socket, "TCP_KEEPIDLE")
    monkeypatch.setattr(socket, "TCP_KEEPINTVL", 9999)  # The kernel refuses it.
    client.ping()
    probes = sockets_to(
        node.port, lambda each: each.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT)
    )
    assert probes == [3]


def test_a_silent_first_address_is_passed_over(connect, name_for, silent_port, node):
    assert_connects_promptly(connect, name_for(silent_port, node.port))


def test_addresses_that_are_silent_before_or_in_the_tls_handshake_are_passed_over(
    connect, name_for, silent_port, mute_port, tls_node, authority
):
    server = name_for(silent_port, mute_port, tls_node.port)
    assert_connects_promptly(connect, server, tls_ca=authority.certificate)
    wait_until(lambda: not sockets_to(mute_port), "the dial that lost is closed")


def test_an_address_that_accepts_and_never_answers_costs_one_timeout(
    connect, name_for, mute_port, node
):
    client = connect(name_for(mute_port, node.port), timeout=0.5, retry_for=0)
    with pytest.raises(UnavailableError, match="no reply"):
        client.ping()
    client.ping()


def test_connecting_takes_one_timeout_however_many_addresses_are_silent(
    connect, name_for, silent_port
):
    began = time.monotonic()
    with pytest.raises(UnavailableError, match=r"cannot connect \(timed out\)"):
        connect(name_for(*[silent_port] * 50), timeout=0.2, retry_for=0).ping()
    assert time.monotonic() - began < 50 * 0.2


def test_a_bad_certificate_is_named_though_another_address_refuses(
    kindred, connect, name_for, tls_node
):
    stranger = Authority(kindred.folder, "stranger").certificate
    with pytest.raises(NotAllowedError, match="not trusted"):
        connect(name_for(tls_node.port, kindred.free_port()), tls_ca=stranger).ping()
