"""A result as plain data: a summary and some Arrow tables, the same in memory as in its folder."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from distsched.case import Case

FORMAT_VERSION = 1
TABLES = (
    "schedule",
    "storage",
    "flows",
    "prices",
    "units",
    "balance",
    "history",
    "reservoirs",
    "products",
    "reserves",
    "limits",
    "constraints",
    "buses",
    "congestion",
    "interfaces",
)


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

    @property
    def schedule(self) -> pa.Table | None:
        """Commitment, output and reserve, by unit and period."""
        return self.tables.get("schedule")

    @property
    def storage(self) -> pa.Table | None:
        """State, pond level and water value, by plant and period."""
        return self.tables.get("storage")

    @property
    def flows(self) -> pa.Table | None:
        """Flow and limits, by line and period."""
        return self.tables.get("flows")

    @property
    def prices(self) -> pa.Table | None:
        """The multipliers of the bound and the marginal prices of the dispatch, by region and period."""
        return self.tables.get("prices")

    @property
    def units(self) -> pa.Table | None:
        """Energy, starts, cost, revenue, profit and lost opportunity, by unit."""
        return self.tables.get("units")

    @property
    def balance(self) -> pa.Table | None:
        """Demand, reserve requirements, shortfalls and curtailment, by region and period."""
        return self.tables.get("balance")

    @property
    def reservoirs(self) -> pa.Table | None:
        """Discharge, spill, volume and water value, by reservoir and period."""
        return self.tables.get("reservoirs")

    @property
    def buses(self) -> pa.Table | None:
        """Nodal prices and their parts, by bus and period."""
        return self.tables.get("buses")

    @property
    def congestion(self) -> pa.Table | None:
        """The limits of lines and interfaces that have a price, by contingency and period."""
        return self.tables.get("congestion")

    @property
    def interfaces(self) -> pa.Table | None:
        """Flow and limits, by interface and period."""
        return self.tables.get("interfaces")

    @property
    def products(self) -> pa.Table | None:
        """Requirement, MW held and price, by reserve product and period."""
        return self.tables.get("products")

    @property
    def reserves(self) -> pa.Table | None:
        """What each unit holds of each reserve product, by period."""
        return self.tables.get("reserves")

    @property
    def limits(self) -> pa.Table | None:
        """The total and the price of each energy limit."""
        return self.tables.get("limits")

    @property
    def constraints(self) -> pa.Table | None:
        """The sum and the limits of each constraint, by period."""
        return self.tables.get("constraints")

    @property
    def history(self) -> pa.Table | None:
        """The bound and the cost as the solve went on."""
        return self.tables.get("history")
