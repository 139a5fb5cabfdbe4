"""Some of a problem's units."""

from typing import NamedTuple

import numpy as np

from distsched.problem import types as pt


class Members(NamedTuple):
    """Rising indices of units."""

    thermal: np.ndarray
    hydro: np.ndarray
    plants: np.ndarray


def take_thermals(thermals: pt.Thermals, which: np.ndarray) -> pt.Thermals:
    units = thermals.units[which]
    varying = units["profile"] >= 0
    profiles = thermals.profiles[units["profile"][varying]]
    units["profile"][varying] = np.arange(len(profiles))
    return pt.Thermals(units, thermals.curves[which], thermals.starts[which], profiles, thermals.allowed[which])


def take_hydros(hydros: pt.Hydros, which: np.ndarray) -> pt.Hydros:
    budgets = hydros.budgets[np.isin(hydros.budgets["unit"], which)]
    budgets["unit"] = np.searchsorted(which, budgets["unit"])
    return pt.Hydros(
        hydros.region[which], hydros.reserve_maximum[which], hydros.low[which], hydros.high[which], budgets
    )


def take_plants(plants: pt.Plants, which: np.ndarray) -> pt.Plants:
    return pt.Plants(plants.units[which], plants.hours[which])


def with_what_fringes_need(decided: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Add the normal hour beside each decided fringe."""
    wider = decided.copy()
    wider[:, 1:] |= (decided & ((state == pt.GENERATING_UP) | (state == pt.PUMPING_UP)))[:, :-1]
    wider[:, :-1] |= (decided & ((state == pt.GENERATING_DOWN) | (state == pt.PUMPING_DOWN)))[:, 1:]
    return wider


def decide(plants: pt.Plants, where: np.ndarray | bool, state: np.ndarray, count: np.ndarray) -> pt.Plants:
    hours = plants.hours.copy()
    hours["state"], hours["count"] = np.where(where, state, hours["state"]), np.where(where, count, hours["count"])
    return plants._replace(hours=hours)
