"""The rules that tie a component's fields together, and the defaults that depend on other fields.

Each function gets fields that are already of the right type, and completes them in place. Conflicts that only
scheduling reveals, such as a final pond level out of reach, are left to the solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import comb
from typing import Any

import numpy as np

from distsched.case import curves
from distsched.schema.problems import Invalid, Place, Problems, show

MOST_STATES = 2000  # of a by-machine plant's graph: its subproblem's time grows faster than this count
A_YEAR = 8760
BY_MACHINE = ("machine_time_up_minimum", "generation_startup_cost", "pumping_startup_cost")
SHORT_COSTS = ("cost", "no_load_cost", "quadratic_cost", "quadratic_segments")


@dataclass
class Draft:
    """One component on its way into a case."""

    values: dict[str, Any]
    place: Place
    problems: Problems
    periods: int
    convexify: bool

    def refuse(self, key: str, message: str) -> None:
        self.problems.add((*self.place, key), message)

    def default(self, key: str, value: Any) -> None:
        if self.values[key] is None:
            self.values[key] = value

    def ordered(self, low_key: str, high_key: str, *, blame: str = "", only: Any = True) -> bool:
        """Refuses a lower limit above an upper one. Either may be a series, or absent."""
        low, high = self.values[low_key], self.values[high_key]
        if low is None or high is None:
            return True
        broken = (low > high) & only
        if broken is False or not np.any(broken):
            return True
        hour = int(np.argmax(broken))
        low, high = (show(float(each[hour] if np.ndim(each) else each)) for each in (low, high))
        if blame == high_key:
            self.refuse(high_key, f"{high} is below {low_key} {low}{_hours(broken)}")
        else:
            self.refuse(low_key, f"{low} is above {high_key} {high}{_hours(broken)}")
        return False


def _hours(broken: Any) -> str:
    if np.ndim(broken) == 0:
        return ""
    hours = np.flatnonzero(broken)
    return f" in period {hours[0] + 1}" + (f" ({hours.size} hours in all)" if hours.size > 1 else "")


def _ever(flags: Any) -> bool:
    return bool(flags.any() if isinstance(flags, np.ndarray) else flags)


def tie_line(line: Draft) -> None:
    line.default("capacity_reverse", line.values["capacity"])
    if line.values["from_region"] == line.values["to_region"]:
        line.refuse("to_region", f"{show(line.values['to_region'])} is also its from_region")


def thermal(unit: Draft) -> None:
    _startup(unit)
    _commitment(unit)
    if not unit.ordered("power_output_minimum", "power_output_maximum"):
        return
    try:
        unit.values["piecewise_production"] = _curve(unit)
    except Invalid as fault:
        unit.refuse("piecewise_production" if unit.values["piecewise_production"] else "cost", str(fault))
    unit.values.update(dict.fromkeys(SHORT_COSTS))
    _initial_output(unit)
    _start_and_stop_limits(unit)


def _curve(unit: Draft) -> curves.Curve:
    values = unit.values
    points, short = values["piecewise_production"], [key for key in SHORT_COSTS if values[key] is not None]
    if not points:
        return _short_curve(unit)
    if short:
        raise Invalid(f"is given together with {short[0]}; keep one (energy_cost adds a cost per MWh to a curve)")
    points = curves.spanning(points, values["power_output_minimum"], values["power_output_maximum"])
    hull = curves.lower_hull(points)
    height = curves.bulge(points, hull)
    if not height:
        return points
    if not unit.convexify:
        raise Invalid(f"is not convex: {curves.steepest_fall(points)}. Correct it, or use its hull with --convexify")
    unit.problems.note(unit.place, f"cost curve replaced by its convex hull, which is up to {height:.6g} an hour lower")
    return hull


def _short_curve(unit: Draft) -> curves.Curve:
    values = unit.values
    if values["cost"] is None and values["quadratic_cost"] is None:
        raise Invalid("is missing: give a cost per MWh, or a piecewise_production curve")
    low, high = values["power_output_minimum"], values["power_output_maximum"]
    fixed, linear, square = (values[key] or 0.0 for key in ("no_load_cost", "cost", "quadratic_cost"))
    if not square or low == high:
        return curves.polynomial(low, high, fixed, linear, square)
    full_load = fixed + linear * high + square * high * high
    segments = values["quadratic_segments"] or curves.segments_for(low, high, square, full_load)
    if segments >= curves.MOST_POINTS:
        raise Invalid(f"quadratic_segments is {segments}; the limit is {curves.MOST_POINTS - 1}")
    error = curves.chord_error(low, high, square, segments)
    share = f" ({100 * error / abs(full_load):.2g} % of the full-load cost)" if full_load else ""
    note = f"quadratic cost linearised in {segments} segments, with an error of up to {error:.3g} an hour{share}"
    unit.problems.note(unit.place, note)
    return curves.polynomial(low, high, fixed, linear, square, segments)


def _startup(unit: Draft) -> None:
    values = unit.values
    if not values["startup"]:
        values["startup"] = ((1, values["startup_cost"] or 0.0),)
    elif values["startup_cost"] is not None:
        unit.refuse("startup", "is given together with startup_cost; keep one")
    values["startup_cost"] = None
    for (before, _), (lag, _) in pairwise(values["startup"]):
        if lag <= before:
            unit.refuse("startup", f"lags must rise from entry to entry, but {lag} follows {before}")


def long_ago(values: dict[str, Any]) -> int:
    """Hours in the initial state that leave a unit free, and cold if off, even once its minimum times are edited."""
    return int(max(A_YEAR, values["time_up_minimum"], values["time_down_minimum"], values["startup"][-1][0]))


def _commitment(unit: Draft) -> None:
    values = unit.values
    if values["always_on"]:
        values["unit_on_t0"] = True
    elif values["unit_on_t0"] is None and values["time_up_t0"]:
        unit.refuse("time_up_t0", f"is {values['time_up_t0']}, but unit_on_t0 does not say that the unit is on")
    unit.default("unit_on_t0", False)
    on = values["unit_on_t0"]
    unit.default("time_up_t0", long_ago(values) if on else 0)
    unit.default("time_down_t0", 0 if on else long_ago(values))
    if _ever(values["must_not_run"]):
        for key in ("must_run", "always_on"):
            clash = values["must_not_run"] * values[key]
            if _ever(clash):
                unit.refuse("must_not_run", f"contradicts {key}{_hours(clash)}")


def _initial_output(unit: Draft) -> None:
    values = unit.values
    output, low, high = values["power_output_t0"], values["power_output_minimum"], values["power_output_maximum"]
    if not values["unit_on_t0"]:
        if output and output > curves.MW_ROUNDING:
            unit.refuse("power_output_t0", f"is {show(output)}, but unit_on_t0 does not say that the unit is on")
        values["power_output_t0"] = 0.0
    elif output is not None:
        if not low - curves.MW_ROUNDING <= output <= high + curves.MW_ROUNDING:
            unit.refuse(
                "power_output_t0", f"{show(output)} is outside the running unit's range, {show(low)} to {show(high)} MW"
            )
        values["power_output_t0"] = min(max(output, low), high)


def _start_and_stop_limits(unit: Draft) -> None:
    values = unit.values
    low = values["power_output_minimum"]
    for key, verb in (("ramp_startup_limit", "start"), ("ramp_shutdown_limit", "stop")):
        if values[key] >= low:
            continue
        if values[key] >= low - curves.MW_ROUNDING:
            values[key] = low
        elif not (values["always_on"] or (values["unit_on_t0"] and np.all(values["must_run"]))):
            unit.refuse(
                key, f"{show(values[key])} is below power_output_minimum {show(low)}, so the unit could never {verb}"
            )


def renewable(unit: Draft) -> None:
    unit.ordered("power_output_minimum", "power_output_maximum")


def hydro(unit: Draft) -> None:
    unit.ordered("power_output_minimum", "power_output_maximum")
    budgets = tuple(sorted(unit.values["energy_budgets"], key=lambda budget: budget.first_period))
    unit.values["energy_budgets"] = budgets
    covered = 0
    for budget in budgets:
        span = f"periods {budget.first_period} to {budget.last_period}"
        if budget.first_period > budget.last_period:
            unit.refuse("energy_budgets", f"{span} run backwards")
        elif budget.last_period > unit.periods:
            unit.refuse("energy_budgets", f"{span} go beyond the case's {unit.periods} hours")
        elif budget.first_period <= covered:
            unit.refuse("energy_budgets", f"{span} overlap the budget that ends in period {covered}")
        if budget.energy_minimum > budget.energy_maximum:
            low, high = show(budget.energy_minimum), show(budget.energy_maximum)
            unit.refuse("energy_budgets", f"{span}: energy_minimum {low} is above energy_maximum {high}")
        covered = max(covered, budget.last_period)


def storage(plant: Draft) -> None:
    values = plant.values
    if not 0 < values["efficiency"] <= 1:
        plant.refuse("efficiency", f"{show(values['efficiency'])} is not a fraction above 0 and at most 1, as 0.74 is")
    for mode in ("generation", "pumping"):
        plant.ordered(f"{mode}_minimum", f"{mode}_maximum", only=values[f"{mode}_maximum"] > 0)
    _pond(plant)
    _machines(plant)


def _pond(plant: Draft) -> None:
    values = plant.values
    plant.default("pond_t0", values["pond_maximum"])
    if plant.ordered("pond_minimum", "pond_maximum"):
        for level in ("pond_t0", "pond_final", "pond_final_minimum", "pond_final_maximum"):
            plant.ordered("pond_minimum", level, blame=level)
            plant.ordered(level, "pond_maximum")
    plant.ordered("pond_final_minimum", "pond_final_maximum")
    has_range = values["pond_final_minimum"] is not None or values["pond_final_maximum"] is not None
    if has_range and values["pond_final"] is not None:
        plant.refuse("pond_final", "is given together with a final range; keep one")


def _machines(plant: Draft) -> None:
    values = plant.values
    machines, running, state = values["machines"], values["machines_t0"], values["state_t0"]
    if plant.ordered("machines_t0", "machines") and running is not None and (running == 0) != (state == "idle"):
        plant.refuse("machines_t0", f"{running} contradicts state_t0 {show(state)}")
    if all(values[key] is None for key in BY_MACHINE):
        return
    hours = max(values["machine_time_up_minimum"] or 1, 1)
    if max(machines, hours) > MOST_STATES or 2 * comb(machines + hours, machines) > MOST_STATES:
        plant.refuse(
            "machine_time_up_minimum",
            f"{machines} machines with a minimum of {hours} hours need more than {MOST_STATES} states to be committed "
            "machine by machine; shorten the minimum, or group the machines",
        )


RULES: dict[str, Callable[[Draft], None]] = {
    "tie_lines": tie_line,
    "thermal_generators": thermal,
    "renewable_generators": renewable,
    "hydro_generators": hydro,
    "pumped_storage": storage,
}
