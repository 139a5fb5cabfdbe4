"""Rivers in the coarse problem of a long horizon, and a schedule that follows its plan."""

import numpy as np

from distsched import settings
from distsched.common.levels import LoadLevels
from distsched.coupling.program import Program
from distsched.coupling.rows import POWER
from distsched.kinds.base import Arrays
from distsched.kinds.river import answer
from distsched.kinds.river.arrays import SEA, SOFT, Rivers, discharge_for, take
from distsched.kinds.river.cutting import block, volumes
from distsched.linear.highs import Solution
from distsched.linear.model import NOISE, Model, shifted


def _at_stage_ends(series: np.ndarray, levels: LoadLevels) -> np.ndarray:
    return series[:, levels.edges[1:] - 1].repeat(levels.in_stage, axis=1)


def _total(limits: np.ndarray, levels: LoadLevels) -> np.ndarray:
    """A level in which some period has no limit has none."""
    none = np.isinf(limits)
    return np.where(levels.total(1.0 * none) > 0, np.inf, levels.total(np.where(none, 0, limits)))


def _solved(rivers: Rivers, aim: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The outflows, and the reservoirs whose river cannot keep its rules."""
    found = answer.unpaid(rivers, aim)
    return found.outflow, np.isin(rivers.units["river"], rivers.units["river"][np.isinf(found.value)])


def _following(rivers: Rivers, aim: np.ndarray) -> np.ndarray:
    """Outflows that keep every rule, near these volumes, stage by stage. A river that runs dry begins further back."""
    outflow, length, horizon = np.zeros(aim.shape), settings.STAGE_PERIODS, aim.shape[1]
    for first in range(0, max(horizon - length // 2, 1), length):
        which, stop = np.arange(len(aim)), min(first + length + length // 2, horizon)
        while len(which):
            some, periods = take(rivers, which), slice(first, stop)
            before = volumes(some, outflow[which])[:, first - 1 : first] if first else 0.0
            outflow[which, periods], dry = _solved(block(some, periods, outflow[which]), aim[which, periods] - before)
            which, first = which[dry & (first > 0)], max(2 * first - stop, 0)
    return outflow


class StageRows:
    """Flows are totals over a level. Water that leaves at some level of load arrives at the same level of its stage.

    A level holds the peaks of all its stage's days, so within a stage a pond may be filled once for each day.
    """

    def __init__(self, program: Program, rivers: Rivers, levels: LoadLevels, day: float) -> None:
        model, units, periods, edges, each = program.model, rivers.units, rivers.periods, levels.edges, levels.in_stage
        low, high = (_at_stage_ends(periods[f"volume_{side}"], levels) for side in ("low", "high"))
        ends = (np.arange(levels.count) + 1) % each == 0
        more = (high - low) * ~ends * np.maximum(each * levels.size / day - 1, 0)
        # A lake that its plant cannot fill or empty within a stage has one balance for all the levels.
        own = ends | (high - low < rivers.curves["discharge"][:, -1:] * day)
        inflow = levels.total(periods["inflow"]).reshape(len(units), -1, each)
        inflow = np.where(own[:, ::each, None], inflow, inflow.sum(axis=2, keepdims=True)).reshape(own.shape)
        own &= ~rivers.is_waterway[:, None]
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
        program.given.add(program.cells[POWER, units["node"]], self._flows[-1], -units["draw"][:, None])
        least, most = _total(periods["outflow_low"], levels), _total(periods["outflow_high"], levels)
        model.add(model.rows((least > 0) | (most < np.inf), least, most), self._flows)
        model.add(rows[units["source"]], self._flows)
        totals, self._cuts = rivers.future.add_rows(model, np.zeros((len(units), 1)))
        model.add(totals, self._flows)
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
        if rivers.is_detailed:
            self._add_priced_limits(model)

    def _add_priced_limits(self, model: Model) -> None:
        """A volume after a stage stands for all its periods."""
        rivers, levels = self._rivers, self._levels
        for limit, penalty, side in SOFT:
            room, price = side * rivers.details[limit], rivers.units[penalty][:, None]
            if limit.startswith("outflow"):
                columns, room = self._flows, _total(room, levels)
            else:
                columns, room = self._volumes, np.where(self._ends, _at_stage_ends(room, levels), np.inf)
                price = price * (1 if limit == "final_low" else levels.size * levels.in_stage)
            rows = model.rows((room < np.inf) & (price > 0), high=room)
            model.add(rows, columns, side)
            model.add(rows, model.columns(rows >= 0, 0.0, np.inf, price), -1)

    def plan(self, solution: Solution | None) -> tuple[Rivers, Arrays]:
        """The rivers in stages, and a schedule of them.

        Without a solution, water is worth its own value and no more. A river that runs dry buys none.
        """
        rivers, levels, last = self._rivers, self._levels, self._levels.edges[1:] - 1
        if solution is None:
            outflow, dry = _solved(rivers)
            worth = np.where(dry[:, None], np.nan, np.zeros(len(last)))
        else:
            worth, future = -solution.duals[self._balances[:, self._ends]], rivers.future
            rivers = rivers._replace(future=future.starting_from(solution.duals[self._cuts]))
            aim = volumes(rivers, levels.following_load(solution.values[self._flows].sum(axis=0) / levels.size))
            for volume, planned in zip(aim, solution.values[self._volumes[:, self._ends]], strict=True):
                volume += np.interp(np.arange(len(volume)), np.r_[-1, last], np.r_[0, planned - volume[last]])
            outflow = _following(rivers, aim)
        power = [
            np.interp(flow, each["discharge"], each["mw"]) for flow, each in zip(outflow, rivers.curves, strict=True)
        ]
        schedule = {"power": np.minimum(power, rivers.periods["power_high"]), "outflow": outflow}
        if rivers.is_detailed:
            schedule["discharge"] = np.minimum(outflow, rivers.units["discharge_maximum"][:, None])
            schedule["on"], worth[rivers.is_waterway] = 1.0 * rivers.details["may_run"], np.nan
        return rivers._replace(last=last + (last == last[-1]), worth=np.ascontiguousarray(worth)), schedule
