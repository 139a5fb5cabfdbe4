"""Where a search stands: its best bound and schedule, and what a checkpoint keeps of them."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from distsched.common.outcome import Snapshot
from distsched.coupling.cuts import CUT, CUT_TERM, Cuts, Payments
from distsched.coupling.duals import Duals
from distsched.coupling.rows import table
from distsched.kinds.base import Arrays
from distsched.methods.lagrangian.dual.blocks import Means, Pricing
from distsched.methods.lagrangian.dual.branches import BRANCH
from distsched.methods.lagrangian.dual.tree import Leaf, Tree
from distsched.methods.lagrangian.primal.first import Draft
from distsched.methods.lagrangian.primal.scenarios import Commitment
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem
from distsched.problem.scenarios import Scenarios

Best = TypeVar("Best", Candidate, Commitment)
SPARSE_FROM = 1_000_000  # cells: a larger array that is mostly 0 is stored without its zeros


@dataclass
class Counts:
    iterations: int = 0
    inner_steps: int = 0
    ascents: int = 0  # finished
    rounds: int = 0  # of windows
    windows_closed: float = np.inf  # of the gap, in the last of them
    bound_round: int = 0  # before which the bound was last worked on
    bound_rest: int = 0  # rounds from then until the next time
    closed: int = 0  # times that HiGHS has had the whole case
    proven_bound: float = -np.inf  # the best from any source


@dataclass
class Standing(Counts, Generic[Best]):
    """Arrays are replaced, never changed, so a shallow copy stays as it is. A draft may only get further."""

    history: tuple[float, ...] = ()  # the gap after each round; until there is a schedule, the MW that are missed
    best: Best | None = None
    infeasible: bool = False
    messages: list[str] = field(default_factory=list)

    @property
    def lower_bound(self) -> float | None:
        return None if self.infeasible or np.isinf(self.proven_bound) else self.proven_bound

    @property
    def cost(self) -> float | None:
        return None if self.best is None or self.best.evaluation.violation else self.best.evaluation.cost

    @property
    def gap(self) -> float:
        return np.inf if self.cost is None else (self.cost - self.proven_bound) / max(abs(self.cost), 1e-9)

    def snapshot(self) -> Snapshot:
        return flattened({"history": self.history, "counts": {name: getattr(self, name) for name in vars(Counts())}})


@dataclass
class State(Standing[Candidate]):
    duals: Duals | None = None  # of the best bound without cuts
    warm: dict[str, Arrays] = field(default_factory=dict)
    pricing: Pricing | None = None
    draft: Draft | None = None
    tree: Tree | None = None

    def snapshot(self) -> Snapshot:
        """Of a tree, it keeps the root's cuts and prices, and each leaf's branches and bound."""
        saved: dict[str, Any] = {"duals": self.duals, "warm": self.warm}
        if self.pricing is not None:
            saved["pricing"] = vars(self.pricing)
        if self.best is not None:
            saved["best"] = _stored(self.best)
        elif self.draft is not None:
            saved["draft"] = vars(self.draft) | {"overloads": None}
        if self.tree is not None:
            root, leaves = self.tree
            branches, depths = (
                np.concatenate([leaf.branches for leaf in leaves]),
                [len(leaf.branches) for leaf in leaves],
            )
            saved["tree"] = {
                "root": root,
                "branches": branches,
                "depths": depths,
                "bounds": [leaf.bound for leaf in leaves],
            }
        return super().snapshot() | flattened(saved)

    @classmethod
    def restore(cls, saved: dict[str, Any], problem: Problem) -> "State":
        state = cls(**saved["counts"], history=tuple(saved["history"]), duals=_duals(saved["duals"]))
        if "warm" in saved:
            state.warm = {kind: saved["warm"].get(kind, {}) for kind in problem.units}
        if pricing := saved.get("pricing"):
            cuts, means = pricing.get("cuts"), pricing.get("means")
            parts = {"cuts": cuts and Payments(**cuts), "means": means and Means(**means)}
            state.pricing = Pricing(**pricing | parts | {"duals": _duals(pricing["duals"])})
        if "draft" in saved:
            state.draft = Draft(**_scheduled(saved["draft"], problem))
        if best := saved.get("best"):
            state.best = _candidate(best, problem)
        if tree := saved.get("tree"):
            branches = np.split(table(BRANCH, **tree["branches"]), tree["depths"].cumsum()[:-1])
            state.tree = Tree(_duals(tree["root"]), list(map(Leaf, tree["bounds"].tolist(), branches)))
        return state


@dataclass
class ScenarioState(Standing[Commitment]):
    duals: list[Duals] = field(default_factory=list)  # of the best bound without cuts
    with_cuts: list[Duals] = field(default_factory=list)  # the latest

    def snapshot(self) -> Snapshot:
        saved = {
            **{name: dict(enumerate(getattr(self, name))) for name in ("duals", "with_cuts")},
            "best": dict(enumerate(map(_stored, self.best.each if self.best else ()))),
        }
        return super().snapshot() | flattened(saved)

    @classmethod
    def restore(cls, snapshot: Snapshot, scenarios: Scenarios) -> "ScenarioState":
        saved, each = nested(snapshot), {str(k): problem for k, problem in enumerate(scenarios.problems)}
        state = cls(**saved["counts"], history=tuple(saved["history"]), duals=[_duals(saved["duals"][k]) for k in each])
        state.with_cuts = [_duals(saved["with_cuts"][k]) for k in each if "with_cuts" in saved]
        if "best" in saved:
            state.best = Commitment.of(scenarios, [_candidate(saved["best"][k], each[k]) for k in each])
        return state


def _stored(found: Candidate) -> dict[str, Any]:
    return found._asdict() | {"evaluation": None}


def _scheduled(saved: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """A draft's or a candidate's fields. An empty group of a schedule leaves no trace in a checkpoint."""
    schedule = ({"buses": {}} if problem.system.grid else {}) | saved["schedule"]
    return saved | {"schedule": schedule, "duals": _duals(saved["duals"])}


def _candidate(saved: dict[str, Any], problem: Problem) -> Candidate:
    saved = _scheduled(saved, problem)
    return Candidate(evaluation=evaluate(problem, saved["schedule"]), **saved)


def _duals(saved: dict[str, Any]) -> Duals:
    cuts = saved.get("cuts")
    cuts = cuts and Cuts(table(CUT, **cuts["rows"]), table(CUT_TERM, **cuts["terms"]), cuts["base"])
    return Duals(saved["own"], saved["limits"], saved["congestion"], cuts)


def flattened(tree: dict[Any, Any], prefix: str = "") -> Snapshot:
    flat: Snapshot = {}
    for key, value in tree.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {name: value[name].copy() for name in value.dtype.names}
        if isinstance(value, dict | Duals | Cuts | Payments | Means):
            flat |= flattened(value if isinstance(value, dict) else value._asdict(), f"{prefix}{key}.")
        elif np.ndim(value) > 1 and value.size > SPARSE_FROM and 4 * np.count_nonzero(value) < value.size:
            cells = np.flatnonzero(value)
            flat |= flattened({"shape": value.shape, "cells": cells, "values": value.flat[cells]}, f"{prefix}{key}.")
        elif value is not None:
            flat[prefix + key] = np.asarray(value)
    return flat


def nested(flat: Snapshot) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, array in flat.items():
        *path, key = name.split(".")
        branch = tree
        for step in path:
            branch = branch.setdefault(step, {})
        branch[key] = np.array(array, order="C") if array.ndim else array.item()
    return _filled_in(tree)


def _filled_in(saved: Any) -> Any:
    """With the arrays that were stored without their zeros."""
    if not isinstance(saved, dict):
        return saved
    if "cells" not in saved:
        return {key: _filled_in(value) for key, value in saved.items()}
    array = np.zeros(saved["shape"], saved["values"].dtype)
    array.flat[saved["cells"]] = saved["values"]
    return array
