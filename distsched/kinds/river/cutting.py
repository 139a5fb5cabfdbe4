"""Water's way down a river, and a window of periods as rivers of their own."""

import numpy as np

from distsched.common.horizon import add_up
from distsched.kinds.river.arrays import SEA, SOFT, Rivers, unstaged


def arrivals(rivers: Rivers, outflow: np.ndarray) -> np.ndarray:
    """What each reservoir receives of these [reservoir, period] outflows."""
    units, received = rivers.units, np.zeros_like(outflow)
    for r in np.flatnonzero((units["downstream"] != SEA) & (units["travel"] < outflow.shape[1])):
        travel = units["travel"][r]
        received[units["downstream"][r], travel:] += outflow[r, : outflow.shape[1] - travel]
    return received


def departures(rivers: Rivers, outflow: np.ndarray) -> np.ndarray:
    """What leaves each reservoir, by its waterways too."""
    return add_up(outflow, rivers.units["source"], len(outflow)) if rivers.is_waterway.any() else outflow


def volumes(rivers: Rivers, outflow: np.ndarray) -> np.ndarray:
    return np.asarray(rivers.periods["inflow"] + arrivals(rivers, outflow) - departures(rivers, outflow)).cumsum(axis=1)


def penalties(rivers: Rivers, outflow: np.ndarray) -> float:
    """The cost of the limits that these outflows miss at a price."""
    units, volume = rivers.units, None
    total = 0.0
    for limit, penalty, side in SOFT:
        if units[penalty].any():
            volume = volumes(rivers, outflow) if volume is None else volume
            excess = side * ((outflow if limit.startswith("outflow") else volume) - rivers.details[limit])
            total += float((units[penalty] * excess.clip(0).sum(axis=1)).sum())
    return total


def _during(rivers: Rivers, periods: slice, outflow: np.ndarray, before: np.ndarray) -> Rivers:
    """With the details and the future cost of these periods, whose volumes are counted from `before`."""
    units, details, outside = rivers.units.copy(), rivers.details[:, periods].copy(), outflow.copy()
    units["volume_t0"] += before[:, 0]
    outside[:, periods] = 0
    for limit in ("volume_low", "final_low", "volume_high", "band_low"):
        details[limit] -= before
    return rivers._replace(units=units, details=details, future=rivers.future.after(outside))


def _free_room(rivers: Rivers, volume: np.ndarray, side: int) -> np.ndarray:
    """[unit, period]: how far a volume can fall (−1) or rise (1) at no penalty, hurting no plant or constraint."""
    details, hurt = (
        rivers.details,
        (side * rivers.planes["per_volume"] < 0).any(axis=1) | (rivers.units["named_volume"] > 0),
    )
    limit = details["volume_high"] if side > 0 else np.maximum(details["volume_low"], details["final_low"])
    return np.where(hurt[:, None], 0.0, np.maximum(side * (limit - volume), 0))


def window(rivers: Rivers, periods: slice, outflow: np.ndarray) -> Rivers:
    """Any schedule of the window fits back among these outflows, even if other windows change at the same time.

    So water that arrives after the window keeps its schedule, and a reservoir may end the window higher or lower by
    only the window's share of the room that it has from then on.
    """
    first, stop, horizon = periods.start, periods.stop, outflow.shape[1]
    part, volume, period = rivers.periods[:, periods].copy(), volumes(rivers, outflow), np.arange(horizon)
    part["inflow"] += arrivals(rivers, outflow * (period < first))[:, periods]
    arrives = period[periods] + rivers.units["travel"][:, None]
    held = (rivers.units["downstream"][:, None] != SEA) & (stop <= arrives) & (arrives < horizon)
    part["outflow_low"] = np.minimum(part["outflow_low"], outflow[:, periods])  # they may miss it by rounding
    part["outflow_high"] = np.maximum(part["outflow_high"], outflow[:, periods])
    part["outflow_low"][held] = part["outflow_high"][held] = outflow[:, periods][held]
    before = volume[:, first - 1 : first] if first else np.zeros((len(volume), 1))
    for limit, sign in (("volume_low", -1), ("volume_high", 1)):
        room = np.maximum(sign * (rivers.periods[limit] - volume), 0)
        allowed = room[:, periods] - first / horizon * room[:, first:].min(axis=1, keepdims=True)
        if stop < horizon:
            room = np.minimum(room, _free_room(rivers, volume, sign)) if rivers.is_detailed else room
            allowed[:, -1] = (stop - first) / horizon * room[:, stop - 1 :].min(axis=1)
        part[limit] = volume[:, periods] + sign * allowed - before
    return unstaged(_during(rivers, periods, outflow, before), part)


def block(rivers: Rivers, periods: slice, outflow: np.ndarray) -> Rivers:
    """Of rivers in stages. What is left after the block, or is still on its way, is sold at what it is worth then."""
    first, stop, horizon = periods.start, periods.stop, outflow.shape[1]
    part, earlier = rivers.periods[:, periods].copy(), outflow[:, :stop] * (np.arange(stop) < first)
    water = rivers.periods["inflow"][:, :stop] + arrivals(rivers, earlier)
    part["inflow"], before = (
        water[:, periods],
        (water - departures(rivers, earlier))[:, :first].sum(axis=1, keepdims=True),
    )
    part["volume_low"] -= before
    part["volume_high"] -= before
    stages = slice(np.searchsorted(rivers.last, first), np.searchsorted(rivers.last, stop - 1) + 1)
    last = np.minimum(rivers.last[stages], stop - (stop < horizon)) - first
    return _during(rivers, periods, outflow, before)._replace(
        periods=part, last=last, worth=rivers.worth[:, stages].copy()
    )
