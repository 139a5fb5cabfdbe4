"""Verify a result against a case, trusting nothing in it. It may come from any program that writes the same tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsched.case import Case
from distsched.case.model import units_by_kind
from distsched.common.columns import text
from distsched.common.outcome import STORAGE_STATES, Schedule
from distsched.errors import InputError
from distsched.result.build import cost_slack, relative_gap
from distsched.result.model import Record
from distsched.verify import TOLERANCE, Verification, verify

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


class _Grid:
    """The rows of one table, in any order, placed by name and period. A cell with no row is NaN."""

    def __init__(
        self, table: pa.Table | None, label: str, key: str, names: Sequence[str], hours: int, faults: list[str]
    ) -> None:
        self.table, self.label, self.names, self.faults = table, label, names, faults
        self.shape = (len(names), hours)
        row, period = self.codes(key, names), self.numbers("period")
        known = (row >= 0) & np.isin(period, np.arange(1, hours + 1))
        if table is not None and not known.all():
            first = int(np.argmin(known))
            example = f"{key} {table[key][first].as_py()!r}, period {table['period'][first].as_py()}"
            faults.append(f"{label} has {np.sum(~known)} rows that are not in the case, such as {example}")
        self.known = known
        self.cells = row[known] * hours + period[known].astype(int) - 1
        self.flag(np.bincount(self.cells, minlength=len(names) * hours).reshape(self.shape) > 1, "more than one row")

    def has(self, name: str) -> bool:
        return self.table is not None and name in self.table.column_names

    def _column(self, name: str, kind: pa.DataType) -> pa.ChunkedArray:
        if self.table is None or not len(self.table):
            return pa.chunked_array([], kind)
        if self.table.column_names.count(name) != 1:
            raise InputError(f"{self.label} needs one column named {name}")
        try:
            return self.table[name].cast(kind)
        except pa.ArrowException:
            raise InputError(f"{self.label}: the column {name} holds {self.table[name].type}, not {kind}") from None

    def numbers(self, name: str) -> np.ndarray:
        return self._column(name, pa.float64()).to_numpy()

    def codes(self, name: str, choices: Sequence[str]) -> np.ndarray:
        found = pc.index_in(self._column(name, pa.string()), value_set=text(choices))
        return np.nan_to_num(found.cast(pa.float64()).to_numpy(), nan=-1).astype(int)

    def place(self, values: np.ndarray) -> np.ndarray:
        grid = np.full(self.shape, np.nan)
        grid.reshape(-1)[self.cells] = values[self.known]
        return grid

    def __getitem__(self, name: str) -> np.ndarray:
        return self.place(self.numbers(name))

    def flag(self, broken: np.ndarray, what: str) -> None:
        if broken.any():
            row, hour = np.argwhere(broken)[0]
            more = f" ({broken.sum()} such rows)" if broken.sum() > 1 else ""
            self.faults.append(f"{self.label} has {what} for {self.names[row]!r} in period {hour + 1}{more}")


def _unit_grids(case: Case, table: pa.Table, faults: list[str]) -> dict[str, _Grid]:
    kinds = {kind: units for kind, units in units_by_kind(case).items() if kind != "reservoir"}
    if table.column_names.count("kind") != 1:
        raise InputError("the schedule table needs one column named kind")
    grids, taken = {}, 0
    for kind, units in kinds.items():
        try:
            rows = table.filter(pc.equal(table["kind"].cast(pa.string()), text([kind])[0]))
        except pa.ArrowException:
            raise InputError(f"the schedule table: the column kind holds {table['kind'].type}, not text") from None
        grids[kind] = _Grid(rows, "the schedule table", "unit", list(units), case.time_periods, faults)
        taken += len(rows)
    if taken < len(table):
        faults.append(f"the schedule table has {len(table) - taken} rows whose kind is none of {', '.join(kinds)}")
    return grids


def _machines(case: Case, plants: _Grid, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States and machine counts, which only plants committed by machine need."""
    needed = np.array([plant.by_machine for plant in case.pumped_storage.values()], dtype=bool).reshape(-1, 1)
    machines = plants["machines"] if plants.has("machines") else np.full(plants.shape, np.nan)
    counted = np.isin(machines, np.arange(np.iinfo(np.int16).max))
    plants.flag(needed & ~counted, "no count of running machines")
    state = np.where(power < 0, STORAGE_STATES.index("pumping"), STORAGE_STATES.index("generation"))
    if plants.has("state"):
        stated = plants.place(plants.codes("state", STORAGE_STATES))
        state = np.where(stated >= 0, stated, state)
    return state.astype(np.int8), np.where(counted, machines, 0).astype(np.int16)


def _check_derived(units: dict[str, _Grid], plants: _Grid, schedule: Schedule, checked: Verification) -> None:
    """Columns that follow from the schedule must agree with it."""
    for kind, grid in units.items():
        if grid.has("reserve_mw"):
            grid.flag(
                grid["reserve_mw"] > getattr(checked, kind).reserve + TOLERANCE, "more reserve_mw than can be held"
            )
    if plants.has("pond_mwh"):
        plants.flag(np.abs(plants["pond_mwh"] - checked.pond) > TOLERANCE, "a pond_mwh that its power does not give")
    if plants.has("state"):
        stated = plants.place(plants.codes("state", STORAGE_STATES))
        for mode, level in (("generation", schedule.storage), ("pumping", -schedule.storage)):
            others = [code for code, state in enumerate(STORAGE_STATES) if not state.startswith(mode)]
            plants.flag((level > TOLERANCE) & np.isin(stated, others), f"a state other than {mode}")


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
    hours = case.time_periods
    units = _unit_grids(case, result.schedule, faults)
    plants = _Grid(result.storage, "the storage table", "unit", list(case.pumped_storage), hours, faults)
    lines = _Grid(result.flows, "the flows table", "line", list(case.tie_lines), hours, faults)
    power = {kind: grid["power_mw"] for kind, grid in units.items()}
    on = units["thermal"]["on"]
    units["thermal"].flag(np.isnan(on) & ~np.isnan(power["thermal"]), "no value of on")
    state, machines = _machines(case, plants, power["storage"])
    schedule = Schedule(on=on > 0.5, **power, state=state, machines=machines, flow=lines["flow_mw"])

    checked = verify(case, schedule)
    faults += checked.faults
    _check_derived(units, plants, schedule, checked)
    _check_summary(result, checked.cost, faults)
    return Verdict(checked.cost, result.lower_bound, relative_gap(checked.cost, result.lower_bound), faults)
