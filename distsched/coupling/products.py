"""Reserve products. Each offer is a column, and each provider's room for its offers is a priced row of its own.

So a unit needs to know nothing of products: it is paid for its reserve, its output and for being on, as ever.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.product_fields import ReserveProduct
from distsched.coupling.rows import COLUMN, LINK, ON, RESERVE, TERM, Columns, Coupling, Rows, at_least, listed, table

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
            high[column] = np.minimum(offers[k].cap, wanted)
        rooms = _Rooms(high, first_row=len(own))
        sides: dict[tuple[int, str], list[tuple[int, Offer]]] = {}
        for column, (k, side) in enumerate(self._columns):
            if self._members[offers[k].product].backed:
                sides.setdefault((offers[k].provider.node, side), []).append((column, offers[k]))
        for (_, side), sharing in sides.items():
            rooms.add_side(side, sharing)

        prices = np.array([product.shortfall_cost for product in self._members], float)
        rows = np.r_[at_least(len(own), prices), at_least(len(rooms.faults), scale=ROOM_SCALE)]
        requirement = np.vstack([np.where(required > 0, required, -np.inf), *rooms.requirement])
        faults = [f"reserve product {name!r} is short" for name in self._names] + rooms.faults
        high = np.vstack([high, own[self._passed_on]])
        cost = np.vstack(
            [*(offers[k].cost for k in self._offer_of), np.outer(prices[self._passed_on], np.ones(periods))]
        )
        columns = table(COLUMN, sheds=np.arange(len(high)) >= len(self._columns))
        held = np.nonzero(weights)
        return Coupling(
            "products",
            Rows(rows, requirement, listed(TERM, rooms.terms), faults),
            Columns(columns, 0 * high, high, cost, listed(TERM, rooms.taken)),
            np.r_[table(LINK, weight=weights[held], row=held[0], column=held[1]), listed(LINK, rooms.links)],
        )

    def offered(self, levels: np.ndarray) -> np.ndarray:
        """[offer, period] from the columns' levels."""
        total = np.zeros((len(self._offers), levels.shape[1]))
        np.add.at(total, self._offer_of, levels[: len(self._columns)].clip(0))
        return total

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
        self.terms: list[tuple[float, ...]] = []
        self.links: list[tuple[float, ...]] = []
        self.taken: list[tuple[float, ...]] = []  # out of spinning reserve

    def add_side(self, side: str, sharing: Sequence[tuple[int, Offer]]) -> None:
        """One provider's columns that share its room up, down or offline."""
        own, provider, high = [column for column, _ in sharing], sharing[0][1].provider, self._high
        if side == "offline" and provider.standby is not None:
            high[own] = np.minimum(high[own], provider.standby)
            for most in np.unique(provider.standby[provider.standby > 0]):
                self._add(provider, Room({ON: -most}, np.where(provider.standby == most, most, np.inf)), own)
            return
        high[own], nothing = np.minimum(high[own], provider.span), np.zeros(high.shape[1])
        rooms = provider.down if side == "down" else provider.up
        for room in [Room({RESERVE: 1.0}, nothing)] if rooms is None else rooms:
            self._add(provider, room, own, linked=rooms is not None)
        self.taken += [(-1.0, column, RESERVE, provider.node) for column in own if rooms is None]
        # A unit that the relaxation runs in part gets only that part of a cap.
        for column, offer in sharing:
            if offer.cap < provider.span < np.inf:
                self._add(provider, Room({ON: offer.cap}, nothing), [column])

    def _add(self, provider: Provider, room: Room, own: list[int], linked: bool = True) -> None:
        row = self._first_row + len(self.faults)
        self.terms += [(weight, row, service, provider.node) for service, weight in room.weights.items()]
        self.links += [(-1.0, row, column) for column in own if linked]
        self.requirement.append(np.where(self._high[own].any(axis=0), -room.constant, -np.inf))
        self.faults.append(f"unit {provider.name!r} is short of room for its offers")
