"""A component whose fields have been read, while the rules between them are checked and its defaults filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsched.schema.fields import ROUNDING, held
from distsched.schema.problems import Place, Problems, show


@dataclass
class MemberDraft:
    """One component on its way into a case."""

    values: dict[str, Any]
    place: Place
    problems: Problems
    periods: int
    period_hours: float
    convexify: bool
    groups: Mapping[str, Mapping[str, Any]]  # of the whole case; those listed before this one hold components

    def refuse(self, key: str, message: str) -> None:
        self.problems.add((*self.place, key), message)

    def default(self, key: str, value: Any) -> None:
        if self.values[key] is None:
            self.values[key] = value

    def derive(self, key: str, value: Any, source: str) -> None:
        """Sets a field that follows from others. It may be given as well, if it agrees."""
        given = self.values[key]
        is_text = isinstance(value, str)
        agrees = given is None or (given == value if is_text else np.allclose(given, value, 1e-9, ROUNDING))
        if not agrees:
            self.refuse(key, f"is not what follows from {source}; keep one of them")
        self.values[key] = held(value)

    def check_efficiency(self, example: float) -> None:
        if 1 < (efficiency := self.values["efficiency"]) <= 1 + ROUNDING:
            self.values["efficiency"] = 1.0
        elif not 0 < efficiency <= 1:
            self.refuse("efficiency", f"{show(efficiency)} is not a fraction above 0 and at most 1, as {example} is")

    def place_in_region(self, region_key: str, bus_key: str) -> None:
        """With buses, the bus is required and gives the region. Without them, a lone region may be left out."""
        buses, regions, bus = self.groups["buses"], self.groups["regions"], self.values[bus_key]
        if not buses:
            self.lone(region_key, regions, "regions")
        elif bus is None:
            self.refuse(bus_key, f"is missing: with buses it is given in place of {region_key}")
        elif bus in buses and buses[bus].region is not None:
            self.derive(region_key, buses[bus].region, f"{bus_key} {show(bus)}")

    def lone(self, key: str, members: Mapping[str, Any], what: str) -> None:
        if self.values[key] is None and members:
            if len(members) > 1:
                self.refuse(key, f"is missing, and the case has {len(members)} {what}")
            self.values[key] = next(iter(members))

    def ordered(self, low_key: str, high_key: str, *, blame: str = "", only: Any = True, at: int | None = None) -> bool:
        """Refuses a lower limit above an upper one, unless rounding explains it: then the two are made equal.

        Either may be a series, or absent. With `at`, a series stands for its value in that period.
        """
        low, high = self.values[low_key], self.values[high_key]
        if low is None or high is None:
            return True
        if at is not None:
            low, high = value_at(low, at), value_at(high, at)
        crossed = (low > high) & only
        if crossed is False or not np.any(crossed):
            return True
        broken = (low > high + ROUNDING * min(largest_weight(self.values), 1)) & only
        if not np.any(broken):
            key, other = (high_key, low) if blame == high_key else (low_key, high)
            self.values[key] = held(np.where(crossed, other, self.values[key]))
            return True
        low, high = (show(value_at(each, int(np.argmax(broken)))) for each in (low, high))
        if blame == high_key:
            self.refuse(high_key, f"{high} is below {low_key} {low}{during(broken)}")
        else:
            self.refuse(low_key, f"{low} is above {high_key} {high}{during(broken)}")
        return False


def largest_weight(values: Mapping[str, Any]) -> float:
    """What a MW counts for in a component that limits a weighted sum. For any other component, 1."""
    weights = [term.weight for term in values.get("terms") or ()] or (values.get("weights") or {}).values()
    return float(max(map(abs, weights), default=0.0)) or 1.0


def value_at(series: Any, period: int) -> float:
    return float(series[period] if isinstance(series, np.ndarray) else series)


def during(broken: Any) -> str:
    """The end of a message: the periods in which a rule is broken."""
    if np.ndim(broken) == 0:
        return ""
    periods = np.flatnonzero(broken)
    return f" in period {periods[0] + 1}" + (f" ({periods.size} periods in all)" if periods.size > 1 else "")


def ever(flags: Any) -> bool:
    return bool(flags.any() if isinstance(flags, np.ndarray) else flags)
