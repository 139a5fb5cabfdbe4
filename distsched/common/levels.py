"""A long horizon in coarse: stages of some days, each cut into a few levels of load that are equally long."""

import numpy as np


class LoadLevels:
    def __init__(self, load: np.ndarray, edges: np.ndarray, in_stage: int) -> None:
        """`edges` are the first period of each stage, and then the horizon's end."""
        self.edges, self.in_stage, self.count = edges, in_stage, in_stage * (len(edges) - 1)
        self.size = np.diff(edges).repeat(in_stage) / in_stage  # [level], in periods
        self._order = np.lexsort((load, np.searchsorted(edges, np.arange(len(load)), "right")))
        self._ends = np.r_[0, self.size.cumsum()].round(6)  # of the levels, among the periods in that order
        self._load = load

    def total(self, series: np.ndarray) -> np.ndarray:
        """[row, period] to [row, level]. A period on the border of two levels counts for each in part."""
        ordered, period = series[:, self._order], self._ends.astype(np.int64)
        border = np.pad(ordered, ((0, 0), (0, 1)))[:, period] * (self._ends - period)
        return np.diff(np.pad(ordered.cumsum(axis=1), ((0, 0), (1, 0)))[:, period] + border).round(7)

    def mean(self, series: np.ndarray) -> np.ndarray:
        return np.asarray(self.total(series) / self.size)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """[row, level] to [row, period]."""
        return np.ascontiguousarray(values[:, np.searchsorted(self._ends, np.argsort(self._order) + 0.5) - 1])

    def following_load(self, values: np.ndarray) -> np.ndarray:
        """Likewise, but on the line through the two levels that lie nearest to each period's load."""
        load, level = self.mean(self._load[None])[0], self.by_period(np.arange(self.count)[None])[0]
        first = level - level % self.in_stage
        low = np.clip(level - (self._load < load[level]), first, first + self.in_stage - 2)
        rise = load[low + 1] - load[low]
        share = np.clip((self._load - load[low]) / np.where(rise > 0, rise, np.inf), -1, 2)
        return np.asarray(values[:, low] * (1 - share) + values[:, low + 1] * share)
