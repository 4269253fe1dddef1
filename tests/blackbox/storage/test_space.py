"""The disk follows the live data, on a node that is left alone."""

import contextlib
import random

from harness.waiting import wait_until
from harness.wire import encode

MB = 1_000_000
SEED = 1


def disk_use(node):
    total = 0
    for path in node.data_dir.rglob("*"):
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def delete_and_await_purge(node, keys):
    node.pipeline([encode("vc_delete", key=key, overwrite=True) for key in keys])
    wait_until(lambda: node.status()["tombstones"] == 0, "the deletes are purged")


def test_deleted_data_gives_its_room_back(kindred):
    print("seed", SEED)
    noise = random.Random(SEED)
    node = kindred.serve("--tombstone-grace", "1s")
    keys = [f"k{number}" for number in range(300)]
    for key in keys:
        node.write(key, noise.randbytes(MB // 2).hex())
    full = disk_use(node)
    assert full > 300 * MB
    delete_and_await_purge(node, keys)
    wait_until(lambda: disk_use(node) < full / 4, "three quarters are free")


def test_a_scan_passes_100_000_purged_keys_in_a_page_or_two(kindred):
    node = kindred.serve("--tombstone-grace", "1s")
    keys = [f"a{number:06}" for number in range(100_000)]
    node.pipeline([encode("vc_write", key=key, value=0) for key in [*keys, "z"]])
    node.stop()
    delete_and_await_purge(node.start(), keys)

    def pages_to_the_first_key():
        page = node.ok("vc_scan")
        pages = 1
        while not page["items"]:
            page = node.ok("vc_scan", after=page["next"])
            pages += 1
        return pages

    wait_until(lambda: pages_to_the_first_key() <= 2, "the purged keys are out of the way")
