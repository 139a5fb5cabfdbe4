"""A component whose fields have been read, while the rules between them are checked and its defaults filled in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distsched.schema.problems import Place, Problems, show


@dataclass
class Draft:
    """One component on its way into a case."""

    values: dict[str, Any]
    place: Place
    problems: Problems
    periods: int
    convexify: bool

    def refuse(self, key: str, message: str) -> None:
        self.problems.add((*self.place, key), message)

    def default(self, key: str, value: Any) -> None:
        if self.values[key] is None:
            self.values[key] = value

    def ordered(self, low_key: str, high_key: str, *, blame: str = "", only: Any = True) -> bool:
        """Refuses a lower limit above an upper one. Either may be a series, or absent."""
        low, high = self.values[low_key], self.values[high_key]
        if low is None or high is None:
            return True
        broken = (low > high) & only
        if broken is False or not np.any(broken):
            return True
        hour = int(np.argmax(broken))
        low, high = (show(float(each[hour] if np.ndim(each) else each)) for each in (low, high))
        if blame == high_key:
            self.refuse(high_key, f"{high} is below {low_key} {low}{during(broken)}")
        else:
            self.refuse(low_key, f"{low} is above {high_key} {high}{during(broken)}")
        return False


def during(broken: Any) -> str:
    if np.ndim(broken) == 0:
        return ""
    hours = np.flatnonzero(broken)
    return f" in period {hours[0] + 1}" + (f" ({hours.size} hours in all)" if hours.size > 1 else "")


def ever(flags: Any) -> bool:
    return bool(flags.any() if isinstance(flags, np.ndarray) else flags)
