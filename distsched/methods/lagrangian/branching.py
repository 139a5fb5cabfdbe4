"""Branch and cut on the Lagrangian. The leaves of a tree cover every schedule, so the least of their bounds is one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.cuts import CUT, CUT_TERM, Cuts
from distsched.coupling.network.grid import LIMITS, places, watching
from distsched.coupling.rows import table
from distsched.kinds.thermal.answer import schedulable, solve
from distsched.kinds.thermal.arrays import FREE, only
from distsched.methods.lagrangian.attempt import Incumbent, attempt
from distsched.methods.lagrangian.branches import BRANCH, best_branch, sides, within
from distsched.methods.lagrangian.dive import Style
from distsched.methods.lagrangian.sampling import Sampler, lagrangian, relaxation
from distsched.methods.lagrangian.separation import Point, separate
from distsched.methods.run import Run
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem


class Stages(NamedTuple):
    """An ascent: iterations at each of some step sizes, and then samples at the last. Cuts are sought after it."""

    steps: tuple[float, ...]
    iterations: int
    samples: int


ROOT = [Stages((0.01, 0.005, 0.0025, 0.0012), 20, 50)] * 2 + [Stages((0.005, 0.002, 0.001, 0.0005), 25, 60)]
LEAF = [Stages((0.02, 0.01, 0.005, 0.0025, 0.0012, 0.0006, 0.0003), 30, 80)]
CUTS_PAY = 0.06  # of the gap: while the root's cuts close more, it gets more of them and is not split
LEAVES = 2  # the lowest, split in one round
DIVES = 4  # in a round
UNPRICED = 1e-4  # of the price scale: a cut with a lower price is dropped
KEPT_TERMS = 5_000_000  # of all leaves' cuts. The highest leaves beyond that start from the root's again
STEPS, NOISE = (0.001, 0.01), (0.0, 0.3)  # each dive draws its style from these


class Start(NamedTuple):
    """Where an ascent goes on from."""

    prices: np.ndarray
    cuts: Cuts
    limits: np.ndarray  # of a network, in the order of the last rows of `prices`
    branch_prices: np.ndarray = np.zeros(0)

    @classmethod
    def of(cls, problem: Problem, prices: np.ndarray, branches: int = 0) -> "Start":
        cuts, grid = problem.cuts or Cuts(), problem.system.grid
        limits = grid.limits if grid else np.zeros((0, 3), np.int64)
        return cls(prices, cuts.take(np.arange(len(cuts.rows)) >= branches), limits, cuts.rows["price"][:branches])

    def applied(self, problem: Problem, branches: np.ndarray) -> tuple[Problem, np.ndarray]:
        """The problem with these cuts and branches, and the prices in the order of its rows."""
        system, rows = problem.system, np.arange(len(self.prices))
        if len(self.limits):
            system = watching(system, self.limits)
            rows[-len(self.limits) :] = system.rows_of(LIMITS)[places(self.limits, system.grid.limits)]
        prices, base = np.zeros(system.requirement.shape), np.zeros((len(self.cuts.rows), len(system.rows)))
        prices[rows], base[:, rows] = self.prices, self.cuts.widened(len(rows))
        problem = replace(problem.with_system(system).with_units_apart(), cuts=self.cuts._replace(base=base))
        return within(problem, branches, self.branch_prices), prices


class Leaf(NamedTuple):
    bound: float
    branches: np.ndarray = np.zeros(0, BRANCH)
    start: Start | None = None
    split: np.ndarray = np.zeros(0, BRANCH)  # what to branch on; with nothing, it is bounded again


class Job(NamedTuple):
    problem: Problem
    leaf: Leaf
    start: Start
    incumbent: Incumbent
    enough: float  # a bound that proves the asked gap
    deadline: Deadline
    seed: tuple[int, ...] = ()  # of a dive. Without one, the job bounds the leaf


def work(job: Job) -> Leaf | Candidate | None:
    if job.deadline.passed:
        return None
    problem, prices = job.start.applied(job.problem, job.leaf.branches)
    if not schedulable(problem.thermals).all():
        return job.leaf._replace(bound=np.inf)
    return _dive(job, problem, prices) if job.seed else _bound(job, problem, prices)


def _dive(job: Job, problem: Problem, prices: np.ndarray) -> Candidate | None:
    rng = np.random.default_rng(job.seed)
    style = Style(step=float(np.exp(rng.uniform(*np.log(STEPS)))), noise=rng.uniform(*NOISE))
    found = attempt(problem, prices, style, rng, job.deadline, job.incumbent)
    if found is None or len(prices) == len(job.problem.system.rows):
        return found
    own = found.prices[: len(job.problem.system.rows)]
    return found._replace(prices=own, evaluation=evaluate(job.problem, found.schedule))


def _bound(job: Job, problem: Problem, prices: np.ndarray) -> Leaf:
    """The cuts that are found last are left for the leaf's children to price."""
    leaf, depth = job.leaf, len(job.leaf.branches)
    for stages in LEAF if depth else ROOT:
        sampler = Sampler(problem, prices, stages.samples)
        for step in stages.steps[:-1]:
            if not job.deadline.passed:
                sampler.run(stages.iterations, step)
                sampler.screen()
        if job.deadline.passed:
            return leaf
        prices, problem = sampler.run(stages.iterations // 2 + stages.samples, stages.steps[-1]), sampler.problem
        bound, cuts = max(leaf.bound, lagrangian(problem, prices)), problem.cuts or Cuts()
        point, priced = Point(prices, *sampler.means()), cuts.rows["price"] > UNPRICED * problem.system.price_scale
        priced[:depth] = True
        problem = replace(problem, cuts=cuts.take(priced))
        if bound >= job.enough:
            return Leaf(bound, leaf.branches, Start.of(problem, prices, depth))
        problem = replace(problem, cuts=cuts.take(priced).joined(separate(problem, point, job.deadline)))
        leaf = Leaf(bound, leaf.branches, Start.of(problem, prices, depth))
    if not depth and leaf.bound - job.leaf.bound > CUTS_PAY * (job.incumbent.cost - job.leaf.bound):
        return leaf
    return leaf._replace(split=best_branch(problem, point.given))


def _children(leaf: Leaf) -> list[Leaf]:
    if not len(leaf.split):
        return [leaf]
    return [Leaf(leaf.bound, np.r_[leaf.branches, side], leaf.start) for side in sides(leaf.split[0])]


class Tree(NamedTuple):
    root: Start
    leaves: list[Leaf]  # lowest first

    @classmethod
    def of(cls, problem: Problem, bound: float, prices: np.ndarray) -> "Tree":
        return cls(Start.of(problem, prices), [Leaf(bound)])

    @property
    def bound(self) -> float:
        return self.leaves[0].bound

    def grown(self, problem: Problem, best: Candidate, run: Run, number: int) -> tuple["Tree", Candidate]:
        """Split the lowest leaves, and dive from them. Also returns the best schedule."""
        incumbent = Incumbent(best.schedule["thermal"]["on"], best.evaluation.cost)
        enough = incumbent.cost - run.options.gap * abs(incumbent.cost)
        chosen = self.leaves[:1] + [leaf for leaf in self.leaves[1:LEAVES] if leaf.bound < enough]
        children = [child for leaf in chosen for child in _children(leaf)]
        plan: list[tuple[Leaf, tuple[int, ...]]] = [(child, ()) for child in children]
        plan += [(chosen[k % len(chosen)], (run.options.seed, number, k)) for k in range(DIVES)]
        jobs = (
            Job(problem, leaf, leaf.start or self.root, incumbent, enough, run.deadline, seed) for leaf, seed in plan
        )
        answers = run.engine.map(work, jobs)
        for found in answers:
            best = found if isinstance(found, Candidate) and found.beats(best) else best
        # A child that ran out of time keeps its parent's bound.
        new = [new if isinstance(new, Leaf) else child for child, new in zip(children, answers, strict=False)]
        root = self.root if len(new[0].branches) else new[0].start or self.root
        leaves = sorted(new + self.leaves[len(chosen) :], key=lambda leaf: leaf.bound)
        terms = np.cumsum([len(leaf.start.cuts.terms) + leaf.start.prices.size if leaf.start else 0 for leaf in leaves])
        kept = max(int(np.searchsorted(terms, KEPT_TERMS)), LEAVES)
        return Tree(root, leaves[:kept] + [leaf._replace(start=None) for leaf in leaves[kept:]]), best

    def settled(self, problem: Problem, best: Candidate) -> Problem:
        """With each commitment fixed that would, the other way, lift the root's bound above this schedule's cost.

        The schedule itself stays allowed, so a bound on what is left holds for the whole problem.
        """
        cut, prices = self.root.applied(problem, np.zeros(0, BRANCH))
        thermals, paid, cost = cut.thermals, relaxation(cut, prices)[1], best.evaluation.cost
        free, room = solve(thermals, paid), cost + 1e-6 * abs(cost) - lagrangian(cut, prices)
        allowed, kept = thermals.allowed.copy(), only(free.on) | only(best.schedule["thermal"]["on"])
        for t in range(problem.periods):
            forced, units = thermals.allowed.copy(), np.flatnonzero(thermals.allowed[:, t] == FREE)
            forced[units, t] = only(~free.on[units, t])
            dearer = solve(thermals._replace(allowed=forced), paid, units).value[units] - free.value[units]
            allowed[units[dearer > room], t] = kept[units[dearer > room], t]
        return problem.with_allowed(allowed)

    def saved(self) -> dict[str, Any]:
        """For a checkpoint: the root's cuts and prices, and each leaf's branches and bound."""
        branches = np.concatenate([leaf.branches for leaf in self.leaves])
        tables = {"rows": self.root.cuts.rows, "terms": self.root.cuts.terms, "branches": branches}
        return {
            name: {field: each[field].copy() for field in each.dtype.names or ()} for name, each in tables.items()
        } | {
            "prices": self.root.prices,
            "base": self.root.cuts.base,
            "limits": self.root.limits,
            "bounds": np.array([leaf.bound for leaf in self.leaves]),
            "depths": np.array([len(leaf.branches) for leaf in self.leaves]),
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> "Tree":
        cuts = Cuts(table(CUT, **saved["rows"]), table(CUT_TERM, **saved["terms"]), saved["base"])
        branches = np.split(table(BRANCH, **saved["branches"]), saved["depths"].cumsum()[:-1])
        return cls(Start(saved["prices"], cuts, saved["limits"]), list(map(Leaf, saved["bounds"].tolist(), branches)))
