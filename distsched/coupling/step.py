"""One step of the multipliers.

Each multiplier has its own step: its subgradient, with momentum, over its running root mean square. Columns answer a
price with all or nothing, which would drown the subgradient. So they are solved within the step (a proximal step):
prices come out equal across a tie with room, and at a renewable's cost while it is curtailed.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from distsched import settings
from distsched.kernels import helper, inline, kernel, record

MEMORY = record("momentum square gain")
QUIET = 1e-4  # MW: a subgradient's root mean square is taken to be at least this
MOVE = record(
    "price "  # before its limits apply
    "rate "  # this step's change in price per unit of the row; 0 if the row has no part in this period's step
    "floor ceiling change group_total"
)


class SystemArrays(NamedTuple):
    """What the step needs of a System."""

    rows: np.ndarray
    requirement: np.ndarray
    terms: np.ndarray
    columns: np.ndarray
    low: np.ndarray
    high: np.ndarray
    cost: np.ndarray
    links: np.ndarray
    profiles: np.ndarray
    spans: np.ndarray
    price_scale: float
    day: int


class Multipliers(NamedTuple):
    prices: np.ndarray  # [row, period]
    paid: np.ndarray  # [service, node, period]
    levels: np.ndarray  # [column, period]
    from_columns: np.ndarray  # [row, period]: what those levels add to each row
    from_units: np.ndarray  # likewise, the units' last answers
    memory: np.ndarray  # MEMORY [row, period]
    daily: np.ndarray  # MEMORY [balance, day]
    moves: np.ndarray  # MOVE [row]: workspace
    resting: np.ndarray  # [column]: workspace


@kernel
def row_sums(terms: np.ndarray, profiles: np.ndarray, given: np.ndarray, total: np.ndarray) -> None:
    for term in terms:
        add_weighted(total[term.index, term.lag :], given[term.service, term.node], term, profiles)


@kernel
def node_prices(terms: np.ndarray, profiles: np.ndarray, prices: np.ndarray, paid: np.ndarray) -> None:
    for term in terms:
        add_weighted(paid[term.service, term.node], prices[term.index, term.lag :], term, profiles)


@kernel
def column_sums(links: np.ndarray, profiles: np.ndarray, levels: np.ndarray, total: np.ndarray) -> None:
    for link in links:
        add_weighted(total[link.row, link.lag :], levels[link.column], link, profiles)


@kernel
def column_prices(links: np.ndarray, profiles: np.ndarray, prices: np.ndarray, total: np.ndarray) -> None:
    for link in links:
        add_weighted(total[link.column], prices[link.row, link.lag :], link, profiles)


@inline
def add_weighted(total: np.ndarray, values: np.ndarray, term: Any, profiles: np.ndarray) -> None:
    """The row's side, whichever that is, begins at the term's lag."""
    count = min(len(total), len(values))
    if term.profile:
        for t in range(count):
            total[t] += term.weight * profiles[term.profile, t + term.lag] * values[t]
    else:
        add_scaled(total[:count], values, term.weight)


@inline
def add_scaled(total: np.ndarray, values: np.ndarray, weight: float) -> None:
    for t in range(len(total)):
        total[t] += weight * values[t]


@inline
def weight_at(link: Any, profiles: np.ndarray, t: int) -> float:
    """Of a column's level in period t."""
    return (
        link.weight * profiles[link.profile, min(t + link.lag, profiles.shape[1] - 1)] if link.profile else link.weight
    )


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
        memory.gain = min(max(memory.gain * settings.GAIN_GROWTH ** (1 if kept else -3), 1.0), settings.MOST_GAIN)
        memory.momentum += (1 - settings.MOMENTUM) * (gradient - memory.momentum)
        memory.square += (1 - settings.SMOOTHING) * (residual * residual - memory.square)
    return max(memory.gain, 1.0) / (sqrt(memory.square) + QUIET)


@inline
def propose(row: Any, move: Any, memory: Any, wanted: float, from_columns: float, scale: float, size: float) -> None:
    """Move a price by what its row lacks. `wanted` is what the units leave of the requirement."""
    residual = wanted - from_columns
    forget = row.forgets > 0 and move.price <= 0 and residual < 0
    move.rate = remember(memory, wanted, residual, forget) * size * max(scale * row.priority, abs(move.price))
    move.price += move.rate * (memory.momentum - from_columns)


