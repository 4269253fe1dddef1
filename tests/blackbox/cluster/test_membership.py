"""Real nodes that join, leave, are removed, move, and are refused."""

import json
import re
import shutil
import subprocess

import pytest

from harness.membership import ChangingCluster
from harness.sets import SetClients
from harness.waiting import PATIENCE, wait_until
from harness.wire import encode


def command(kindred, node, *args, **options):
    return kindred.run("cluster", *args, "--server", node.address, **options)


def begin_leave(kindred, node_id, *nodes):
    servers = ",".join(node.address for node in nodes)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return kindred.spawn("cluster", "leave", node_id, "--server", servers, **pipes)


def finish(process, status):
    stdout, stderr = process.communicate(timeout=PATIENCE)
    assert process.returncode == status, stderr
    return stdout + stderr


def member_ids(node):
    return [member["id"] for member in node.status()["members"]]


def kill_and_notice(cluster, *node_ids):
    """Returns the first of the dead nodes, which the cluster no longer counts."""
    dead = [cluster.nodes.pop(node_id) for node_id in node_ids]
    for node in dead:
        node.kill()
    for node_id in node_ids:
        cluster.await_seen_down(node_id)
    return dead[0]


def test_sets_lose_nothing_and_no_request_fails_from_one_node_to_three_five_and_four(kindred, rng):
    cluster = ChangingCluster(kindred, 1)
    resting_keys = [f"k{i}" for i in range(3000)]
    cluster.nodes["n1"].pipeline([encode("vc_write", key=key, value=1) for key in resting_keys])
    leaver = rng.choice(["n2", "n3", "n4", "n5"])
    with SetClients(cluster, "quorum", rng, key_count=32, faults=False) as clients:
        for pair in (["n2", "n3"], ["n4", "n5"]):
            clients.await_progress()
            members = list(cluster.nodes)
            for node_id in pair:  # At once, so one of them waits its turn.
                cluster.join(node_id, through=rng.choice(members))
            cluster.await_settled()
            clients.nodes = [node for each, node in cluster.nodes.items() if each != leaver]
        clients.await_progress()
        command(kindred, rng.choice(list(cluster)), "leave", leaver)
        cluster.nodes.pop(leaver).expect_exit(0)
        clients.await_progress()
        wait_until(lambda: all(clients.acknowledged.values()), "every set has an element")
    cluster.await_settled()
    clients.check(cluster.await_copies(clients.keys + resting_keys))
    held = [node.status()["keys"] for node in cluster]
    assert max(held) <= 1.1 * sum(held) / len(held)


def test_leave_asked_of_the_node_that_leaves_shows_a_bar_and_returns_when_it_is_done(kindred):
    cluster = ChangingCluster(kindred, 4).fill()
    cluster.slow_down()
    n1 = cluster.nodes.pop("n1")
    shown = kindred.run_on_terminal("cluster", "leave", "n1", "--server", n1.address)
    assert re.search(rb"retiring n1.*\[.*\d+ of \d+ partition copies", shown)
    assert shown.endswith(b"n1 has handed its data over and left\n")
    n1.expect_exit(0)
    cluster.check_filled()
    assert re.search(r"left|no longer a member", n1.refusal())


def test_a_cluster_shrinks_to_one_node_and_the_last_cannot_leave(kindred):
    cluster = ChangingCluster(kindred, 2).fill()
    n1, _ = cluster
    reply = json.loads(command(kindred, n1, "leave", "n2", "--json").stdout)
    assert reply == {"type": "cluster_leave_ok"}
    cluster.nodes.pop("n2").expect_exit(0)
    cluster.await_settled()
    assert "last node" in command(kindred, n1, "leave", "n1", status=1).stderr
    assert "n9" in command(kindred, n1, "leave", "n9", status=1).stderr
    cluster.check_filled()


def test_remove_asks_first_restores_the_copies_and_keeps_the_node_out(kindred):
    cluster = ChangingCluster(kindred, 4).fill()
    n1 = cluster.nodes["n1"]
    assert "cluster leave n4" in command(kindred, n1, "remove", "n4", "--yes", status=1).stderr
    assert n1.request("cluster_remove", node_id="n4")["type"] == "error"
    dead = kill_and_notice(cluster, "n4")

    assert "--yes" in command(kindred, n1, "remove", "n4", data=b"y\n", status=2).stderr
    remove = ["cluster", "remove", "n4", "--server", n1.address]
    assert b"reached only n4 is lost" in kindred.run_on_terminal(*remove, typed=b"\n", status=1)
    assert n1.member("n4")["state"] == "down"
    assert b"removed n4" in kindred.run_on_terminal(*remove, typed=b"y\n")
    cluster.check_filled()

    assert "removed" in dead.refusal()
    cluster.join("n4")
    cluster.check_filled()


def test_two_dead_members_are_removed_together(kindred):
    cluster = ChangingCluster(kindred, 5).fill()
    n1 = cluster.nodes["n1"]
    kill_and_notice(cluster, "n4", "n5")
    assert "n5" in command(kindred, n1, "remove", "n4", "--yes", status=1).stderr
    assert "WRITES MAY BE LOST" in command(kindred, n1, "remove", "n4", "n5", "--yes").stderr
    cluster.check_filled()


def test_a_minority_cannot_remove_the_rest(kindred):
    cluster = ChangingCluster(kindred, 3)
    n1 = cluster.nodes["n1"]
    kill_and_notice(cluster, "n2", "n3")
    assert "majority" in command(kindred, n1, "remove", "n2", "n3", "--yes", status=1).stderr
    assert member_ids(n1) == ["n1", "n2", "n3"]


