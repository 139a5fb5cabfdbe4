"""A river's best schedule at given prices, as a flow of least cost.

Each reservoir has a node for each period, and two arcs leave it: the water kept for the next period, and the outflow.
Spill can replace any discharge, so the plant gives the most rewarding output that its outflow allows. That makes the
outflow's cost convex at any prices, with breakpoints that do not depend on them. Those of a detailed unit do, so its
arc gets one more, where it came to rest last time.
"""

from math import ceil, frexp, inf, isnan, ldexp
from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.kernels import helper, inline, kernel
from distsched.kinds.river import detailed
from distsched.kinds.river.arcs import KEPT, RELEASED, bend, close_arc, extend, open_arc, rounded
from distsched.kinds.river.arrays import Rivers, unstaged
from distsched.kinds.river.detailed import CELL, Cells
from distsched.kinds.river.simplex import IN_TREE, NONE, FlowGraph, blank_graph, find_flows, minimise

TOLERANCE = 1e-4  # m³/s for a period, by which a river's limits may be out of reach
EXACT_BITS = 51  # of a float, leaving room for the difference of two flows


class RiverAnswers(NamedTuple):
    """[reservoir, period], unless said otherwise."""

    power: np.ndarray
    reserve: np.ndarray
    outflow: np.ndarray
    premium: np.ndarray  # what 1 m³/s more would save in an hour, beyond the reservoir's own water value
    value: np.ndarray  # [reservoir]: over a river, they add up to a bound on its cost less earnings; ∞ if infeasible
    basis: np.ndarray  # [reservoir, period, KEPT or RELEASED]: each arc's place, to start from next time


class River(NamedTuple):
    first: int  # its part of Rivers.order
    stop: int
    water: float  # no flow or volume can be larger
    grain: float  # flows are multiples of this power of two, and so add up exactly


@inline
def along(curve: np.ndarray, points: int, discharge: float) -> float:
    """The output at a discharge."""
    for k in range(1, points):
        if discharge < curve[k].discharge:
            a, b = curve[k - 1], curve[k]
            return a.mw + (b.mw - a.mw) * (discharge - a.discharge) / (b.discharge - a.discharge)
    return curve[points - 1].mw


@inline
def best_power(rivers: Rivers, r: int, t: int, outflow: float, energy: float, reserve: float) -> tuple[float, float]:
    """The most rewarding output that an outflow allows, and the reserve that it leaves."""
    unit, most = rivers.units[r], rivers.periods[r, t].power_high
    wanted = most if energy > reserve else max(most - unit.reserve_maximum, 0.0) if energy > 0 else 0.0
    power = min(wanted, along(rivers.curves[r], unit.points, max(outflow, 0.0)))
    return power, min(most - power, unit.reserve_maximum)


@helper
def measure(rivers: Rivers, first: int, stop: int) -> River:
    total = 1.0
    for r in rivers.order[first:stop]:
        deepest = 0.0
        for period in rivers.periods[r]:
            total += abs(period.inflow) + period.outflow_low
            deepest = max(deepest, abs(period.volume_low))
        total += deepest + rivers.units[r].circling
    return River(first, stop, total, ldexp(1.0, frexp(total)[1] - EXACT_BITS))


