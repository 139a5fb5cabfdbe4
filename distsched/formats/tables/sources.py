"""Finds a case's tables in a folder, a zip archive or a workbook, and puts them there."""

import difflib
import os
import shutil
import uuid
import zipfile
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, TypeVar

from distsched.case import Case
from distsched.errors import InputError
from distsched.formats.backups import back_up, record_as_written
from distsched.formats.files import File, open_zip, read_bytes
from distsched.formats.options import ReadOptions
from distsched.formats.tables.csv_files import read_csv, write_csv
from distsched.formats.tables.grid import OF_MEMBERS, OF_PERIODS, Grid, Size
from distsched.formats.tables.headings import headings_of
from distsched.formats.tables.layout import TABLES, Content, content_of
from distsched.formats.tables.reader import case_from_grids
from distsched.formats.tables.text import word
from distsched.formats.tables.writer import tables_of
from distsched.schema.problems import Problems, show

if TYPE_CHECKING:
    from distsched.formats.tables.workbook import Workbook

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
UNREAD_STARTS = ("#", "_", ".", "~")  # the user's own tables, and what editors and file systems leave behind
FOREIGN_FILES = ("gen.csv", "network.csv", "snapshots.csv")  # of RTS-GMLC and PyPSA

AnyFile = TypeVar("AnyFile", bound=File)


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def _table_files(paths: list[AnyFile]) -> dict[AnyFile, str]:
    """Each file that may be a table, with the table's name."""
    plain = {path: Path(path.name.removesuffix(".gz")) for path in paths if not path.name.startswith(UNREAD_STARTS)}
    return {path: name.stem for path, name in plain.items() if name.suffix.lower() in SUFFIXES and not path.is_dir()}


def holds_tables(folder: Path) -> bool:
    return any(map(content_of, _table_files(_listing(folder)).values()))


def _recognise(name: str, label: str, problems: Problems) -> Content | None:
    content = content_of(name)
    if content is None and not name.startswith(UNREAD_STARTS):
        if near := difflib.get_close_matches(word(name), TABLES, n=1, cutoff=0.75):
            problems.add_at(
                label, f"unknown table; did you mean {show(near[0])}? (a name that starts with # is ignored)"
            )
        else:
            problems.notes.append(f"{label} is not one of a case's tables, and was not read")
    return content


def _size(content: Content) -> Size:
    return OF_PERIODS if content.hourly else OF_MEMBERS


def read_folder(folder: Path, options: ReadOptions) -> Case:
    return _read_files(list(_listing(folder)), Problems(str(folder)), options)


def read_zip(path: Path, options: ReadOptions) -> Case:
    """The one folder in the archive that holds a case's tables, at whatever depth."""
    try:
        archive = open_zip(read_bytes(path), path)
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise InputError(f"{path}: not a readable zip archive ({error})") from None
    folders: dict[str, list[File]] = {}
    for name in sorted(archive.namelist()):
        folders.setdefault(str(PurePosixPath(name).parent), []).append(zipfile.Path(archive, name))
    if any(file.name in FOREIGN_FILES for files in folders.values() for file in files):
        raise InputError(f"{path}: holds another tool's folder; unzip it, and give the folder")
    found = [name for name, files in folders.items() if any(map(content_of, _table_files(files).values()))]
    if not found:
        raise InputError(f"{path}: holds no tables of a case, such as demand.csv; unzip it, and give the case in it")
    if len(found) > 1:
        raise InputError(f"{path}: has tables in both {show(found[0])} and {show(found[1])}; unzip it, and give one")
    return _read_files(folders[found[0]], Problems(str(path)), options)


def _read_files(paths: list[File], problems: Problems, options: ReadOptions) -> Case:
    grids: dict[Content, Grid] = {}
    for path, name in _table_files(paths).items():
        content = _recognise(name, path.name, problems)
        if content is None:
            continue
        if content in grids:
            problems.add_at(path.name, f"is the same table as {grids[content].label}; keep one")
        elif path.suffix.lower() == ".parquet":
            from distsched.formats.tables.parquet_files import read_parquet

            grids[content] = read_parquet(path, _size(content))
        else:
            grids[content] = read_csv(path, headings_of(content), options.encoding, problems.notes, _size(content))
    for path in paths:
        if path.suffix.lower() in (".xlsx", ".xls", ".ods") and content_of(path.stem) not in (None, *grids):
            problems.add_at(path.name, "a folder's tables are CSV or Parquet; save it as CSV, or use one workbook")
    return case_from_grids(grids, problems, options)


def read_xlsx(book: "Workbook", options: ReadOptions) -> Case:
    problems = Problems(str(book.path))
    grids: dict[Content, Grid] = {}
    for name in book.names:
        content = _recognise(name, f"sheet {name}", problems)
        if content in grids:
            problems.add_at(f"sheet {name}", f"is the same table as {grids[content].label}; keep one")
        elif content is not None:
            grids[content] = book.grid(name, problems.notes, _size(content))
    return case_from_grids(grids, problems, options)


def xlsx_bytes(case: Case, target: Path) -> bytes:
    from distsched.formats.tables.workbook_writer import workbook_bytes

    return workbook_bytes(tables_of(case, typed=True, with_units=True), target)


def write_folder(case: Case, target: Path, *, parquet: bool) -> Path | None:
    """The tables of an earlier case are replaced, once all the new ones are written. Other files stay.

    Returns the folder in which the earlier tables were kept, if they had to be.
    """
    write = write_csv
    if parquet:
        from distsched.formats.tables.parquet_files import write_parquet as write
    earlier = _earlier_tables(target)
    scratch = (target if target.is_dir() else target.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        scratch.mkdir(parents=True)
        for name, rows in tables_of(case, typed=parquet).items():
            write(rows, scratch / f"{name}.{'parquet' if parquet else 'csv'}")
        written = [target / path.name for path in scratch.iterdir()]
        kept = back_up(target, earlier)
        if target.is_dir():
            for path in set(earlier) - set(written):
                path.unlink()
            for path in written:
                os.replace(scratch / path.name, path)
        else:
            scratch.rename(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    record_as_written(written)
    return kept


def _earlier_tables(target: Path) -> list[Path]:
    if not target.exists():
        return []
    if not target.is_dir():
        raise InputError(f"{target}: is a file, but a target that does not end in .json, .json.gz or .xlsx is a folder")
    files = {path: content_of(name) for path, name in _table_files(_listing(target)).items()}
    for path, content in files.items():
        if content is None and path.suffix.lower() != ".txt":
            raise InputError(f"{target}: holds {path.name}, which is not a table of a case; choose another folder")
    return [path for path, content in files.items() if content]
