"""The compiled loop of an ascent.

This is the one place that lists kinds. Any other kind answers from Python, between iterations.
"""

from functools import lru_cache
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from distsched import settings
from distsched.common.horizon import Horizon
from distsched.coupling.cuts import Moving, step_cuts
from distsched.coupling.rows import GENERATION, ON, POWER, RESERVE, START
from distsched.coupling.step import Multipliers, SystemArrays, add_scaled, step
from distsched.kernels import helper, inline, kernel
from distsched.kinds.base import Outputs, blank_outputs
from distsched.kinds.hydro.answer import solve_all
from distsched.kinds.hydro.arrays import Hydros
from distsched.kinds.storage.arrays import Plants
from distsched.kinds.storage.convex import Ponds, blank_ponds, relax_all
from distsched.kinds.thermal.answer import Answers, blank_answers, solve_unit
from distsched.kinds.thermal.arrays import Thermals
from distsched.kinds.thermal.workspace import Workspace
from distsched.problem.kinds import units_class
from distsched.problem.model import Problem

COMPILED = ("thermal", "hydro", "storage")


class Compiled(NamedTuple):
    """The units, each kind with its latest answers."""

    thermals: Thermals
    thermal: Answers
    still: np.ndarray  # [thermal unit]: for how many iterations its answer has not changed; negative if it is due
    turn: int  # a unit answers in every so many iterations, at most
    hydros: Hydros
    hydro: Outputs
    plants: Plants
    storage: Outputs
    ponds: Ponds
    kept_sums: np.ndarray  # [service, node, period]: the sums of thermal units, and of kinds that are not compiled
    sums: np.ndarray  # likewise, of all units


@lru_cache(maxsize=2 * len(COMPILED))
def _no_units(kind: str, horizon: Horizon) -> Any:
    return units_class(kind).build({}, np.zeros(0, np.int64), horizon).arrays


def compiled(problem: Problem, here: bool) -> Compiled:
    """With no units, unless they answer here."""
    thermals, hydros, plants = (
        problem.units[kind].arrays if here and kind in problem.units else _no_units(kind, problem.horizon)
        for kind in COMPILED
    )
    turn = 1 + (len(thermals.units) >= settings.MANY_UNITS)
    thermal = (thermals, blank_answers(*thermals.allowed.shape), np.full(len(thermals.units), -1), turn)
    storage = (plants, blank_outputs(*plants.periods.shape), blank_ponds(*plants.periods.shape))
    sums = (problem.system.by_node(), problem.system.by_node())
    return Compiled(*thermal, hydros, blank_outputs(*hydros.low.shape), *storage, *sums)


class Means(NamedTuple):
    """Over some iterations. The kernel adds them up."""

    prices: np.ndarray  # [row, period]
    given: np.ndarray  # [service, node, period]
    levels: np.ndarray  # [column, period]
    cut_prices: np.ndarray


@inline
def refresh(units: Compiled, index: int, periods: np.ndarray) -> bool:
    """Take a unit's new answer from the workspace. Returns whether it differs from the last."""
    out, sums, node, changed = units.thermal, units.kept_sums, units.thermals.units[index].node, False
    for t in range(sums.shape[2]):
        new = periods[t]
        if new.power != out.power[index, t] or new.reserve != out.reserve[index, t] or new.on != out.on[index, t]:
            sums[POWER, node, t] += new.power - out.power[index, t]
            sums[RESERVE, node, t] += new.reserve - out.reserve[index, t]
            if len(sums) > ON:
                sums[ON, node, t] += new.on - out.on[index, t]
            out.on[index, t], out.power[index, t], out.reserve[index, t] = new.on != 0, new.power, new.reserve
            changed = True
    return changed


@helper
def add_unit(sums: np.ndarray, node: int, outputs: Outputs, index: int) -> None:
    add_scaled(sums[POWER, node], outputs.power[index], 1.0)
    add_scaled(sums[RESERVE, node], outputs.reserve[index], 1.0)


@helper
def add_convex_kinds(units: Compiled, paid: np.ndarray) -> None:
    sums = units.sums
    for service in range(len(sums)):
        for node in range(sums.shape[1]):
            for t in range(sums.shape[2]):
                sums[service, node, t] = units.kept_sums[service, node, t]
    solve_all(units.hydros, paid, units.hydro)
    relax_all(units.plants, paid, units.storage, units.ponds)
    for index in range(len(units.hydros.node)):
        add_unit(sums, units.hydros.node[index], units.hydro, index)
    for index in range(len(units.plants.units)):
        add_unit(sums, units.plants.units[index].node, units.storage, index)
        if len(sums) > GENERATION:
            add_scaled(sums[GENERATION, units.plants.units[index].node], units.ponds.generation[index], 1.0)


@helper
def count_starts(units: Compiled) -> None:
    """Each thermal unit has a node of its own wherever starts are paid for."""
    for index in range(len(units.thermals.units)):
        unit, on = units.thermals.units[index], units.thermal.on[index]
        for t in range(len(on)):
            units.sums[START, unit.node, t] = on[t] and not (on[t - 1] if t > 0 else unit.on_before > 0)


@helper
def add_rows(total: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(total)):
        add_scaled(total[row], values[row], 1.0)


@kernel
def iterate(
    system: SystemArrays,
    state: Multipliers,
    cuts: Moving,
    units: Compiled,
    totals: Means,
    on: np.ndarray,
    work: Workspace,
    turns: tuple[int, int],
    steps: tuple[float, float],
) -> int:
    """Run a range of iterations, from a step that shrinks by a factor. Returns how far the workspace let it get.

    Those from 0 leave their commitments in `on` [unit, iteration, period].
    """
    thermals, (size, shrinkage) = units.thermals, steps
    for iteration in range(turns[0], turns[1]):
        for index in range(len(thermals.units)):
            if (
                units.still[index] < 0
                or (iteration + index) % min(units.still[index] // 4 + units.turn, settings.LONGEST_REST) == 0
            ):
                if isnan(solve_unit(thermals, index, state.paid, work)):
                    return iteration
                if refresh(units, index, work.periods):
                    units.still[index] = -1
            units.still[index] += 1
            for t in range(on.shape[2] if iteration >= 0 else 0):
                on[index, iteration, t] = units.thermal.on[index, t]
        add_convex_kinds(units, state.paid)
        add_rows(totals.prices, state.prices)
        for index in range(len(cuts.rows)):
            totals.cut_prices[index] += cuts.rows[index].price
        step(system, state, units.sums, size)
        if len(units.sums) > START:
            count_starts(units)
            step_cuts(cuts, system.price_scale, size)
        for service in range(len(units.sums)):
            add_rows(totals.given[service], units.sums[service])
        add_rows(totals.levels, state.levels)
        size *= shrinkage
    return turns[1]
