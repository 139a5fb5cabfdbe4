"""Verify a result against a case, trusting nothing in it. It may come from any program that writes the same tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.case.model import offers, units_by_kind
from distsched.case.scenarios import probabilities
from distsched.common.factored import nonzero, pieces
from distsched.common.outcome import Schedule
from distsched.common.placed_table import PlacedTable, rows_where
from distsched.errors import InputError
from distsched.result.arrays import coded
from distsched.result.build import cost_slack, relative_gap
from distsched.result.lazy import LazyTable
from distsched.result.model import CONVERTED, Record, as_converted
from distsched.result.placed import placed_table, rows_of_kind
from distsched.result.restate import Restatement
from distsched.result.scenarios import ByScenario, has_scenarios
from distsched.result.tables import KIND_TABLES
from distsched.verify import TOLERANCE, Verification, verify
from distsched.verify.commitment import SlowUnits

CHECKED_TABLES = ["schedule", "flows", "buses", "reserves", "waterways", *CONVERTED.values()]
CHECKED_TABLES += [own.NAME for own in KIND_TABLES.values()]
FLOW_TOLERANCE = 10 * TOLERANCE  # a line's flow gathers the rounding of many injections
GAP_SLACK = 1e-6
PROBABILITY_SLACK = 1e-6
MOST_FAULTY_SCENARIOS = 10  # whose faults are named


@dataclass(frozen=True)
class Verdict:
    """What `check` found. It is true when the result has a schedule and no fault."""

    cost: float | None  # recomputed; None if there is no schedule
    lower_bound: float | None  # as the result states it
    gap: float | None
    faults: list[str]

    @property
    def ok(self) -> bool:
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok


def _units(case: Case, table: pa.Table | LazyTable, faults: list[str]) -> dict[str, PlacedTable]:
    label, placed, taken = "the schedule table", {}, 0
    for kind, units in units_by_kind(case).items():
        rows = rows_of_kind(table, label, kind)
        placed[kind] = placed_table(rows, label, "unit", units, case.time_periods, faults)
        taken += len(rows or ())
    if taken < len(table):
        faults.append(f"{label} has {len(table) - taken} rows whose kind is none of {', '.join(placed)}")
    return placed


def _offers(case: Case, table: pa.Table | None, faults: list[str]) -> np.ndarray:
    """[offer, period]. Rows of 0 may be left out, and may name any unit."""
    listed, label = offers(case), "the reserves table"
    if table is None or not len(table):
        return np.zeros((len(listed), case.time_periods))
    providers = {key: [offer.unit for offer in run] for key, run in groupby(listed, lambda offer: offer[:2])}
    found, taken = [], 0
    for product in case.reserve_products:
        of_product = rows_where(table, label, "product", product)
        for kind, units in units_by_kind(case).items():
            rows = rows_where(of_product, label, "kind", kind)
            cells = PlacedTable(rows, label, "unit", units, case.time_periods, faults)
            mw, allowed = cells["reserve_mw"], set(providers.get((product, kind), ()))
            may_offer = np.array([name in allowed for name in units], dtype=bool)
            cells.flag(~may_offer[:, None] & (np.abs(mw) > TOLERANCE), f"an offer to {product!r} that is not allowed")
            found.append(mw[may_offer])
            taken += len(rows)
    if taken < len(table):
        faults.append(f"{label} has {len(table) - taken} rows whose product or kind is not in the case")
    offered = np.vstack([np.zeros((0, case.time_periods)), *found])
    return np.where(np.isnan(offered), 0.0, offered)


class _Tables:
    """The tables of a result, each placed on the members of its case."""

    def __init__(self, case: Case, result: Record, faults: list[str]) -> None:
        def place(name: str, key: str, *groups: Iterable[str]) -> PlacedTable:
            members = [member for group in groups for member in group]
            table = result.tables.data.get(name)
            return placed_table(table, f"the {name} table", key, members, case.time_periods, faults)

        self.case = case
        self.units = _units(case, result.tables.data["schedule"], faults)
        self.own = {kind: place(own.NAME, "unit", units_by_kind(case)[kind]) for kind, own in KIND_TABLES.items()}
        self.lines = place("flows", "line", case.tie_lines, case.lines)
        self.buses = place("buses", "bus", case.buses)
        self.waterways = place("waterways", "waterway", case.waterways)
        self.offers = _offers(case, result.tables.get("reserves"), faults)

    def schedule(self) -> Schedule:
        schedule = {kind: {"power": cells["power_mw"]} for kind, cells in self.units.items()}
        on, ties = self.units["thermal"]["on"], slice(len(self.case.tie_lines))
        self.units["thermal"].flag(np.isnan(on) & ~np.isnan(schedule["thermal"]["power"]), "no value of on")
        schedule["thermal"]["on"] = on > 0.5
        for kind, own in KIND_TABLES.items():
            schedule[kind] |= own.read(units_by_kind(self.case)[kind].values(), self.own[kind], schedule[kind]["power"])
        if self.case.tie_lines:
            schedule["ties"] = {"flow": self.lines["flow_mw"][ties].copy()}
            if self.lines.has("counterflow_mw"):
                schedule["ties"]["counterflow"] = self.lines.get("counterflow_mw", 0.0)[ties].copy()
        if self.case.waterways:
            schedule["waterways"] = {"flow": self.waterways["flow_m3s"]}
        if self.case.buses:
            schedule["buses"] = {key: nonzero(self.buses[f"{key}_mw"]) for key in ("unserved", "surplus")}
        return schedule | {"offers": {"reserve": self.offers}}

    def check_derived(self, checked: Verification) -> None:
        """Columns that follow from the schedule must agree with it."""
        for kind, cells in self.units.items():
            too_much = cells.get("reserve_mw") > checked.accounts[kind].reserve + TOLERANCE
            cells.flag(too_much, "more reserve_mw than can be held")
        for kind, own in KIND_TABLES.items():
            details = checked.accounts[kind].details
            own.check(self.own[kind], checked.power[kind], details, TOLERANCE, self.case.period_hours)
        if checked.network is not None:
            wrong, lines = np.zeros(self.lines.shape, dtype=bool), slice(len(self.case.tie_lines), None)
            stated = self.lines["flow_mw"][lines]
            for some in pieces(*stated.shape):
                wrong[lines][some] = ~(np.abs(stated[some] - checked.network.flow[some]) <= FLOW_TOLERANCE)
            self.lines.flag(wrong, "a flow_mw that the injections do not give")


def stated_schedule(case: Case, result: Record) -> tuple[Schedule, list[str]]:
    """The schedule that a result's tables hold, and the faults in their form."""
    faults: list[str] = []
    return _Tables(case, as_converted(result), faults).schedule(), faults


