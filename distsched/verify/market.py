"""The rules and costs of markets."""

import numpy as np

from distsched.common.outcome import Columns
from distsched.verify.group import Account, Group, never_switched

LABEL, REQUIRED, OPTIONAL = "market", ("power",), ()


def check(group: Group, schedule: Columns) -> Account:
    power = schedule["power"]
    group.limit(power - group["buy_maximum"], "is above buy_maximum")
    group.limit(-power - group["sell_maximum"], "is above sell_maximum")
    return never_switched(group, power, np.zeros(group.shape), power * group["price"])


def room(group: Group, schedule: Columns) -> Columns:
    return {"down": np.zeros(group.shape)}
