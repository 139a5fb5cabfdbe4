"""Verify a result against a case, trusting nothing in it. It may come from any program that writes the same tables."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.case.model import offers, units_by_kind
from distsched.common.outcome import STORAGE_STATES, Columns, Schedule
from distsched.errors import InputError
from distsched.result.arrays import coded
from distsched.result.build import cost_slack, relative_gap
from distsched.result.grid import Grid, rows_where
from distsched.result.model import CONVERTED, Record, as_converted
from distsched.result.restate import Restatement
from distsched.verify import TOLERANCE, Verification, verify
from distsched.verify.river import VOLUME_TOLERANCE

CHECKED_TABLES = ("schedule", "storage", "flows", "reservoirs", "buses", "reserves", *CONVERTED.values())
FLOW_TOLERANCE = 10 * TOLERANCE  # a line's flow gathers the rounding of many injections
GAP_SLACK = 1e-6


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


def _unit_grids(case: Case, table: pa.Table, faults: list[str]) -> dict[str, Grid]:
    label, grids, taken = "the schedule table", {}, 0
    for kind, units in units_by_kind(case).items():
        rows = rows_where(table, label, "kind", kind)
        grids[kind] = Grid(rows, label, "unit", units, case.time_periods, faults)
        taken += len(rows)
    if taken < len(table):
        faults.append(f"{label} has {len(table) - taken} rows whose kind is none of {', '.join(grids)}")
    return grids


def _storage(case: Case, plants: Grid, power: np.ndarray) -> Columns:
    """Only plants committed by machine need states and counts, and only cyclic ones their level."""

    def having(field: str) -> np.ndarray:
        return np.array([getattr(plant, field) for plant in case.pumped_storage.values()], dtype=bool).reshape(-1, 1)

    machines, pond = plants.get("machines", np.nan), plants.get("pond_mwh", np.nan)
    counted = np.isin(machines, np.arange(np.iinfo(np.int16).max))
    plants.flag(having("by_machine") & ~counted, "no count of running machines")
    plants.flag(having("pond_cyclic") & np.isnan(pond), "no pond_mwh")
    state = np.where(power < 0, STORAGE_STATES.index("pumping"), STORAGE_STATES.index("generation"))
    if plants.has("state"):
        stated = plants.place(plants.codes("state", STORAGE_STATES))
        state = np.where(stated >= 0, stated, state)
    return {
        "state": state.astype(np.int8),
        "machines": np.where(counted, machines, 0).astype(np.int16),
        "pond": np.where(np.isnan(pond), 0.0, pond),
        "spill": _or_zero(plants.get("spill_mw", 0.0)),
    }


def _or_zero(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0.0, values)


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
            grid = Grid(rows, label, "unit", units, case.time_periods, faults)
            mw, allowed = _or_zero(grid["reserve_mw"]), set(providers.get((product, kind), ()))
            may_offer = np.array([name in allowed for name in units], dtype=bool)
            grid.flag(~may_offer[:, None] & (np.abs(mw) > TOLERANCE), f"an offer to {product!r} that is not allowed")
            found.append(mw[may_offer])
            taken += len(rows)
    if taken < len(table):
        faults.append(f"{label} has {len(table) - taken} rows whose product or kind is not in the case")
    return np.vstack([np.zeros((0, case.time_periods)), *found])


class _Tables:
    """The tables of a result, each placed on the members of its case."""

    def __init__(self, case: Case, result: Record, faults: list[str]) -> None:
        def grid(name: str, key: str, *groups: dict) -> Grid:
            members = [member for group in groups for member in group]
            return Grid(result.tables.get(name), f"the {name} table", key, members, case.time_periods, faults)

        self.case = case
        self.units = _unit_grids(case, result.schedule, faults)
        self.plants = grid("storage", "unit", case.pumped_storage)
        self.reservoirs = grid("reservoirs", "unit", case.reservoirs)
        self.lines = grid("flows", "line", case.tie_lines, case.lines)
        self.buses = grid("buses", "bus", case.buses)
        self.offers = _offers(case, result.tables.get("reserves"), faults)

    def schedule(self) -> Schedule:
        schedule = {kind: {"power": grid["power_mw"]} for kind, grid in self.units.items()}
        on, ties = self.units["thermal"]["on"], slice(len(self.case.tie_lines))
        self.units["thermal"].flag(np.isnan(on) & ~np.isnan(schedule["thermal"]["power"]), "no value of on")
        schedule["thermal"]["on"] = on > 0.5
        schedule["storage"] |= _storage(self.case, self.plants, schedule["storage"]["power"])
        schedule["reservoir"] |= {key: self.reservoirs[f"{key}_m3s"] for key in ("discharge", "spill")}
        counterflow = _or_zero(self.lines.get("counterflow_mw", 0.0))
        schedule["ties"] = {"flow": self.lines["flow_mw"][ties], "counterflow": counterflow[ties]}
        schedule["buses"] = {key: self.buses[f"{key}_mw"] for key in ("unserved", "surplus")}
        return schedule | {"offers": {"reserve": self.offers}}

    def check_derived(self, checked: Verification) -> None:
        """Columns that follow from the schedule must agree with it."""
        for kind, grid in self.units.items():
            if grid.has("reserve_mw"):
                too_much = grid["reserve_mw"] > checked.accounts[kind].reserve + TOLERANCE
                grid.flag(too_much, "more reserve_mw than can be held")
        plants, power = self.plants, checked.power["storage"]
        off_by = np.abs(plants.get("pond_mwh", np.nan) - checked.accounts["storage"].details["pond"])
        plants.flag(off_by > TOLERANCE * max(self.case.period_hours, 1), "a pond_mwh that its power does not give")
        if plants.has("state"):
            stated = plants.place(plants.codes("state", STORAGE_STATES))
            for mode, level in (("generation", power), ("pumping", -power)):
                others = [code for code, state in enumerate(STORAGE_STATES) if not state.startswith(mode)]
                plants.flag((level > TOLERANCE) & np.isin(stated, others), f"a state other than {mode}")
        off_by = np.abs(self.reservoirs.get("volume_hm3", np.nan) - checked.accounts["reservoir"].details["volume"])
        self.reservoirs.flag(off_by > VOLUME_TOLERANCE, "a volume_hm3 that its flows do not give")
        if checked.network is not None:
            wrong, lines = np.zeros(self.lines.shape, dtype=bool), slice(len(self.case.tie_lines), None)
            wrong[lines] = ~(np.abs(self.lines["flow_mw"][lines] - checked.network.flow) <= FLOW_TOLERANCE)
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
                Grid(each, f"the {name} table", key, names, periods, faults)
                for each in (expected, result.tables.get(name))
            )
            for column in columns:
                wrong = ~(np.abs(stated[column] - right[column]) <= FLOW_TOLERANCE)
                stated.flag(wrong, f"a value of {column} that {CONVERTED[name]} does not give")


def _check_summary(result: Record, cost: float, faults: list[str]) -> None:
    bound, gap = result.lower_bound, relative_gap(result.cost, result.lower_bound)
    if result.status in ("infeasible", "no_solution"):
        faults.append(f"the status is {result.status}, but there is a schedule")
    if result.cost is None or not abs(result.cost - cost) <= cost_slack(cost):
        faults.append(f"the stated cost, {result.cost}, is not the recomputed cost, {cost}")
    if bound is not None and not bound <= cost + cost_slack(cost):
        faults.append(f"the lower bound, {bound}, is above the cost, {cost}")
    if result.gap is not None and gap is not None and not abs(result.gap - gap) <= GAP_SLACK * max(gap, 1):
        faults.append(f"the stated gap, {result.gap}, is not that of the stated cost and bound, {gap}")
    asked = result.summary.get("asked_gap")
    if result.status == "optimal" and asked is not None and (gap is None or gap > asked + GAP_SLACK):
        faults.append(f"the status is optimal, but the asked gap, {asked}, is not proven")


def check_result(case: Case, result: Record) -> Verdict:
    if result.schedule is None:
        if result.cost is not None:
            raise InputError("the result states a cost, but its schedule.parquet is missing")
        return Verdict(None, result.lower_bound, None, [f"there is no schedule; the status is {result.status}"])
    faults: list[str] = []
    tables = _Tables(case, as_converted(result), faults)
    checked = verify(case, tables.schedule())
    faults += checked.faults
    tables.check_derived(checked)
    if case._source and not faults:
        _check_restated(Restatement(case, checked), result, faults)
    _check_summary(result, checked.cost, faults)
    return Verdict(checked.cost, result.lower_bound, relative_gap(checked.cost, result.lower_bound), faults)
