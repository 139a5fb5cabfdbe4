"""A result: a summary and some Arrow tables, the same in memory as in its folder."""

import html
import importlib
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.common.outcome import Prices
from distsched.errors import InputError
from distsched.schema.problems import suggest

FORMAT_VERSION = 1
TABLES = ("schedule", "storage", "flows", "prices", "units", "balance", "history")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A verified schedule and a proven bound, or the reason why there is no schedule.

    A table that the result does not have is None. `case` is None in a result loaded from a folder.
    """

    summary: dict[str, Any]
    tables: dict[str, pa.Table]
    case: Case | None = None

    @property
    def status(self) -> str:
        """`optimal` (the asked gap is proven), `feasible`, `infeasible` (proven) or `no_solution`."""
        return self.summary["status"]

    @property
    def cost(self) -> float | None:
        return self.summary.get("cost")

    @property
    def lower_bound(self) -> float | None:
        """No schedule costs less than this."""
        return self.summary.get("lower_bound")

    @property
    def gap(self) -> float | None:
        """(cost − lower_bound) / cost."""
        return self.summary.get("gap")

    @property
    def seconds(self) -> float:
        return self.summary.get("seconds") or 0.0

    @property
    def iterations(self) -> int:
        return self.summary.get("iterations") or 0

    @property
    def engine(self) -> str | None:
        return self.summary.get("engine")

    @property
    def workers(self) -> int | None:
        return self.summary.get("workers")

    @property
    def stopped_by(self) -> str:
        """`gap`, `time limit`, `no progress`, `infeasibility`, `user` or `worker failure`."""
        return self.summary.get("stopped_by") or ""

    @property
    def messages(self) -> list[str]:
        """What is short, what conflicts, and what fell back."""
        return self.summary.get("messages") or []

    @property
    def timestamps(self) -> list[str] | None:
        """The start of each hour as the case gave it, in ISO 8601."""
        return self.summary.get("timestamps")

    @property
    def schedule(self) -> pa.Table | None:
        """Commitment, output and reserve, by unit and hour."""
        return self.tables.get("schedule")

    @property
    def storage(self) -> pa.Table | None:
        """State, pond level and water value, by plant and hour."""
        return self.tables.get("storage")

    @property
    def flows(self) -> pa.Table | None:
        """Flow and limits, by tie line and hour."""
        return self.tables.get("flows")

    @property
    def prices(self) -> pa.Table | None:
        """The multipliers of the bound and the marginal prices of the dispatch, by region and hour."""
        return self.tables.get("prices")

    @property
    def units(self) -> pa.Table | None:
        """Energy, starts, cost, revenue, profit and lost opportunity, by unit."""
        return self.tables.get("units")

    @property
    def balance(self) -> pa.Table | None:
        """Demand, reserve requirements, shortfalls and curtailment, by region and hour."""
        return self.tables.get("balance")

    @property
    def history(self) -> pa.Table | None:
        """The bound and the cost as the solve went on."""
        return self.tables.get("history")

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Result":
        """Read a result folder."""
        from distsched.formats.results import read_result

        return read_result(Path(folder))

    def write(self, folder: str | os.PathLike[str], *, csv: bool = False, report: bool = False) -> None:
        """Write the result folder, whole or not at all, in place of any result already there."""
        from distsched.formats.results import result_files, write_files

        write_files(result_files(self, csv=csv, report=report), Path(folder))

    def to_pandas(self, table: str = "schedule") -> Any:
        """One table as a pandas DataFrame."""
        _optional("pandas")
        return self._table(table).to_pandas()

    def to_polars(self, table: str = "schedule") -> Any:
        """One table as a polars DataFrame."""
        return _optional("polars").from_arrow(self._table(table))

    def to_pypsa(self, network: Any) -> None:
        """Write the schedule, flows and prices into the PyPSA Network that the case was read from."""
        from distsched.formats.foreign.pypsa_results import write_network

        write_network(self, network)

    def _table(self, name: str) -> pa.Table:
        if name not in TABLES:
            raise InputError(f"a result has no table {name!r}{suggest(name, TABLES)}")
        if name not in self.tables:
            raise InputError(f"this result has no {name} table; its status is {self.status}")
        return self.tables[name]

    def _facts(self) -> dict[str, str]:
        figures = (("cost", self.cost, ",.2f"), ("lower bound", self.lower_bound, ",.2f"), ("gap", self.gap, ".4%"))
        return {label: format(value, form) for label, value, form in figures if value is not None}

    def __repr__(self) -> str:
        facts = "".join(f"{label} {value}, " for label, value in self._facts().items())
        return f"<Result {self.status}: {facts}{self.seconds:.1f} s>"

    def _repr_html_(self) -> str:
        rows = [
            ("status", self.status),
            *self._facts().items(),
            ("seconds", f"{self.seconds:.1f}"),
            *((name, f"{len(table):,} rows: {', '.join(table.column_names)}") for name, table in self.tables.items()),
            *(("message", message) for message in self.messages),
        ]
        cells = (
            f'<tr><th>{label}</th><td style="text-align:left">{html.escape(text)}</td></tr>' for label, text in rows
        )
        return f"<table><caption>distsched result</caption>{''.join(cells)}</table>"


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(f"to_{package}() needs {package}: pip install {package}") from error


def multipliers(result: Result, case: Case, label: str = "the warm start") -> Prices:
    """A result's multipliers, for a case with the same regions and number of hours."""
    table = result.prices
    if table is None or not {"region", "period", "energy_price", "reserve_price"} <= set(table.column_names):
        raise InputError(f"{label} has no prices to start from")
    rows = table.to_pydict()
    cells = {cell: row for row, cell in enumerate(zip(rows["region"], rows["period"], strict=True))}
    if len(set(rows["period"])) != case.time_periods:
        raise InputError(f"{label} has prices for {len(set(rows['period']))} hours; the case has {case.time_periods}")
    try:
        order = [[cells[region, hour + 1] for hour in range(case.time_periods)] for region in case.regions]
    except KeyError as error:
        raise InputError("{} has no price for region {!r} in period {}".format(label, *error.args[0])) from None

    def hourly(name: str) -> np.ndarray:
        if not all(isinstance(value, int | float) and math.isfinite(value) for value in rows[name]):
            raise InputError(f"{label} has a {name} that is not a number")
        return np.array(rows[name], dtype=float)[np.array(order)]

    if {"regional_reserve_price", "system_reserve_price"} <= set(rows):
        regional, system = hourly("regional_reserve_price"), hourly("system_reserve_price")[0]
    else:  # only the sum is known: take what all regions share as the system's part
        paid = hourly("reserve_price")
        system = paid.min(axis=0) * (np.asarray(case.reserves) > 0)
        regional = paid - system
    return Prices(hourly("energy_price"), np.maximum(regional, 0.0), np.maximum(system, 0.0))
