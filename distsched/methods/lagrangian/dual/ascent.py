"""An ascent: the units answer the prices, and the multipliers take a step, again and again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.cuts import Cuts, Moving
from distsched.coupling.duals import Duals
from distsched.coupling.network.watch import Watch
from distsched.coupling.system import System
from distsched.kinds.base import MW
from distsched.kinds.thermal.workspace import enlarged, workspace
from distsched.methods.lagrangian.dual.cuts import find_cuts
from distsched.methods.lagrangian.dual.iterations import COMPILED, Means, compiled, iterate
from distsched.problem.model import Problem

UNPRICED = 1e-4  # of the price scale: a cut with a lower price has none


class Pace(NamedTuple):
    """Steps are shares of the price, and shrink geometrically."""

    iterations: int
    first_step: float
    last_step: float
    sampled: float = settings.AVERAGED  # the last share of the iterations

    def halves(self) -> tuple["Pace", "Pace"]:
        half, step = self._replace(iterations=self.iterations // 2), (self.first_step * self.last_step) ** 0.5
        return half._replace(last_step=step), half._replace(first_step=1.5 * step)


class Ascent:
    """The units answer `here`, in compiled code, or else whoever takes the `steps` sets `given` for them.

    It follows any change to the problem's `allowed`, once the units concerned are woken.
    """

    def __init__(self, problem: Problem, duals: Duals, here: bool = True) -> None:
        system, prices, self._cuts = duals.into(problem.system)
        self._problem, self._watch, self._here = problem, Watch(system, prices), here
        self._units, self._work = compiled(problem, here), workspace(problem.periods * here)
        self._others = [
            (each, each.cold_start()) for kind, each in problem.units.items() if here and kind not in COMPILED
        ]
        self.given = self._units.kept_sums
        self._asked = system.by_node()
        self._state = self._watch.priced.multipliers(prices)
        self._connect()

    def _connect(self) -> None:
        state, cuts = self._state, self._cuts and self._cuts.admissible(self.system, self._state.prices)
        self._moving, self._arrays = Moving.of(cuts or Cuts(), self._watch.priced, state, self._units.sums)
        latest = state.prices, self._units.sums, state.levels, self._moving.rows["price"]
        self.means = Means._make(array.copy() for array in latest)

    @property
    def system(self) -> System:
        """With the limits found so far."""
        return self._watch.system

    @property
    def duals(self) -> Duals:
        """The samples' mean."""
        return Duals.of(self.system, self.means.prices, self._cuts)

    @property
    def prices(self) -> np.ndarray:
        """The latest."""
        return self._state.prices.copy()

    @property
    def paid(self) -> np.ndarray:
        """[service, node, period], at the latest prices."""
        return self._state.paid

    def settled(self, step: float) -> bool:
        """Whether no price is still on its way up at full speed, and no day's prices are on the move."""
        state, most = self._state, settings.MOST_GAIN
        rising = (state.memory["gain"] >= most) & (
            state.prices > self.means.prices + 2 * most * step * self.system.price_scale
        )
        return not rising.any() and not (state.daily["gain"] >= most).any()

    @property
    def schedule(self) -> dict[str, dict[str, np.ndarray]]:
        """The columns' part of the samples' mean."""
        return self._watch.schedule(self.means.levels)

    def run(self, pace: Pace, progress: Callable[[], float] = lambda: 0.0) -> np.ndarray:
        """Returns the sampled commitments, [unit, sample, period]. `progress` says how far along to be, at least."""
        for _ in self.steps(pace, progress):
            pass
        return self._on

    def steps(self, pace: Pace, progress: Callable[[], float]) -> Iterator[bool]:
        """Likewise, but it pauses whenever units are to answer, and says whether their answers are sampled."""
        count, done, stride = pace.iterations, 0, settings.SEPARATE_EVERY
        first_sample, shrinkage = round(count * (1 - pace.sampled)), (pace.last_step / pace.first_step) ** (1 / count)
        on = self._on = np.zeros((len(self._units.still), count - first_sample, self._problem.periods), np.uint8)
        while done < count:
            stop = min(done + stride, first_sample) if done < first_sample else count
            for total in self.means:
                total[...] = 0.0
            made = 0
            while done < stop:
                yield done >= first_sample
                until = min(done + 2 * settings.SEPARATE_EVERY, stop) if self._here and not self._others else done + 1
                self._iterate(
                    on, done - first_sample, until - first_sample, pace.first_step * shrinkage**done, shrinkage
                )
                made, done = made + until - done, max(until, min(int(progress() * count), count - 1))
            for total in self.means:
                total /= made
            self._cuts = self._cuts and self._cuts.priced(self.means.cut_prices)
            if stop <= first_sample and made >= settings.SEPARATE_EVERY:
                stride = settings.SEPARATE_EVERY if self.separate() else 2 * stride
        self.means.prices[:] = self.system.admissible(self.means.prices)

    def _iterate(self, on: np.ndarray, first: int, stop: int, step: float, shrinkage: float) -> None:
        if self._others:
            sums = np.zeros(self._asked.shape, np.int64)
            self._others = [(units, units.sweep(self._state.paid, warm, sums).warm) for units, warm in self._others]
            self._units.kept_sums[:] += sums / MW - self._asked
            self._asked = sums / MW
        fixed = self._arrays, self._state, self._moving, self._units, self.means, on
        while (first := iterate(*fixed, self._work, (first, stop), (step, shrinkage))) < stop:
            self._work = enlarged(self._work)

    def separate(self, cut_by: Deadline | None = None, kept: int = 0) -> bool:
        """Add the rows that the mean answers break, at no price. Returns whether there were any.

        Given a deadline, it seeks cuts too. They replace those that have no price, but for the first `kept`.
        """
        means, before, priced = self.means, self._state, self._watch.priced
        if cut_by:
            cuts = self._cuts or Cuts()
            useful = (cuts.rows["price"] > UNPRICED * self.system.price_scale) | (np.arange(len(cuts.rows)) < kept)
            self._cuts = cuts.take(useful).joined(find_cuts(self._problem.with_system(self.system), means, cut_by))
        if not self._watch.separate(means.given, means.levels, means.prices) and not cut_by:
            return False
        state = self._state = self._watch.priced.multipliers(before.prices)
        state.memory[: len(priced.rows)], state.levels[:] = before.memory, self._watch.padded(before.levels)
        state.daily[:] = before.daily
        state.from_columns[:] = self._watch.priced.supplied(self.system.by_node(), state.levels)
        self._connect()
        self.means.prices[:], self.means.levels[:] = self.system.padded(means.prices), self._watch.padded(means.levels)
        self.means.given[:] = means.given
        return True

    def restart(self, prices: np.ndarray) -> None:
        """From these prices, with no memory of the steps so far."""
        self._state = self._watch.priced.multipliers(prices)
        self._connect()

    def wake(self, units: np.ndarray) -> None:
        self._units.still[units] = -1

    def bound(self) -> float:
        """The Lagrangian at the mean prices: a bound on any schedule that keeps to the problem's fixings."""
        value, paid = self.beside_units()
        return value + sum(units.relaxed_value(paid) for units in self._problem.units.values())

    def beside_units(self) -> tuple[float, np.ndarray]:
        """The same without the units' values, and what the units are paid."""
        system, prices = self.system, self.means.prices
        value, paid = 0.0, system.paid(prices)
        if self._cuts is not None:
            cuts = self._cuts.admissible(system, prices)
            from_cuts, cost = cuts.payments(system)
            system, paid = replace(system, cost=cost), paid + from_cuts
            value = float(cuts.rows["price"] @ cuts.rows["requirement"])
        return value + system.value(prices), paid
