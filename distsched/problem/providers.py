"""Who may offer each reserve product, with the room that each has."""

from collections.abc import Mapping

import numpy as np

from distsched.case.model import Case, cascade, counted_offers, offer_costs, offers, rows_of, units_by_kind
from distsched.common.horizon import Horizon
from distsched.coupling.products import Offer, Products, Provider, Room
from distsched.coupling.rows import POWER
from distsched.kinds.base import Units
from distsched.problem.nodes import Nodes


def products_of(case: Case, nodes: Nodes, units: Mapping[str, Units], horizon: Horizon) -> Products:
    counted = list(counted_offers(case).values())
    return Products(case.reserve_products, _offers(case, nodes, units, horizon), counted, cascades(case), horizon)


def cascades(case: Case) -> np.ndarray:
    """[product, product]: whether the second counts towards the first, as itself or as a substitute."""
    row, counts = rows_of(case.reserve_products), np.eye(len(case.reserve_products), dtype=bool)
    for name in case.reserve_products:
        counts[row[name], [row[better] for better in cascade(case, name)]] = True
    return counts


def _wanted_by_constraints(case: Case) -> set[tuple[str | None, str]]:
    """The products and units whose offers may be raised to meet a constraint, beyond any requirement."""
    return {
        (term.product, term.unit)
        for constraint in case.constraints.values()
        for term in constraint.terms
        if term.quantity == "offer" and np.isfinite(constraint.minimum if term.weight > 0 else constraint.maximum).any()
    }


def _offers(case: Case, nodes: Nodes, units: Mapping[str, Units], horizon: Horizon) -> list[Offer]:
    """In the order of `case.model.offers`."""
    fleets, product, providers = units_by_kind(case), rows_of(case.reserve_products), {}
    listed = offers(case)
    for kind in {offer.kind for offer in listed}:
        wanted = {each.unit for each in listed if each.kind == kind}
        for index, (name, unit) in enumerate(fleets[kind].items()):
            if name not in wanted:
                continue
            node = nodes.of[kind][index]
            if kind == "renewable":
                low, high = (horizon.series([unit], f"power_output_{end}")[0] for end in ("minimum", "maximum"))
                providers[kind, name] = Provider(name, node, Room({POWER: -1.0}, high), Room({POWER: 1.0}, -low))
                continue
            if kind == "market":
                providers[kind, name] = Provider(name, node, Room({}, 0.0), Room({}, 0.0))
                continue
            provider = Provider(name, node, None, units[kind].room_down(index))
            if kind == "thermal":
                most = np.minimum(unit.power_output_maximum, unit.hourly_maximum)
                standby = most * (1 - horizon.series([unit], "must_not_run")[0]) * (1 - unit.forced_outage)
                provider = provider._replace(
                    span=unit.power_output_maximum - unit.power_output_minimum, standby=standby
                )
            providers[kind, name] = provider
    found, wanted_more = [], _wanted_by_constraints(case)
    for (title, kind, name, cap), cost in zip(listed, offer_costs(case), strict=True):
        useful = 0.0
        if (title, name) in wanted_more:
            unit = fleets[kind][name]
            useful = cap if cap < np.inf else 2 * unit.rating + np.max(getattr(unit, "pumping_maximum", 0.0))
        found.append(Offer(product[title], providers[kind, name], cap, cost, useful))
    return found
