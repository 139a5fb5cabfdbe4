"""Between a result with scenarios, the plain result of each, and the plain result that is expected over them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.common.columns import column, table, text
from distsched.errors import InputError
from distsched.result.arrays import coded, numbers, places
from distsched.result.lazy import whole
from distsched.result.model import Record
from distsched.schema.problems import show, suggest

SCENARIO = "scenario"  # the first column of every table but the history
TIME_KEYS = ("year", "month", "period")
KEYS = ("kind", "unit", "region", "bus", "line", "interface", "product", "limit", "constraint", *TIME_KEYS)
OWN_TOTALS = ("cost", "costs", "shortfalls", "settlement")  # of the summary: each scenario has its own
UNPROVEN = dict.fromkeys(("lower_bound", "gap", "asked_gap", "dual_value", "gap_terms", "case_fingerprint"))


def stated_scenarios(result: Record) -> dict[str, dict[str, Any]]:
    """Each one's entry in the summary. A plain result has none."""
    return result.summary.get("scenarios") or {}


def has_scenarios(result: Record) -> bool:
    """Another program's result may say so only in its tables."""
    return bool(stated_scenarios(result)) or any(SCENARIO in each.column_names for each in result.tables.data.values())


class Stack:
    """One table of each scenario in turn. A column that is as in the scenario before shares its memory."""

    def __init__(self) -> None:
        self._parts: list[pa.Table] = []

    def __len__(self) -> int:
        return len(self._parts)

    def add(self, name: str, rows: pa.Table) -> None:
        columns = {SCENARIO: text([name], len(rows))} | dict(zip(rows.column_names, rows.columns, strict=True))
        for last in self._parts[-1:]:
            before = zip(last.column_names[1:], last.columns[1:], strict=True)
            columns |= {key: values for key, values in before if key in columns and values.equals(columns[key])}
        self._parts.append(table(columns))

    def whole(self) -> pa.Table:
        """A column that only some scenarios need, such as a counterflow, is 0 in the others."""
        names = list(dict.fromkeys(name for part in self._parts for name in part.column_names))
        return pa.concat_tables([_with_columns(part, names) for part in self._parts], promote_options="permissive")


def _with_columns(rows: pa.Table, names: list[str]) -> pa.Table:
    if (own := rows.column_names) == names:
        return rows
    return table({name: rows[name] if name in own else np.zeros(len(rows)) for name in names})


