"""Reserve products, and the spinning reserve of each region and of the system."""

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from distsched.case.model import Case, counted_offers, offer_costs, offers, rows_of
from distsched.common.outcome import Columns, Schedule
from distsched.common.wording import amount, counted
from distsched.verify.group import TOLERANCE, Faults, Group, summed
from distsched.verify.units import CheckedUnits


class CheckedProducts(NamedTuple):
    offered: np.ndarray  # [offer, period]
    held: np.ndarray  # [product, period]
    shortfall: np.ndarray  # [product, period]
    cost: float
    upward: Columns  # of each kind that has such offers, [unit, period]: what they take of its reserve
    offer_costs: Columns  # likewise, [unit, day]: what they cost


class Spinning(NamedTuple):
    """The system's requirement is one more row after the regions' own."""

    reserve: Columns  # by kind, [unit, period]: what the products leave
    spare: np.ndarray  # [region + 1, period], negative where short
    shortfall: np.ndarray  # [region + 1, period], 0 where within the tolerance
    cost: float


def check_products(case: Case, schedule: Schedule, fleets: dict[str, CheckedUnits], faults: Faults) -> CheckedProducts:
    products, listed = Group("reserve product", case.reserve_products, case, faults), offers(case)
    each = Group("the offer of", {str(row): offer for row, offer in enumerate(listed)}, case, faults)
    each.names = [f"{offer.unit} to {offer.product}" for offer in listed]
    (offered,) = each.columns(schedule.get("offers"), (), ["reserve"]).values()
    each.limit(-offered, "is below zero")
    each.limit(offered - each["cap"], "is above its cap")

    used: dict[str, Columns] = defaultdict(dict)
    first, prices, paid = (
        0,
        offer_costs(case),
        {kind: np.zeros(fleets[kind].account.daily_cost.shape) for kind in fleets},
    )
    for (title, kind), run in groupby(listed, lambda offer: (offer.product, offer.kind)):
        product, fleet = case.reserve_products[title], fleets[kind]
        row = rows_of(fleet.group.names)
        units = [row[offer.unit] for offer in run]
        mw, price, first = offered[first : first + len(units)], prices[first : first + len(units)], first + len(units)
        paid[kind][units] += products.by_day(mw * price) * case.period_hours
        shares = {product.direction: mw} if product.backed else {}
        if product.backed and product.offline and "on" in fleet.schedule:
            shares = {product.direction: mw * fleet.account.on[units], "offline": mw * ~fleet.account.on[units]}
        for side, share in shares.items():
            used[kind].setdefault(side, np.zeros(fleet.group.shape))[units] += share
    for kind, sides in used.items():
        group, columns, account, rules = fleets[kind]
        room = {"up": account.reserve} | rules.room(group, columns)
        for side, mw in sides.items():
            group.limit(mw - room[side], f"offers more {side} reserve than it has", mw > 0)

    held = np.array([offered[rows].sum(axis=0) for rows in counted_offers(case).values()]).reshape(products.shape)
    shortfall, cost = products.miss(_shortfalls(products, held), products["shortfall_cost"], "is short")
    upward = {kind: sides["up"] for kind, sides in used.items() if "up" in sides}
    return CheckedProducts(offered, held, shortfall, cost, upward, paid)


def _shortfalls(products: Group, held: np.ndarray) -> np.ndarray:
    """A product and its substitutes must together hold all that they require.

    What they lack is put down to whichever is cheapest to fall short of, up to that product's whole requirement.
    """
    required, row = np.broadcast_to(products["requirement"], held.shape), rows_of(products.names)
    short, price = np.zeros(held.shape), np.nan_to_num(products["shortfall_cost"][:, 0], nan=np.inf)
    chains: dict[int, np.ndarray] = {}  # of each product that is no substitute so far: cheapest first
    for own, product in enumerate(products.members):
        chain = np.append(own, chains.pop(row[product.substitute]) if product.substitute else []).astype(int)
        chains[own] = chain = chain[np.argsort(price[chain], kind="stable")]
        room = required[chain] - short[chain]
        lacking = (room - held[chain]).sum(axis=0)
        short[chain] += np.clip(lacking - (room.cumsum(axis=0) - room), 0.0, room)
    return short


def check_spinning(case: Case, fleets: dict[str, CheckedUnits], products: CheckedProducts, faults: Faults) -> Spinning:
    reserve = {kind: fleet.account.reserve for kind, fleet in fleets.items()}
    reserve |= {kind: np.maximum(reserve[kind] - mw, 0.0) for kind, mw in products.upward.items()}
    regions, system = Group("region", case.regions, case, faults), Group("the whole", {"system": case}, case, faults)
    spare = np.sum([_by_requirement(case, fleets[kind].group, mw) for kind, mw in reserve.items()], axis=0)
    spare[:-1] -= regions["reserves"]
    spare[-1:] -= system["reserves"]
    regional, regional_cost = regions.miss(-spare[:-1], case.reserve_shortfall_cost, "is short of reserve")
    in_all, system_cost = system.miss(-spare[-1:], case.reserve_shortfall_cost, "is short of reserve")
    return Spinning(reserve, spare, np.vstack([regional, in_all]), regional_cost + system_cost)


def _by_requirement(case: Case, group: Group, mw: np.ndarray) -> np.ndarray:
    regional = summed(case.regions, (unit.region for unit in group.members), mw)
    return np.vstack([regional, regional.sum(axis=0)])


def unbacked_note(case: Case, plants: CheckedUnits, left: np.ndarray, spinning: Spinning) -> list[str]:
    """Says where a requirement is met only with reserve that a pond could not deliver.

    `left` is the plants' reserve beside their offers.
    """
    unbacked = plants.account.details["unbacked"]
    in_spinning = np.minimum(unbacked, left)
    needed = np.maximum(_by_requirement(case, plants.group, in_spinning) - np.maximum(spinning.spare, 0.0), 0.0)
    row = rows_of(case.regions)
    needed = np.maximum(needed[[row[plant.region] for plant in plants.group.members]], needed[-1])
    leant_on = unbacked - in_spinning + np.minimum(in_spinning, needed)
    periods = int((leant_on > TOLERANCE).any(axis=0).sum())
    if not periods:
        return []
    plant, period = np.unravel_index(leant_on.argmax(), leant_on.shape)
    return [
        f"In {counted(periods, 'period')} the schedule leans on reserve that a pond could not deliver for one period: "
        f"up to {amount(leant_on.max())} MW, of {plants.group.names[plant]!r} in period {period + 1}. "
        "Set reserve_hours to count only what stored energy backs."
    ]
