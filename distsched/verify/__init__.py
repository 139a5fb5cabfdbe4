"""Check a schedule against the rules of its case and cost it from scratch. No code is shared with the solver."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from distsched.case.model import Case, Storage, Thermal
from distsched.common.outcome import STORAGE_STATES, Schedule

TOLERANCE = 1e-3  # MW or MWh by which a rule may be missed; a priced miss this small is free
PUMP_RUNNING = 1e-6  # MW above which a plant's reserve is its pumping load
FAULTS_PER_RULE = 20  # a schedule that is wrong everywhere should not fill the screen


class Account(NamedTuple):
    """What the units of one kind did, in the case's order."""

    cost: np.ndarray  # [unit], all of it
    switching_cost: np.ndarray  # [unit], the part paid for starts and stops
    starts: np.ndarray  # [unit]; of a storage plant, its machines' starts in either mode
    reserve: np.ndarray  # [unit, hour], the most that the schedule lets each unit hold


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification:
    cost: float
    faults: list[str]  # empty when the schedule obeys every rule
    thermal: Account
    renewable: Account
    hydro: Account
    storage: Account
    pond: np.ndarray  # [plant, hour], MWh at the end of the hour
    state: np.ndarray  # [plant, hour], index into STORAGE_STATES, read from the levels
    machines: np.ndarray  # [plant, hour]; of a plant not committed by machine, 1 in a normal hour
    line_cost: np.ndarray  # [line]
    penalty_cost: float
    unserved: np.ndarray  # [region, hour]; this and the next three are 0 where within the tolerance
    surplus: np.ndarray  # [region, hour]
    reserve_shortfall: np.ndarray  # [region, hour]
    system_reserve_shortfall: np.ndarray  # [hour]


class _Group:
    """The units of one kind: their fields as arrays, and a place to record what they break."""

    def __init__(self, label: str, units: Mapping[str, Any], hours: int, faults: list[str]) -> None:
        self.label, self.names, self.units = label, list(units), list(units.values())
        self.hours, self.faults = hours, faults

    def __getitem__(self, field: str) -> np.ndarray:
        return self.stack([getattr(unit, field) for unit in self.units])

    def stack(self, values: list[Any]) -> np.ndarray:
        """One row per unit: a single column if no value varies by hour. None becomes NaN."""
        if np.ndarray not in set(map(type, values)):
            return np.array(values, dtype=float).reshape(-1, 1)
        table = np.empty((len(values), self.hours))
        for row, value in zip(table, values, strict=True):
            row[:] = value
        return table

    def never(self, broken: np.ndarray, what: str, amount: np.ndarray | None = None) -> None:
        rows = np.flatnonzero(broken.any(axis=1))
        for row in rows[:FAULTS_PER_RULE]:
            hours = np.flatnonzero(broken[row])
            size = "" if amount is None else f" by {amount[row, hours[0]]:.3f}"
            more = f" and {hours.size - 1} more" if hours.size > 1 else ""
            self.faults.append(f"{self.label} {self.names[row]!r} {what}{size} in period {hours[0] + 1}{more}")
        if rows.size > FAULTS_PER_RULE:
            self.faults.append(f"the same holds for {rows.size - FAULTS_PER_RULE} more: {what}")

    def limit(self, excess: np.ndarray, what: str, where: np.ndarray | None = None) -> None:
        broken = excess > TOLERANCE
        self.never(broken if where is None else broken & where, what, excess)

    def finite(self, values: np.ndarray) -> np.ndarray:
        missing = ~np.isfinite(values)
        self.never(missing, "has no value")
        return np.where(missing, 0.0, values)


def _previous(values: np.ndarray, initial: np.ndarray) -> np.ndarray:
    return np.hstack([initial, values[:, :-1]])


def _next(flags: np.ndarray, after_the_end: bool) -> np.ndarray:
    return np.hstack([flags[:, 1:], np.full((len(flags), 1), after_the_end)])


def _startup_costs(units: list[Thermal], unit: np.ndarray, hours_off: np.ndarray) -> np.ndarray:
    """The cost of each start: that of the largest lag not above the hours off, else the first."""
    counts = np.array([len(each.startup) for each in units], dtype=int)
    lags, costs = np.array([entry for each in units for entry in each.startup], dtype=float).reshape(-1, 2).T
    first, count = (np.cumsum(counts) - counts)[unit], counts[unit]
    chosen = first
    for step in range(1, count.max(initial=0)):
        entry = first + np.minimum(step, count - 1)
        chosen = np.where(lags[entry] <= hours_off, entry, chosen)
    return costs[chosen]


