"""Result folders. One appears whole or not at all, and writing it never destroys a file that is not a result's.

`summary.json` lists the files that belong to the result. It is the first to go and the last to arrive, so a folder
that has one is complete. A result without a schedule never destroys one: the earlier result moves into a subfolder.
"""

import hashlib
import io
import itertools
import json
import os
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from distsched.common.factored import Spread
from distsched.errors import InputError
from distsched.formats.files import FileContent, UnwritableError, read_text, replace_files, unused, write_file, writing
from distsched.formats.parquet import read_parquet, write_parquet
from distsched.formats.result_csv import write_csv
from distsched.result.model import FORMAT_VERSION, TABLES, Record

SUMMARY = "summary.json"
REPORT = "report.html"
WORKBOOK = "result.xlsx"
EARLIER = "earlier"  # the subfolder for a schedule that a run without one would have replaced
CORE_FILES = ("schedule.parquet", "storage.parquet", "flows.parquet", "prices.parquet")
NUMBERS = ("cost", "lower_bound", "gap", "seconds", "iterations", "workers", "asked_gap")


def as_bytes(content: FileContent) -> bytes:
    if isinstance(content, bytes):
        return content
    content(buffer := io.BytesIO())
    return buffer.getvalue()


def result_files(result: Record, csv: bool = False, spread: Spread = map) -> dict[str, FileContent]:
    """The content of the result's folder, by file name. `spread` is given the pieces of long tables to make."""
    files: dict[str, FileContent] = {SUMMARY: json.dumps(result.summary).encode()}
    tables = result.tables.data
    files |= {f"{name}.parquet": partial(write_parquet, table, spread=spread) for name, table in tables.items()}
    for name, table in tables.items() if csv else ():
        files[f"{name}.csv"] = partial(write_csv, table, timestamps=result.timestamps, spread=spread)
    return files


def file_names(csv: bool = False) -> list[str]:
    """Every name that `result_files` may use."""
    return [f"{name}.{form}" for name in TABLES for form in ("parquet", "csv")[: 1 + csv]]


class NewerResultError(InputError):
    """The folder was written by a later release."""


def _own_files(folder: Path) -> set[str]:
    """The names in the folder that belong to a result. Raises if that is a later release's."""
    try:
        summary = read_summary(folder)
    except NewerResultError:
        raise
    except InputError:
        return set()
    if "format_version" not in summary and not (folder / "schedule.parquet").is_file():
        return set()  # some other program's summary.json
    listed = summary.get("files")
    names = [SUMMARY, REPORT, *(listed if isinstance(listed, list) else CORE_FILES)]
    own = {entry.name for entry in folder.iterdir() if entry.name in names and not entry.is_dir()}
    if WORKBOOK in own and _digest((folder / WORKBOOK).read_bytes()) != summary.get("workbook_digest"):
        own.remove(WORKBOOK)  # it has been edited, and so is the user's
    return own


def _digest(content: FileContent) -> str:
    return hashlib.sha256(as_bytes(content)).hexdigest()


def holds_schedule(folder: Path) -> bool:
    return _has_schedule(_own_files(folder))


def _has_schedule(names: Collection[str]) -> bool:
    return "schedule.parquet" in names or "schedule.csv" in names


def _replaceable(folder: Path, names: Collection[str], chosen: bool = False) -> set[str]:
    """The files of the result that is in the folder now. Raises if a new result there would harm anything else.

    A folder of other files alone was probably named by mistake, unless it was `chosen` before they came.
    """
    if not folder.is_dir():
        if os.path.lexists(folder):
            raise InputError(f"{folder}: is not a folder; choose another place for the result")
        return set()
    own = _own_files(folder)
    for name in sorted(name for name in os.listdir(folder) if name not in own and name[0] != "."):
        if not own and not chosen:
            fault = f"holds files that are not a result, such as {name}"
            raise InputError(f"{folder}: {fault}; choose a new or empty folder")
        if name.lower() in names:
            raise InputError(f"{folder / name}: is not part of the result there and would be overwritten; move it away")
    return own


def check_target(folder: Path, names: Collection[str] = tuple(file_names())) -> None:
    """Raise now if a result with these files could not be written to the folder later. Leaves nothing behind."""
    with writing(folder):
        _replaceable(folder, names)
        nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
        with tempfile.TemporaryDirectory(prefix=".", dir=nearest) as trial:
            still_to_make = [part for part in folder.absolute().relative_to(nearest.absolute()).parts if part != ".."]
            Path(trial, *still_to_make).mkdir(parents=True, exist_ok=True)
            write_file(Path(trial, *still_to_make, SUMMARY), b"{}")


