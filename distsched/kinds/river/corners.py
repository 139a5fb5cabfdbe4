"""The corners of all that a plant can do in one period. At any prices, its best is at one of them."""

from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from distsched.kernels import record

CORNER = record("outflow discharge volume power reserve on")
PLANE = record("mw per_volume per_discharge per_spill")
WITHIN = 1e-9  # of its terms, by which a point may pass a limit. Too many points only lower a bound


@cache
def _triples(count: int) -> np.ndarray:
    return np.array(list(combinations(range(count), 3))).T


def _vertices(planes: np.ndarray, levels: list[float]) -> np.ndarray:
    """[(x, y, mw), vertex] of 0 ≤ mw ≤ a + bx + cy, within the unit square and the last level, cut at each level."""
    sides = np.array([(-1, 0, 0, 0), (1, 0, 0, 1), (0, -1, 0, 0), (0, 1, 0, 1), (0, 0, -1, 0)], float)
    roof = np.c_[-planes[:, 1:], np.ones(len(planes)), planes[:, 0]]
    faces = np.vstack([roof, sides, [(0, 0, 1, level) for level in levels[::-1]]])
    limits, (a, b, c) = faces[: len(roof) + len(sides) + 1], faces.T[:, _triples(len(faces))].transpose(1, 0, 2)
    x, y = [1, 2, 0], [2, 0, 1]
    bc, ca, ab = (u[x] * v[y] - u[y] * v[x] for u, v in ((b, c), (c, a), (a, b)))
    size = (a[:3] * bc).sum(axis=0)
    points = (a[3] * bc + b[3] * ca + c[3] * ab)[:, size != 0] / size[size != 0]
    slack = WITHIN * (np.abs(limits[:, :3]) @ np.abs(points) + np.abs(limits[:, 3:]) + 1)
    return np.asarray(points[:, (limits[:, :3] @ points <= limits[:, 3:] + slack).all(axis=0)])


def corners(
    unit: Any,
    planes: np.ndarray,
    volumes: tuple[float, float],
    outflows: tuple[float, float],
    most: float,
    thrifty: bool,
) -> np.ndarray:
    """By rising outflow, within these ranges, for a plant that can give `most` MW.

    Water is spilled only at full discharge. A `thrifty` plant, which pays for discharge, may spill at any, and is
    spared what that does to its head. Where a plane has spill yield more than discharge, discharge yields as much.
    """
    (low, high), (forced, water), full, least = volumes, outflows, unit["discharge_maximum"], unit["minimum"]
    span, per_spill = (high - low) * planes["per_volume"].any(), planes["per_spill"]
    base = planes["mw"] + planes["per_volume"] * low + thrifty * per_spill.clip(0) * water
    slopes = np.c_[np.maximum(planes["per_discharge"], per_spill), per_spill]
    levels = sorted({level for level in (least, most - unit["reserve_maximum"]) if 0 < level < most} | {most})

    def between(begin: tuple[float, float], end: tuple[float, float]) -> np.ndarray:
        """[(outflow, discharge, volume, mw), point], from one discharge and spill to another."""
        way = np.subtract(end, begin)
        x, y, mw = _vertices(np.c_[base + slopes @ begin, planes["per_volume"] * span, slopes @ way], levels)
        discharge, spill = np.array(begin)[:, None] + way[:, None] * y.clip(0, 1)
        return np.array([np.maximum(discharge + spill, forced), discharge, low + x.clip(0, 1) * span, mw.clip(0, most)])

    found = [between((forced, 0), (full, 0))] if forced < full else []
    if thrifty:
        found.append(between((0, 0), (min(forced, full), 0)))
        found += [np.vstack([0 * each[0] + full + water, each[1:]]) for each in found]
    else:
        found.append(between((full, max(forced - full, 0)), (full, water)))
    points = np.hstack(found).round(9)
    power = points[3]
    on = np.vstack([points, np.minimum(most - power, unit["reserve_maximum"]), 1 + 0 * power])[:, power >= least - 1e-7]
    off = np.pad(points[:, (power <= 1e-7) & bool(unit["switched"])], ((0, 2), (0, 0)))
    listed = sorted(set(map(tuple, np.hstack([on, off]).T.tolist())))
    return np.array(listed, CORNER) if listed else np.zeros(1, CORNER)  # with none, the dispatch finds no schedule
