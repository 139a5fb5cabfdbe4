"""Finds cuts that the relaxation's mean answers miss, by rounding sums of one period's rows."""

from collections.abc import Iterator

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.cuts import CUT, CUT_TERM, Cuts, times
from distsched.coupling.network.grid import LIMITS
from distsched.coupling.rows import ON, POWER, RESERVE, table
from distsched.kinds.thermal.run_states import INDICATORS, OFF, RUNNING, RunStates, weighted_range
from distsched.methods.lagrangian.dual.integer_rounding import ITEM, ROUNDED, round_rows
from distsched.methods.lagrangian.dual.iterations import Means
from distsched.problem.model import Problem

BATCH = 30_000  # sums of rows times their items, at a time
EASE = 1e-7  # MW, against rounding errors


def find_cuts(problem: Problem, point: Means, deadline: Deadline) -> Cuts:
    """The problem has its thermal units apart."""
    sums, on = RowSums(problem, point), point.given[ON, problem.units["thermal"].node]
    found, waiting = [], []
    periods = np.flatnonzero((np.minimum(on, 1 - on) > settings.FRACTIONAL).any(axis=0)).tolist()
    for t in periods:
        if deadline.passed:
            break
        waiting += [(each, t) for each in sums.worth_rounding(t)]
        if len(waiting) * sums.items > BATCH or t == periods[-1]:
            found.append(sums.rounded(*map(np.array, zip(*waiting, strict=True))))
            waiting = []
    return Cuts().joined(*found)


def _plain_items(ends: tuple[np.ndarray, np.ndarray], mean: np.ndarray) -> np.ndarray:
    items = np.zeros(mean.shape, ITEM)
    items["low"], items["high"], items["mean"] = np.minimum(*ends)[..., None], np.maximum(*ends)[..., None], mean
    items["share"][..., RUNNING] = 1
    return items


