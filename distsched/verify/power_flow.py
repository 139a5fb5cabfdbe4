"""The DC power flow of a case's lines, as they are in service and after a loss."""

from collections.abc import Collection
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distsched.case.model import Case
from distsched.common.factored import ALL, Factored, Rows, pieces
from distsched.errors import InputError
from distsched.schema.fields import stacked

SOLVES_AT_ONCE = 16  # few enough for the processor's cache, and for BLAS to keep to one thread
NO_OTHER_PATH = 1e-10  # share of a transfer that avoids a line, below which no flow exists without it


class PowerFlow:
    """The first bus of each island is at angle 0."""

    def __init__(self, case: Case, out: Collection[int] = ()) -> None:
        """The lines that are `out` join nothing."""
        number, lines = {name: n for n, name in enumerate(case.buses)}, case.lines.values()
        ends = [(number[line.from_bus], number[line.to_bus]) for line in lines]
        self.in_service, self.splits = ~np.isin(np.arange(len(ends)), list(out)), np.zeros(len(ends), bool)
        joining = [ends[line] for line in np.flatnonzero(self.in_service)]
        self.island, self.splits[self.in_service] = _spanning_forest(len(number), joining)
        where = np.arange(len(ends)).repeat(2), np.array(ends, int).ravel()
        incidence = sparse.csr_array((np.tile([1.0, -1.0], len(ends)), where), (len(ends), len(number)))
        self.free = np.setdiff1d(np.arange(len(number)), np.unique(self.island, return_index=True)[1])
        self.reduced = incidence[:, self.free]
        self.per_angle = (
            sparse.diags_array(self.in_service / np.array([line.reactance for line in lines], float)) @ self.reduced
        )
        shift = np.array([line.phase_shift_mw for line in lines], float)[:, None] * self.in_service[:, None]
        self.circulating = shift - self.per_angle @ self._angles(self.reduced.T @ shift)  # with nothing injected

    def __getstate__(self) -> dict[str, Any]:
        """SuperLU's factors cannot be pickled, so each process makes its own."""
        return {key: value for key, value in vars(self).items() if key != "_factors"}

    @cached_property
    def _factors(self) -> Any:
        try:
            return splu(
                (self.reduced.T @ self.per_angle).tocsc(), "MMD_AT_PLUS_A", 0.1, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise InputError("lines: their reactances cancel, so that no power flow exists") from None

    def _angles(self, sent: np.ndarray) -> np.ndarray:
        """[free bus, column] of MW to the same of angles."""
        angles = np.empty(sent.shape)
        for some in pieces(sent.shape[1], 1, SOLVES_AT_ONCE) if sent.size else ():
            angles[:, some] = self._factors.solve(sent[:, some])
        return angles

    def flows(self, injection: Factored, lines: Rows = ALL) -> np.ndarray:
        """[line, period] of these lines. It takes a solve for each line or for each period, whichever are fewer."""
        per_angle, (buses, periods) = self.per_angle[lines], injection.shape
        flow = np.empty((per_angle.shape[0], periods))
        if len(flow) < periods:
            for some in pieces(len(flow), buses):
                factors = np.zeros((buses, some.stop - some.start))
                factors[self.free] = self._angles(per_angle[some].toarray().T)  # the matrix is symmetric
                flow[some] = injection.combined(factors.T)[ALL]
        else:
            for some in pieces(periods, buses):
                flow[:, some] = per_angle @ self._angles(injection[ALL, some][self.free])
        flow += self.circulating[lines] + 0.0
        return flow

    def shares(self, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[line, lost line]: the share of its flow that each line takes over; and whether a flow exists without it."""
        shares = self.per_angle @ self._angles(self.reduced[lost].toarray().T)
        column = np.arange(len(lost))
        around = 1 - shares[lost, column]
        exists = np.abs(around) > NO_OTHER_PATH
        shares *= 1 / np.where(exists, around, np.inf)
        shares[lost, column] = -1.0
        return shares, exists


class LineFlows:
    """[line, period] before any loss, worked out for the rows that are asked for."""

    def __init__(self, case: Case, injection: Factored) -> None:
        self.injection, self.shape = injection, (len(case.lines), case.time_periods)
        self.power_flow = PowerFlow(case)  # with every line in service
        self.stretches: list[tuple[slice, PowerFlow]] = []
        known: dict[tuple[int, ...], PowerFlow] = {(): self.power_flow}
        for periods, out in lines_out(case):
            known[out] = known.get(out) or PowerFlow(case, out)
            self.stretches.append((periods, known[out]))

    def __getitem__(self, lines: Rows) -> np.ndarray:
        if len(self.stretches) == 1:
            return self.stretches[0][1].flows(self.injection, lines)
        return np.hstack([each.flows(self.injection.during(periods), lines) for periods, each in self.stretches])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[ALL]


def lines_out(case: Case) -> list[tuple[slice, tuple[int, ...]]]:
    """The horizon in stretches, each with the lines that are out of service throughout it."""
    rows = [row for row, line in enumerate(case.lines.values()) if np.any(line.out_of_service)]
    lines = list(case.lines.values())
    flags = stacked([lines[row] for row in rows], "out_of_service", case.time_periods) > 0
    edges = [0, *(1 + np.flatnonzero(np.diff(flags).any(axis=0))).tolist(), case.time_periods]
    return [(slice(*ends), tuple(np.compress(flags[:, ends[0]], rows).tolist())) for ends in pairwise(edges)]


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