@helper
def lay_out(
    rivers: Rivers, river: River, prices: tuple[np.ndarray, np.ndarray], aim: np.ndarray, work: Cells, graph: FlowGraph
) -> float:
    """Fill the graph, with inflows rounded up and limits down to a grain. Returns the steepest slope.

    Where there is an `aim`, a volume costs 1 for each unit by which it misses that.
    """
    (first, stop, water, grain), horizon = river, rivers.periods.shape[1]
    root, aims = (stop - first) * horizon, 1.0 * (len(aim) > 0)
    steepest, sold_at_the_end = aims, len(rivers.last) > 0 and rivers.last[-1] == horizon - 1
    graph.supply[root] = 0.0
    for place, r in enumerate(rivers.order[first:stop]):
        unit, curve = rivers.units[r], rivers.curves[r]
        for t in range(horizon):
            period, n = rivers.periods[r, t], place * horizon + t
            graph.supply[n] = ceil(period.inflow / grain) * grain
            a = 2 * n + KEPT
            open_arc(graph, a, n + 1 if t + 1 < horizon else root, rounded(period.volume_low, grain))
            full = rounded(min(period.volume_high, water), grain)
            if aims:
                extend(graph, a, min(max(rounded(aim[r, t], grain), graph.points[a, 1] + grain), full), -1.0)
            close_arc(graph, a, full, aims)
            if unit.above:
                open_arc(graph, a, n, -rounded(2 * water, grain))
                close_arc(graph, a, rounded(2 * water, grain), 0.0)
                graph.arcs[a].tail = n + unit.above * horizon
            elif unit.detailed:
                detailed.price_volume(rivers, r, t, n, grain, work, graph)
                steepest = max(steepest, abs(graph.slopes[a, 1]), abs(graph.slopes[a, graph.arcs[a].last - 1]))

            a, arrives = 2 * n + RELEASED, unit.below != 0 and (t + unit.travel < horizon or sold_at_the_end)
            head = n + unit.below * horizon + min(unit.travel, horizon - 1 - t) if arrives else root
            open_arc(graph, a, head, rounded(period.outflow_low, grain))
            if unit.detailed:
                detailed.lay_out_release(rivers, r, t, n, (water, grain), work, graph)
                steepest = max(steepest, abs(graph.slopes[a, 1]), abs(graph.slopes[a, graph.arcs[a].last - 1]))
                continue
            energy, reserve = prices[0][unit.node, t], prices[1][unit.node, t]
            high, knee = min(period.outflow_high, water), period.power_high - unit.reserve_maximum
            for k in range(1, unit.points):
                begin, end = curve[k - 1], curve[k]
                rate = (end.mw - begin.mw) / (end.discharge - begin.discharge)
                for top, earns in ((knee, energy), (period.power_high, energy - reserve)):
                    if top > begin.mw:
                        reach = end.discharge if top >= end.mw else begin.discharge + (top - begin.mw) / rate
                        extend(graph, a, rounded(min(reach, high), grain), unit.outflow_cost - rate * max(earns, 0.0))
            close_arc(graph, a, rounded(high, grain), unit.outflow_cost)
            steepest = max(steepest, abs(unit.outflow_cost), abs(graph.slopes[a, 1]))
    return steepest


@helper
def lay_out_trades(rivers: Rivers, river: River, graph: FlowGraph) -> int:
    """After the nodes' own arcs, one to the root for each trade, all in the tree. Returns how many arcs there are."""
    horizon, most = rivers.periods.shape[1], rounded(2 * river.water, river.grain)
    root = (river.stop - river.first) * horizon
    a = 2 * root
    for place, r in enumerate(rivers.order[river.first : river.stop]):
        for stage, t in enumerate(rivers.last):
            if t < horizon and not isnan(rivers.worth[r, stage]):
                open_arc(graph, a, root, -most)
                close_arc(graph, a, most, -rivers.worth[r, stage])
                graph.arcs[a].tail, graph.arcs[a].place = place * horizon + t, IN_TREE
                a += 1
    return a


@helper
def hold_back(graph: FlowGraph, root: int, arcs: int) -> None:
    """A first tree: every reservoir lets go as little as it may."""
    for n in range(root + 1):
        graph.excess[n] = graph.supply[n]
    trade = 2 * root
    for n in range(root):
        kept, released = graph.arcs[2 * n + KEPT], graph.arcs[2 * n + RELEASED]
        least, full = graph.points[2 * n + RELEASED, 1], graph.points[2 * n + KEPT, kept.last]
        if kept.tail != n:  # a waterway
            kept.place, released.place = IN_TREE, 1
            graph.excess[kept.tail] -= least
            graph.excess[released.head] += least
            continue
        if trade < arcs and graph.arcs[trade].tail == n:
            kept.place, released.place, graph.excess[n], trade = kept.last, 1, full + least, trade + 1
        else:
            kept.place, released.place = (IN_TREE, 1) if graph.excess[n] - least < full else (kept.last, IN_TREE)
        volume = min(graph.excess[n] - least, full)
        graph.excess[kept.head] += volume
        graph.excess[released.head] += graph.excess[n] - volume


