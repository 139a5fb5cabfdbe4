"""The part of the water's worth that is not linear: `future_cost`, and each `water_value_curve`.

Each is the largest of some cuts. The one that is largest if nothing leaves any reservoir counts as a plain water value.
What is left of it is a group: the largest of 0 and of how far each other cut lies above that one.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distsched.kernels import record
from distsched.kinds.river.fields import HM3_PER_M3S_HOUR, Reservoir
from distsched.kinds.river.waterway_fields import FutureCut
from distsched.linear.model import Model

CUT = record("level", "group anchor slot")  # its weight is kept in a slot of one of the units that it counts


class Future(NamedTuple):
    cuts: np.ndarray  # CUT
    slope: np.ndarray  # [unit, cut]: on the unit's outflow in any period
    worth: np.ndarray  # [unit, cut]: per hm³ in a reservoir
    weights: np.ndarray  # [unit, slot]: to start from. Those of a group add up to at most 1

    def take(self, which: np.ndarray) -> "Future":
        kept = np.isin(self.cuts["anchor"], which)
        cuts = self.cuts[kept]
        cuts["anchor"] = np.searchsorted(which, cuts["anchor"])
        slope, worth = (np.ascontiguousarray(each[which][:, kept]) for each in (self.slope, self.worth))
        return Future(cuts, slope, worth, self.weights[which])

    def heights(self, outflow: np.ndarray) -> np.ndarray:
        """[cut], after these [unit, period] outflows."""
        return np.asarray(self.cuts["level"] + (self.slope * outflow.sum(axis=1)[:, None]).sum(axis=0))

    def after(self, outflow: np.ndarray) -> "Future":
        cuts = self.cuts.copy()
        cuts["level"] = self.heights(outflow)
        return self._replace(cuts=cuts)

    def _highest(self, heights: np.ndarray) -> np.ndarray:
        """The cut of each group that lies highest, unless none is above 0."""
        order = np.lexsort((-heights, self.cuts["group"]))
        first = order[np.diff(self.cuts["group"][order], prepend=-1) > 0]
        return np.asarray(first[heights[first] > 0])

    def cost(self, outflow: np.ndarray) -> float:
        heights = self.heights(outflow)
        return float(heights[self._highest(heights)].sum())

    def of(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray(weights[self.cuts["anchor"], self.cuts["slot"]])

    def stepped(self, weights: np.ndarray, outflow: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Each group's weights, moved by a [unit] share towards its highest cut. Any such weights give a bound."""
        weights, cuts = weights * (1 - step[:, None]), self.cuts[self._highest(self.heights(outflow))]
        weights[cuts["anchor"], cuts["slot"]] += step[cuts["anchor"]]
        return weights

    def starting_from(self, weights: np.ndarray) -> "Future":
        """With a weight for each cut, such as a program's duals."""
        weights, start = weights.clip(0), np.zeros(self.weights.shape)
        total = np.bincount(self.cuts["group"], weights)[self.cuts["group"]]
        start[self.cuts["anchor"], self.cuts["slot"]] = weights / np.maximum(total, 1)
        return self._replace(weights=start)

    def without_costs(self) -> "Future":
        none = np.zeros((len(self.slope), 0))
        return Future(self.cuts[:0], none, none, 0 * self.weights)

    def add_rows(self, model: Model, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the [unit, 1] rows to which all outflow but the `known` must be added, and the cuts' own rows."""
        counted, groups = np.asarray(self.slope.any(axis=1)), np.unique(self.cuts["group"], return_inverse=True)
        total, sums = model.columns(counted, -np.inf, np.inf), model.rows(counted, 0.0, 0.0)
        model.add(sums, total, -1)
        rows = model.rows(np.ones(len(self.cuts), bool), self.heights(known))
        model.add(rows, model.columns(groups[0] >= 0, 0.0, np.inf, 1.0)[groups[1]])
        model.add(rows, np.where(self.slope != 0, total[:, None], -1), -self.slope)
        return sums[:, None], rows


def build(
    reservoirs: Mapping[str, Reservoir],
    future_cost: Mapping[str, FutureCut],
    untouched: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray],
    hours: float,
) -> tuple[np.ndarray, Future]:
    """Each unit's plain water value, and the rest.

    `untouched` is each unit's final hm³ if nothing leaves any. `ends` are the rows that its outflow leaves and enters.
    """
    count, row = len(untouched), {name: r for r, name in enumerate(reservoirs)}
    value, groups = np.zeros(count), []
    value[: len(row)] = [each.water_value for each in reservoirs.values()]
    if future_cost:
        worth = np.zeros((count, len(future_cost)))
        for k, cut in enumerate(future_cost.values()):
            worth[[row[name] for name in cut.per_volume], k] = np.negative(list(cut.per_volume.values()))
        groups.append((np.array([cut.cost for cut in future_cost.values()]), worth))
    for r, reservoir in enumerate(reservoirs.values()):
        if reservoir.water_value_curve:
            (volume, each), worth = (
                np.transpose(reservoir.water_value_curve),
                np.zeros((count, len(reservoir.water_value_curve))),
            )
            worth[r] = each
            groups.append((np.cumsum(np.diff(each, prepend=each[0]) * volume), worth))
    cuts, worths, slots = [], [np.zeros((count, 0))], np.zeros(count, int)
    for group, (cost, worth) in enumerate(groups):
        level = cost - (worth * untouched[:, None]).sum(axis=0)
        value, worth = value + worth[:, level.argmax()], worth - worth[:, [level.argmax()]]
        anchor = int(worth.any(axis=1).argmax())
        for k in np.flatnonzero(worth.any(axis=0)).tolist():
            cuts.append(((level[k] - level.max()) / hours, group, anchor, slots[anchor]))
            slots[anchor] += 1
        worths.append(worth[:, worth.any(axis=0)])
    worth = np.ascontiguousarray(np.hstack(worths))
    return value, Future(np.array(cuts, CUT), lost(worth, ends), worth, np.zeros((count, slots.max(initial=0))))


def lost(worth: np.ndarray, ends: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """[unit, ...]: what 1 m³/s of outflow costs in an hour, where an hm³ has this worth. The sea is row −1."""
    worth = np.concatenate([worth, np.zeros((1, *worth.shape[1:]))])
    return np.asarray(worth[ends[0]] - worth[ends[1]]) * HM3_PER_M3S_HOUR
