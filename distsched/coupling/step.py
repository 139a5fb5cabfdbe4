"""One step of the multipliers.

Each multiplier has its own step: its subgradient, with momentum, over its running root mean square. Columns answer a
price with all or nothing, which would drown the subgradient. So they are solved within the step (a proximal step):
prices come out equal across a tie with room, and at a renewable's cost while it is curtailed.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, kernel, record

MEMORY = record("momentum square gain")
MOMENTUM = 0.7  # the share of the last direction that is kept
SMOOTHING = 0.9  # likewise, of the mean square
GROWTH, SHRINKAGE, MOST_GAIN = 1.2, 0.6, 8.0  # of a multiplier's own step, as its subgradient keeps or changes sign
PASSES = 12  # over the columns, per step; their levels are warm-started
QUIET = 1e-4  # MW: a subgradient's root mean square is taken to be at least this
MOVE = record(
    "price "  # before its limits apply
    "rate "  # this step's change in price per unit of the row; 0 if the row has no part in this period's step
    "floor ceiling change group_total"
)


class Arrays(NamedTuple):
    """What the step needs of a System."""

    rows: np.ndarray
    requirement: np.ndarray
    terms: np.ndarray
    columns: np.ndarray
    low: np.ndarray
    high: np.ndarray
    cost: np.ndarray
    links: np.ndarray
    price_scale: float


class Multipliers(NamedTuple):
    prices: np.ndarray  # [row, period]
    paid: np.ndarray  # [service, node, period]
    levels: np.ndarray  # [column, period]
    from_columns: np.ndarray  # [row, period]: what those levels add to each row
    from_units: np.ndarray  # likewise, the units' last answers
    memory: np.ndarray  # MEMORY [row, period]
    moves: np.ndarray  # MOVE [row]: workspace


@kernel
def row_sums(terms: np.ndarray, given: np.ndarray, total: np.ndarray) -> None:
    for term in terms:
        add_scaled(total[term.index, term.lag :], given[term.service, term.node], term.weight)


@kernel
def node_prices(terms: np.ndarray, prices: np.ndarray, paid: np.ndarray) -> None:
    for term in terms:
        add_scaled(
            paid[term.service, term.node, : max(prices.shape[1] - term.lag, 0)],
            prices[term.index, term.lag :],
            term.weight,
        )


@kernel
def column_sums(links: np.ndarray, levels: np.ndarray, total: np.ndarray) -> None:
    for link in links:
        add_scaled(total[link.row, link.lag :], levels[link.column], link.weight)


@kernel
def column_prices(links: np.ndarray, prices: np.ndarray, total: np.ndarray) -> None:
    for link in links:
        add_scaled(total[link.column, : max(prices.shape[1] - link.lag, 0)], prices[link.row, link.lag :], link.weight)


@inline
def add_scaled(total: np.ndarray, values: np.ndarray, weight: float) -> None:
    for t in range(len(total)):
        total[t] += weight * values[t]


@inline
def clear(table: np.ndarray) -> None:
    for row in range(len(table)):
        for t in range(table.shape[1]):
            table[row, t] = 0.0


@inline
def remember(memory: Any, gradient: float, residual: float, forget: bool) -> float:
    """Update a multiplier's history. Returns its step per unit of the row, for a step size of 1."""
    if forget or memory.gain == 0:
        memory.momentum = gradient
        if memory.gain == 0:
            memory.square = residual * residual
        memory.gain = 0.0 if forget and memory.gain == 0 else 1.0
    else:
        kept = (memory.momentum - gradient + residual) * residual > 0
        memory.gain = min(memory.gain * GROWTH, MOST_GAIN) if kept else max(memory.gain * SHRINKAGE, 1.0)
        memory.momentum += (1 - MOMENTUM) * (gradient - memory.momentum)
        memory.square += (1 - SMOOTHING) * (residual * residual - memory.square)
    return max(memory.gain, 1.0) / (sqrt(memory.square) + QUIET)


