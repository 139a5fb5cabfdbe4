"""The rules of a river that are priced like the system's: ramps of outflow, starts, and machines that also pump."""

from collections.abc import Iterator, Mapping

import numpy as np

from distsched import settings
from distsched.common.horizon import Horizon
from distsched.coupling.rows import (
    COLUMN,
    ON,
    OUTFLOW,
    POWER,
    ROOM_PRIORITY,
    TERM,
    Columns,
    Coupling,
    Weights,
    at_least,
    table,
)
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.river.waterway_fields import Waterway

NAME = "river"


def ruled(reservoirs: Mapping[str, Reservoir], waterways: Mapping[str, Waterway]) -> Iterator[tuple[str, str]]:
    """The kind and name of each that is in these rows, and so needs a node of its own."""
    for name, each in reservoirs.items():
        if each.has_ramps or (each.startup_cost and each.power_output_minimum):
            yield "reservoir", name
    for name, way in waterways.items():
        if way.reversible and way.to_reservoir is not None:
            yield from (("waterway", name), ("reservoir", way.to_reservoir))


def _spills_while_off(plant: Reservoir, ramp: float, periods: int) -> Iterator[tuple[int, float]]:
    """The least outflow so many periods from one in which the plant runs. A plant that is off then spills it.

    The ramps imply that. But without rows of its own, a relaxation would use that water, running in part.
    """
    if plant.power_curve and plant.power_output_minimum and plant.outflow_violation_cost is None:
        discharge, mw = np.transpose(plant.curve)
        running = float(np.interp(plant.power_output_minimum, mw, discharge))
        for lag in range(1, min(settings.NEAR_PERIODS + 1, periods)):
            if running - lag * ramp > np.min(plant.outflow_minimum):
                yield lag, running - lag * ramp


def rules(
    reservoirs: Mapping[str, Reservoir], waterways: Mapping[str, Waterway], nodes: np.ndarray, horizon: Horizon
) -> Coupling:
    """A start is a column, which is scaled to the plant's minimum."""
    weights, always, first = Weights(), np.ones(horizon.periods, bool), np.arange(horizon.periods) == 0
    node_of = dict(zip(reservoirs, nodes.tolist(), strict=False))
    rows: list[tuple[np.ndarray, float | None, bool, str]] = []  # requirement, price of a miss, avoidable, fault
    starts: list[tuple[float, float]] = []

    def change(weight: float, service: int, node: int) -> None:
        weights.term(weight, always, len(rows), service, node)
        if horizon.periods > 1:
            weights.term(-weight, always, len(rows), service, node, lag=1)

    for name, each in reservoirs.items():
        for sign, field in ((-1, "outflow_ramp_up"), (1, "outflow_ramp_down")):
            if (most := getattr(each, field) * horizon.hours) < np.inf:
                change(sign, OUTFLOW, node_of[name])
                fault = f"reservoir {name!r} passes its {field}"
                rows.append((sign * each.outflow_t0 * first - most, each.outflow_violation_cost, False, fault))
                for lag, spilled in _spills_while_off(each, most, horizon.periods):
                    own, other, least = lag * (sign < 0), lag * (sign > 0), each.outflow_minimum * always
                    least = np.r_[least[:own], least[: len(least) - own]]
                    holds, (flow, mw) = (np.arange(horizon.periods) >= lag) & (spilled > least), each.power_curve[0]
                    terms = (
                        (1.0, OUTFLOW, own),
                        (-flow / mw, POWER, own),
                        (spilled, ON, own),
                        (least - spilled, ON, other),
                    )
                    for weight, service, back in terms:
                        weights.term(weight, holds, len(rows), service, node_of[name], back)
                    rows.append((np.where(holds, least, -np.inf), None, False, fault))
        if (size := each.power_output_minimum) and each.startup_cost:
            change(-size, ON, node_of[name])
            weights.link(1.0, always, len(rows), len(starts))
            starts.append((size, each.startup_cost / horizon.hours / size))
            rows.append((-size * each.unit_on_t0 * first, None, True, f"reservoir {name!r} starts unpaid"))
    for (name, way), node in zip(waterways.items(), nodes[len(reservoirs) :].tolist(), strict=True):
        if way.reversible and way.to_reservoir is not None:
            most = way.mw_per_flow * way.flow_maximum * always
            weights.term(-way.mw_per_flow, always, len(rows), OUTFLOW, node)
            weights.term(-most, always, len(rows), ON, node_of[way.to_reservoir])
            rows.append((-most, None, False, f"waterway {name!r} pumps while {way.to_reservoir!r} generates"))
    if not rows:
        return Coupling(NAME)
    requirement, price, avoidable, faults = zip(*rows, strict=True)
    high, cost = np.reshape(starts, (-1, 2)).T[..., None] * always
    columns = Columns(table(COLUMN, toll=np.zeros(len(high))), 0 * high, high, cost, np.zeros(0, TERM))
    sides = at_least(len(rows), price, priority=ROOM_PRIORITY, avoidable=avoidable, forgets=1)
    return weights.coupling(NAME, sides, requirement, faults, columns)
