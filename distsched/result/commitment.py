"""A result's commitment, for the slow units of a case."""

import numpy as np

from distsched.case.model import Case
from distsched.common.wording import counted
from distsched.errors import InputError
from distsched.result.arrays import SeriesTable, count_periods, places
from distsched.result.model import CONVERTED, Record, as_converted
from distsched.result.scenarios import expected

COMMITMENT_TABLES = ("schedule", CONVERTED["schedule"])  # all that `slow_commitment` reads


def slow_commitment(result: Record, case: Case) -> np.ndarray:
    """[thermal unit that is not `quick_start`, period]: whether it is on. The result may have other units too."""
    if "schedule" not in result.tables:
        raise InputError(f"the result has no commitment to hold; its status is {result.status}")
    periods, minutes = count_periods(result), result.summary.get("period_minutes") or case.period_minutes
    if (periods, minutes) != (case.time_periods, case.period_minutes):
        own = f"{case.time_periods} of {case.period_minutes}"
        raise InputError(f"the result has {counted(periods, 'period')} of {minutes} minutes, but the case has {own}")
    schedule = SeriesTable(expected(as_converted(result), ["schedule"]).schedule, "unit", periods)
    thermal = np.flatnonzero(schedule.labels("kind") == "thermal")
    slow = [name for name, unit in case.thermal_generators.items() if not unit.quick_start]
    chance = np.vstack([schedule["on"][thermal], np.full(periods, np.nan)])
    chance = chance[places(slow, schedule.labels("unit", thermal))]
    for wrong, fault in (
        (np.isnan(chance), "the result has no commitment for it"),
        ((chance > 0) & (chance < 1), "the result's scenarios commit it differently"),
    ):
        if (rows := np.flatnonzero(wrong.any(axis=1))).size:
            more = f" (likewise {counted(len(rows) - 1, 'other')})" if len(rows) > 1 else ""
            raise InputError(f"thermal unit {slow[rows[0]]!r} is not quick_start in the case, but {fault}{more}")
    return np.asarray(chance > 0)
