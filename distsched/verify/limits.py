"""Limits on weighted sums of energy."""

import numpy as np

from distsched.case.model import Case, limit_weights, rows_of
from distsched.verify.group import TOLERANCE, Faults
from distsched.verify.units import CheckedUnits


def check_limits(case: Case, fleets: dict[str, CheckedUnits], faults: Faults) -> np.ndarray:
    """Returns each limit's sum."""
    totals = dict.fromkeys(case.energy_limits, 0.0)
    rows = {kind: rows_of(fleet.group.names) for kind, fleet in fleets.items()}
    for name, kind, unit, weight in limit_weights(case):
        power = fleets[kind].schedule["power"][rows[kind][unit], case.energy_limits[name].span]
        totals[name] += weight * float(power.sum()) * case.period_hours
    for name, limit in case.energy_limits.items():
        low, high = limit.sides
        slack = TOLERANCE * case.period_hours * sum(map(abs, limit.weights.values()))
        for excess, what in ((low - totals[name], "below its minimum"), (totals[name] - high, "above its maximum")):
            if excess > slack:
                faults.named.append(f"energy limit {name!r} is {what} by {excess:.6g}")
    return np.array(list(totals.values()))
