"""What a power cut can leave of a journal, and what it cannot."""

import re

import pytest

from harness import KIB
from harness.data_files import PAGE, journal_entries, newest, overwrite, snapshot
from harness.wire import values_of

PADDING = "x" * KIB
DROPPED = "dropping the journal's torn end"


def keys_in(entries):
    return [key.decode() for each in entries for key in re.findall(rb"key-\d+-\d+", each.body)]


def crash_with_unsynced_pages(node):
    """Returns the journal's file, and its entries that were synced and that were not."""
    # The sync that comes twice a second may fall just before the kill.
    for attempt in range(20):
        for number in range(40):
            node.write(f"key-{attempt}-{number}", PADDING)
            if number == 19:
                node.ok("hlc_tick")  # It is always synced.
        node.kill()
        journal = newest(node, "journal/*.log")
        entries = journal_entries(journal)
        synced = [each for each in entries if each.number <= entries[-1].synced]
        if entries[-1].start - synced[-1].end > 4 * PAGE:
            return journal, synced, entries[len(synced) :]
        node.start()
    pytest.fail("a sync always came just before the kill")


@pytest.mark.parametrize("page", [0, 1, 2])
def test_a_blank_page_that_was_not_synced_costs_only_what_follows_it(kindred, page):
    node = kindred.serve("--sync", "interval")
    journal, synced, unsynced = crash_with_unsynced_pages(node)
    # The disk keeps what was synced of a page.
    end = (synced[-1].end // PAGE + page + 1) * PAGE
    start = max(end - PAGE, synced[-1].end)
    overwrite(journal, start, bytes(end - start))
    kept = keys_in(synced + [each for each in unsynced if each.end <= start])
    dropped = keys_in(each for each in unsynced if each.end > start)
    assert len(kept) >= 20

    for run in range(3):
        node.start()
        assert all(values_of(copy) == [PADDING] for copy in node.copies(kept).values())
        assert all(values_of(copy) == [] for copy in node.copies(dropped).values())
        # The commits that take the dropped ones' numbers must be the ones that last.
        kept.append(f"later-{run}")
        node.write(kept[-1], PADDING)
        node.kill()
    (line,) = [line for line in node.log().splitlines() if DROPPED in line]
    assert journal.name in line
    assert "whole commits after the torn one" in line


@pytest.mark.parametrize("sync", ["always", "interval"])
def test_a_blank_page_that_was_synced_is_damage(kindred, sync):
    node = kindred.serve("--sync", sync)
    for number in range(20):
        node.write(f"k{number}", PADDING)
    node.ok("hlc_tick")
    node.write("after the sync", 1)
    node.kill()
    journal = newest(node, "journal/*.log")
    overwrite(journal, 2 * PAGE, bytes(PAGE))
    before = snapshot(node.data_dir)
    message = node.refusal()
    assert f"{journal.name} is damaged" in message
    assert "kindred salvage" in message
    assert snapshot(node.data_dir) == before


@pytest.mark.parametrize("tear", ["cut short", "blank start", "blank end"])
def test_a_torn_last_entry_is_logged(node, tear):
    node.write("whole", 1)
    node.write("torn", PADDING * 4)
    node.kill()
    journal = newest(node, "journal/*.log")
    *_, whole, torn = journal_entries(journal)
    assert b"torn" in torn.body
    if tear == "cut short":
        journal.write_bytes(journal.read_bytes()[: torn.end - 1])
    else:
        overwrite(journal, torn.start if tear == "blank start" else torn.end - KIB, bytes(KIB))
    node.start()
    assert (node.values("whole"), node.values("torn")) == ([1], [])
    assert f"{DROPPED}, after commit {whole.number}" in node.log()
    assert f"from byte {torn.start} of {journal}" in node.log()


def test_a_crash_that_tore_nothing_logs_no_loss(node):
    for number in range(200):
        node.write(f"k{number}", 1)
    node.kill()
    assert newest(node, "journal/*.log").read_bytes().endswith(b"\0")
    assert DROPPED not in node.start().log()
