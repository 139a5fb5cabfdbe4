"""Reads the state that a checkpoint of any format holds."""

from typing import Any

import numpy as np

from distsched.case.model import Case
from distsched.common.outcome import Snapshot
from distsched.coupling.limits import set_limit_prices
from distsched.methods.lagrangian.state import nested
from distsched.problem.evaluation import evaluate
from distsched.problem.model import Problem

Saved = dict[str, Any]
DECISIONS = {"thermal": ("on",), "storage": ("state", "machines")}  # beside power, which is under its kind's name


def upgraded(snapshot: Snapshot, case: Case, problem: Problem) -> Saved:
    saved = nested(snapshot)
    if "iterations" in saved:
        saved = _from_format_1(saved, problem)
    return saved if "history" in saved else _from_format_2(saved, case, problem)


def _from_format_1(old: Saved, problem: Problem) -> Saved:
    saved: Saved = {"counts": old | {"inner_steps": old["pond_steps"], "ascents": old["climbs"]}}
    saved["bound"] = {"value": old["bound"], "prices": old["prices"]}
    if "storage" in problem.units:
        saved["warm"] = {"storage": {"offset": old["lift"]}}
    if "schedule_on" in old:
        system, levels = problem.system, np.zeros(problem.system.low.shape)
        schedule = {
            kind: {"power": old[f"schedule_{kind}"], **{key: old[f"schedule_{key}"] for key in DECISIONS.get(kind, ())}}
            for kind in problem.units
        }
        schedule["system"] = {"levels": levels}
        levels[system.columns_of("renewable")] = old["schedule_renewable"]
        levels[system.columns_of("ties")] = old["schedule_flow"]
        if len(shed := system.columns_of("unserved")):  # it was not stored, since it follows from the rest
            levels[shed] = evaluate(problem, schedule).residual[system.rows_of("energy")].clip(0, system.high[shed])
        saved["best"] = {"schedule": schedule, "prices": old["marginal_prices"], "exact": old["exact"]}
    return saved


def _from_format_2(old: Saved, case: Case, problem: Problem) -> Saved:
    """It had two rows for each energy limit, and a row for each set of weights in a room or a constraint.

    Where those were more rows than there are now, their prices are left for the next ascent to find.
    """
    system, no_limits = problem.system, np.zeros((0, 3), np.int64)
    plain = len(system.rows_of("energy")) + len(system.rows_of("reserve")) + 1
    first, later = plain + 2 * len(case.energy_limits), np.r_[system.rows_of("products"), system.rows_of("constraints")]
    watched = old.get("watched", no_limits)
    count = len(old["bound"]["prices"]) - len(watched)  # of its own rows

    def duals(prices: np.ndarray, limits: np.ndarray, congestion: np.ndarray | None = None) -> Saved:
        own, kept = (
            np.zeros(system.requirement.shape),
            later[: None if count - first == len(later) else len(case.reserve_products)],
        )
        own[:plain], own[kept] = prices[:plain], prices[first : first + len(kept)] * system.rows["size"][kept, None]
        sides = prices[plain:first].max(axis=1)
        set_limit_prices(system, own, (sides[::2] - sides[1::2])[:, None])
        return {
            "own": own,
            "limits": limits,
            "congestion": prices[count:][: len(limits)] if congestion is None else congestion,
        }

    counts = {key: old["counts"][key] for key in ("iterations", "inner_steps", "ascents", "rounds", "closed")}
    counts["proven_bound"] = max(old["bound"]["value"], old["counts"].get("branched_bound", -np.inf))
    saved: Saved = old | {"counts": counts, "history": (), "duals": duals(old["bound"]["prices"], watched)}
    for part in (saved[name] for name in ("draft", "best") if name in saved):
        priced = part.pop("congestion", {"limits": no_limits, "prices": None})
        part["duals"] = duals(part.pop("prices"), priced["limits"], priced["prices"])
    if tree := saved.get("tree"):  # cuts rest on the plain rows and on limits alone
        base = np.pad(tree["base"], ((0, 0), (0, len(tree["prices"]) - tree["base"].shape[1])))
        base = np.hstack([np.pad(base[:, :plain], ((0, 0), (0, len(system.rows) - plain))), base[:, count:]])
        cuts = {"rows": tree["rows"], "terms": tree["terms"], "base": base}
        tree["root"] = duals(tree["prices"], tree["limits"]) | {"cuts": cuts}
    return saved
