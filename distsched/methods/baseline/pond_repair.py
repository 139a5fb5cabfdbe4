"""The published repair of a pond: walk forward, and cure each breach with small quanta of water at earlier periods."""

import numpy as np

from distsched.common.control import Deadline
from distsched.methods.baseline.plant import ROUNDING, Operation, Plant

QUANTA = 20  # into which a breach is divided
SMALLEST_QUANTUM = 0.002  # of the plant's range from full pumping to full generation
MOST_PASSES = 60  # over the periods before one breach
DEVIATION_COST = 10.0  # times the mean price, per MWh moved to reach a state: weighs against machine starts
TOLERANCE = 1e-6  # MWh


class _Walk:
    def __init__(self, plant: Plant, water: np.ndarray, kinds: np.ndarray, reserve_price: np.ndarray) -> None:
        self.plant, self.water, self.kinds, self.reserve_price = plant, water, kinds, reserve_price

    def breach(self, period: int) -> float:
        """The water that must be added by this period: negative if the pond overflows."""
        level = self.plant.pond(self.water)[period]
        return float(np.clip(level, self.plant.floor[period], self.plant.ceiling[period]) - level)

    def room(self, breached: int, sign: int) -> np.ndarray:
        """The most that each period can store (or release) without breaking the other limit before the breach ends."""
        pond = self.plant.pond(self.water)
        slack = (self.plant.ceiling - pond if sign > 0 else pond - self.plant.floor)[: breached + 1]
        return np.minimum.accumulate(slack[::-1])[::-1]

    def move(self, period: int, water: float) -> bool:
        """Set a period's water, if the plant has states for it."""
        plant, kind, before = self.plant, self.kinds[period], self.water[period]
        self.water[period] = water
        if not plant.least[kind, period] <= water <= plant.most[kind, period]:
            kinds = plant.kinds_for(self.water, self.reserve_price)
            if kinds is None:
                self.water[period] = before
                return False
            self.kinds = kinds
        return True

    def store(self, period: int, sign: int, quantum: float, most: float) -> float:
        """Store (or release) a quantum, or what fits of it, or else leap to the next allowed level within `most`."""
        before = self.water[period]
        edges = np.unique(sign * (before - np.r_[self.plant.least[:, period], self.plant.most[:, period]]))
        edges, quantum = edges[(edges > ROUNDING) & (edges <= most + ROUNDING)], min(quantum, most)
        for amount in (quantum, *edges[edges < quantum][::-1], *edges[edges > quantum]):
            if self.move(period, before - sign * amount):
                return float(amount)
        return 0.0

    def spread(self, breached: int, worth: np.ndarray, quantum: float, overshoot: bool) -> bool:
        """Give a quantum to each period in turn, cheapest first, until the breach is cured. Says whether any moved."""
        need, plant = self.breach(breached), self.plant
        sign, need, moved = 1 if need > 0 else -1, abs(need), False
        able = self.water - plant.least.min(axis=0) if sign > 0 else plant.most.max(axis=0) - self.water
        room = self.room(breached, sign)
        if overshoot:
            room[-1] = np.inf
            room[:-1] = self.room(breached - 1, sign)
        periods = np.flatnonzero(np.minimum(able[: breached + 1], room) > ROUNDING)
        for period in periods[np.argsort(sign * worth[periods], kind="stable")]:
            most = room[period] if overshoot else min(room[period], need)
            if most > ROUNDING and (amount := self.store(period, sign, min(quantum, need), most)):
                need, moved = need - amount, True
                if overshoot or need <= TOLERANCE:
                    break
                room = self.room(breached, sign)
        return moved


def repair_pond(
    plant: Plant, water: np.ndarray, energy: np.ndarray, reserve: np.ndarray, deadline: Deadline
) -> Operation | None:
    """A schedule near `water` that keeps all the plant's rules, or None if quanta do not lead to one.

    Water is stored where λ − μ is lowest and released where it is highest. No move breaks a limit in an earlier period.
    """
    allowed = np.minimum(np.maximum(water, plant.least), plant.most)
    distance, kinds = plant.cheapest_kinds(np.abs(allowed - water) * DEVIATION_COST * (1 + np.abs(energy).mean()))
    if np.isinf(distance):
        return None
    walk, worth = _Walk(plant, allowed[kinds, np.arange(len(water))], kinds, reserve), energy - reserve
    smallest = SMALLEST_QUANTUM * (plant.most.max() - plant.least.min())
    for period in range(len(water)):
        quantum, passes = max(abs(walk.breach(period)) / QUANTA, smallest), 0
        while abs(walk.breach(period)) > TOLERANCE:
            passes += 1
            # When only a leap over a forbidden range is left, it may go too far; other periods then take that back.
            moved = walk.spread(period, worth, quantum, False) or walk.spread(period, worth, quantum, True)
            if not moved or passes > MOST_PASSES or deadline.passed:
                return None
    best = plant.kinds_for(walk.water, reserve)
    state, machines = plant.graph.kinds[walk.kinds if best is None else best].T
    return Operation(plant.power(walk.water), state, machines)
