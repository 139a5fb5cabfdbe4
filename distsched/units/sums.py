"""Hourly sums of many units' answers, in fixed point."""

from math import isnan

import numpy as np

from distsched.kernels import kernel
from distsched.problem.types import Thermals
from distsched.units.thermal import Answers, solve_unit
from distsched.units.thermal_hours import Workspace, enlarged, workspace

MW = float(2**24)


@kernel
def _add_thermals(
    thermals: Thermals,
    rows: np.ndarray,
    prices: tuple[np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray],
    work: Workspace,
) -> bool:
    sums, values = out
    for index in range(len(rows)):
        values[index] = solve_unit(thermals, index, prices[0], prices[1], work)
        if isnan(values[index]):
            return False
        power, reserve = sums[0, rows[index]], sums[1, rows[index]]
        for t in range(len(power)):
            power[t] += int(work.hours[t].power * MW)
            reserve[t] += int(work.hours[t].reserve * MW)
    return True


def add_thermals(
    thermals: Thermals, rows: np.ndarray, energy: np.ndarray, reserve: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    """Fill `sums` [power or reserve, row, hour] with the units' best schedules, and return their values."""
    values, work = np.empty(len(rows)), workspace(energy.shape[1])
    while not _add_thermals(thermals, rows, (energy, reserve), (sums, values), work):
        sums[:], work = 0, enlarged(work)
    return values


def add_answers(answers: Answers, rows: np.ndarray, sums: np.ndarray) -> None:
    np.add.at(sums[0], rows, (answers.power * MW).astype(np.int64))
    np.add.at(sums[1], rows, (answers.reserve * MW).astype(np.int64))
