"""Check the flows that injections cause: each island's balance, every line in every contingency, and interfaces."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from distsched.case.model import Case, rows_of
from distsched.common.factored import ALL, Factored, Matrix, Spread, placing
from distsched.schema.fields import stacked
from distsched.verify.group import FAULTS_PER_RULE, TOLERANCE, Faults, Group
from distsched.verify.overloads import INTACT, overloads
from distsched.verify.power_flow import LineFlows

NAMED_IN_NOTE = 5


class NetworkCheck(NamedTuple):
    cost: float  # of priced overloads
    faults: list[str]
    notes: list[str]
    flow: LineFlows
    overload: Factored  # [line, period]: the largest excess over all cases; 0 where within the tolerance
    interface_flow: np.ndarray  # [interface, period]
    interface_overload: np.ndarray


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


def _through(case: Case, flow: LineFlows, tie_flow: np.ndarray) -> np.ndarray:
    """[interface, period]"""
    carried, row = dict(zip(case.tie_lines, tie_flow, strict=True)), rows_of(case.lines)
    if lines := sorted({name for each in case.interfaces.values() for name in each.weights} & row.keys()):
        carried |= zip(lines, flow[np.array([row[name] for name in lines])], strict=True)
    through = np.zeros((len(case.interfaces), case.time_periods))
    for total, interface in zip(through, case.interfaces.values(), strict=True):
        total[:] = sum(weight * carried[name] for name, weight in interface.weights.items())
    return through


def _imbalances(flow: LineFlows) -> tuple[np.ndarray, np.ndarray]:
    """The buses that are ever the first of an island, and [such bus, period] what its island has over."""
    heads = [np.unique(each.island, return_index=True)[1][each.island] for _, each in flow.stretches]
    firsts = np.unique(heads)
    sums = (flow.injection.combined(placing(np.searchsorted(firsts, head), len(firsts))) for head in heads)
    return firsts, np.hstack([total[ALL, periods] for total, (periods, _) in zip(sums, flow.stretches, strict=True)])


def check_network(case: Case, injection: Matrix, tie_flow: np.ndarray, spread: Spread = map) -> NetworkCheck:
    """`injection` is [bus, period]: all that enters a bus, other than by lines, less all that leaves it."""
    flow = LineFlows(case, Factored.of(injection))
    buses, lines, interfaces = list(case.buses), list(case.lines), Group("interface", case.interfaces, case, Faults())

    (firsts, imbalance), (found, left_out) = _imbalances(flow), overloads(case, flow, spread)
    overload = Factored.of(sparse.csr_array((found.excess, (found.line, found.period)), flow.shape))
    through = _through(case, flow, tie_flow)
    above, below = through - interfaces["maximum"], interfaces["minimum"] - through
    slack, beyond = TOLERANCE * interfaces.weight_scale(), np.maximum(above, below)
    beyond[beyond <= slack] = 0.0
    for excess, what in ((below, "is below its minimum"), (above, "is above its maximum")):
        interfaces.limit(excess, what, np.isnan(interfaces["overload_cost"]), slack)

    price = stacked(case.lines.values(), "overload_cost", 1)[found.line, 0]
    broken = np.unique(found.line[np.isnan(price)])

    def island(row: int, period: int) -> str:
        side = "short of energy" if imbalance[row, period] < 0 else "above its demand"
        return f"the island of bus {buses[firsts[row]]!r} is {side}"

    def line(row: int, period: int) -> str:
        (lost,) = found.cause[(found.line == broken[row]) & (found.period == period)]
        limit = "capacity" if lost == INTACT else f"emergency_capacity after the loss of {lines[lost]!r}"
        return f"line {lines[broken[row]]!r} is above {limit}"

    faults = _faults(np.abs(imbalance) * (np.abs(imbalance) > TOLERANCE), island)
    faults += _faults(overload[broken], line) + interfaces.faults.sentences()
    cost = float(np.nansum(price * found.excess) + np.nansum(interfaces["overload_cost"] * beyond)) * case.period_hours
    return NetworkCheck(cost, faults, _note([lines[n] for n in left_out]), flow, overload, through, beyond)
