"""`kindred scrub`, and the scrubs that a node runs by itself."""

import json

from harness import KIB
from harness.cluster import LoopbackCluster
from harness.data_files import newest, overwrite
from harness.known_keys import KEYS, VICTIM, assert_whole, fill, value_of
from harness.monitoring import HTTP_LISTEN, scrape
from harness.waiting import wait_until
from harness.wire import encode


def spoil_the_victim(node, *flags):
    """Restarts the node, so that it has the key only on its disk. Returns the table's name."""
    node.stop()
    node.start(*flags)
    for table in node.data_dir.glob("db/*.sst"):
        if (offset := table.read_bytes().find(value_of(VICTIM).encode())) >= 0:
            overwrite(table, offset, b"THE")
            return table.name
    raise AssertionError("no table has the key")


def scrub(kindred, node, *flags, status=0):
    result = kindred.run("scrub", "--server", node.address, *flags, status=status)
    return result.stdout.decode() + result.stderr


def test_a_sound_node_is_read_whole_with_what_was_only_in_its_journal(kindred, node):
    fill(node)
    assert "No damage was found" in scrub(kindred, node)
    reply = json.loads(scrub(kindred, node, "--json"))
    assert (reply["damage"], reply["damaged"]) == ([], False)
    assert reply["bytes"] > len(KEYS) * KIB


def test_a_node_in_memory_has_nothing_to_read(kindred):
    assert kindred.serve("--in-memory").ok("scrub")["files"] == 0
    assert json.loads(kindred.run("stdin", data=encode("scrub")).stdout)["type"] == "scrub_ok"


def test_a_member_is_repaired_from_the_other_replicas(kindred):
    cluster = LoopbackCluster(kindred, *HTTP_LISTEN, cuttable=False).start()
    n1, _, _ = cluster
    fill(n1, w="all")
    table = spoil_the_victim(n1)
    cluster.await_settled()
    report = scrub(kindred, n1)
    assert table in report
    assert "repaired, and nothing was lost" in report
    assert table in n1.log()
    assert scrape(n1)["damage_repairs_total"] == 1
    assert "No damage was found" in scrub(kindred, n1)
    n1.write("later", 1)
    n1.kill()
    assert_whole(n1.start())
    assert n1.values("later", local=True) == [1]


def test_keys_that_are_lost_together_with_the_index_are_found_in_the_other_replicas(kindred):
    cluster = LoopbackCluster(kindred, cuttable=False).start()
    n1, _, _ = cluster
    fill(n1, w="all")
    n1.stop()
    (table,) = n1.data_dir.glob("db/*.sst")
    overwrite(table, 0, bytes(16 * KIB))
    n1.start()
    cluster.await_settled()
    scrub(kindred, n1)  # A node reads its index as it starts, and so may have been quicker.
    assert "repaired, and nothing was lost" in n1.log()
    assert_whole(n1)


def test_a_read_through_a_damaged_member_is_answered_and_sets_off_the_repair(kindred):
    cluster = LoopbackCluster(kindred, cuttable=False).start()
    n1, _, _ = cluster
    fill(n1, w="all")
    spoil_the_victim(n1)
    cluster.await_settled()
    assert n1.values(VICTIM, r=1) == [value_of(VICTIM)]
    wait_until(lambda: "the damage is repaired" in n1.log(), "the node has repaired itself")
    assert_whole(n1)


def test_a_lone_node_finds_damage_by_itself_and_names_the_remedy(kindred):
    node = kindred.serve(*HTTP_LISTEN)
    fill(node)
    table = spoil_the_victim(node, "--scrub-interval", "2s")
    wait_until(lambda: node.status()["damaged"], "a background scrub has found it")
    assert table in node.log()
    assert scrape(node)["damaged"] == 1
    assert b"damaged" in kindred.run("status", "--server", node.address).stdout
    report = scrub(kindred, node, status=1)
    for words in (table, "no other replica", "kindred salvage"):
        assert words in report


def test_a_write_that_only_the_damaged_block_held_is_not_given_up_in_silence(kindred):
    cluster = LoopbackCluster(kindred).start()
    n1, _, _ = cluster
    cluster.cut("n1")
    fill(n1, w=1)
    spoil_the_victim(n1)
    cluster.heal()
    wait_until(lambda: n1.member("n2")["state"] == "up", "the link is back")
    assert "do not hold exactly what this node held" in scrub(kindred, n1, status=1)


def test_a_damaged_manifest_is_written_anew_before_a_start_needs_it(kindred, node):
    fill(node)
    node.ok("scrub")
    manifest = newest(node, "db/MANIFEST-*")
    overwrite(manifest, 10, b"\xff\xfe")
    report = scrub(kindred, node)
    assert manifest.name in report
    assert "repaired" in report
    node.stop()
    assert_whole(node.start())
