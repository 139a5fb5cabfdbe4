"""Tie lines: columns that take power at one node and give it at another."""

from collections.abc import Sequence

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.fields import TieLine
from distsched.coupling.rows import COLUMN, POWER, TERM, Columns, Coupling, table


def _lossy(lines: Sequence[TieLine]) -> np.ndarray:
    return np.flatnonzero([line.efficiency < 1 for line in lines])


def columns(lines: Sequence[TieLine]) -> tuple[np.ndarray, np.ndarray]:
    """Each column's line, and its direction there."""
    lossy = _lossy(lines)
    return np.r_[np.arange(len(lines)), lossy], np.r_[np.ones(len(lines)), -np.ones(len(lossy))]


def ties(lines: Sequence[TieLine], source: np.ndarray, sink: np.ndarray, horizon: Horizon) -> Coupling:
    """A column for each line, and then one for the way back of each line with losses."""
    lossy, high, back = _lossy(lines), horizon.series(lines, "capacity"), horizon.series(lines, "capacity_reverse")
    line, low = columns(lines)[0], -back
    low[lossy] = 0
    low, high = np.vstack([low, 0 * back[lossy]]), np.vstack([high, back[lossy]])
    toll, efficiency = (np.array([getattr(each, key) for each in lines], float)[line] for key in ("cost", "efficiency"))
    ends = np.stack([np.r_[source, sink[lossy]], np.r_[sink, source[lossy]]])
    weight = np.stack([-np.ones(len(line)), efficiency])
    terms = table(TERM, weight=weight, index=np.arange(len(line)), service=POWER, node=ends)
    return Coupling("ties", columns=Columns(table(COLUMN, toll=toll), low, high, np.zeros(low.shape), terms))


def by_line(lines: Sequence[TieLine], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns' values as each line's own, and that of its way back or else 0."""
    back = np.zeros_like(values[: len(lines)])
    back[_lossy(lines)] = values[len(lines) :]
    return values[: len(lines)], back


def flows(lines: Sequence[TieLine], levels: np.ndarray) -> dict[str, np.ndarray]:
    there, back = by_line(lines, levels)
    return {"flow": there - back} | ({"counterflow": np.minimum(there, back).clip(0)} if len(_lossy(lines)) else {})
