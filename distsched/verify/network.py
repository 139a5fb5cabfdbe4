"""Check the flows that injections cause: each island's balance, every line in every contingency, and interfaces."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distsched.case.model import Case
from distsched.errors import InputError
from distsched.schema.fields import stacked
from distsched.verify.group import FAULTS_PER_RULE, TOLERANCE, Faults, Group

NAMED_IN_NOTE = 5
INTACT = -1  # in place of a lost line
LOSSES_AT_ONCE = 16  # few enough for the processor's cache, and for BLAS to keep to one thread
CELLS_AT_ONCE = 2_000_000  # flows after a loss that are held in memory
NO_OTHER_PATH = 1e-10  # share of a transfer that avoids a line, below which no flow exists without it


class PowerFlow:
    """The DC power flow, with the first bus of each island at angle 0."""

    def __init__(self, case: Case) -> None:
        number, lines = {name: n for n, name in enumerate(case.buses)}, case.lines.values()
        ends = [(number[line.from_bus], number[line.to_bus]) for line in lines]
        self.island, self.splits = _spanning_forest(len(number), ends)
        where = np.arange(len(ends)).repeat(2), np.array(ends, int).ravel()
        self.incidence = sparse.csr_array((np.tile([1.0, -1.0], len(ends)), where), (len(ends), len(number)))
        self.free = np.setdiff1d(np.arange(len(number)), np.unique(self.island, return_index=True)[1])
        self.reduced = self.incidence[:, self.free]
        self.per_angle = sparse.diags_array(np.array([1 / line.reactance for line in lines], float)) @ self.reduced
        self.shift = np.array([line.phase_shift_mw for line in lines], float)[:, None]
        matrix = (self.reduced.T @ self.per_angle).tocsc()
        try:
            self.lu = splu(matrix, "MMD_AT_PLUS_A", 0.1, options={"SymmetricMode": True}) if len(self.free) else None
        except RuntimeError:
            raise InputError("lines: their reactances cancel, so that no power flow exists") from None

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """[bus, period] to [line, period]."""
        if self.lu is None:
            return np.zeros((0, injection.shape[1]))
        angles = self.lu.solve((injection - self.incidence.T @ self.shift)[self.free])
        return np.asarray(self.per_angle @ angles) + self.shift

    def shares(self, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[line, lost line]: the share of its flow that each line takes over; and whether a flow exists without it."""
        assert self.lu is not None
        shares = self.per_angle @ self.lu.solve(self.reduced[lost].toarray().T)
        column = np.arange(len(lost))
        around = 1 - shares[lost, column]
        exists = np.abs(around) > NO_OTHER_PATH
        shares *= 1 / np.where(exists, around, np.inf)
        shares[lost, column] = -1.0
        return shares, exists


