"""How a window must end, so that what comes after it can still be done.

Each function gives new values for a member whose spans count from the window's start, and whose series are still whole.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from distsched.coupling.product_fields import EnergyLimit
from distsched.kinds.hydro.fields import Hydro
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.storage.fields import FINAL_POND, Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.result.past import UnitSchedules
from distsched.schema.draft import value_at
from distsched.schema.periods import periods_up

Fields = dict[str, Any]
NEVER = -1.0  # MW: a limit under which no unit can start or stop
ROUNDING = 1e-7  # hm³


class Keep(IntEnum):
    """What keeps to the course. Water that does not is priced at its worth there."""

    NOTHING = 0
    ALL_BUT_RIVERS = 1
    ALL = 2


class Ahead(NamedTuple):
    course: UnitSchedules  # what has happened, and then what is planned
    first: int
    stop: int
    keep: Keep
    stops: np.ndarray | None  # [thermal unit, period]: where a unit is committed to be off

    @property
    def hours(self) -> float:
        return self.course.case.period_hours

    def series(self, value: Any) -> np.ndarray:
        return np.broadcast_to(value, self.course.case.time_periods)


def _thermal(unit: Thermal, name: str, row: int, ahead: Ahead) -> Fields:
    """A trip is not known of, and would bind nothing."""
    stop, hours, fields = ahead.stop, ahead.hours, Fields()
    rules = (unit.must_run, unit.must_not_run, unit.hourly_minimum, unit.hourly_maximum)
    if np.ndarray not in map(type, rules) and (ahead.stops is None or not ahead.stops[row, stop - 1 :].any()):
        return fields
    required, barred, least, most = (ahead.series(each)[stop:] for each in rules)
    barred = (barred > 0) | (most < np.maximum(least, unit.power_output_minimum))
    period, fall = np.arange(ahead.course.case.time_periods), unit.ramp_down_limit * hours
    last_most = np.minimum(ahead.series(unit.ramp_shutdown_limit)[stop:], unit.shutdown_output_maximum)
    last_most = last_most if unit.free_start_stop else np.minimum(last_most, unit.power_output_minimum + fall)
    while (runs := int(barred.argmax())) and last_most[runs] < _lowest_last_output(unit, least[:runs], fall):
        barred[runs - 1] = True  # it could not stop as late as that
    for key, flags, lasts in (
        ("ramp_startup_limit", barred, unit.time_up_minimum),
        ("ramp_shutdown_limit", required > 0, unit.time_down_minimum),
    ):
        if flags.any() and (late := stop + flags.argmax() + 1 - periods_up(lasts, hours)) < stop:
            fields[key] = np.where((period >= late) & (period < stop), NEVER, getattr(unit, key))

    off = barred if ahead.stops is None else barred | ahead.stops[row, stop:]
    runs = int(off.argmax()) if off.any() else len(off)
    away = np.arange(1, runs + 1)
    low = (least[:runs] - away * unit.ramp_up_limit * hours).max(initial=0)
    high = (most[:runs] + away * fall).min(initial=np.inf)
    if off.any():
        high = min(high, last_most[runs] + (runs and runs * fall))
    low, at_the_end = max(low, unit.power_output_minimum), period == stop - 1
    if low > unit.power_output_minimum:
        fields["hourly_minimum"] = np.maximum(unit.hourly_minimum, low * at_the_end)
    if low <= high < unit.power_output_maximum:
        fields["hourly_maximum"] = np.minimum(unit.hourly_maximum, np.where(at_the_end, high, np.inf))
    return fields


def _lowest_last_output(unit: Thermal, least: np.ndarray, fall: float) -> float:
    falls = np.arange(len(least))[::-1] * min(fall, unit.power_output_maximum)
    return float(max(unit.power_output_minimum, unit.shutdown_output_minimum, (least - falls).max()))


def _share(sides: tuple[float, float], inside: float, after: float, part: float) -> tuple[float, float]:
    """The sides of a sum within a window. It may take all that the course leaves, and makes up its part of a miss."""
    room = inside + after - sides[0], sides[1] - inside - after
    down, up = (each if each >= 0 else part * each for each in room)
    return inside - down, inside + up


def _hydro(unit: Hydro, name: str, row: int, ahead: Ahead) -> Fields:
    if not unit.energy_budgets or ahead.first + (budget := unit.energy_budgets[-1]).last_period <= ahead.stop:
        return {}
    first, end = ahead.first + budget.first_period - 1, ahead.first + budget.last_period

    def energies(mw: Any) -> tuple[float, float]:
        mw = ahead.series(mw)
        return mw[first : ahead.stop].sum() * ahead.hours, mw[ahead.stop : end].sum() * ahead.hours

    sides = budget.energy_minimum, budget.energy_maximum
    least, most = energies(unit.power_output_minimum), energies(unit.power_output_maximum)
    low, high = possible = np.clip((sides[0] - most[1], sides[1] - least[1]), least[0], most[0])
    if ahead.keep:
        planned = energies(ahead.course.columns["hydro"]["power"][row])
        low, high = np.clip(_share(sides, *planned, (ahead.stop - first) / (end - first)), *possible)
    return {"energy_budgets": (*unit.energy_budgets[:-1], replace(budget, energy_minimum=low, energy_maximum=high))}


def _limit(limit: EnergyLimit, name: str, row: int, ahead: Ahead) -> Fields:
    whole, count = ahead.course.case.energy_limits[name], ahead.stop - ahead.first
    if limit.last_period <= count:
        return {}

    def counted(periods: int) -> float:
        return whole.counted(ahead.course.past("energy_limits", periods))

    low, high = -np.inf, limit.sides[1] if min(limit.weights.values(), default=0) >= 0 else np.inf
    if ahead.keep:
        so_far, part = (
            counted(ahead.stop),
            (count + 1 - limit.first_period) / (limit.last_period + 1 - limit.first_period),
        )
        low, high = _share(limit.sides, so_far - counted(ahead.first), counted(whole.last_period) - so_far, part)
    sides = {"minimum": low, "maximum": high}
    return {"last_period": count} | {key: side if np.isfinite(side) else None for key, side in sides.items()}


def _storage(plant: Storage, name: str, row: int, ahead: Ahead) -> Fields:
    own, last = ahead.course.by_group["pumped_storage"][name], ahead.stop - 1
    fields: Fields = dict.fromkeys((*FINAL_POND, "pond_final_value"))
    if plant.pond_cyclic:
        fields |= {"pond_cyclic": False, "pond_t0": float(own["pond"][-1])}
    if not ahead.keep:
        return fields | {"pond_final_value": float(own["water_value"][last])}
    low, high = (value_at(each, last) for each in (plant.pond_minimum, plant.pond_maximum))
    return fields | {"pond_final": float(np.clip(own["pond"][last], low, high))}


def _reservoir(dam: Reservoir, name: str, row: int, ahead: Ahead) -> Fields:
    """It may end above the course, where that is worth it. What arrives downstream after the window is as planned."""
    own, last = ahead.course.by_group["reservoirs"][name], ahead.stop - 1
    low, high = (value_at(each, last) for each in (dam.volume_minimum, dam.volume_maximum))
    worth, firm = float(own["water_value"][last]), ahead.keep == Keep.ALL
    fields: Fields = {
        "water_value": worth,
        "water_value_curve": (),
        "final_violation_cost": None if firm else abs(worth),
    }
    fields["volume_final_minimum"] = float(np.clip(own["volume"][last] - ROUNDING, low, high))
    if firm and dam.downstream is not None and (lag := periods_up(dam.travel_time, ahead.hours)):
        arrives = np.arange(len(own["outflow"])) + lag
        planned = (own["outflow"] - ROUNDING) * ((arrives >= ahead.stop) & (arrives < len(arrives)))
        fields["outflow_minimum"] = np.clip(planned, dam.outflow_minimum, dam.outflow_maximum)
    return fields


ENDS: dict[str, Callable[[Any, str, int, Ahead], Fields]] = {
    "thermal_generators": _thermal,
    "hydro_generators": _hydro,
    "pumped_storage": _storage,
    "reservoirs": _reservoir,
    "energy_limits": _limit,
}