class RowSums:
    """Weighted sums of the balances, reserve requirements and network limits. Only a balance may weigh less than 0.

    A sum's items are the thermal units, then the nodes of other units, then the columns.
    """

    def __init__(self, problem: Problem, point: Means) -> None:
        system = self._system = problem.system
        self._point, self._thermals, self._states = point, problem.thermals, RunStates(problem.thermals, point.given)
        limits = system.rows_of(LIMITS)[point.prices[system.rows_of(LIMITS)].any(axis=1)]
        parts = system.rows_of("energy"), np.r_[system.rows_of("reserve"), system.rows_of("system_reserve")], limits
        self._rows, kind = np.concatenate(parts), np.repeat(range(3), list(map(len, parts)))
        self._energy, self._reserve, self._network = (kind == k for k in range(3))

        self._low, self._high = np.zeros((2, len(system.nodes), system.periods))
        for units in (units for name, units in problem.units.items() if name != "thermal"):
            for total, end in zip((self._low, self._high), units.power_range(), strict=True):
                np.add.at(total, units.node, end)
        self._others = np.flatnonzero(self._low.any(axis=1) | self._high.any(axis=1))
        self._nodes = np.r_[self._thermals.units["node"], self._others]

        place = np.full(len(system.rows), -1)
        place[self._rows] = np.arange(len(self._rows))
        terms, links = system.terms[place[system.terms["index"]] >= 0], system.links[place[system.links["row"]] >= 0]
        weights = np.zeros((RESERVE + 1, len(self._rows), len(system.nodes)))
        np.add.at(weights, (terms["service"], place[terms["index"]], terms["node"]), terms["weight"])
        self._weights = weights[..., self._nodes]
        self._columns, column = np.unique(links["column"], return_inverse=True)
        self._links = np.zeros((len(self._rows), len(self._columns)))
        self._links[place[links["row"]], column] = links["weight"]
        self.items = len(self._nodes) + len(self._columns)

    def worth_rounding(self, t: int) -> Iterator[np.ndarray]:
        """A unit between its limits would fill any gap that rounding leaves, so good sums leave such units out."""
        price, whole = self._point.prices[self._rows, t], 1.0 * self._energy
        near = np.abs(price[self._energy, None] - price) < settings.NEAR_STEP * self._system.price_scale
        areas = [whole] if whole.sum() == 1 else list(np.unique(np.vstack([near * whole, whole]), axis=0))
        yield from areas + [-area for area in areas]

        def dearest(among: np.ndarray) -> list[np.ndarray]:
            order = np.argsort(-price * among, kind="stable")[: settings.CUT_TRIALS]
            return [1.0 * (np.arange(len(price)) == row) for row in order if among[row] and price[row] > 0]

        for reserve in (alone := dearest(self._reserve)) + [np.sum(alone, axis=0)] * (len(alone) > 1):
            yield from [reserve, *(reserve + area for area in areas)]
        if limits := dearest(self._network):
            units, given = self._thermals.units, self._point.given[:, self._thermals.units["node"], t]
            level = given[POWER] - given[ON] * units["minimum"]
            marginal = np.argsort(-np.minimum(level, given[ON] * units["span"] - level), kind="stable")[
                : settings.CUT_TRIALS // 4
            ]
            for each in limits + [price * self._network / price[self._network].max()] * (len(limits) > 1):
                weight = times(each[None], self._weights[POWER])[0]
                shifts = np.r_[weight[marginal], np.median(weight), weight.min(), weight.max()]
                yield from (each - shift * whole for shift in np.unique(shifts.round(3)))

    def rounded(self, base: np.ndarray, period: np.ndarray) -> Cuts:
        """The best cuts from these [sum, row] weights, which come period by period."""
        system, count = self._system, len(self._thermals.units)
        base = base / np.maximum(np.abs(times(base, self._weights)).max(axis=(0, 2)), 1e-3)[:, None]
        (a, b), c = times(base, self._weights), times(base, self._links)

        def at(series: np.ndarray, members: np.ndarray) -> np.ndarray:
            return np.asarray(series[members, period[:, None]])

        mean = a * at(self._point.given[POWER], self._nodes) + b * at(self._point.given[RESERVE], self._nodes)
        low, high = at(self._low, self._others), at(self._high, self._others)
        ends = c * at(system.low, self._columns), c * at(system.high, self._columns)
        thermal = np.zeros((len(base), count), ITEM)
        thermal["mean"] = mean[:, :count]
        self._states.fill(thermal, a[:, :count], b[:, :count], period)
        items = np.hstack(
            [
                thermal,
                _plain_items(weighted_range(a[:, count:], b[:, count:], low, high, high, high - low), mean[:, count:]),
                _plain_items(ends, c * at(self._point.levels, self._columns)),
            ]
        )
        rows = table(ROUNDED, wanted=(base * np.where(base != 0, at(system.requirement, self._rows), 0)).sum(axis=1))
        round_rows(items, rows)
        order = np.lexsort((-rows["score"], period))
        kept = order[np.arange(len(order)) - np.searchsorted(period, period) < settings.CUT_TRIALS]
        kept = kept[rows["score"][kept] > settings.LEAST_SCORE]
        return self._cuts(items[kept], rows[kept], base[kept], period[kept])

    def _cuts(self, items: np.ndarray, rows: np.ndarray, base: np.ndarray, period: np.ndarray) -> Cuts:
        """Scaled so that a unit of the step's size weighs about its MW, and so has a price like any other row."""
        system, nodes, t = self._system, self._nodes, period[:, None]
        node, slope, constant = self._thermals.units["node"], items["slope"], items["constant"]
        more = constant[:, : len(node)] - constant[:, : len(node), RUNNING, None]

        def cell(service: int, where: np.ndarray, when: np.ndarray) -> np.ndarray:
            return np.asarray((service * len(system.nodes) + where) * system.periods + when)

        terms = [
            *((cell(s, nodes, t), times(base, self._weights[s]) * slope[:, : len(nodes)]) for s in (POWER, RESERVE)),
            (cell(system.services, self._columns, t), times(base, self._links) * slope[:, len(nodes) :]),
        ]
        weights_on: dict[tuple[int, int], np.ndarray] = {}
        for state, indicator in INDICATORS.items():
            for sign, service, later in indicator:
                weights_on[service, later] = weights_on.get((service, later), 0.0) + sign * more[..., state]
        terms += [(cell(service, node, t + later), weight) for (service, later), weight in weights_on.items()]
        cells, weights = (np.hstack(part) for part in zip(*terms, strict=True))
        scale, there = rows["step"] / rows["rest"], np.abs(weights) > 1e-12
        requirement = scale * (rows["requirement"] - constant[..., OFF].sum(axis=1) - EASE)
        whole = np.zeros((len(base), len(system.rows)))
        whole[:, self._rows] = base * scale[:, None]
        return Cuts(
            table(CUT, requirement=requirement, period=period, terms=there.sum(axis=1)),
            table(CUT_TERM, weight=(weights * scale[:, None])[there], cell=cells[there]),
            whole,
        )
