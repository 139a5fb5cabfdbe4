"""Cases in and out of files. Each format's module is imported only when a file needs it."""

import gc
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from distsched.case import Case, parse_case
from distsched.case.hours import read_moment
from distsched.case.plain import with_stored_meaning
from distsched.errors import InputError
from distsched.formats.files import replacing
from distsched.formats.json_case import json_bytes, load_json
from distsched.formats.options import ReadOptions
from distsched.schema.problems import Invalid, Problems

__all__ = ["read_case", "write_case"]

OWN_KEYS = ("time_periods", "thermal_generators", "regions", "demand", "buses")


def read_case(
    source: Any,
    *,
    start: str | date | None = None,
    hours: int | None = None,
    merge_buses: bool = False,
    approximate: bool = False,
    convexify: bool = False,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    buses: bool = False,
    reserve_products: bool = False,
) -> Case:
    """Read and validate a case. `case.notes` lists whatever was approximated or left out.

    `source` is a JSON file, a workbook, a folder or zip of tables, another tool's file or folder, `example:NAME`, a
    dict in the JSON form, a Case or a PyPSA Network. `start` and `hours` choose a span of an RTS-GMLC folder.
    `merge_buses`, `approximate` and `convexify` allow approximations. `decimal` ("." or ","), `date_order` ("dmy" or
    "mdy") and `encoding` settle what a file leaves open. `buses` and `reserve_products` keep those of RTS-GMLC.
    """
    options = ReadOptions(
        start=start.isoformat() if isinstance(start, date) else start,
        hours=hours,
        merge_buses=merge_buses,
        approximate=approximate,
        convexify=convexify,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        buses=buses,
        reserve_products=reserve_products,
    )
    _check_choices(source, options)
    with _without_collections():
        case = _read(source, options)
    _check_span(case, options)
    return case


@contextmanager
def _without_collections() -> Iterator[None]:
    """Reading makes millions of objects and no cycles. The collector would spend as long again searching them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read(source: Any, options: ReadOptions) -> Case:
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return _from_json(source, Problems(), options)
    if isinstance(source, str) and source.startswith("example:"):
        from distsched.case.examples import example

        return example(source.removeprefix("example:"))
    if not isinstance(source, str | os.PathLike):
        return _foreign(source, type(source).__name__, options, "is not a path, a Case, a dict or a PyPSA Network")
    path = Path(source)
    if not os.path.exists(path) or not os.fspath(source):
        raise InputError(f"{os.fspath(source) or repr('')}: no such file or folder")
    return _from_folder(path, options) if path.is_dir() else _from_file(path, options)


def _from_folder(path: Path, options: ReadOptions) -> Case:
    from distsched.formats.foreign import is_foreign_folder
    from distsched.formats.tables.sources import holds_tables, read_folder

    if holds_tables(path) and not is_foreign_folder(path):
        return read_folder(path, options)
    return _foreign(path, str(path), options, "holds no tables of a case, such as demand.csv and thermal.csv")


def _from_file(path: Path, options: ReadOptions) -> Case:
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xlsm"):
        from distsched.formats.foreign.pypsa.recognition import is_pypsa
        from distsched.formats.tables.sources import read_xlsx
        from distsched.formats.tables.workbook import Workbook

        book = Workbook(path)  # first, since it checks the file's size
        if is_pypsa(path):
            return _foreign(path, str(path), options, "is not in a known format")
        return read_xlsx(book, options)
    if suffix == ".zip":
        from distsched.formats.tables.sources import read_zip

        return read_zip(path, options)
    if suffix in (".csv", ".tsv", ".parquet"):
        raise InputError(f"{path}: is one table, and a case has several; give the folder that holds them")
    if suffix in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: save the workbook as .xlsx")
    if suffix in (".nc", ".nc4", ".netcdf", ".h5", ".hdf5"):
        return _foreign(path, str(path), options, "is not in a known format")
    problems = Problems(str(path))
    return _from_json(load_json(path, problems, options.encoding), problems, options)


def _from_json(given: Any, problems: Problems, options: ReadOptions) -> Case:
    if isinstance(given, dict) and not any(key in given for key in OWN_KEYS):
        problems.raise_if_any()
        return _foreign(
            given, problems.source, options, "is not a case: it has no time_periods, demand, regions or buses"
        )
    return with_stored_meaning(parse_case(given, problems, convexify=options.convexify), given)


def _foreign(source: Any, label: str, options: ReadOptions, otherwise: str) -> Case:
    from distsched.formats.foreign import read_foreign

    case = read_foreign(source, label, options)
    if case is None:
        raise InputError(f"{label}: {otherwise}")
    return case


def _check_choices(source: Any, options: ReadOptions) -> None:
    if not (options.buses or options.reserve_products) or isinstance(source, Case):
        return
    from distsched.formats.foreign import is_foreign_folder
    from distsched.formats.foreign.pypsa.recognition import is_pypsa

    if not (isinstance(source, str | os.PathLike) and is_foreign_folder(Path(source)) and not is_pypsa(Path(source))):
        raise InputError("--buses and --reserve-products choose what to read from an RTS-GMLC folder; leave them out")


def _check_span(case: Case, options: ReadOptions) -> None:
    """A case's budgets and its initial and final states belong to its own horizon, so it is never cut."""
    try:
        other_start = options.start is not None and (
            not case.timestamps or read_moment(options.start) != read_moment(case.timestamps[0])
        )
    except Invalid as fault:
        raise InputError(f"--start: {fault}") from None
    hours = case.time_periods * case.period_minutes / 60
    if other_start or options.hours not in (None, hours):
        raise InputError(
            f"--start and --hours choose a span of an RTS-GMLC folder; this case has its own {hours:g} hours"
        )


def write_case(case: Case, target: str | os.PathLike[str], *, parquet: bool = False) -> None:
    """Write a .json, .json.gz or .xlsx file. Any other target is a folder of CSV tables, or with `parquet` Parquet.

    What it replaces is kept beside it, under a name that is logged as a warning, unless it is unchanged output.
    """
    if kept := replace_case(case, Path(target), parquet=parquet):
        logging.getLogger("distsched").warning("Kept the earlier %s as %s", os.fspath(target), kept)


def replace_case(case: Case, target: Path, *, parquet: bool = False) -> Path | None:
    """Writes the case, and returns where the files that it replaced were kept, if they had to be."""
    from distsched.formats.backups import back_up, record_as_written

    name = target.name.lower()
    if not name.endswith((".json", ".json.gz", ".xlsx")):
        from distsched.formats.tables.sources import write_folder

        return write_folder(case, target, parquet=parquet)
    if parquet:
        raise InputError(f"{target}: Parquet tables go in a folder, but this name is that of a file")
    if name.endswith(".xlsx"):
        from distsched.formats.tables.sources import xlsx_bytes

        raw = xlsx_bytes(case, target)
    else:
        raw = json_bytes(case, compressed=name.endswith(".gz"))
    with replacing(target) as scratch:
        scratch.write_bytes(raw)
        kept = back_up(target, [target] if target.is_file() else [])
    record_as_written([target])
    return kept
