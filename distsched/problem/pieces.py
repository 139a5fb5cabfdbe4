"""Splits a large problem into pieces that can be scheduled side by side.

Each piece is a few neighbouring nodes. The flows between pieces, and each piece's share of the rows that it has in
common with others, are held at the averages that the prices led to.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.horizon import add_up
from distsched.coupling.system import Subset, System
from distsched.problem.model import Problem, Schedule, overwrite


class Piece(NamedTuple):
    problem: Problem
    nodes: np.ndarray  # its nodes in the whole
    rows: np.ndarray  # likewise
    members: dict[str, np.ndarray]  # likewise its units of each kind, and under `system` its columns

    def take(self, whole: Schedule) -> Schedule:
        if all(len(which) == len(next(iter(whole[group].values()), which)) for group, which in self.members.items()):
            return whole
        return {
            group: {key: array[which] for key, array in whole[group].items()} for group, which in self.members.items()
        }

    def put(self, whole: Schedule, periods: slice, part: Schedule) -> None:
        """The part may have more columns than the piece."""
        overwrite(whole, periods, {"buses": part.get("buses", {})})
        for group in self.members:
            for key, array in part[group].items():
                whole[group][key][self.members[group], periods] = array[: len(self.members[group])]


def _neighbourhoods(system: System, size: np.ndarray) -> list[list[int]]:
    """Groups of places, each grown along its strongest ties until it holds a node's worth of thermal units."""
    terms, strength = system.column_terms, np.zeros((len(size), len(size)))
    for column in system.columns_of("ties"):
        one, other = system.nodes["place"][terms["node"][terms["index"] == column]]
        strength[[one, other], [other, one]] += (system.high[column] - system.low[column]).clip(0, 1e9).mean()
    left, groups = list(range(len(size))), []
    while left:
        group = [left.pop(0)]
        while fitting := [place for place in left if size[group].sum() + size[place] <= settings.PIECE_UNITS]:
            group.append(fitting[int(strength[np.ix_(group, fitting)].sum(axis=0).argmax())])
            left.remove(group[-1])
        groups.append(group)
    return groups


def node_groups(problem: Problem) -> list[np.ndarray]:
    system, place = problem.system, problem.system.nodes["place"]
    size, groups = np.bincount(problem.units["thermal"].node, minlength=len(place)), list[list[int]]()
    if (
        system.grid
        or size.sum() <= settings.PIECE_UNITS
        or any(len(set(each.subproblem)) < len(each) for each in problem.units.values())
    ):
        return [np.arange(len(place))]
    for places in _neighbourhoods(system, np.bincount(place, size)):
        own, total = np.flatnonzero(np.isin(place, places)), 0
        groups.append([])
        for node in own.tolist():
            if total + size[node] > settings.PIECE_UNITS:
                total, groups = 0, [*groups, []]
            total += size[node]
            groups[-1].append(node)
    return [np.array(group) for group in groups]


def undivided(problem: Problem) -> Piece:
    system = problem.system
    members = {kind: np.arange(len(units)) for kind, units in problem.units.items()}
    return Piece(
        problem,
        np.arange(len(system.nodes)),
        np.arange(len(system.rows)),
        members | {"system": np.arange(len(system.columns))},
    )


def split(problem: Problem, given: np.ndarray, levels: np.ndarray) -> list[Piece]:
    """`given` [service, node, period] and `levels` are the averages."""
    system, groups = problem.system, node_groups(problem)
    if len(groups) == 1:
        return [undivided(problem)]
    parts = [system.subset(group) for group in groups]
    systems = [system.take(part) for part in parts]
    own = [
        each.supplied(given[:, part.nodes].copy(), levels[part.columns])
        for each, part in zip(systems, parts, strict=True)
    ]
    weight = [np.abs(each) + 1e-9 for each in own]
    total = add_up(np.vstack(weight), np.concatenate([part.rows for part in parts]), len(system.rows))
    lack = np.where(system.holds, system.residual(given, levels), -np.inf) / np.maximum(total, 1e-9)
    return [
        _piece(problem, part, replace(each, requirement=supplied + lack[part.rows] * share))
        for part, each, supplied, share in zip(parts, systems, own, weight, strict=True)
    ]


def _piece(problem: Problem, part: Subset, system: System) -> Piece:
    units, members = {}, {"system": part.columns}
    for kind, whole in problem.units.items():
        which = np.flatnonzero(np.isin(whole.node, part.nodes))
        if len(which) or kind == "thermal":
            units[kind], members[kind] = whole.take(which, np.searchsorted(part.nodes, whole.node[which])), which
    return Piece(replace(problem, units=units, system=system), part.nodes, part.rows, members)
