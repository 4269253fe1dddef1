"""TLS on the client port, and TLS and the cluster secret between peers."""

import shutil
import signal
import socket
import ssl

import pytest

from harness import MIB
from harness.certificates import SECRET, TOKENS, Authority, secret_flags, token_flags
from harness.cluster import LoopbackCluster
from harness.tls import TlsEndpoint
from harness.waiting import PATIENCE, wait_until
from harness.wire import HOST, assert_error, encode, values_of


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def node(kindred, authority):
    return kindred.serve(*authority.flags())


@pytest.fixture
def client(node, authority):
    return TlsEndpoint(node.port, authority)


def await_log(node, *words):
    wait_until(lambda: all(word in node.log() for word in words), f"the log has {words}")


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_large_values_pipelines_and_watches_work(client, version):
    client.context.minimum_version = client.context.maximum_version = version
    value = "x" * (MIB - 2)
    with client.connect() as connection:
        connection.send(encode("vc_watch", key="k"))
        connection.ok("ping")
        client.write("k", value)
        assert values_of(connection.receive()) == [value]
        connection.send(encode("vc_read", key="k") * 20)
        assert all(values_of(connection.receive()) == [value] for _ in range(20))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_older_versions_are_refused(node, client):
    client.context.set_ciphers("ALL:@SECLEVEL=0")
    client.context.minimum_version = client.context.maximum_version = ssl.TLSVersion.TLSv1_1
    with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
        client.connect()
    await_log(node, "refused a client", "unsupported protocol")


def test_plain_text_is_told_of_tls_and_changes_nothing(node, client):
    with node.connect() as connection:
        assert_error(connection.request("vc_write", key="k", value=1), 1005, "TLS")
        assert connection.receive_rest() == b""
    assert client.values("k") == []


def test_tls_on_a_plain_port_is_told_so_at_once(kindred):
    with kindred.serve().connect() as connection:
        connection.send(b"\x16\x03\x01\x00\xff")
        assert_error(connection.receive(), 12, "does not speak TLS")


def test_a_connection_past_the_limit_is_told_so_over_tls(kindred, authority):
    node = kindred.serve("--max-connections", "1", *authority.flags())
    client = TlsEndpoint(node.port, authority)
    with client.connect() as first, client.connect() as second:
        assert_error(second.receive(), 11, "max-connections")
        first.ok("ping")


def test_a_stop_answers_what_has_arrived_and_ends_tls_in_good_order(node, client):
    with client.connect() as busy, client.connect() as idle, node.connect():
        idle.ok("ping")
        busy.ok("ping")
        node.freeze()
        busy.send(b"".join(encode("vc_write", key=f"k{i}", value=i) for i in range(500)))
        node.process.send_signal(signal.SIGTERM)
        node.thaw()
        assert busy.receive_rest().count(b"vc_write_ok") == 500
        assert idle.receive_rest() == b""
        node.expect_exit(0)


def test_a_reload_takes_a_new_certificate_but_not_half_of_one(tmp_path, node, client):
    other = Authority(tmp_path, "other")
    certificate, key = other.issue("new")
    with client.connect() as early:
        shutil.copy(certificate, tmp_path / "node.crt")
        node.process.send_signal(signal.SIGHUP)
        await_log(node, "kept the old certificates", "--tls-key is not the key")
        client.ok("ping")

        shutil.copy(key, tmp_path / "node.key")
        node.process.send_signal(signal.SIGHUP)
        await_log(node, "reloaded the certificates")
        TlsEndpoint(node.port, other).ok("ping")
        with pytest.raises(ssl.SSLCertVerificationError):
            client.connect()
        early.ok("ping")


@pytest.mark.parametrize("flag", ["--tls-cert", "--tls-key", "--tls-ca"])
@pytest.mark.parametrize("content", [None, "", "not PEM"])
def test_a_bad_file_stops_the_start_and_is_named(kindred, authority, flag, content):
    flags = authority.flags()
    path = flags[flags.index(flag) + 1]
    path.unlink()
    if content is not None:
        path.write_text(content)
    node = kindred.new_node(*flags)
    assert flag in node.refusal()
    assert not node.data_dir.exists()


