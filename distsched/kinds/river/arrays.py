"""Rivers as arrays. Flows are m³/s, and a volume is in m³/s for one period, counted from the volume at the start.

The units are the reservoirs and then the waterways. A waterway holds no water: its outflow is taken from its source.
A unit is plain if it is a reservoir with no more than a power curve and hard limits. Any other is detailed.
"""

from collections.abc import Collection, Mapping
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import record
from distsched.kinds.river import future
from distsched.kinds.river.corners import CORNER, PLANE, corners
from distsched.kinds.river.fields import HM3_PER_M3S_HOUR, Reservoir
from distsched.kinds.river.waterway_fields import Basin, Waterway
from distsched.schema.periods import periods_up

SEA = -1
CURVE_POINTS = 5  # of the power curve that stands in for planes, in first guesses

RESERVOIR = record(
    "reserve_maximum "
    "water_value "  # per hm³
    "outflow_cost "  # of 1 m³/s for an hour
    "volume_t0 minimum discharge_maximum "
    "draw "  # of a pump, in MW per m³/s
    "circling "  # the most that can usefully go round a loop, beyond the river's own water
    "volume_penalty final_penalty outflow_penalty",  # of a limit that may be missed
    "node downstream travel points river "
    "source "  # the row that its outflow leaves: its own, unless it is a waterway
    "below above "  # how much later its downstream and its source stand in Rivers.order; 0 for the sea and itself
    "subproblem "  # rivers that a future cost ties together have the same
    "detailed "
    "switched "  # its plant may be off
    "reversible "  # it is a pump whose downstream's plant is then off
    "named_volume named_discharge",  # by a constraint. The second holds for spill too
)
POINT = record("discharge mw")
PERIOD = record(
    "inflow "  # with what left the reservoirs above before the first period
    "outflow_low outflow_high volume_low volume_high power_high"
)
DETAIL = record(
    "volume_low final_low volume_high outflow_low outflow_high "  # the limits that may be missed, or else infinite
    "band_low band_high",  # near a rough schedule: the least volume and the most outflow in a linear program
    "banded "
    "shape "  # its corners are those from this edge to the next. Thrifty ones follow, if its discharge is named
    "may_stop may_run",  # its plant. Answers to prices take no notice, and so are a relaxation
)
SOFT = (  # each of those limits, with its penalty and the side on which that is paid
    ("volume_low", "volume_penalty", -1),
    ("final_low", "final_penalty", -1),
    ("volume_high", "volume_penalty", 1),
    ("outflow_low", "outflow_penalty", -1),
    ("outflow_high", "outflow_penalty", 1),
)


class Rivers(NamedTuple):
    units: np.ndarray  # RESERVOIR [unit]
    curves: np.ndarray  # POINT [unit, point], from (0, 0); the last is repeated
    periods: np.ndarray  # PERIOD [unit, period]
    order: np.ndarray  # river by river: its waterways, and then each reservoir after all those above it
    # A long horizon has stages. After each, water may be bought and sold at what a coarse problem finds it to be worth.
    # That relaxes a river, and parts its problem into short ones.
    last: np.ndarray  # [stage]: its last period. There is no trade at one that lies beyond the horizon
    worth: np.ndarray  # [unit, stage], as a premium; NaN where there is no trade
    details: np.ndarray  # DETAIL [unit, period]; with no periods if the case has only plain units
    planes: np.ndarray  # PLANE [unit, plane], of a detailed plant, on its whole volume. Those left over are infinite
    corners: np.ndarray  # CORNER
    edges: np.ndarray  # [shape + 1]
    future: future.Future

    @property
    def is_detailed(self) -> bool:
        return bool(self.details.shape[1])

    @property
    def is_waterway(self) -> np.ndarray:
        return np.asarray(self.units["above"] != 0)