@inline
def propose(row: Any, move: Any, memory: Any, wanted: float, from_columns: float, scale: float, size: float) -> None:
    """Move a price by what its row lacks. `wanted` is what the units leave of the requirement."""
    residual = wanted - from_columns
    forget = row.forgets > 0 and move.price <= 0 and residual < 0
    move.rate = remember(memory, wanted, residual, forget) * size * max(scale * row.scale, abs(move.price))
    move.price += move.rate * (memory.momentum - from_columns)


@inline
def settle_columns(system: Arrays, state: Multipliers, t: int) -> bool:
    """One pass of setting each column to its best, given the others. Returns whether any moved."""
    moved, moves, periods = 0.0, state.moves, state.prices.shape[1]
    for index in range(len(system.columns)):
        column, level = system.columns[index], state.levels[index, t]
        margin, rate = -system.cost[index, t], 1e-300
        for k in range(column.first, column.stop):
            link, move = system.links[k], moves[system.links[k].row]
            if not link.lag:
                margin += link.weight * min(max(move.price, move.floor), move.ceiling)
            elif t + link.lag < periods:  # that price moves later in this step, at about this rate
                margin += link.weight * state.prices[link.row, t + link.lag]
            rate += link.weight * link.weight * move.rate
        margin += rate * level
        wanted = (max(margin - column.toll, 0.0) + min(margin + column.toll, 0.0)) / rate
        change = min(max(wanted, system.low[index, t]), system.high[index, t]) - level
        if change != 0:
            state.levels[index, t] += change
            moved = max(moved, abs(rate * change))
            for k in range(column.first, column.stop):
                link, move = system.links[k], moves[system.links[k].row]
                if not link.lag:
                    move.change += link.weight * change
                    move.price -= move.rate * link.weight * change
                elif t + link.lag < periods:
                    state.from_columns[link.row, t + link.lag] += link.weight * change
    return moved > 1e-6 * system.price_scale


@helper
def step_period(system: Arrays, state: Multipliers, t: int, size: float) -> None:
    rows, moves = system.rows, state.moves
    for r in range(len(rows)):
        row, move = rows[r], moves[r]
        move.price, move.floor, move.ceiling = state.prices[r, t], row.floor, row.ceiling
        move.rate = move.change = move.group_total = 0.0
        if system.requirement[r, t] > -inf and not row.summed:
            wanted = system.requirement[r, t] - state.from_units[r, t]
            propose(row, move, state.memory[r, t], wanted, state.from_columns[r, t], system.price_scale, size)
    for _ in range(PASSES):
        if not settle_columns(system, state, t):
            break
    for r in range(len(rows)):
        move = moves[r]
        move.price = min(max(move.price, move.floor), move.ceiling)
        state.from_columns[r, t] += move.change
        if rows[r].group >= 0:
            moves[rows[r].group].group_total += move.price
    for r in range(len(rows)):
        total = moves[rows[r].group].group_total if rows[r].group >= 0 else 0.0
        state.prices[r, t] = moves[r].price * (rows[r].ceiling / total if total > rows[r].ceiling else 1.0)


@helper
def step_summed_row(system: Arrays, state: Multipliers, r: int, size: float) -> None:
    row, move, requirement, lack = system.rows[r], state.moves[r], system.requirement[r], 0.0
    for t in range(len(requirement)):
        if requirement[t] > -inf:
            lack += requirement[t] - state.from_units[r, t] - state.from_columns[r, t]
            move.price = state.prices[r, t]
    propose(row, move, state.memory[r, 0], lack, 0.0, system.price_scale, size)
    for t in range(len(requirement)):
        if requirement[t] > -inf:
            state.prices[r, t] = min(max(move.price, row.floor), row.ceiling)


@kernel
def step(system: Arrays, state: Multipliers, given: np.ndarray, size: float) -> None:
    """Move the multipliers, given the units' [service, node, period] sums. `size` is a share of the price."""
    clear(state.from_units)
    row_sums(system.terms, given, state.from_units)
    for t in range(given.shape[2]):
        step_period(system, state, t, size)
    for r in range(len(system.rows)):
        if system.rows[r].summed:
            step_summed_row(system, state, r, size)
    for service in range(len(given)):
        clear(state.paid[service])
    node_prices(system.terms, state.prices, state.paid)