@helper
def bound(rivers: Rivers, river: River, prices: tuple[np.ndarray, np.ndarray], work: Cells, graph: FlowGraph) -> float:
    """With water traded at the nodes' values, the sum of each arc's least cost by itself."""
    horizon, total = rivers.periods.shape[1], 0.0
    for place, r in enumerate(rivers.order[river.first : river.stop]):
        unit = rivers.units[r]
        for t in range(horizon):
            period, n = rivers.periods[r, t], place * horizon + t
            energy, reserve, here = prices[0][unit.node, t], prices[1][unit.node, t], graph.value[n]
            if unit.detailed or unit.above:
                volume, kept = detailed.cheapest(graph, 2 * n + KEPT, river.grain)
                outflow, released = detailed.cheapest(graph, 2 * n + RELEASED, river.grain)
                total += kept + released - here * period.inflow
                if unit.detailed:
                    total += detailed.settle(
                        rivers, r, t, work.hulls[n], 0.0 if unit.above else volume, outflow, work.cells[r, t]
                    )
                else:
                    total += unit.outflow_cost * outflow
                continue
            a = 2 * n + KEPT
            loss = here - graph.value[graph.arcs[a].head]
            kept = loss * (period.volume_low if loss >= 0 else graph.points[a, graph.arcs[a].last] + river.grain)

            a, k = 2 * n + RELEASED, 1
            loss = here - graph.value[graph.arcs[a].head]
            while k < graph.arcs[a].last and graph.slopes[a, k] + loss < 0:
                k += 1
            power, held = best_power(rivers, r, t, graph.points[a, k], energy, reserve)
            released = (unit.outflow_cost + loss) * graph.points[a, k] - energy * power - reserve * held
            if k > 1:  # the true breakpoint may lie up to a grain further on
                released += (graph.slopes[a, k - 1] + loss) * river.grain
            total += kept + released - here * period.inflow
    return total


@helper
def read_off(
    rivers: Rivers,
    river: River,
    prices: tuple[np.ndarray, np.ndarray],
    work: Cells,
    graph: FlowGraph,
    arcs: int,
    out: RiverAnswers,
) -> None:
    """Each reservoir's value is its cost less earnings. The last takes the rounding by which the bound is lower."""
    horizon, rest = rivers.periods.shape[1], bound(rivers, river, prices, work, graph)
    trade = 2 * (river.stop - river.first) * horizon
    for place, r in enumerate(rivers.order[river.first : river.stop]):
        unit, value = rivers.units[r], 0.0
        for t in range(horizon):
            n, energy, reserve = place * horizon + t, prices[0][unit.node, t], prices[1][unit.node, t]
            outflow = out.outflow[r, t] = graph.flow[2 * n + RELEASED]
            if unit.detailed:
                cell, volume = work.cells[r, t], 0.0 if unit.above else graph.flow[2 * n + KEPT]
                value += detailed.settle(rivers, r, t, work.hulls[n], volume, outflow, cell)
                out.power[r, t], out.reserve[r, t] = cell.power, cell.reserve
            else:
                out.power[r, t], out.reserve[r, t] = best_power(rivers, r, t, outflow, energy, reserve)
                value += unit.outflow_cost * outflow - energy * out.power[r, t] - reserve * out.reserve[r, t]
            out.premium[r, t] = graph.value[n]
            for arc in (KEPT, RELEASED):
                out.basis[r, t, arc] = graph.arcs[2 * n + arc].place
        while trade < arcs and graph.arcs[trade].tail // horizon == place:
            value, trade = value + graph.slopes[trade, 1] * graph.flow[trade], trade + 1
        out.value[r] = value if river.first + place + 1 < river.stop else rest
        rest -= value


