"""`kindred salvage`."""

import json
import re
import resource
import shutil

import pytest

from harness import KIB
from harness.cluster import LoopbackCluster
from harness.data_files import PAGE, journal_entries, newest, overwrite, read_number, snapshot
from harness.waiting import eventually, wait_until
from harness.wire import assert_error, encode, values_of

KEYS = [f"k{number:03}" for number in range(200)]
WHOLE = "No loss was found"


def value_of(key, age="first"):
    return f"the {age} value of {key} " + "x" * KIB


def fill(node, keys=KEYS, age="first", **options):
    node.pipeline(
        [
            encode("vc_write", key=key, value=value_of(key, age), overwrite=True, **options)
            for key in keys
        ]
    )


def spoil(path, key, age="first"):
    overwrite(path, path.read_bytes().index(value_of(key, age).encode()), b"THE")


def salvage(kindred, node, *flags):
    """Leaves the new directory where the node expects its data, and returns the report."""
    damaged = node.data_dir.rename(node.data_dir.with_suffix(".damaged"))
    before = snapshot(damaged)
    report = kindred.run("salvage", damaged, node.data_dir, *flags).stdout.decode()
    print(report)
    assert snapshot(damaged) == before
    return report


def named(report, kind):
    return sorted(json.loads(key) for key in re.findall(f"^{kind} key: (.*)$", report, re.M))


def keys_with(node, age, keys=KEYS):
    copies = node.copies(keys)
    return [key for key in keys if values_of(copies[key]) == [value_of(key, age)]]


def test_a_whole_directory_keeps_its_versions_counts_deadlines_and_clocks(kindred):
    node = kindred.serve()
    fill(node)
    node.write("both", "a")
    node.ok("vc_delete", key="gone", context=node.write("gone", 1)["vc"])
    node.stop()
    node.start().write("both", "b")
    fill(node, KEYS[:10], "second")
    keys = [*KEYS, "both", "gone"]
    copies = node.copies(keys)
    vector = node.ok("vc_receive", vector={"far": 7})["vector"]
    node.write("brief", 1, ttl_ms=1000)
    node.kill()

    report = salvage(kindred, node)
    assert WHOLE in report
    assert "damage:" not in report
    assert "202 keys and 1 deleted key" in report
    node.start()
    assert node.copies(keys) == copies
    assert node.ok("vc_get")["vector"] == vector
    node.stop()
    # Only the index leads the node to what expires and what is to be purged.
    node.start("--tombstone-grace", "1s")
    wait_until(
        lambda: (node.status()["keys"], node.status()["tombstones"]) == (201, 0),
        "the brief value has expired, and both deleted keys are purged",
    )
    assert node.log().count("was salvaged") == 1


def test_a_context_from_a_lost_write_erases_no_later_one(kindred, node):
    node.write("k", "kept")
    node.stop()
    lost = node.start().write("k", "lost", overwrite=True)["vc"]
    node.kill()
    shutil.rmtree(node.data_dir / "journal")
    assert "loss: the writes and deletes of any commits after" in salvage(kindred, node)
    node.start().write("k", "later", overwrite=True)
    node.write("k", "stale", context=lost)
    assert node.values("k") == ["later", "stale"]


def test_the_commits_after_a_damaged_entry_are_kept(kindred, node):
    for key in KEYS[:20]:
        node.write(key, value_of(key))
    node.kill()
    journal = newest(node, "journal/*.log")
    lost = [each.number for each in journal_entries(journal) if b"of k005" in each.body]
    spoil(journal, "k005")
    assert "kindred salvage" in node.refusal()

    report = salvage(kindred, node)
    assert f"commits {lost[0]} to {lost[0]}," in report
    assert journal.name in report
    assert WHOLE not in report
    assert keys_with(node.start(), "first") == [key for key in KEYS[:20] if key != "k005"]
    assert node.status()["keys"] == 19


