"""Branch and cut on the Lagrangian. The leaves of a tree cover every schedule, so the least of their bounds is one."""

from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.cuts import Cuts
from distsched.coupling.duals import Duals
from distsched.kinds.thermal.answer import schedulable
from distsched.methods.lagrangian.dual.ascent import Ascent, Pace
from distsched.methods.lagrangian.dual.branches import BRANCH, likely_branches, sides, within
from distsched.problem.model import Problem

KEPT_TERMS = 5_000_000  # of all leaves' cuts, for memory's sake. The highest leaves beyond that start from the root's


class Leaf(NamedTuple):
    bound: float
    branches: np.ndarray = np.zeros(0, BRANCH)
    duals: Duals | None = None  # to go on from. Its cuts leave out the branches' own rows
    branch_prices: np.ndarray = np.zeros(0)
    split: np.ndarray = np.zeros(0, BRANCH)  # what to branch on; with nothing, it is bounded again

    def children(self) -> list["Leaf"]:
        halves = [np.r_[self.branches, side] for side in sides(self.split[0])] if len(self.split) else [self.branches]
        return [self._replace(branches=branches, split=self.split[:0]) for branches in halves]


class Tree(NamedTuple):
    root: Duals
    leaves: list[Leaf]  # lowest first

    @property
    def bound(self) -> float:
        return self.leaves[0].bound

    def lowest(self, enough: float) -> list[Leaf]:
        """The leaves to work on next."""
        return self.leaves[:1] + [leaf for leaf in self.leaves[1 : settings.LEAVES] if leaf.bound < enough]

    def at(self, problem: Problem, leaf: Leaf) -> tuple[Problem, Duals]:
        """The problem has its thermal units apart."""
        (problem, rows), duals = within(problem, leaf.branches, leaf.branch_prices), leaf.duals or self.root
        return problem, duals._replace(cuts=rows.joined(duals.cuts or Cuts()))

    def grown(self, replaced: int, new: list[Leaf]) -> "Tree":
        """With these in place of so many of the lowest leaves."""
        root = self.root if len(new[0].branches) else new[0].duals or self.root
        leaves = sorted(new + self.leaves[replaced:], key=lambda leaf: leaf.bound)
        held = [
            len(leaf.duals.cuts.terms) + leaf.duals.own.size if leaf.duals and leaf.duals.cuts else 0 for leaf in leaves
        ]
        kept = max(int(np.searchsorted(np.cumsum(held), KEPT_TERMS)), settings.LEAVES)
        return Tree(root, leaves[:kept] + [leaf._replace(duals=None) for leaf in leaves[kept:]])


def bound_leaf(problem: Problem, duals: Duals, leaf: Leaf, cost: float, enough: float, deadline: Deadline) -> Leaf:
    """An ascent and then cuts, twice at the root. The last cuts are left for the children to price.

    `enough` is the bound that proves the asked gap for a schedule of this `cost`.
    """
    if not schedulable(problem.thermals).all():
        return leaf._replace(bound=np.inf)
    ascent, depth, before = Ascent(problem, duals), len(leaf.branches), leaf.bound
    pace = Pace(2 * settings.ITERATIONS, settings.NEAR_STEP, settings.FINE_STEP)
    for _ in range(1 if depth else 2):
        if leaf.bound >= enough or deadline.passed:
            break
        ascent.run(pace, lambda: float(deadline.passed))
        bound = max(leaf.bound, ascent.bound())
        ascent.separate(deadline.within(0 if bound >= enough else None), kept=depth)
        duals, cuts = ascent.duals, ascent.duals.cuts or Cuts()
        own = np.arange(len(cuts.rows)) < depth
        leaf = Leaf(bound, leaf.branches, duals._replace(cuts=cuts.take(~own)), cuts.rows["price"][own])
    if deadline.passed or (not depth and leaf.bound - before > settings.CUTS_PAY * (cost - before)):
        return leaf
    likely = likely_branches(problem, ascent.means.given)[: max(settings.TRIED_BRANCHES >> depth, 1)]
    if len(likely) > 1:
        priced = duals._replace(cuts=cuts.take(cuts.rows["price"] > 0))
        bounds = np.array([[_trial(problem, priced, side) for side in sides(each)] for each in likely]).clip(max=cost)
        likely = likely[[np.prod(bounds - bounds.min() + settings.WORTHWHILE * (cost - leaf.bound), axis=1).argmax()]]
    return leaf._replace(split=likely)


def _trial(problem: Problem, duals: Duals, side: np.ndarray) -> float:
    """Roughly the bound on one side of a branch."""
    problem, row = within(problem, side, np.zeros(0))
    if not schedulable(problem.thermals).all():
        return np.inf
    ascent = Ascent(problem, duals._replace(cuts=row.joined(duals.cuts or Cuts())))
    ascent.run(Pace(settings.ITERATIONS // 3, settings.WARM_STEP, settings.COARSE_STEP, sampled=0.5))
    return ascent.bound()
