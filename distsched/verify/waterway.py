"""The rules of waterways. What their water costs is for the reservoirs to count."""

from typing import NamedTuple

import numpy as np

from distsched.case.model import Case
from distsched.common.outcome import Schedule
from distsched.verify.group import Faults, Group


class Waterways(NamedTuple):
    """Arrays are [waterway, period]."""

    group: Group
    flow: np.ndarray
    pumping: np.ndarray  # MW
    shortfall: np.ndarray  # m³/s below a minimum that has a price
    cost: float  # of that


def check_waterways(case: Case, schedule: Schedule, faults: Faults) -> Waterways:
    group = Group("waterway", case.waterways, case, faults)
    (flow,) = group.columns(schedule.get("waterways"), ["flow"]).values()
    group.limit(-flow, "has a flow below zero")
    group.limit(flow - group["flow_maximum"], "is above flow_maximum")
    shortfall, cost = priced(group, group["flow_minimum"] - flow, "violation_cost", "is below flow_minimum")
    return Waterways(group, flow + 0.0, flow * group["mw_per_flow"], shortfall, cost * group.hours)


def priced(group: Group, excess: np.ndarray, field: str, what: str, **slack: float) -> tuple[np.ndarray, float]:
    """The part of an excess that this field gives a price, and what it comes to. Without a price, it is a fault."""
    price = group[field]
    group.limit(excess, what, np.isnan(price), **slack)
    counted = np.where(np.isnan(price), 0.0, excess.clip(0))
    return counted, float((np.nan_to_num(price) * counted).sum())