def test_damaged_blocks_cost_only_their_own_keys_which_are_named(kindred, node):
    fill(node)
    node.stop()
    table = newest(node, "db/*.sst")
    victims = ["k010", "k050", "k055", "k064", "k199"]
    for key in victims:
        spoil(table, key)
    node.start()
    unreadable = [key for key in KEYS if node.request("vc_read", key=key)["type"] == "error"]
    node.kill()

    report = salvage(kindred, node)
    assert table.name in report
    assert named(report, "lost") == unreadable
    assert set(victims) <= set(unreadable)
    assert keys_with(node.start(), "first") == [key for key in KEYS if key not in unreadable]
    assert node.status()["keys"] == len(KEYS) - len(unreadable)


def test_keys_that_are_lost_with_their_names_are_still_told_of(kindred, node):
    fill(node)
    node.stop()
    spoil(newest(node, "db/*.sst"), "k000")  # The index is in the same block.
    report = salvage(kindred, node)
    assert "The node had 200 keys" in report
    assert WHOLE not in report
    assert keys_with(node.start(), "first")[-190:] == KEYS[10:]


def test_an_earlier_record_stands_in_for_a_lost_one_but_a_purged_key_stays_gone(kindred):
    node = kindred.serve("--tombstone-grace", "1s")
    fill(node)
    node.stop()
    fill(node.start(), KEYS[::2], "second")
    node.ok("vc_delete", key="k101", overwrite=True)
    wait_until(lambda: node.status()["tombstones"] == 0, "the key is purged")
    node.stop()
    table = newest(node, "db/*.sst")
    for key in ("k100", "k102"):
        spoil(table, key, "second")

    report = salvage(kindred, node)
    stale = named(report, "stale")
    assert {"k100", "k102"} <= set(stale) < set(KEYS[90:112:2])
    assert named(report, "lost") == []
    node.start()
    assert keys_with(node, "first") == sorted({*KEYS[1::2], *stale} - {"k101"})
    assert keys_with(node, "second") == [key for key in KEYS[::2] if key not in stale]
    assert node.values("k101") == []


