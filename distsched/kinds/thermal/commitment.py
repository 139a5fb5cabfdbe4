"""Thermal units whose commitment is open: a tight mixed-integer model with on, start and stop columns."""

import numpy as np
from numpy.typing import ArrayLike

from distsched.coupling.program import Program
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.kinds.base import Arrays, UnitRows
from distsched.kinds.thermal.arrays import FOREVER, MAY_RUN, MAY_STOP, SWITCHING, Thermals, curves_at, extra
from distsched.kinds.thermal.levels import TINY, by_period
from distsched.linear.highs import Solution
from distsched.linear.model import shifted


def _start_costs(thermals: Thermals, category: int) -> np.ndarray:
    """[unit, period], with one more column for a start after the window."""
    units, starts = thermals.units, thermals.starts[:, category, None]
    price, varying = np.zeros((len(units), thermals.allowed.shape[1] + 1)), units["profile"] >= 0
    price[varying, :-1] = thermals.profiles["start_fuel"][units["profile"][varying]]
    price[:, -1] = units["start_fuel_after"]
    return np.asarray(starts["cost"] + starts["fuel"] * price)


class Commitments(UnitRows):
    def __init__(self, program: Program, thermals: Thermals, integer: bool = True, surcharge: ArrayLike = 0.0) -> None:
        model, units, cells = program.model, thermals.units[:, None], program.cells[:, thermals.units["node"]]
        self._model, self._units, self._period = model, units, np.arange(thermals.allowed.shape[1])
        data, curves = by_period(thermals), curves_at(thermals, np.arange(len(units))[:, None], self._period)
        switching = (np.broadcast_to(extra(thermals, field), data.low.shape) for field in SWITCHING)
        start_low, start_cap, stop_low, stop_top, stop_cap = switching
        may_run = (thermals.allowed & MAY_RUN > 0) & (data.low <= data.top + TINY)
        may_stop = thermals.allowed & MAY_STOP > 0
        on_before = units["on_before"] > 0
        left = len(self._period) - self._period + units["periods_after"]
        tripped = np.broadcast_to(extra(thermals, "tripped") > 0, may_run.shape)
        self._since_trip = self._period - np.maximum.accumulate(np.where(tripped, self._period, -FOREVER), axis=1)
        has_time = (left >= units["min_up"]) | (self._since_trip[:, -1:] < len(self._period) - self._period)
        may_start = may_run & np.hstack([~on_before, may_stop[:, :-1]]) & (start_cap >= 0) & has_time
        may_end = may_stop & np.hstack([on_before, (may_run & (stop_top >= 0))[:, :-1]]) & (left >= units["min_down"])

        no_load = curves["cost"][..., 0] * data.fuel + units["minimum"] * data.adder + extra(thermals, "no_load")
        self.on = model.columns(may_run | ~may_stop, ~may_stop, may_run, no_load + surcharge, integer)
        coldest = _start_costs(thermals, -1)[:, :-1] + extra(thermals, "start_cost")
        self.start = model.columns(may_start, 0.0, 1.0, coldest, integer)
        self.stop = model.columns(may_end, 0.0, 1.0, extra(thermals, "stop_cost"), integer)
        length = np.minimum(curves["end"], data.top[..., None]) - curves["begin"]
        cost = curves["slope"] * data.fuel[..., None] + data.adder[..., None]
        self._segments = model.columns(may_run[..., None] & (length > TINY), 0.0, length, cost)
        program.given.add(cells[POWER], self.on, units["minimum"])
        program.given.add(cells[POWER][..., None], self._segments)
        program.given.add(cells[ON], self.on)

        wanted = may_run & (cells[RESERVE] >= 0) & (data.cap > TINY)
        reserve = model.columns(wanted, 0.0, units["reserve_maximum"])
        program.given.add(cells[RESERVE], reserve)
        self._add_times(on_before)
        self._add_start_costs(thermals)
        self._limit([self._segments, reserve[..., None]], wanted, (data.cap, start_cap, stop_cap), ramps=True)
        for k in range(length.shape[2]):
            segment, begin = self._segments[..., k], curves["begin"][..., k]
            first, last = np.maximum(start_cap - begin, 0), np.maximum(stop_top - begin, 0)
            self._limit([segment[..., None]], segment >= 0, (length[..., k], first, last), ramps=False)
        for columns, least in ((self.on, data.low), (self.start, start_low), (shifted(self.stop, 1), stop_low)):
            rows = model.rows(may_run & (columns >= 0) & (least > 0), low=0.0)
            self._add_level(rows)
            model.add(rows, columns, -least)

        linked = may_run & np.hstack([np.zeros_like(on_before), may_run[:, :-1]])
        rows = model.rows(linked & (units["ramp_up"] < units["span"]), high=0.0)
        self._add_level(rows)
        self._add_level(shifted(rows, 1), -1)
        self._terms(rows, (reserve, 1), (self.on, -units["ramp_up"]), (self.start, units["ramp_up"] - start_cap))
        rows = model.rows(linked & (units["ramp_down"] < units["span"]), high=0.0)
        self._add_level(rows, -1)
        self._add_level(shifted(rows, 1))
        counted = (units["falls_from_reserve"] > 0) & (reserve >= 0)
        last = np.roll(np.where(counted, stop_cap, stop_top), 1, axis=1)
        self._terms(rows, (shifted(self.on, -1), -units["ramp_down"]), (self.stop, units["ramp_down"] - last))
        model.add(rows, shifted(np.where(counted, reserve, -1), -1))

    def _terms(self, rows: np.ndarray, *terms: tuple[np.ndarray, ArrayLike]) -> None:
        for columns, weight in terms:
            self._model.add(rows, columns, weight)

    def _add_level(self, rows: np.ndarray, weight: float = 1) -> None:
        self._model.add(rows[..., None], self._segments, weight)

    def _add_recent(self, rows: np.ndarray, columns: np.ndarray, periods: np.ndarray) -> None:
        for back in range(min(int(periods.max(initial=0)), len(self._period))):
            self._model.add(np.where(back < periods, rows, -1), shifted(columns, -back))

    def _add_times(self, on_before: np.ndarray) -> None:
        model, units = self._model, self._units
        changes = (self.start >= 0) | (self.stop >= 0)
        before = on_before * (self._period == 0)
        rows = model.rows((self.on >= 0) | (shifted(self.on, -1) >= 0) | before, before, before)
        self._terms(rows, (self.on, 1), (shifted(self.on, -1), -1), (self.start, -1), (self.stop, 1))
        rows = model.rows(changes, high=0.0)
        self._add_recent(rows, self.start, np.minimum(units["min_up"], self._since_trip))
        model.add(rows, self.on, -1)
        rows = model.rows(changes, high=1.0)
        self._add_recent(rows, self.stop, units["min_down"])
        model.add(rows, self.on)

    def _limit(self, parts: list[np.ndarray], where: np.ndarray, caps: tuple[np.ndarray, ...], ramps: bool) -> None:
        """The parts add up to at most the `caps`: while on, in a run's first period, and in its last."""
        (size, first, last), units, stop_next = caps, self._units, shifted(self.stop, 1)
        at_start, at_stop = np.maximum(size - first, 0), np.maximum(size - last, 0)
        brief = (units["min_up"] == 1) & (at_start > 0) & (at_stop > 0) & (self.start >= 0) & (stop_next >= 0)
        one, other = self._model.rows(where, high=0.0), self._model.rows(where & brief, high=0.0)
        for rows in (one, other):
            self._terms(rows[..., None], *((columns, 1) for columns in parts))
            self._model.add(rows, self.on, -size)
        further = np.where(brief, np.maximum(at_stop - at_start, 0), at_stop)
        self._terms(one, (self.start, at_start), (stop_next, further))
        self._terms(other, (stop_next, at_stop), (self.start, np.maximum(at_start - at_stop, 0)))
        for back in range(1, 4 * ramps):  # a run too young to stop is still climbing from its start
            reached = np.roll(first, back, axis=1) + back * units["ramp_up"]
            climbing = np.maximum(size - reached, 0) * (back < np.minimum(units["min_up"] - 1, self._since_trip))
            self._model.add(one, shifted(self.start, -back), climbing)

    def _add_start_costs(self, thermals: Thermals) -> None:
        """A start pays the coldest cost, and may claim the difference to a category that its time off fits."""
        model, units, horizon = self._model, self._units, len(self._period)
        lag, cold_cost = thermals.starts["lag"], _start_costs(thermals, -1)
        # One more column of periods stands for a start after the window.
        restarts = (units["periods_after"] < FOREVER) & (thermals.allowed[:, -1:] == MAY_STOP)
        later = model.columns(restarts, 1.0, 1.0, cold_cost[:, -1:])
        start = np.hstack([self.start, later])
        when = np.hstack([np.broadcast_to(self._period, self.start.shape), horizon + units["periods_after"]])
        since_before = np.where(units["on_before"] > 0, -1, when + units["periods_before"])
        falling = (units["rising_starts"] == 0) & (start >= 0)
        # [unit, start, back]: the periods before a start in which a stop can bear on its cost.
        reach = horizon if falling.any() else min(int(lag.max(initial=0)), horizon)
        earlier = np.arange(horizon + 1)[:, None] - np.arange(1, reach + 1)
        off_for, within = when[..., None] - earlier, earlier >= 0
        stops, ons = (np.where(within, columns[:, earlier], -1) for columns in (self.stop, self.on))
        several = (start >= 0) & (units["categories"] > 1)
        claims = model.rows(several, np.where(falling, 0, -np.inf), 0.0)
        model.add(claims, start, -1)
        for k in range(lag.shape[1]):
            coldest = k + 1 >= units["categories"]
            least = lag[:, k : k + 1] * (k > 0)
            below = np.where(coldest, 2 * FOREVER, lag[:, min(k + 1, lag.shape[1] - 1), None])
            may_claim = several & (k < units["categories"]) & (falling | ~coldest)
            claim = model.columns(may_claim, 0.0, 1.0, _start_costs(thermals, k) - cold_cost)
            model.add(claims, claim)
            rows = model.rows((claim >= 0) & ~((since_before >= least) & (since_before < below)), high=0.0)
            model.add(rows, claim)
            fits = (off_for >= np.maximum(least, 1)[..., None]) & (off_for < below[..., None])
            model.add(np.where(fits, rows[..., None], -1), stops, -1)
            if falling.any():  # a colder start may be cheaper, so it must be shown to be that cold
                recent = (falling & (claim >= 0))[..., None] & within & (off_for <= least[..., None])
                rows = model.rows(recent, high=1.0)
                self._terms(rows, (claim[..., None], 1), (ons, 1))

    def integers(self, schedule: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """The integer columns, and their values in a schedule."""
        on = schedule["on"]
        change = np.diff(on.astype(int), prepend=self._units["on_before"])
        return np.ravel([self.on, self.start, self.stop]), np.ravel([on, change > 0, change < 0])

    def read(self, solution: Solution) -> Arrays:
        on = solution.values[self.on] > 0.5
        return {"on": on, "power": on * (self._units["minimum"] + solution.values[self._segments].sum(axis=2))}
