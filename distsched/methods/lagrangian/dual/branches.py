"""What to branch on: how many of some like units run in a period.

Forbidding one unit gains little where its twin can take its place. Holding their number down or up does.
"""

import numpy as np

from distsched import settings
from distsched.coupling.cuts import CUT, CUT_TERM, Cuts
from distsched.coupling.rows import ON, table
from distsched.kernels import record
from distsched.kinds.thermal.arrays import FREE, MAY_RUN, MAY_STOP, Thermals, sizes
from distsched.problem.model import Problem

# Of the units from `first` to `stop` in the order of likeness, at least `count` run; or with a sign of −1, at most.
BRANCH = record(integers="first stop period count sign")


def _likeness(thermals: Thermals) -> tuple[np.ndarray, np.ndarray]:
    """The units in order of size, and where each differs from the one before: 0 for a twin, 2 for a new class."""
    first, units = thermals.curves[:, 0], thermals.units
    keys = np.stack([first["slope"], first["cost"], thermals.starts["cost"][:, 0], units["minimum"], sizes(thermals)])
    order = np.lexsort(keys)
    keys = keys[:, order]
    return order, np.r_[2, 1 * np.diff(keys).any(axis=0) + (keys[-1, 1:] > settings.SAME_SIZE * keys[-1, :-1]), 2]


def likely_branches(problem: Problem, given: np.ndarray) -> np.ndarray:
    """Each BRANCH in its "at least" form, best first: where large units run in part, for long, and near a half."""
    if not len(problem.thermals.units):
        return np.zeros(0, BRANCH)
    (order, edge), thermals = _likeness(problem.thermals), problem.thermals
    on, size = given[ON, thermals.units["node"][order]], sizes(thermals)[order]
    running, found = np.vstack([np.zeros(problem.periods), on.cumsum(axis=0)]), dict[tuple, tuple]()
    for level, weight in enumerate((settings.ONE_TWIN, 0.5, 1.0)):  # one of some twins, all of them, or a class
        ends = np.flatnonzero(edge >= level)
        count = np.diff(running[ends], axis=0)
        doubt = np.abs(count - count.round())
        for k in np.flatnonzero((doubt > settings.FRACTIONAL).any(axis=1)):
            above = np.where(doubt[k] > settings.FRACTIONAL, np.ceil(count[k]), 0)
            for stretch in np.split(np.arange(len(above)), np.flatnonzero(np.diff(above)) + 1):
                t = stretch[np.argmax(doubt[k, stretch] - 1e-3 * np.abs(stretch - stretch.mean()))]
                score = weight * size[ends[k]] ** 2 * doubt[k, t] * np.sqrt(len(stretch))
                branch = ends[k], ends[k + 1], t, above[t], 1
                if above[t]:
                    found[branch[:2]] = max(found.get(branch[:2], (0.0,)), (score, branch))
    return np.array([branch for _, branch in sorted(found.values(), reverse=True)], BRANCH)


def sides(branch: np.ndarray) -> list[np.ndarray]:
    """Between them, the two allow every schedule."""
    first, stop, period, count, _ = branch.item()
    return [np.array([(first, stop, period, count - less, 1 - 2 * less)], BRANCH) for less in (1, 0)]


def within(problem: Problem, branches: np.ndarray, prices: np.ndarray) -> tuple[Problem, Cuts]:
    """A row for each branch, at these prices or 0. One that leaves no choice fixes the problem's units instead."""
    thermals, order = problem.thermals, _likeness(problem.thermals)[0]
    allowed, rows, terms = thermals.allowed.copy(), np.zeros(len(branches), CUT), [np.zeros(0, CUT_TERM)]
    rows["price"][: len(prices)], rows["period"] = prices, branches["period"]
    for row, (first, stop, t, count, sign) in zip(rows, branches.tolist(), strict=True):
        units = order[first:stop]
        free, held = units[allowed[units, t] == FREE], np.count_nonzero(allowed[units, t] == MAY_RUN)
        if count == held + len(free) * (sign > 0):
            allowed[free, t] = MAY_RUN if sign > 0 else MAY_STOP
            continue
        weight = sign * max(sizes(thermals)[units].mean(), 1.0)
        cells = (ON * len(problem.system.nodes) + thermals.units["node"][units]) * problem.periods + t
        row["requirement"], row["terms"] = weight * count, len(units)
        terms.append(table(CUT_TERM, weight=weight, cell=cells))
    return problem.with_allowed(allowed), Cuts(rows, np.concatenate(terms), np.zeros((len(rows), 0)))