@pytest.mark.parametrize(
    ("flag", "needed"), [("--listen", "--token-file"), ("--peer-listen", "--cluster-secret-file")]
)
def test_a_port_beyond_loopback_names_what_it_lacks(kindred, authority, flag, needed):
    credentials = token_flags(kindred.folder) + secret_flags(kindred.folder)

    def refusal(*flags):
        # An address kept for documentation, which no machine has: nothing is ever opened.
        return kindred.run("serve", flag, "192.0.2.1:1", *flags, status=1).stderr

    assert f"add {needed}, or" in refusal(*authority.flags())
    assert "add --tls-cert and --tls-key, or" in refusal(*credentials)
    assert "Cannot assign" in refusal(*credentials, *authority.flags())


def test_a_secured_cluster_replicates_and_takes_a_new_member(kindred, authority):
    flags = authority.flags() + token_flags(kindred.folder) + secret_flags(kindred.folder)
    cluster = LoopbackCluster(kindred, *flags, cuttable=False)
    nodes = [node.start() for node in cluster]
    cluster.nodes = {
        node_id: TlsEndpoint(node.port, authority, TOKENS["write"])
        for node_id, node in cluster.nodes.items()
    }
    cluster.await_settled()
    value = "x" * (MIB - 2)
    cluster.nodes["n1"].write("k", value, w="all")
    assert cluster.nodes["n3"].values("k", local=True) == [value]

    joining = ["--join", f"localhost:{cluster.peer_ports['n1']}", "--node-id", "n4"]
    n4 = kindred.serve(*flags, *joining, "--peer-listen", f"{HOST}:{kindred.free_port()}")
    cluster.nodes["n4"] = TlsEndpoint(n4.port, authority, TOKENS["read"])
    cluster.await_settled()
    assert cluster.nodes["n4"].values("k") == [value]
    assert all(SECRET not in node.log() for node in [*nodes, n4])


MISMATCHES = {
    "another secret": ("holds another secret", "holds another secret"),
    "no secret": ("it has no --cluster-secret-file", "this node has none"),
    "no TLS": ("it does not speak TLS", "this node has no --tls-cert"),
    "another authority": ("its certificate is not trusted", "does not trust this node's"),
}


@pytest.mark.parametrize("mismatch", MISMATCHES)
def test_a_peer_that_does_not_match_gets_nothing_and_both_say_why(kindred, authority, mismatch):
    secret, tls = secret_flags(kindred.folder), authority.flags()
    untrusted = [*Authority(kindred.folder, "other").flags("n2")[:4], *tls[4:]]
    theirs = {
        "another secret": tls + secret_flags(kindred.folder, SECRET + "!", "other-secret"),
        "no secret": tls,
        "no TLS": secret,
        "another authority": untrusted + secret,
    }[mismatch]
    cluster = LoopbackCluster(kindred, size=2, cuttable=False)
    n1, n2 = cluster.nodes["n1"].start(*tls, *secret), cluster.nodes["n2"].start(*theirs)
    for node, cause in zip((n1, n2), MISMATCHES[mismatch], strict=True):
        await_log(node, cause)
    await_log(n1, "refused a peer from 127.0.0.1")
    assert TlsEndpoint(n1.port, authority).member("n2")["state"] == "down"


def test_a_peer_must_have_the_name_that_was_dialled(kindred, authority):
    cluster = LoopbackCluster(kindred, size=2, cuttable=False)
    n1 = cluster.nodes["n1"].start(*authority.flags("n1", "DNS:n1.example"))
    cluster.nodes["n2"].start(*authority.flags("n2", "DNS:n2.example"))
    await_log(n1, "n2 is down: its certificate is not trusted: IP address mismatch")


def test_a_peer_without_a_certificate_is_refused(kindred, authority):
    port = kindred.free_port()
    node = kindred.serve("--peer-listen", f"{HOST}:{port}", *authority.flags())
    with TlsEndpoint(port, authority).connect() as stranger, pytest.raises(OSError):  # noqa: PT011
        stranger.receive_rest()
    await_log(node, "refused a peer", "did not return a certificate")


def test_a_stranger_gets_no_proof_of_the_secret_and_little_time(kindred):
    port = kindred.free_port()
    kindred.serve("--peer-listen", f"{HOST}:{port}", *secret_flags(kindred.folder))
    for echoes, rest in [(True, bytes(32)), (False, b"")]:
        with socket.create_connection((HOST, port), PATIENCE) as peer, peer.makefile("rb") as said:
            hello = said.read(8 + 32)
            if echoes:
                peer.sendall(hello + hello[8:])
            assert said.read() == rest
