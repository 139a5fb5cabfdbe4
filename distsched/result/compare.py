"""What changed between two results, and whether their bounds prove that the change in cost is real."""

import math
from dataclasses import dataclass

import numpy as np

from distsched.common.wording import amount, percent
from distsched.result import Record
from distsched.result.arrays import by_unit, numbers
from distsched.result.headline import TOTALS, cost_parts, totals
from distsched.result.technology import by_technology

ROUNDING = 1e-6  # share of the cost within which a cost and a bound count as equal

Row = tuple[str, float, float]  # a label, and its value in A and in B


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


def most_changed_units(a: Record, b: Record, count: int) -> list[Row]:
    """The units whose energy changed most, with their MWh in each. A unit that one result lacks is NaN there."""
    if a.units is None or b.units is None:
        return []
    first, second = (by_unit(each, numbers(each.units, "energy_mwh")) for each in (a, b))
    moved = {key: abs(second.get(key, 0.0) - first.get(key, 0.0)) for key in first | second}
    keys = sorted((key for key in moved if moved[key] >= 0.5), key=moved.__getitem__, reverse=True)[:count]
    return [(key[1], first.get(key, math.nan), second.get(key, math.nan)) for key in keys]
