"""The manual's recoveries, followed step by step on real nodes. None may lose a write."""

import itertools
import shutil

from harness.cluster import LoopbackCluster
from harness.membership import ChangingCluster
from harness.waiting import eventually, wait_until
from harness.wire import HOST, assert_error, encode, values_of

KEYS = [f"k{number}" for number in range(300)]


def write_keys(node, value, **options):
    for reply in node.pipeline([encode("vc_write", key=k, value=value, **options) for k in KEYS]):
        assert reply["type"] == "vc_write_ok", reply


def check_keys(node, *values):
    for reply in node.pipeline([encode("vc_read", key=key, r="all") for key in KEYS]):
        assert reply["type"] == "vc_read_ok", reply
        assert sorted(values_of(reply)) == sorted(values)


def snapshot(node):
    node.freeze()
    copy = shutil.copytree(node.data_dir, node.data_dir.with_suffix(".copy"))
    node.thaw()
    return copy


def roll_back(node, copy):
    shutil.rmtree(node.data_dir)
    shutil.copytree(copy, node.data_dir)


def await_log(node, text):
    wait_until(lambda: text in node.log(), f"the node logs {text!r}")


class Trickle:
    """Writes and deletes one key after another."""

    def __init__(self, node):
        self._node = node
        self._names = (f"doomed-{number}" for number in itertools.count())
        self.keys = []

    def until_more_are_purged(self):
        """Returns once a key is purged that was not when the call began."""
        waiting = (key for key in self.keys if self._is_held(key))
        first = next(waiting, None) or self._delete_one()
        wait_until(lambda: self._delete_one() and not self._is_held(first), f"{first} is purged")

    def _is_held(self, key):
        return bool(self._node.read(key, r="all")["context"])

    def _delete_one(self):
        key = next(self._names)
        written = self._node.write(key, "gone", w="all")
        self._node.ok("vc_delete", key=key, context=written["vc"], w="all")
        self.keys.append(key)
        return key


def test_copies_of_every_member_taken_amid_purges_start_with_every_key(kindred):
    cluster = LoopbackCluster(kindred, "--tombstone-grace", "10s", size=5, cuttable=False).start()
    n1 = cluster.nodes["n1"]
    write_keys(n1, "kept", w="all")
    trickle = Trickle(n1)
    copies = {}
    for node in cluster:
        trickle.until_more_are_purged()
        copies[node] = snapshot(node)

    for node in cluster:
        node.kill()
    for node, copy in copies.items():
        roll_back(node, copy)
    for node in cluster:
        node.start("--new-incarnation")
    cluster.await_settled()
    check_keys(n1, "kept")
    assert n1.values(trickle.keys[0], r="all") == []


def test_copies_too_far_apart_are_saved_by_the_remedy_that_the_refusal_names(kindred):
    cluster = LoopbackCluster(kindred, "--tombstone-grace", "1s", "--replicas", "2").start()
    n1, n2, n3 = cluster
    write_keys(n1, "kept", w="all")
    copies = {node: snapshot(node) for node in (n2, n3)}
    trickle = Trickle(n1)
    for _ in range(3):
        trickle.until_more_are_purged()
    for node, copy in copies.items():
        node.kill()
        roll_back(node, copy)
        assert "kindred salvage OLD NEW --alone" in node.refusal("--new-incarnation")
    n1.stop()

    fresh = LoopbackCluster(kindred).start()
    for node_id, old in cluster.nodes.items():
        lone = kindred.new_node("--node-id", node_id)
        backup = old.data_dir.with_suffix(".jsonl")
        kindred.run("salvage", old.data_dir, lone.data_dir, "--alone")
        kindred.run("backup", backup, "--server", lone.start().address)
        kindred.run("restore", backup, "--server", fresh.nodes["n1"].address)
    check_keys(fresh.nodes["n2"], "kept")


def test_a_wiped_first_node_rejoins_with_the_writes_that_it_took_alone(kindred):
    cluster = ChangingCluster(kindred, size=1)
    for node_id in ("n2", "n3", "n4"):
        cluster.join(node_id)
    n1, *others = cluster.await_settled()
    write_keys(n1, "old", w="all")
    for node in cluster:
        node.stop()
    shutil.rmtree(n1.data_dir)
    write_keys(n1.start(), "new")

    for node in others:
        node.start()
    cluster.await_settled()
    for node in cluster:
        check_keys(node, "new", "old")


def twin_of(kindred, node_id, *flags):
    """A node with that id and an empty directory, which can reach only what `flags` name."""
    place = ["--peer-listen", f"{HOST}:{kindred.free_port()}"]
    return kindred.new_node("--node-id", node_id, *place, *flags)


def test_replacing_a_live_member_through_a_cut_off_one_makes_no_second_quorum(kindred):
    cluster = LoopbackCluster(kindred).start()
    n1, n2, _ = cluster
    cluster.cut("n1")
    cluster.await_seen_down("n1")
    wait_until(lambda: n1.member("n3")["state"] == "down", "n1 sees that n3 is down")
    through_n1 = f"{HOST}:{cluster.peer_ports['n1']}"

    joiner = twin_of(kindred, "n3", "--join", through_n1).start()
    await_log(joiner, "--force-replace")
    joiner.stop()
    peers = f"n1={through_n1},n2={HOST}:{cluster.links['n1', 'n2'].port}"
    founder = twin_of(kindred, "n3", "--peers", peers).start()
    wait_until(lambda: n1.member("n3")["state"] == "up", "n1 is linked to the replacement")
    assert "--force-replace" in founder.log()

    n2.write("k", "majority")
    for node in (n1, founder):
        assert_error(node.request("vc_write", key="k", value="minority"), 11)
        assert_error(node.request("vc_read", key="k"), 11)
    founder.stop()
    cluster.heal()
    cluster.await_settled()
    assert n1.values("k", r="all") == ["majority"]


def test_members_that_are_gone_for_good_are_replaced_by_force(kindred):
    cluster = ChangingCluster(kindred, size=3)
    n1, n2, n3 = cluster
    write_keys(n1, "kept", w="all")
    for node in (n2, n3):
        node.kill()
    for node_id in ("n2", "n3"):
        replacement = cluster.join(node_id)
        if node_id == "n2":
            await_log(replacement, "--force-replace")
        replacement.stop()
        replacement.start("--force-replace")
    cluster.await_settled()
    check_keys(cluster.nodes["n3"], "kept")


def test_a_join_through_a_rolled_back_member_waits_until_it_is_safe(kindred):
    cluster = LoopbackCluster(kindred, size=4).start()
    n1, n2, _, n4 = cluster
    write_keys(n1, "kept", w="all")
    copy = snapshot(n1)
    n2.ok("cluster_leave", node_id="n4", wait=True)
    n4.expect_exit(0)
    n1.kill()
    roll_back(n1, copy)
    cluster.cut("n1")
    n1.start()

    through_n1 = f"{HOST}:{cluster.peer_ports['n1']}"
    cluster.nodes["n4"] = twin_of(kindred, "n4", "--join", through_n1).start()
    await_log(cluster.nodes["n4"], "has no word from n2, n3")
    assert_error(cluster.nodes["n4"].request("vc_write", key="k", value=0, w=1), 11)
    cluster.heal()
    eventually(lambda: check_keys(cluster.nodes["n4"], "kept"))
