"""Joins Parquet files into one without decoding them, which Arrow cannot do.

A file is a mark, its row groups, a footer that says where those are, the footer's length, and the mark again. The
footer is a struct in Thrift's compact protocol, whose fields are numbered in the Parquet format's `parquet.thrift`.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

from distsched.formats.files import write_back

MARK = b"PAR1"
TRUE, FALSE, BYTE, I16, I32, I64, BINARY, LIST, STRUCT = 1, 2, 3, 4, 5, 6, 8, 9, 12  # the types that a footer has
NUM_ROWS, ROW_GROUPS = 3, 4  # of FileMetaData
COLUMNS, GROUP_OFFSETS, ORDINAL = 1, (5,), 7  # of RowGroup
CHUNK_OFFSETS, META_DATA = (2,), 3  # of ColumnChunk
PAGE_OFFSETS = (9, 10, 11)  # of ColumnMetaData

Struct = dict[int, tuple[int, Any]]  # each field's type and value. A list's value is its items' type, and the items


class Parsed(NamedTuple):
    file: bytes
    footer_start: int
    footer: Struct


def parsed(file: bytes) -> Parsed:
    start = len(file) - 8 - int.from_bytes(file[-8:-4], "little")
    return Parsed(file, start, _decoded(STRUCT, iter(file[start:])))


def join_files(empty: Parsed, files: Iterable[Parsed], target: BinaryIO) -> None:
    """`empty` is a file with the same columns and no rows. None of them has a page index or a Bloom filter."""
    groups, position = [], target.write(MARK)
    for file, footer_start, footer in files:
        for group in footer[ROW_GROUPS][1][1]:
            _move(group, position - len(MARK))
            groups.append(group)
        position += target.write(memoryview(file)[len(MARK) : footer_start])
        write_back(target)
    rows = sum(group[NUM_ROWS][1] for group in groups)
    encoded = _encoded(STRUCT, empty.footer | {NUM_ROWS: (I64, rows), ROW_GROUPS: (LIST, (STRUCT, groups))})
    target.write(encoded + len(encoded).to_bytes(4, "little") + MARK)


def _move(group: Struct, distance: int) -> None:
    group.pop(ORDINAL, None)
    places: list[tuple[Struct, tuple[int, ...]]] = [(group, GROUP_OFFSETS)]
    for chunk in group[COLUMNS][1][1]:
        places += [(chunk, CHUNK_OFFSETS), (chunk[META_DATA][1], PAGE_OFFSETS)]
    for struct, fields in places:
        struct |= {field: (I64, struct[field][1] + distance) for field in fields if struct.get(field, (I64, 0))[1]}


def _decoded(kind: int, data: Iterator[int]) -> Any:
    if kind in (TRUE, FALSE):  # a field's type is its value
        return None
    if kind in (I16, I32, I64):
        zigzag = _read_varint(data)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == BINARY:
        return bytes(islice(data, _read_varint(data)))
    if kind == LIST:
        count, items = divmod(next(data), 16)
        return items, [_decoded(items, data) for _ in range(_read_varint(data) if count == 15 else count)]
    if kind == BYTE:
        return next(data)
    assert kind == STRUCT, kind
    struct, field = {}, 0
    while head := next(data):
        field = field + (head >> 4) if head >> 4 else _decoded(I16, data)
        struct[field] = head & 15, _decoded(head & 15, data)
    return struct


def _encoded(kind: int, value: Any) -> bytes:
    if kind in (TRUE, FALSE):
        return b""
    if kind in (I16, I32, I64):
        return _varint((value << 1) ^ (value >> 63))
    if kind == BINARY:
        return _varint(len(value)) + value
    if kind == LIST:
        items, count = value[0], len(value[1])
        head = bytes([count << 4 | items]) if count < 15 else bytes([0xF0 | items]) + _varint(count)
        return head + b"".join(_encoded(items, item) for item in value[1])
    if kind == BYTE:
        return bytes([value])
    parts, before = [], 0
    for field, (its_kind, its_value) in sorted(value.items()):
        near = field - before < 16
        parts.append(bytes([(field - before) << 4 | its_kind]) if near else bytes([its_kind]) + _encoded(I16, field))
        parts.append(_encoded(its_kind, its_value))
        before = field
    return b"".join([*parts, b"\0"])


def _read_varint(data: Iterator[int]) -> int:
    number = shift = 0
    while (byte := next(data)) & 0x80:
        number, shift = number | (byte & 0x7F) << shift, shift + 7
    return number | byte << shift


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
