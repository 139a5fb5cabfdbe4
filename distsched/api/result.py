"""The result as users have it: the plain record, and the ways to store, convert and show it."""

import importlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from distsched.case import Case
from distsched.common.factored import Spread
from distsched.errors import InputError
from distsched.formats.files import FileContent
from distsched.formats.results import REPORT, WORKBOOK, read_result, result_files, write_files
from distsched.result.model import TABLES, Record
from distsched.result.scenarios import ByScenario
from distsched.schema.problems import suggest


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Result(Record):
    """A verified schedule and a proven bound, or the reason why there is no schedule.

    A table that the result does not have is None. `case` is None in a result loaded from a folder.
    """

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Result":
        """Read a result folder."""
        return as_result(read_result(Path(folder)))

    def write(
        self, folder: str | os.PathLike[str], *, csv: bool = False, report: bool = False, xlsx: bool = False
    ) -> None:
        """Write the result folder, whole or not at all, in place of any result already there.

        If that result has a schedule and this one has none, it is kept in the subfolder `earlier`.
        """
        write_files(folder_files(self, csv=csv, report=report, xlsx=xlsx), Path(folder))

    def scenario(self, name: str) -> "Result":
        """One scenario as a plain result of `case.scenario(name)`. It has no bound: that is on the expected cost."""
        return as_result(self._by_scenario[name])

    @cached_property
    def _by_scenario(self) -> ByScenario:
        return ByScenario(self)

    def case_from(self, period: int, case: Any = None) -> Case:
        """A new case for this period, counted from 1, and those after it. It begins as the schedule then stands.

        A result that was loaded from a folder needs its `case`: a `Case`, or anything that `read_case` takes.
        """
        from distsched.formats import read_case
        from distsched.result.restart import case_from

        if case is None and self.case is None:
            raise InputError("a result that was loaded from a folder needs its case: case_from(period, case)")
        return case_from(read_case(self.case if case is None else case), self, period)

    def to_pandas(self, table: str = "schedule") -> Any:
        """One table as a pandas DataFrame."""
        _optional("pandas")
        return self._table(table).to_pandas()

    def to_polars(self, table: str = "schedule") -> Any:
        """One table as a polars DataFrame."""
        return _optional("polars").from_arrow(self._table(table))

    def to_pypsa(self, network: Any) -> None:
        """Write the schedule, flows and prices into the PyPSA Network that the case was read from."""
        from distsched.formats.foreign.pypsa.results import write_network

        write_network(self, network)

    def figures(self, view: str | None = None) -> dict[str, Any]:
        """The report's charts as Plotly figures, by title. `view` is an entry of their menus, such as a region."""
        from distsched.report.notebook import plotly_figures

        return plotly_figures(self, view)

    def _table(self, name: str) -> pa.Table:
        if name not in TABLES:
            raise InputError(f"a result has no table {name!r}{suggest(name, TABLES)}")
        if name not in self.tables:
            raise InputError(f"this result has no {name} table; its status is {self.status}")
        return self.tables[name]

    def __repr__(self) -> str:
        figures = (("cost", self.cost, ",.2f"), ("lower bound", self.lower_bound, ",.2f"), ("gap", self.gap, ".4%"))
        facts = "".join(f"{label} {value:{form}}, " for label, value, form in figures if value is not None)
        return f"<Result {self.status}: {facts}{self.seconds:.1f} s>"

    def _repr_html_(self) -> str:
        from distsched.report.notebook import summary_html

        return summary_html(self)


def as_result(record: Record) -> Result:
    return Result(record.summary, record.tables, record.case)


def folder_files(
    result: Record, csv: bool = False, report: bool = False, xlsx: bool = False, spread: Spread = map
) -> dict[str, FileContent]:
    """The content of the result's folder, by file name, with the extras that are asked for."""
    files = result_files(result, csv, spread)
    if report:
        from distsched.report import report_html

        files[REPORT] = report_html(result)
    if xlsx:
        from distsched.formats.result_workbook import result_workbook

        files[WORKBOOK] = result_workbook(result)
    return files


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(f"to_{package}() needs {package}: pip install {package}") from error
