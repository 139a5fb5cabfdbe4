"""Rivers in the coarse problem of a long horizon, and a schedule that follows its plan."""

import numpy as np

from distsched.common.levels import LoadLevels
from distsched.coupling.program import Program
from distsched.coupling.rows import POWER
from distsched.kinds.base import Arrays
from distsched.kinds.river import answer
from distsched.kinds.river.arrays import SEA, Rivers, discharge_for
from distsched.kinds.river.cutting import volumes
from distsched.linear.highs import Solution
from distsched.linear.model import NOISE, shifted


class StageRows:
    """Flows are totals over a level. Water that leaves at some level of load arrives at the same level of its stage.

    A level holds the peaks of all its stage's days, so within a stage a pond may be filled once for each day.
    """

    def __init__(self, program: Program, rivers: Rivers, levels: LoadLevels, day: float) -> None:
        model, units, periods, edges, each = program.model, rivers.units, rivers.periods, levels.edges, levels.in_stage
        low, high = (periods[f"volume_{side}"][:, edges[1:] - 1].repeat(each, axis=1) for side in ("low", "high"))
        ends = (np.arange(levels.count) + 1) % each == 0
        more = (high - low) * ~ends * np.maximum(each * levels.size / day - 1, 0)
        # A lake that its plant cannot fill or empty within a stage has one balance for all the levels.
        own = ends | (high - low < rivers.curves["discharge"][:, -1:] * day)
        inflow = levels.total(periods["inflow"]).reshape(len(units), -1, each)
        inflow = np.where(own[:, ::each, None], inflow, inflow.sum(axis=2, keepdims=True)).reshape(own.shape)
        rows = model.rows(own, inflow, inflow)
        self._balances = rows = np.where(own, rows, rows[:, ends].repeat(each, axis=1))
        self._volumes = model.columns(own, low - more, high + more)
        model.add(rows, self._volumes)
        model.add(shifted(rows, 1), self._volumes, -1)

        most = discharge_for(rivers, levels.mean(periods["power_high"]))
        corners = np.minimum(rivers.curves["discharge"].T[..., None], most)
        rate = np.diff(rivers.curves["mw"]) / np.maximum(np.diff(rivers.curves["discharge"]), NOISE)
        length = np.r_[np.diff(corners, axis=0) * levels.size, np.full((1, *own.shape), np.inf)]  # the last is spill
        self._flows = model.columns(length > NOISE, 0.0, length, units["outflow_cost"][:, None])
        program.given.add(program.cells[POWER, units["node"]], self._flows[:-1], rate.T[..., None])
        least = levels.total(periods["outflow_low"])
        model.add(model.rows(least > 0, least), self._flows)
        model.add(rows, self._flows)
        for r in np.flatnonzero(units["downstream"] != SEA):
            arrives = edges[:, None] + units["travel"][r]
            overlap = np.minimum(arrives[1:], edges[1:]) - np.maximum(arrives[:-1], edges[:-1])
            left, came = np.nonzero(overlap > 0)
            share = overlap[left, came] / np.diff(edges)[left]
            below, flows = (
                rows[units["downstream"][r]].reshape(-1, each),
                self._flows[:, r].reshape(len(length), -1, each),
            )
            model.add(below[came], flows[:, left], -share[:, None])
        self._rivers, self._levels, self._ends = rivers, levels, ends

    def plan(self, solution: Solution | None) -> tuple[Rivers, Arrays]:
        """The rivers in stages, and a schedule of them.

        Without a solution, water is worth its own value and no more. A river that runs dry buys none.
        """
        rivers, levels, last = self._rivers, self._levels, self._levels.edges[1:] - 1
        if solution is None:
            found = answer.unpaid(rivers)
            dry = np.isin(rivers.units["river"], rivers.units["river"][np.isinf(found.value)])
            worth = np.where(dry[:, None], np.nan, np.zeros(len(last)))
        else:
            worth = -solution.duals[self._balances[:, self._ends]]
            aim = volumes(rivers, levels.following_load(solution.values[self._flows].sum(axis=0) / levels.size))
            for volume, planned in zip(aim, solution.values[self._volumes[:, self._ends]], strict=True):
                volume += np.interp(np.arange(len(volume)), np.r_[-1, last], np.r_[0, planned - volume[last]])
            found = answer.unpaid(rivers, aim)
        power = [
            np.interp(flow, curve["discharge"], curve["mw"])
            for flow, curve in zip(found.outflow, rivers.curves, strict=True)
        ]
        schedule = {"power": np.minimum(power, rivers.periods["power_high"]), "outflow": found.outflow}
        return rivers._replace(last=last + (last == last[-1]), worth=np.ascontiguousarray(worth)), schedule
