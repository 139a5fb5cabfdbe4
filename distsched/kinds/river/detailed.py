"""The arcs of a detailed unit.

Its plant assumes any volume that it likes, and pays a price for it which the reservoir earns. The plant's cost then
depends on its outflow alone: it is the lower hull of its corners' costs, in which it may run for part of a period.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, record
from distsched.kinds.river.arcs import KEPT, RELEASED, bend, close_arc, extend, open_arc, rounded
from distsched.kinds.river.arrays import Rivers
from distsched.kinds.river.simplex import FlowGraph

CELL = record(
    "energy_price reserve_price on_price outflow_price volume_price discharge_price head_price "
    "outflow "  # the last answer's, and then this one's, like those that follow
    "power reserve on discharge volume assumed_volume"
)


class Cells(NamedTuple):
    cells: np.ndarray  # CELL [unit, period]
    hulls: np.ndarray  # [node, k]: how many corners are on its hull, and then those
    costs: np.ndarray  # [k]: of the hull in the making


@inline
def corner_cost(corner: Any, cell: Any) -> float:
    earned = cell.energy_price * corner.power + cell.reserve_price * corner.reserve + cell.on_price * corner.on
    return cell.head_price * corner.volume - earned - cell.discharge_price * corner.discharge


@inline
def find_hull(corners: np.ndarray, first: int, stop: int, cell: Any, hull: np.ndarray, costs: np.ndarray) -> None:
    count, best, cost = 0, first, inf
    for index in range(first, stop):
        flow, own = corners[index].outflow, corner_cost(corners[index], cell)
        if own < cost:
            best, cost = index, own
        if index + 1 < stop and corners[index + 1].outflow == flow:
            continue
        while count > 1:
            near, far = corners[hull[count]].outflow, corners[hull[count - 1]].outflow
            if (costs[count] - costs[count - 1]) * (flow - near) < (cost - costs[count]) * (near - far):
                break
            count -= 1
        count += 1
        hull[count], costs[count], cost = best, cost, inf
    hull[0] = count


@helper
def lay_out_release(
    rivers: Rivers, r: int, t: int, n: int, sizes: tuple[float, float], work: Cells, graph: FlowGraph
) -> None:
    """Of an arc whose head is set. `sizes` are the river's water and its grain."""
    unit, period, detail, cell = rivers.units[r], rivers.periods[r, t], rivers.details[r, t], work.cells[r, t]
    (water, grain), hull, corners, a = sizes, work.hulls[n], rivers.corners, 2 * n + RELEASED
    shape = detail.shape + (unit.named_discharge > 0 and cell.discharge_price < 0)
    find_hull(corners, rivers.edges[shape], rivers.edges[shape + 1], cell, hull, work.costs)
    high, linear = (
        min(period.outflow_high, water, corners[hull[hull[0]]].outflow),
        unit.outflow_cost - cell.outflow_price,
    )
    open_arc(graph, a, graph.arcs[a].head, rounded(max(period.outflow_low, corners[hull[1]].outflow), grain))
    for k in range(1, hull[0]):
        begin, end = corners[hull[k]].outflow, corners[hull[k + 1]].outflow
        extend(graph, a, rounded(min(end, high), grain), linear + (work.costs[k + 1] - work.costs[k]) / (end - begin))
    close_arc(graph, a, rounded(high, grain), linear)
    if unit.outflow_penalty > 0:
        bend(graph, a, rounded(min(max(detail.outflow_low, 0.0), water), grain), -unit.outflow_penalty, 0.0)
        bend(graph, a, rounded(min(detail.outflow_high, water), grain), 0.0, unit.outflow_penalty)


@helper
def price_volume(rivers: Rivers, r: int, t: int, n: int, grain: float, work: Cells, graph: FlowGraph) -> None:
    """Add to the slopes of the arc that keeps water."""
    unit, detail, cell, a = rivers.units[r], rivers.details[r, t], work.cells[r, t], 2 * n + KEPT
    bend(graph, a, -inf, 0.0, -cell.head_price - cell.volume_price)
    for level, left, right in (
        (detail.volume_low, -unit.volume_penalty, 0.0),
        (detail.final_low, -unit.final_penalty, 0.0),
        (detail.volume_high, 0.0, unit.volume_penalty),
    ):
        if abs(level) < inf:
            bend(graph, a, rounded(level, grain), left, right)


@helper
def settle(rivers: Rivers, r: int, t: int, hull: np.ndarray, volume: float, outflow: float, cell: Any) -> float:
    """Fill in what the unit does with these flows on its arcs. Returns their cost."""
    unit, detail, corners, k = rivers.units[r], rivers.details[r, t], rivers.corners, 1
    while k + 1 < hull[0] and corners[hull[k + 1]].outflow < outflow:
        k += 1
    a, b = corners[hull[k]], corners[hull[min(k + 1, hull[0])]]
    share = min(max((outflow - a.outflow) / (b.outflow - a.outflow), 0.0), 1.0) if hull[0] > 1 else 0.0
    cell.power, cell.reserve = a.power + share * (b.power - a.power), a.reserve + share * (b.reserve - a.reserve)
    cell.on, cell.discharge = a.on + share * (b.on - a.on), a.discharge + share * (b.discharge - a.discharge)
    cell.outflow, cell.volume = outflow, a.volume + share * (b.volume - a.volume)
    cost = corner_cost(cell, cell) + (unit.outflow_cost - cell.outflow_price) * outflow
    cell.assumed_volume, cell.volume = cell.volume, unit.volume_t0 + volume
    cost += unit.outflow_penalty * max(detail.outflow_low - outflow, outflow - detail.outflow_high, 0.0)
    cost += unit.volume_penalty * max(detail.volume_low - volume, volume - detail.volume_high, 0.0)
    cost += unit.final_penalty * max(detail.final_low - volume, 0.0)
    return cost - (cell.head_price + cell.volume_price) * cell.volume


@inline
def cheapest(graph: FlowGraph, a: int, grain: float) -> tuple[float, float]:
    """With water traded at the nodes' values: the arc's best flow, and the cost of that trade.

    A true breakpoint may lie up to a grain further on, and the cost allows for what that could save.
    """
    arc, k = graph.arcs[a], 1
    loss = graph.value[arc.tail] - graph.value[arc.head]
    while k < arc.last and graph.slopes[a, k] + loss < 0:
        k += 1
    return graph.points[a, k], loss * graph.points[a, k] + ((graph.slopes[a, k - 1] + loss) * grain if k > 1 else 0.0)
