"""Reserve products. Each offer is a column, and each provider's room for its offers is a priced row of its own.

So a unit needs to know nothing of products: it is paid for its reserve, its output and for being on, as ever.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.fields import ReserveProduct
from distsched.coupling.rows import COLUMN, LINK, ON, RESERVE, TERM, Columns, Coupling, Rows, at_least, table

ROOM_SCALE = 1.5  # so that a product that cannot be met is what goes short, and not a provider's room


class Room(NamedTuple):
    """A weight on some services, plus a constant [period]. It does not apply where that is infinite."""

    weights: Mapping[int, float]
    constant: np.ndarray


class Provider(NamedTuple):
    name: str
    node: int
    up: Sequence[Room] | None  # None if it is the unit's spinning reserve, from which offers are then taken
    down: Sequence[Room]
    span: float = np.inf  # of a unit that is committed: its room while on
    standby: np.ndarray | None = None  # likewise [period]: what it can offer while off


class Offer(NamedTuple):
    product: int
    provider: Provider
    cap: float


def _columns(members: Sequence[ReserveProduct], offers: Sequence[Offer]) -> list[tuple[int, str]]:
    """Each column's offer and side. A unit that may offer while off has a second column for that."""
    product = [members[offer.product] for offer in offers]
    offline = [k for k, offer in enumerate(offers) if product[k].offline and offer.provider.standby is not None]
    return [(k, each.direction) for k, each in enumerate(product)] + [(k, "offline") for k in offline]


def products(named: Mapping[str, ReserveProduct], offers: Sequence[Offer], horizon: Horizon) -> Coupling:
    """The first rows are the products' own."""
    members = list(named.values())
    required, columns = horizon.series(members, "requirement"), _columns(members, offers)
    high = np.array([np.minimum(offers[k].cap, required[offers[k].product]) for k, _ in columns]).reshape(
        -1, horizon.periods
    )
    requirement = list(np.where(required > 0, required, -np.inf))
    faults = [f"reserve product {name!r} is short" for name in named]
    terms, taken, links = [], [], [(1.0, offers[k].product, column) for column, (k, _) in enumerate(columns)]

    def add_room(provider: Provider, room: Room, own: Sequence[int], linked: bool = True) -> None:
        terms.extend((weight, len(faults), service, provider.node) for service, weight in room.weights.items())
        links.extend((-1.0, len(faults), column) for column in own if linked)
        requirement.append(np.where(high[list(own)].any(axis=0), -room.constant, -np.inf))
        faults.append(f"unit {provider.name!r} is short of room for its offers")

    sides: dict[tuple[int, str], list[int]] = {}
    for column, (k, side) in enumerate(columns):
        sides.setdefault((offers[k].provider.node, side), []).append(column)
    nothing = np.zeros(horizon.periods)
    for (node, side), own in sides.items():
        provider = offers[columns[own[0]][0]].provider
        if side == "offline" and provider.standby is not None:
            high[own] = np.minimum(high[own], provider.standby)
            for most in np.unique(provider.standby[provider.standby > 0]):
                add_room(provider, Room({ON: -most}, np.where(provider.standby == most, most, np.inf)), own)
            continue
        high[own] = np.minimum(high[own], provider.span)
        rooms = provider.down if side == "down" else provider.up
        for room in [Room({RESERVE: 1.0}, nothing)] if rooms is None else rooms:
            add_room(provider, room, own, linked=rooms is not None)
        taken += [(-1.0, column, RESERVE, node) for column in own if rooms is None]
        # A unit that the relaxation runs in part gets only that part of a cap.
        for column in own:
            if (cap := offers[columns[column][0]].cap) < provider.span < np.inf:
                add_room(provider, Room({ON: cap}, nothing), [column])

    costs = [product.shortfall_cost for product in members]
    rows = np.r_[at_least(len(members), costs), at_least(len(faults) - len(members), scale=ROOM_SCALE)]
    return Coupling(
        "products",
        Rows(rows, np.array(requirement), np.array(terms, TERM), faults),
        Columns(table(COLUMN, toll=np.zeros(len(high))), 0 * high, high, 0 * high, np.array(taken, TERM)),
        np.array(links, LINK),
    )


def offered(members: Sequence[ReserveProduct], offers: Sequence[Offer], levels: np.ndarray) -> np.ndarray:
    """[offer, period] from the columns' levels."""
    total = np.zeros((len(offers), levels.shape[1]))
    np.add.at(total, np.array([k for k, _ in _columns(members, offers)], int), levels.clip(0))
    return total
