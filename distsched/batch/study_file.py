"""Reading a study's TOML within limits, since the parser's time and memory can grow far faster than the file."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from distsched.errors import InputError
from distsched.formats.files import read_text
from distsched.schema.problems import Invalid, show, suggest

MOST_BYTES = 8 * 2**20
MOST_MARKS = 1_000_000  # commas, dots, brackets and the like, each of which costs the parser a step
KEY_PART_MARKS = 4  # a part of a dotted key costs as much as this many more
MOST_KEY_PARTS = 16  # the parser keeps every beginning of a dotted key, so the cost is the square of its length

# Strings and comments. One that is not closed ends with its line or the file, so nothing is scanned twice.
_TEXT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_KEY_PART = re.compile(r"\.[^.,=\n]*+(?=\.)")  # between two dots, so no number
_LONG_KEY = re.compile(rf"(?:\.[^.,=\n]*+){{{MOST_KEY_PARTS}}}")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    advice = "put long series into case files, or split the study"
    if len(text) > MOST_BYTES:
        raise InputError(f"{path}: holds more than {MOST_BYTES // 2**20} MiB, which is the limit for a study; {advice}")
    too_many = InputError(f"{path}: holds more keys and values than the limit for a study, about 500,000; {advice}")
    if _count(text, "\"'#") > MOST_MARKS:
        raise too_many
    structure = _TEXT.sub(lambda match: "\n" * match[0].count("\n"), text)
    if key := _LONG_KEY.search(structure):
        line = structure.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}: line {line} has a key of more than {MOST_KEY_PARTS} dotted parts, the limit")
    marks = _count(structure, ",.{\n") + 2 * _count(structure, "=[")
    if marks > MOST_MARKS or marks + KEY_PART_MARKS * len(_KEY_PART.findall(structure)) > MOST_MARKS:
        raise too_many
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits") from None


def table(value: Any, known: Iterable[str] | None = None) -> Mapping[str, Any]:
    """The value, if it is a table with none but the known keys."""
    if not isinstance(value, Mapping):
        raise Invalid(f"{show(value)} is not a table")
    for key in value:
        if not isinstance(key, str):
            raise Invalid(f"the key {show(key)} is not text")
        if known is not None and key not in known:
            raise Invalid(f"unknown key {show(key)}{suggest(key, known)}")
    return value


def _count(text: str, marks: str) -> int:
    return sum(map(text.count, marks))
