"""How PyPSA's snapshots, sizes and blanks are put in a case's terms."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from math import inf, isclose, nan
from typing import NamedTuple

import numpy as np

from distsched.case.hours import LONGEST_PERIOD
from distsched.formats.foreign.conversion import Conversion, Entry, is_set, plain
from distsched.formats.foreign.pypsa.sources import LATEST_RELEASE, PlainNetwork
from distsched.kinds.thermal.curves import MW_ROUNDING
from distsched.schema.fields import FLAG, LARGEST, LIMIT, NAME, NUMBERS, Series
from distsched.schema.problems import show

NOISE_PER_UNIT, NOISE_MW = 1e-8, 1e-3  # a figure below both is the zero that rounding missed

Members = dict[str, list[Entry]]  # the active ones, by list name


class Range(NamedTuple):
    """Of a member's power, in MW. What goes into the bus is positive."""

    low: Series
    high: Series

    @property
    def is_empty(self) -> np.ndarray:
        return np.asarray(self.low > self.high + MW_ROUNDING)

    @property
    def size(self) -> float:
        return float(max(np.max(self.high), -np.min(self.low), 0.0))


@dataclass(frozen=True)
class Conventions:
    """PyPSA weighs a snapshot apart for costs, for stores and for energy limits; a case's period has one length.

    Each factor turns PyPSA's figure into the case's, and is 1 where that weighting is the period's length.
    """

    release: tuple[int, int]
    minutes: int
    cost: float
    level: float
    energy: float

    @property
    def hours(self) -> float:
        return self.minutes / 60

    def in_hours(self, snapshots: int) -> float:
        return snapshots * self.minutes / 60

    def ignores(self, entry: Entry, key: str, since: tuple[int, int]) -> bool:
        """Whether the release that wrote the network did not yet optimise with an attribute that is set."""
        if self.release < since:
            entry.note(key, f"has no effect, as in PyPSA {version(self.release)}; it has from {version(since)} on")
        return self.release < since


def version(release: tuple[int, int]) -> str:
    return f"{release[0]}.{release[1]}"


def read_terms(network: PlainNetwork, used: Collection[str], conversion: Conversion) -> Conventions:
    """Sets the case's periods. `used` names the weightings that bear on this network, foremost first."""
    weights = {key: _uniform(key, network.weightings.get(key, np.ones(1)), conversion) for key in used}
    steps = {after - before for before, after in pairwise(_comparable(network))}
    lengths = [round(60 * weight) for weight in weights.values() if 1 <= round(60 * weight) <= LONGEST_PERIOD]
    minutes = next((each for each in lengths if steps == {timedelta(minutes=each)}), lengths[0] if lengths else 60)
    conversion.set_periods(network.periods, sum(map(len, network.members.values())), minutes)
    if network.moments and steps <= {timedelta(minutes=minutes)}:
        conversion.case["timestamps"] = [moment.isoformat() for moment in network.moments]
    elif network.moments:
        reason = f"they are not {minutes} minutes apart, and PyPSA takes a snapshot's length from snapshot_weightings"
        conversion.note(f"the snapshots' dates are left out: {reason} alone")
    if network.release > LATEST_RELEASE:
        conversion.note(f"PyPSA {version(network.release)} is read by the rules of {version(LATEST_RELEASE)}")
    ratios = {key: 60 * weight / minutes for key, weight in weights.items()}
    ratios = {key: ratio for key, ratio in ratios.items() if not isclose(ratio, 1, rel_tol=1e-12)}
    for key, ratio in ratios.items():
        what = {"objective": "costs per hour and per MWh are multiplied", "stores": "stored energy is divided"}
        conversion.note(
            f"snapshot_weightings, {key}: is {weights[key]:g} in periods of {minutes} minutes, so in the case "
            f"{what.get(key, 'limits on energy are divided')} by {ratio:.10g}, which keeps the optimum"
        )
    cost, level, energy = (ratios.get(key, 1.0) for key in ("objective", "stores", "generators"))
    conversion.source.weight = cost
    return Conventions(network.release, minutes, cost, 1 / level, 1 / energy)


def _comparable(network: PlainNetwork) -> list[datetime]:
    """Dates with and without a time zone cannot be subtracted, and are then only labels."""
    if network.moments and len({moment.tzinfo is None for moment in network.moments}) > 1:
        network.moments = None
    return network.moments or []


def _uniform(key: str, weights: np.ndarray, conversion: Conversion) -> float:
    entry = conversion.entry("snapshot_weightings", "", {})
    if (wrong := weights[~((weights > 1e-6) & (weights < 1e9))]).size:
        raise entry.refuse(key, f"{show(wrong[0])} is not a number of hours above 0")
    if (others := np.flatnonzero(~np.isclose(weights, weights[:1], rtol=1e-9, atol=0))).size:
        uneven = f"is {show(weights[0])} in snapshot 1 and {show(weights[others[0]])} in snapshot {others[0] + 1}"
        raise entry.refuse(key, f"{uneven}, but all periods have one length; resample the network to even steps")
    return float(weights[0]) if weights.size else 1.0


def scaled(per_unit: Series, size: float) -> Series:
    """Zero times an unlimited size is zero, and so is rounding noise."""
    with np.errstate(invalid="ignore"):
        figures = np.multiply(per_unit, size)
        noise = (np.abs(per_unit) <= NOISE_PER_UNIT) & ~(np.abs(figures) > NOISE_MW)
        return plain(np.where(noise, 0.0, figures))


def with_gaps(entry: Entry, key: str) -> Series:
    """A series in which NaN means that nothing is set."""
    value = entry.values.get(key)
    if not isinstance(value, np.ndarray):
        return entry.read(key, NUMBERS, nan)
    gaps = np.isnan(value)
    return np.where(gaps, nan, entry.typed(key, np.where(gaps, 0.0, value), NUMBERS))


def is_given(entry: Entry, key: str) -> bool:
    """Whether an attribute whose default is blank has a value in any snapshot."""
    value = entry.values.get(key)
    return value is not None and not (isinstance(value, np.ndarray) and np.isnan(value).all())


def nominal(entry: Entry, key: str) -> float:
    """A large size stays what it is, since a small fraction of it may bind."""
    used = key
    if entry.read(f"{key}_extendable", FLAG, False):
        used = f"{key}_opt" if is_set(entry.values.get(f"{key}_opt")) else key
        entry.approximate(f"{key}_extendable", "investment", f"the capacity is fixed at {used}")
    size = entry.read(used, LIMIT, 0.0)
    return size if size <= LARGEST else inf


def carrier(entry: Entry) -> str | None:
    return entry.read("carrier", NAME, None)
