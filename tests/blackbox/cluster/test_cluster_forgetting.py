"""Real nodes that forget: by a wipe, by a directory put back, and on purpose by a purge."""

import shutil

import pytest

from harness.cluster import LoopbackCluster
from harness.waiting import wait_until
from harness.wire import assert_error, encode, values_of

SHORT_GRACE = ["--tombstone-grace", "1s"]


def wipe(node):
    node.stop()
    shutil.rmtree(node.data_dir)


def back_up(node):
    node.stop()
    copy = shutil.copytree(node.data_dir, node.data_dir.with_suffix(".copy"))
    node.start()
    return copy


def put_back(node, copy):
    wipe(node)
    shutil.copytree(copy, node.data_dir)


def replace(node, key, *values):
    for value in values:
        node.write(key, value, context=node.read(key)["context"], w="all")


def delete(node, key):
    node.ok("vc_delete", key=key, context=node.read(key)["context"])


def await_purge(*nodes):
    wait_until(
        lambda: all(node.status()["tombstones"] == 0 for node in nodes), "the tombstones are purged"
    )


@pytest.mark.parametrize("alone", [False, True], ids=["connected", "cut-off"])
@pytest.mark.parametrize("loss", ["wipe", "rollback"])
def test_a_node_that_forgot_its_writes_makes_a_sibling_of_them(kindred, loss, alone):
    cluster = LoopbackCluster(kindred).start()
    n1, _, _ = cluster
    copy = back_up(n1)
    cluster.await_settled()
    replace(n1, "k", "one", "two", "old")
    wipe(n1) if loss == "wipe" else put_back(n1, copy)
    if alone:
        cluster.cut("n1")
    n1.start().write("k", "new", w=1)
    cluster.heal()
    assert sorted(values_of(cluster.await_equal_copies(["k"])["k"])) == ["new", "old"]


def test_a_wiped_node_has_no_vote_until_it_has_caught_up(kindred):
    cluster = LoopbackCluster(kindred).start()
    n1, n2, n3 = cluster
    n3.stop()
    keys = [f"k{i}" for i in range(2000)]
    n1.pipeline([encode("vc_write", key=key, value=key) for key in keys])
    wipe(n1)
    n2.stop()
    n1.start("--force-replace")  # So that it waits for nothing but the data.
    n3.start()
    wait_until(lambda: n1.status()["waiting_for"] == ["n2"], "n1 has all that n3 can give")
    for node in (n1, n3):
        assert_error(node.request("vc_read", key=keys[0]), 11)
    n2.start()
    cluster.await_settled()
    assert [key for key, reply in n1.copies(keys).items() if values_of(reply) != [key]] == []


def test_clean_restarts_among_reachable_peers_do_not_grow_vectors(kindred):
    cluster = LoopbackCluster(kindred).start()
    n1, _, _ = cluster
    sizes = []
    for value in range(4):
        replace(n1, "k", value)
        sizes.append(len(n1.read("k")["context"]))
        n1.stop()
        n1.start()
        cluster.await_settled()
    assert sizes == [1] * 4


def test_a_purge_waits_for_a_replica_that_missed_the_delete(kindred):
    cluster = LoopbackCluster(kindred, *SHORT_GRACE).start()
    n1, n2, n3 = cluster
    replace(n1, "k", "deleted")
    n3.stop()
    delete(n1, "k")
    # A lone node's purges measure out more time than the cluster would have needed.
    lone = kindred.serve(*SHORT_GRACE)
    for _ in range(2):
        replace(lone, "k", 1)
        delete(lone, "k")
        await_purge(lone)
    assert [node.status()["tombstones"] for node in (n1, n2)] == [1, 1]
    n3.start()
    await_purge(n1, n2, n3)
    assert [node.values("k", local=True) for node in cluster] == [[]] * 3


def test_a_key_written_again_after_its_purge_is_safe_from_an_old_context(kindred):
    cluster = LoopbackCluster(kindred, *SHORT_GRACE).start()
    n1, n2, _ = cluster
    replace(n1, "k", "one", "two", "three")
    old = n1.ok("vc_delete", key="k", context=n1.read("k")["context"], w=1)["vc"]
    await_purge(*cluster)
    n1.write("k", "new", w="all")
    n2.ok("vc_delete", key="k", context=old, w="all")
    assert [node.values("k", local=True) for node in cluster] == [["new"]] * 3


def test_a_node_put_back_to_before_a_purge_refuses_to_serve(kindred):
    cluster = LoopbackCluster(kindred, *SHORT_GRACE).start()
    n1, n2, _ = cluster
    replace(n2, "k", "deleted")
    copy = back_up(n1)
    cluster.await_settled()
    delete(n2, "k")
    await_purge(*cluster)
    put_back(n1, copy)
    assert "purge" in n1.refusal()
    shutil.rmtree(n1.data_dir)
    n1.start()
    cluster.await_settled()
    assert [node.values("k", local=True) for node in cluster] == [[]] * 3
