"""Large and unlimited sizes, narrowed to what the balance of energy lets a member use. That keeps the optimum."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from math import inf

import numpy as np

from distsched.formats.foreign.conversion import Entry, is_set, plain
from distsched.formats.foreign.network import LARGE_MW, STAND_IN, Branch
from distsched.formats.foreign.pypsa.commitment import has_ramps
from distsched.formats.foreign.pypsa.generators import energy_range, marginal_cost
from distsched.formats.foreign.pypsa.links import is_free, ports
from distsched.formats.foreign.pypsa.terms import Conventions, Members, Range, carrier
from distsched.schema.fields import UNLIMITED, Series
from distsched.schema.problems import show

ROUNDS = 8  # each carries a bound across one more branch
MARGIN = 2.0  # a limit that a schedule could touch would have a price

Ranges = dict[Entry, Range]
Ends = tuple[float, float]


def sized(ranges: Ranges, passive: list[Branch], members: Members, terms: Conventions) -> Ranges:
    """`ranges` has the loads too. What stays unlimited gets a stand-in, but for a link that a tie line alone states."""
    if all(span.size < LARGE_MW for span in ranges.values()):
        return ranges
    buses, pool = {bus.name for bus in members["buses"]}, _pools(ranges, members, terms)
    reach: dict[Entry, Ends] = {}
    balances: dict[str | None, dict[Entry, Series]] = defaultdict(dict)  # of each bus, and of all together
    for member, span in (ranges | {each.entry: Range(-each.capacity, each.capacity) for each in passive}).items():
        first = pool.get(member, member)
        low, high = reach.get(first, (0.0, 0.0))
        reach[first] = low + min(np.min(span.low), 0.0), high + max(np.max(span.high), 0.0)
        for key, share in _shares(member).items() if first is member else ():
            for balance in (balances[member.one_of(key, buses, "bus")], balances[None]):
                balance[member] = balance.get(member, 0.0) + share
    for shares in list(balances.values()) * ROUNDS:
        reach |= _narrowed(shares, reach)
    ranges = {member: _cut(member, span, *reach[pool.get(member, member)]) for member, span in ranges.items()}
    most = STAND_IN * max(most_power({member: span for member, span in ranges.items() if span.size < UNLIMITED}), 1.0)
    for member, span in ranges.items():
        if span.size == inf and not is_free(member, span):
            ranges[member] = Range(*(plain(np.nan_to_num(end, posinf=most, neginf=-most)) for end in span))
            member.stand_in(most / abs(member.number("sign", 1.0)))
    return ranges


def _pools(ranges: Ranges, members: Members, terms: Conventions) -> dict[Entry, Entry]:
    """Large generators that count as one with the first of their bus, such as those that shed and dump.

    They have no rule but their range, and none pays more than another costs. So none need take what another gives.
    """
    weighed = {each.values.get("carrier_attribute", "co2_emissions") for each in members["global_constraints"]}
    counted = weighed | {each.name for each in members["carriers"] if any(is_set(each.values.get(a)) for a in weighed)}
    at_bus = defaultdict(list)
    for unit, span in ranges.items():
        if unit.section == "generators" and span.size >= LARGE_MW and np.all((span.low <= 0) & (span.high >= 0)):
            has_rules = unit.values.get("committable") or has_ramps(unit) or energy_range(unit, terms) != (-inf, inf)
            if not has_rules and carrier(unit) not in counted:
                at_bus[unit.values.get("bus")].append(unit)
    pool: dict[Entry, Entry] = {}
    for units in at_bus.values():
        trades = False
        for sink, source in product(units, units):
            pays = (marginal_cost(sink, terms) > marginal_cost(source, terms)) & (ranges[sink].low < 0)
            if np.any(pays & (ranges[source].high == inf) & (ranges[sink].low == -inf)):
                dearer = f"pays more than {show(source.name)} costs"
                raise sink.refuse("p_nom", f"is unlimited, and it {dearer}, which is too; give one a size")
            trades |= bool(np.any(pays & (ranges[source].high > 0)))
        pool |= {} if trades else dict.fromkeys(units, units[0])
    return pool


def most_power(ranges: Ranges) -> float:
    """The MW that all these can put in and take out together, without the links that only carry it."""
    members = ((member, span) for member, span in ranges.items() if not is_free(member, span))
    return sum(span.size * sum(np.abs(share).max() for share in _shares(member).values()) for member, span in members)


def _shares(member: Entry) -> dict[str, Series]:
    if member.section in ("lines", "transformers"):
        return {"bus0": -1.0, "bus1": 1.0}
    return ports(member) if member.section == "links" else {"bus": 1.0}


def _product(share: Series, ends: Ends) -> Ends:
    figures = [each * end if each else 0.0 for each in (np.min(share), np.max(share)) for end in ends]
    return min(figures), max(figures)


def _narrowed(shares: Mapping[Entry, Series], reach: Mapping[Entry, Ends]) -> dict[Entry, Ends]:
    """Each member puts in what all the others take out. Their sum is added up, since a difference would round."""
    ends = np.array([(0.0, 0.0), *(_product(share, reach[member]) for member, share in shares.items()), (0.0, 0.0)])
    others = ends.cumsum(axis=0)[:-2] + ends[::-1].cumsum(axis=0)[::-1][2:]
    narrowed = {}
    for (member, share), taken in zip(shares.items(), others, strict=True):
        if np.min(share) > 0 or np.max(share) < 0:
            low, high = _product(-1 / share, taken)
            narrowed[member] = max(reach[member][0], low), min(reach[member][1], high)
    return narrowed


def _cut(member: Entry, span: Range, least: float, most: float) -> Range:
    low, high = span
    if np.any(low == inf) or np.any(high == -inf):
        raise member.refuse("p_nom", "is unlimited, and so is what it must move; give it a size")
    high = np.where(high >= LARGE_MW, np.clip(MARGIN * most, low, high), high)
    low = np.where(low <= -LARGE_MW, np.clip(MARGIN * least, low, high), low)
    if member.section != "stores" and (np.any(high < span.high) or np.any(low > span.low)):
        member.note("p_nom", "is more than the network can give or take, so it is cut, which keeps the optimum")
    return Range(plain(low), plain(high))
