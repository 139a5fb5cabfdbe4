"""A result as plain data: a summary and some Arrow tables, the same in memory as in its folder."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from distsched.case import Case

FORMAT_VERSION = 1
# Where a table was put in the terms of another tool's file, the one in the case's own terms is kept under these names.
CONVERTED = {
    name: f"converted_{name}" for name in ("schedule", "storage", "flows", "prices", "buses", "congestion", "limits")
}


def _table(name: str, doc: str) -> pa.Table | None:
    return property(lambda result: result.tables.get(name), doc=doc)


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """What the formats and the report work on. Users get its subclass, `distsched.Result`."""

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
        """`gap`, `time limit`, `no progress`, `last window`, `infeasibility`, `user` or `worker failure`."""
        return self.summary.get("stopped_by") or ""

    @property
    def messages(self) -> list[str]:
        """What is short, what conflicts, and what fell back."""
        return self.summary.get("messages") or []

    @property
    def period_minutes(self) -> int:
        return self.summary.get("period_minutes") or 60

    @property
    def timestamps(self) -> list[str] | None:
        """The start of each period as the case gave it, in ISO 8601."""
        return self.summary.get("timestamps")

    schedule = _table("schedule", "Commitment, output and reserve, by unit and period.")
    storage = _table("storage", "State, pond level and water value, by plant and period.")
    flows = _table("flows", "Flow and limits, by line and period.")
    prices = _table(
        "prices", "The multipliers of the bound and the marginal prices of the dispatch, by region and period."
    )
    units = _table("units", "Energy, starts, cost, revenue, profit and lost opportunity, by unit.")
    balance = _table("balance", "Demand, reserve requirements, shortfalls and curtailment, by region and period.")
    reservoirs = _table("reservoirs", "Discharge, spill, volume and water value, by reservoir and period.")
    buses = _table("buses", "Nodal prices and their parts, by bus and period.")
    congestion = _table(
        "congestion", "The limits of lines and interfaces that have a price, by contingency and period."
    )
    interfaces = _table("interfaces", "Flow and limits, by interface and period.")
    products = _table("products", "Requirement, MW held and price, by reserve product and period.")
    reserves = _table("reserves", "What each unit holds of each reserve product, by period.")
    limits = _table("limits", "The total and the price of each energy limit.")
    constraints = _table("constraints", "The sum and the limits of each constraint, by period.")
    history = _table("history", "The bound and the cost as the solve went on.")


TABLES = (
    *("schedule", "storage", "flows", "prices", "units", "balance", "history", "reservoirs", "products", "reserves"),
    *("limits", "constraints", "buses", "congestion", "interfaces", *CONVERTED.values()),
)


def as_converted(result: Record) -> Record:
    """With its tables in the terms of the case that was solved."""
    kept = {name: result.tables[other] for name, other in CONVERTED.items() if other in result.tables}
    return Record(result.summary, result.tables | kept, result.case)
