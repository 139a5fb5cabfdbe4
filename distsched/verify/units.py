"""Runs the checks of each kind of unit.

A kind's module has a `LABEL` for messages, its `REQUIRED` and `OPTIONAL` columns of a schedule, `check`, which gives an
`Account`, and `room`: the MW that it can offer `down`, `offline` and, where that is not its reserve, `up`.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np

from distsched.case.model import Case, units_by_kind
from distsched.common.factored import Spread, pieces
from distsched.common.outcome import Columns, Schedule
from distsched.verify import fuel, hydro, market, renewable, river, storage, thermal
from distsched.verify.group import Account, Faults, Group
from distsched.verify.waterway import Waterways

RULES = {
    "thermal": thermal,
    "renewable": renewable,
    "hydro": hydro,
    "storage": storage,
    "reservoir": river,
    "market": market,
}
Check = Callable[[Group, Columns], Account]


class CheckedUnits(NamedTuple):
    """The units of one kind, checked."""

    group: Group
    schedule: Columns
    account: Account
    rules: ModuleType


def check_units(
    case: Case, schedule: Schedule, ways: Waterways, faults: Faults, spread: Spread
) -> dict[str, CheckedUnits]:
    fleets = {}
    for kind, units in units_by_kind(case).items():
        rules = RULES[kind]
        group = Group(rules.LABEL, units, case, faults)
        columns = group.columns(schedule.get(kind), rules.REQUIRED, rules.OPTIONAL)
        # Reservoirs depend on one another, so they cannot be taken a few at a time.
        if rules is river:
            account = river.check(group, columns, case, ways)
        else:
            account = _in_pieces(rules.check, group, columns, spread)
        if rules is thermal:
            fuel.charge(case, group, account, columns["power"])
        fleets[kind] = CheckedUnits(group, columns, account, rules)
    return fleets


def _in_pieces(check: Check, group: Group, schedule: Columns, spread: Spread) -> Account:
    def job(rows: slice) -> tuple[Group, Columns]:
        return group.only(rows), {key: values[rows] for key, values in schedule.items()}

    whole: dict[str, np.ndarray] = {}
    every = pieces(*group.shape)
    for rows, account in zip(every, spread(partial(_if_faultless, check), map(job, every)), strict=True):
        part = (account or check(*job(rows)))._asdict()
        for key, values in (part.pop("details") | part).items():
            if key not in whole:
                whole[key] = np.empty((group.shape[0], *values.shape[1:]), values.dtype)
            whole[key][rows] = values
    return Account(**{key: whole.pop(key) for key in part}, details=whole)


def _if_faultless(check: Check, job: tuple[Group, Columns]) -> Account | None:
    """Faults are rare, and are left for the caller to name in order."""
    group, schedule = job
    group.faults = Faults()
    account = check(group, schedule)
    return None if group.faults.breaches else account
