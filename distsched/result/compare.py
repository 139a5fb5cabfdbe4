"""What changed between two results, and whether their bounds prove that the change in cost is real."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsched.common.wording import amount, percent
from distsched.result import Record
from distsched.result.arrays import labels, numbers
from distsched.result.headline import MONTHLY, TOTALS, TOTALS_TABLES, cost_parts, month_names, settlement_rows, totals
from distsched.result.price_kinds import PriceKind, price_kinds
from distsched.result.technology import by_technology

ROUNDING = 1e-6  # share of the cost within which a cost and a bound count as equal

Row = tuple[str, float, float]  # a label, and its value in A and in B
COMPARED_TABLES = (*TOTALS_TABLES, "rents", "months")


class Block(NamedTuple):
    sheet: str  # its name in a workbook
    heading: str
    rows: list[Row]
    kind: PriceKind | None = None  # on which it rests
    ranked: bool = False  # whether it lists units or lines, the most changed first


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


@dataclass(frozen=True)
class CostChange:
    """From A to B. The change between the two cases' true optima lies from `least` to `most`."""

    found: float
    least: float
    most: float
    proven: bool  # whether that range excludes zero


def cost_change(a: Record, b: Record) -> CostChange | None:
    """Each optimum lies between its bound and its cost. None unless both results have a schedule."""
    if a.cost is None or b.cost is None:
        return None
    least, most = _or(b.lower_bound, -math.inf) - a.cost, b.cost - _or(a.lower_bound, -math.inf)
    rounding = ROUNDING * max(abs(a.cost), abs(b.cost))
    return CostChange(b.cost - a.cost, least, most, least > rounding or most < -rounding)


def _side_by_side(first: dict[str, float], second: dict[str, float], absent: float = math.nan) -> list[Row]:
    """The figures that are known and not zero on one side at least."""
    both = [(label, first.get(label, absent), second.get(label, absent)) for label in first | second]
    return [row for row in both if np.nan_to_num(row[1:]).any()]


def rows(a: Record, b: Record) -> list[Row]:
    def figures(result: Record) -> dict[str, float]:
        parts = {f"  {label}": value for label, value in cost_parts(result).items()}
        costs, total = {"Cost": result.cost, **parts, "Lower bound": result.lower_bound}, totals(result)
        return {key: _or(cost, math.nan) for key, cost in costs.items()} | {TOTALS[key]: total[key] for key in TOTALS}

    return _side_by_side(figures(a), figures(b))


def technology_rows(a: Record, b: Record, column: str) -> list[Row]:
    """One column of the table of units, summed by technology. A technology that one result lacks has 0 there."""
    if a.units is None or b.units is None:
        return []
    first, second = (
        {each.name: float(value) for each, value in zip(technologies, sums[column], strict=True)}
        for technologies, sums in map(by_technology, (a, b))
    )
    return _side_by_side(first, second, 0.0)


def verdict(a: Record, b: Record) -> str:
    """Whether the difference in cost is larger than the two gaps leave open, in words."""
    change = cost_change(a, b)
    if a.cost is None or change is None:
        missing = [f"{name} has no schedule ({run.status})" for name, run in (("A", a), ("B", b)) if run.cost is None]
        return f"{' and '.join(missing)}, so there is no cost to compare."
    share = f" ({percent(abs(change.found / a.cost))})" if a.cost else ""
    side = "more" if change.found > 0 else "less"
    found = f"B costs {amount(abs(change.found))}{share} {side} than A." if change.found else "B costs the same as A."

    digest = a.summary.get("case_fingerprint")
    if held := [name for name, run in (("A", a), ("B", b)) if run.summary.get("commitment_held")]:
        found += f" The optimum of {' and of '.join(held)} is the least cost with the commitment that it holds."
    elif digest and digest == b.summary.get("case_fingerprint"):
        return f"{found} Both solve the same case, so any difference comes from the search, not from the data."
    if change.proven:
        nearest, farthest = sorted([abs(change.least), abs(change.most)])
        size = f"at least {amount(nearest)}" + (f" and at most {amount(farthest)}" if farthest < math.inf else "")
        return f"{found} That is more than the two gaps leave open: B's optimum costs {size} {side} than A's."
    if math.isinf(change.most - change.least):
        return f"{found} Without a lower bound on both, that proves nothing about their optima."
    if change.most - change.least <= 2 * ROUNDING * abs(a.cost):
        return f"{found} Both are solved exactly, and their optima are equal to within rounding."
    return (
        f"{found} That is within what the two gaps leave open: B's optimum may cost anything from "
        f"{amount(max(-change.least, 0))} less than A's to {amount(max(change.most, 0))} more. "
        "Solve both with a smaller --gap to settle it."
    )


def ranked_rows(a: Record, b: Record, table: str, key: str, column: str) -> list[Row]:
    """A column by unit or line, the most changed first. One that a result lacks is NaN there, and counts as 0."""
    if table not in a.tables or table not in b.tables:
        return []
    first, second = (
        dict(
            zip(zip(labels(each, "kind"), labels(each, key), strict=True), numbers(each, column).tolist(), strict=True)
        )
        for each in (a.tables[table], b.tables[table])
    )
    both = [(member[1], first.get(member, math.nan), second.get(member, math.nan)) for member in first | second]
    return sorted((row for row in both if np.nan_to_num(row[1:]).round(6).any()), key=moved, reverse=True)


def moved(row: Row) -> float:
    return float(np.ptp(np.nan_to_num(row[1:])))


def shared_kinds(a: Record, b: Record) -> list[PriceKind]:
    """The kinds of price at which both have their units' profits."""
    return [kind for kind in price_kinds(a, "units", "profit") if kind in price_kinds(b, "units", "profit")]


def _month_rows(a: Record, b: Record, column: str) -> list[Row]:
    first, second = (
        dict(zip(month_names(each.months), numbers(each.months, column).tolist(), strict=True)) for each in (a, b)
    )
    return sorted(_side_by_side(first, second)) if len(first | second) > 1 else []


def blocks(a: Record, b: Record) -> Iterator[Block]:
    yield Block("Totals", "", rows(a, b))
    for sheet, column, unit in (("Energy", "energy_mwh", "MWh"), ("Emissions", "co2_t", "t CO2")):
        yield Block(f"{sheet} by technology", f"{sheet} by technology, {unit}", technology_rows(a, b, column))
    yield Block("Energy by unit", "Energy by unit, MWh", ranked_rows(a, b, "units", "unit", "energy_mwh"), ranked=True)
    for kind in shared_kinds(a, b):
        profit, paid = f"{kind.prefix}profit", [settlement_rows(each, kind) for each in (a, b)]
        for title, found, ranked in (
            ("Payments", _side_by_side(paid[0], paid[1], 0.0) if all(paid) else [], False),
            ("Profit by technology", technology_rows(a, b, profit), False),
            ("Profit by unit", ranked_rows(a, b, "units", "unit", profit), True),
            ("Rent by line", ranked_rows(a, b, "rents", "line", f"{kind.prefix}rent"), True),
        ):
            yield Block(
                f"{kind.name.split()[0].capitalize()} {title.lower()}",
                f"{title}, at {kind.plural}",
                found,
                kind,
                ranked,
            )
    for sheet, column in (("Cost", "cost"), ("Price", "marginal_energy_price"), ("Emissions", "co2_t")):
        yield Block(
            f"{sheet} by month",
            f"By month: {MONTHLY[column][0].lower()}{MONTHLY[column][1:]}",
            _month_rows(a, b, column),
        )
