"""Where a search stands: its best bound and schedule, and what a checkpoint keeps of them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from distsched.common.outcome import Snapshot
from distsched.coupling.network.grid import Congestion
from distsched.kinds.base import Arrays
from distsched.methods.lagrangian.branching import Tree
from distsched.methods.lagrangian.first import Draft
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem
from distsched.problem.outcome import Bound


@dataclass
class Counts:
    iterations: int = 0
    inner_steps: int = 0
    ascents: int = 0  # finished
    idle_ascents: int = 0
    rounds: int = 0  # of improvement
    idle_rounds: int = 0  # since one last helped
    marked_gap: float = np.inf  # as it was then
    doubled_gap: float = np.inf  # as it was when the rounds last reached a power of two
    last_closed: float = np.inf  # of the gap, in the doubling before that
    closed: int = 0  # times that HiGHS has had the whole case
    branched_bound: float = -np.inf  # the best that branching has proven, ours or that of HiGHS


@dataclass
class State(Counts):
    bound: Bound | None = None
    warm: dict[str, Arrays] = field(default_factory=dict)
    watched: np.ndarray | None = None  # the limits of a network, in the order of their rows
    draft: Draft | None = None
    best: Candidate | None = None
    tree: Tree | None = None
    infeasible: bool = False
    messages: list[str] = field(default_factory=list)

    @property
    def lower_bound(self) -> float | None:
        return None if self.bound is None or self.infeasible else max(self.bound.value, self.branched_bound)

    @property
    def cost(self) -> float | None:
        return None if self.best is None or self.best.evaluation.violation else self.best.evaluation.cost

    @property
    def gap(self) -> float:
        if self.cost is None or self.lower_bound is None:
            return np.inf
        return (self.cost - self.lower_bound) / max(abs(self.cost), 1e-9)

    def frozen(self) -> "State":
        """Arrays are replaced, never changed, so a shallow copy stays as it is. A draft may only get further."""
        return replace(self)

    def snapshot(self) -> Snapshot:
        saved: dict[str, Any] = {"counts": {name: getattr(self, name) for name in vars(Counts())}, "warm": self.warm}
        saved["watched"], saved["tree"] = self.watched, self.tree and self.tree.saved()
        if self.bound is not None:
            saved["bound"] = self.bound._asdict()
        if self.best is not None:
            saved["best"] = {key: value for key, value in self.best._asdict().items() if key != "evaluation"}
        elif self.draft is not None:
            saved["draft"] = vars(self.draft)
        return flattened(saved)

    @classmethod
    def restore(cls, snapshot: Snapshot, problem: Problem) -> "State":
        saved = nested(snapshot)
        state = cls(**saved["counts"], warm={kind: saved.get("warm", {}).get(kind, {}) for kind in problem.units})
        state.watched = saved.get("watched")
        for part in (saved[name] for name in ("draft", "best") if name in saved and problem.system.grid):
            part["schedule"].setdefault("buses", {})
            part["congestion"] = Congestion(**part["congestion"]) if "congestion" in part else None
        if "bound" in saved:
            state.bound = Bound(**{"water_values": {}} | saved["bound"])
        if "tree" in saved:
            state.tree = Tree.restore(saved["tree"])
        if "draft" in saved:
            state.draft = Draft(**saved["draft"])
        if best := saved.get("best"):
            state.best = Candidate(evaluation=evaluate(problem, best["schedule"]), **best)
        return state


def flattened(tree: dict[str, Any], prefix: str = "") -> Snapshot:
    flat: Snapshot = {}
    for key, value in tree.items():
        value = value._asdict() if isinstance(value, Congestion) else value
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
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
    return tree
