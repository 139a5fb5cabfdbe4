"""A new case that begins at some period of a result."""

from numbers import Integral
from typing import Any

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.model import Case
from distsched.case.scenarios import refuse_scenarios
from distsched.errors import InputError
from distsched.result.check import stated_schedule
from distsched.result.model import Record
from distsched.result.past import UnitSchedules
from distsched.result.scenarios import has_scenarios
from distsched.verify import verify


def case_from(case: Case, result: Record, period: int) -> Case:
    refuse_scenarios(case, "a restart")
    if has_scenarios(result):
        raise InputError("a restart cannot take a result with scenarios; give it one of them as a result of its own")
    if isinstance(period, bool) or not isinstance(period, Integral) or not 1 <= period <= case.time_periods:
        raise InputError(f"period must be a whole number from 1 to {case.time_periods}, not {period!r}")
    if "schedule" not in result.tables:
        raise InputError(f"the result has no schedule to start from; its status is {result.status}")
    schedule, faults = stated_schedule(case, result)
    checked, done = verify(case, schedule), int(period) - 1
    if faults := faults + checked.faults:
        raise InputError(f"the result is not a schedule of this case: {faults[0]}")
    if not done:
        return case

    columns = {
        kind: {"power": checked.power[kind], "on": own.on, **own.details} for kind, own in checked.accounts.items()
    }
    schedules = UnitSchedules(
        case, columns | {"offers": schedule["offers"], "waterways": {"flow": checked.waterways.flow}}
    )
    approximations, changes = list(case.approximations), dict[str, Any]()
    for group in GROUPS:
        members, past = getattr(case, group), schedules.past(group, done, approximations.append)
        changes[group] = {
            name: _cut(member.changed({}) | carried, done)
            for name, member in members.items()
            if (carried := member.carried(name, past)) is not None
        }
    reserve = "reserves" if case.reserve_share is None else "reserve_share"
    rest = case.replace(
        time_periods=case.time_periods - done,
        timestamps=case.timestamps and case.timestamps[done:],
        approximations=approximations,
        **_cut({reserve: getattr(case, reserve), "carbon_price": case.carbon_price}, done),
        **changes,
    )
    vars(rest)["_source"] = case._source
    return rest


def _cut(fields: dict[str, Any], done: int) -> dict[str, Any]:
    return {key: value[done:] if isinstance(value, np.ndarray) else value for key, value in fields.items()}
