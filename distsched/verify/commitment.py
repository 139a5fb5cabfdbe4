"""The commitment that all scenarios share: that of the thermal units which are not `quick_start`."""

import numpy as np

from distsched.case.model import Case
from distsched.verify.group import Faults, Group, previous
from distsched.verify.thermal import LABEL, check_commitment


class SlowUnits:
    def __init__(self, case: Case) -> None:
        units = case.thermal_generators
        self.rows = np.flatnonzero([not unit.quick_start for unit in units.values()])  # among all thermal units
        self.group = Group(LABEL, units, case, Faults()).only(self.rows)
        self._first: tuple[str, np.ndarray] | None = None

    def own_faults(self, on: np.ndarray) -> list[str]:
        """The rules that a commitment [slow unit, period] breaks, whatever is dispatched with it."""
        self.group.faults = Faults()
        check_commitment(self.group, on, previous(on, self.group["unit_on_t0"] > 0))
        return self.group.faults.sentences()

    def scenario_faults(self, name: str, on: np.ndarray, own: list[str]) -> list[str]:
        """A scenario's `own` faults, and where `on` [thermal unit, period] departs from the first scenario given."""
        first, shared = self._first = self._first or (name, on[self.rows])
        self.group.faults = Faults()
        self.group.never(on[self.rows] != shared, f"is not quick_start, but is committed otherwise than in {first!r}")
        return [in_scenario(name, fault) for fault in (*own, *self.group.faults.sentences())]


def in_scenario(name: str, sentence: str) -> str:
    return f"scenario {name!r}: {sentence}"