def build(reservoirs: Mapping[str, Reservoir], node: np.ndarray, periods: int, hours: float) -> Rivers:
    rest, row = Basin.of(reservoirs), {name: r for r, name in enumerate(reservoirs)}
    count, hm3 = len(row) + len(rest.waterways), HM3_PER_M3S_HOUR * hours
    units, series = np.zeros(count, RESERVOIR), np.zeros((count, periods), PERIOD)
    units["node"], units["downstream"], units["source"], units["detailed"] = node, SEA, np.arange(count), True
    reversible = {way.to_reservoir for way in rest.waterways.values() if way.reversible}
    for unit, period, (name, given) in zip(units, series, reservoirs.items(), strict=False):
        named = {quantity for quantity in ("volume", "discharge", "spill", "outflow") if (name, quantity) in rest.named}
        _fill_reservoir(unit, period, given, named, name in reversible, hm3)
    paths = [(each.downstream, each.travel_time, each.outflow_t0) for each in reservoirs.values()]
    for unit, period, way in zip(units[len(row) :], series[len(row) :], rest.waterways.values(), strict=True):
        unit["source"], unit["draw"], unit["points"] = row[way.from_reservoir], way.mw_per_flow, 1
        unit["reversible"] = way.reversible
        most = rest.most_power / way.mw_per_flow if way.mw_per_flow else np.inf
        period["outflow_low"], period["outflow_high"] = way.flow_minimum, way.flow_maximum
        np.minimum(period["outflow_high"], np.maximum(most, way.flow_minimum), out=period["outflow_high"])
        paths.append((way.to_reservoir, way.travel_time, way.flow_t0))
    untouched = units["volume_t0"] + series["inflow"].sum(axis=1)
    for unit, (target, time, before) in zip(units, paths, strict=True):
        if target is not None:
            unit["downstream"], unit["travel"] = row[target], min(periods_up(time, hours), periods)
            series["inflow"][row[target], : unit["travel"]] += before
            untouched[row[target]] += before * periods_up(time, hours)
    ends = units["source"], units["downstream"]
    units["water_value"], cuts = future.build(reservoirs, rest.future_cost, untouched * hm3, ends, hours)
    units["outflow_cost"], order = future.lost(units["water_value"], ends), _ordered(units)
    tied = [np.flatnonzero(cuts.worth[:, cuts.cuts["group"] == g].any(axis=1)) for g in np.unique(cuts.cuts["group"])]
    units["subproblem"] = _joined(units["river"], [units["river"][rows] for rows in tied])

    listed = [_planes(each, hm3) if units["detailed"][r] else [] for r, each in enumerate(reservoirs.values())]
    planes = _padded(listed, count, PLANE, (np.inf, 0, 0, 0))
    curves = [_curve(each, unit, own) for unit, own, each in zip(units, planes, reservoirs.values(), strict=False)]
    units["points"][: len(row)] = list(map(len, curves))
    stages = np.zeros(0, np.int64), np.zeros((count, 0))
    none = np.zeros((count, 0), DETAIL), planes, np.zeros(0, CORNER), np.zeros(1, np.int64)
    rivers = Rivers(units, _padded(curves, count, POINT), series, order, *stages, *none, cuts)
    members = [*reservoirs.values(), *rest.waterways.values()]
    return _with_details(rivers, members, hours) if units["detailed"].any() else rivers


def _fill_reservoir(unit: Any, period: Any, given: Reservoir, named: set[str], reversible: bool, hm3: float) -> None:
    unit["reserve_maximum"], unit["volume_t0"] = given.reserve_maximum, given.volume_t0 / hm3
    unit["minimum"], unit["discharge_maximum"] = given.power_output_minimum, given.most_discharge
    unit["named_volume"], unit["named_discharge"] = "volume" in named, bool(named & {"discharge", "spill"})
    unit["switched"] = reversible or given.power_output_minimum > 0
    soft = given.has_priced_limits
    unit["detailed"] = any((unit["switched"], soft, named, given.production_planes, given.has_ramps))
    period["inflow"], period["power_high"] = given.inflow, given.most_output
    period["outflow_low"], period["outflow_high"] = given.outflow_minimum, given.outflow_maximum
    period["volume_low"] = (given.volume_minimum - given.volume_t0) / hm3
    period["volume_high"] = (given.volume_maximum - given.volume_t0) / hm3
    if not soft:
        period["volume_low"][-1] = max(period["volume_low"][-1], (given.volume_final_minimum - given.volume_t0) / hm3)


