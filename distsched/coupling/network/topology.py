"""Which buses hang together, and by which single lines."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from distsched.coupling.fields import Line


class Topology(NamedTuple):
    island: np.ndarray  # [bus], numbered in the order of their first buses
    bridge: np.ndarray  # [line]: whether its loss would split an island


def topology(buses: int, ends: np.ndarray) -> Topology:
    """One depth-first walk. A line is a bridge if nothing beyond it leads back to a bus that was reached before."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for line, (one, other) in enumerate(ends.tolist()):
        neighbours[one].append((other, line))
        neighbours[other].append((one, line))
    island, reached, earliest = [-1] * buses, [0] * buses, [0] * buses
    bridge, islands, clock = np.zeros(len(ends), bool), 0, 0
    for root in range(buses):
        if island[root] >= 0:
            continue
        island[root], reached[root], earliest[root] = islands, clock, clock
        path = [(root, -1)]
        while path:
            bus, came_by = path[-1]
            if not neighbours[bus]:
                path.pop()
                if path:
                    parent = path[-1][0]
                    earliest[parent] = min(earliest[parent], earliest[bus])
                    bridge[came_by] = earliest[bus] > reached[parent]
                continue
            other, line = neighbours[bus].pop()
            if island[other] < 0:
                clock += 1
                island[other], reached[other], earliest[other] = islands, clock, clock
                path.append((other, line))
            elif line != came_by:
                earliest[bus] = min(earliest[bus], reached[other])
        islands += 1
    return Topology(np.array(island, np.int64), bridge)


def needed(buses: int, ends: np.ndarray, out: np.ndarray) -> np.ndarray:
    """[line]: as few of those that are out as keep every island whole."""
    kept = np.zeros(len(ends), bool)
    if out.any():
        part = topology(buses, ends[~out]).island
        for line in np.flatnonzero(out):
            one, other = part[ends[line]]
            kept[line], part[part == other] = one != other, one
    return kept


def states_of(lines: Collection[Line], periods: int) -> tuple[np.ndarray, np.ndarray]:
    """The state of each period, and [state, line] which lines are out. In the first, none is."""
    ever = {row: line.out_of_service for row, line in enumerate(lines) if np.any(line.out_of_service)}
    if not ever:
        return np.zeros(periods, np.int64), np.zeros((1, len(lines)), bool)
    flags = np.transpose([np.r_[0, np.broadcast_to(each, periods)] > 0 for each in ever.values()])
    distinct, state = np.unique(flags, axis=0, return_inverse=True)
    patterns = np.zeros((len(distinct), len(lines)), bool)
    patterns[:, list(ever)] = distinct
    return state.ravel()[1:], patterns
