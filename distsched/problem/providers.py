"""Who may offer each reserve product, with the room that each has."""

from collections.abc import Mapping

import numpy as np

from distsched.case.model import Case, offers, rows_of, units_by_kind
from distsched.common.horizon import Horizon
from distsched.coupling.products import Offer, Provider, Room
from distsched.coupling.rows import POWER
from distsched.kinds.base import Units
from distsched.problem.nodes import Nodes


def offers_of(case: Case, nodes: Nodes, units: Mapping[str, Units], horizon: Horizon) -> list[Offer]:
    """In the order of `case.model.offers`."""
    fleets, product, providers = units_by_kind(case), rows_of(case.reserve_products), {}
    listed = offers(case)
    for kind in {offer.kind for offer in listed}:
        forms, wanted = (
            units[kind].footroom() if kind in units else [],
            {each.unit for each in listed if each.kind == kind},
        )
        for index, (name, unit) in enumerate(fleets[kind].items()):
            if name not in wanted:
                continue
            down = [
                Room(
                    {service: np.broadcast_to(each, len(constant))[index] for service, each in weights.items()},
                    constant[index],
                )
                for weights, constant in forms
                if np.isfinite(constant[index]).any()
            ]
            provider = Provider(name, nodes.of[kind][index], None, down)
            if kind == "renewable":
                low, high = (horizon.series([unit], f"power_output_{end}")[0] for end in ("minimum", "maximum"))
                provider = provider._replace(up=[Room({POWER: -1.0}, high)], down=[Room({POWER: 1.0}, -low)])
            elif kind == "thermal":
                most = np.minimum(unit.power_output_maximum, unit.hourly_maximum)
                standby = most * (1 - horizon.series([unit], "must_not_run")[0])
                provider = provider._replace(
                    span=unit.power_output_maximum - unit.power_output_minimum, standby=standby
                )
            providers[kind, name] = provider
    return [Offer(product[each.product], providers[each.kind, each.unit], each.cap) for each in listed]