@pytest.mark.parametrize("victim", ["n1", "n4"], ids=["a-giver", "the-joiner"])
def test_a_join_is_finished_after_a_kill(kindred, victim):
    cluster = ChangingCluster(kindred, 3).fill()
    cluster.stall_during(lambda: cluster.join("n4"))
    status = cluster.nodes["n2"].status()
    assert (status["change"]["kind"], status["change"]["node_id"]) == ("join", "n4")
    assert status["change"]["done"] < status["change"]["total"]
    assert not status["settled"]
    cluster.nodes[victim].kill()
    cluster.open_doors()
    cluster.nodes[victim].start()
    cluster.check_filled()


@pytest.mark.parametrize("victim", ["n1", "n4"], ids=["the-node-asked", "the-leaver"])
def test_leave_sees_the_change_through_a_kill(kindred, victim):
    cluster = ChangingCluster(kindred, 4).fill()
    n1, n2, _, _ = cluster
    leaving = cluster.stall_during(lambda: begin_leave(kindred, "n4", n1, n2))
    cluster.nodes[victim].kill()
    cluster.open_doors()
    cluster.nodes[victim].start()
    assert "n4 has handed its data over" in finish(leaving, 0)
    cluster.nodes.pop("n4").expect_exit(0)
    cluster.check_filled()


def test_a_join_whose_node_died_bars_other_changes_until_it_is_given_up(kindred):
    cluster = ChangingCluster(kindred, 3).fill()
    n1, n2, _ = cluster
    cluster.stall_during(lambda: cluster.join("n4")).kill()
    del cluster.nodes["n4"]
    cluster.open_doors()
    assert "n4" in command(kindred, n1, "leave", "n3", status=1).stderr
    assert b"join n4" in command(kindred, n2, "abort").stdout
    cluster.check_filled()
    assert "no change" in command(kindred, n2, "abort", status=1).stderr


def test_a_leave_that_is_given_up_fails_its_command_and_is_not_begun_again(kindred):
    cluster = ChangingCluster(kindred, 4).fill()
    n1, n2, _, _ = cluster
    cluster.slow_down()
    leaving = begin_leave(kindred, "n4", n1, n2)
    wait_until(lambda: n2.status().get("change", {}).get("total"), "the move has begun")
    command(kindred, n2, "abort")
    cluster.open_doors()
    assert "given up" in finish(leaving, 1)
    cluster.check_filled()


def test_a_member_that_died_during_a_join_is_removed(kindred):
    cluster = ChangingCluster(kindred, 3).fill()
    cluster.stall_during(lambda: cluster.join("n4"))
    cluster.nodes.pop("n3").kill()
    cluster.open_doors()
    n1 = cluster.nodes["n1"]
    cluster.await_seen_down("n3")
    command(kindred, n1, "remove", "n3", "--yes")
    cluster.check_filled()


def test_a_node_comes_back_at_another_address(kindred):
    cluster = ChangingCluster(kindred, 1)
    cluster.join("n2")
    cluster.join("n3")
    cluster.await_settled().fill()
    n1, _, n3 = cluster
    n3.stop()
    n3.flags = ["--listen", n3.address, "--data-dir", n3.data_dir, *cluster.new_address("n3")]
    n3.start()
    cluster.await_settled()
    assert n1.member("n3")["address"] == cluster.address_of("n3")
    n1.stop()
    n1.start()
    assert n1.member("n3")["address"] == cluster.address_of("n3")
    cluster.check_filled()


@pytest.mark.parametrize("size", [2, 4])
def test_a_wiped_node_comes_back_under_its_old_id(kindred, size):
    cluster = ChangingCluster(kindred, 1)
    for number in range(2, size + 1):
        cluster.join(f"n{number}")
    cluster.await_settled().fill()
    shutil.rmtree(kill_and_notice(cluster, "n1").data_dir)
    cluster.join("n1", through="n2")
    cluster.check_filled()


def test_a_leave_to_an_address_that_points_back_at_the_leaver_drops_nothing(kindred):
    cluster = ChangingCluster(kindred, 2, replicas=1).fill()
    n1, n2 = cluster
    held = n1.status()["keys"]
    cluster.stall_during(lambda: n1.ok("cluster_leave", node_id="n1"))
    n2.kill()
    door = cluster.doors["n2"]
    true_port, door.target_port = door.target_port, cluster.doors["n1"].target_port
    cluster.open_doors()
    wait_until(lambda: "leads to n1" in n1.member("n2").get("reason", ""), "n1 refuses itself")
    assert n1.status()["keys"] == held

    door.target_port = true_port
    n2.start()
    cluster.nodes.pop("n1").expect_exit(0)
    cluster.check_filled()


def test_a_node_that_may_not_join_is_told_why_and_changes_nothing(kindred):
    cluster = ChangingCluster(kindred, 2)
    n1, _ = cluster
    n1.write("k", "ours", w="all")
    layout = n1.status()["layout"]

    assert "n2 is running" in cluster.stranger("n2").refusal()
    assert "--replicas" in cluster.stranger("n3", "--replicas", "2").refusal()

    cluster.await_settled()
    assert n1.status()["layout"] == layout
    assert n1.member("n2")["address"] == cluster.address_of("n2")
    assert n1.values("k", r="all") == ["ours"]


def test_a_member_of_another_cluster_cannot_join(kindred):
    ours, theirs = ChangingCluster(kindred, 1), ChangingCluster(kindred, 1)
    n2 = theirs.join("n2")
    theirs.await_settled()
    n2.write("k", "theirs", w="all")
    n2.stop()
    n2.flags[-1] = ours.address_of("n1")
    assert "cluster" in n2.refusal()
    assert member_ids(ours.nodes["n1"]) == ["n1"]
    assert ours.nodes["n1"].values("k") == []
