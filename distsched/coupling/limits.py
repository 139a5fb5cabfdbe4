"""Energy limits: rows that hold for the sum over a span, at one price. Spans that do not overlap share a row."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.product_fields import EnergyLimit
from distsched.coupling.rows import POWER, SPAN, Coupling, Weights, at_least, listed
from distsched.coupling.system import System

SIDES = ((-1, "maximum", "above its maximum"), (1, "minimum", "below its minimum"))


def limits(members: Mapping[str, EnergyLimit], node_of: Mapping[str, int], horizon: Horizon) -> Coupling:
    """Each limit has two members: its maximum, turned round, and its minimum."""
    sides = [(limit, sign, getattr(limit, key)) for limit in members.values() for sign, key, _ in SIDES]
    stated = [
        (*limit.span.indices(horizon.periods)[:2], member, (sign, *limit.weights))
        for member, (limit, sign, side) in enumerate(sides)
        if side is not None
    ]
    weights, requirements, spans = Weights(), [], []
    for row, sharing in enumerate(_without_overlap(stated)):
        requirement = np.full(horizon.periods, -np.inf)
        series: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(horizon.periods))
        for first, stop, member, _ in sharing:
            limit, sign, side = sides[member]
            size = max(map(abs, limit.weights.values()), default=0) or 1.0
            requirement[first:stop] = sign * side / size / horizon.hours / (stop - first)
            spans.append((size, row, first, stop, member))
            for unit, weight in limit.weights.items():
                series[node_of[unit]][first:stop] = sign * weight / size
        for node, by_period in series.items():
            weights.term(by_period, requirement > -np.inf, row, POWER, node)
        requirements.append(requirement)
    faults = [f"energy limit {name!r} is {words}" for name in members for *_, words in SIDES]
    rows = at_least(len(requirements), summed=1, forgets=1)
    coupling = weights.coupling("limits", rows, np.reshape(requirements, (-1, horizon.periods)), faults)
    return coupling._replace(rows=coupling.rows and coupling.rows._replace(spans=listed(SPAN, spans)))


def _without_overlap(spans: list[tuple[int, int, int, tuple]]) -> list[list[tuple[int, int, int, tuple]]]:
    """Deal spans out to as few rows as can be, and if possible to one whose last span had the same units."""
    rows: list[list[tuple[int, int, int, tuple]]] = []
    for span in sorted(spans):
        free = [row for row in rows if row[-1][1] <= span[0]]
        if not free:
            rows.append([])
        next((row for row in free if row[-1][3] == span[3]), (free or rows[-1:])[0]).append(span)
    return rows


def limit_prices(system: System, prices: np.ndarray, count: int) -> np.ndarray:
    """[limit, 1], in the limit's own unit: positive where the maximum binds."""
    spans, sides = system.spans, np.zeros(2 * count)
    sides[spans["member"]] = prices[spans["row"], spans["first"]] / spans["size"]
    return np.asarray(sides[::2] - sides[1::2])[:, None]


def set_limit_prices(system: System, prices: np.ndarray, named: np.ndarray) -> None:
    """The reverse."""
    (span, cells), sides = system.span_cells, np.hstack([named, -named]).clip(0).ravel()
    prices[cells] = (sides[system.spans["member"]] * system.spans["size"])[span]
