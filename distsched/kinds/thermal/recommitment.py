"""Changes a few commitments within a dispatch LP, which sees every row that a change bears on."""

from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.stretches import stretches
from distsched.coupling.program import Program
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.kinds.base import Arrays, Solve, UnitRows
from distsched.kinds.thermal import answer
from distsched.kinds.thermal.arrays import FREE, Thermals, fixed, only, sizes, take
from distsched.kinds.thermal.commitment import Commitments
from distsched.kinds.thermal.levels import Levels, committed
from distsched.linear.highs import Solution, Solver

WHOLE = 1e-6  # a commitment this near to 0 or 1 is taken for it


class Near(NamedTuple):
    """A commitment from which a dispatch should stray little."""

    on: np.ndarray
    tolerance: float  # a saving that is not worth looking for


def suggest(
    thermals: Thermals,
    on: np.ndarray,
    paid: np.ndarray,
    extra: np.ndarray,
    penalty: np.ndarray,
    covers: int,
    scale: float,
) -> tuple[np.ndarray, Thermals]:
    """A commitment that should relieve each period's penalty cheaply, and the units with that and more choices open.

    `extra` is what the dispatch's duals pay beyond the ordinary prices. The units' DPs are offered rising shares of it,
    and their best changes are taken until they cover the penalty, and opened until they do so `covers` times.
    """
    node, offers, saved = thermals.units["node"], [], paid[: ON + 1].copy()
    saved[POWER], saved[RESERVE] = saved[POWER] - saved[RESERVE], 0.0  # help saves only fuel elsewhere
    own = extra[: ON + 1, node]
    most = max(np.abs(own[:ON]).max(initial=scale), np.abs(own[ON:] / sizes(thermals).clip(1)[:, None]).max(initial=0))
    for share in np.unique(np.geomspace(scale / most, 1, 2 + round(np.log10(most / scale)))):
        offered = saved + share * extra[: ON + 1]
        held, free = answer.solve(fixed(thermals, on), offered), answer.solve(thermals, offered)
        more = [free.power - held.power, free.reserve - held.reserve, 1.0 * free.on - held.on][: len(own)]
        relief = (own * more).sum(axis=0) * (free.on != on).any(axis=1, keepdims=True)
        offers.append((free.on, relief, np.maximum(share * relief.sum(axis=1) + free.value - held.value, 1e-9)))
    schedules, reliefs, losses = (np.concatenate(part) for part in zip(*offers, strict=True))
    unit, near, allowed = np.tile(np.arange(len(on)), len(offers)), on.copy(), only(on)
    reliefs = reliefs[:, penalty > 0]
    for cover in range(covers):
        left = penalty[penalty > 0]
        for _ in range(settings.REPAIR_UNITS):
            worth = np.minimum(reliefs, left).sum(axis=1) / losses
            if not len(worth) or worth[best := worth.argmax()] <= 1:
                break
            own_offers, index = unit == unit[best], unit[best]
            near[index] = near[index] if cover else schedules[best]
            changes = (schedules[own_offers] != on[index]).any(axis=0)
            allowed[index, changes] = thermals.allowed[index, changes]
            left, reliefs[own_offers] = np.maximum(left - reliefs[best].clip(0), 0), 0.0
    return near, thermals._replace(allowed=allowed)


class OpenCommitments(UnitRows):
    """Units with an open commitment are relaxed. The others have only their levels.

    Leaving the commitment that they are `near` costs extra, or the LP would run many in part for a slight gain.
    """

    def __init__(self, program: Program, thermals: Thermals, near: Near | None) -> None:
        self._open, self._shape = (thermals.allowed == FREE).any(axis=1), thermals.allowed.shape
        held, loose = (take(thermals, np.flatnonzero(which)) for which in (~self._open, self._open))
        limits, self._worth = committed(held), program.system.price_scale * sizes(loose).clip(1)
        self._levels = Levels(program, held, limits, (limits.low, limits.top))
        self._near: np.ndarray | None = near.on[self._open] if near else None
        self._tolerance = near.tolerance if near else 0.0
        self._free, surcharge = loose.allowed == FREE, settings.CHANGE_COST * self._worth[:, None]
        surcharge = surcharge * (0 if self._near is None else 1 - 2 * self._near)
        self._commitments = Commitments(program, loose, False, surcharge) if self._open.any() else None

    def read(self, solution: Solution) -> Arrays:
        schedule: Arrays = {"on": np.zeros(self._shape, bool), "power": np.zeros(self._shape)}
        for which, rows in ((~self._open, self._levels), (self._open, self._commitments)):
            for key, array in rows.read(solution).items() if rows else ():
                schedule[key][which] = array
        return schedule

    def make_integral(self, solver: Solver, solve: Solve, solution: Solution) -> Solution | None:
        """Dive: fix a stretch of the largest unit that runs in part, whichever way the LP finds cheaper.

        It ends once little can be gained on the best whole commitment so far, at first the one that it is near.
        """
        if self._commitments is None:
            return solution
        columns, best, least = self._commitments.on, None, np.inf

        def fix(where: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> None:
            solver.set_bounds(where, np.full(where.shape, low, float), np.full(where.shape, high, float))

        def doubt(solution: Solution) -> np.ndarray:
            share = solution.values[columns]
            return np.minimum(share, 1 - share) * (np.abs(share - 0.5) < 0.5 - WHOLE)

        if self._near is not None and doubt(solution).any():
            fix(columns[self._free], self._near[self._free], self._near[self._free])
            if (trial := solve()) is not None:
                best, least = self._near, trial.cost
            fix(columns[self._free], 0, 1)
        while solution.cost < least - self._tolerance and doubt(solution).any():
            unit, period = np.unravel_index((self._worth[:, None] * doubt(solution)).argmax(), columns.shape)
            share = solution.values[columns[unit]]
            alike = np.flatnonzero(np.abs(share - share[period]) < doubt(solution)[unit, period] - WHOLE / 2)
            cells = next(each for each in stretches(alike) if period in each)
            cells, length = cells[np.argsort(np.abs(cells - period), kind="stable")], len(cells)
            while True:
                # If both ways cost more than the unit's output is worth, a row must be missed: try a shorter stretch.
                stretch, chosen = columns[unit, cells[:length]], None
                most = min(least, solution.cost + length * self._worth[unit] if length > 1 else np.inf)
                for side in (1, 0) if share[period] > 0.5 else (0, 1):
                    fix(stretch, side, side)
                    solver.give_up_at(most)
                    if (trial := solve()) is not None and trial.cost <= most:
                        chosen, most = (side, trial), trial.cost
                        if not doubt(trial).any():
                            best, least = trial.values[columns].round(), trial.cost
                if chosen or length == 1:
                    break
                fix(stretch, 0, 1)
                length //= 2
            if not chosen:
                break
            side, solution = chosen
            fix(stretch, side, side)
        solver.give_up_at(np.inf)
        if solution.cost < least and not doubt(solution).any():
            best = solution.values[columns].round()
        if best is None:
            return None
        fix(columns, best, best)
        return solve()
