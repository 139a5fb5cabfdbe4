"""The coarse problem: one LP over a long horizon's levels of load, for its water's worth and a plan of its volumes.

It holds the rivers, the balances and energy limits, and each thermal unit as a block in the merit order. Other units
keep their answers to the first prices. Its errors can lower the bound and raise the cost, but make neither wrong.
"""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.common.levels import LoadLevels
from distsched.coupling.duals import Duals
from distsched.coupling.program import Program
from distsched.coupling.rows import COLUMN, POWER, TERM, Columns, Coupling, table
from distsched.coupling.system import Subset, System
from distsched.kinds.base import MW
from distsched.kinds.river import answer
from distsched.kinds.river.stages import StageRows
from distsched.kinds.river.units import RiverUnits
from distsched.kinds.thermal.merit import by_full_load
from distsched.problem.build import POOLED, first_prices, total_load
from distsched.problem.model import Problem


def with_water_valued(problem: Problem, deadline: Deadline) -> tuple[Problem, np.ndarray]:
    """With its rivers in stages. Also the first prices."""
    rivers, prices = problem.units["reservoir"], first_prices(problem)
    program, levels, rows = _program(problem, prices)
    stage_rows, solution = StageRows(program, rivers.arrays, levels, settings.DAY_HOURS / problem.hours), None
    if np.isfinite(answer.unpaid(rivers.arrays).value).all():
        solution = program.solver(deadline, presolve="on", solver="ipm", run_crossover="off").solve()
    if solution is not None:
        prices[rows] = levels.by_period(program.prices(solution))
    return problem.with_units(reservoir=RiverUnits(*stage_rows.plan(solution))), prices


def sees_all(problem: Problem) -> bool:
    """Whether its prices can stand. It blurs those of a market, and has none for a plant's head, starts or ramps."""
    return not (_trades(problem.system) or problem.units["reservoir"].arrays.is_detailed)


def _trades(system: System) -> bool:
    return bool(len(system.columns_of(POOLED["market"])))


def limits_priced(problem: Problem, duals: Duals, residual: np.ndarray | None, deadline: Deadline) -> Duals:
    """With the coarse problem's prices for the energy limits, which no block can find by itself.

    Given the true `residual` at the prices that it gave before, it is corrected by what it then missed.
    """
    program, levels, rows = _program(problem, first_prices(problem))
    solution, system, limits = program.solver(deadline).solve(), program.system, program.system.rows_of("limits")
    if solution is not None and residual is not None:
        missed = levels.total(residual[rows]) - system.residual(program.sums(solution), program.levels(solution))
        program = Program(replace(system, requirement=system.requirement + missed * system.rows["summed"][:, None]))
        solution = program.solver(deadline).solve()
    own = duals.own.copy()
    if solution is not None:
        priced = levels.by_period(1.0 * system.holds[limits]) > 0
        new, old, most = levels.by_period(program.prices(solution)[limits]), own[rows[limits]], settings.CORRECTION
        own[rows[limits]] = np.where(priced, np.where(old > 0, new.clip(old / most, old * most), new), old)
    return duals._replace(own=own)


def _program(problem: Problem, prices: np.ndarray) -> tuple[Program, LoadLevels, np.ndarray]:
    """Without the rivers. Also its levels, which go by price where a market sets that, and the rows that it has."""
    system = problem.system
    load = prices[system.rows_of("energy")].mean(axis=0) if _trades(system) else total_load(system, net=True)
    levels = LoadLevels(load, _stages(problem), settings.LOAD_LEVELS)
    rows = np.r_[system.rows_of("energy"), system.rows_of("limits")]
    return Program(_coarse(problem, rows, system.paid(prices), levels)), levels, rows


def _stages(problem: Problem) -> np.ndarray:
    """Their edges. They are short at both ends of the horizon, where water on its way is missing or is lost."""
    longest, periods = settings.STAGE_PERIODS, problem.periods
    ends = np.unique([0, *(longest >> halved for halved in range(1, settings.SHORT_STAGES + 1))])
    ends = ends[ends < periods / 2]
    between = np.linspace(ends[-1], periods - ends[-1], ceil((periods - 2 * ends[-1]) / longest) + 1)
    spans = problem.system.spans[problem.system.spans["stop"] - problem.system.spans["first"] > longest / 4]
    return np.unique(np.r_[ends, between.round(), periods - ends, spans["first"], spans["stop"]]).astype(np.int64)


def _coarse(problem: Problem, rows: np.ndarray, paid: np.ndarray, levels: LoadLevels) -> System:
    system, sums = problem.system, np.zeros(paid.shape, np.int64)
    for units in (units for kind, units in problem.units.items() if kind != "thermal" and not units.needs_stages):
        units.sweep(paid, units.cold_start(), sums)
    left = np.where(system.holds, system.requirement - system.supplied(sums / MW), 0.0)
    columns = np.unique(system.links["column"][np.isin(system.links["row"], rows)])
    system = replace(system, requirement=left, grid=None).take(Subset(np.arange(len(system.nodes)), rows, columns))
    coarse: dict[str, Any] = {name: levels.total(getattr(system, name)) for name in ("requirement", "low", "high")}
    coarse |= {name: levels.mean(getattr(system, name)) for name in ("cost", "profiles")}
    spans, holds = system.spans.copy(), np.repeat(system.rows["summed"][:, None] == 0, levels.count, axis=1)
    for end in ("first", "stop"):  # a limit that covers no stage is left out
        spans[end] = levels.in_stage * np.abs(spans[end][:, None] - levels.edges).argmin(axis=1)
    system = replace(system, spans=spans[spans["first"] < spans["stop"]], **coarse)
    holds[system.span_cells[1]] = True
    node = problem.units["thermal"].node
    terms = table(TERM, weight=1.0, index=np.arange(len(node)), service=POWER, node=node)
    low, high, cost = by_full_load(problem.thermals)
    thermal = Columns(np.zeros(len(node), COLUMN), levels.total(low), levels.total(high), levels.mean(cost), terms)
    system = replace(system, requirement=np.where(holds, system.requirement, -np.inf))
    return system.extended(Coupling("thermal", columns=thermal))