DAMAGES = {
    "cut-short": lambda path: path.write_bytes(path.read_bytes()[:-5]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "removed": lambda path: path.unlink(),
}


def write_two_tables(node):
    fill(node, KEYS[:150])
    node.stop()
    fill(node.start(), KEYS[100:], "second")
    node.stop()


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("pattern", ["MANIFEST-*", "CURRENT"])
def test_a_damaged_manifest_costs_no_key(kindred, node, pattern, damage):
    write_two_tables(node)
    DAMAGES[damage](newest(node, f"db/{pattern}"))
    assert "kindred salvage" in node.refusal()
    report = salvage(kindred, node)
    assert "damage:" in report
    assert WHOLE in report
    node.start()
    assert (keys_with(node, "first"), keys_with(node, "second")) == (KEYS[:100], KEYS[100:])


def test_a_purged_key_that_returns_without_the_manifest_is_named(kindred):
    node = kindred.serve("--tombstone-grace", "1s")
    fill(node)
    node.stop()
    node.start().ok("vc_delete", key="k101", overwrite=True)
    wait_until(lambda: node.status()["tombstones"] == 0, "the key is purged")
    node.stop()
    newest(node, "db/MANIFEST-*").unlink()
    report = salvage(kindred, node)
    assert "k101" in named(report, "stale")
    assert len(named(report, "stale")) < 5
    assert WHOLE not in report


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("which", [min, max], ids=["oldest", "newest"])
def test_a_lost_table_is_named_and_the_other_kept(kindred, node, which, damage):
    write_two_tables(node)
    table = which(node.data_dir.glob("db/*.sst"))
    DAMAGES[damage](table)
    report = salvage(kindred, node)
    assert table.name in report
    assert WHOLE not in report
    expected = ([], KEYS[100:]) if which is min else (KEYS[:150], [])
    node.start()
    assert (keys_with(node, "first"), keys_with(node, "second")) == expected
    assert node.status()["keys"] == sum(map(len, expected))


def spoil_the_checkpoints(node):
    for table in node.data_dir.glob("db/*.sst"):
        overwrite(table, table.read_bytes().index(b"m\x01" + bytes(7)) + PAGE, b"spoilt")


def test_a_damaged_checkpoint_costs_no_key(kindred, node):
    fill(node)
    node.stop()
    spoil_the_checkpoints(node)
    assert "kindred salvage" in node.refusal()
    assert "cannot be checked" in salvage(kindred, node)
    assert keys_with(node.start(), "first") == KEYS


def test_random_damage_never_gives_a_wrong_value_or_an_untold_loss(kindred, node, rng):
    write_two_tables(node)
    for key in KEYS[:10]:
        fill(node if node.process else node.start(), [key], "second")
    latest = node.copies(KEYS)
    node.kill()
    original = node.data_dir.rename(kindred.folder / "original")
    for _ in range(25):
        shutil.copytree(original, node.data_dir)
        for _ in range(rng.randrange(1, 4)):
            path = newest(node, rng.choice(["db/*.sst", "db/*.sst", "db/MAN*", "journal/*"]))
            path = rng.choice([path, min(node.data_dir.glob("db/*.sst"))])
            # Zeros at the journal's end would look like entries that were never written.
            size = len(path.read_bytes().rstrip(b"\0"))
            offset = rng.choice([rng.randrange(size), size - 1 - rng.randrange(min(size, 3000))])
            overwrite(path, offset, rng.randbytes(min(rng.choice([1, 512]), size - offset)))
        report = salvage(kindred, node)
        copies = node.start().copies(KEYS)
        for key, copy in copies.items():
            assert values_of(copy) in ([], [value_of(key)], [value_of(key, "second")])
        assert WHOLE not in report or copies == latest
        assert node.status()["keys"] == sum(1 for copy in copies.values() if copy["values"])
        node.kill()
        shutil.rmtree(node.data_dir)
        shutil.rmtree(node.data_dir.with_suffix(".damaged"))


@pytest.mark.parametrize("part", ["journal", "table", "checkpoint"])
def test_a_member_keeps_the_only_copy_and_catches_up_before_it_counts(kindred, part):
    cluster = LoopbackCluster(kindred, cuttable=False).start()
    n1, n2, n3 = cluster
    n3.stop()
    fill(n1)
    n2.stop()
    n1.write("only here", 1, w=1)
    if part == "journal":
        n1.kill()
        spoil(newest(n1, "journal/*.log"), "k100")
    else:
        n1.stop()
        spoil(newest(n1, "db/*.sst"), "k100")
    if part == "checkpoint":
        spoil_the_checkpoints(n1)
    report = salvage(kindred, n1)
    assert ("Which cluster the node belongs to is lost" in report) == (part == "checkpoint")

    # n1 and n3 are a majority, and both lack a write that was acknowledged at quorum.
    n1.start().kill()
    n1.start()
    n3.start()
    wait_until(lambda: n1.member("n3")["state"] == "up", "n1 and n3 are linked")
    assert n1.values("k100", local=True) == []
    assert_error(n1.request("vc_read", key="k100"), 11)
    n2.start()
    cluster.await_settled()
    for each in cluster:
        eventually(lambda each=each: assert_complete(each))


def assert_complete(node):
    assert keys_with(node, "first") == KEYS
    assert node.values("only here", local=True) == [1]
    assert node.status()["keys"] == len(KEYS) + 1


def test_a_member_can_be_made_a_lone_node_to_back_its_keys_up(kindred):
    cluster = LoopbackCluster(kindred, cuttable=False).start()
    n1, n2, n3 = cluster
    n2.stop()
    n3.stop()
    n1.write("only here", 1, w=1)
    n1.stop()
    alone = kindred.new_node()
    kindred.run("salvage", n1.data_dir, alone.data_dir, "--alone")
    kindred.run("backup", "saved", "--server", alone.start().address)
    n2.start()
    n3.start()
    wait_until(lambda: n2.member("n3")["state"] == "up", "n2 and n3 are linked")
    kindred.run("restore", "saved", "--server", n2.address)
    assert n3.values("only here") == [1]


def test_a_lost_identity_is_given_by_a_flag(kindred):
    node = kindred.serve("--node-id", "seven")
    node.write("k", 1)
    node.stop()
    assert "belongs to node" in refusal(kindred, node.data_dir, "new", "--node-id", "eight")
    (node.data_dir / "IDENTITY").write_bytes(bytes(20))
    assert "kindred salvage DIR NEW_DIR --node-id" in node.refusal()
    assert "--node-id" in refusal(kindred, node.data_dir, "new")
    assert "which are seven" in refusal(kindred, node.data_dir, "new", "--node-id", "eight")
    assert WHOLE in salvage(kindred, node, "--node-id", "seven")
    assert node.start().values("k") == [1]


def refusal(kindred, *args, status=1):
    before = snapshot(kindred.folder)
    message = kindred.run("salvage", *args, status=status).stderr
    assert snapshot(kindred.folder) == before
    assert not (kindred.folder / "new").exists()
    return message


def test_a_wrong_call_changes_nothing(kindred, node):
    other = kindred.serve()
    other.write("k", "other")
    other.stop()
    node.write("k", 1)
    assert "in use" in refusal(kindred, node.data_dir, "new")
    node.stop()
    assert "is there already" in refusal(kindred, node.data_dir, other.data_dir)
    assert "is there already" in refusal(kindred, node.data_dir, other.data_dir / "IDENTITY")
    assert "within" in refusal(kindred, node.data_dir, node.data_dir)
    assert "within" in refusal(kindred, node.data_dir.name, f"{node.data_dir.name}/new")
    assert "No such file" in refusal(kindred, "absent", "new")
    assert "is it a data directory?" in refusal(kindred, ".", "new")
    assert "not a node id" in refusal(kindred, node.data_dir, "new", "--node-id", "a b", status=2)
    assert "name both" in refusal(kindred, node.data_dir, "", status=2)


def test_no_node_starts_on_an_unfinished_copy(kindred, node):
    fill(node)
    node.stop()
    other = kindred.new_node()

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (64 * KIB, 64 * KIB))

    failed = kindred.run("salvage", node.data_dir, other.data_dir, status=1, preexec_fn=limit_files)
    assert "unfinished" in failed.stderr
    assert "unfinished" in other.refusal()


