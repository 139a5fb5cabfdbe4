"""Result folders. One appears whole or not at all, and writing it never destroys a file that is not a result's.

`summary.json` lists the files that belong to the result. It is the first to go and the last to arrive, so a folder
that has one is complete.
"""

import codecs
import json
import math
import os
import shutil
import tempfile
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distsched.common.columns import text
from distsched.errors import InputError
from distsched.formats.files import read_text
from distsched.result.model import FORMAT_VERSION, TABLES, Record

SUMMARY = "summary.json"
REPORT = "report.html"
CORE_FILES = ("schedule.parquet", "storage.parquet", "flows.parquet", "prices.parquet")
NUMBERS = ("cost", "lower_bound", "gap", "seconds", "iterations", "workers", "asked_gap")


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, sink, use_dictionary=repeating, write_statistics=False)
    return sink.getvalue().to_pybytes()


def csv_bytes(table: pa.Table, timestamps: list[str] | None = None) -> bytes:
    import pyarrow.csv

    from distsched.formats.tables.text import as_text

    for index, field in enumerate(table.schema):
        if pa.types.is_string(field.type):
            names = table[index].combine_chunks().dictionary_encode()
            guarded = text([as_text(name) for name in names.dictionary.to_pylist()])
            table = table.set_column(index, field.name, guarded.take(names.indices))
        elif field.name == "timestamp" and timestamps:
            table = table.set_column(index, field.name, text(["", *timestamps]).take(table["period"]))
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table.rename_columns([as_text(name) for name in table.column_names]), sink)
    raw = sink.getvalue().to_pybytes()
    return raw if raw.isascii() else codecs.BOM_UTF8 + raw  # without the mark, Excel assumes a Windows code page


def result_files(result: Record, csv: bool = False) -> dict[str, bytes]:
    """The content of the result's folder, by file name."""
    files = {f"{name}.parquet": parquet_bytes(table) for name, table in result.tables.items()}
    if csv:
        files |= {f"{name}.csv": csv_bytes(table, result.timestamps) for name, table in result.tables.items()}
    return files | {SUMMARY: json.dumps(result.summary).encode()}


def file_names(csv: bool = False) -> list[str]:
    """Every name that `result_files` may use."""
    return [f"{name}.{form}" for name in TABLES for form in ("parquet", "csv")[: 1 + csv]]


def _own_files(folder: Path) -> set[str]:
    """The names in the folder that belong to a result."""
    try:
        summary = read_summary(folder)
    except InputError:
        return set()
    if "format_version" not in summary and not (folder / "schedule.parquet").is_file():
        return set()  # some other program's summary.json
    listed = summary.get("files")
    names = [SUMMARY, REPORT, *(listed if isinstance(listed, list) else CORE_FILES)]
    return {entry.name for entry in folder.iterdir() if entry.name in names and not entry.is_dir()}


def _replaceable(folder: Path, names: Collection[str]) -> set[str]:
    """The files of the result that is in the folder now. Raises if a new result there would harm anything else."""
    if not folder.is_dir():
        if os.path.lexists(folder):
            raise InputError(f"{folder}: is not a folder; choose another place for the result")
        return set()
    own = _own_files(folder)
    others = sorted(entry.name for entry in folder.iterdir() if entry.name not in own and entry.name[0] != ".")
    if others and not own:
        if SUMMARY in others:
            _refuse_newer(folder)
        raise InputError(
            f"{folder}: holds files that are not a result, such as {others[0]}; choose a new or empty folder"
        )
    for name in others:
        if name.lower() in names:
            raise InputError(f"{folder / name}: is not part of the result there and would be overwritten; move it away")
    return own


def _refuse_newer(folder: Path) -> None:
    try:
        read_summary(folder)
    except NewerResultError:
        raise
    except InputError:
        pass


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot be written: {error.strerror or error}")


def check_target(folder: Path, names: Collection[str] = tuple(file_names())) -> None:
    """Raise now if a result with these files could not be written to the folder later. Leaves nothing behind."""
    try:
        _replaceable(folder, names)
        nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
        with tempfile.TemporaryDirectory(prefix=".", dir=nearest) as trial:
            still_to_make = [part for part in folder.absolute().relative_to(nearest.absolute()).parts if part != ".."]
            Path(trial, *still_to_make).mkdir(parents=True, exist_ok=True)
            _write_file(Path(trial, *still_to_make, SUMMARY), b"{}")
    except OSError as error:
        raise _unwritable(folder, error) from None


def _write_file(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # some file systems report a full disk only here


def _exchange(folder: Path, staged: Path, old: Collection[str], new: Collection[str]) -> None:
    """Swap the files by renaming alone, and put the old ones back if that fails part of the way."""
    (staged / ".old").mkdir()
    moves = [(folder / name, staged / ".old" / name) for name in sorted(old, key=lambda name: name != SUMMARY)]
    moves += [(staged / name, folder / name) for name in sorted(new, key=lambda name: name == SUMMARY)]
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        raise


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    """Make these files, which include the summary, the folder's result. Files that the user has added stay."""
    summary = _plain(json.loads(files[SUMMARY])) | {"files": sorted(files)}
    files = {**files, SUMMARY: (json.dumps(summary, indent=2) + "\n").encode()}
    try:
        old = _replaceable(folder, files)
        # An existing folder keeps its identity: it may be a mount point, a link or someone's working directory.
        exists = folder.is_dir()
        staged = (folder if exists else folder.parent) / f".{uuid.uuid4().hex}.tmp"
        try:
            staged.mkdir(parents=True)
            for name, content in files.items():
                _write_file(staged / name, content)
            if exists:
                _exchange(folder, staged, old, files)
            else:
                staged.rename(folder)
        finally:
            shutil.rmtree(staged, ignore_errors=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


class NewerResultError(InputError):
    """The folder was written by a later release."""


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
        raise NewerResultError(
            f"{path}: has format_version {version}, and this distsched reads up to {FORMAT_VERSION}; upgrade distsched"
        )
    if not isinstance(summary.get("status"), str) or "cost" not in summary:
        raise InputError(f"{path}: is not the summary of a result: it needs a status and a cost")
    for key in NUMBERS:
        if not isinstance(summary.get(key), int | float | None):
            raise InputError(f"{path}: {key} is {summary[key]!r}, not a number")
    return summary


def read_result(folder: Path, only: Collection[str] | None = None) -> Record:
    """The result in the folder, with all its tables or `only` these."""
    summary = read_summary(folder)
    listed = summary.get("files")
    tables = {}
    for name in TABLES if only is None else only:
        path = folder / f"{name}.parquet"
        if path.name in listed if isinstance(listed, list) else path.exists():
            tables[name] = _read_table(path)
    return Record(summary, tables)


def _read_table(path: Path) -> pa.Table:
    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(pa.BufferReader(file.read())).read()
        table.validate(full=True)
        return table
    except (OSError, ValueError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged ({str(error).strip()})"
        raise InputError(f"{path}: cannot be read: {reason}") from None
