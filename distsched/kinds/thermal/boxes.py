"""Keeps a dispatch LP small: each running unit's level is boxed between its answers to a lower and a higher price.

The units' own DPs then check the LP's prices. Where one would do better outside its box, the box grows.
"""

import numpy as np

from distsched import settings
from distsched.coupling.program import Program
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.kinds.base import UnitRows, Units
from distsched.kinds.thermal import answer
from distsched.kinds.thermal.arrays import MAY_RUN
from distsched.kinds.thermal.levels import Levels, committed


class Boxes:
    """There are none while a commitment is open, since a box would hide what a change of it needs.

    Nor are there any in an LP with more `other_rows` than running units, where a second solve outweighs them.
    """

    def __init__(self, units: Units, paid: np.ndarray, scale: float, other_rows: int) -> None:
        self._thermals, self._scale = units.arrays, scale
        self._swing = settings.NARROW_BOX if len(units) > settings.MANY_UNITS else settings.BOX
        self._on = units.arrays.allowed == MAY_RUN
        self._unboxed = np.full(len(units), units.open_decisions > 0 or other_rows > np.count_nonzero(self._on))
        if not self._unboxed.all():
            self._limits = committed(self._thermals)
            self._box = self._around(paid, (-1, 1))

    def rows(self, units: Units, program: Program) -> UnitRows:
        return units.rows(program) if self._unboxed.all() else Levels(program, self._thermals, self._limits, self._box)

    def suffice(self, power: np.ndarray, paid: np.ndarray, tolerance: float) -> bool:
        """Whether units would gain no more than this share of the cost outside their boxes."""
        if self._unboxed.all():
            return True
        thermals, paid = self._thermals, paid[:ON]
        now, node = answer.account(thermals, self._on, power), thermals.units["node"]
        value = now.value - (paid[POWER, node] * power + paid[RESERVE, node] * now.reserve).sum(axis=1)
        gains = (value - answer.solve(thermals, paid).value) * ~self._unboxed / max(abs(now.value.sum()), 1e-9)
        # A DP that leaves out one of a unit's rules cannot vouch for it. If it sees a gain, the unit loses its box.
        self._unboxed |= (thermals.units["falls_from_reserve"] > 0) & (gains > tolerance / len(gains))
        return bool(gains.sum() <= tolerance)

    def widen(self, paid: np.ndarray) -> None:
        """Also by more each time, so that there are no boxes left after a few."""
        self._swing *= 1.5
        self._unboxed |= self._swing > 1
        (low, high), unboxed = self._around(paid, (-1, 0, 1)), self._unboxed
        low[unboxed], high[unboxed] = self._limits.low[unboxed], self._limits.top[unboxed]
        self._box = np.minimum(self._box[0], low), np.maximum(self._box[1], high)

    def _around(self, paid: np.ndarray, signs: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest levels that units choose when λ is off by a share of itself."""
        swing = np.zeros(paid.shape)
        swing[POWER] = self._swing * np.maximum(np.abs(paid[POWER]), self._scale)
        power = [answer.solve(self._thermals, paid + sign * swing).power for sign in signs]
        base = self._on * self._thermals.units["minimum"][:, None]
        return np.minimum.reduce(power) - base, np.maximum.reduce(power) - base
