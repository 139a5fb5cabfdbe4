"""Sizes that PyPSA lets be unlimited, cut to what no optimal schedule passes. The solver's steps follow the sizes."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, prod

import numpy as np

from distsched.formats.foreign.conversion import Conversion, Entry, is_set, plain
from distsched.formats.foreign.network import UNLIMITED_MW, Branch
from distsched.formats.foreign.pypsa.generators import energy_range, marginal_cost
from distsched.formats.foreign.pypsa.links import is_tie, ports
from distsched.formats.foreign.pypsa.storage import read_levels
from distsched.formats.foreign.pypsa.terms import Range, Conventions
from distsched.schema.fields import UNLIMITED, Series
from distsched.schema.problems import show

Ranges = dict[Entry, Range]


@dataclass(frozen=True)
class Reach:
    """The most MW that one member need put in, take out, or carry."""

    supply: float
    draw: float
    flow: float


def _limited(power: Series) -> float:
    """The largest of the figures that are neither negative nor unlimited."""
    return float(np.max(np.where(np.greater_equal(power, UNLIMITED_MW), 0.0, np.maximum(power, 0.0))))


def _is_unlimited(power: Series) -> bool:
    return bool(np.max(power) >= UNLIMITED_MW)


def reach(units: Ranges, loads: Mapping[Entry, Series], links: Ranges, passive: list[Branch], terms: Conventions) -> Reach:
    """What goes in must come out or be lost, so each side is bounded by the other.

    If both sides are unlimited, what passes between them is bounded by the branches on its way.
    """
    sources = {unit: span for unit, span in units.items() if _is_unlimited(span.high)}
    sinks = {unit: span for unit, span in units.items() if _is_unlimited(-span.low)}
    open_links = [link for link, span in links.items() if _is_unlimited(span.high) or _is_unlimited(-span.low)]
    is_open = bool(open_links) or any(_is_unlimited(branch.capacity) for branch in passive)
    if not (sources or sinks or is_open):
        return Reach(inf, inf, inf)
    sizes = {link: max(_limited(span.high), _limited(-span.low)) for link, span in links.items()}
    lost = sum(_imbalance(link) * size for link, size in sizes.items())
    forced = sum(max(np.max(span.low), -np.min(span.high), 0.0) for span in units.values())
    forced += sum(_owed(unit, terms) for unit in sources | sinks)
    supply = sum(_limited(span.high) for span in units.values()) + sum(max(-np.min(each), 0) for each in loads.values())
    draw = sum(_limited(-span.low) for span in units.values()) + sum(max(np.max(each), 0) for each in loads.values())
    carried = sum(sizes.values()) + sum(_limited(branch.capacity) for branch in passive)
    shares = [min(each, 1 / each) for link in open_links if (each := np.max(ports(link)["bus1"])) != 1]
    factor = 1 / max(prod(shares), 1 / UNLIMITED)
    if sources and sinks:
        supply = draw = max(supply, draw) + forced + carried + _traded(sources, sinks, is_open, terms)
        stores = [unit for unit in sources | sinks if unit.section != "generators"]
        if stores and len(sources | sinks) > 1:  # which can gather in one period what serves all the others
            factor *= stores[0].conversion.periods
    else:
        supply, draw = (supply + forced, draw) if sinks else (supply, draw + forced)
    flow = (max(supply, draw) + lost + carried) * factor / min((1 - share for share in shares), default=1.0)
    return Reach(float((draw + lost) * factor), float((supply + lost) * factor), float(flow))


def _imbalance(link: Entry) -> float:
    """The most by which what a link gives can differ from what it takes, for each MW of flow."""
    shares = np.array(np.broadcast_arrays(*ports(link).values()))
    return float(np.max(np.abs(shares.sum(axis=0)) if is_tie(link) else np.abs(shares).sum(axis=0)))


def _owed(unit: Entry, terms: Conventions) -> float:
    """The MW that would meet a generator's limits on energy, or reach a store's levels, in one period."""
    if unit.section == "generators":
        least, most = energy_range(unit, terms)
        return max(least, -most, 0.0) * abs(unit.number("sign", 1.0)) / terms.hours
    lowest, highest, initial = read_levels(unit)
    ends = [] if initial is None else [initial]
    top, bottom = max([lowest.max(), *ends]), min([highest.min(), *ends])
    leak = max(lowest.max(), 0.0) if is_set(unit.values.get("standing_loss")) else 0.0
    return (max(top - bottom, 0.0) + leak) * terms.level / terms.hours


def _tradable(unit: Entry, span: Range, terms: Conventions) -> tuple[float, float]:
    """The most MW that it sells, and buys. At one price, storage trades only what its level can change for good."""
    sells, buys = float(np.max(span.high)), -float(np.min(span.low))
    if unit.section == "generators" or np.ndim(marginal_cost(unit, terms)):
        return sells, buys
    lowest, highest, initial = read_levels(unit)
    gives, takes = (0.0, 0.0) if initial is None else (initial - lowest.min(), highest.max() - initial)
    if is_set(unit.values.get("standing_loss")):
        takes = inf
    return min(sells, gives * terms.level / terms.hours), min(buys, takes * terms.level / terms.hours)


def _traded(sources: Ranges, sinks: Ranges, is_open: bool, terms: Conventions) -> float:
    """The MW that unlimited sinks would buy from unlimited sources that cost less, if no branch limits that."""
    any_time, total = any(unit.section != "generators" for unit in (*sources, *sinks)), 0.0
    offers = [(unit, marginal_cost(unit, terms), _tradable(unit, span, terms)[0]) for unit, span in sources.items()]
    for sink, span in sinks.items():
        pays, buys = marginal_cost(sink, terms), _tradable(sink, span, terms)[1]
        is_rewarded = bool(np.any(sink.series("marginal_cost_storage", 0.0) < 0))
        for source, cost, sells in offers:
            if source is sink or not (is_open or sink.values.get("bus") == source.values.get("bus")):
                continue
            if is_rewarded or np.any(np.max(pays) > np.min(cost) if any_time else pays > cost):
                total += max(min(sells, buys), 0.0)
            if total >= UNLIMITED:
                raise sink.refuse(
                    _size_key(sink),
                    f"is unlimited, and it pays more than {show(source.name)} costs, which is too; give one a size",
                )
    return total


def _size_key(member: Entry) -> str:
    return "e_nom" if member.section == "stores" else "p_nom"


def cut(member: Entry, span: Range, least: float, most: float) -> Range:
    low, high = span
    if not (_is_unlimited(high) or _is_unlimited(-low)):
        return span
    if _is_unlimited(high):
        high = plain(np.minimum(high, np.maximum(low, most)))
    if _is_unlimited(-low):
        low = plain(np.maximum(low, np.minimum(high, least)))
    if max(np.max(np.abs(low)), np.max(np.abs(high))) >= UNLIMITED:
        raise member.refuse(_size_key(member), "is unlimited, and so is what it must or could move; give it a size")
    if member.section != "stores" and (np.any(high < span.high) or np.any(low > span.low)):
        member.note("p_nom", "is all but unlimited, and is cut to the most that could be of use")
    return Range(low, high)


def cut_ties(conversion: Conversion, most: float) -> None:
    """Lines that became tie lines need a finite capacity too."""
    for tie in conversion.case["tie_lines"].values():
        for key in ("capacity", "capacity_reverse"):
            if _is_unlimited(tie[key]):
                tie[key] = np.minimum(tie[key], most)
