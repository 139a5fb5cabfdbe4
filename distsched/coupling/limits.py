"""Energy limits: rows that hold for the sum over a span, at one price. Spans that do not overlap share a row."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.constraints import A_COLUMN, fuel_columns
from distsched.coupling.product_fields import EnergyLimit
from distsched.coupling.rows import LINK, ON, POWER, SPAN, TERM, Coupling, Rows, Weights, at_least, listed
from distsched.coupling.system import System

SIDES = ((-1, "maximum", "above its maximum"), (1, "minimum", "below its minimum"))


def limits(members: Mapping[str, EnergyLimit], node_of: Mapping[str, int], horizon: Horizon) -> Coupling:
    """Each limit has two members: its maximum, turned round, and its minimum. Rows that define fuel come first."""
    burning = {name: unit for limit in members.values() for name, (_, unit) in limit.burning.items()}
    fuel, columns = fuel_columns(burning, node_of, horizon)
    own = fuel.rows or Rows(at_least(0), np.zeros((0, horizon.periods)), listed(TERM, []), ())
    sides = [(limit, sign, getattr(limit, key)) for limit in members.values() for sign, key, _ in SIDES]
    stated = [
        (*limit.span.indices(horizon.periods)[:2], member, (sign, *limit.weights))
        for member, (limit, sign, side) in enumerate(sides)
        if side is not None
    ]
    weights, requirements, spans = Weights(), [], []
    weights.profiles = list(fuel.profiles)
    for row, sharing in enumerate(_without_overlap(stated), len(own.table)):
        requirement = np.full(horizon.periods, -np.inf)
        series: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(horizon.periods))
        for first, stop, member, _ in sharing:
            limit, sign, side = sides[member]
            parts = {(POWER, node_of[unit]): weight for unit, weight in limit.weights.items()}
            for unit, (rate, _) in limit.burning.items():
                parts |= {(A_COLUMN, column): rate * size / horizon.hours for column, size in columns[unit]}
            size = max(map(abs, parts.values()), default=0) or 1.0
            parts |= {(ON, node_of[unit]): weight for unit, weight in limit.running.items()}
            requirement[first:stop] = sign * side / size / horizon.hours / (stop - first)
            spans.append((size, row, first, stop, len(own.table) + member))
            for place, weight in parts.items():
                series[place][first:stop] = sign * weight / size
        for (service, where), by_period in series.items():
            if service == A_COLUMN:
                weights.link(by_period, requirement > -np.inf, row, where)
            else:
                weights.term(by_period, requirement > -np.inf, row, service, where)
        requirements.append(requirement)
    faults = [f"energy limit {name!r} is {words}" for name in members for *_, words in SIDES]
    rows = Rows(
        np.r_[own.table, at_least(len(requirements), summed=1, forgets=1)],
        np.vstack([own.requirement, *requirements]),
        np.r_[own.terms, listed(TERM, weights.terms)],
        [*own.shortfalls, *faults],
        spans=listed(SPAN, spans),
    )
    return Coupling("limits", rows, fuel.columns, np.r_[fuel.links, listed(LINK, weights.links)], weights.profiles)


def _without_overlap(spans: list[tuple[int, int, int, tuple]]) -> list[list[tuple[int, int, int, tuple]]]:
    """Deal spans out to as few rows as can be, and if possible to one whose last span had the same units."""
    rows: list[list[tuple[int, int, int, tuple]]] = []
    for span in sorted(spans):
        free = [row for row in rows if row[-1][1] <= span[0]]
        if not free:
            rows.append([])
        next((row for row in free if row[-1][3] == span[3]), (free or rows[-1:])[0]).append(span)
    return rows


def _sides(system: System) -> np.ndarray:
    """Which side of which limit each span is."""
    return np.asarray(system.spans["member"] - np.count_nonzero(system.rows["summed"][system.rows_of("limits")] == 0))


def limit_prices(system: System, prices: np.ndarray, count: int) -> np.ndarray:
    """[limit, 1], in the limit's own unit: positive where the maximum binds."""
    spans, sides = system.spans, np.zeros(2 * count)
    sides[_sides(system)] = prices[spans["row"], spans["first"]] / spans["size"]
    return np.asarray(sides[::2] - sides[1::2])[:, None]


def set_limit_prices(system: System, prices: np.ndarray, named: np.ndarray) -> None:
    """The reverse."""
    (span, cells), sides = system.span_cells, np.hstack([named, -named]).clip(0).ravel()
    prices[cells] = (sides[_sides(system)] * system.spans["size"])[span]
