"""Rivers in a merit order: roughly what they give at a steady price."""

import numpy as np

from distsched.kinds.river import answer
from distsched.kinds.river.arrays import PERIOD, Rivers, as_plain, unstaged
from distsched.kinds.river.fields import HM3_PER_M3S_HOUR

STEPS = 32  # prices tried
JUST_ABOVE = 1.01  # times a cost: a price at which it pays
NEXT_TO_NOTHING = 1e-6  # per MWh


def water_costs(rivers: Rivers) -> np.ndarray:
    """Per MWh on each segment of each plant: if its water is kept downstream, and if it is lost to the sea."""
    mw, discharge = (np.diff(rivers.curves[axis]) for axis in ("mw", "discharge"))
    worth = np.abs([rivers.units["outflow_cost"], rivers.units["water_value"] * HM3_PER_M3S_HOUR])
    return np.asarray(worth[:, np.nonzero(mw)[0]] * discharge[mw > 0] / mw[mw > 0])


def _as_one_period(rivers: Rivers) -> Rivers:
    units, periods, horizon = rivers.units.copy(), np.zeros((len(rivers.units), 1), PERIOD), rivers.periods.shape[1]
    units["node"], units["travel"] = 0, 2 * units["travel"] > horizon
    for field in PERIOD.names or ():
        series = rivers.periods[field]
        periods[field][:, 0] = series[:, -1] / horizon if field.startswith("volume") else series.mean(axis=1)
    return unstaged(rivers._replace(units=units), periods)


def blocks(rivers: Rivers) -> tuple[np.ndarray, np.ndarray]:
    """Rising prices, and the MW that each adds to the rivers' mean output."""
    costs, steady = np.r_[0.0, water_costs(rivers).ravel()], _as_one_period(as_plain(rivers))
    prices, basis = np.unique(np.quantile(costs, np.linspace(0, 1, STEPS))), answer.cold_basis(steady)
    offers = JUST_ABOVE * prices[:, None, None] + NEXT_TO_NOTHING
    output = [answer.solve(steady, offer, 0 * offer, basis)[0].power.sum() for offer in offers]
    return prices, np.diff(np.maximum.accumulate(output), prepend=0.0)
