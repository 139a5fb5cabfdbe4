"""Finds a case's tables in a folder or a workbook, and puts them there."""

import difflib
import os
import shutil
import uuid
from pathlib import Path

from distsched.case import Case
from distsched.errors import InputError
from distsched.formats.options import ReadOptions
from distsched.formats.tables.csv_files import read_csv, write_csv
from distsched.formats.tables.grid import Grid
from distsched.formats.tables.headings import headings_of
from distsched.formats.tables.layout import TABLES, Content, content_of
from distsched.formats.tables.reader import case_from_grids
from distsched.formats.tables.text import word
from distsched.formats.tables.writer import tables_of
from distsched.schema.problems import Problems, show

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
UNREAD_STARTS = ("#", "_", ".", "~")  # the user's own tables, and what editors and file systems leave behind


def table_files(folder: Path) -> dict[Path, str]:
    """Each file that may be a table, with the table's name."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    plain = {path: Path(path.name.removesuffix(".gz")) for path in paths if not path.name.startswith(UNREAD_STARTS)}
    return {path: name.stem for path, name in plain.items() if name.suffix.lower() in SUFFIXES and not path.is_dir()}


def holds_tables(folder: Path) -> bool:
    return any(map(content_of, table_files(folder).values()))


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


def _keep(grids: dict[Content, Grid], content: Content, grid: Grid, problems: Problems) -> None:
    if grids.setdefault(content, grid) is not grid:
        problems.add_at(grid.label, f"is the same table as {grids[content].label}; keep one")


def read_folder(folder: Path, options: ReadOptions) -> Case:
    problems = Problems(str(folder))
    grids: dict[Content, Grid] = {}
    for path, name in table_files(folder).items():
        content = _recognise(name, path.name, problems)
        if content is None:
            continue
        if path.suffix.lower() == ".parquet":
            from distsched.formats.tables.parquet_files import read_parquet

            _keep(grids, content, read_parquet(path), problems)
        else:
            _keep(grids, content, read_csv(path, headings_of(content), options.encoding, problems.notes), problems)
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in (".xlsx", ".xls", ".ods") and content_of(path.stem) not in (None, *grids):
            problems.add_at(path.name, "a folder's tables are CSV or Parquet; save it as CSV, or use one workbook")
    return case_from_grids(grids, problems, options)


def read_xlsx(path: Path, options: ReadOptions) -> Case:
    from distsched.formats.tables.workbook import read_workbook

    problems = Problems(str(path))
    grids: dict[Content, Grid] = {}
    for name, grid in read_workbook(path, lambda name: bool(_recognise(name, f"sheet {name}", problems))).items():
        _keep(grids, TABLES[word(name)], grid, problems)
    return case_from_grids(grids, problems, options)


def write_xlsx(case: Case, target: Path) -> None:
    from distsched.formats.tables.workbook import write_workbook

    write_workbook(tables_of(case, typed=True), target)


def write_folder(case: Case, target: Path, *, parquet: bool) -> None:
    """The tables of an earlier case are replaced, once all the new ones are written. Other files stay."""
    write = write_csv
    if parquet:
        from distsched.formats.tables.parquet_files import write_parquet as write
    earlier = _earlier_tables(target)
    scratch = (target if target.is_dir() else target.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        scratch.mkdir(parents=True)
        for name, rows in tables_of(case, typed=parquet).items():
            write(rows, scratch / f"{name}.{'parquet' if parquet else 'csv'}")
        if not target.is_dir():
            scratch.rename(target)
            return
        for path in earlier:
            if not (scratch / path.name).exists():
                path.unlink()
        for path in list(scratch.iterdir()):
            os.replace(path, target / path.name)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _earlier_tables(target: Path) -> list[Path]:
    if not target.exists():
        return []
    if not target.is_dir():
        raise InputError(f"{target}: is a file, but a target that does not end in .json, .json.gz or .xlsx is a folder")
    files = {path: content_of(name) for path, name in table_files(target).items()}
    for path, content in files.items():
        if content is None and path.suffix.lower() != ".txt":
            raise InputError(f"{target}: holds {path.name}, which is not a table of a case; choose another folder")
    return [path for path, content in files.items() if content]
