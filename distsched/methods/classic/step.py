"""The published step rule: one size for all multipliers, aimed at an estimate of the dual's maximum."""

from dataclasses import dataclass
from math import inf

import numpy as np

GROWTH, SHRINKAGE = 1.5, 0.5


@dataclass
class Step:
    """The estimate is the best value so far plus a margin, which grows when it is nearly gained, and else shrinks."""

    margin: float
    patience: int  # values in a row that may fail to be the best before the margin shrinks
    best: float = -inf
    idle: int = 0

    def size(self, value: float, subgradient: np.ndarray) -> float:
        """α, given the dual's latest value and its subgradient less the parts that a limit blocks."""
        if -inf < self.best <= value - self.margin / 2:
            self.margin *= GROWTH
        self.best, self.idle = (value, 0) if value > self.best else (self.best, self.idle + 1)
        if self.idle >= self.patience:
            self.margin, self.idle = self.margin * SHRINKAGE, 0
        square = float((subgradient**2).sum())
        return (self.best + self.margin - value) / square if square > 1e-12 else 0.0
