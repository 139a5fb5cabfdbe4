"""Linear constraints on what units do in each period."""

from typing import NamedTuple

import numpy as np

from distsched.case.model import Case, offers, rows_of
from distsched.coupling.constraint_fields import OF_WATER, Term
from distsched.verify import fuel, river
from distsched.verify.group import TOLERANCE, Faults, Group
from distsched.verify.units import CheckedUnits
from distsched.verify.waterway import Waterways


class Constraints(NamedTuple):
    totals: np.ndarray  # [constraint, period]
    violation: np.ndarray  # likewise, where that has a price
    cost: float


def check_constraints(
    case: Case, fleets: dict[str, CheckedUnits], ways: Waterways, offered: np.ndarray, faults: Faults
) -> Constraints:
    group = Group("constraint", case.constraints, case, faults)
    totals, slack, largest = (np.zeros(group.shape) for _ in range(3))
    if not case.constraints:
        return Constraints(totals, totals, 0.0)
    places = {name: (fleet, row) for fleet in fleets.values() for name, row in rows_of(fleet.group.names).items()}
    offer_rows = {(offer.product, offer.unit): row for row, offer in enumerate(offers(case))}

    def quantity(term: Term) -> tuple[np.ndarray, float]:
        """With how far it moves for each MW."""
        if term.quantity == "flow":
            return ways.flow[ways.group.names.index(term.unit)], 1.0
        fleet, row = places[term.unit]
        if term.quantity in OF_WATER:
            return fleet.account.details[term.quantity][
                row
            ], river.VOLUME_TOLERANCE / TOLERANCE if term.quantity == "volume" else 1.0
        if term.quantity == "offer":
            offer = offer_rows.get((term.product or "", term.unit))
            return (np.zeros(case.time_periods) if offer is None else offered[offer]), 1.0
        if term.quantity == "fuel":
            unit, own = fleet.group.members[row], (fleet.account.on[row], fleet.schedule["power"][row])
            return fuel.burnt(unit, group.hours, *own).sum(axis=0), fuel.steepest(unit) * group.hours
        if term.quantity == "on":
            return fleet.account.on[row], 0.0
        power = fleet.schedule["power"][row]
        return (power.clip(0) if term.quantity == "generation" else power), 1.0

    for row, constraint in enumerate(group.members):
        for term in constraint.terms:
            values, per_mw = quantity(term)
            earlier = np.r_[np.zeros(min(term.lag, len(values))), values][: len(values)]
            totals[row, term.span] += term.weight * earlier[term.span]
            slack[row, term.span] += abs(term.weight) * per_mw * TOLERANCE
            largest[row, term.span] = np.maximum(largest[row, term.span], abs(term.weight))
    least = TOLERANCE * np.where(largest > 0, np.minimum(largest, 1), group.weight_scale())
    price, below, above = group["violation_cost"], group["minimum"] - totals, totals - group["maximum"]
    for excess, what in ((below, "is below its minimum"), (above, "is above its maximum")):
        group.limit(excess, what, np.isnan(price), np.maximum(slack, least))
    excess = np.maximum(below, above)
    violation = np.where((excess > least) & ~np.isnan(price), excess, 0.0)
    return Constraints(totals, violation, float((np.nan_to_num(price) * violation).sum()) * group.hours)
