"""What a dive does to commitments: it fixes some of what its samples leave undecided."""

from math import inf
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.kernels import inline, kernel
from distsched.kinds.thermal.answer import schedulable
from distsched.kinds.thermal.arrays import FREE, MAY_RUN, MAY_STOP, Thermals, only, sizes


class Rounding(NamedTuple):
    order: np.ndarray  # the units with undecided periods, in the order to take them
    mean: np.ndarray  # [place in order, period]: the share of samples in which the unit ran
    lean: np.ndarray  # likewise, added to the mean when choosing a sample
    quota: np.ndarray  # [period]: how many more units may be fixed in it
    error: np.ndarray  # [period]: the MW that fixing has added so far


@inline
def nearest_sample(on: np.ndarray, rounding: Rounding, place: int, size: float, first: int, stop: int) -> int:
    """The sample that, over a stretch, best keeps the committed capacity at its mean."""
    best, least = 0, inf
    for sample in range(len(on)):
        distance = 0.0
        for t in range(first, stop):
            wanted = rounding.mean[place, t] + rounding.lean[place, t] - (rounding.error[t] / size if size else 0.0)
            distance += on[sample, t] * (1 - 2 * wanted)
        if distance <= least:
            best, least = sample, distance
    return best


@kernel
def fix_stretches(allowed: np.ndarray, size: np.ndarray, on: np.ndarray, rounding: Rounding) -> None:
    """Fix stretches of periods in which a unit's samples disagree, each to one sample, while quotas last."""
    horizon = allowed.shape[1]
    for place in range(len(rounding.order)):
        index, mean, stop = rounding.order[place], rounding.mean[place], 0
        while stop < horizon:
            first = stop
            while first < horizon and not 0 < mean[first] < 1:
                first += 1
            stop, room = first, True
            while stop < horizon and 0 < mean[stop] < 1:
                room = room and rounding.quota[stop] > 0
                stop += 1
            if first < stop and room:
                sample = nearest_sample(on[index], rounding, place, size[index], first, stop)
                for t in range(first, stop):
                    allowed[index, t] = MAY_RUN if on[index, sample, t] else MAY_STOP
                    rounding.quota[t] -= 1
                    rounding.error[t] += size[index] * (on[index, sample, t] - mean[t])


def _gains(thermals: Thermals, moved: np.ndarray, which: np.ndarray) -> np.ndarray:
    """[unit, period]: what a move of the prices adds to running at the best output, per MW of the unit's size."""
    units = thermals.units[which, None]
    moved, size = moved[:, units["node"][:, 0]], units["minimum"] + units["span"]
    gain = units["minimum"] * moved[POWER] + units["span"] * np.maximum(moved[POWER], moved[RESERVE])
    return np.asarray((gain + moved[ON : ON + 1].sum(axis=0)) / np.where(size > 0, size, 1.0))


def undo_regrets(thermals: Thermals, final: np.ndarray, moved: np.ndarray) -> bool:
    """Where prices have run away from a fixing, turn it round for good, one unit in a period.

    `final` is what `allowed` held before the dive, and takes these changes too. Returns whether there were any.
    """
    allowed = thermals.allowed
    which = np.flatnonzero((allowed != final).any(axis=1))
    regret = _gains(thermals, moved, which) * np.where(allowed[which] == MAY_RUN, -1, 1) * (allowed != final)[which]
    regret, taken = regret * (regret > settings.REGRET), np.zeros(allowed.shape[1], bool)
    for place in np.argsort(-regret.sum(axis=1), kind="stable")[: np.count_nonzero(regret.any(axis=1))]:
        unit, cells = which[place], regret[place] > 0
        if taken[cells].any():
            continue
        before = allowed[unit].copy()
        allowed[unit] = np.where(cells, FREE - before, final[unit])
        if schedulable(thermals, np.array([unit]))[unit]:
            taken |= cells
        else:
            allowed[unit] = before
        final[unit, cells] = allowed[unit, cells]
    return bool(taken.any())


def fix_some(
    thermals: Thermals, on: np.ndarray, share: float, moved: np.ndarray, noise: float, rng: np.random.Generator
) -> np.ndarray:
    """Fix a share of what is undecided among [unit, sample, period] commitments. Returns the undecided units.

    `moved` [service, node, period] is how far prices have moved in the dive, as a share of the price scale. Where they
    have risen a row is short, so rounding leans towards running; and the reverse.
    """
    runs, (_, samples, periods) = on.sum(axis=1, dtype=np.uint8), on.shape
    undecided = (runs > 0) & (runs < samples)
    size = sizes(thermals)
    order = np.flatnonzero(undecided.any(axis=1))
    order = order[np.argsort(-size[order] * np.exp(noise * rng.standard_normal(len(order))), kind="stable")]
    quota = np.ceil(share * undecided.sum(axis=0)).astype(np.int64)
    lean = np.clip(settings.LEAN * _gains(thermals, moved, order), -0.5, 0.5)
    lean += noise * rng.uniform(-0.5, 0.5, (len(order), 1))
    before = thermals.allowed.copy()
    fix_stretches(thermals.allowed, size, on, Rounding(order, runs[order] / samples, lean, quota, np.zeros(periods)))
    # Stretches from different samples may not fit together. Those of one sample do.
    changed = before != thermals.allowed
    for unit in np.flatnonzero(~schedulable(thermals, np.flatnonzero(changed.any(axis=1)))):
        thermals.allowed[unit, changed[unit]] = only(on[unit, -1, changed[unit]])
    return order
