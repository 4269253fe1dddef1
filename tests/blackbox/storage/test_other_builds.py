"""Directories that another build wrote: they open, or are called newer, and never damaged."""

import shutil
import struct

import pytest

from harness import ROOT
from harness.data_files import journal_entries, newest, overwrite, read_number, snapshot, xxh3

FIXTURES = ROOT / "tests/fixtures"
FOOTER_FORMAT = -12  # Where a table has its format, from its end.


def node_with_database(kindred, name):
    """See tests/fixtures/README.md."""
    node = kindred.new_node("--max-clock-offset", "off")
    shutil.copytree(FIXTURES / "format-1", node.data_dir)
    shutil.rmtree(node.data_dir / "db")
    shutil.copytree(FIXTURES / "rocksdb-11" / name, node.data_dir / "db")
    return node


def assert_called_newer(kindred, node, *words):
    before = snapshot(node.data_dir)
    for message in (node.refusal(), kindred.run("salvage", node.data_dir, "new", status=1).stderr):
        message = message.replace(str(kindred.folder), "")
        for word in ("newer", *words):
            assert word in message
        for word in ("orrupt", "aside", "`kindred salvage", "empty"):
            assert word not in message
    assert snapshot(node.data_dir) == before
    assert not (kindred.folder / "new").exists()


def test_a_database_that_a_later_rocksdb_wrote_opens(kindred):
    node = node_with_database(kindred, "table-format-5").start()
    assert node.values("stored") == [{"price": 19.99}]
    assert node.values("siblings") == [1, 2, 3]


def test_the_tables_of_this_build_are_ones_that_rocksdb_7_8_reads(kindred):
    node = kindred.serve("--cache-size", "1MiB")
    tables = {}
    # A table that a compaction made does not say that it was ingested.
    for number in range(2000):
        node.write(f"k{number}", "x" * 50_000)
        if number % 100 == 99:
            node.stop()
            tables = snapshot(node.data_dir / "db")
            tables = [data for path, data in tables.items() if path.suffix == ".sst"]
            if len({b"external_sst_file" in data for data in tables}) == 2:
                break
            node.start()
    else:
        pytest.fail("there were never both kinds of table")
    for data in tables:
        assert struct.unpack_from("<I", data, FOOTER_FORMAT) == (5,)
        assert data[-53] == 4, "XXH3"
        # These write-backs are too small to be compressed.
        assert (b"NoCompression" if b"external_sst_file" in data else b"LZ4") in data


@pytest.mark.parametrize("which", [min, max], ids=["oldest", "newest"])
def test_a_newer_table_format(kindred, which):
    node = node_with_database(kindred, "table-format-5")
    table = which(node.data_dir.glob("db/*.sst"))
    shutil.copy(FIXTURES / "rocksdb-11/table-format-6" / table.name, table)
    # So that it is newer whichever RocksDB this build has.
    overwrite(table, table.stat().st_size + FOOTER_FORMAT, b"\x63")
    assert_called_newer(kindred, node, table.name, "table format 99")


def test_table_format_6_opens_or_is_called_newer(kindred):
    node = node_with_database(kindred, "table-format-6")
    tried = kindred.spawn("salvage", node.data_dir, "tried")
    if tried.wait() == 0:
        assert node.start().values("siblings") == [1, 2, 3]
    else:
        assert_called_newer(kindred, node, "table format 6")


def test_a_damaged_format_number_is_not_called_newer(node):
    node.stop()
    table = newest(node, "db/*.sst")
    overwrite(table, table.stat().st_size + FOOTER_FORMAT, b"\x63")
    assert "kindred salvage" in node.refusal()


def masked_crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    crc ^= 0xFFFFFFFF
    return ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF


def test_a_newer_manifest(kindred, node):
    node.stop()
    record = b"\x01" + b"\xe7\x07\x00"  # A whole record, with the unknown tag 999.
    with newest(node, "db/MANIFEST-*").open("ab") as manifest:
        manifest.write(struct.pack("<IH", masked_crc32c(record), len(record) - 1) + record)
    assert_called_newer(kindred, node, "manifest")


def test_a_newer_journal_entry(kindred, node):
    node.write("k", 1)
    node.kill()
    journal = newest(node, "journal/*.log")
    start = journal_entries(journal)[-1].start
    header = b"\xffKJ9" + journal.read_bytes()[start + 4 : start + 16]
    overwrite(journal, start, header + struct.pack(">I", xxh3(header) & 0xFFFFFFFF))
    assert_called_newer(kindred, node, journal.name, "format 9")


def test_a_newer_checkpoint(kindred, node):
    node.stop()
    table = newest(node, "db/*.sst")
    content = bytearray(table.read_bytes())
    # The checkpoint has a block to itself: three sizes, its key and value, and two words.
    value = content.index(b"m\x01" + bytes(7) + b"\x80\x00") + 9
    block = content.rindex(b"\x00\x09", 0, value - 9)
    end = value + read_number(content, block + 2)[0] + 8
    content[value + 2] = 9
    struct.pack_into("<I", content, end + 1, xxh3(bytes(content[block:end])) & 0xFFFFFFFF)
    table.write_bytes(content)
    assert_called_newer(kindred, node, "checkpoint", "format 9")
