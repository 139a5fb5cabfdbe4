"""Rivers in a linear program: one row for each reservoir and period, the balance of its water."""

import numpy as np

from distsched.common.horizon import add_up
from distsched.coupling.program import Program
from distsched.coupling.rows import OUTFLOW, POWER, RESERVE, VOLUME
from distsched.kinds.base import Arrays, Solve, UnitRows
from distsched.kinds.river.arrays import SEA, SOFT, Rivers, discharge_for
from distsched.kinds.river.cutting import arrivals, departures
from distsched.kinds.river.near import in_bands
from distsched.kinds.river.plant_rows import PlantRows, Term, total
from distsched.linear.highs import Solution, Solver
from distsched.linear.model import ABSENT, NOISE, Sums, shifted

TOKEN_COST = 1e-6  # of the price scale: it keeps free water from being let go for nothing


class RiverRows(UnitRows):
    """Outflow is its minimum, plus spill, plus a column for each segment of the power curve.

    A segment is cut where output begins to cost reserve, and at the least outflow: below that, discharge takes no
    more water. The program may fill segments out of order, which only ever understates what the plant can do.
    """

    def __init__(self, program: Program, rivers: Rivers, integer: bool = False) -> None:
        rivers, curves = in_bands(rivers) if rivers.details["banded"].any() and not integer else (rivers, None)
        model, units, periods = program.model, rivers.units, rivers.periods
        if rivers.planes["per_volume"].any():  # scaling those small weights up triples the time
            model.options["simplex_scale_strategy"] = 0
        least, most, cells = periods["outflow_low"], periods["outflow_high"], program.cells[:, units["node"]]
        cost, stores = units["outflow_cost"][:, None], np.broadcast_to(~rivers.is_waterway[:, None], periods.shape)
        model.offset += float((cost * least).sum())
        cost = cost + TOKEN_COST * program.system.price_scale * (rivers.is_detailed and not integer)
        known = periods["inflow"] + arrivals(rivers, least) - departures(rivers, least)
        balances, enters = model.rows(stores, known, known), np.full(periods.shape, ABSENT, np.int32)
        for r in np.flatnonzero(units["downstream"] != SEA):
            enters[r] = shifted(balances[[units["downstream"][r]]], units["travel"][r])
        volume = model.columns(stores, periods["volume_low"], periods["volume_high"])
        spill, leaves = model.columns(most > least, 0.0, most - least, cost), balances[units["source"]]
        for columns, into in ((volume, shifted(balances, 1)), (spill, enters)):
            model.add(leaves, columns)
            model.add(into, columns, -1)

        plant, point = np.nonzero((np.diff(rivers.curves["discharge"]) > 0) & (units["detailed"] == 0)[:, None])
        begin, end = rivers.curves[plant, point, None], rivers.curves[plant, point + 1, None]
        rate = (end["mw"] - begin["mw"]) / (end["discharge"] - begin["discharge"])
        held = np.minimum(periods["power_high"], units["reserve_maximum"][:, None])
        knee, top = (discharge_for(rivers, periods["power_high"] - room)[plant] for room in (held, 0))

        def piece(low: np.ndarray | float, high: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
            length = np.minimum(high, end["discharge"]) - np.maximum(low, begin["discharge"])
            return model.columns(length > NOISE, 0.0, length, cost)

        forced, sides = least[plant], ((0.0, knee), (knee, top))
        passing = [piece(low, np.minimum(high, forced), 0.0) for low, high in sides]
        drawn = [piece(np.maximum(low, forced), np.minimum(high, most[plant]), cost[plant]) for low, high in sides]
        self._pieces = np.array([passing, drawn])  # [whether it draws water, whether it costs reserve, segment, period]
        program.given.add(cells[POWER, plant], self._pieces, rate)
        program.given.add(cells[RESERVE, plant], self._pieces[:, 1], -rate)
        program.given.add_constant(cells[RESERVE], held * (units["detailed"] == 0)[:, None])
        self._plant, self._rate, self._least, self._draw = plant, rate, least, units["draw"][:, None]
        self._units = units
        model.add(leaves[plant], self._pieces[1])
        model.add(enters[plant], self._pieces[1], -1)

        self._plants = (
            PlantRows(program, rivers, curves, (volume, spill, cost), integer) if rivers.is_detailed else None
        )
        self._flows: list[Term] = [(spill, 1.0), *(self._plants.flows if self._plants else [])]  # beside those pieces
        for columns, weight in self._flows[1:]:
            model.add(leaves, columns, weight)
            model.add(enters, columns, -weight)
        draws = ((most > least) | (units["switched"] > 0)[:, None]) & (units["discharge_maximum"] > 0)[:, None]
        self._add_flows(model, model.rows(draws & (most < np.inf), high=most - least))
        if len(rivers.future.cuts):
            self._add_flows(model, rivers.future.add_rows(model, least)[0].repeat(least.shape[1], axis=1))
        if rivers.is_detailed:
            self._add_details(program, rivers, volume)

    def _add_flows(self, sums: Sums, rows: np.ndarray, weight: np.ndarray | float = 1.0) -> None:
        """Each outflow, less its minimum, to these [unit, period] rows."""
        sums.add(rows[self._plant], self._pieces[1], np.broadcast_to(weight, rows.shape)[self._plant])
        for columns, own in self._flows:
            sums.add(rows, columns, weight * own)

    def _add_details(self, program: Program, rivers: Rivers, volume: np.ndarray) -> None:
        model, units, cells = program.model, rivers.units, program.cells[:, rivers.units["node"]]
        for service, weight in ((POWER, -self._draw), (OUTFLOW, np.ones((len(units), 1)))):
            rows = np.where((weight != 0) & (units["detailed"] > 0)[:, None], cells[service], ABSENT)
            self._add_flows(program.given, rows, weight)
            program.given.add_constant(rows, weight * self._least)
        if len(cells) > VOLUME:
            program.given.add(cells[VOLUME], volume)
            program.given.add_constant(cells[VOLUME], units["volume_t0"][:, None])
        for limit, penalty, side in SOFT:
            on_flow = limit.startswith("outflow")
            room = side * (rivers.details[limit] - on_flow * self._least)
            priced = (room < np.inf) & (units[penalty] > 0)[:, None]
            rows = model.rows(priced, high=room)
            model.add(rows, model.columns(priced, 0.0, np.inf, units[penalty][:, None]), -1)
            if on_flow:
                self._add_flows(model, rows, side)
            else:
                model.add(rows, volume, side)

    def read(self, solution: Solution) -> Arrays:
        flows, count = solution.values[self._pieces], len(self._least)
        outflow = self._least + total(self._flows, solution) + add_up(flows[1].sum(axis=0), self._plant, count)
        power = add_up(self._rate * flows.sum(axis=(0, 1)), self._plant, count)
        if self._plants is None:
            return {"power": power, "outflow": outflow}
        own = self._plants.read(solution, outflow)
        return own | {"power": power + own["power"] - self._draw * outflow, "outflow": outflow}

    def make_integral(self, solver: Solver, solve: Solve, solution: Solution) -> Solution | None:
        return self._plants.make_integral(solver, solve, solution, self._pumping) if self._plants else solution

    def _pumping(self, solution: Solution) -> np.ndarray:
        """[unit, period]: the MW of the reversible pumps into each reservoir. It is infinite where one must run."""
        pumps, flow = np.flatnonzero(self._units["reversible"]), self._least + total(self._flows, solution)
        mw = np.where(self._least > 0, np.inf, self._draw * flow)
        return add_up(mw[pumps], self._units["downstream"][pumps], len(mw))

    def integers(self, schedule: Arrays) -> tuple[np.ndarray, np.ndarray]:
        return self._plants.integers(schedule) if self._plants else super().integers(schedule)
