"""vc_watch on one node, on standard input and across a cluster."""

import json
import subprocess
from pathlib import Path

from harness.cluster import LoopbackCluster
from harness.waiting import wait_until
from harness.wire import assert_error, encode, values_of

# Longer than any test waits, so a reply cannot be the timeout's.
FOREVER_MS = 3_600_000
MAX_WATCHES = 1024


def begin_watch(client, key, **fields):
    """Returns once the watch has had to wait, which lets a later request overtake it."""
    client.send(encode("vc_watch", key=key, **{"timeout_ms": FOREVER_MS} | fields))
    client.ok("ping")


def outcome(reply):
    assert reply["type"] == "vc_watch_ok", reply
    return reply["key"], reply["changed"], values_of(reply)


def test_a_watch_that_need_not_wait_is_answered_in_its_turn(node):
    lines = [encode("vc_write", key="k", value=1), encode("vc_watch", key="k"), encode("ping")]
    watched = node.pipeline(lines)[1]
    assert watched == node.read("k") | {"type": "vc_watch_ok", "key": "k", "changed": True}


def test_a_watch_wakes_on_a_write_a_delete_and_an_expiry(node):
    with node.connect() as client:
        begin_watch(client, "k", msg_id="first")
        written = node.write("k", 1)
        reply = client.receive()
        assert (outcome(reply), reply["in_reply_to"]) == (("k", True, [1]), "first")

        begin_watch(client, "k", context=written["vc"])
        node.write("another key", 1)
        node.ok("vc_delete", key="k", overwrite=True)
        assert outcome(client.receive()) == ("k", True, [])

        begin_watch(client, "k", context=node.write("k", 2, ttl_ms=2000)["vc"])
        assert outcome(client.receive()) == ("k", True, [])


def test_a_watch_gives_the_present_values_at_its_timeout(node):
    context = node.write("k", 1)["vc"]
    assert outcome(node.ok("vc_watch", key="k", context=context, timeout_ms=1)) == ("k", False, [1])
    assert_error(node.request("vc_watch", key="other", context=context), 1004)
    assert_error(node.request("vc_watch", key="k", timeout_ms=0), 12, "timeout_ms")


def test_watches_are_answered_at_end_of_input_and_at_shutdown(node):
    reply = node.transcript(encode("vc_watch", key="k", timeout_ms=FOREVER_MS))
    assert outcome(json.loads(reply)) == ("k", False, [])
    with node.connect() as client:
        begin_watch(client, "k")
        node.stop()
        assert outcome(client.receive()) == ("k", False, [])


def test_watches_are_limited_per_connection_and_one_write_wakes_them_all(node):
    with node.connect() as client:
        client.send(encode("vc_watch", key="k", timeout_ms=FOREVER_MS) * (MAX_WATCHES + 1))
        assert_error(client.receive(), 1001, str(MAX_WATCHES))
        node.write("k", 1)
        for _ in range(MAX_WATCHES):
            assert outcome(client.receive()) == ("k", True, [1])
        begin_watch(client, "room again")


def test_a_client_that_goes_leaves_nothing_waiting(node):
    def sockets():
        return len(list(Path(f"/proc/{node.process.pid}/fd").iterdir()))

    with node.connect() as first:
        first.ok("ping")
        before = sockets()
        for i in range(20):
            with node.connect() as client:
                begin_watch(client, f"k{i}")
        wait_until(lambda: sockets() <= before, "the sessions end")
    node.write("k0", 1)


def test_a_watch_on_standard_input_needs_no_more_input(kindred):
    process = kindred.spawn("stdin", stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)

    def receive():
        return json.loads(process.stdout.readline())

    process.stdin.write(encode("vc_watch", key="k", timeout_ms=20))
    assert outcome(receive()) == ("k", False, [])

    body = {"type": "vc_watch", "key": "k", "timeout_ms": FOREVER_MS}
    process.stdin.write(json.dumps({"src": "c1", "dest": "n1", "body": body}).encode() + b"\n")
    process.stdin.write(encode("vc_write", key="k", value=1))
    written, watched = receive(), receive()
    assert (watched["dest"], watched["body"]["context"]) == ("c1", written["vc"])

    process.stdin.write(encode("vc_watch", key="quiet", timeout_ms=FOREVER_MS))
    process.stdin.close()
    assert outcome(receive()) == ("quiet", False, [])
    assert process.wait() == 0


def test_a_write_through_any_node_wakes_a_watch_on_every_node(kindred):
    cluster = LoopbackCluster(kindred, size=5, cuttable=False).start()
    clients = [kindred.cleanup.enter_context(node.connect()) for node in cluster]
    context = {}
    for value, writer in enumerate(cluster):
        for client in clients:
            begin_watch(client, "k", context=context)
        context = writer.write("k", value, context=context)["vc"]
        assert [outcome(client.receive()) for client in clients] == [("k", True, [value])] * 5


def test_a_watch_outlasts_a_split(kindred):
    cluster = LoopbackCluster(kindred).start()
    n1, _, n3 = cluster
    with n3.connect() as client:
        begin_watch(client, "k")
        cluster.cut("n3")
        n1.write("k", 1)
        wait_until(lambda: not n3.status()["ready"], "n3 is cut off")
        assert_error(n3.request("vc_watch", key="k"), 11)
        cluster.heal()
        assert outcome(client.receive()) == ("k", True, [1])
