"""The image and the compose cluster, driven through `tools/dev cluster`."""

import contextlib

import pytest

from harness.cluster import ComposeCluster, can_run_compose, docker
from harness.sets import run_set_test
from harness.waiting import wait_until
from harness.wire import HOST, encode, reserve_port, values_of

pytestmark = pytest.mark.compose


@pytest.fixture(scope="module")
def running_cluster():
    if not can_run_compose():
        pytest.skip("Docker is not running, or Compose is not installed")
    with contextlib.ExitStack() as cleanup:
        ports = [cleanup.enter_context(reserve_port()).getsockname()[1] for _ in range(5)]
        cluster = ComposeCluster(ports)
        cleanup.callback(cluster.dev, "down", "--volumes", "--rmi", "local")
        cluster.dev("up")
        yield cluster


@pytest.fixture
def cluster(running_cluster):
    running_cluster.heal()
    return running_cluster


def test_a_node_is_healthy_unprivileged_without_a_compiler_and_published_on_loopback(cluster):
    container = cluster.container("n1")
    health = ["inspect", "--format", "{{.State.Health.Status}}", container]
    wait_until(lambda: docker(*health) == "healthy", "the health check passes")
    assert docker("exec", container, "id", "-u") != "0"
    assert docker("exec", container, "sh", "-c", "command -v cc || command -v g++ || true") == ""
    assert docker("port", container) == f"7480/tcp -> {HOST}:{cluster.nodes['n1'].port}"


def test_a_split_makes_siblings_that_survive_down_and_up(cluster):
    n1, _, n3 = cluster
    cluster.dev("split")
    n1.write("cart", "milk")
    assert n3.write("cart", "eggs", w=1)["siblings"] == 1
    cluster.dev("heal")
    before = cluster.await_equal_copies(["cart"])
    assert values_of(before["cart"]) == ["milk", "eggs"]
    cluster.dev("down")
    cluster.dev("up")
    assert [node.copies(["cart"]) for node in cluster] == [before] * 3


@pytest.mark.parametrize("level", ["quorum", 1])
def test_sets_lose_no_acknowledged_element_through_splits_and_kills(cluster, rng, level):
    run_set_test(cluster, level, [cluster.silence, cluster.kill, cluster.silence], rng)


def test_two_more_nodes_join_and_stay_down_once_they_have_left(kindred, cluster):
    n1, _, _ = cluster
    keys = [f"k{i}" for i in range(100)]
    n1.pipeline([encode("vc_write", key=key, value=key) for key in keys])
    cluster.dev("up", "n4", "n5")
    assert len(n1.status()["members"]) == 5
    for node_id in ("n5", "n4"):
        node = cluster.services[node_id]
        assert node.status()["keys"] > 0
        kindred.run("cluster", "leave", node_id, "--server", node.address)
        assert docker("wait", cluster.container(node_id)) == "0"
        state = ["inspect", "--format", "{{.State.Status}}", cluster.container(node_id)]
        assert docker(*state) == "exited"
    cluster.await_settled()
    assert [values_of(reply) for reply in n1.copies(keys).values()] == [[key] for key in keys]