@inline
def settle_columns(system: SystemArrays, state: Multipliers, t: int, every: bool) -> bool:
    """One pass of setting each column to its best, given the others. Returns whether any moved.

    Most rest at a limit. Those are passed over, unless `every` is asked for.
    """
    moved, moves, periods = 0.0, state.moves, state.prices.shape[1]
    for index in range(len(system.columns)):
        if state.resting[index] and not every:
            continue
        column, level = system.columns[index], state.levels[index, t]
        margin, rate = -system.cost[index, t], 1e-300
        for k in range(column.first, column.stop):
            link, move = system.links[k], moves[system.links[k].row]
            weight = weight_at(link, system.profiles, t)
            if not link.lag:
                margin += weight * min(max(move.price, move.floor), move.ceiling)
            elif t + link.lag < periods:  # that price moves later in this step, at about this rate
                margin += weight * state.prices[link.row, t + link.lag]
            rate += weight * weight * move.rate
        margin += rate * level
        wanted = (max(margin - column.toll, 0.0) + min(margin + column.toll, 0.0)) / rate
        change = min(max(wanted, system.low[index, t]), system.high[index, t]) - level
        state.resting[index] = change == 0 and wanted != level
        if change != 0:
            state.levels[index, t] += change
            moved = max(moved, abs(rate * change))
            for k in range(column.first, column.stop):
                link, move = system.links[k], moves[system.links[k].row]
                added = weight_at(link, system.profiles, t) * change
                if not link.lag:
                    move.change += added
                    move.price -= move.rate * added
                elif t + link.lag < periods:
                    state.from_columns[link.row, t + link.lag] += added
    return moved > 1e-6 * system.price_scale


@helper
def step_period(system: SystemArrays, state: Multipliers, t: int, size: float) -> None:
    rows, moves = system.rows, state.moves
    for r in range(len(rows)):
        row, move = rows[r], moves[r]
        move.price, move.floor, move.ceiling = state.prices[r, t], row.floor, row.ceiling
        move.rate = move.change = move.group_total = 0.0
        if system.requirement[r, t] > -inf and not row.summed:
            wanted = system.requirement[r, t] - state.from_units[r, t]
            propose(row, move, state.memory[r, t], wanted, state.from_columns[r, t], system.price_scale, size)
    for count in range(settings.COLUMN_PASSES):
        if not settle_columns(system, state, t, count % (settings.COLUMN_PASSES // 2) == 0):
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
def step_span(system: SystemArrays, state: Multipliers, span: Any, size: float) -> None:
    r, row, move, lack = span.row, system.rows[span.row], state.moves[span.row], 0.0
    for t in range(span.first, span.stop):
        lack += system.requirement[r, t] - state.from_units[r, t] - state.from_columns[r, t]
    move.price = state.prices[r, span.first]
    propose(row, move, state.memory[r, span.first], lack, 0.0, system.price_scale, size)
    for t in range(span.first, span.stop):
        state.prices[r, t] = min(max(move.price, row.floor), row.ceiling)


@helper
def step_day(system: SystemArrays, state: Multipliers, r: int, day: int, size: float) -> None:
    """Move a day of a balance's prices together: stored energy leaps between periods, and hides what it lacks."""
    row, memory, lack = system.rows[r], state.daily[r, day], 0.0
    first, stop = day * system.day, min((day + 1) * system.day, state.prices.shape[1])
    for t in range(first, stop):
        residual = system.requirement[r, t] - state.from_units[r, t] - state.from_columns[r, t]
        at_limit = state.prices[r, t] >= row.ceiling if residual > 0 else state.prices[r, t] <= row.floor
        lack += 0.0 if at_limit else residual
    share = remember(memory, lack, lack, False) * memory.momentum * size * settings.DAILY_STEP
    for t in range(first, stop):
        state.prices[r, t] += share * max(system.price_scale, abs(state.prices[r, t]))


@kernel
def step(system: SystemArrays, state: Multipliers, given: np.ndarray, size: float) -> None:
    """Move the multipliers, given the units' [service, node, period] sums. `size` is a share of the price."""
    clear(state.from_units)
    row_sums(system.terms, system.profiles, given, state.from_units)
    for r in range(len(state.daily)):
        for day in range(state.daily.shape[1]):
            step_day(system, state, r, day, size)
    for t in range(given.shape[2]):
        step_period(system, state, t, size)
    for span in system.spans:
        step_span(system, state, span, size)
    for service in range(len(given)):
        clear(state.paid[service])
    node_prices(system.terms, system.profiles, state.prices, state.paid)
