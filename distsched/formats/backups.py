"""Keeps the files that a new case is about to replace, unless they are unchanged output of this program.

What was written where is recorded in the cache folder. If that record is lost, one copy too many is kept.
"""

import hashlib
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from distsched.common.cache import cache_folder
from distsched.formats.files import unused

RECORD = "written-cases.txt"
MOST_RECORD_BYTES = 2**20  # some 30,000 files, after which the record starts afresh


def _mark(path: Path) -> bytes:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    digest.update(os.fsencode(path.resolve()))
    return digest.hexdigest()[:32].encode() + b"\n"


def record_as_written(paths: Iterable[Path]) -> None:
    with suppress(OSError), (cache_folder() / RECORD).open("ab") as record:
        if record.tell() > MOST_RECORD_BYTES:
            record.truncate(0)
        record.write(b"".join(map(_mark, paths)))


def _are_as_written(paths: Iterable[Path]) -> bool:
    try:
        record = (cache_folder() / RECORD).read_bytes()
        return all(_mark(path) in record for path in paths)
    except OSError:
        return False


def back_up(target: Path, paths: list[Path]) -> Path | None:
    """Copies `paths`, which are the file `target` or files in that folder, to a new name beside it."""
    if not paths or _are_as_written(paths):
        return None
    if not target.is_dir():
        ending = "".join(target.suffixes[-2:]) if target.suffix.lower() == ".gz" else target.suffix
        copy = unused(target.parent, f"{target.name.removesuffix(ending)}.backup", ending)
        shutil.copy2(target, copy)
        return copy
    named = target.resolve() if target.name in ("", "..") else target
    copy = unused(named.parent, f"{named.name}.backup")
    copy.mkdir()
    for path in paths:
        shutil.copy2(path, copy)
    return copy
