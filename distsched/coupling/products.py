"""Reserve products. Each offer is a column, and each provider's room for its offers is a priced row of its own.

So a unit needs to know nothing of products: it is paid for its reserve, its output and for being on, as ever.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.product_fields import ReserveProduct
from distsched.coupling.rows import (
    COLUMN,
    LINK,
    ON,
    RESERVE,
    ROOM_PRIORITY,
    TERM,
    Columns,
    Coupling,
    Weights,
    at_least,
    listed,
    table,
)

SPARE = 2e-6  # MW: an offer may pass all that is wanted, or a limit that is no real one would upset the price


class Room(NamedTuple):
    """Weights on some services, plus a constant. Each is a number or a series."""

    weights: Mapping[int, Any]
    constant: Any


class Provider(NamedTuple):
    name: str
    node: int
    up: Room | None  # None if it is the unit's spinning reserve, from which offers are then taken
    down: Room
    span: float = np.inf  # of a unit that is committed: its room while on
    standby: np.ndarray | None = None  # likewise [period]: what it can offer while off


class Offer(NamedTuple):
    product: int
    provider: Provider
    cap: float
    cost: np.ndarray  # [period]
    useful: float  # MW that may be worth offering whatever is required


class Products:
    """The first rows are the products' own. The first columns are the offers, and the last are shortfalls.

    `counted` lists the offers that each product holds. `cascades` [product, product] marks it and its substitutes,
    which together must hold all that they require. A substitute's shortfall counts there too, and so is a column.
    """

    def __init__(
        self,
        named: Mapping[str, ReserveProduct],
        offers: Sequence[Offer],
        counted: Sequence[Sequence[int]],
        cascades: np.ndarray,
        horizon: Horizon,
    ) -> None:
        self._names, self._members, self._offers = list(named), list(named.values()), offers
        self._counted, self._cascades, self._horizon = counted, cascades, horizon
        product = [self._members[offer.product] for offer in offers]
        # Each column's offer and side. A unit that may offer while off has a second column for that.
        self._columns = [(k, each.direction) for k, each in enumerate(product)] + [
            (k, "offline")
            for k, each in enumerate(product)
            if each.offline and each.backed and offers[k].provider.standby is not None
        ]
        self._offer_of = np.array([k for k, _ in self._columns], int)
        priced = np.array([each.shortfall_cost is not None for each in self._members], bool)
        self._passed_on = np.flatnonzero(priced & (cascades.sum(axis=0) > 1))

    def columns_from_the_end(self) -> dict[tuple[str | None, str], list[int]]:
        """By product and unit."""
        found: dict[tuple[str | None, str], list[int]] = {}
        for column, k in enumerate(self._offer_of, -len(self._columns) - len(self._passed_on)):
            found.setdefault((self._names[self._offers[k].product], self._offers[k].provider.name), []).append(column)
        return found

    def coupling(self) -> Coupling:
        offers, periods = self._offers, self._horizon.periods
        own = self._horizon.series(self._members, "requirement")
        required, holds = self._cascades @ own, np.zeros((len(own), len(offers)))
        for product, counted in enumerate(self._counted):
            holds[product, list(counted)] = 1
        weights = np.hstack([(self._cascades @ holds)[:, self._offer_of], self._cascades[:, self._passed_on]])
        high = np.zeros((len(self._columns), periods))
        for column, k in enumerate(self._offer_of):
            wanted = required[weights[:, column] > 0].max(axis=0, initial=offers[k].useful)
            high[column] = np.minimum(offers[k].cap, wanted + SPARE * (wanted > 0))
        rooms = _Rooms(high, first_row=len(own))
        sides: dict[tuple[int, str], list[tuple[int, Offer]]] = {}
        for column, (k, side) in enumerate(self._columns):
            if self._members[offers[k].product].backed:
                sides.setdefault((offers[k].provider.node, side), []).append((column, offers[k]))
        for (_, side), sharing in sides.items():
            rooms.add_side(side, sharing)

        prices = np.array([product.shortfall_cost for product in self._members], float)
        rows = np.r_[at_least(len(own), prices), at_least(len(rooms.faults), priority=ROOM_PRIORITY, avoidable=1)]
        requirement = np.vstack([np.where(required > 0, required, -np.inf), *rooms.requirement])
        faults = [f"reserve product {name!r} is short" for name in self._names] + rooms.faults
        high = np.vstack([high, own[self._passed_on]])
        cost = np.vstack(
            [*(offers[k].cost for k in self._offer_of), np.outer(prices[self._passed_on], np.ones(periods))]
        )
        columns = table(COLUMN, sheds=np.arange(len(high)) >= len(self._columns))
        offered, held = Columns(columns, 0 * high, high, cost, listed(TERM, rooms.taken)), np.nonzero(weights)
        coupling = rooms.weights.coupling("products", rows, requirement, faults, offered)
        links = table(LINK, weight=weights[held], row=held[0], column=held[1])
        return coupling._replace(links=np.r_[links, coupling.links])

    def offered(self, levels: np.ndarray) -> np.ndarray:
        """[offer, period] from the columns' levels."""
        total = np.zeros((len(self._offers), levels.shape[1]))
        np.add.at(total, self._offer_of, levels[: len(self._columns)].clip(0))
        return total.round(5)  # without SPARE

    @property
    def column_nodes(self) -> np.ndarray:
        """The provider's, for each column that is an offer."""
        return np.array([self._offers[k].provider.node for k in self._offer_of], int)


class _Rooms:
    """The rows that keep providers' offers within their room. They may lower `high`, the offers' own limits."""

    def __init__(self, high: np.ndarray, first_row: int) -> None:
        self._high, self._first_row = high, first_row
        self.requirement: list[np.ndarray] = []
        self.faults: list[str] = []
        self.weights = Weights()
        self.taken: list[tuple[float, ...]] = []  # out of spinning reserve

    def add_side(self, side: str, sharing: Sequence[tuple[int, Offer]]) -> None:
        """One provider's columns that share its room up, down or offline."""
        own, provider, high = [column for column, _ in sharing], sharing[0][1].provider, self._high
        if side == "offline" and provider.standby is not None:
            high[own] = np.minimum(high[own], provider.standby)
            self._add(provider, Room({ON: -provider.standby}, provider.standby), own)
            return
        high[own], room = np.minimum(high[own], provider.span), provider.down if side == "down" else provider.up
        self._add(provider, room or Room({RESERVE: 1.0}, 0.0), own, linked=room is not None)
        self.taken += [(-1.0, column, RESERVE, provider.node) for column in own if room is None]
        # A unit that the relaxation runs in part gets only that part of a cap.
        for column, offer in sharing:
            if offer.cap < provider.span < np.inf:
                self._add(provider, Room({ON: offer.cap}, 0.0), [column])

    def _add(self, provider: Provider, room: Room, own: list[int], linked: bool = True) -> None:
        row, holds = self._first_row + len(self.faults), np.asarray(self._high[own].any(axis=0))
        for service, weight in room.weights.items():
            self.weights.term(weight, holds, row, service, provider.node)
        for column in own * linked:
            self.weights.link(-1.0, holds, row, column)
        self.requirement.append(np.where(holds, -room.constant, -np.inf))
        self.faults.append(f"unit {provider.name!r} is short of room for its offers")
