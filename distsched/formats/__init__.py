"""Cases in and out of files. Each format's module is imported only when a file needs it."""

import gc
import logging
import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from distsched.case import Case, parse_case
from distsched.case.hours import read_moment
from distsched.case.plain import with_stored_meaning
from distsched.errors import InputError
from distsched.formats.files import replace_files, writing
from distsched.formats.json_case import json_bytes, load_json
from distsched.formats.options import ReadOptions
from distsched.schema.problems import Invalid, Problems

__all__ = ["read_case", "write_case"]

OWN_KEYS = ("time_periods", "thermal_generators", "regions", "demand", "buses")
NO_CASE = "is not a case: it has no time_periods, demand, regions or buses"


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
    real_time: bool = False,
) -> Case:
    """Read and validate a case. `case.notes` lists whatever was approximated or left out.

    `source` is a JSON file, a workbook, a folder or zip of tables, another tool's file or folder, `example:NAME`, a
    dict in the JSON form, a Case, a PyPSA Network, or a list or folder of UnitCommitment.jl's files, which are one
    case's scenarios. `start` and `hours` choose a span of an RTS-GMLC folder.
    `merge_buses`, `approximate` and `convexify` allow approximations. `decimal` ("." or ","), `date_order` ("dmy" or
    "mdy") and `encoding` settle what a file leaves open. `buses` and `reserve_products` keep those of RTS-GMLC, and
    `real_time` takes its real-time series.
    """
    start = start.isoformat() if isinstance(start, date) else start
    options = ReadOptions(**{key: value for key, value in locals().items() if key != "source"})
    _check_choices(source, options)
    collecting = gc.isenabled()
    gc.disable()  # reading makes millions of objects and no cycles, and a search for those would double its time
    try:
        case = _read(source, options)
    finally:
        if collecting:
            gc.enable()
    _check_span(case, options)
    return case


def _read(source: Any, options: ReadOptions) -> Case:
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return _from_json(source, Problems(), options)
    if isinstance(source, str) and source.startswith("example:"):
        from distsched.case.examples import example

        return example(source.removeprefix("example:"))
    if isinstance(source, list | tuple) and source and all(isinstance(each, str | os.PathLike) for each in source):
        return _from_scenario_files(list(map(Path, source)), f"{source[0]} and the others", options)
    if not isinstance(source, str | os.PathLike):
        return _foreign(source, type(source).__name__, options, "is not a path, a Case, a dict or a PyPSA Network")
    path = Path(source)
    if not os.path.exists(path) or not os.fspath(source):
        raise InputError(f"{os.fspath(source) or repr('')}: no such file or folder")
    if (suffix := path.suffix.lower()) in (".xlsx", ".xlsm", ".zip") or path.is_dir():
        return _from_tables(path, options)
    if suffix in (".csv", ".tsv", ".parquet"):
        raise InputError(f"{path}: is one table, and a case has several; give the folder that holds them")
    if suffix == ".toml":
        raise InputError(
            f"{path}: is a study; `distsched batch` solves it, and `convert` makes a stochastic one a case"
        )
    if suffix in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: save the workbook as .xlsx")
    if suffix in (".nc", ".nc4", ".netcdf", ".h5", ".hdf5"):
        return _foreign(path, str(path), options, "is not in a known format")
    problems = Problems(str(path))
    return _from_json(load_json(path, problems, options.encoding), problems, options)


def _from_tables(path: Path, options: ReadOptions) -> Case:
    from distsched.formats.foreign import is_foreign_folder
    from distsched.formats.foreign.pypsa.recognition import is_pypsa
    from distsched.formats.tables import sources

    if path.is_dir():
        if sources.holds_tables(path) and not is_foreign_folder(path):
            return sources.read_folder(path, options)
        if not is_foreign_folder(path) and (files := sources.json_files(path)):
            return _from_scenario_files(files, str(path), options)
    elif path.suffix.lower() == ".zip":
        return sources.read_zip(path, options)
    else:
        from distsched.formats.tables.workbook import Workbook

        book = Workbook(path)  # first, since it checks the file's size
        if not is_pypsa(path):
            return sources.read_xlsx(book, options)
    return _foreign(path, str(path), options, "holds no tables of a case, such as demand.csv and thermal.csv")


