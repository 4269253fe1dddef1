"""A loaded cluster of an earlier release meets today's build: by an upgrade, and by a join."""

import contextlib
import itertools

import pytest

from harness.quorum_load import QuorumLoad, expecting_change
from harness.upgrading import REPLICAS, UpgradingCluster
from harness.waiting import wait_until
from harness.wire import encode

PROBES_PER_NODE = 60


def routes_of_writes(cluster, prefix):
    """Pairs of the node that was asked and the one that coordinated, which a new vector names."""
    routes = set()
    for node_id, node in cluster.nodes.items():
        keys = [f"{prefix}-{node_id}-{number}" for number in range(PROBES_PER_NODE)]
        for reply in node.pipeline([encode("vc_write", key=key, value=0) for key in keys]):
            [lane] = reply["vc"]
            routes.add((node_id, lane.partition("~")[0]))
    return routes


def cluster_versions(cluster):
    return {cluster.nodes[node_id].status()["cluster_version"] for node_id in cluster.upgraded}


def check_members_work_together(cluster, stage):
    """What must hold whichever of them have been upgraded. `stage` makes its keys new."""
    for (watcher_id, watcher), (writer_id, writer) in itertools.permutations(
        cluster.nodes.items(), 2
    ):
        key = f"{stage}-from-{writer_id}-to-{watcher_id}"
        with expecting_change(watcher, key):
            writer.write(key, key)

    old, new = set(cluster.nodes) - cluster.upgraded, cluster.upgraded
    if old:
        assert cluster_versions(cluster) == {1}
    if old and new and len(cluster.nodes) > REPLICAS:
        routes = routes_of_writes(cluster, stage)
        assert routes & set(itertools.product(old, new)), "no old node forwarded to a new one"
        assert routes & set(itertools.product(new, old)), "no new node forwarded to an old one"


@contextlib.contextmanager
def watches_that_outlast(cluster, node_id):
    """Each other node has a watch waiting throughout the block. A write at `node_id` wakes it."""
    others = {
        f"{each}-outlasts-{node_id}": node
        for each, node in cluster.nodes.items()
        if each != node_id
    }
    with contextlib.ExitStack() as watches:
        for key, node in others.items():
            watches.enter_context(expecting_change(node, key))
        yield
        for key in others:
            cluster.nodes[node_id].write(key, key)


@pytest.mark.parametrize(
    ("size", "secured"), [(3, False), (5, False), (3, True)], ids=["three", "five", "secured"]
)
def test_a_loaded_cluster_is_upgraded_a_node_at_a_time(kindred, release, rng, size, secured):
    cluster = UpgradingCluster(kindred, release, size, secured)
    with QuorumLoad(cluster.nodes, rng) as load:
        load.await_rounds()
        cluster.command("n1", "backup", "before-the-upgrade")

        for node_id in rng.sample(list(cluster.nodes), size):
            with watches_that_outlast(cluster, node_id), load.restarting(node_id):
                cluster.processes[node_id].stop()
                load.await_rounds()  # Now a quorum may need a node of each release.
                cluster.start_upgraded(node_id)
            load.await_rounds()
            check_members_work_together(cluster, f"after-{node_id}")

    cluster.await_settled()
    load.check_nothing_is_lost(REPLICAS)
    wait_until(lambda: cluster_versions(cluster) == {2}, "the cluster version is 2")
    assert "upgrade Kindred" in cluster.newcomer("n9", release.binary).refusal()


def test_a_node_of_todays_build_joins_a_loaded_cluster_of_the_release(kindred, release, rng):
    cluster = UpgradingCluster(kindred, release, size=3)
    with QuorumLoad(cluster.nodes, rng) as load:
        load.await_rounds()
        cluster.join("n4")
        load.add("n4", cluster.nodes["n4"])
        load.await_rounds()
        check_members_work_together(cluster, "joined")

    load.check_nothing_is_lost(REPLICAS)
    assert cluster.nodes["n4"].status()["keys"] > 0
