"""Cases in and out of files. Each format's module is imported only when a file needs it."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from distsched.case import Case, parse_case
from distsched.case.problems import Problems
from distsched.errors import InputError
from distsched.formats.json_case import load_json, write_json
from distsched.formats.options import ReadOptions

__all__ = ["read_case", "write_case"]

OWN_KEYS = ("time_periods", "thermal_generators", "regions", "demand")


def read_case(
    source: Any,
    *,
    start: str | date | None = None,
    hours: int | None = None,
    merge_buses: bool = False,
    convexify: bool = False,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Case:
    """Read and validate a case. `case.notes` lists whatever was approximated or left out."""
    options = ReadOptions(
        start=start.isoformat() if isinstance(start, date) else start,
        hours=hours,
        merge_buses=merge_buses,
        convexify=convexify,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
    )
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return parse_case(source, convexify=options.convexify)
    if isinstance(source, str) and source.startswith("example:"):
        from distsched.case.examples import example

        return example(source.removeprefix("example:"))
    path = Path(source)
    problems = Problems(str(path))
    return parse_case(load_json(path, problems, encoding), problems, convexify=convexify)


def write_case(case: Case, target: str | os.PathLike[str]) -> None:
    write_json(case, Path(target))
