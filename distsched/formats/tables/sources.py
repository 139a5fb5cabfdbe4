"""A case's tables as the files of a folder or a zip archive, or as the sheets of a workbook."""

import re
import zipfile
from math import inf
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, TypeVar

from distsched.case import Case
from distsched.errors import InputError
from distsched.formats.files import File, open_zip, read_bytes
from distsched.formats.options import ReadOptions
from distsched.formats.spreadsheet import MOST_COLUMNS, Worksheet, workbook_bytes
from distsched.formats.tables.csv_files import csv_bytes, read_csv
from distsched.formats.tables.grid import CellGrid, Size
from distsched.formats.tables.headings import headings_of
from distsched.formats.tables.layout import LONGEST_SHEET_NAME, SCENARIOS, Content, content_of
from distsched.formats.tables.reader import case_from_grids
from distsched.formats.tables.recognition import UNREAD_STARTS, holds_a_table, recognised
from distsched.formats.tables.writer import tables_of
from distsched.schema.problems import Problems, show

if TYPE_CHECKING:
    from distsched.formats.tables.workbook import Workbook

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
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
    return holds_a_table(_table_files(_listing(folder)).values())


def json_files(folder: Path) -> list[Path]:
    """Those of a folder, if it has several. Numbers within their names count as numbers."""
    named = (path for path in _listing(folder) if path.name.lower().endswith((".json", ".json.gz")))
    files = [path for path in named if not path.name.startswith(UNREAD_STARTS)]
    return (
        sorted(files, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(12), path.name))
        if files[1:]
        else []
    )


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
    found = [name for name, files in folders.items() if holds_a_table(_table_files(files).values())]
    if not found:
        raise InputError(f"{path}: holds no tables of a case, such as demand.csv; unzip it, and give the case in it")
    if len(found) > 1:
        raise InputError(f"{path}: has tables in both {show(found[0])} and {show(found[1])}; unzip it, and give one")
    return _read_files(folders[found[0]], Problems(str(path)), options)


def _read_files(paths: list[File], problems: Problems, options: ReadOptions) -> Case:
    def load(path: File, content: Content, most: Size) -> CellGrid:
        if path.suffix.lower() != ".parquet":
            return read_csv(path, headings_of(content), options.encoding, problems.notes, most)
        from distsched.formats.tables.parquet_files import read_parquet

        return read_parquet(path, most)

    files = {path.name: (name, path) for path, name in _table_files(paths).items()}
    grids = recognised(files, load, problems)
    for path in paths:
        if path.suffix.lower() in (".xlsx", ".xls", ".ods") and content_of(path.stem) not in (None, *grids[None]):
            problems.add_at(path.name, "a folder's tables are CSV or Parquet; save it as CSV, or use one workbook")
    return case_from_grids(grids, problems, options)


def read_xlsx(book: "Workbook", options: ReadOptions) -> Case:
    problems = Problems(str(book.path))
    sheets = {f"sheet {name}": (name, name) for name in book.names}
    grids = recognised(sheets, lambda name, content, most: book.grid(name, problems.notes, most), problems)
    return case_from_grids(grids, problems, options)


def xlsx_bytes(case: Case, target: Path) -> bytes:
    from distsched.formats.tables.workbook import MOST_SHEET_CELLS, MOST_SHEET_ROWS

    sheets = []
    for name, rows in tables_of(case, typed=True, with_units=True).items():
        if len(rows[0]) > MOST_COLUMNS or len(rows) > MOST_SHEET_ROWS or len(rows[0]) * len(rows) > MOST_SHEET_CELLS:
            raise InputError(f"{target}: the table {name} is larger than a sheet can be; write a folder instead")
        longest = (max(len(cell) for cell in column if isinstance(cell, str)) for column in zip(*rows, strict=True))
        body = [[str(cell) if cell in (inf, -inf) else cell for cell in row] for row in rows[1:]]
        widths = [min(max(length, 8) + 3, 40) for length in longest]
        sheets.append(Worksheet(name[:LONGEST_SHEET_NAME], rows[0], body, widths=widths))
    return workbook_bytes(sheets)


def folder_bytes(case: Case, *, parquet: bool) -> dict[str, bytes]:
    if not parquet:
        return {f"{name}.csv": csv_bytes(rows) for name, rows in tables_of(case, typed=False).items()}
    from distsched.formats.tables.parquet_files import parquet_bytes

    return {f"{name}.parquet": parquet_bytes(rows) for name, rows in tables_of(case, typed=True).items()}


def earlier_tables(target: Path) -> list[Path]:
    """The files of the folder that a new case replaces. Any others stay."""
    if not target.exists():
        return []
    if not target.is_dir():
        raise InputError(f"{target}: is a file, but a target that does not end in .json, .json.gz or .xlsx is a folder")
    names = _table_files(_listing(target))
    files = {path: SCENARIOS if name == SCENARIOS.group else content_of(name) for path, name in names.items()}
    for path, content in files.items():
        if content is None and path.suffix.lower() != ".txt":
            raise InputError(f"{target}: holds {path.name}, which is not a table of a case; choose another folder")
    return [path for path, content in files.items() if content]