def _check_restated(source: Restatement, result: Record, faults: list[str]) -> None:
    """Tables in the source's terms must follow from those that were verified."""
    for name, key, restate, columns in (
        ("schedule", "unit", source.schedule, ("power_mw", "on")),
        ("flows", "line", source.flows, ("flow_mw",)),
    ):
        if CONVERTED[name] in result.tables:
            expected = restate(result.tables[CONVERTED[name]])
            names, periods = coded(expected, key)[0].tolist() if len(expected) else [], source.case.time_periods
            right, stated = (
                PlacedTable(each, f"the {name} table", key, names, periods, faults)
                for each in (expected, result.tables.get(name))
            )
            for column in columns:
                wrong = ~(np.abs(stated[column] - right[column]) <= FLOW_TOLERANCE)
                stated.flag(wrong, f"a value of {column} that {CONVERTED[name]} does not give")


def _check_cost(stated: float | None, cost: float, faults: list[str]) -> None:
    if stated is None or not abs(stated - cost) <= cost_slack(cost):
        faults.append(f"the stated cost, {stated}, is not the recomputed cost, {cost}")


def _check_summary(result: Record, cost: float, faults: list[str]) -> None:
    bound, gap = result.lower_bound, relative_gap(result.cost, result.lower_bound)
    if result.status in ("infeasible", "no_solution"):
        faults.append(f"the status is {result.status}, but there is a schedule")
    _check_cost(result.cost, cost, faults)
    if bound is not None and not bound <= cost + cost_slack(cost):
        faults.append(f"the lower bound, {bound}, is above the cost, {cost}")
    if result.gap is not None and gap is not None and not abs(result.gap - gap) <= GAP_SLACK * max(gap, 1):
        faults.append(f"the stated gap, {result.gap}, is not that of the stated cost and bound, {gap}")
    asked = result.summary.get("asked_gap")
    if result.status == "optimal" and asked is not None and (gap is None or gap > asked + GAP_SLACK):
        faults.append(f"the status is optimal, but the asked gap, {asked}, is not proven")


def _check_tables(case: Case, result: Record, faults: list[str]) -> Verification:
    tables = _Tables(case, as_converted(result), faults)
    checked = verify(case, tables.schedule())
    faults += checked.faults
    tables.check_derived(checked)
    if case._source and not faults:
        _check_restated(Restatement(case, checked), result, faults)
    return checked


def _check_scenarios(case: Case, result: Record, faults: list[str]) -> float:
    """Returns the expected cost."""
    scenarios, slow, cost, faulty = ByScenario(result, case.scenarios), SlowUnits(case), 0.0, []
    tables = [name for name in CHECKED_TABLES if name in result.tables]
    for name in filter(scenarios.strays, tables):
        faults.append(f"the {name} table has {scenarios.strays(name)} rows whose scenario is not in the case")
    for name, probability in zip(scenarios, probabilities(case).tolist(), strict=True):
        part, own = scenarios.only(name, tables), list[str]()
        checked = _check_tables(case.scenario(name), part, own)
        cost += probability * checked.cost
        if stated := scenarios.stated.get(name):
            _check_cost(part.cost, checked.cost, own)
            if not abs(stated["probability"] - probability) <= PROBABILITY_SLACK:
                own.append(f"the stated probability, {stated['probability']}, is not the case's, {probability}")
        if found := slow.scenario_faults(name, checked.accounts["thermal"].on, own):
            faulty.append(found)
    faults += [fault for found in faulty[:MOST_FAULTY_SCENARIOS] for fault in found]
    if more := faulty[MOST_FAULTY_SCENARIOS:]:
        faults.append(f"there are faults in {len(more)} more of the scenarios")
    return cost


def check_result(case: Case, result: Record) -> Verdict:
    if "schedule" not in result.tables:
        if result.cost is not None:
            raise InputError("the result states a cost, but its schedule.parquet is missing")
        return Verdict(None, result.lower_bound, None, [f"there is no schedule; the status is {result.status}"])
    if bool(case.scenarios) != has_scenarios(result):
        with_them, without = ("case", "result") if case.scenarios else ("result", "case")
        raise InputError(f"the {with_them} has scenarios, but the {without} has none")
    faults: list[str] = []
    cost = _check_scenarios(case, result, faults) if case.scenarios else _check_tables(case, result, faults).cost
    _check_summary(result, cost, faults)
    return Verdict(cost, result.lower_bound, relative_gap(cost, result.lower_bound), faults)
