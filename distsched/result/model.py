"""A result as plain data: a summary and some Arrow tables, the same in memory as in its folder."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import pyarrow as pa

from distsched.case import Case
from distsched.result.lazy import Tables

FORMAT_VERSION = 1
# Where a table was put in the terms of another tool's file, the one in the case's own terms is kept under these names.
_RESTATED = ("schedule", "storage", "flows", "prices", "buses", "congestion", "limits")
CONVERTED = {name: f"converted_{name}" for name in _RESTATED}


Value = TypeVar("Value")


def _stated(key: str, default: Value, doc: str) -> Value:
    """A property for a key of the summary."""
    return cast(Value, property(lambda result: result.summary.get(key) or copy(default), doc=doc))


def _number(key: str, doc: str) -> float | None:
    return cast(float, property(lambda result: result.summary.get(key), doc=doc))


def _table(name: str, doc: str) -> pa.Table | None:
    return property(lambda result: result.tables.get(name), doc=doc)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Record:
    """What the formats and the report work on. Users get its subclass, `distsched.Result`."""

    summary: dict[str, Any]
    tables: Tables
    case: Case | None = None

    def __init__(self, summary: dict[str, Any], tables: Mapping[str, pa.Table], case: Case | None = None) -> None:
        held = tables if isinstance(tables, Tables) else Tables(tables)
        vars(self).update(summary=summary, tables=held, case=case)

    status = _stated("status", "", "`optimal` (the asked gap is proven), `feasible`, `infeasible` or `no_solution`.")
    cost = _number("cost", "Of the schedule.")
    lower_bound = _number("lower_bound", "No schedule costs less than this.")
    gap = _number("gap", "(cost − lower_bound) / cost.")
    seconds = _stated("seconds", 0.0, "From the start to the verified result.")
    iterations = _stated("iterations", 0, "Updates of the prices.")
    engine = _stated("engine", cast(str | None, None), "`ray` or `inline`.")
    workers = _stated("workers", cast(int | None, None), "How many the engine had.")
    stopped_by = _stated("stopped_by", "", "What ended the search, such as `gap`, `time limit` or `no progress`.")
    messages = _stated("messages", list[str](), "What is short, what conflicts, and what fell back.")
    period_minutes = _stated("period_minutes", 60, "The length of a period.")
    timestamps = _stated("timestamps", cast(list[str] | None, None), "The start of each period, in ISO 8601.")

    schedule = _table("schedule", "Commitment, output and reserve, by unit and period.")
    storage = _table("storage", "State, pond level and water value, by plant and period.")
    flows = _table("flows", "Flow and limits, by line and period.")
    prices = _table("prices", "The bound's multipliers and the dispatch's marginal prices, by region and period.")
    units = _table("units", "Energy, starts, cost, revenue, profit and lost opportunity, by unit.")
    balance = _table("balance", "Demand, reserve requirements, shortfalls and curtailment, by region and period.")
    reservoirs = _table("reservoirs", "Discharge, spill, volume and water value, by reservoir and period.")
    waterways = _table("waterways", "Flow and pumping, by waterway and period.")
    buses = _table("buses", "Nodal prices and their parts, by bus and period.")
    congestion = _table("congestion", "The priced limits of lines and interfaces, by contingency and period.")
    rents = _table("rents", "The congestion rent of each tie line, line and interface.")
    interfaces = _table("interfaces", "Flow and limits, by interface and period.")
    products = _table("products", "Requirement, MW held and price, by reserve product and period.")
    reserves = _table("reserves", "What each unit holds of each reserve product, by period.")
    limits = _table("limits", "The total and the price of each energy limit.")
    constraints = _table("constraints", "The sum, the limits and the price of each constraint, by period.")
    months = _table("months", "Cost, demand, emissions, price and payments, by calendar month.")
    years = _table("years", "The same by calendar year.")
    unit_months = _table("unit_months", "Energy, emissions, cost and earnings, by unit and month.")
    day_ahead = _table("day_ahead", "Of a simulation: the schedule made on the forecast, by unit and period.")
    day_ahead_prices = _table("day_ahead_prices", "Likewise its prices and the forecast itself, by region and period.")
    settlement = _table("settlement", "Likewise what each unit sold and earned, a day ahead and in real time.")
    history = _table("history", "The bound and the cost as the solve went on.")


SIMULATED = ("day_ahead", "day_ahead_prices", "settlement")
TABLES = (
    *("schedule", "storage", "flows", "prices", "units", "balance", "history", "reservoirs", "products", "reserves"),
    *("limits", "constraints", "buses", "congestion", "interfaces", "rents", "waterways"),
    *("months", "years", "unit_months", *SIMULATED, *CONVERTED.values()),
)


def as_converted(result: Record) -> Record:
    """With its tables in the terms of the case that was solved."""
    kept = {name: result.tables.data[other] for name, other in CONVERTED.items() if other in result.tables}
    return Record(result.summary, result.tables | kept, result.case)
