"""A case as one JSON file, plain or gzipped."""

import gzip
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from distsched.case import Case, case_to_dict
from distsched.case.components import GROUPS
from distsched.case.validation import MOST_COMPONENTS
from distsched.errors import InputError
from distsched.formats.files import MOST_VALUES, check_count, decoded, read_bytes
from distsched.schema.problems import Problems, show

DEEPEST = 32  # a case nests seven deep
MOST_CONTAINERS, MOST_KEYS = 2_000_000, 4_000_000  # each costs several times what a number does to decode
MOST_IN_LIST = 1_000_000  # numbers: ten times the most periods
_LONG_LIST = re.compile(rb"\[[-+.,\deE\s]{%d,}+" % (2 * MOST_IN_LIST))
SAMPLE = 2**16  # bytes by which a file that is not JSON is recognised
_EGRET = "Egret turns its own .dat files into JSON, and that is read"
_CONVERT = "which is not read; write its units and demand as tables (`distsched example --out case.xlsx` is a template)"
OTHER_FORMATS = (
    (
        rb"^[ \t]*(function[ \t]+\S.*=|mpc\.\w+\s*=)|\AMATLAB \d",
        "is a MATPOWER or MATLAB file, which is not read: it holds one moment of a grid, without periods of demand or "
        "commitment data. UnitCommitment.jl publishes the MATPOWER grids with those added, and its files are read",
    ),
    (rb"^[ \t]*(param|set)\b[^;]{0,999}:=", f"is an AMPL or Pyomo .dat file, which is not read; {_EGRET}"),
    (rb"\A\s*0\s*,\s*100\.0*\s*,\s*\d\d\b", f"is a PSS/E .raw file, {_CONVERT}"),
    (rb"\A\s*<", f"is XML or HTML, {_CONVERT}"),
    (rb"\A%PDF", f"is a PDF document, {_CONVERT}"),
    (rb"\A(7z\xbc\xaf|Rar!|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd)|ustar[\x00 ]", "is an archive, but not a zip; unpack it"),
    (rb"\A\xd0\xcf\x11\xe0", "is an old or password-protected Office file; save the workbook as .xlsx"),
    (rb"\APK\x03\x04", "is a workbook or a zip archive; give it a name that ends in .xlsx or .zip"),
)


def load_json(path: Path, problems: Problems, encoding: str | None = None) -> Any:
    """The decoded file. A key given twice, of which JSON readers quietly keep the last, is added to `problems`."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            for key, count in Counter(key for key, _ in pairs).items():
                if count > 1:
                    problems.add((), f"duplicate name or key: {show(key)} appears {count} times in one object")
        return found

    raw = read_bytes(path)
    _refuse_other_format(raw[:SAMPLE], path)
    _check_size(raw, path)
    text = decoded(raw, path, encoding, problems.notes)
    del raw
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    depth, members = _shape(text)
    if depth > DEEPEST:
        raise InputError(f"{path}: the JSON is nested more than {DEEPEST} deep, which is the limit")
    check_count(path, members, MOST_COMPONENTS, "units, lines and regions")
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        near = show(text[max(error.pos - 20, 0) : error.pos + 20])
        position = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: not valid JSON at {position}: {error.msg}, near {near}") from None
    except InputError:  # too many duplicates to list
        raise
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits") from None


def _refuse_other_format(head: bytes, path: Path) -> None:
    if head.translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()[:1] in (b"{", b"[", b""):  # in any form of Unicode
        return
    for pattern, what in OTHER_FORMATS:
        if re.search(pattern, head.removeprefix(b"\xef\xbb\xbf"), re.MULTILINE):
            raise InputError(f"{path}: {what}")
    if ".json" not in path.name.lower():
        raise InputError(
            f"{path}: is a {path.suffix or 'plain'} file in a format that is not read. A case is a JSON file, an .xlsx "
            "workbook, a folder or zip of tables, or the files of PyPSA, Egret, UnitCommitment.jl or RTS-GMLC"
        )


def _check_size(raw: bytes, path: Path) -> None:
    containers = raw.count(b"[") + raw.count(b"{")
    check_count(path, containers + raw.count(b","), MOST_VALUES, "values")
    check_count(path, containers, MOST_CONTAINERS, "objects and lists")
    check_count(path, raw.count(b":"), MOST_KEYS, "keys")
    for numbers in _LONG_LIST.finditer(raw):
        check_count(path, numbers[0].count(b","), MOST_IN_LIST, "numbers in a list")


def _shape(text: str) -> tuple[int, int]:
    """How deep brackets nest outside strings, and how many keys there are at the depth of the units' names."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, bytes(set(range(256)) - set(b'"[]{}:'))), dtype=np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))]
    steps = np.where((marks == ord("[")) | (marks == ord("{")), np.int8(1), np.int8(-1))
    is_key = marks == ord(":")
    depths = np.where(is_key, np.int8(0), steps).cumsum(dtype=np.int32)
    return int(depths.max(initial=0)), int(np.count_nonzero(is_key & (depths == 2)))


def json_bytes(case: Case, *, compressed: bool) -> bytes:
    """One line for each unit: short enough to read, and a change to one unit is one line of a diff."""

    def dump(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def entry(key: str, value: Any) -> str:
        if key not in (*GROUPS, "scenarios"):
            return f"  {dump(key)}: {dump(value)}"
        if isinstance(value, list):
            return f'  "{key}": [\n' + ",\n".join(f"    {dump(member)}" for member in value) + "\n  ]"
        members = ",\n".join(f"    {dump(name)}: {dump(member)}" for name, member in value.items())
        return f"  {dump(key)}: {{\n{members}\n  }}"

    raw = ("{\n" + ",\n".join(entry(*item) for item in case_to_dict(case).items()) + "\n}\n").encode()
    return gzip.compress(raw, compresslevel=4, mtime=0) if compressed else raw
