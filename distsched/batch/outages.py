"""Takes units and lines out for spans of hours."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case import Case, Hydro, Thermal

Outages = Mapping[tuple[str, str], np.ndarray]  # (group, name) -> whether it is out, hour by hour


def with_outages(case: Case, outages: Outages) -> Case:
    changes: dict[str, dict[str, dict[str, Any]]] = {}
    for (group, name), out in outages.items():
        changes.setdefault(group, {})[name] = TAKE_OUT[group](getattr(case, group)[name], out)
    return case.with_units(changes) if changes else case


def _zeroed(*fields: str) -> Callable[[Any, np.ndarray], dict[str, Any]]:
    return lambda member, out: {field: np.where(out, 0.0, getattr(member, field)) for field in fields}


_no_output = _zeroed("power_output_minimum", "power_output_maximum")


def _hydro(unit: Hydro, out: np.ndarray) -> dict[str, Any]:
    """Water that has to be released, but that the remaining hours cannot pass, is spilled."""
    changes = _no_output(unit, out)
    budgets = []
    for budget in unit.energy_budgets:
        span = slice(budget.first_period - 1, budget.last_period)
        most = changes["power_output_maximum"][span].sum() if out[span].any() else budget.energy_minimum
        budgets.append(replace(budget, energy_minimum=min(budget.energy_minimum, most)))
    return {**changes, "energy_budgets": budgets}


def _thermal(unit: Thermal, out: np.ndarray) -> dict[str, Any]:
    """An outage overrides whatever would keep the unit on, which would otherwise make the scenario infeasible."""
    off = out | (np.asarray(unit.must_not_run) > 0)
    must_run = np.logical_or(unit.must_run, unit.always_on) & _free_to_run(unit, off)
    shutdown_limit = max(unit.ramp_shutdown_limit, unit.power_output_minimum)
    return {
        "must_not_run": off.astype(float),
        "must_run": must_run.astype(float),
        "always_on": False,
        "ramp_startup_limit": max(unit.ramp_startup_limit, unit.power_output_minimum),
        "ramp_shutdown_limit": shutdown_limit,
        **_initial_state(unit, int(np.argmax(out)), shutdown_limit),
    }


def _free_to_run(unit: Thermal, off: np.ndarray) -> np.ndarray:
    """The hours in which the unit can be on without its minimum up or down time running into an outage."""
    edges = np.flatnonzero(np.diff(off, prepend=False, append=False))
    free = np.zeros(off.size, dtype=bool)
    running = unit.unit_on_t0
    earliest = 0 if running else max(unit.time_down_minimum - unit.time_down_t0, 0)
    for first, end in edges.reshape(-1, 2):
        if running or first - earliest >= max(unit.time_up_minimum, 1):
            free[earliest:first] = True
            earliest = first + unit.time_down_minimum
        running, earliest = False, max(earliest, end)
    free[earliest:] = True
    return free


def _initial_state(unit: Thermal, hours_before: int, shutdown_limit: float) -> dict[str, Any]:
    """The nearest state before hour 1 from which a running unit can stop in time."""
    if not unit.unit_on_t0:
        return {}
    changes: dict[str, Any] = {"time_up_t0": max(unit.time_up_t0, unit.time_up_minimum - hours_before)}
    if unit.power_output_t0 is not None:
        last_hour = shutdown_limit
        if not unit.free_start_stop:
            last_hour = min(last_hour, unit.power_output_minimum + unit.ramp_down_limit)
        descent = hours_before * unit.ramp_down_limit if hours_before else 0.0
        changes["power_output_t0"] = min(unit.power_output_t0, last_hour + descent)
    return changes


TAKE_OUT: dict[str, Callable[[Any, np.ndarray], dict[str, Any]]] = {
    "thermal_generators": _thermal,
    "renewable_generators": _no_output,
    "hydro_generators": _hydro,
    "pumped_storage": _zeroed("generation_maximum", "pumping_maximum"),
    "tie_lines": _zeroed("capacity", "capacity_reverse"),
}
