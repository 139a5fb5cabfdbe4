"""A plant's operating states as a graph, and the cheapest path through it.

A plain plant has the seven states. A plant committed machine by machine has a node for each mode, number of running
machines and record of recent starts.
"""

import functools
from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import kernel, record
from distsched.kinds.storage.arrays import GENERATING, GENERATING_UP, IDLE, PUMPING, PUMPING_UP, UNDECIDED

EDGE = record("cost", "source target")
Node = tuple[int, int, tuple[int, ...]]  # state, running machines, and those started in each recent period, last first


class Graph(NamedTuple):
    """Node 0 is the state before the first period."""

    kinds: np.ndarray  # [kind, 2]: each distinct state and count, which is all that a period's cost depends on
    kind: np.ndarray  # [node]
    edges: np.ndarray  # EDGE


def graph_of(plant: Any) -> Graph:
    """The graph of a PLANT row."""
    machines = int(plant["machines"]) if plant["by_machine"] else 1
    costs = float(plant["generation_start_cost"]), float(plant["pumping_start_cost"])
    before = int(plant["state_before"]), int(plant["count_before"])
    return _graph(machines, int(plant["min_up"]), bool(plant["fringe"]), costs, before)


@functools.lru_cache(maxsize=256)
def _graph(machines: int, min_up: int, fringe: bool, costs: tuple[float, float], before: tuple[int, int]) -> Graph:
    quiet = (0,) * (min_up - 1)

    def moves(state: int, count: int, recent: tuple[int, ...]) -> list[tuple[Node, float]]:
        held, rising = sum(recent), state in (GENERATING_UP, PUMPING_UP)
        found = []
        for mode, cost in zip((GENERATING, PUMPING), costs, strict=True):
            if (held and state != mode) or (rising and state != mode + 1):
                continue
            for after in range(max(held, 1), machines + 1):
                started = max(after - (count if state == mode else 0), 0)
                found.append(((mode, after, (started, *recent)[: min_up - 1]), started * cost))
        if not held and not rising:
            stops = [IDLE, GENERATING_UP, PUMPING_UP, *([state + 2] if count else [])] if fringe else [IDLE]
            found += [((stop, 0, quiet), 0.0) for stop in stops]
        return found

    nodes: list[Node] = [(*before, quiet)]
    number, edges = {nodes[0]: 0}, []
    for source, node in enumerate(nodes):
        for target, cost in moves(*node):
            if target not in number:
                number[target] = len(nodes)
                nodes.append(target)
            edges.append((cost, source, number[target]))
    kinds = sorted({node[:2] for node in nodes})
    return Graph(np.array(kinds), np.array([kinds.index(node[:2]) for node in nodes]), np.array(edges, EDGE))


class Paths(NamedTuple):
    cost: np.ndarray  # [period, kind]: the input
    kind: np.ndarray  # [period]: the answer
    best: np.ndarray  # [2, node]: workspace
    came_from: np.ndarray  # [period, node]


def blank_paths(graph: Graph, periods: int) -> Paths:
    nodes = len(graph.kind)
    cost = np.zeros((periods, len(graph.kinds)))
    return Paths(cost, np.zeros(periods, np.int64), np.zeros((2, nodes)), np.zeros((periods, nodes), np.int32))


@kernel
def cheapest_path(graph: Graph, periods: np.ndarray, paths: Paths) -> float:
    """The DP over states. It keeps to the states that `periods` has decided."""
    nodes, horizon, best = len(graph.kind), len(periods), paths.best
    for node in range(nodes):
        best[1, node] = inf if node else 0.0
    for t in range(horizon):
        now, before = best[t % 2], best[1 - t % 2]
        for node in range(nodes):
            now[node] = inf
        for k in range(len(graph.edges)):
            edge = graph.edges[k]
            if before[edge.source] + edge.cost < now[edge.target]:
                now[edge.target], paths.came_from[t, edge.target] = before[edge.source] + edge.cost, edge.source
        for node in range(nodes):
            state, count = graph.kinds[graph.kind[node], 0], graph.kinds[graph.kind[node], 1]
            if periods[t].state == UNDECIDED:
                barred = t + 1 == horizon and (state == GENERATING_UP) | (state == PUMPING_UP)
            else:
                barred = state != periods[t].state or count != periods[t].count
            now[node] += inf if barred else paths.cost[t, graph.kind[node]]
    final, at = best[(horizon - 1) % 2], 0
    for node in range(nodes):
        if final[node] < final[at]:
            at = node
    value = final[at]
    for t in range(horizon - 1, -1, -1):
        paths.kind[t], at = graph.kind[at], paths.came_from[t, at]
    return value


def has_path(plant: Any, periods: np.ndarray) -> bool:
    """Whether the states that are decided can follow one another."""
    graph = graph_of(plant)
    return cheapest_path(graph, periods, blank_paths(graph, len(periods))) < inf
