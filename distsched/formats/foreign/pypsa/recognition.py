"""Tells a PyPSA network from other sources, without reading it."""

import os
import re
import sys
import zipfile
from pathlib import Path
from typing import Any

from distsched.errors import InputError

MARKS = ("buses", "network", "snapshots", "generators")  # any two; a case's own tables have only the first
SHEET_NAME = re.compile(rb'<(?:\w+:)?sheet\s[^>]*?\bname="([^"]*)"')
INDEX_BYTES = 1 << 20  # of a workbook's list of sheets


def is_pypsa(source: Any) -> bool:
    if not isinstance(source, Path):
        return "pypsa" in sys.modules and isinstance(source, sys.modules["pypsa"].Network)
    if source.is_dir():
        return sum(os.path.isfile(source / f"{name}.csv") for name in MARKS) > 1
    suffix = source.suffix.lower()
    if suffix in (".h5", ".hdf5"):  # loading one may unpickle, and so run, what it holds
        raise InputError(f"{source}: HDF5 is not read; export the network as netCDF, Excel or a CSV folder")
    if suffix in (".xlsx", ".xlsm"):
        return len(_sheet_names(source).intersection(MARKS)) > 1
    return suffix in (".nc", ".nc4", ".netcdf")


def _sheet_names(path: Path) -> set[str]:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as index:
            return {name.decode(errors="replace") for name in SHEET_NAME.findall(index.read(INDEX_BYTES))}
    except Exception:  # the reader of a case's own workbooks says what is wrong with it
        return set()
