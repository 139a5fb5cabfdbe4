"""The rules and costs of renewable units."""

import numpy as np

from distsched.common.outcome import Columns
from distsched.verify.group import Account, Group, never_switched

LABEL, REQUIRED, OPTIONAL = "renewable unit", ("power",), ()


def check(group: Group, schedule: Columns) -> Account:
    power = schedule["power"]
    check_range(group, power)
    return never_switched(group, power, np.zeros(group.shape), power * group["cost"])


def room(group: Group, schedule: Columns) -> Columns:
    """It holds no spinning reserve, but can offer a product what it curtails."""
    power = schedule["power"]
    return {"up": group["power_output_maximum"] - power, "down": power - group["power_output_minimum"]}


def check_range(group: Group, power: np.ndarray) -> np.ndarray:
    """Check output against its two series, and return the room left below the maximum."""
    spare = group["power_output_maximum"] - power
    group.limit(group["power_output_minimum"] - power, "is below power_output_minimum")
    group.limit(-spare, "is above power_output_maximum")
    return spare
