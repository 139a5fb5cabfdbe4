"""Water's way down a river, and a window of periods as rivers of their own."""

import numpy as np

from distsched.kinds.river.arrays import SEA, Rivers, unstaged


def arrivals(rivers: Rivers, outflow: np.ndarray) -> np.ndarray:
    """What each reservoir receives of these [reservoir, period] outflows."""
    units, received = rivers.units, np.zeros_like(outflow)
    for r in np.flatnonzero((units["downstream"] != SEA) & (units["travel"] < outflow.shape[1])):
        travel = units["travel"][r]
        received[units["downstream"][r], travel:] += outflow[r, : outflow.shape[1] - travel]
    return received


def volumes(rivers: Rivers, outflow: np.ndarray) -> np.ndarray:
    return np.asarray(rivers.periods["inflow"] + arrivals(rivers, outflow) - outflow).cumsum(axis=1)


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
    part["outflow_low"][held] = part["outflow_high"][held] = outflow[:, periods][held]
    before = volume[:, first - 1 : first] if first else 0.0
    for limit, sign in (("volume_low", -1), ("volume_high", 1)):
        room = np.maximum(sign * (rivers.periods[limit] - volume), 0)
        allowed = room[:, periods] - first / horizon * room[:, first:].min(axis=1, keepdims=True)
        if stop < horizon:
            allowed[:, -1] = (stop - first) / horizon * room[:, stop - 1 :].min(axis=1)
        part[limit] = volume[:, periods] + sign * allowed - before
    return unstaged(rivers, part)


def block(rivers: Rivers, periods: slice, outflow: np.ndarray) -> Rivers:
    """Of rivers in stages. What is left after the block, or is still on its way, is sold at what it is worth then."""
    first, stop, horizon = periods.start, periods.stop, outflow.shape[1]
    part, earlier = rivers.periods[:, periods].copy(), outflow[:, :stop] * (np.arange(stop) < first)
    water = rivers.periods["inflow"][:, :stop] + arrivals(rivers, earlier)
    part["inflow"], before = water[:, periods], (water - earlier)[:, :first].sum(axis=1, keepdims=True)
    part["volume_low"] -= before
    part["volume_high"] -= before
    stages = slice(np.searchsorted(rivers.last, first), np.searchsorted(rivers.last, stop - 1) + 1)
    last = np.minimum(rivers.last[stages], stop - (stop < horizon)) - first
    return rivers._replace(periods=part, last=last, worth=rivers.worth[:, stages].copy())
