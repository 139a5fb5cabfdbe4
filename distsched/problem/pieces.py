"""Splits a large problem into pieces that can be scheduled side by side.

Each piece is a few neighbouring zones over the whole horizon. The flows between pieces, and each piece's share of
the demand and reserve that it has in common with others, are held at the averages that the prices led to.
"""

from typing import NamedTuple

import numpy as np

from distsched.dual.climb import Means
from distsched.dual.shards import ZONE_UNITS, Zones
from distsched.problem import types as pt
from distsched.problem.build import add_up
from distsched.problem.cutting import Members, take_hydros, take_plants, take_thermals
from distsched.problem.legacy import Prices, Schedule


class Piece(NamedTuple):
    """Where a piece lies in the whole."""

    zones: np.ndarray
    regions: np.ndarray
    members: Members
    pools: np.ndarray
    lines: np.ndarray

    def prices(self, whole: Prices) -> Prices:
        return Prices(whole.energy[self.regions], whole.reserve[self.regions], whole.system_reserve)

    def put(self, whole: Schedule, part: Schedule) -> None:
        thermal, hydro, plants = self.members
        rows = (thermal, thermal, self.pools, hydro, plants, plants, plants, self.lines)
        for array, where, values in zip(whole, rows, part, strict=True):
            array[where] = values


def _neighbourhoods(problem: pt.Problem, size: np.ndarray) -> list[list[int]]:
    """Groups of regions, each grown along its strongest ties until it holds a zone's worth of thermal units."""
    grid, strength = problem.grid, np.zeros((problem.regions, problem.regions))
    np.add.at(
        strength, (grid.ties["source"], grid.ties["sink"]), (grid.forward + grid.reverse).clip(0, 1e9).mean(axis=1)
    )
    strength += strength.T
    left, groups = list(range(problem.regions)), []
    while left:
        group = [left.pop(0)]
        while fitting := [region for region in left if size[group].sum() + size[region] <= ZONE_UNITS]:
            group.append(fitting[int(strength[np.ix_(group, fitting)].sum(axis=0).argmax())])
            left.remove(group[-1])
        groups.append(sorted(group))
    return groups


def split(problem: pt.Problem, zones: Zones) -> list[Piece]:
    groups = _neighbourhoods(problem, np.bincount(zones.thermal, minlength=len(zones.region)))
    groups += [[zone] for zone in range(problem.regions, len(zones.region))]
    grid, pieces = problem.grid, []
    for group in groups:
        homes = (zones.thermal, problem.hydros.region, problem.plants.units["region"], grid.pool_region)
        *members, pools = (np.flatnonzero(np.isin(home, group)) for home in homes)
        lines = np.flatnonzero(np.isin(grid.ties["source"], group) & np.isin(grid.ties["sink"], group))
        pieces.append(Piece(np.array(group), zones.region[group], Members(*members), pools, lines))
    return pieces


def problem_of(piece: Piece, problem: pt.Problem, zones: Zones, means: Means) -> pt.Problem:
    grid, regions, count = problem.grid, piece.regions, problem.regions
    if piece.zones[0] >= count:
        demand = means.power[piece.zones]
    else:  # the first zone of a region takes whatever its other zones and the ties to other pieces leave
        flow, ties = np.delete(means.flow, piece.lines, axis=0), np.delete(grid.ties, piece.lines)
        given = add_up(means.power[count:], zones.region[count:], count)
        demand = (grid.demand - given - add_up(flow, ties["sink"], count) + add_up(flow, ties["source"], count))[
            regions
        ]
    held = means.reserve + 1e-9
    in_region = held[piece.zones] / add_up(held, zones.region, count)[regions]
    thermals = take_thermals(problem.thermals, piece.members.thermal)
    hydros, plants = take_hydros(problem.hydros, piece.members.hydro), take_plants(problem.plants, piece.members.plants)
    grid = grid._replace(
        demand=demand,
        reserve=grid.reserve[regions] * in_region,
        system_reserve=grid.system_reserve * held[piece.zones].sum(axis=0) / held.sum(axis=0),
        **{name: getattr(grid, name)[piece.lines] for name in ("ties", "forward", "reverse")},
        **{name: getattr(grid, name)[piece.pools] for name in ("pool_region", "pool_low", "pool_high", "pool_cost")},
    )
    homes = (thermals.units["region"], hydros.region, plants.units["region"], grid.pool_region)
    for home in (*homes, grid.ties["source"], grid.ties["sink"]):
        home[:] = np.searchsorted(regions, home)
    return pt.Problem(thermals, hydros, plants, grid)
