"""A case as one JSON file, plain or gzipped."""

import gzip
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from distsched.case import Case, case_to_dict
from distsched.case.components import GROUPS
from distsched.errors import InputError
from distsched.formats.files import MOST_VALUES, read_text, replacing
from distsched.schema.problems import Problems, show

DEEPEST = 32  # a case nests five deep


def load_json(path: Path, problems: Problems, encoding: str | None = None) -> Any:
    """The decoded file. A key given twice, of which JSON readers quietly keep the last, is added to `problems`."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            for key, count in Counter(key for key, _ in pairs).items():
                if count > 1:
                    problems.add((), f"duplicate name or key: {show(key)} appears {count} times in one object")
        return found

    text = read_text(path, encoding, problems.notes)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if text.count(",") + text.count("[") + text.count("{") > MOST_VALUES:
        raise InputError(f"{path}: holds more than {MOST_VALUES:,} values, which is the limit for one file")
    try:
        if _depth(text) > DEEPEST:
            raise RecursionError
        return json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested more than {DEEPEST} deep, which is the limit") from None
    except json.JSONDecodeError as error:
        near = show(text[max(error.pos - 20, 0) : error.pos + 20])
        raise InputError(
            f"{path}: not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}, near {near}"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits") from None


def _depth(text: str) -> int:
    """How deep brackets nest outside strings."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), dtype=np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))]
    steps = np.where((marks == ord("[")) | (marks == ord("{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def write_json(case: Case, target: Path) -> None:
    """One line for each unit: short enough to read, and a change to one unit is one line of a diff."""

    def dump(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def entry(key: str, value: Any) -> str:
        if key not in GROUPS:
            return f"  {dump(key)}: {dump(value)}"
        members = ",\n".join(f"    {dump(name)}: {dump(member)}" for name, member in value.items())
        return f"  {dump(key)}: {{\n{members}\n  }}"

    raw = ("{\n" + ",\n".join(entry(*item) for item in case_to_dict(case).items()) + "\n}\n").encode()
    with replacing(target) as scratch:
        scratch.write_bytes(gzip.compress(raw, compresslevel=4, mtime=0) if target.suffix.lower() == ".gz" else raw)
