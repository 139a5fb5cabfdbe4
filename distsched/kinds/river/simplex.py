"""The network simplex method, for a flow of least cost where each arc's cost is convex and piecewise linear.

The last node is the root, which takes whatever reaches it. An arc outside the spanning tree rests at one of its
breakpoints. Supplies and breakpoints are multiples of one power of two, so flows are exact and ties are real ties.
The tree is kept strongly feasible (every node can send more towards the root), which rules out cycling.

Over a long horizon, most of the work would be to pass new values down large subtrees. That is put off: stale values
still suggest good arcs, and each suggestion is checked on its own cycle.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from distsched.kernels import helper, inline

IN_TREE = 0  # an arc's place; otherwise the breakpoint at which it rests, counted from 1
NONE = -1
BLOCK = 64  # arcs among which the most promising enters
LEAST_GAIN = 1e-11  # of the steepest slope: a smaller reduced cost is rounding
LARGE = 2048  # nodes: the values of a larger subtree are left stale when it moves
PATIENCE = 0.25  # times the nodes: steps spent on false suggestions, before all values are found again
STINT = 50_000_000  # steps, about a third of a second, after which a descent returns so that it can be stopped

NODE = np.dtype(
    [(name, "i4") for name in ("parent", "size", "arc", "child", "next", "previous")]
    + [("up", "f8"), ("down", "f8")]  # room to send more to the parent, and to take more from it
    + [("premium", "f8")]  # its value less its parent's
)
ARC = np.dtype(
    [(name, "i4") for name in ("tail", "head", "place", "last")]  # `last` is the highest breakpoint
    + [("more", "f8"), ("less", "f8")]  # the slopes either side of a resting arc; infinite where it cannot move
)


class FlowGraph(NamedTuple):
    """May be longer than the flow problem at hand, so that one serves many."""

    nodes: np.ndarray  # NODE
    supply: np.ndarray  # [node]
    value: np.ndarray  # [node]: what one more unit of supply would save
    arcs: np.ndarray  # ARC
    flow: np.ndarray  # [arc]
    points: np.ndarray  # [arc, k]: the breakpoints 1 to `last`, between −∞ and ∞
    slopes: np.ndarray  # [arc, k]: cost per unit between points k and k + 1
    segment: np.ndarray  # [arc]: the k in which a tree arc lies
    order: np.ndarray  # [node]: children before parents
    excess: np.ndarray  # [node]


def blank_graph(nodes: int, arcs: int, breakpoints: int) -> FlowGraph:
    table = (arcs, breakpoints + 2)
    return FlowGraph(
        nodes=np.empty(nodes, NODE),
        supply=np.empty(nodes),
        value=np.empty(nodes),
        arcs=np.empty(arcs, ARC),
        flow=np.empty(arcs),
        points=np.empty(table),
        slopes=np.empty(table),
        segment=np.empty(arcs, np.int32),
        order=np.empty(nodes, np.int32),
        excess=np.empty(nodes),
    )


@inline
def slope(graph: FlowGraph, a: int, k: int, repairing: bool) -> float:
    """While repairing, the only cost is 1 for each unit outside an arc's range. Afterwards that is forbidden."""
    if k == 0:
        return -1.0 if repairing else -inf
    if k == graph.arcs[a].last:
        return 1.0 if repairing else inf
    return 0.0 if repairing else graph.slopes[a, k]


@inline
def rest(graph: FlowGraph, a: int, place: int, repairing: bool) -> None:
    arc = graph.arcs[a]
    arc.place, arc.more, arc.less = place, slope(graph, a, place, repairing), slope(graph, a, place - 1, repairing)
    graph.flow[a] = graph.points[a, place]


@inline
def link(nodes: np.ndarray, n: int, parent: int) -> None:
    node, first = nodes[n], nodes[parent].child
    node.parent, node.next, node.previous = parent, first, NONE
    nodes[parent].child = n
    if first != NONE:
        nodes[first].previous = n


@inline
def unlink(nodes: np.ndarray, n: int) -> None:
    node = nodes[n]
    if node.previous == NONE:
        nodes[node.parent].child = node.next
    else:
        nodes[node.previous].next = node.next
    if node.next != NONE:
        nodes[node.next].previous = node.previous


@inline
def hang(graph: FlowGraph, n: int, a: int, k: int, flow: float, repairing: bool) -> None:
    """Make an arc, with its flow in segment k, the one that joins a node to its parent."""
    node, arc, cost = graph.nodes[n], graph.arcs[a], slope(graph, a, k, repairing)
    above, below = graph.points[a, k + 1] - flow, flow - graph.points[a, k]
    arc.place, arc.more, arc.less, graph.segment[a], node.arc = IN_TREE, inf, -inf, k, a
    node.up, node.down, node.premium = (above, below, -cost) if arc.tail == n else (below, above, cost)
    link(graph.nodes, n, arc.tail + arc.head - n)


