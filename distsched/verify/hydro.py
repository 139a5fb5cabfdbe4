"""The rules of hydro units with energy budgets."""

import numpy as np

from distsched.common.outcome import Columns
from distsched.verify.group import Account, Group, never_switched
from distsched.verify.renewable import check_range

LABEL, REQUIRED, OPTIONAL = "hydro unit", ("power",), ()


def check(group: Group, schedule: Columns) -> Account:
    power = schedule["power"]
    spare = check_range(group, power)
    over, under = np.zeros(group.shape), np.zeros(group.shape)
    for row, unit in enumerate(group.members):
        for budget in unit.energy_budgets:
            used = power[row, budget.first_period - 1 : budget.last_period].sum() * group.hours
            over[row, budget.first_period - 1] = used - budget.energy_maximum
            under[row, budget.first_period - 1] = budget.energy_minimum - used
    group.limit_energy(over, "is above the energy_maximum of a budget")
    group.limit_energy(under, "is below the energy_minimum of a budget")
    return never_switched(group, power, np.clip(spare, 0.0, group["reserve_maximum"]))


def room(group: Group, schedule: Columns) -> Columns:
    return {"down": schedule["power"] - group["power_output_minimum"]}
