"""Rivers in a linear program: one row for each reservoir and period, the balance of its water."""

import numpy as np

from distsched.common.horizon import add_up
from distsched.coupling.program import Program
from distsched.coupling.rows import POWER, RESERVE
from distsched.kinds.base import Arrays, UnitRows
from distsched.kinds.river.arrays import SEA, Rivers, discharge_for
from distsched.kinds.river.cutting import arrivals
from distsched.linear.highs import Solution
from distsched.linear.model import ABSENT, NOISE, shifted


class RiverRows(UnitRows):
    """Outflow is its minimum, plus spill, plus a column for each segment of the power curve.

    A segment is cut where output begins to cost reserve, and at the least outflow: below that, discharge takes no
    more water. The program may fill segments out of order, which only ever understates what the plant can do.
    """

    def __init__(self, program: Program, rivers: Rivers) -> None:
        model, units, periods = program.model, rivers.units, rivers.periods
        cost, least, every = units["outflow_cost"][:, None], periods["outflow_low"], np.ones(periods.shape, bool)
        known = periods["inflow"] + arrivals(rivers, least) - least
        leaves, enters = model.rows(every, known, known), np.full(periods.shape, ABSENT, np.int32)
        for r in np.flatnonzero(units["downstream"] != SEA):
            enters[r] = shifted(leaves[[units["downstream"][r]]], units["travel"][r])
        volume = model.columns(every, periods["volume_low"], periods["volume_high"])
        self._spill = model.columns(periods["outflow_high"] > least, 0.0, np.inf, cost)
        for columns, into in ((volume, shifted(leaves, 1)), (self._spill, enters)):
            model.add(leaves, columns)
            model.add(into, columns, -1)
        model.offset += float((cost * least).sum())

        plant, point = np.nonzero(np.diff(rivers.curves["discharge"]) > 0)
        begin, end = rivers.curves[plant, point, None], rivers.curves[plant, point + 1, None]
        rate = (end["mw"] - begin["mw"]) / (end["discharge"] - begin["discharge"])
        held = np.minimum(periods["power_high"], units["reserve_maximum"][:, None])
        knee, top = (discharge_for(rivers, periods["power_high"] - room)[plant] for room in (held, 0))

        def piece(low: np.ndarray | float, high: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
            length = np.minimum(high, end["discharge"]) - np.maximum(low, begin["discharge"])
            return model.columns(length > NOISE, 0.0, length, cost)

        forced, most, cells = least[plant], periods["outflow_high"][plant], program.cells[:, units["node"]]
        sides = ((0.0, knee), (knee, top))
        passing = [piece(low, np.minimum(high, forced), 0.0) for low, high in sides]
        drawn = [piece(np.maximum(low, forced), np.minimum(high, most), cost[plant]) for low, high in sides]
        self._pieces = np.array([passing, drawn])  # [whether it draws water, whether it costs reserve, segment, period]
        model.add(leaves[plant], self._pieces[1])
        model.add(enters[plant], self._pieces[1], -1)
        program.given.add(cells[POWER, plant], self._pieces, rate)
        program.given.add(cells[RESERVE, plant], self._pieces[:, 1], -rate)
        program.given.add_constant(cells[RESERVE], held)
        self._plant, self._rate, self._least = plant, rate, least

    def read(self, solution: Solution) -> Arrays:
        flows, count = solution.values[self._pieces], len(self._least)
        return {
            "power": add_up(self._rate * flows.sum(axis=(0, 1)), self._plant, count),
            "outflow": self._least + solution.values[self._spill] + add_up(flows[1].sum(axis=0), self._plant, count),
        }
