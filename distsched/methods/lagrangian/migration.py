"""Reads the state that a checkpoint of format 1 holds."""

from typing import Any

import numpy as np

from distsched.common.outcome import Snapshot
from distsched.methods.lagrangian.state import Counts, flattened
from distsched.problem.evaluation import evaluate
from distsched.problem.model import Problem

RENAMED = {"inner_steps": "pond_steps", "ascents": "climbs", "idle_ascents": "idle_climbs"}
DECISIONS = {"thermal": ("on",), "storage": ("state", "machines")}  # beside power, which is under its kind's name


def upgraded(old: Snapshot, problem: Problem) -> Snapshot:
    if "iterations" not in old:
        return old
    counts = {name: old[key] for name in vars(Counts()) if (key := RENAMED.get(name, name)) in old}
    saved: dict[str, Any] = {"counts": counts}
    if "prices" in old:
        ends = np.cumsum([len(units) for units in problem.units.values()])
        values = dict(zip(problem.units, np.split(old["unit_values"], ends), strict=False))
        saved["bound"] = {"value": old["bound"], "prices": old["prices"], "unit_values": values}
        if "storage" in problem.units:
            saved["bound"]["water_values"] = {"storage": old["water_value"]}
            saved["warm"] = {"storage": {"offset": old["lift"]}}
    if "schedule_on" in old:
        system, levels = problem.system, np.zeros(problem.system.low.shape)
        schedule = {
            kind: {"power": old[f"schedule_{kind}"], **{key: old[f"schedule_{key}"] for key in DECISIONS.get(kind, ())}}
            for kind in problem.units
        }
        schedule["system"] = {"levels": levels}
        levels[system.columns_of("renewable")], levels[system.columns_of("ties")] = (
            old["schedule_renewable"],
            old["schedule_flow"],
        )
        if len(shed := system.columns_of("unserved")):  # it was not stored, since it follows from the rest
            levels[shed] = evaluate(problem, schedule).residual[system.rows_of("energy")].clip(0, system.high[shed])
        saved["best"] = {"schedule": schedule, "prices": old["marginal_prices"], "exact": old["exact"]}
    return flattened(saved)
