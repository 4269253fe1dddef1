"""Real nodes on loopback: quorums, splits, and members that are dead, frozen or late."""

import re

import pytest

from harness import KIB, MIB
from harness.cluster import LoopbackCluster
from harness.sets import run_set_test
from harness.waiting import eventually, wait_until
from harness.wire import assert_error, encode, values_of


@pytest.fixture
def cluster(kindred):
    return LoopbackCluster(kindred).start()


@pytest.mark.parametrize("level", ["quorum", 1])
def test_sets_lose_no_acknowledged_element_through_cuts_and_kills(cluster, rng, level):
    def cut_one_link(node_id):
        cluster.cut(node_id, rng.choice([other for other in cluster.nodes if other != node_id]))

    def silence_until_noticed(node_id):
        cluster.silence(node_id)
        cluster.await_seen_down(node_id)

    faults = [cluster.kill, cluster.kill, cluster.cut, cut_one_link, silence_until_noticed]
    rng.shuffle(faults)
    run_set_test(cluster, level, [*faults, cluster.cut], rng)


def test_writes_on_both_sides_of_a_split_meet_as_siblings(kindred, cluster):
    n1, _, n3 = cluster
    n1.write("cart", "empty", w="all")
    cluster.cut("n3")
    kindred.run("put", "cart", "milk", "--server", n1.address)
    kindred.run("put", "cart", "eggs", "--server", n3.address, "-w", "1")
    assert kindred.run("get", "cart", "--server", n3.address, "--local").stdout == b"eggs\n"
    cluster.heal()
    assert values_of(cluster.await_equal_copies(["cart"])["cart"]) == ["milk", "eggs"]
    cluster.await_settled()
    kindred.run("put", "cart", "both", "--server", n3.address, "--overwrite")
    assert [node.values("cart") for node in cluster] == [["both"]] * 3


def test_a_minority_refuses_a_quorum_write_says_who_is_missing_and_writes_nothing(kindred, cluster):
    n1, _, _ = cluster
    cluster.cut("n1")
    wait_until(lambda: not n1.status()["ready"], "n1 sees that it is alone")
    assert_error(n1.request("vc_write", key="k", value=1), 11, "2", "n2", "n3")
    assert_error(n1.request("vc_read", key="k"), 11, "2", "n2", "n3")
    assert_error(n1.request("vc_write", key="k", value=1, w=4), 12)
    assert n1.values("k", r=1) == []
    shown = kindred.run("status", "--server", n1.address).stdout.decode()
    assert re.search(r"^ready +no$", shown, re.M)
    assert re.search(r"^n2 +\S+ +down +\S", shown, re.M)


def test_a_link_that_silently_passes_nothing_times_out_and_is_then_noticed(cluster):
    n1, _, _ = cluster
    cluster.silence("n3")
    assert_error(n1.request("vc_write", key="k", value=1, w="all", timeout_ms=100), 0, "n3")
    cluster.await_seen_down("n3")
    assert_error(n1.request("vc_write", key="k", value=2, w="all"), 11, "n3")
    cluster.heal()
    assert values_of(cluster.await_equal_copies(["k"])["k"]) == [1]


@pytest.mark.parametrize("fault", ["dead", "frozen"])
def test_two_nodes_serve_in_bounded_memory_while_the_third_is_away(cluster, fault):
    n1, n2, n3 = cluster
    n3.kill() if fault == "dead" else n3.freeze()
    keys = [f"k{i}" for i in range(10)]
    contexts = [{}] * len(keys)
    for turn in range(200):  # 250 MiB that n3 does not take.
        value = [turn, "x" * (128 * KIB)]
        writes = zip(keys, contexts, strict=True)
        lines = [encode("vc_write", key=key, value=value, context=seen) for key, seen in writes]
        contexts = [reply["vc"] for reply in n1.pipeline(lines)]
    assert n2.values(keys[0]) == [value]
    for node in (n1, n2):
        node.assert_peak_memory_below(160 * MIB)
    n3.start() if fault == "dead" else n3.thaw()
    assert all(values_of(reply) == [value] for reply in cluster.await_equal_copies(keys).values())


def test_a_new_cluster_is_ready_once_its_founders_have_met_in_any_order(kindred, rng):
    cluster = LoopbackCluster(kindred, cuttable=False)
    *early_ids, late_id = rng.sample(list(cluster.nodes), 3)
    first, second = (cluster.nodes[node_id].start() for node_id in early_ids)
    wait_until(lambda: first.status()["waiting_for"] == [late_id], "the first two have met")
    assert not first.status()["ready"]
    assert_error(second.request("vc_read", key="k"), 11, late_id)
    shown = kindred.run("status", "--server", first.address).stdout.decode()
    assert re.search(rf"^waiting for +{late_id}$", shown, re.M)
    cluster.nodes[late_id].start()
    cluster.await_settled()
    first.write("k", 1, w="all")
    assert [node.values("k", local=True) for node in cluster] == [[1]] * 3


@pytest.mark.parametrize("size", [2, 5, 9])
def test_any_node_takes_any_request_and_each_key_has_its_replicas(kindred, rng, size):
    cluster = LoopbackCluster(kindred, size=size, cuttable=False).start()
    nodes = list(cluster)
    keys = [f"k{i}" for i in range(200)]
    for value in ("a", "b"):
        rng.choice(nodes).pipeline([encode("vc_write", key=k, value=value, w="all") for k in keys])
    for node in nodes:
        replies = node.pipeline([encode("vc_read", key=key) for key in keys])
        assert all(sorted(values_of(reply)) == ["a", "b"] for reply in replies)
    held = [node.status()["keys"] for node in nodes]
    assert sum(held) == min(size, 3) * len(keys)
    assert min(held) > 0

    if size > 3:
        victim = rng.choice(list(cluster.nodes))
        cluster.kill(victim)
        cluster.await_seen_down(victim)
        nodes.remove(cluster.nodes[victim])
    for key, read in zip(keys, replies, strict=True):
        rng.choice(nodes).write(key, "ab", context=read["context"])
        assert rng.choice(nodes).values(key) == ["ab"]


def test_a_tick_after_a_read_follows_a_tick_before_the_write(cluster):
    writer, _, reader = cluster
    vector, stamp = writer.ok("vc_tick")["vector"], writer.ok("hlc_tick")
    writer.write("k", 1)
    assert reader.values("k") == [1]
    later = reader.ok("hlc_tick")
    assert (later["pt"], later["lc"]) > (stamp["pt"], stamp["lc"])
    relation = reader.ok("compare", vc_a=vector, vc_b=reader.ok("vc_tick")["vector"])["relation"]
    assert relation == "a_before_b"


def test_an_address_that_points_back_at_the_sender_is_refused(cluster):
    n1, n2, n3 = cluster
    n1.write("k", "kept", w="all")
    n2.stop()
    n3.stop()
    cluster.links["n1", "n2"].target_port = cluster.peer_ports["n1"]

    def check():
        assert re.search(r"itself|this node|\bn1\b", n1.member("n2").get("reason", ""))

    eventually(check)
    assert n1.member("n2")["state"] == "down"
    assert_error(n1.request("vc_write", key="k", value="counted twice"), 11)
    assert n1.values("k", local=True) == ["kept"]


def test_a_client_on_the_peer_port_gets_an_error_and_harms_nothing(kindred, cluster):
    n1, _, _ = cluster
    peer_address = f"127.0.0.1:{cluster.peer_ports['n1']}"
    assert peer_address in kindred.run("get", "k", "--server", peer_address, status=1).stderr
    assert n1.write("k", 1, w="all")["siblings"] == 1
