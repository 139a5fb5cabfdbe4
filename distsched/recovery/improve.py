"""Improves a schedule by rounds of windows: free some hours, schedule them again, and keep what is cheaper.

A round's windows are drawn from the seed alone and all start from the same schedule, so they can run anywhere.
"""

import numpy as np

from distsched.methods.run import Run
from distsched.problem import types as pt
from distsched.problem.cutting import take_thermals
from distsched.problem.legacy import Prices
from distsched.problem.window import during, overwrite, window
from distsched.recovery.dispatch import Dispatched, fixed
from distsched.recovery.ledger import reckon
from distsched.recovery.repair import troubled_hours
from distsched.recovery.rework import Job, rework
from distsched.units import thermal

JOBS = 8  # in a round, at least
WHOLE_DIVES = 2  # in the first round, beside its windows
WINDOW_HOURS = 18  # the median length of a window
WINDOW_HOURS_WITH_PONDS = 36  # a window's ends hold the pond level, so it needs room for a whole cycle
WIDENING, WIDEST = 25, 2.5  # idle rounds that double the median, and the most that it grows
WINDOW_SPREAD = 0.55  # the deviation of the length's logarithm
WHOLE_CELLS = 400_000  # unit-hours up to which one job may dive or dispatch over the whole horizon
DISPATCH_HOURS = 24


def _tiles(horizon: int, length: int, offset: int) -> list[slice]:
    """Windows with an hour between them, which keeps their ramps apart."""
    starts = range(offset % (length + 1) - length - 1, horizon, length + 1)
    tiles = (slice(max(start, 0), min(start + length, horizon)) for start in starts)
    return [tile for tile in tiles if tile.stop - tile.start > 1]


def _plan(problem: pt.Problem, best: Dispatched, idle: int, rng: np.random.Generator) -> list[tuple[str, slice]]:
    horizon = problem.hours
    plan: list[tuple[str, slice]] = []
    if best.ledger.miss:
        trouble = troubled_hours(best)
        for kind in ("mend", "dive"):
            tiles = _tiles(horizon, int(rng.integers(8, 30)), int(rng.integers(horizon)))
            plan += [(kind, tile) for tile in tiles if ((trouble >= tile.start) & (trouble < tile.stop)).any()]
        return plan
    median = WINDOW_HOURS_WITH_PONDS if len(problem.plants.units) else WINDOW_HOURS
    while len(plan) < JOBS:
        length = max(round(rng.lognormal(np.log(median * min(1 + idle / WIDENING, WIDEST)), WINDOW_SPREAD)), 4)
        tiles = _tiles(horizon, length, int(rng.integers(1000)))
        plan += [("dive", tile) for tile in tiles] or [("dive", slice(0, horizon))]
    return plan


def _fits(problem: pt.Problem, on: np.ndarray, hours: slice, inside: np.ndarray) -> bool:
    """Whether minimum times still hold: a long run may have been shortened from its other end too."""
    changed = np.flatnonzero((on[:, hours] != inside).any(axis=1))
    trial, prices = on[changed], np.zeros_like(problem.grid.demand)
    trial[:, hours] = inside[changed]
    return bool(
        np.isfinite(thermal.solve(fixed(take_thermals(problem.thermals, changed), trial), prices, prices).value).all()
    )


def _run(
    problem: pt.Problem, best: Dispatched, plan: list[tuple[str, slice]], prices: Prices, run: Run, number: int
) -> Dispatched:
    """Run the planned windows, and merge the best that do not touch."""

    def job(index: int, kind: str, hours: slice) -> Job:
        start, seed = during(best.schedule, hours), (run.options.seed, number, index)
        return Job(kind, window(problem, hours, best.schedule), start, during(prices, hours), seed, run.deadline)

    jobs = (job(index, *entry) for index, entry in enumerate(plan) if not run.deadline.passed)
    gains = [(gain, hours) for gain, (_, hours) in zip(run.engine.map(rework, jobs), plan, strict=False) if gain]
    if not gains:
        return best
    everything, taken = slice(None), np.zeros(problem.hours + 1, bool)
    schedule, marginal = during(best.schedule, everything), during(best.prices, everything)
    for gain, hours in sorted(gains, key=lambda entry: (-round(entry[0].miss, 4), -entry[0].cost)):
        if not taken[hours.start : hours.stop + 1].any() and _fits(problem, schedule.on, hours, gain.found.schedule.on):
            overwrite(schedule, hours, gain.found.schedule)
            overwrite(marginal, hours, gain.found.prices)
            taken[hours.start : hours.stop + 1] = True
    ledger = reckon(problem, schedule)
    return best if best.ledger.beats(ledger) else Dispatched(schedule, ledger, marginal, exact=False)


def improve(problem: pt.Problem, best: Dispatched, prices: Prices, run: Run, number: int, idle: int) -> Dispatched:
    """One round. `number` counts the rounds so far, and `idle` those since one last helped."""
    plan = _plan(problem, best, idle, np.random.default_rng((run.options.seed, number)))
    if number == 0 and best.schedule.on.size <= WHOLE_CELLS:
        plan = [("dive", slice(0, problem.hours))] * WHOLE_DIVES + plan
    return _run(problem, best, plan, prices, run, number)


def polish(problem: pt.Problem, best: Dispatched, prices: Prices, run: Run) -> Dispatched:
    """Dispatch a schedule that was put together from parts: as one LP, or window by window if it is large."""
    if best.exact:
        return best
    whole = best.schedule.on.size <= WHOLE_CELLS
    tiles = [slice(0, problem.hours)] if whole else _tiles(problem.hours, DISPATCH_HOURS, 0)
    return _run(problem, best, [("dispatch", tile) for tile in tiles], prices, run, 0)._replace(exact=True)