def _from_scenario_files(paths: list[Path], label: str, options: ReadOptions) -> Case:
    from distsched.formats.foreign.unitcommitment_jl.scenarios import read_scenario_files

    return read_scenario_files(paths, label, options)


def _from_json(given: Any, problems: Problems, options: ReadOptions) -> Case:
    if isinstance(given, dict) and not any(key in given for key in OWN_KEYS):
        problems.raise_if_any()
        return _foreign(given, problems.source, options, NO_CASE)
    return with_stored_meaning(parse_case(given, problems, convexify=options.convexify), given)


def _foreign(source: Any, label: str, options: ReadOptions, otherwise: str) -> Case:
    from distsched.formats.foreign import read_foreign

    case = read_foreign(source, label, options)
    if case is None:
        raise InputError(f"{label}: {otherwise}")
    return case


def _check_choices(source: Any, options: ReadOptions) -> None:
    if not (options.buses or options.reserve_products or options.real_time) or isinstance(source, Case):
        return
    from distsched.formats.foreign import is_foreign_folder
    from distsched.formats.foreign.pypsa.recognition import is_pypsa

    if not (isinstance(source, str | os.PathLike) and is_foreign_folder(Path(source)) and not is_pypsa(Path(source))):
        flags = "--real-time, --buses and --reserve-products"
        raise InputError(f"{flags} choose what to read from an RTS-GMLC folder; leave them out")


def _check_span(case: Case, options: ReadOptions) -> None:
    """A case's budgets and its initial and final states belong to its own horizon, so it is never cut."""
    start, stamps = options.start, case.timestamps
    try:
        other_start = start is not None and (not stamps or read_moment(start) != read_moment(stamps[0]))
    except Invalid as fault:
        raise InputError(f"--start: {fault}") from None
    hours = case.time_periods * case.period_minutes / 60
    if other_start or options.hours not in (None, hours):
        own = f"this case has its own {hours:g} hours"
        raise InputError(f"--start and --hours choose a span of an RTS-GMLC folder; {own}")


def write_case(case: Case, target: str | os.PathLike[str], *, parquet: bool = False) -> None:
    """Write a .json, .json.gz or .xlsx file. Any other target is a folder of CSV tables, or with `parquet` Parquet.

    What it replaces is kept beside it, under a name that is logged as a warning, unless it is unchanged output.
    """
    if kept := replace_case(case, Path(target), parquet=parquet):
        logging.getLogger("distsched").warning("Kept the earlier %s as %s", os.fspath(target), kept)


def replace_case(case: Case, target: Path, *, parquet: bool = False) -> Path | None:
    """Writes the case, and returns where the files that it replaced were kept, if they had to be."""
    from distsched.formats.backups import back_up, record_as_written
    from distsched.formats.tables.sources import earlier_tables, folder_bytes, xlsx_bytes

    if not (name := target.name.lower()).endswith((".json", ".json.gz", ".xlsx")):
        folder, earlier, files = target, earlier_tables(target), folder_bytes(case, parquet=parquet)
    elif parquet:
        raise InputError(f"{target}: Parquet tables go in a folder, but this name is that of a file")
    else:
        raw = xlsx_bytes(case, target) if name.endswith(".xlsx") else json_bytes(case, compressed=name.endswith(".gz"))
        folder, earlier, files = target.parent, [target] if os.path.isfile(target) else [], {target.name: raw}
    with writing(target):
        kept = back_up(target, earlier)
    replace_files(folder, files, [path.name for path in earlier if path != target])
    record_as_written(folder / name for name in files)
    return kept