def _padded(lists: list[list[Any]], count: int, dtype: np.dtype, blank: Any = None) -> np.ndarray:
    """[unit, place], filled up with the blank, or else with each list's last."""
    table = np.zeros((count, max([1, *map(len, lists)])), dtype)
    table[:] = blank or 0
    for row, items in zip(table, lists, strict=False):
        row[:] = blank or items[-1]
        row[: len(items)] = items or row[:0]
    return table


def _planes(given: Reservoir, hm3: float) -> list[tuple[float, ...]]:
    if given.production_planes:
        return [(a, b * hm3, c, d) for a, b, c, d in dict.fromkeys(map(astuple, given.production_planes))]
    discharge, mw = np.transpose(given.curve)
    rate = np.diff(mw) / np.diff(discharge)
    return [(a, 0.0, c, 0.0) for a, c in zip(mw[:-1] - rate * discharge[:-1], rate, strict=True)] or [(0.0,) * 4]


def _curve(given: Reservoir, unit: Any, planes: np.ndarray) -> list[tuple[float, ...]]:
    """Of planes, roughly, at the first volume."""
    if not given.production_planes:
        return list(given.curve)
    discharge = np.linspace(0, unit["discharge_maximum"], CURVE_POINTS)[1:, None]
    mw = (planes["mw"] + planes["per_volume"] * unit["volume_t0"] + planes["per_discharge"] * discharge).min(axis=1)
    rises = np.diff(np.maximum.accumulate(np.r_[0.0, mw])) * discharge[:, 0] > 0
    return [(0.0, 0.0), *zip(discharge[rises, 0], mw[rises], strict=True)]


def _with_details(rivers: Rivers, members: list[Any], hours: float) -> Rivers:
    """The limits that have a price move to the details, and each unit gets its corners."""
    units, series, hm3 = rivers.units, rivers.periods, HM3_PER_M3S_HOUR * hours
    details = np.zeros(series.shape, DETAIL)
    for limit, _, side in SOFT:
        details[limit] = side * np.inf
    stock = np.abs(series["inflow"]).sum() + units["volume_t0"].sum() + 1
    if (ways := rivers.is_waterway).any():  # round a loop, one drop can meet every minimum, and pass every plant
        wanted = np.where(ways[:, None] & np.isfinite(series["outflow_high"]), series["outflow_high"], 0)
        units["circling"] = np.maximum(wanted, series["outflow_low"]).max(axis=1) + units["discharge_maximum"]
        units["circling"] += stock * np.array([getattr(each, "has_ramps", False) for each in members])
        units["circling"] += [getattr(each, "outflow_t0", 0.0) for each in members]
    water, shapes = stock + units["circling"].sum(), list[np.ndarray]()
    for unit, period, detail, planes, given in zip(units, series, details, rivers.planes, members, strict=True):
        if not unit["detailed"]:
            continue
        if isinstance(given, Waterway):
            prices = {"outflow_low": given.violation_cost}
        else:
            prices = dict.fromkeys(("outflow_low", "outflow_high"), given.outflow_violation_cost)
            prices |= dict.fromkeys(("volume_low", "volume_high"), given.volume_violation_cost)
        hard = {"volume_low": -unit["volume_t0"], "volume_high": stock, "outflow_low": 0.0, "outflow_high": np.inf}
        for limit, price in prices.items():
            if price is not None:
                detail[limit], period[limit] = period[limit], hard[limit]
                unit[f"{limit.split('_')[0]}_penalty"] = price * (hm3 if limit.startswith("volume") else 1)
        if isinstance(given, Waterway):
            detail["shape"] = len(shapes)
            shapes.append(np.array([(0, 0, 0, 0, 0, 0), (water, 0, 0, -unit["draw"] * water, 0, 0)], CORNER))
            continue
        detail["may_stop"], detail["may_run"] = unit["switched"], period["power_high"] >= unit["minimum"]
        if given.has_final_target:
            final = period["volume_low"] if given.final_violation_cost is None else detail["final_low"]
            final[-1] = (given.volume_final_minimum - given.volume_t0) / hm3
            unit["final_penalty"] = (given.final_violation_cost or 0.0) * HM3_PER_M3S_HOUR
        volumes = unit["volume_t0"] + period["volume_low"].min(), unit["volume_t0"] + period["volume_high"].max()
        forced = period["outflow_low"] * unit["switched"]  # on a concave curve it makes no corner that matters
        limits, shape = np.unique(period["power_high"] + 1j * forced, return_inverse=True)
        kinds, own = (False, True)[: 1 + unit["named_discharge"]], planes[np.isfinite(planes["mw"])]
        detail["shape"] = len(shapes) + len(kinds) * shape
        shapes += [
            corners(unit, own, volumes, (each.imag, water), each.real, kind) for each in limits for kind in kinds
        ]
    return rivers._replace(details=details, corners=np.concatenate(shapes), edges=np.cumsum([0, *map(len, shapes)]))