def test_a_lost_key_cannot_command_the_terminal(kindred, node):
    key = "z\x1b[2J\nlost key: \x9b"
    fill(node)
    node.write(key, value_of("z"))
    node.stop()
    spoil(newest(node, "db/*.sst"), "z")
    report = salvage(kindred, node)
    assert key in named(report, "lost")
    assert not set("\x1b\x9b") & set(report)


@pytest.mark.parametrize("part", ["filter", "index"])
def test_a_damaged_part_of_a_filter_or_an_index_costs_at_most_its_own_keys(kindred, node, part):
    keys = [f"k{number:05}" for number in range(12_000)]
    node.pipeline([encode("vc_write", key=key, value=key + "x" * 400) for key in keys])
    node.stop()
    table = newest(node, "db/*.sst")
    content = table.read_bytes()
    assert b"LZ4" in content
    # The parts of the filter come just before those of the index, and then the top of the index,
    # whose place the footer has after that of another block.
    offset = len(content) - 52
    for _ in range(3):
        top_of_index, offset = read_number(content, offset)
    victim = top_of_index - (100 if part == "index" else 24 * KIB)
    overwrite(table, victim, bytes([content[victim] ^ 0xFF]))

    report = salvage(kindred, node)
    copies = node.start().copies(keys)
    lost = [key for key in keys if values_of(copies[key]) != [key + "x" * 400]]
    if part == "filter":
        assert (lost, WHOLE in report) == ([], True)
    else:
        assert 0 < len(lost) < len(keys) / 2
        assert named(report, "lost") == lost
        assert WHOLE not in report