def _spanning_forest(buses: int, ends: list[tuple[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """Each bus's island, and whether the loss of each line would split one.

    Every line outside the forest closes a loop, and toggles a bit of its own along it. A line on no loop has none set.
    """
    lines_at: list[list[int]] = [[] for _ in range(buses)]
    for line, (one, other) in enumerate(ends):
        lines_at[one].append(line)
        lines_at[other].append(line)
    island, branches, islands = [-1] * buses, [], 0
    for root in range(buses):
        if island[root] < 0:
            island[root], queue, islands = islands, [root], islands + 1
            for bus in queue:
                for line in lines_at[bus]:
                    if island[other := sum(ends[line]) - bus] < 0:
                        island[other] = island[root]
                        queue.append(other)
                        branches.append((line, bus, other))
    loops, splits = [0] * buses, np.zeros(len(ends), bool)
    for bit, line in enumerate(set(range(len(ends))) - {line for line, _, _ in branches}):
        for bus in ends[line]:
            loops[bus] ^= 1 << bit
    for line, nearer, further in reversed(branches):
        splits[line] = not loops[further]
        loops[nearer] ^= loops[further]
    return np.array(island), splits


class NetworkCheck(NamedTuple):
    cost: float  # of priced overloads
    faults: list[str]
    notes: list[str]
    power_flow: PowerFlow
    injection: np.ndarray  # [bus, period]
    flow: np.ndarray  # [line, period], with the network intact
    overload: np.ndarray  # [line, period]: the largest excess over all cases; 0 where within the tolerance
    interface_flow: np.ndarray  # [interface, period]
    interface_overload: np.ndarray


def _worst_cases(case: Case, power_flow: PowerFlow, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each line's largest excess in each period, the loss that causes it, and the losses that are left out."""
    lines, periods = list(case.lines.values()), case.time_periods
    excess = np.maximum(np.abs(flow) - stacked(lines, "capacity", periods), 0.0)
    cause, emergency = np.full(flow.shape, INTACT), stacked(lines, "emergency_capacity", periods)
    may_be_lost = np.array([line.contingency for line in lines], bool)
    left_out, limited = may_be_lost & power_flow.splits, np.flatnonzero(np.isfinite(emergency).any(axis=1))
    losses = np.flatnonzero(may_be_lost & ~left_out & bool(len(limited)))
    room, most = (emergency - np.abs(flow))[limited].min(axis=1), np.abs(flow).max(axis=1)
    for first in range(0, len(losses), LOSSES_AT_ONCE):
        lost = losses[first : first + LOSSES_AT_ONCE]
        shares, exists = power_flow.shares(lost)
        left_out[lost] = ~exists
        rows, columns = np.nonzero((np.abs(shares[limited]) * most[lost] > room[:, None]) & exists)
        for pairs in np.array_split(np.arange(len(rows)), 1 + len(rows) * periods // CELLS_AT_ONCE):
            line, column = limited[rows[pairs]], columns[pairs]
            over = np.abs(flow[line] + shares[line, column, None] * flow[lost[column]]) - emergency[line]
            pair, period = np.nonzero(over > excess[line] + 1e-9)
            np.maximum.at(excess, (line[pair], period), over[pair, period])
            worst = over[pair, period] == excess[line[pair], period]
            cause[line[pair[worst]], period[worst]] = lost[column[pair[worst]]]
    return excess, cause, left_out


def _faults(amount: np.ndarray, describe: Callable[[Any, Any], str]) -> list[str]:
    """A sentence for each row that is above 0, about its worst period."""
    rows = np.flatnonzero(amount.any(axis=1))
    rows, faults = rows[np.argsort(-amount[rows].max(axis=1), kind="stable")], []
    for row in rows[:FAULTS_PER_RULE]:
        period, others = amount[row].argmax(), np.count_nonzero(amount[row]) - 1
        more = f" and {others} more" if others else ""
        faults.append(f"{describe(row, period)} by {amount[row, period]:.3f} MW in period {period + 1}{more}")
    if len(rows) > FAULTS_PER_RULE:
        faults.append(f"the same holds for {len(rows) - FAULTS_PER_RULE} more")
    return faults


def _note(names: list[str]) -> list[str]:
    if not names:
        return []
    shown = ", ".join(map(repr, names[:NAMED_IN_NOTE]))
    more = f" and {len(names) - NAMED_IN_NOTE:,} more" if len(names) > NAMED_IN_NOTE else ""
    return [f"Contingencies that would split an island are left out: the loss of {shown}{more}."]


def check_network(case: Case, injection: np.ndarray, tie_flow: np.ndarray) -> NetworkCheck:
    """`injection` is [bus, period]: all that enters a bus, other than by lines, less all that leaves it."""
    power_flow, periods = PowerFlow(case), case.time_periods
    buses, lines, interfaces = list(case.buses), list(case.lines), Group("interface", case.interfaces, case, Faults())

    imbalance = np.zeros((power_flow.island.max() + 1, periods))
    np.add.at(imbalance, power_flow.island, injection)
    flow = power_flow.flows(injection)
    overload, cause, left_out = _worst_cases(case, power_flow, flow)
    through = np.zeros(interfaces.shape)
    carried = dict(zip([*lines, *case.tie_lines], [*flow, *tie_flow], strict=True))
    for total, interface in zip(through, interfaces.members, strict=True):
        total[:] = sum(weight * carried[name] for name, weight in interface.weights.items())
    above, below = through - interfaces["maximum"], interfaces["minimum"] - through
    slack = TOLERANCE * interfaces.weight_scale()
    overload, beyond = np.where(overload > TOLERANCE, overload, 0.0), np.maximum(above, below)
    beyond[beyond <= slack] = 0.0
    for excess, what in ((below, "is below its minimum"), (above, "is above its maximum")):
        interfaces.limit(excess, what, np.isnan(interfaces["overload_cost"]), slack)

    def island(row: int, period: int) -> str:
        side = "short of energy" if imbalance[row, period] < 0 else "above its demand"
        return f"the island of bus {buses[int(np.argmax(power_flow.island == row))]!r} is {side}"

    def line(row: int, period: int) -> str:
        lost = cause[row, period]
        limit = "capacity" if lost == INTACT else f"emergency_capacity after the loss of {lines[lost]!r}"
        return f"line {lines[row]!r} is above {limit}"

    price = stacked(case.lines.values(), "overload_cost", 1)
    faults = _faults(np.abs(imbalance) * (np.abs(imbalance) > TOLERANCE), island)
    faults += _faults(np.where(np.isnan(price), overload, 0.0), line) + interfaces.faults.sentences()
    cost = float(np.nansum(price * overload) + np.nansum(interfaces["overload_cost"] * beyond)) * case.period_hours
    notes = _note([lines[n] for n in np.flatnonzero(left_out)])
    return NetworkCheck(cost, faults, notes, power_flow, injection, flow, overload, through, beyond)