@helper
def find_flows(graph: FlowGraph, root: int, arcs: int) -> bool:
    """The flows that follow from the arcs' places, by plucking leaves. False if the places make no spanning tree."""
    nodes, excess, plucked = graph.nodes, graph.excess, 0
    for n in range(root + 1):
        nodes[n].size, nodes[n].arc, excess[n] = 0, 0, graph.supply[n]  # for now: its tree arcs' count, and their xor
    for a in range(arcs):
        arc = graph.arcs[a]
        if arc.place == IN_TREE:
            for n in (arc.tail, arc.head):
                nodes[n].size += 1
                nodes[n].arc ^= a
        elif 0 < arc.place <= arc.last:
            graph.flow[a] = graph.points[a, arc.place]
            excess[arc.tail] -= graph.flow[a]
            excess[arc.head] += graph.flow[a]
        else:
            return False
    for first in range(root):
        n = first
        while n != root and nodes[n].size == 1:
            a = nodes[n].arc
            parent = graph.arcs[a].tail + graph.arcs[a].head - n
            graph.flow[a] = excess[n] if graph.arcs[a].tail == n else -excess[n]
            excess[parent] += excess[n]
            nodes[parent].arc ^= a
            nodes[parent].size -= 1
            nodes[n].size, graph.order[plucked] = 0, n
            n, plucked = parent, plucked + 1
    return plucked == root


@helper
def plant_tree(graph: FlowGraph, root: int, arcs: int, repairing: bool) -> None:
    """Set up the tree and the nodes' values, after `find_flows`."""
    nodes = graph.nodes
    for a in range(arcs):
        if graph.arcs[a].place != IN_TREE:
            rest(graph, a, graph.arcs[a].place, repairing)
    top = nodes[root]
    top.parent, top.child, top.size, top.premium, graph.value[root] = root, NONE, 1, 0.0, 0.0
    for place in range(root - 1, -1, -1):
        n = graph.order[place]
        node = nodes[n]
        a, node.child = node.arc, NONE
        flow, outwards, last = graph.flow[a], graph.arcs[a].tail == n, graph.arcs[a].last
        k, top = (0, last + 0) if repairing else (1, last - 1)
        while k < top and (graph.points[a, k + 1] <= flow if outwards else graph.points[a, k + 1] < flow):
            k += 1
        hang(graph, n, a, k, flow, repairing)
        node.size, graph.value[n] = 1, graph.value[node.parent] + node.premium
    for n in graph.order[:root]:
        nodes[nodes[n].parent].size += nodes[n].size


@inline
def tree_flow(graph: FlowGraph, n: int) -> float:
    """The flow on the arc from a node to its parent, measured from whichever end of its segment is finite."""
    node = graph.nodes[n]
    a, k = node.arc, graph.segment[node.arc]
    above, below = (node.up, node.down) if graph.arcs[a].tail == n else (node.down, node.up)
    return graph.points[a, k] + below if k else graph.points[a, 1] - above


@inline
def revalue(graph: FlowGraph, top: int) -> None:
    """Pass values down a subtree."""
    nodes, n = graph.nodes, top
    while True:
        node = nodes[n]
        graph.value[n] = graph.value[node.parent] + node.premium
        if node.child != NONE:
            n = node.child
            continue
        while n != top and nodes[n].next == NONE:
            n = nodes[n].parent
        if n == top:
            return
        n = nodes[n].next


@inline
def turn_over(nodes: np.ndarray, bottom: int, top: int) -> None:
    """Cut a subtree off above `top`, and make `bottom` its highest node."""
    unlink(nodes, top)
    n, below, whole = bottom, NONE, nodes[top].size
    arc, up, down, premium, size = 0, 0.0, 0.0, 0.0, 0
    while below != top:
        node = nodes[n]
        parent, held = node.parent, (node.arc, node.down, node.up, -node.premium, node.size)
        node.size = whole - size
        if n != top:
            unlink(nodes, n)
        if below != NONE:
            node.arc, node.up, node.down, node.premium = arc, up, down, premium
            link(nodes, n, below)
        arc, up, down, premium, size = held
        below, n = n, parent


class Cycle(NamedTuple):
    """From a source along the entering arc to a sink, up the tree to the apex, and down again."""

    apex: int
    length: int
    rise: float  # the sink's true value less the source's
    amount: float  # that can go round
    blocked: int  # the node under the arc that stops it; NONE for the entering arc
    falling: bool  # whether that is on the way down


@inline
def trace(nodes: np.ndarray, source: int, sink: int, room: float) -> Cycle:
    """Of several arcs that block, the last one after the apex leaves, which keeps the tree strongly feasible."""
    down, up, under_down, under_up, length, rise = inf, inf, NONE, NONE, 0, 0.0
    while source != sink:
        length += 1
        if nodes[source].size < nodes[sink].size:
            if nodes[source].down < down:
                down, under_down = nodes[source].down, source
            source, rise = nodes[source].parent, rise - nodes[source].premium
        else:
            if nodes[sink].up <= up:
                up, under_up = nodes[sink].up, sink
            sink, rise = nodes[sink].parent, rise + nodes[sink].premium
    amount = min(up, room, down)
    blocked = under_up if up == amount else NONE if room == amount else under_down
    return Cycle(sink, length, rise, amount, blocked, amount < min(up, room))


