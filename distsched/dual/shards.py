"""Units dealt out to workers. A shard answers prices with hourly sums, and keeps nothing between calls.

Sums are whole multiples of 2⁻²⁴ MW. Integers add up the same in any order, so the prices, and everything that
follows from them, do not depend on how the units were dealt out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsched.engine.base import Engine, Message
from distsched.problem.cutting import Members, take_hydros, take_plants, take_thermals
from distsched.problem.legacy import Prices
from distsched.problem.types import Hydros, Plants, Problem, Thermals
from distsched.units import hydro, storage
from distsched.units.sums import MW, add_answers, add_thermals

ZONE_UNITS = 1200  # a region with more thermal units is summed in several zones, so that recovery can split it
WORK = {"plain": 1.0, "ramped": 2.5, "hydro": 1.0, "plant": 12.0}  # a unit's share of a sweep, roughly


class Zones(NamedTuple):
    region: np.ndarray  # [zone]; the first zones are the regions themselves, and hold their hydro and storage
    thermal: np.ndarray  # [unit]: its zone


def make_zones(problem: Problem) -> Zones:
    zone, region = problem.thermals.units["region"].copy(), list(range(problem.regions))
    for index in range(problem.regions):
        units = np.flatnonzero(problem.thermals.units["region"] == index)
        parts = -(-len(units) // ZONE_UNITS)
        for part, share in enumerate(np.array_split(np.random.default_rng(0).permutation(units), max(parts, 1))):
            if part:
                zone[share] = len(region)
                region.append(index)
    return Zones(np.array(region), zone)


@dataclass(frozen=True)
class Shard:
    thermals: Thermals
    hydros: Hydros
    plants: Plants
    rows: Members  # each unit's row in the reply
    zones: int

    def __call__(self, request: Message) -> Message:
        energy, paid = request["prices"]
        sums = np.zeros((2, self.zones, energy.shape[1]), np.int64)
        reply = {"sums": sums}
        values = [add_thermals(self.thermals, self.rows.thermal, energy, paid, sums)]
        if len(self.rows.hydro):
            answers = hydro.solve(self.hydros, energy, paid)
            add_answers(answers, self.rows.hydro, sums)
            values.append(answers.value)
        if len(self.rows.plants):
            lift = request["lift"].copy()
            answers, water, steps = storage.solve(self.plants, energy, paid, lift)
            add_answers(answers, self.rows.plants, sums)
            values.append(answers.value)
            reply |= {"lift": lift, "water": water, "steps": np.array([steps])}
        return reply | {"values": np.concatenate(values)}


class Sweep(NamedTuple):
    """All units' answers to one set of prices."""

    power: np.ndarray  # [zone, hour]
    reserve: np.ndarray
    values: np.ndarray  # cost less earnings of each thermal unit, hydro unit and plant, in that order
    lift: np.ndarray  # [plant, hour]: the pond loops' warm start for the next sweep
    water_value: np.ndarray
    pond_steps: int


def deal(
    problem: Problem, zones: Zones, workers: int, spare_cores: int = 0, one_each: bool = False
) -> list[np.ndarray]:
    """Units for each shard, numbered as in Sweep.values: equal work, and few zones to reply for."""
    units, plants = problem.thermals.units, len(problem.plants.units)
    zone = np.r_[zones.thermal, problem.hydros.region, problem.plants.units["region"]]
    work = np.r_[
        np.where(units["ramped"], WORK["ramped"], WORK["plain"]),
        np.full(len(problem.hydros.region), WORK["hydro"]),
        np.full(plants, WORK["plant"]),
    ]
    alone = len(zone) if one_each else min(spare_cores, plants)
    order = np.random.default_rng(0).permutation(len(zone) - alone)
    order = order[np.argsort(zone[order], kind="stable")]
    done = np.cumsum(work[order])
    shares = np.split(order, np.searchsorted(done, work[order].sum() * np.arange(1, workers) / workers))
    hands = [np.sort(share) for share in shares if len(share)]
    return [*hands, *np.arange(len(zone) - alone, len(zone))[:, None]] or [order]


class Fleet:
    """The driver's side of the shards."""

    def __init__(self, problem: Problem, engine: Engine, one_each: bool = False) -> None:
        self.zones, self._engine, self._problem = make_zones(problem), engine, problem
        thermals, hydros = len(problem.thermals.units), len(problem.hydros.region)
        self._units = thermals + hydros + len(problem.plants.units)
        self._hands: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.shards = []
        for hand in deal(problem, self.zones, engine.workers, engine.spare_cores, one_each):
            one, two, three = np.split(hand, np.searchsorted(hand, [thermals, thermals + hydros]))
            held = Members(one, two - thermals, three - thermals - hydros)
            parts = (
                take_thermals(problem.thermals, held.thermal),
                take_hydros(problem.hydros, held.hydro),
                take_plants(problem.plants, held.plants),
            )
            zone = (self.zones.thermal[held.thermal], parts[1].region, parts[2].units["region"])
            used = np.unique(np.concatenate(zone))
            self.shards.append(Shard(*parts, Members(*(np.searchsorted(used, z) for z in zone)), len(used)))
            self._hands.append((hand, used, held.plants))
        engine.hold(self.shards)

    def sweep(self, prices: Prices, lift: np.ndarray) -> Sweep:
        common = {"prices": np.stack([prices.energy, prices.reserve + prices.system_reserve])}
        requests = [common | {"lift": lift[plants]} if len(plants) else common for _, _, plants in self._hands]
        sums = np.zeros((2, len(self.zones.region), self._problem.hours), np.int64)
        values, lift, water, steps = np.empty(self._units), np.empty_like(lift), np.empty_like(lift), 0
        for (hand, used, plants), reply in zip(self._hands, self._engine.sweep(requests), strict=True):
            sums[:, used] += reply["sums"]
            values[hand] = reply["values"]
            if len(plants):
                lift[plants], water[plants], steps = reply["lift"], reply["water"], steps + int(reply["steps"][0])
        return Sweep(sums[0] / MW, sums[1] / MW, values, lift, water, steps)

    def by_region(self, by_zone: np.ndarray) -> np.ndarray:
        regions = self._problem.regions
        total = by_zone[:regions].copy()
        np.add.at(total, self.zones.region[regions:], by_zone[regions:])
        return total
