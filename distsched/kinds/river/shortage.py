"""Where a river has too little water for its limits, or too much."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distsched.common.horizon import Horizon
from distsched.kinds.river import answer
from distsched.kinds.river.arrays import Rivers, as_plain, build, take
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.river.waterway_fields import Basin


class Conflict(NamedTuple):
    unit: int
    period: int
    too_much: bool


def _fails(river: Rivers, periods: int, dropped: list[tuple[int, bool]]) -> bool:
    """Whether the first periods have no schedule, without the lower or upper limits of some units."""
    series = river.periods[:, :periods].copy()
    plenty = (
        np.abs(series["inflow"]).sum() + series["outflow_low"].sum() + np.abs(series["volume_low"]).max(axis=1).sum()
    )
    for unit, upper in dropped:
        series[f"outflow_{'high' if upper else 'low'}"][unit] = np.inf if upper else 0.0
        series[f"volume_{'high' if upper else 'low'}"][unit] = np.inf if upper else -plenty
    return bool(
        np.isinf(answer.unpaid(river._replace(periods=series, details=river.details[:, :periods].copy())).value).any()
    )


def first_conflict(rivers: Rivers, member: int) -> Conflict:
    """In the river of this unit: the first period that cannot be reached, and the first limits that are to blame.

    They are taken from the source down, and those of waterways last.
    """
    rows = np.flatnonzero(rivers.units["river"] == rivers.units["river"][member])
    river = take(rivers, rows)
    if _fails(as_plain(river), river.periods.shape[1], []):  # otherwise a plane forbids a spill
        river = as_plain(river)
    order = sorted(river.order.tolist(), key=river.is_waterway.__getitem__)
    limits = [(unit, upper) for unit in order for upper in (False, True) if not (upper and river.is_waterway[unit])]
    period = bisect_left(range(rivers.periods.shape[1] - 1), True, key=lambda t: _fails(river, t + 1, []))
    unit, upper = limits[
        bisect_left(range(len(limits) - 1), True, key=lambda k: _fails(river, period + 1, limits[k + 1 :]))
    ]
    return Conflict(int(rows[unit]), period, upper)


def explained(reservoirs: Mapping[str, Reservoir], name: str, horizon: Horizon) -> str:
    """Of the reservoir that is to blame, or whose waterway is."""
    ways, dam = list(Basin.of(reservoirs).waterways), reservoirs[name]
    rivers = build(reservoirs, np.zeros(len(reservoirs) + len(ways), np.int64), *horizon)
    row, period, too_much = first_conflict(rivers, list(reservoirs).index(name))
    when, so_far = f"by {horizon.word} {period + 1}", rivers.periods[row, : period + 1]
    if row >= len(reservoirs):
        return f"the flow_minimum of its waterway {ways[row - len(reservoirs)]!r} cannot be kept {when}"
    if too_much:
        others = ["outflow_maximum"] * bool((so_far["outflow_high"] < np.inf).any())
        others += ["production_planes"] * any(plane.per_spill < 0 for plane in dam.production_planes)
        return f"too much water reaches it {when} to keep its {' and '.join(['volume_maximum', *others])}"
    ends_higher = period + 1 == horizon.periods and dam.has_final_target and dam.final_violation_cost is None
    limits = ["volume_final_minimum" if ends_higher else "volume_minimum"] + ["outflow_minimum"] * bool(
        so_far["outflow_low"].any()
    )
    return f"too little water can reach it {when} to keep its {' and '.join(limits)}"
