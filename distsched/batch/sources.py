"""How a study names a case."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from distsched.batch.study_file import table
from distsched.case import Case
from distsched.formats import read_case
from distsched.formats.options import ReadOptions
from distsched.schema.fields import COUNT, FLAG, NAME
from distsched.schema.problems import Invalid, blaming, show

READ_TYPES = {key: FLAG if default is False else NAME for key, default in vars(ReadOptions()).items()}
READ_TYPES["hours"] = COUNT


@dataclass(frozen=True)
class CaseSource:
    """A case that is read only when needed, so that a study of many files holds few of them at once."""

    location: Path | str | Case  # text is a built-in example
    options: ReadOptions

    def read(self) -> Case:
        return read_case(self.location, **vars(self.options))


def read_source(given: Any, folder: Path) -> CaseSource:
    """From a path, or a table of `path` and the options of `read_case`. In Python, a Case will do as well."""
    options = {}
    if isinstance(given, Mapping):
        if "path" not in table(given, ("path", *READ_TYPES)):
            raise Invalid("path is missing")
        for key in given.keys() - {"path"}:
            with blaming(key):
                value = given[key].isoformat() if isinstance(given[key], date) else given[key]
                options[key] = READ_TYPES[key].read(value, 0)
        given = given["path"]
    if isinstance(given, Case) or (isinstance(given, str) and given.startswith("example:")):
        return CaseSource(given, ReadOptions(**options))
    if not isinstance(given, str | os.PathLike) or not str(given) or "\0" in str(given):
        raise Invalid(f"{show(given)} is not a path")
    return CaseSource(folder / given, ReadOptions(**options))


def weather_years(given: Any, folder: Path) -> list[CaseSource]:
    """Each entry of a folder, by name, is the case in one year's weather. It is given as a case is."""
    source = read_source(given, folder)
    if not isinstance(source.location, Path) or not source.location.is_dir():
        raise Invalid(f"{show(str(source.location))} is not a folder")
    try:
        entries = sorted(each for each in source.location.iterdir() if not each.name.startswith("."))
    except OSError as error:
        raise Invalid(f"{source.location}: cannot be read: {error.strerror}") from None
    if not entries:
        raise Invalid(f"{source.location}: is empty; it should hold a case for each year")
    return [CaseSource(each, source.options) for each in entries]
