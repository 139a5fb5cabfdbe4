"""The rules of reservoirs, and the worth of the water that they let go."""

import numpy as np

from distsched.case.model import rows_of
from distsched.common.outcome import Columns
from distsched.verify.group import Account, Group, at_the_end, column, never_switched

LABEL, REQUIRED, OPTIONAL = "reservoir", ("power", "discharge", "spill"), ()
HM3 = 0.0036  # that 1 m³/s carries in an hour
VOLUME_TOLERANCE = 1e-4  # hm³


def check(group: Group, schedule: Columns) -> Account:
    """The group holds every reservoir. The details are `discharge`, `spill`, and `volume` after each period."""
    power, discharge, spill = (schedule[key] for key in REQUIRED)
    on_curve, most_discharge = np.zeros(group.shape), column([each.curve[-1][0] for each in group.members])
    for row, reservoir in enumerate(group.members):
        flow, mw = zip(*reservoir.curve, strict=True)
        on_curve[row] = np.interp(discharge[row], flow, mw)
    spare, outflow = group["most_output"] - power, discharge + spill
    group.limit(-np.minimum(discharge, spill), "has a discharge or spill below zero")
    group.limit(discharge - most_discharge, "discharges more than its power_curve allows")
    group.limit(np.abs(power - on_curve), "is off its power_curve")
    group.limit(-spare, "is above power_output_maximum")
    group.limit(group["outflow_minimum"] - outflow, "is below outflow_minimum")

    gain, price, row_of = group["inflow"] - outflow, group["water_value"][:, 0], rows_of(group.names)
    for row, (reservoir, delay) in enumerate(zip(group.members, group.periods_up("travel_time"), strict=True)):
        if reservoir.downstream is not None:
            below, delay = row_of[reservoir.downstream], min(delay, group.shape[1])
            gain[below, :delay] += reservoir.outflow_t0
            gain[below, delay:] += outflow[row, : group.shape[1] - delay]
            price[row] -= group.members[below].water_value
    volume = group["volume_t0"] + np.cumsum(gain, axis=1) * (HM3 * group.hours)
    group.limit(group["volume_minimum"] - volume, "is below volume_minimum", slack=VOLUME_TOLERANCE)
    group.limit(volume - group["volume_maximum"], "is above volume_maximum", slack=VOLUME_TOLERANCE)
    short = np.where(group["volume_final_minimum"] > group["volume_minimum"], group["volume_final_minimum"] - volume, 0)
    group.limit(at_the_end(short[:, -1], group.shape), "is below volume_final_minimum", slack=VOLUME_TOLERANCE)

    cost, reserve = price[:, None] * outflow * HM3, np.clip(spare, 0.0, group["reserve_maximum"])
    return never_switched(group, power, reserve, cost, discharge=discharge + 0.0, spill=spill + 0.0, volume=volume)


def room(group: Group, schedule: Columns) -> Columns:
    return {"down": schedule["power"]}
