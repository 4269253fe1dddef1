"""What survives a stop or a crash, and which data directories are refused."""

import contextlib
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB
from harness.data_files import snapshot
from harness.waiting import eventually, wait_until
from harness.wire import assert_error, encode, values_of

WRITERS = 4
MAX_WRITES_PER_WRITER = 100_000


def assert_refused_untouched(node, words, *flags):
    before = snapshot(node.data_dir)
    message = node.refusal(*flags)
    for word in words:
        assert word in message
    assert snapshot(node.data_dir) == before


def write_until_stopped(node, prefix, acknowledged):
    """Keeps eight writes in flight. Each key's value is its name."""
    with contextlib.suppress(ConnectionError), node.connect() as connection:
        for first in range(0, MAX_WRITES_PER_WRITER, 8):
            keys = [f"{prefix}-{number}" for number in range(first, first + 8)]
            connection.send(b"".join(encode("vc_write", key=key, value=key) for key in keys))
            for key in keys:
                if connection.receive()["type"] == "vc_write_ok":
                    acknowledged.append(key)


def stop_under_load(node, signal_number, prefix, count):
    """Signals the node once `count` writes are acknowledged, and returns all that were."""
    acknowledged = []
    with ThreadPoolExecutor(WRITERS) as pool:
        writers = [
            pool.submit(write_until_stopped, node, f"{prefix}-{writer}", acknowledged)
            for writer in range(WRITERS)
        ]
        wait_until(lambda: len(acknowledged) >= count, "the load is under way")
        node.stop(signal_number)
    for writer in writers:
        writer.result()
    return acknowledged


def assert_holds(node, keys):
    assert [key for key, reply in node.copies(keys).items() if values_of(reply) != [key]] == []


