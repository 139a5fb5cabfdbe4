"""Puts each unit at a node: the units that see the same prices, and answer with one sum."""

from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.case.model import Case, limit_weights, nodes, offers, rows_of, units_by_kind
from distsched.coupling.rows import table
from distsched.coupling.system import NODE
from distsched.kinds.river.rules import ruled


class Nodes(NamedTuple):
    table: np.ndarray  # NODE. The first nodes are the places themselves: all regions, or the buses with a unit or tie
    places: dict[str, int]  # the first node of each
    of: dict[str, np.ndarray]  # for each kind, and for `waterway`, the node of each unit

    def answering(self, kind: str) -> np.ndarray:
        """Waterways answer prices as part of their rivers."""
        return np.r_[self.of[kind], self.of["waterway"]] if kind == "reservoir" else self.of[kind]


def nodes_of(case: Case) -> Nodes:
    """A unit that a reserve product, a limit or a constraint names has prices of its own, and so a node of its own.

    A place with more thermal units than a piece holds has several nodes.
    """
    fleets = units_by_kind(case) | {"waterway": case.waterways}
    used = {unit.node for units in fleets.values() for unit in units.values()}
    used.update(end for tie in case.tie_lines.values() for end in (tie.from_node, tie.to_node))
    places, number = rows_of([name for name in case.buses if name in used] or list(nodes(case))), rows_of(nodes(case))
    apart = {(kind, name) for _, kind, name, _ in (*offers(case), *limit_weights(case))}
    if named := {term.unit for constraint in case.constraints.values() for term in constraint.terms}:
        apart |= {(kind, name) for kind, units in fleets.items() for name in named & units.keys()}
    apart.update(ruled(case.reservoirs, case.waterways))
    place, homes = [number[name] for name in places], {}

    def add_node(node: np.ndarray, units: np.ndarray) -> None:
        place.append(place[node[units[0]]])
        node[units] = len(place) - 1

    for kind, units in fleets.items():
        node = homes[kind] = np.array([places[unit.node] for unit in units.values()], dtype=np.int64)
        for index in np.flatnonzero([(kind, name) in apart for name in units]):
            add_node(node, np.array([index]))
    for crowded in np.flatnonzero(np.bincount(homes["thermal"]) > settings.PIECE_UNITS):
        there = np.random.default_rng(0).permutation(np.flatnonzero(homes["thermal"] == crowded))
        for share in np.array_split(there, -(-len(there) // settings.PIECE_UNITS))[1:]:
            add_node(homes["thermal"], share)
    regions = rows_of(case.regions)
    region = np.array([regions[bus.region] for bus in case.buses.values()])[place] if case.buses else place
    return Nodes(table(NODE, place=place, region=region), places, homes)
