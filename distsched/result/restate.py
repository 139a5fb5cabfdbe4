"""Puts a result's tables in the terms of the file that its case was converted from."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.case.components import KINDS
from distsched.case.days import by_day, day_starts
from distsched.case.model import Case, nodes, rows_of
from distsched.common.columns import column, table
from distsched.common.factored import ALL
from distsched.common.outcome import Outcome, Prices
from distsched.result import tables as make
from distsched.result.arrays import coded, labels, numbers
from distsched.result.lazy import whole
from distsched.result.model import CONVERTED
from distsched.result.money import Books, kinds_of_price, worth
from distsched.result.network import buses_table
from distsched.result.periods import by_period
from distsched.result.source import Original, Trace, source_terms
from distsched.schema.fields import stacked
from distsched.verify import TOLERANCE, Verification

REACHED = 0.999  # of the size that stands in for no limit
SUMMED = ("starts", "cost", "reserve_revenue", "lost_opportunity", "limit_cost")
WEIGHTED = ("energy_mwh", "pumping_mwh", "curtailed_mwh", "co2_t")
LEVELS = ("pond_mwh", "pond_minimum_mwh", "pond_maximum_mwh")

Tables = dict[str, pa.Table]


class Restatement:
    """Without a schedule, only the demand and the prices are restated."""

    def __init__(self, case: Case, checked: Verification | None) -> None:
        self.case, self.checked, self.terms = case, checked, source_terms(case)
        self.originals = {  # an edit of the case may have removed a member since
            key: each
            for key, each in self.terms.originals.items()
            if all(name in getattr(case, group) for group, name in each.members)
        }
        self.hidden = self.terms.helpers.union(*(each.members for each in self.originals.values()))
        self._node_row = rows_of(nodes(case))
        self.power: dict[tuple[str, str], np.ndarray] = {}
        self.on: dict[tuple[str, str], np.ndarray] = {}
        if checked is not None and (self.hidden or self.terms.stand_ins):
            for kind, group in KINDS.items():
                self.power |= self._named(group, checked.power[kind])
                self.on |= self._named(group, checked.accounts[kind].on)
            self.power |= self._named("tie_lines", checked.ties.forward - checked.ties.back)
            self.power |= self._named("lines", checked.network.flow[ALL] if checked.network else ())

    def _named(self, group: str, rows: Iterable[Any]) -> dict[tuple[str, str], Any]:
        return {(group, name): row for name, row in zip(getattr(self.case, group), rows, strict=True)}

    def _series(self, values: Any) -> np.ndarray:
        """A case that begins within the source's horizon has its last periods."""
        return np.broadcast_to(np.ravel(values)[-self.case.time_periods :], self.case.time_periods)

    def _sum(self, traces: Iterable[Trace]) -> np.ndarray:
        parts = (self._series(each.offset) + each.scale * self.power[each[:2]] for each in traces)
        return np.round(sum(parts, self._series(0.0)), 9) + 0.0

    def _region(self, node: str) -> str:
        return self.case.buses[node].region if self.case.buses else node

    def _named_apart(self, ends: int, groups: Collection[str]) -> dict[str, Original]:
        """The source's units, or its lines. Members of different sections may have one name there."""
        taken = {name for of in groups for name in getattr(self.case, of) if (of, name) not in self.hidden}
        named: dict[str, Original] = {}
        for (section, name), each in self.originals.items():
            if len(each.nodes) == ends:
                while name in taken or name in named:
                    name = f"{name} ({section})"
                named[name] = each
        return named

    def reached(self) -> list[str]:
        """The members of unlimited size that the schedule takes as far as the case lets it."""
        shares = ((name, trace) for name, trace in self.terms.stand_ins if trace[:2] in self.power)
        return [name for name, trace in shares if np.abs(self._sum([trace])).max() > REACHED]

    def tables(self, solved: Tables, outcome: Outcome) -> Tables:
        """`solved` is in the case's terms. Those of it that change, and that a later solve or check needs, are kept."""
        if not (self.hidden or self.originals or self.terms.rescaled) and self.terms.weight == 1:
            return solved
        solved = {name: whole(each) for name, each in solved.items()}
        tables = solved | self._of_nodes(solved, outcome) if self.originals else dict(solved)
        if self.hidden and self.checked is not None:
            tables |= {"schedule": self.schedule(solved["schedule"]), "flows": self.flows(solved["flows"])}
            tables["units"] = self._units(solved["units"], self.checked, outcome)
            for name, key in (("interfaces", "interface"), ("congestion", "line")):
                if name in tables:
                    tables[name] = self._replaced(tables[name], key, ["interfaces"])
        for name, each in tables.items() if self.terms.weight != 1 else ():
            prices = [key for key in each.column_names if key.endswith(("price", "component", "water_value"))]
            factors = dict.fromkeys(prices if name != "limits" else (), 1 / self.terms.weight)
            factors |= dict.fromkeys(WEIGHTED if name == "units" else (), self.terms.weight)
            tables[name] = _edited(each, {key: numbers(each, key) * factor for key, factor in factors.items()})
        if self.terms.rescaled and "storage" in tables:
            tables["storage"] = self._rescaled(tables["storage"], "unit", "pumped_storage", LEVELS)
        if self.terms.rescaled and "limits" in tables:
            sums, prices = ("total", "minimum", "maximum"), ["price", "marginal_price"]
            tables["limits"] = self._rescaled(tables["limits"], "limit", "energy_limits", sums, prices)
        changed = (name for name in CONVERTED if name in solved and tables[name] is not solved[name])
        return tables | {CONVERTED[name]: solved[name] for name in changed if not tables[name].equals(solved[name])}

    def _rescaled(self, rows: pa.Table, key: str, of: str, sums: Iterable[str], prices: Iterable[str] = ()) -> pa.Table:
        traces = {each.name: each[2:] for each in self.terms.rescaled if each.group == of}
        scale, offset = np.array([traces.get(name, (1.0, 0.0)) for name in labels(rows, key)]).reshape(-1, 2).T
        values = {name: offset + scale * numbers(rows, name) for name in sums}
        return _edited(rows, values | {name: numbers(rows, name) / scale for name in prices})

    def _replaced(self, rows: pa.Table, key: str, groups: Collection[str], new: pa.Table | None = None) -> pa.Table:
        hidden = [name for group, name in self.hidden if group in groups]
        names, places = coded(rows, key)
        rows = rows.filter(column(~np.isin(names, hidden)[places])) if hidden else rows
        return rows if new is None or not len(new) else pa.concat_tables([rows, new], promote_options="default")

    def _of_nodes(self, solved: Tables, outcome: Outcome) -> Tables:
        """The tables that rest on demand, made again without what the source's members draw."""
        case, row = copy(self.case), self._node_row
        drawn, converted, sent = np.zeros((3, len(row), case.time_periods))
        for each in self.originals.values():
            for node, trace in each.ports:
                drawn[row[node]] += self._series(trace.offset)
                if self.checked and len(each.nodes) == 1 and trace[:3] not in [part[:3] for part in each.parts]:
                    converted[row[node]] += self._sum([trace]) * (node not in self.terms.commodities)
            if self.checked and each.kind == "line":  # a tie line is part of it
                sent[[row[node] for node in each.nodes]] += np.outer([1, -1], self._sum(each.parts[1:]))
        demand = np.round(stacked(nodes(case).values(), "demand", case.time_periods) + drawn, 9) + 0.0
        vars(case)["buses" if case.buses else "regions"] = {
            name: replace(node, demand=demand[row[name]]) for name, node in nodes(case).items()
        }
        vars(case)["renewable_generators"] = {  # a link or a fuel supply curtails nothing
            name: replace(unit, power_output_maximum=0.0) if ("renewable_generators", name) in self.hidden else unit
            for name, unit in case.renewable_generators.items()
        }
        tables = {"balance": make.balance_table(case, self.checked), "prices": make.prices_table(case, outcome)}
        tables = {name: whole(each) for name, each in tables.items()}
        if converted.any():
            tables["balance"] = _edited(tables["balance"], {"conversion_mw": make.by_region(case, converted)})
        if self.checked and self.checked.network:
            buses = whole(buses_table(case, self.checked, outcome))
            tables["buses"] = _edited(buses, {"injection_mw": self.checked.network.flow.injection[ALL] + sent})
        return {name: each for name, each in tables.items() if name in solved}

    def _running(self, unit: Original) -> np.ndarray:
        if unit.twin:
            return ~self.on["thermal_generators", unit.twin]
        return self.on.get(unit.members[0], np.abs(self._sum(unit.parts)) > TOLERANCE)

    def _labels(self, units: Mapping[str, Original]) -> dict[str, Any]:
        regions = [self._region(unit.nodes[0]) for unit in units.values()]
        return {"kind": [unit.kind for unit in units.values()], "unit": list(units), "region": regions}

    def schedule(self, solved: pa.Table) -> pa.Table:
        units, new = self._named_apart(1, KINDS.values()), None
        if units and self.checked:
            reserve: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: self._series(0.0))
            for kind, group in KINDS.items():
                reserve |= self._named(group, self.checked.spinning.reserve[kind])
            on = np.array([self._running(unit) for unit in units.values()])
            power = np.array([self._sum(unit.parts) for unit in units.values()])
            held = np.array([reserve[unit.members[0]] for unit in units.values()])
            new = whole(by_period(self.case, self._labels(units), on=on, power_mw=power, reserve_mw=held))
        return self._replaced(solved, "unit", KINDS.values(), new)

    def _own_rows(self, units: Iterable[Original]) -> list[list[int]]:
        """The members of each, by their place among all the case's units."""
        members = ((group, name) for group in KINDS.values() for name in getattr(self.case, group))
        row = {member: k for k, member in enumerate(members)}
        return [[row[member] for member in unit.members if member in row] for unit in units]

    def _earned(self, ports: Collection[tuple[str, Trace]], prices: Prices | None) -> np.ndarray:
        """[day]: what these put into their nodes is worth."""
        if prices is None:
            return np.full(len(day_starts(self.case)), np.nan)
        nodes_at, mw = [self._node_row[node] for node, _ in ports], [self._sum([trace]) for _, trace in ports]
        return np.asarray(
            worth(self.case, prices["energy"], nodes_at, np.reshape(mw, (-1, self.case.time_periods))).sum(0)
        )

    def books(self, solved: Books, checked: Verification, outcome: Outcome) -> Books:
        """With a row for each unit and line that the tables show."""
        if not self.hidden:
            return solved
        case, days = self.case, day_starts(self.case)
        units, lines = self._named_apart(1, KINDS.values()), self._named_apart(2, ("tie_lines", "lines"))

        def replaced(values: np.ndarray, kept: list[bool], new: Iterable[np.ndarray]) -> np.ndarray:
            return np.vstack([values[np.array(kept, bool)], *new])

        own = self._own_rows(units.values())
        carried = self._named("tie_lines", checked.ties.forward + checked.ties.back)
        new = {key: [values[rows].sum(axis=0) for rows in own] for key, values in solved.units.items()}
        for k, unit in enumerate(units.values()):
            first = unit.members[0]
            wheeling = carried[first] * case.tie_lines[first[1]].cost if first in carried else 0.0
            new["cost"][k] += by_day(self._series(unit.hourly_cost + wheeling), days) * case.period_hours
            for_energy = self._earned(unit.ports, outcome.marginal_prices)
            new["marginal_revenue"][k] = for_energy + new["marginal_reserve_revenue"][k]
            for node, trace in unit.ports if "co2_t" in new and len(unit.ports) > 1 else ():
                emitted = self._sum([trace]) * self.terms.commodities.get(node, 0.0)
                new["co2_t"][k] += by_day(emitted, days) * case.period_hours
        gone = {name for group, name in self.hidden if group in KINDS.values()}
        shown = [name not in gone for name in make.unit_labels(case)["unit"]]
        of_units = {key: replaced(values, shown, new[key]) for key, values in solved.units.items()}

        system, rents, row = dict(solved.system), {}, {line: k for k, line in enumerate(solved.lines)}
        drawn = [(node, trace._replace(scale=0.0)) for each in self.originals.values() for node, trace in each.ports]
        for prefix, prices in kinds_of_price(outcome):
            system[f"{prefix}load_payments"] = system[f"{prefix}load_payments"] + self._earned(drawn, prices)
            rent = solved.rents[f"{prefix}rent"]
            theirs = (
                self._earned(each.ports, prices)
                if each.ports
                else np.sum([abs(part.scale) * rent[row[part[:2]]] for part in each.parts], axis=0)
                for each in lines.values()
            )
            rents[f"{prefix}rent"] = replaced(rent, [line not in self.hidden for line in row], theirs)
        names = [("tie_lines" if each.kind == "tie" else "lines", name) for name, each in lines.items()]
        return Books(of_units, system, [*(line for line in row if line not in self.hidden), *names], rents)

    def _units(self, solved: pa.Table, checked: Verification, outcome: Outcome) -> pa.Table:
        case, named = self.case, self._named_apart(1, KINDS.values())
        hours, units, own = case.period_hours, list(named.values()), self._own_rows(named.values())
        columns = {key: numbers(solved, key) for key in (*SUMMED, "co2_t") if key in solved.column_names}
        if any(self.terms.commodities.values()):  # links emit, so the source states emissions after all
            columns["co2_t"] = np.nan_to_num(columns["co2_t"])
        new = {key: np.array([values[rows].sum() for rows in own]) for key, values in columns.items()}
        new["revenue"], wheeling = new["reserve_revenue"].copy(), self._named("tie_lines", checked.ties.cost)
        for k, unit in enumerate(units):
            new["cost"][k] += unit.hourly_cost * hours * case.time_periods + wheeling.get(unit.members[0], 0.0)
            new["revenue"][k] += self._earned(unit.ports, outcome.prices).sum()
            for node, trace in unit.ports:
                mwh = self._sum([trace]) * hours
                new["co2_t"][k] += mwh.sum() * self.terms.commodities.get(node, 0.0) * (len(unit.ports) > 1)
            if unit.twin:
                before = not case.thermal_generators[unit.twin].unit_on_t0
                new["starts"][k] = np.sum(np.diff(self._running(unit).astype(int), prepend=before) > 0)
            elif own[k]:  # without those of a unit that says when it regulates
                new["starts"][k] = columns["starts"][own[k][0]]
        power = np.array([self._sum(unit.parts) for unit in units]).reshape(-1, case.time_periods) * hours
        stated = solved["technology"].to_pylist()
        rows = self._labels(named) | new
        rows |= {
            "starts": new["starts"].astype(np.int64),
            "energy_mwh": power.clip(0).sum(axis=1),
            "pumping_mwh": (0.0 - power).clip(0).sum(axis=1),
            "curtailed_mwh": np.zeros(len(units)),
            "profit": new["revenue"] - new["cost"],
            "capacity_mw": np.array([max(np.max(unit.limits[1]), 0.0) for unit in units]),
            "technology": [unit.technology or stated[each[0]] for unit, each in zip(units, own, strict=True)],
            **({"bus": [unit.nodes[0] for unit in units]} if case.buses else {}),
        }
        return self._replaced(_edited(solved, {"co2_t": columns["co2_t"]}), "unit", KINDS.values(), table(rows))

    def flows(self, solved: pa.Table) -> pa.Table:
        groups, new = ("tie_lines", "lines"), None
        if (lines := self._named_apart(2, groups)) and self.checked:
            low, high = (np.array([self._series(each.limits[end]) for each in lines.values()]) for end in (0, 1))
            values: dict[str, Any] = {
                "flow_mw": np.array([self._sum(each.parts) for each in lines.values()]),
                "capacity_mw": make.finite(high.clip(0)),
                "capacity_reverse_mw": make.finite((0.0 - low).clip(0)),
                "kind": [each.kind for each in lines.values()],
            }
            keys = {"line": list(lines)}
            for end, side in enumerate(("from", "to")):
                keys[f"{side}_region"] = [self._region(each.nodes[end]) for each in lines.values()]
                values |= {f"{side}_bus": [each.nodes[end] for each in lines.values()]} if self.case.buses else {}
            if self.checked.network:
                overload = self._named("lines", self.checked.network.overload[ALL])
                overloads = [self._series(overload.get(each.members[0], 0.0)) for each in lines.values()]
                values["overload_mw"] = np.array(overloads)
            loss = np.array([0.0 - self._sum(trace for _, trace in each.ports) for each in lines.values()])
            if np.abs(loss).max() > TOLERANCE or "loss_mw" in solved.column_names:
                values |= {"counterflow_mw": np.zeros(1), "loss_mw": loss}
                lossless = {key: np.nan_to_num(numbers(solved, key)) for key in ("counterflow_mw", "loss_mw")}
                solved = _edited(solved, lossless)
            new = whole(by_period(self.case, keys, **values))
        return self._replaced(solved, "line", groups, new)


def _edited(rows: pa.Table, columns: Mapping[str, np.ndarray]) -> pa.Table:
    return table({**dict(zip(rows.column_names, rows.columns, strict=True)), **columns})
