"""Every line's largest excess over its limits in every period, with the network intact or after any one loss."""

from functools import partial
from typing import NamedTuple

import numpy as np

from distsched.case.model import Case
from distsched.common.factored import Factored, Spread, pieces
from distsched.verify.group import TOLERANCE
from distsched.verify.power_flow import SOLVES_AT_ONCE, LineFlows, PowerFlow, lines_out

INTACT = -1  # in place of a lost line
SAME = 1e-9  # MW: a loss that is no worse than another by this is passed over
CELLS_PER_JOB = 3_000_000  # of lines by periods
LOSSES_PER_JOB = 1500  # each job works out its flows again, so it should have many


class Overloads(NamedTuple):
    """An entry for each line and period in which the excess is above the tolerance."""

    line: np.ndarray
    period: np.ndarray
    excess: np.ndarray  # MW
    cause: np.ndarray  # the lost line, or INTACT


class _Span(NamedTuple):
    """Some periods, and the losses to try in them."""

    first: int
    injection: Factored
    capacity: Factored
    emergency: Factored
    losses: np.ndarray


def overloads(case: Case, flow: LineFlows, spread: Spread) -> tuple[Overloads, np.ndarray]:
    """With the losses that are left out, because no flow exists without those lines."""
    lines, periods = case.lines.values(), case.time_periods
    capacity, emergency = [line.capacity for line in lines], [line.emergency_capacity for line in lines]
    intact, after_loss = Factored.stacked(capacity, periods), Factored.stacked(emergency, periods)
    may_be_lost = np.array([line.contingency for line in lines], bool)
    left_out, found = np.zeros(len(lines), bool), []
    is_limited = any(np.isfinite(limit).any() for limit in emergency)
    for stretch, power_flow in flow.stretches:
        left_out |= may_be_lost & power_flow.splits
        losses = np.flatnonzero(may_be_lost & power_flow.in_service & ~power_flow.splits & is_limited)
        spans = (
            _Span(span.start, flow.injection.during(span), intact.during(span), after_loss.during(span), losses[some])
            for span in _spans(stretch, len(lines))
            for some in pieces(len(losses), 1, LOSSES_PER_JOB)
        )
        for overloaded, without_flow in spread(partial(_screen, power_flow), spans):
            found.append(overloaded)
            left_out[without_flow] = True
    every = Overloads(*map(np.concatenate, zip(*found, strict=True)))
    order = np.argsort(-every.excess, kind="stable")
    worst = order[np.unique((every.line * periods + every.period)[order], return_index=True)[1]]
    return Overloads(*(column[worst] for column in every)), np.flatnonzero(left_out)


def _spans(stretch: slice, lines: int) -> list[slice]:
    parts = pieces(stretch.stop - stretch.start, lines, CELLS_PER_JOB)
    return [slice(stretch.start + part.start, stretch.start + part.stop) for part in parts]


def power_flows(case: Case) -> int:
    """At most so many are solved: each job's periods, and its losses."""
    periods, losses = case.time_periods, sum(line.contingency for line in case.lines.values())
    spans = sum(len(_spans(stretch, len(case.lines))) for stretch, _ in lines_out(case))
    return periods * len(pieces(losses, 1, LOSSES_PER_JOB)) + losses * spans


def _screen(power_flow: PowerFlow, span: _Span) -> tuple[Overloads, np.ndarray]:
    """A line is tried against a loss only if the extremes of their two flows could take it above its limit."""
    flow = power_flow.flows(span.injection)
    excess, cause, room = np.empty(flow.shape), np.full(flow.shape, INTACT, np.int32), np.empty((2, len(flow)))
    for some in pieces(*flow.shape):
        limit = span.emergency[some]
        room[:, some] = (limit - flow[some]).min(axis=1), (limit + flow[some]).min(axis=1)
        excess[some] = np.maximum(np.abs(flow[some]) - span.capacity[some], TOLERANCE)
    limited, without_flow = np.flatnonzero(np.isfinite(room[0])), [np.zeros(0, int)]
    (forward, back), low, high = room[:, limited, None], flow.min(axis=1), flow.max(axis=1)
    for some in pieces(len(span.losses), 1, SOLVES_AT_ONCE) if len(span.losses) else ():
        lost = span.losses[some]
        shares, exists = power_flow.shares(lost)
        without_flow.append(lost[~exists])
        ends = shares[limited] * low[lost], shares[limited] * high[lost]
        rows, columns = np.nonzero(((np.maximum(*ends) > forward) | (np.minimum(*ends) < -back)) & exists)
        for pairs in pieces(len(rows), flow.shape[1]) if len(rows) else ():
            line, column = limited[rows[pairs]], columns[pairs]
            over = np.abs(flow[line] + shares[line, column, None] * flow[lost[column]]) - span.emergency[line]
            pair, period = np.nonzero(over > excess[line] + SAME)
            np.maximum.at(excess, (line[pair], period), over[pair, period])
            worst = over[pair, period] == excess[line[pair], period]
            cause[line[pair[worst]], period[worst]] = lost[column[pair[worst]]]
    cells = np.nonzero(excess > TOLERANCE)
    return Overloads(cells[0], span.first + cells[1], excess[cells], cause[cells]), np.concatenate(without_flow)