class ByScenario(Mapping[str, Record]):
    """The plain result of each scenario. It has no bound, since only the expected cost has one."""

    def __init__(self, result: Record, names: Collection[str] | None = None) -> None:
        """`names` are the case's, where the summary is not to be trusted."""
        self.result, self.stated = result, stated_scenarios(result)
        if names is None and not self.stated:
            unlisted = "the result's tables have scenarios, but its summary does not give their probabilities"
            raise InputError(unlisted if has_scenarios(result) else "the result has no scenarios")
        self._place = {name: place for place, name in enumerate(self.stated if names is None else names)}
        self._grouped: dict[str, tuple[pa.Table, np.ndarray]] = {}
        self._aligned: dict[str, pa.Table] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._place)

    def __len__(self) -> int:
        return len(self._place)

    def __getitem__(self, name: str) -> Record:
        return self.only(name, self.result.tables)

    def only(self, name: str, tables: Collection[str]) -> Record:
        """With these tables alone."""
        if name not in self._place:
            raise InputError(f"the result has no scenario named {show(name)}{suggest(name, self._place)}")
        own = {key: self.stated.get(name, {}).get(key) for key in OWN_TOTALS}
        summary = _plain_summary(self.result) | UNPROVEN | own | {"of_scenario": name}
        summary |= {} if self.result.cost is None else {"status": "feasible"}
        summary |= {"profit": own["cost"] and -own["cost"]} if "profit" in summary else {}
        held = (each for each in tables if each in self.result.tables and each != "history")
        case = self.result.case and self.result.case.scenario(name)
        return Record(summary, {each: self.rows(each, name) for each in held}, case)

    def rows(self, of_table: str, name: str) -> pa.Table:
        (rows, firsts), place = self._in_order(of_table), self._place[name]
        return rows.slice(firsts[place], firsts[place + 1] - firsts[place])

    def strays(self, of_table: str) -> int:
        """How many of its rows are of none of the scenarios."""
        return int(self._in_order(of_table)[1][0])

    def _in_order(self, name: str) -> tuple[pa.Table, np.ndarray]:
        """A table by scenario and without that column, and the row at which each scenario begins."""
        if name not in self._grouped:
            rows = whole(self.result.tables.data[name])
            if len(rows) and rows.column_names.count(SCENARIO) != 1:
                raise InputError(f"the {name} table needs one column named {SCENARIO}")
            names, codes = coded(rows, SCENARIO)
            place = places(names, list(self))[codes]
            if (place[1:] < place[:-1]).any():
                order = np.argsort(place, kind="stable")
                rows, place = rows.take(column(order)), place[order]
            rows = rows.select([index for index, key in enumerate(rows.column_names) if key != SCENARIO])
            self._grouped[name] = rows, np.searchsorted(place, np.arange(len(self) + 1))
        return self._grouped[name]

    @property
    def probabilities(self) -> np.ndarray:
        return np.array([self.stated[name]["probability"] for name in self], float)

    def aligned(self, name: str) -> pa.Table:
        """A table in which every scenario has the same rows, in the same order."""
        if name not in self._aligned:
            self._aligned[name] = self._with_same_rows(name)
        return self._aligned[name]

    def _with_same_rows(self, name: str) -> pa.Table:
        rows = self._in_order(name)[0].slice(self.strays(name))
        keys = [key for key in KEYS if key in rows.column_names]

        def are_alike(parts: Sequence[pa.Table]) -> bool:
            return all(each.select(keys).equals(parts[0].select(keys)) for each in parts)

        if are_alike(parts := [self.rows(name, each) for each in self]):
            return rows
        if are_alike(parts := [each.sort_by([(key, "ascending") for key in keys]) for each in parts]):
            return pa.concat_tables(parts)
        raise InputError(f"the {name} table does not have the same rows in every scenario")

    def expected(self, tables: Collection[str]) -> Record:
        """With these tables, in which each number is a mean by probability. `on` is then the chance of being on."""
        means = {name: self._mean(name) for name in tables if name in self.result.tables}
        return Record(_plain_summary(self.result) | {"expected_over": len(self)}, means)

    def _mean(self, name: str) -> pa.Table:
        rows, count = self.aligned(name), len(self)
        first, weights = rows.slice(0, len(rows) // count), self.probabilities[:, None]
        # Prices are by demand too, so that an average price is that of all scenarios.
        demand = numbers(rows, "demand_mwh")
        if name == "prices" and len(self.result.tables.data.get("balance", ())) == len(rows):
            demand = numbers(self.aligned("balance"), "demand_mw")
        by_demand = weights * np.fmax(demand, 1e-9).reshape(count, -1) if np.isfinite(demand).any() else weights
        columns = dict(zip(first.column_names, first.columns, strict=True))
        for field in first.schema:
            if field.name not in KEYS and pa.types.is_primitive(field.type) and not pa.types.is_temporal(field.type):
                values = numbers(rows, field.name).reshape(count, -1)
                alike = (values == values[0]).all(axis=0)  # these keep their value, without rounding
                own = by_demand if field.name.endswith("price") else weights
                columns[field.name] = np.where(alike, values[0], (own * values).sum(axis=0) / own.sum(axis=0))
        return table(columns)


def _plain_summary(result: Record) -> dict[str, Any]:
    return {key: value for key, value in result.summary.items() if key != "scenarios"}


def expected(result: Record, tables: Collection[str]) -> Record:
    """A plain result as it is, and any other as its expectation, with only these tables."""
    return ByScenario(result).expected(tables) if has_scenarios(result) else result
