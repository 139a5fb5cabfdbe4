"""Lays out an arc of a flow graph, segment by segment."""

from math import floor, inf

from distsched.kernels import inline
from distsched.kinds.river.simplex import FlowGraph

KEPT, RELEASED = 0, 1  # a node's arcs. In place of water kept, a waterway's node has its intake


@inline
def extend(graph: FlowGraph, a: int, end: float, cost: float) -> None:
    """Give an arc one more segment, unless it would have no length."""
    last = graph.arcs[a].last
    if end > graph.points[a, last]:
        graph.slopes[a, last], graph.points[a, last + 1], graph.arcs[a].last = cost, end, last + 1


@inline
def open_arc(graph: FlowGraph, a: int, head: int, low: float) -> None:
    arc = graph.arcs[a]
    arc.tail, arc.head, arc.last = a // 2, head, 1
    graph.points[a, 0], graph.points[a, 1] = -inf, low


@inline
def close_arc(graph: FlowGraph, a: int, high: float, cost: float) -> None:
    """The last segment. An arc with no room gets one of no length."""
    arc = graph.arcs[a]
    if high > graph.points[a, arc.last] or arc.last == 1:
        graph.slopes[a, arc.last], graph.points[a, arc.last + 1] = cost, max(high, graph.points[a, 1])
        arc.last += 1
    graph.points[a, arc.last + 1] = inf


@inline
def rounded(flow: float, grain: float) -> float:
    return floor(flow / grain) * grain


@inline
def bend(graph: FlowGraph, a: int, at: float, left: float, right: float) -> int:
    """In a closed arc, add to the slopes on each side of a flow. Returns the breakpoint there, or at the nearer end."""
    arc, points, slopes, place = graph.arcs[a], graph.points[a], graph.slopes[a], 1
    while place < arc.last and points[place] < at:
        place += 1
    if place > 1 and at < points[place]:
        for k in range(arc.last + 1, place - 1, -1):
            points[k + 1], slopes[k] = points[k], slopes[k - 1]
        points[place], arc.last = at, arc.last + 1
    for k in range(1, arc.last if left != 0 or right != 0 else 0):
        slopes[k] += left if k < place else right
    return place