@kernel
def solve_all(
    rivers: Rivers,
    energy: np.ndarray,
    reserve: np.ndarray,
    aim: np.ndarray,
    work: Cells,
    graph: FlowGraph,
    out: RiverAnswers,
) -> tuple[int, bool]:
    horizon, first, total, all_done = energy.shape[1], 0, 0, True
    for stop in range(1, len(rivers.units) + 1):
        if (
            stop < len(rivers.units)
            and rivers.units[rivers.order[stop]].river == rivers.units[rivers.order[first]].river
        ):
            continue
        root, river = (stop - first) * horizon, measure(rivers, first, stop)
        steepest = lay_out(rivers, river, (energy, reserve), aim, work, graph)
        arcs = lay_out_trades(rivers, river, graph)
        for place, r in enumerate(rivers.order[first:stop]):
            for a in range(2 * horizon):
                graph.arcs[2 * place * horizon + a].place = out.basis[r, a // 2, a % 2]
            for t in range(horizon if rivers.units[r].detailed else 0):
                a = 2 * (place * horizon + t) + RELEASED
                if graph.arcs[a].place != IN_TREE:
                    graph.arcs[a].place = bend(graph, a, rounded(work.cells[r, t].outflow, river.grain), 0.0, 0.0)
        if not find_flows(graph, root, arcs):
            hold_back(graph, root, arcs)
            find_flows(graph, root, arcs)
        pivots, done = minimise(graph, root, arcs, steepest, TOLERANCE + root * river.grain)
        read_off(rivers, river, (energy, reserve), work, graph, arcs, out)
        if pivots == NONE:
            out.value[rivers.order[stop - 1]] = inf
        first, total, all_done = stop, total + max(pivots, 0), all_done and done
    return total, all_done


def cold_basis(rivers: Rivers) -> np.ndarray:
    """Any basis that makes no tree gives a cold start."""
    return np.zeros((*rivers.periods.shape, 2), np.int16)


def solve(
    rivers: Rivers,
    energy: np.ndarray,
    reserve: np.ndarray,
    basis: np.ndarray,
    deadline: Deadline | None = None,
    aim: np.ndarray | None = None,
    cells: np.ndarray | None = None,
) -> tuple[RiverAnswers, int]:
    """The best schedules at [node, period] prices, and the pivots that they took. Cut short, they are only a bound.

    `cells` hold the other prices of detailed units, and get the rest of their answers.
    """
    shape = rivers.periods.shape
    largest, aim = int(np.bincount(rivers.units["river"]).max(initial=0)), np.zeros((0, 0)) if aim is None else aim
    cells = np.zeros(rivers.details.shape, CELL) if cells is None else cells
    nodes, points, steps = largest * shape[1] + 1, rivers.curves.shape[1] + 2, 0
    if rivers.is_detailed:
        cells["energy_price"], cells["reserve_price"] = energy[rivers.units["node"]], reserve[rivers.units["node"]]
        steps = np.add.reduceat(np.diff(rivers.corners["outflow"], prepend=-1) != 0, rivers.edges[:-1]).max() + 2
    work = Cells(cells, np.empty((nodes, steps), np.int32), np.empty(steps))
    graph = blank_graph(nodes, largest * (2 * shape[1] + len(rivers.last)), max(points, steps and steps + 4))
    power, held, outflow, premium = np.empty((4, *shape))
    out = RiverAnswers(power, held, outflow, premium, np.empty(shape[0]), basis.astype(np.int16, order="C"))
    total = 0
    while True:
        pivots, done = solve_all(rivers, energy, reserve, aim, work, graph, out)
        total += pivots
        if done or (deadline and deadline.passed):
            return out, total


def unpaid(rivers: Rivers, aim: np.ndarray | None = None) -> RiverAnswers:
    """The cheapest way to keep the rivers' own rules, or the one nearest to some [reservoir, period] volumes."""
    nothing = np.zeros((rivers.units["node"].max(initial=0) + 1, rivers.periods.shape[1]))
    units = rivers.units.copy()
    units["outflow_cost"] *= aim is None
    rivers = unstaged(rivers._replace(units=units), rivers.periods)
    return solve(rivers, nothing, nothing, cold_basis(rivers), aim=aim)[0]