def _commitment(group: _Group, on: np.ndarray, was_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Check when units run. Returns each unit's cost of starts and stops, and its number of starts."""
    group.never(~on & (group["must_run"] > 0), "is off against must_run")
    group.never(~on & (group["always_on"] > 0), "is off against always_on")
    group.never(on & (group["must_not_run"] > 0), "is on against must_not_run")

    unit, hour = np.nonzero(on != was_on)
    is_start = on[unit, hour]
    before_horizon = np.where(is_start, group["time_down_t0"][unit, 0], group["time_up_t0"][unit, 0])
    lasted = np.where(np.diff(unit, prepend=-1) > 0, hour + before_horizon, np.diff(hour, prepend=0))
    for switches, field in ((is_start, "time_down_minimum"), (~is_start, "time_up_minimum")):
        too_soon = np.zeros_like(on)
        too_soon[unit, hour] = switches & (lasted < group[field][unit, 0])
        group.never(too_soon, f"breaks {field}")
    paid = np.where(is_start, _startup_costs(group.units, unit, lasted), group["shutdown_cost"][unit, 0])
    return np.bincount(unit, paid, len(on)).astype(float), np.bincount(unit[is_start], minlength=len(on))


def _thermal(group: _Group, on: np.ndarray, power: np.ndarray) -> Account:
    on_t0, minimum = group["unit_on_t0"] > 0, group["power_output_minimum"]
    was_on = _previous(on, on_t0)
    starting, stopped = on & ~was_on, was_on & ~on
    free = group["free_start_stop"] > 0
    switching_cost, starts = _commitment(group, on, was_on)

    group.limit(np.abs(power), "is off but misses zero output", ~on)
    group.limit(minimum - power, "is below power_output_minimum", on)
    group.limit(group["hourly_minimum"] - power, "is below hourly_minimum", on)

    # An unknown initial output is NaN, which breaks no limit and which fmin passes over.
    before = np.where(was_on, _previous(power, group["power_output_t0"]), minimum)
    group.limit(
        before - np.where(on, power, minimum) - group["ramp_down_limit"], "breaks ramp_down_limit", ~(stopped & free)
    )
    group.limit(before[:, :1] - group["ramp_shutdown_limit"], "stops from above ramp_shutdown_limit", stopped[:, :1])

    room = np.where(on, group["reserve_maximum"], 0.0)
    for field, base, binds in (
        ("power_output_maximum", 0.0, on),
        ("hourly_maximum", 0.0, on),
        ("ramp_up_limit", before, on & ~(starting & free)),
        ("ramp_startup_limit", 0.0, starting),
        ("ramp_shutdown_limit", 0.0, on & ~_next(on, True)),
    ):
        spare = base + group[field] - power
        group.limit(-spare, f"is above {field}", binds)
        np.fmin(room, spare, out=room, where=binds)

    fuel = np.zeros_like(power)
    for row in np.flatnonzero(on.any(axis=1)):
        mw, cost = zip(*group.units[row].piecewise_production, strict=True)
        fuel[row] = np.interp(power[row], mw, cost)
    running = np.sum(fuel * group["fuel_price"] + power * group["energy_cost"], axis=1, where=on)
    return Account(running + switching_cost, switching_cost, starts, np.maximum(room, 0.0))


def _check_range(group: _Group, power: np.ndarray) -> np.ndarray:
    """Check output against its two series, and return the room left below the maximum."""
    room = group["power_output_maximum"] - power
    group.limit(group["power_output_minimum"] - power, "is below power_output_minimum")
    group.limit(-room, "is above power_output_maximum")
    return room


def _renewable(group: _Group, power: np.ndarray) -> Account:
    _check_range(group, power)
    none = np.zeros(len(power))
    return Account((power * group["cost"]).sum(axis=1), none, none.astype(int), np.zeros_like(power))


def _hydro(group: _Group, power: np.ndarray) -> Account:
    room = _check_range(group, power)
    over, under = np.zeros_like(power), np.zeros_like(power)
    for row, unit in enumerate(group.units):
        for budget in unit.energy_budgets:
            used = power[row, budget.first_period - 1 : budget.last_period].sum()
            over[row, budget.first_period - 1] = used - budget.energy_maximum
            under[row, budget.first_period - 1] = budget.energy_minimum - used
    group.limit(over, "is above the energy_maximum of a budget")
    group.limit(under, "is below the energy_minimum of a budget")
    none = np.zeros(len(power))
    return Account(none, none, none.astype(int), np.clip(room, 0.0, group["reserve_maximum"]))


class _Mode(NamedTuple):
    state: np.ndarray  # 0 in hours when the plant is not in this mode
    machines: np.ndarray
    starts: np.ndarray
    cost: np.ndarray


def _mode(group: _Group, mode: str, power: np.ndarray, schedule: Schedule) -> _Mode:
    """Check generation or pumping; `power` is positive in that mode."""
    plants: list[Storage] = group.units
    level, minimum, maximum = np.maximum(power, 0.0), group[f"{mode}_minimum"], group[f"{mode}_maximum"]
    by_machine, code = group["by_machine"] > 0, STORAGE_STATES.index(mode)
    group.limit(level - maximum, f"is above {mode}_maximum")

    # Only a plant committed by machine has a state that its level does not tell.
    counted = np.where(by_machine & (schedule.state == code), schedule.machines, 0)
    normal = np.where(by_machine, counted > 0, (level >= minimum - TOLERANCE) & (power >= -TOLERANCE))
    running_t0 = group.stack([plant.running_t0 * (plant.state_t0 == mode) for plant in plants])
    after_normal, before_normal = _previous(normal, running_t0 > 0), _next(normal, False)
    fringe = (level > TOLERANCE) & ~normal
    allowed = (after_normal | before_normal) & (group["fringe"] > 0)
    group.never(fringe & ~allowed, f"is neither in normal {mode} nor in an allowed fringe")
    group.limit(level - minimum, f"has no machine running but is above {mode}_minimum", fringe)

    group.never(counted > group["machines"], "runs more machines than it has")
    group.limit(counted * minimum - power, f"is below the {mode} minimum of its running machines", counted > 0)
    capacity = counted * maximum / group["machines"]
    group.limit(level - capacity, f"is above the {mode} maximum of its running machines", counted > 0)

    machines = np.where(by_machine, counted, normal & (level > TOLERANCE))
    starts = np.maximum(machines - _previous(machines, running_t0), 0).astype(int)
    bound_to_run = np.zeros_like(starts)
    for row, plant in enumerate(plants):
        if plant.machine_time_up_minimum:
            span = np.ones(min(plant.machine_time_up_minimum, group.hours), dtype=int)
            bound_to_run[row] = np.convolve(starts[row], span)[: group.hours]
    group.never(bound_to_run > machines, f"stops {mode} before machine_time_up_minimum")

    fringe_state = np.where(
        after_normal, STORAGE_STATES.index(f"{mode}_down_fringe"), STORAGE_STATES.index(f"{mode}_up_fringe")
    )
    state = np.where(machines > 0, code, np.where(fringe, fringe_state, 0))
    count = starts.sum(axis=1)
    return _Mode(state, machines, count, count * np.nan_to_num(group[f"{mode}_startup_cost"][:, 0]))


def _pond(group: _Group, power: np.ndarray) -> np.ndarray:
    level = group["pond_t0"] - np.cumsum(np.where(power > 0, power / group["efficiency"], power), axis=1)
    group.limit(group["pond_minimum"] - level, "is below pond_minimum")
    group.limit(level - group["pond_maximum"], "is above pond_maximum")
    low, high = np.array([plant.final_range for plant in group.units]).reshape(-1, 2).T
    miss = np.zeros_like(level)
    miss[:, -1] = np.maximum(low - level[:, -1], level[:, -1] - high)
    group.limit(miss, "misses its final pond level")
    return level


def _storage_reserve(group: _Group, power: np.ndarray, generating: np.ndarray) -> np.ndarray:
    level, minimum, maximum = np.maximum(power, 0.0), group["generation_minimum"], group["generation_maximum"]
    one_machine = maximum / group["machines"]
    room = maximum - level
    rising = level * (one_machine - minimum) / np.where(minimum > 0, minimum, 1.0)
    room = np.where(minimum > 0, np.minimum(room, rising), room)
    room = np.where(
        (group["by_machine"] > 0) & (generating > 0), np.minimum(room, generating * one_machine - level), room
    )
    return np.where(power < -PUMP_RUNNING, -power, np.clip(room, 0.0, group["reserve_maximum"]))


def _by_region(case: Case, regions: Iterable[str], values: np.ndarray) -> np.ndarray:
    index = {name: row for row, name in enumerate(case.regions)}
    home = np.array([index[name] for name in regions], dtype=int)
    return np.array([values[home == row].sum(axis=0) for row in index.values()])


class _Miss(NamedTuple):
    amount: np.ndarray
    cost: float


def _miss(group: _Group, amount: np.ndarray, price: float | None, what: str) -> _Miss:
    """The part of a shortfall that counts, and its cost. Without a price, it is a fault."""
    if price is None:
        group.limit(amount, what)
    counted = np.where(amount > TOLERANCE, amount, 0.0)
    return _Miss(counted, (price or 0.0) * float(counted.sum()))


def verify(case: Case, schedule: Schedule) -> Verification:
    """Every rule that the schedule breaks, and what it costs."""
    faults: list[str] = []
    hours = case.time_periods
    thermal = _Group("thermal unit", case.thermal_generators, hours, faults)
    renewable = _Group("renewable unit", case.renewable_generators, hours, faults)
    hydro = _Group("hydro unit", case.hydro_generators, hours, faults)
    plants = _Group("storage plant", case.pumped_storage, hours, faults)
    lines = _Group("tie line", case.tie_lines, hours, faults)
    regions = _Group("region", case.regions, hours, faults)
    system = _Group("the whole", {"system": case}, hours, faults)
    owners = (thermal, thermal, renewable, hydro, plants, plants, plants, lines)
    for field, values, group in zip(Schedule._fields, schedule, owners, strict=True):
        if values.shape != (len(group.names), hours):
            raise ValueError(f"schedule.{field} has shape {values.shape}, not {(len(group.names), hours)}")

    power = {
        thermal: thermal.finite(schedule.thermal),
        renewable: renewable.finite(schedule.renewable),
        hydro: hydro.finite(schedule.hydro),
        plants: plants.finite(schedule.storage),
    }
    generation = _mode(plants, "generation", power[plants], schedule)
    pumping = _mode(plants, "pumping", -power[plants], schedule)
    machines = generation.machines + pumping.machines
    plants.never((plants["by_machine"] > 0) & (schedule.machines != machines), "counts machines outside a normal hour")
    start_cost = generation.cost + pumping.cost
    held = _storage_reserve(plants, power[plants], generation.machines)
    accounts = {
        thermal: _thermal(thermal, schedule.on > 0.5, power[thermal]),
        renewable: _renewable(renewable, power[renewable]),
        hydro: _hydro(hydro, power[hydro]),
        plants: Account(start_cost, start_cost, generation.starts + pumping.starts, held),
    }
    pond = _pond(plants, power[plants])

    flow = lines.finite(schedule.flow)
    lines.limit(flow - lines["capacity"], "is above capacity")
    lines.limit(-flow - lines["capacity_reverse"], "is above capacity_reverse")
    line_cost = (np.abs(flow) * lines["cost"]).sum(axis=1)

    supply = _by_region(case, (line.to_region for line in lines.units), flow)
    supply = supply - _by_region(case, (line.from_region for line in lines.units), flow)
    reserve = np.zeros((len(case.regions), hours))
    for group, account in accounts.items():
        homes = [unit.region for unit in group.units]
        supply = supply + _by_region(case, homes, power[group])
        reserve += _by_region(case, homes, account.reserve)
    short, price = regions["demand"] - supply, case.reserve_shortfall_cost
    unserved = _miss(regions, short, case.unserved_energy_cost, "is short of energy")
    surplus = _miss(regions, -short, case.surplus_energy_cost, "is above its demand")
    uncovered = _miss(regions, regions["reserves"] - reserve, price, "is short of reserve")
    uncovered_in_all = _miss(system, system["reserves"] - reserve.sum(axis=0), price, "is short of reserve")
    penalty = unserved.cost + surplus.cost + uncovered.cost + uncovered_in_all.cost
    return Verification(
        cost=float(sum(account.cost.sum() for account in accounts.values()) + line_cost.sum() + penalty),
        faults=faults,
        thermal=accounts[thermal],
        renewable=accounts[renewable],
        hydro=accounts[hydro],
        storage=accounts[plants],
        pond=pond,
        state=np.maximum(generation.state, pumping.state).astype(np.int8),
        machines=machines.astype(np.int16),
        line_cost=line_cost,
        penalty_cost=penalty,
        unserved=unserved.amount,
        surplus=surplus.amount,
        reserve_shortfall=uncovered.amount,
        system_reserve_shortfall=uncovered_in_all.amount[0],
    )
