"""Reads and changes the files of a stopped node, as docs/internals/storage.md describes them."""

import ctypes
import struct
from dataclasses import dataclass

PAGE = 4096
ENTRY_HEADER = struct.Struct(">3scIQI")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def newest(node, pattern):
    return max(path for path in node.data_dir.glob(pattern) if path.stat().st_size > 0)


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def xxh3(data):
    function = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
    function.restype = ctypes.c_uint64
    return function(data, ctypes.c_size_t(len(data)))


def read_number(data, offset):
    """Returns a LEB128 number, and the offset after it."""
    number = shift = 0
    while True:
        number |= (data[offset] & 0x7F) << shift
        offset, shift = offset + 1, shift + 7
        if data[offset - 1] < 0x80:
            return number, offset


@dataclass
class Entry:
    start: int
    end: int
    synced: int
    number: int
    body: bytes


def journal_entries(path):
    content = path.read_bytes()
    entries = []
    start = 0
    while content.startswith(b"\xffKJ", start):
        body = start + ENTRY_HEADER.size
        end = body + ENTRY_HEADER.unpack_from(content, start)[2]
        synced, after = read_number(content, body)
        entries.append(Entry(start, end, synced, read_number(content, after)[0], content[body:end]))
        start = end
    return entries
