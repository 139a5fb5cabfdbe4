"""Thermal units with a given commitment, each period's level kept within a box.

Most boxes are a single point. Such periods are constants, and rows that no level in the box can break are left out.
"""

from typing import NamedTuple

import numpy as np

from distsched.coupling.program import Program
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.kinds.base import Arrays, UnitRows
from distsched.kinds.thermal.arrays import MAY_RUN, Thermals, curves_at, extra
from distsched.linear.highs import Solution
from distsched.linear.model import Sums, shifted

TINY = 1e-8  # MW


class Limits(NamedTuple):
    """[unit, period] data of units while they run."""

    low: np.ndarray
    top: np.ndarray
    cap: np.ndarray
    fuel: np.ndarray
    adder: np.ndarray


def by_period(thermals: Thermals) -> Limits:
    units, shape = thermals.units, thermals.allowed.shape
    low, cap, fuel, adder = np.zeros(shape), np.ones(shape) * units["span"][:, None], np.ones(shape), np.zeros(shape)
    varying = units["profile"] >= 0
    for array, field in ((low, "low"), (cap, "cap"), (fuel, "fuel"), (adder, "adder")):
        array[varying] = thermals.profiles[field][units["profile"][varying]]
    for t, edge in ((0, "first"), (-1, "last")):
        low[:, t], cap[:, t] = np.maximum(low[:, t], units[f"{edge}_low"]), np.minimum(cap[:, t], units[f"{edge}_cap"])
    top = cap.copy()
    top[:, -1] = np.minimum(top[:, -1], units["last_top"])
    return Limits(low, top, cap, fuel, adder)


def committed(thermals: Thermals) -> Limits:
    """`by_period` with the limits of first and last periods, and none but 0 while off."""
    data, units, on = by_period(thermals), thermals.units[:, None], thermals.allowed == MAY_RUN
    starts = on & ~np.hstack([units["on_before"] > 0, on[:, :-1]])
    stops = on & ~np.hstack([on[:, 1:], on[:, -1:]])
    cap = np.minimum(data.cap, np.where(starts, extra(thermals, "start_cap"), np.inf))
    cap = np.minimum(cap, np.where(stops, extra(thermals, "stop_cap"), np.inf)) * on
    top = np.minimum(np.minimum(data.top, cap), np.where(stops, extra(thermals, "stop_top"), np.inf)) * on
    switching = np.maximum(starts * extra(thermals, "start_low"), stops * extra(thermals, "stop_low"))
    low = np.maximum(data.low * on, switching)
    return data._replace(low=low, top=np.maximum(top, low), cap=cap)


class Levels(UnitRows):
    def __init__(self, program: Program, thermals: Thermals, data: Limits, box: tuple[np.ndarray, np.ndarray]) -> None:
        on = thermals.allowed == MAY_RUN
        model, given, units = program.model, program.given, thermals.units[:, None]
        cells = program.cells[: program.system.services, thermals.units["node"]]
        low, high = box
        self._on, self._low, self._power = on, low, on * units["minimum"] + low

        unit, period = np.nonzero(high > low + TINY)
        curve = curves_at(thermals, unit, period)
        begin = np.maximum(curve["begin"], low[unit, period, None])
        length = np.minimum(curve["end"], high[unit, period, None]) - begin
        cost = curve["slope"] * data.fuel[unit, period, None] + data.adder[unit, period, None]
        columns = model.columns(length > TINY, 0.0, length, cost)
        self._columns, self._cells = columns[columns >= 0], (unit * on.shape[1] + period)[np.nonzero(columns >= 0)[0]]
        self._add(given, cells[POWER], 1, self._power)
        if len(cells) > ON:
            given.add_constant(cells[ON], on)

        linked = on & np.hstack([np.zeros_like(on[:, :1]), on[:, :-1]]) & (units["ramped"] > 0)
        least = np.where(linked, np.roll(low, 1, axis=1) + units["ramp_up"], np.inf)  # of level + reserve by the ramp
        most = np.where(linked, np.roll(high, 1, axis=1) + units["ramp_up"], np.inf)
        wanted = on & (cells[RESERVE] >= 0)
        # Where reserve counts against the ramp down, the next period's level may limit it.
        falls_to = np.roll(low, -1, axis=1) + units["ramp_down"]
        counted = wanted & np.roll(linked, -1, axis=1) & (units["falls_from_reserve"] > 0)
        falls_short = counted & (falls_to < np.minimum(data.cap, most))
        uncapped = wanted & ~falls_short & (units["reserve_maximum"] >= np.minimum(data.cap, most) - low)
        by_cap = uncapped & (data.cap <= least + TINY)
        by_ramp = uncapped & ~by_cap & (most <= data.cap + TINY)
        least_room = np.minimum(data.cap, least) - high
        by_maximum = wanted & ~(uncapped | falls_short) & (units["reserve_maximum"] <= least_room)
        mixed = wanted & ~(by_cap | by_ramp | by_maximum)
        room = np.where(by_maximum, units["reserve_maximum"], np.where(by_cap, data.cap, by_ramp * units["ramp_up"]))
        # Mixed periods with a fixed level need a bound on their reserve, not a row.
        moves = high > low + TINY
        reserve = model.columns(mixed, 0.0, np.clip(data.cap - low, 0, units["reserve_maximum"]))
        if wanted.any():
            given.add(cells[RESERVE], reserve)
            given.add_constant(cells[RESERVE], room)
            self._add(given, np.where(by_cap | by_ramp, cells[RESERVE], -1), -1, low)
            self._add(given, shifted(np.where(by_ramp, cells[RESERVE], -1), 1), 1, low)
        rows = model.rows(mixed & moves & ((data.cap < most) | (data.cap <= least)), high=data.cap)
        self._add(model, rows, 1, low)
        model.add(rows, reserve)

        rises = linked & np.where(mixed, data.cap > least, high > least + TINY)
        falls = linked & (np.roll(high, 1, axis=1) - low > units["ramp_down"] + TINY) | np.roll(falls_short, 1, axis=1)
        for sign, where, limit in ((1, rises, "ramp_up"), (-1, falls, "ramp_down")):
            rows = model.rows(where, high=units[limit])
            self._add(model, rows, sign, low)
            self._add(model, shifted(rows, 1), -sign, low)
            model.add(rows, reserve if sign > 0 else shifted(np.where(falls_short, reserve, -1), -1))

    def _add(self, sums: Sums, rows: np.ndarray, weight: int, base: np.ndarray) -> None:
        """Put each period's level, counted up from `base`, into its row."""
        sums.add(rows.ravel()[self._cells], self._columns, weight)
        sums.add_constant(rows, weight * base)

    def read(self, solution: Solution) -> Arrays:
        extra = np.bincount(self._cells, solution.values[self._columns], self._low.size)
        return {"on": self._on, "power": self._power + extra.reshape(self._low.shape)}
