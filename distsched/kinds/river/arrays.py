"""Rivers as arrays. Flows are m³/s, and a volume is in m³/s for one period, counted from the volume at the start."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distsched.kernels import record
from distsched.kinds.river.fields import HM3_PER_M3S_HOUR, Reservoir
from distsched.schema.periods import periods_up

SEA = -1

RESERVOIR = record(
    "reserve_maximum "
    "water_value "  # per hm³
    "outflow_cost",  # of 1 m³/s for an hour
    "node downstream travel points river "
    "below",  # how much later its downstream reservoir stands in Rivers.order; 0 for the sea
)
POINT = record("discharge mw")
PERIOD = record(
    "inflow "  # with what left the reservoirs above before the first period
    "outflow_low outflow_high "  # a window holds some outflows; the others have no upper limit
    "volume_low volume_high power_high"
)


class Rivers(NamedTuple):
    units: np.ndarray  # RESERVOIR [reservoir]
    curves: np.ndarray  # POINT [reservoir, point], from (0, 0); the last is repeated
    periods: np.ndarray  # PERIOD [reservoir, period]
    order: np.ndarray  # river by river, each reservoir just after all those above it
    # A long horizon has stages. After each, water may be bought and sold at what a coarse problem finds it to be worth.
    # That relaxes a river, and parts its problem into short ones.
    last: np.ndarray  # [stage]: its last period. There is no trade at one that lies beyond the horizon
    worth: np.ndarray  # [reservoir, stage], as a premium; NaN where there is no trade


def build(reservoirs: Mapping[str, Reservoir], node: np.ndarray, periods: int, period_hours: float) -> Rivers:
    row = {name: r for r, name in enumerate(reservoirs)}
    units, series = np.zeros(len(row), RESERVOIR), np.zeros((len(row), periods), PERIOD)
    curves = np.zeros((len(row), max((len(each.curve) for each in reservoirs.values()), default=1)), POINT)
    hm3 = HM3_PER_M3S_HOUR * period_hours
    units["node"], units["downstream"], series["outflow_high"] = node, SEA, np.inf
    for unit, curve, period, given in zip(units, curves, series, reservoirs.values(), strict=True):
        unit["reserve_maximum"], unit["points"] = given.reserve_maximum, len(given.curve)
        unit["water_value"] = lost = given.water_value
        curve[:], curve[: len(given.curve)] = given.curve[-1], list(given.curve)
        period["inflow"] += given.inflow
        period["outflow_low"], period["power_high"] = given.outflow_minimum, given.most_output
        period["volume_low"] = (given.volume_minimum - given.volume_t0) / hm3
        period["volume_low"][-1] = (max(given.volume_minimum, given.volume_final_minimum) - given.volume_t0) / hm3
        period["volume_high"] = (given.volume_maximum - given.volume_t0) / hm3
        if given.downstream is not None:
            unit["downstream"] = row[given.downstream]
            unit["travel"] = min(periods_up(given.travel_time, period_hours), periods)
            series["inflow"][unit["downstream"], : unit["travel"]] += given.outflow_t0
            lost -= reservoirs[given.downstream].water_value
        unit["outflow_cost"] = lost * HM3_PER_M3S_HOUR
    return Rivers(units, curves, series, _ordered(units), np.zeros(0, np.int64), np.zeros((len(units), 0)))


def take(rivers: Rivers, which: np.ndarray, node: np.ndarray | None = None) -> Rivers:
    """Some reservoirs, with all those above them. An outflow to any other goes to the sea."""
    units, row = rivers.units[which], np.full(len(rivers.units) + 1, SEA)
    row[which] = np.arange(len(units))
    units["downstream"] = row[units["downstream"]]
    if node is not None:
        units["node"] = node
    own = {name: getattr(rivers, name)[which] for name in ("curves", "periods", "worth")}
    return rivers._replace(units=units, order=_ordered(units), **own)


def unstaged(rivers: Rivers, periods: np.ndarray) -> Rivers:
    """With other periods, in which no water is traded."""
    return rivers._replace(periods=periods, last=np.zeros(0, np.int64), worth=np.zeros((len(periods), 0)))


def without_costs(rivers: Rivers) -> Rivers:
    units = rivers.units.copy()
    units["outflow_cost"] = 0
    return rivers._replace(units=units, worth=0 * rivers.worth)


def _ordered(units: np.ndarray) -> np.ndarray:
    """`Rivers.order`. It also fills in the fields that follow from that."""
    downstream = units["downstream"]
    above: dict[int, list[int]] = {}
    for r, below in enumerate(downstream.tolist()):
        above.setdefault(below, []).append(r)
    from_the_sea, waiting = [], above.get(SEA, [])
    while waiting:
        from_the_sea.append(waiting.pop())
        waiting += above.get(from_the_sea[-1], [])
    order = np.array(from_the_sea[::-1], np.int64)
    place, last = np.argsort(order), downstream[order] == SEA
    units["below"] = np.where(downstream == SEA, 0, place[downstream] - place)
    units["river"][order] = last.cumsum() - last
    return order


def discharge_for(rivers: Rivers, power: np.ndarray) -> np.ndarray:
    """Where each [reservoir, period] output lies on its plant's curve."""
    discharge = np.empty(power.shape)
    for r, (curve, points) in enumerate(zip(rivers.curves, rivers.units["points"], strict=True)):
        discharge[r] = np.interp(power[r], curve["mw"][:points], curve["discharge"][:points])
    return discharge
