"""A new case that begins at some period of a result."""

from numbers import Integral
from typing import Any

import numpy as np

from distsched.case.components import GROUPS, KINDS
from distsched.case.model import Case, offers, rows_of
from distsched.case.scenarios import refuse_scenarios
from distsched.coupling.constraint_fields import OF_WATER
from distsched.errors import InputError
from distsched.result.check import stated_schedule
from distsched.result.model import Record
from distsched.result.scenarios import has_scenarios
from distsched.schema.past import Past
from distsched.verify import verify
from distsched.verify.fuel import burnt
from distsched.verify.limits import burnt_under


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

    schedules = {}
    for kind, group in KINDS.items():
        columns = {"power": checked.power[kind], "on": checked.accounts[kind].on, **checked.accounts[kind].details}
        rows = rows_of(getattr(case, group)).items()
        schedules[group] = {name: {key: array[row] for key, array in columns.items()} for name, row in rows}
    named = {name: own for units in schedules.values() for name, own in units.items()}
    checked_offers = schedule["offers"]["reserve"]
    offered = {(each.product, each.unit): mw for each, mw in zip(offers(case), checked_offers, strict=True)}

    def quantity(unit: str, what: str, product: str | None) -> np.ndarray:
        if what == "flow":
            return np.asarray(checked.waterways.flow[rows_of(case.waterways)[unit]])
        if what in OF_WATER:
            return schedules["reservoirs"][unit][what]
        if what == "fuel":
            own = named[unit]["on"], named[unit]["power"]
            return np.asarray(burnt(case.thermal_generators[unit], case.period_hours, *own).sum(axis=0))
        if what == "generation":
            return np.asarray(named[unit]["power"].clip(0))
        return named[unit][what] if product is None else offered.get((product, unit), np.zeros(case.time_periods))

    def used(limit: Any) -> float:
        counted = burnt_under(limit, case, checked.accounts["thermal"].on, checked.power["thermal"])
        return float(sum(each[: max(done + 1 - limit.first_period, 0)].sum() for _, each in counted))

    approximations, changes = list(case.approximations), dict[str, Any]()
    for group in GROUPS:
        members = getattr(case, group)
        past = Past(
            done, case.period_hours, vars(case), schedules.get(group, {}), quantity, approximations.append, used
        )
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