def _unused_subfolder(folder: Path) -> Path:
    names = itertools.chain([EARLIER], (f"{EARLIER}-{number}" for number in itertools.count(2)))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def write_files(files: Mapping[str, FileContent], folder: Path, chosen: bool = False) -> Path | None:
    """Make these files, which include the summary, the folder's result. Files that the user has added stay.

    Returns where the earlier result has gone, if it had a schedule and this one has none.
    """
    with writing(folder):
        old = _replaceable(folder, files, chosen)
    kept = _unused_subfolder(folder) if _has_schedule(old) and not _has_schedule(files) else None

    def write_summary(file: BinaryIO) -> None:
        summary = json.loads(as_bytes(files[SUMMARY]), parse_constant=lambda _: None)  # JSON has no NaN or infinity
        summary["files"] = sorted(files)
        for key in ("earlier_result", "workbook_digest"):  # of the folder that this result was loaded from
            summary.pop(key, None)
        if WORKBOOK in files:
            summary["workbook_digest"] = _digest(files[WORKBOOK])
        if kept:
            summary["earlier_result"] = kept.name
        file.write((json.dumps(summary, indent=2) + "\n").encode())

    in_order = {name: content for name, content in files.items() if name != SUMMARY} | {SUMMARY: write_summary}
    replace_files(folder, in_order, sorted(old, key=lambda name: name != SUMMARY), kept)
    return kept


def write_what_fits(files: Mapping[str, FileContent], folder: Path) -> tuple[list[str], Path | None, str]:
    """Write a result that would otherwise be lost, into a folder that has passed `check_target`.

    Returns the names written, what `write_files` does, and why any other file is missing. If not even the Parquet
    tables fit there, the folder stays as it was, and the error says where the result has gone instead.
    """
    tables = [name for name in files if name.endswith(".parquet")]
    try:
        return _write_at_least(tables, dict(files), folder)
    except InputError as error:
        message = str(error)
    for needed in (tables, ["schedule.parquet"]) if _has_schedule(files) else ():
        for place in _spare_folders(Path(os.path.abspath(folder))):
            try:
                *_, faults = _write_at_least(needed, dict(files), place)
            except InputError:
                continue
            raise InputError(f"{message}. The result is in {place} instead. {faults}".rstrip())
    raise InputError(message)


def _write_at_least(
    needed: list[str], files: dict[str, FileContent], folder: Path
) -> tuple[list[str], Path | None, str]:
    faults = ""
    while True:
        try:
            return list(files), write_files(files, folder, chosen=True), faults.rstrip()
        except UnwritableError as error:
            if error.path == folder or error.path.name in (SUMMARY, *needed):
                raise
            del files[error.path.name]
            faults += f"{error}, so it is left out. "


def _spare_folders(folder: Path) -> Iterator[Path]:
    """Beside the folder, and then among the temporary files, which may be on another disk."""
    yield unused(folder.parent, f"{folder.name}.saved")
    with suppress(OSError):
        yield Path(temporary := tempfile.mkdtemp(prefix="distsched-result-"))
        os.rmdir(temporary)


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not os.path.isfile(path):
        reason = f"it has no {SUMMARY}" if os.path.isdir(folder) else "there is no such folder"
        raise InputError(f"{folder}: is not a result: {reason}")
    content = read_text(path)
    try:
        summary = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    if not isinstance(summary, dict):
        raise InputError(f"{path}: is not the summary of a result")
    version = summary.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int):
        raise InputError(f"{path}: format_version is {version!r}, not a whole number")
    if version > FORMAT_VERSION:
        fault = f"has format_version {version}, and this distsched reads up to {FORMAT_VERSION}"
        raise NewerResultError(f"{path}: {fault}; upgrade distsched")
    if not isinstance(summary.get("status"), str) or "cost" not in summary:
        raise InputError(f"{path}: is not the summary of a result: it needs a status and a cost")
    for key in NUMBERS:
        if not isinstance(summary.get(key), int | float | None):
            raise InputError(f"{path}: {key} is {summary[key]!r}, not a number")
    if not _are_scenarios(summary.get("scenarios") or {}):
        raise InputError(f"{path}: scenarios must give each name a probability and a cost")
    return summary


def _are_scenarios(stated: Any) -> bool:
    return isinstance(stated, dict) and all(
        isinstance(each, dict)
        and isinstance(each.get("probability"), int | float)
        and isinstance(each.get("cost"), int | float | None)
        for each in stated.values()
    )


def read_result(folder: Path, only: Collection[str] | None = None) -> Record:
    """The result in the folder, with all its tables or `only` these."""
    summary = read_summary(folder)
    listed = summary.get("files")
    tables = {}
    for name in TABLES if only is None else only:
        path = folder / f"{name}.parquet"
        if path.name in listed if isinstance(listed, list) else path.exists():
            tables[name] = read_parquet(path)
    return Record(summary, tables)
