"""Takes units and lines out for spans of periods."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case import Case, Hydro, Thermal
from distsched.case.components import GROUPS, UNIT_GROUPS
from distsched.schema.fields import fields_of
from distsched.schema.periods import periods_down, periods_up
from distsched.schema.problems import Invalid, show

Outages = Mapping[tuple[str, str], np.ndarray]  # (group, name) -> whether it is out, period by period

CAN_BE_OUT = (*UNIT_GROUPS, "tie_lines", "lines")
# An outage sets to zero those of these series that a kind has.
RATINGS = (
    "power_output_minimum",
    "power_output_maximum",
    "generation_maximum",
    "pumping_maximum",
    "capacity",
    "capacity_reverse",
)


def with_outages(case: Case, outages: Outages) -> Case:
    changes: dict[str, dict[str, dict[str, Any] | None]] = {}
    for (group, name), out in outages.items():
        if group == "lines" and not out.all():
            raise Invalid(
                f"line {show(name)} can be out only for the whole horizon, since a case has one network. "
                "Leave out first_period and last_period, or lower its capacity for those periods"
            )
        member, take_out = getattr(case, group)[name], SPECIAL.get(GROUPS[group], _zeroed)
        changes.setdefault(group, {})[name] = None if group == "lines" else take_out(member, out, case.period_hours)
    return case.with_units(changes) if changes else case


def _zeroed(member: Any, out: np.ndarray, period_hours: float) -> dict[str, Any]:
    series = [key for key, field in fields_of(type(member)).items() if key in RATINGS and field.type.hourly]
    return {key: np.where(out, 0.0, getattr(member, key)) for key in series}


def _hydro(unit: Hydro, out: np.ndarray, period_hours: float) -> dict[str, Any]:
    """Water that has to be released, but that the remaining periods cannot pass, is spilled."""
    changes = _zeroed(unit, out, period_hours)
    budgets = []
    for budget in unit.energy_budgets:
        span = slice(budget.first_period - 1, budget.last_period)
        most = changes["power_output_maximum"][span].sum() * period_hours if out[span].any() else budget.energy_minimum
        budgets.append(replace(budget, energy_minimum=min(budget.energy_minimum, most)))
    return {**changes, "energy_budgets": budgets}


def _thermal(unit: Thermal, out: np.ndarray, period_hours: float) -> dict[str, Any]:
    """An outage overrides whatever would keep the unit on, which would otherwise make the scenario infeasible."""
    off = out | (np.asarray(unit.must_not_run) > 0)
    must_run = np.logical_or(unit.must_run, unit.always_on) & _free_to_run(unit, off, period_hours)
    shutdown_limit = max(unit.ramp_shutdown_limit, unit.power_output_minimum)
    return {
        "must_not_run": off.astype(float),
        "must_run": must_run.astype(float),
        "always_on": False,
        "ramp_startup_limit": max(unit.ramp_startup_limit, unit.power_output_minimum),
        "ramp_shutdown_limit": shutdown_limit,
        **_initial_state(unit, int(np.argmax(out)), shutdown_limit, period_hours),
    }


def _free_to_run(unit: Thermal, off: np.ndarray, period_hours: float) -> np.ndarray:
    """The periods in which the unit can be on without its minimum up or down time running into an outage."""
    up, down = periods_up(unit.time_up_minimum, period_hours), periods_up(unit.time_down_minimum, period_hours)
    edges = np.flatnonzero(np.diff(off, prepend=False, append=False))
    free = np.zeros(off.size, dtype=bool)
    running = unit.unit_on_t0
    earliest = 0 if running else max(down - periods_down(unit.time_down_t0, period_hours), 0)
    for first, end in edges.reshape(-1, 2):
        if running or first - earliest >= max(up, 1):
            free[earliest:first] = True
            earliest = first + down
        running, earliest = False, max(earliest, end)
    free[earliest:] = True
    return free


def _initial_state(unit: Thermal, periods_before: int, shutdown_limit: float, period_hours: float) -> dict[str, Any]:
    """The nearest state before period 1 from which a running unit can stop in time."""
    if not unit.unit_on_t0:
        return {}
    already_up = (periods_up(unit.time_up_minimum, period_hours) - periods_before) * period_hours
    changes: dict[str, Any] = {"time_up_t0": max(unit.time_up_t0, already_up)}
    if unit.power_output_t0 is not None:
        last_output, ramp = shutdown_limit, unit.ramp_down_limit * period_hours
        if not unit.free_start_stop:
            last_output = min(last_output, unit.power_output_minimum + ramp)
        descent = periods_before * ramp if periods_before else 0.0
        changes["power_output_t0"] = min(unit.power_output_t0, last_output + descent)
    return changes


SPECIAL: dict[type, Callable[[Any, np.ndarray, float], dict[str, Any]]] = {Thermal: _thermal, Hydro: _hydro}
