"""Other tools' files. Each reader builds a case's JSON form, and refuses by name what that form cannot say."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from distsched.case import Case
from distsched.errors import InputError
from distsched.formats.foreign.conversion import Conversion
from distsched.formats.foreign.pypsa.recognition import is_pypsa
from distsched.formats.options import ReadOptions

RTS_TABLE_FOLDERS = (".", "SourceData", "RTS_Data/SourceData")
HEAD_BYTES = 4096  # of gen.csv, in which its headings are looked for


def read_foreign(source: Any, label: str, options: ReadOptions) -> Case | None:
    """The case in a decoded JSON file, a path or a PyPSA Network; None if it is no known tool's."""
    conversion = Conversion(label, options)
    if isinstance(source, dict) and "elements" in source:
        from distsched.formats.foreign.egret.case import convert_egret

        convert_egret(source, conversion)
    elif isinstance(source, dict) and ("Parameters" in source or "Buses" in source):
        from distsched.formats.foreign.unitcommitment_jl.case import convert_unitcommitment_jl

        convert_unitcommitment_jl(source, conversion)
    elif isinstance(source, Path) and (tables := _rts_tables(source)):
        from distsched.formats.foreign.rts_gmlc.case import convert_rts_gmlc

        convert_rts_gmlc(tables, conversion)
    elif is_pypsa(source):
        from distsched.formats.foreign.pypsa.case import convert_pypsa
        from distsched.formats.foreign.pypsa.scenarios import convert_scenarios
        from distsched.formats.foreign.pypsa.sources import load_pypsa

        if (network := load_pypsa(source, conversion)).scenarios:
            return convert_scenarios(network, conversion)
        convert_pypsa(network, conversion)
    else:
        return None
    return conversion.finish()


def is_foreign_folder(folder: Path) -> bool:
    return _rts_tables(folder) is not None or is_pypsa(folder)


def _rts_tables(folder: Path) -> Path | None:
    """MATPOWER's tables and a case's own may be named gen.csv too."""
    for tables in (folder / name for name in RTS_TABLE_FOLDERS if os.path.isfile(folder / name / "gen.csv")):
        head = b""
        with suppress(OSError), open(tables / "gen.csv", "rb") as file:  # its reader says what is wrong with it
            head = file.read(HEAD_BYTES).replace(b"\0", b"").lower()
        if os.path.isfile(tables / "timeseries_pointers.csv") or re.search(rb"gen.?uid", head):
            return tables
        if os.path.isfile(tables / "gencost.csv") or re.search(rb"\b(mbase|gen_bus|pg)\b", head):
            raise InputError(
                f"{folder}: holds MATPOWER's tables, which are not read: they have one moment of a grid, and no "
                "commitment data. UnitCommitment.jl publishes those grids with that added, and its files are read"
            )
    return None