@pytest.mark.parametrize("signal_number", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
def test_siblings_vectors_and_deletes_survive(node, signal_number):
    node.write("both", "a")
    node.write("both", "b")
    node.ok("vc_delete", key="gone", context=node.write("gone", 1)["vc"])
    before = node.copies(["both", "gone"])
    node.stop(signal_number)
    node.start()
    assert node.copies(["both", "gone"]) == before
    assert (node.status()["keys"], node.status()["tombstones"]) == (1, 1)
    node.write("both", "ab", context=before["both"]["context"])
    assert node.values("both") == ["ab"]


@pytest.mark.parametrize("sync", ["always", "interval"])
def test_kill_9_under_load_loses_no_acknowledged_write(kindred, rng, sync):
    # The small cache makes some kills land while changes are being written back.
    node = kindred.serve("--sync", sync, "--cache-size", "1MiB")
    acknowledged = []
    for crash in range(4):
        acknowledged += stop_under_load(node, signal.SIGKILL, crash, rng.randrange(200, 4000))
        node.start()
        assert_holds(node, acknowledged)


@pytest.mark.parametrize("signal_number", [signal.SIGTERM, signal.SIGINT], ids=["term", "int"])
def test_a_signal_under_load_stops_the_node_cleanly(node, signal_number):
    with node.connect() as idle:
        idle.ok("ping")
        acknowledged = stop_under_load(node, signal_number, "k", 1000)
        assert idle.receive_rest() == b""
    assert not any(snapshot(node.data_dir / "journal").values())
    assert_holds(node.start(), acknowledged)


def test_a_signal_does_not_cost_an_accepted_request_its_reply(node):
    with node.connect() as connection:
        connection.send(b"".join(encode("vc_write", key=f"k{i}", value=i) for i in range(1000)))
        connection.receive()
        node.stop()
        answered = 1 + connection.receive_rest().count(b"vc_write_ok")
    assert node.start().status()["keys"] == answered


def test_a_client_that_does_not_read_cannot_hold_up_a_stop(node):
    node.write("big", "x" * (MIB - 2))
    with node.connect() as connection:
        connection.send(encode("vc_read", key="big") * 100)
        connection.receive_line()
        node.stop()
    assert "big" in node.start().copies(["big"])


def test_neither_clock_goes_back_across_a_crash(kindred):
    node = kindred.serve("--max-clock-offset", "off")
    # Ahead of the wall clock, which therefore cannot hide a forgotten time.
    tomorrow = int((time.time() + 86_400) * 1000)
    node.ok("hlc_receive", remote_pt=tomorrow, remote_lc=5)
    node.ok("vc_receive", vector={"other": 9})
    for _ in range(3):
        stamp, vector = node.pipeline([encode("hlc_tick"), encode("vc_tick")] * 50)[-2:]
        node.kill()
        node.start()
        after = node.ok("hlc_tick")
        assert (after["pt"], after["lc"]) > (stamp["pt"], stamp["lc"])
        relation = node.ok("compare", vc_a=vector["vector"], vc_b=node.ok("vc_tick")["vector"])
        assert relation["relation"] == "a_before_b"


def test_data_may_be_far_larger_than_the_cache(kindred, rng):
    node = kindred.serve("--cache-size", "1MiB")
    block = rng.randbytes(16 * KIB).hex()
    numbers = list(range(6000))  # 188 MiB
    node.pipeline([encode("vc_write", key=f"k{i}", value=[i, block]) for i in numbers])
    rng.shuffle(numbers)
    for first in range(0, len(numbers), 500):
        batch = numbers[first : first + 500]
        replies = node.pipeline([encode("vc_read", key=f"k{i}") for i in batch])
        assert all(
            values_of(reply) == [[i, block]] for i, reply in zip(batch, replies, strict=True)
        )
    node.assert_peak_memory_below(160 * MIB)
    assert node.write(f"k{numbers[0]}", "beside one that left the cache")["siblings"] == 2


def test_a_disk_that_takes_no_more_fails_writes_until_it_has_room_again(node):
    def limit_files_to(size):
        resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def write(key, value):
        return node.request("vc_write", key=key, value=value, timeout_ms=1000)

    node.write("before", "before")
    limit_files_to(64 * KIB)
    assert write("too large", "x" * (128 * KIB)).get("code") in (0, 11, 13)
    eventually(lambda: assert_error(write("refused", "x" * (128 * KIB)), 11))
    limit_files_to(resource.RLIM_INFINITY)
    wait_until(lambda: write("after", "after")["type"] == "vc_write_ok", "writes succeed again")
    node.kill()
    assert_holds(node.start(), ["before", "after"])


def open_to_others(folder):
    return [path for path in [folder, *folder.rglob("*")] if path.stat().st_mode & 0o077]


def test_data_is_its_owners_alone_even_after_a_careless_copy(kindred):
    node = kindred.new_node().start(umask=0)
    node.write("k", 1)
    node.stop()
    assert list(node.data_dir.glob("db/*.sst"))
    assert open_to_others(node.data_dir) == []

    for path in [node.data_dir, *node.data_dir.rglob("*")]:
        path.chmod(0o777)
    node.start(umask=0).stop()
    assert open_to_others(node.data_dir) == []


def test_a_folder_that_holds_other_files_keeps_its_mode(kindred):
    node = kindred.new_node()
    node.data_dir.mkdir()
    node.data_dir.chmod(0o755)
    notes = node.data_dir / "notes"
    notes.touch()
    notes.chmod(0o644)
    node.start(umask=0).write("k", 1)
    assert open_to_others(node.data_dir) == [node.data_dir, notes]


def test_an_idle_node_is_small(node):
    node.write("k", 1)
    node.assert_peak_memory_below(30_000_000)


def test_in_memory_keeps_nothing(kindred):
    node = kindred.serve("--in-memory")
    old = node.write("k", "old")["vc"]
    node.stop()
    node.start().write("k", "new")
    node.write("k", "late", context=old)
    assert node.values("k") == ["new", "late"]
    assert [path for path in kindred.folder.iterdir() if path.is_dir()] == []


def test_a_directory_in_use_is_refused(kindred, node):
    node.write("k", 1)
    message = kindred.run("serve", "--data-dir", node.data_dir, status=1).stderr
    assert "in use" in message
    assert str(node.data_dir) in message
    assert node.write("k", 2)["siblings"] == 2


def test_the_directory_of_another_node_is_refused(node):
    node.stop()
    assert_refused_untouched(node, ["n1", "n2"], "--node-id", "n2")


def test_a_newer_format_is_refused(node):
    node.stop()
    identity = node.data_dir / "IDENTITY"
    identity.write_text("format 99\nnode n1\n")
    assert_refused_untouched(node, ["format 99"])


def test_data_that_has_lost_its_identity_is_refused(node):
    node.write("k", 1)
    node.stop()
    (node.data_dir / "IDENTITY").unlink()
    assert_refused_untouched(node, ["IDENTITY"])


def test_a_file_in_place_of_the_directory_is_refused(kindred):
    node = kindred.new_node()
    node.data_dir.write_text("a file")
    assert str(node.data_dir) in node.refusal()
    assert node.data_dir.read_text() == "a file"


def crash_with_a_journal(node, keys):
    """Returns the journal file that holds the last of `keys`, each written in its own commit."""
    for key in keys:
        node.write(key, key)
    node.kill()
    files = snapshot(node.data_dir / "journal")
    return next(path for path, content in files.items() if keys[-1].encode() in content)


def test_a_corrupt_journal_is_refused(node):
    journal = crash_with_a_journal(node, ["first", "middle", "last"])
    journal.write_bytes(journal.read_bytes().replace(b"middle", b"muddle", 1))
    assert_refused_untouched(node, [journal.name])


def test_a_commit_torn_by_the_crash_is_dropped_and_the_rest_kept(node):
    journal = crash_with_a_journal(node, ["first", "middle", "torn-commit"])
    content = journal.read_bytes()
    journal.write_bytes(content[: content.index(b"torn-commit") + 4])
    assert_holds(node.start(), ["first", "middle"])
    assert node.values("torn-commit") == []