def take(rivers: Rivers, which: np.ndarray, node: np.ndarray | None = None) -> Rivers:
    """Some whole rivers."""
    units, row = rivers.units[which], np.full(len(rivers.units) + 1, SEA)
    row[which] = np.arange(len(units))
    units["downstream"], units["source"] = row[units["downstream"]], row[units["source"]]
    if node is not None:
        units["node"] = node
    own = {name: getattr(rivers, name)[which] for name in ("curves", "periods", "worth", "details", "planes")}
    return rivers._replace(units=units, order=_ordered(units), future=rivers.future.take(which), **own)


def unstaged(rivers: Rivers, periods: np.ndarray) -> Rivers:
    """With other periods, in which no water is traded."""
    return rivers._replace(periods=periods, last=np.zeros(0, np.int64), worth=np.zeros((len(periods), 0)))


def as_plain(rivers: Rivers) -> Rivers:
    """For first guesses: with curves for planes, pumps that draw nothing, and no limit that may be missed."""
    units = rivers.units.copy()
    units["detailed"] = False
    return rivers._replace(units=units, details=np.zeros((len(units), 0), DETAIL))


def without_costs(rivers: Rivers) -> Rivers:
    units = rivers.units.copy()
    units["outflow_cost"] = units["volume_penalty"] = units["final_penalty"] = units["outflow_penalty"] = 0
    return rivers._replace(units=units, worth=0 * rivers.worth, future=rivers.future.without_costs())


def _joined(label: np.ndarray, sets: Collection[np.ndarray]) -> np.ndarray:
    """The labels, numbered from 0 again, with those of each set made one."""
    new = np.arange(label.max(initial=-1) + 1)
    for members in sets:
        new[np.isin(new, new[members])] = new[members].min()
    return np.unique(new[label], return_inverse=True)[1]


def _ordered(units: np.ndarray) -> np.ndarray:
    """`Rivers.order`. It also fills in the fields that follow from that."""
    downstream, source = units["downstream"], units["source"]
    ways, above = source != np.arange(len(units)), dict[int, list[int]]()
    for r in np.flatnonzero(~ways).tolist():
        above.setdefault(int(downstream[r]), []).append(r)
    from_the_sea, waiting = [], above.get(SEA, [])
    while waiting:
        from_the_sea.append(waiting.pop())
        waiting += above.get(from_the_sea[-1], [])
    order, tree = np.array(from_the_sea[::-1], np.int64), np.zeros(len(units), np.int64)
    last = downstream[order] == SEA
    tree[order] = last.cumsum() - last
    units["river"] = _joined(tree[source], tree[np.c_[source, downstream][ways & (downstream != SEA)]])
    order = np.r_[np.flatnonzero(ways), order]
    order = order[np.argsort(units["river"][order], kind="stable")]
    place = np.argsort(order)
    units["below"], units["above"] = np.where(downstream == SEA, 0, place[downstream] - place), place[source] - place
    return order


def discharge_for(rivers: Rivers, power: np.ndarray) -> np.ndarray:
    """Where each [unit, period] output lies on its plant's curve."""
    discharge = np.empty(power.shape)
    for r, (curve, points) in enumerate(zip(rivers.curves, rivers.units["points"], strict=True)):
        discharge[r] = np.interp(power[r], curve["mw"][:points], curve["discharge"][:points])
    return discharge
