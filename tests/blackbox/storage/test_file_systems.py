"""File systems that are mounted inside the data directory, or that have no hard links."""

import pytest

from harness import KIB
from harness.wire import encode, values_of


def mount_on(data_dir, *folders):
    for folder in folders:
        (data_dir / folder / "lost+found").mkdir(parents=True)


@pytest.mark.parametrize("folder", ["journal", "db"])
def test_a_new_directory_may_have_a_file_system_on_a_folder(kindred, folder):
    node = kindred.new_node()
    mount_on(node.data_dir, folder)
    node.start().write("k", 1)
    node.stop()
    assert node.start().values("k") == [1]
    assert (node.data_dir / folder / "lost+found").is_dir()


def test_a_salvage_may_write_to_such_a_directory(kindred, node):
    node.write("k", 1)
    node.stop()
    salvaged = kindred.new_node()
    mount_on(salvaged.data_dir, "journal", "db")
    kindred.run("salvage", node.data_dir, salvaged.data_dir)
    assert salvaged.start().values("k") == [1]
    salvaged.stop()
    refusal = kindred.run("salvage", node.data_dir, salvaged.data_dir, status=1)
    assert "no empty directory" in refusal.stderr


@pytest.fixture
def without_links(kindred):
    """The environment for that. See failing_disk.cc."""
    library = kindred.binary.parent / "tools/bench/libfailing_disk.so"
    assert library.exists()
    (kindred.folder / "no-links").touch()
    return {"LD_PRELOAD": str(library), "ASAN_OPTIONS": "verify_asan_link_order=0"}


def test_write_backs_need_no_hard_links(kindred, without_links):
    node = kindred.new_node("--cache-size", "1MiB").start(env=without_links)
    values = {f"k{number}": [number, "x" * (16 * KIB)] for number in range(200)}
    node.pipeline([encode("vc_write", key=key, value=value) for key, value in values.items()])
    node.stop()
    assert not (node.data_dir / "scratch").exists()
    copies = node.start(env=without_links).copies(list(values))
    assert [key for key, value in values.items() if values_of(copies[key]) != [value]] == []


def test_a_backup_needs_no_hard_links(kindred, node, without_links):
    node.write("k", "saved")
    kindred.run("backup", "--server", node.address, "copy", env=without_links)
    assert "saved" in (kindred.folder / "copy").read_text()