@inline
def send_up(nodes: np.ndarray, n: int, stop: int, amount: float, growth: int) -> None:
    while n != stop:
        nodes[n].up -= amount
        nodes[n].down += amount
        nodes[n].size += growth
        n = nodes[n].parent


@inline
def pivot(graph: FlowGraph, a: int, sign: int, cycle: Cycle, repairing: bool) -> int:
    """Raise or lower a resting arc's flow to the next breakpoint on its cycle. Returns the top of what moved."""
    nodes, arc, (apex, _, _, amount, blocked, falling) = graph.nodes, graph.arcs[a], cycle
    source, sink = (arc.tail, arc.head) if sign > 0 else (arc.head, arc.tail)
    moved, other, lifted = (source, sink, -amount) if falling else (sink, source, amount)
    size, above = (0, apex) if blocked == NONE else (nodes[blocked].size, nodes[blocked].parent)
    send_up(nodes, moved, above, lifted, 0)
    send_up(nodes, above, apex, lifted, -size)
    send_up(nodes, other, apex, -lifted, size)
    if blocked == NONE:
        rest(graph, a, arc.place + sign, repairing)
        return NONE
    leaving = nodes[blocked].arc
    filled = (graph.arcs[leaving].tail == blocked) != falling
    rest(graph, leaving, graph.segment[leaving] + filled, repairing)
    turn_over(nodes, moved, blocked)
    hang(graph, moved, a, arc.place - (sign < 0), graph.flow[a] + sign * amount, repairing)
    return moved


@inline
def suggest(graph: FlowGraph, first: int, stop: int, least_gain: float) -> tuple[int, int]:
    """The arc among these that promises most, and whether to raise its flow (1) or lower it (−1)."""
    best, entering, sign = least_gain, NONE, 0
    for a in range(first, stop):
        arc = graph.arcs[a]
        rise = graph.value[arc.head] - graph.value[arc.tail]
        gain = max(rise - arc.more, arc.less - rise)
        if gain > best:
            best, entering, sign = gain, a, 1 if rise > arc.more else -1
    return entering, sign


@helper
def descend(graph: FlowGraph, root: int, arcs: int, least_gain: float, repairing: bool) -> tuple[int, bool]:
    """Pivot for a stint, or until no arc gains. Returns the number of pivots, and whether none gains."""
    plant_tree(graph, root, arcs, repairing)
    nodes, stop, quiet, pivots, stale, wasted = graph.nodes, arcs, 0, 0, False, 0
    steps = STINT + 16 * arcs
    while quiet < arcs and steps > 0:
        steps -= BLOCK
        first = max(stop - BLOCK, 0)
        (a, sign), quiet = suggest(graph, first, stop, least_gain), quiet + stop - first
        stop = first if first else arcs
        if a != NONE:
            arc, k = graph.arcs[a], graph.arcs[a].place - (sign < 0)
            source, sink, cost = (arc.tail, arc.head, arc.more) if sign > 0 else (arc.head, arc.tail, -arc.less)
            cycle = trace(nodes, source, sink, graph.points[a, k + 1] - graph.points[a, k])
            steps -= 2 * cycle.length
            if stale and cycle.rise - cost <= least_gain:
                wasted += cycle.length
            else:
                moved, quiet, pivots = pivot(graph, a, sign, cycle, repairing), 0, pivots + 1
                if moved != NONE and nodes[moved].size > LARGE:
                    stale = True
                elif moved != NONE:
                    revalue(graph, moved)
                    steps -= nodes[moved].size
        if stale and (quiet >= arcs or wasted > PATIENCE * root):
            revalue(graph, root)
            quiet, stale, wasted, steps = 0, False, 0, steps - root
    for n in range(root):
        graph.flow[nodes[n].arc] = tree_flow(graph, n)
    return pivots, quiet >= arcs


@helper
def overstep(graph: FlowGraph, arcs: int) -> float:
    """By how much, in all, flows lie outside their arcs' ranges."""
    total = 0.0
    for a in range(arcs):
        total += max(graph.points[a, 1] - graph.flow[a], graph.flow[a] - graph.points[a, graph.arcs[a].last], 0.0)
    return total


@helper
def minimise(graph: FlowGraph, root: int, arcs: int, steepest: float, tolerance: float) -> tuple[int, bool]:
    """From a tree that `find_flows` has accepted towards an optimal one.

    Returns the pivots, or NONE if no flow fits, and whether it got there.
    Ranges that must be overstepped, by no more than `tolerance` in all, are widened.
    """
    pivots = 0
    for stage in range(2):
        repairing = stage == 0
        if repairing and overstep(graph, arcs) == 0:
            continue
        made, done = descend(graph, root, arcs, LEAST_GAIN * (1.0 if repairing else steepest), repairing)
        pivots += made
        if not done:
            return pivots, False
        if repairing:
            if overstep(graph, arcs) > tolerance:
                return NONE, True
            for a in range(arcs):
                points, last = graph.points[a], graph.arcs[a].last
                points[1], points[last] = min(points[1], graph.flow[a]), max(points[last], graph.flow[a])
            find_flows(graph, root, arcs)
    return pivots, True
