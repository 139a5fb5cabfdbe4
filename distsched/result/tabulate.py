"""An outcome's schedule, verified and made into tables and totals. Workers do so for a few scenarios each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.case.model import Case, unit_hours
from distsched.case.scenarios import probabilities
from distsched.common.factored import Spread, pieces
from distsched.common.outcome import Outcome
from distsched.result import money, months
from distsched.result import tables as make
from distsched.result.arrays import numbers
from distsched.result.economics import settle
from distsched.result.lazy import whole
from distsched.result.network import network_tables
from distsched.result.restate import Restatement
from distsched.result.scenarios import OWN_TOTALS, Stack
from distsched.verify import Verification, verify
from distsched.verify.commitment import SlowUnits, in_scenario

CELLS_PER_JOB = 2**16  # of several scenarios: enough to repay the journey, and few enough to share out a hundred
MOST_SCENARIO_NOTES = 10

Totals = dict[str, float]


@dataclass(kw_only=True)
class Tabulated:
    """With faults, it holds nothing else. With scenarios, its totals are expected ones."""

    faults: list[str] = field(default_factory=list)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    cost: float | None = None
    costs: Totals | None = None
    shortfalls: Totals | None = None
    settlement: Totals | None = None
    gap_terms: Totals | None = None
    notes: list[str] = field(default_factory=list)
    reached: list[str] = field(default_factory=list)  # as in `Restatement.reached`
    scenarios: dict[str, dict[str, Any]] = field(default_factory=dict)  # as in the summary


def without_schedule(outcome: Outcome) -> Outcome:
    return replace(outcome, schedule=None, scenarios=list(map(without_schedule, outcome.scenarios)))


def tabulate(case: Case, outcome: Outcome, spread: Spread = map) -> Tabulated:
    return (_of_scenarios if case.scenarios else _of_plain_case)(case, outcome, spread)


def _of_plain_case(case: Case, outcome: Outcome, spread: Spread) -> Tabulated:
    checked = None if outcome.schedule is None else verify(case, outcome.schedule, spread)
    if checked is not None and checked.faults:
        return Tabulated(faults=checked.faults)
    source = Restatement(case, checked)
    made, tables = Tabulated(reached=source.reached()), {}
    if checked is not None:
        units, made.gap_terms = settle(case, checked, outcome)
        tables = _tables(case, checked, outcome, spread) | {"units": units}
        made.cost, made.shortfalls, made.notes = checked.cost, _shortfalls(case, checked), checked.notes
    if checked is not None or (outcome.prices is not None and np.isfinite(outcome.prices["energy"].sum())):
        tables["prices"] = make.prices_table(case, outcome, spread)
    tables["balance"] = make.balance_table(case, checked)
    made.tables = source.tables(tables, outcome)
    if checked is not None:
        made.costs = _costs(checked, float(numbers(made.tables["units"], "cost").sum()))
        books = money.books(case, checked, outcome, tables.get("congestion"))
        books.units.update({"co2_t": months.daily_emissions(case, checked)} if case.timestamps else {})
        books = source.books(books, checked, outcome)
        made.tables["units"] = money.with_marginal_columns(made.tables["units"], books)
        made.tables |= {"rents": money.rents_table(books)} if books.lines else {}
        made.settlement = money.settlement(made.tables["units"], books)
        made.tables |= months.month_tables(case, checked, made.tables, books) if case.timestamps else {}
    return made


def _of_some_scenarios(case: Case, job: Sequence[tuple[str, Outcome]]) -> list[Tabulated]:
    parts = (_of_plain_case(case.scenario(name), outcome, map) for name, outcome in job)
    return [replace(part, tables={name: whole(each) for name, each in part.tables.items()}) for part in parts]


def _of_scenarios(case: Case, outcome: Outcome, spread: Spread) -> Tabulated:
    if any(each.schedule is None for each in outcome.scenarios):
        outcome = without_schedule(outcome)
    named = list(zip(case.scenarios, outcome.scenarios or [Outcome(schedule=None)] * len(case.scenarios), strict=True))
    cells = unit_hours(case) // len(named) + (len(case.buses) + len(case.lines)) * case.time_periods
    jobs = (named[some] for some in pieces(len(named), cells, CELLS_PER_JOB))
    answers = (part for answer in spread(partial(_of_some_scenarios, case), jobs) for part in answer)

    slow, stacks, faults, parts = SlowUnits(case), defaultdict[str, Stack](Stack), list[str](), dict[str, Tabulated]()
    for (name, own), part in zip(named, answers, strict=True):
        if own.schedule is not None:
            on = own.schedule["thermal"]["on"] > 0.5 if case.thermal_generators else np.zeros((0, case.time_periods))
            faults += slow.scenario_faults(name, on, part.faults)
        for key, rows in part.tables.items():
            stacks[key].add(name, rows)
        parts[name] = replace(part, tables={})
    if faults:
        return Tabulated(faults=faults)
    tables = {key: stack.whole() for key, stack in stacks.items() if len(stack) == len(named)}
    return replace(_expectation(parts, probabilities(case)), tables=tables)


def _expectation(parts: dict[str, Tabulated], weights: np.ndarray) -> Tabulated:
    def mean(key: str) -> Totals | None:
        every = [getattr(part, key) for part in parts.values()]
        if None in every:
            return None
        shared = (name for name in every[0] if all(name in each for each in every))
        return {name: float(weights @ [each[name] for each in every]) for name in shared}

    costs = [part.cost for part in parts.values() if part.cost is not None]
    return Tabulated(
        cost=float(weights @ costs) if costs else None,
        costs=mean("costs"),
        shortfalls=mean("shortfalls"),
        settlement=mean("settlement"),
        gap_terms=mean("gap_terms"),
        notes=_notes({name: part.notes for name, part in parts.items()}),
        reached=[each for part in parts.values() for each in part.reached],
        scenarios={
            name: {"probability": weight, **{key: getattr(part, key) for key in OWN_TOTALS}}
            for (name, part), weight in zip(parts.items(), weights.tolist(), strict=True)
        },
    )


def _notes(by_scenario: dict[str, list[str]]) -> list[str]:
    """A note that holds of every scenario is given once."""
    common = [note for note in next(iter(by_scenario.values())) if all(note in each for each in by_scenario.values())]
    own = [in_scenario(name, note) for name, notes in by_scenario.items() for note in notes if note not in common]
    more = len(own) - MOST_SCENARIO_NOTES
    return [*common, *own[:MOST_SCENARIO_NOTES], *[f"and {more:,} more on single scenarios"] * (more > 0)]


def _costs(checked: Verification, of_units: float) -> dict[str, float]:
    """The result's units need not be the case's: one of the source may be a tie line in the case, or the reverse."""
    accounts = checked.accounts.values()
    switching = sum(float(account.switching_cost.sum()) for account in accounts)
    moved = sum(float(account.cost.sum()) for account in accounts) - of_units
    wheeling, penalty = round(float(checked.ties.cost.sum()) + moved, 4) + 0.0, checked.penalty_cost
    return {"production": of_units - switching, "switching": switching, "wheeling": wheeling, "penalty": penalty}


def _shortfalls(case: Case, checked: Verification) -> dict[str, float]:
    missed = {"unserved_mwh": checked.balance.unserved.sum(), "surplus_mwh": checked.balance.surplus.sum()}
    missed["reserve_mwh"] = checked.spinning.shortfall.sum() + checked.products.shortfall.sum()
    if checked.network is not None:
        missed["overload_mwh"] = checked.network.overload.sum() + checked.network.interface_overload.sum()
    return {key: float(mw) * case.period_hours for key, mw in missed.items()}


def _tables(case: Case, checked: Verification, outcome: Outcome, spread: Spread) -> dict[str, pa.Table]:
    tables = {"schedule": make.schedule_table(case, checked), **make.kind_tables(case, checked, outcome.water_values)}
    tables["flows"] = make.flows_table(case, checked)
    if case.reserve_products:
        tables["products"] = make.products_table(case, checked, outcome)
        tables["reserves"] = make.reserves_table(case, checked)
    if case.energy_limits:
        tables["limits"] = make.limits_table(case, checked, outcome)
    if case.constraints:
        tables["constraints"] = make.constraints_table(case, checked, outcome)
    if case.waterways:
        tables["waterways"] = make.waterways_table(case, checked)
    return tables | network_tables(case, checked, outcome, spread)
