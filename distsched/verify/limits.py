"""Limits on weighted sums of energy, on fuel and on CO2."""

from collections.abc import Iterator

import numpy as np

from distsched.case.model import Case, limit_weights, rows_of
from distsched.coupling.product_fields import EnergyLimit
from distsched.verify import fuel
from distsched.verify.group import TOLERANCE, Faults
from distsched.verify.units import CheckedUnits


def burnt_under(limit: EnergyLimit, case: Case, on: np.ndarray, power: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each thermal unit's row, with the fuel or CO2 that the limit counts of it, in the periods of its span."""
    row, hours = rows_of(case.thermal_generators), case.period_hours
    for name, rates in limit.burners(case.thermal_generators, case.fuels).items():
        own = on[row[name]], power[row[name]]
        burnt = fuel.burnt(case.thermal_generators[name], hours, *own).sum(axis=0)
        yield row[name], fuel.counted(rates, burnt, hours, *own)[limit.span]


def check_limits(case: Case, fleets: dict[str, CheckedUnits], faults: Faults) -> np.ndarray:
    """Returns each limit's sum."""
    totals, thermal = dict.fromkeys(case.energy_limits, 0.0), fleets["thermal"]
    rows = {kind: rows_of(fleet.group.names) for kind, fleet in fleets.items()}
    for name, kind, unit, weight in limit_weights(case):
        power = fleets[kind].schedule["power"][rows[kind][unit], case.energy_limits[name].span]
        totals[name] += weight * float(power.sum()) * case.period_hours
    for name, limit in case.energy_limits.items():
        (low, high), per_mwh = limit.sides, sum(map(abs, limit.weights.values()))
        totals[name] += sum(
            each.sum() for _, each in burnt_under(limit, case, thermal.account.on, thermal.schedule["power"])
        )
        for unit, rates in limit.burners(case.thermal_generators, case.fuels).items():
            per_mwh += abs(rates.per_mwh) + rates.per_fuel * fuel.steepest(case.thermal_generators[unit])
        for excess, what in ((low - totals[name], "below its minimum"), (totals[name] - high, "above its maximum")):
            if excess > TOLERANCE * case.period_hours * per_mwh:
                faults.named.append(f"energy limit {name!r} is {what} by {excess:.6g}")
    return np.array(list(totals.values()))
