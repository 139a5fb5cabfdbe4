"""Seeded draws of load error and forced outages.

Each region and unit has a random stream of its own, keyed by seed, sample number and name. So a sample stays the same
when the count grows or other units change, and two sets with one seed share their draws and can be compared in pairs.
"""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsched.batch.outages import Outages
from distsched.batch.scaling import per_member
from distsched.case import Case
from distsched.case.outages import CAN_BE_OUT
from distsched.schema.component import REPAIR_HOURS
from distsched.schema.fields import FRACTION

THERMAL = "thermal_generators"


@dataclass(frozen=True, kw_only=True)
class Draw:
    """One sample. The fields but `number` are the keys of the study file."""

    number: int
    seed: int = 0
    load_error: Any = 0.0  # standard deviation as a share of demand: one number, or a table by region
    load_error_persistence: float = 0.9  # correlation from one hour to the next
    load_error_correlation: float = 0.5  # between any two regions
    forced_outage_rate: Any = None  # instead of the case's own: one number, or a table by region or thermal unit
    repair_hours: float | None = None  # likewise

    def demand_factors(self, case: Case) -> dict[str, np.ndarray]:
        spreads = per_member(case, "regions", self.load_error, FRACTION)
        shared = np.sqrt(self.load_error_correlation) * self._autoregression("system load", "", case)
        own_share = np.sqrt(1 - self.load_error_correlation)
        errors = {name: own_share * self._autoregression("load", name, case) for name in spreads if spreads[name]}
        return {name: np.maximum(1 + spreads[name] * (shared + own), 0) for name, own in errors.items()}

    def outages(self, case: Case) -> Outages:
        drawn = {place: self._periods_out(*place, rate, case) for place, rate in self.rates(case).items()}
        return {place: out for place, out in drawn.items() if out.any()}

    def rates(self, case: Case) -> dict[tuple[str, str], float]:
        """Those above 0, by group and name."""
        if self.forced_outage_rate is None:
            members = ((group, name, each) for group in CAN_BE_OUT for name, each in getattr(case, group).items())
            return {(group, name): each.forced_outage_rate for group, name, each in members if each.forced_outage_rate}
        rates = per_member(case, THERMAL, self.forced_outage_rate, FRACTION)
        return {(THERMAL, name): rate for name, rate in rates.items() if rate}

    def _stream(self, purpose: str, name: str) -> np.random.Generator:
        key = hashlib.sha256(f"{self.seed}/{self.number}/{purpose}/{name}".encode()).digest()
        return np.random.default_rng(int.from_bytes(key))

    def _autoregression(self, purpose: str, name: str, case: Case) -> np.ndarray:
        """A first-order autoregressive series with a variance of 1 in every period."""
        series = self._stream(purpose, name).standard_normal(case.time_periods)
        kept = self.load_error_persistence**case.period_hours
        fresh = np.sqrt(1 - kept**2)
        for period in range(1, case.time_periods):
            series[period] = kept * series[period - 1] + fresh * series[period]
        return series

    def _periods_out(self, group: str, name: str, rate: float, case: Case) -> np.ndarray:
        """A two-state Markov chain, begun in its steady state. Each spell, up or down, lasts at least a period."""
        if rate == 1:
            return np.ones(case.time_periods, dtype=bool)
        hours = self.repair_hours or getattr(case, group)[name].repair_hours or REPAIR_HOURS
        repair = min(case.period_hours / hours, (1 - rate) / rate, 1.0)
        failure = min(repair * rate / (1 - rate), 1.0)
        stream, out = (
            self._stream("outage" if group == THERMAL else group, name),
            np.zeros(case.time_periods, dtype=bool),
        )
        period, down = 0, bool(stream.random() < rate)
        while period < case.time_periods:
            spell = int(stream.geometric(repair if down else failure))
            out[period : period + spell] = down
            period, down = period + spell, not down
        return out
