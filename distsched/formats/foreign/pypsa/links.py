"""PyPSA's links: as tie lines where those can state them, else as a unit at each end."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.constraints import add_constraint, term
from distsched.formats.foreign.conversion import Entry, is_set, plain
from distsched.formats.foreign.network import Branch
from distsched.formats.foreign.pypsa import generators
from distsched.formats.foreign.pypsa.attributes import MORE_PORTS
from distsched.formats.foreign.pypsa.commitment import has_ramps
from distsched.formats.foreign.pypsa.terms import Conventions, Range, carrier
from distsched.result.source import COMMODITY, Trace
from distsched.schema.fields import FLAG, Series

LEAST_EFFICIENCY = 1e-6  # of a tie line, and of a unit's scale


class Tie(NamedTuple):
    """The link's flow is `base` plus `scale` times that of the tie line."""

    branch: Branch
    base: Series
    scale: float
    cost: float


def ports(link: Entry) -> dict[str, Series]:
    """By the attribute that names each bus: what the link puts into it for each MW of flow."""
    keys = {"bus1": "efficiency"} | {f"bus{port}": f"efficiency{port}" for port in MORE_PORTS if link.has(f"bus{port}")}
    return {"bus0": -1.0} | {bus: plain(link.series(key, 1.0)) for bus, key in keys.items()}


def is_tie(link: Entry) -> bool:
    shares, cost = ports(link), plain(link.series("marginal_cost", 0.0))
    efficiency = shares["bus1"]
    if len(shares) > 2 or np.ndim(efficiency) or np.ndim(cost) or link.values.get("bus0") == link.values.get("bus1"):
        return False
    if link.read("committable", FLAG, False) or has_ramps(link) or is_set(link.values.get("marginal_cost_quadratic")):
        return False
    return bool(efficiency >= LEAST_EFFICIENCY and (efficiency - 1) * cost <= 0)


def is_free(member: Entry, span: Range) -> bool:
    """Whether it is a link that carries power without loss or cost, and need carry none."""
    if member.section != "links" or not is_tie(member) or is_set(member.values.get("marginal_cost")):
        return False
    return bool(ports(member)["bus1"] == 1 and np.all(span.low <= 0) and np.all(span.high >= 0))


def _as_generator(link: Entry, sign: float) -> Entry:
    """A link's flow follows the rules of a generator's output."""
    values = {key: value for key, value in link.values.items() if not key.startswith("e_sum_")}
    return link.conversion.entry(link.section, link.name, values | {"bus": values.get("bus1"), "sign": sign})


def flow_range(link: Entry, terms: Conventions) -> Range:
    for key in link.values:
        if re.fullmatch(r"bus\d\d+", key):
            raise link.refuse(key, "a link between more than ten buses cannot be modelled")
    delays = (f"delay{port}" for port in ("", *MORE_PORTS))
    link.leave_out({"maintainable": "scheduled maintenance"} | dict.fromkeys(delays, "a delay"))
    return generators.injection_range(_as_generator(link, 1.0), terms)


def as_tie(link: Entry, span: Range, buses: Collection[str], terms: Conventions) -> Tie:
    """A tie line only loses and only costs, in either direction. A link's loss and cost change sign with its flow.

    So a link is its least flow, as fixed loads, and a tie line for the rest. One that gains or earns is its most flow,
    and a tie line that runs back.
    """
    start, end = link.one_of("bus0", buses, "bus"), link.one_of("bus1", buses, "bus")
    (low, high), efficiency, cost = span, float(ports(link)["bus1"]), link.constant("marginal_cost", 0.0) * terms.cost
    if is_free(link, span):
        return Tie(Branch(link, start, end, high, 0.0 - low), 0.0, 1.0, cost)
    share = min(efficiency, 1 / efficiency)
    fields = {} if share == 1 else {"efficiency": share}
    if efficiency <= 1 and cost >= 0:
        return Tie(Branch(link, start, end, high - low, 0.0, cost=cost, fields=fields), low, 1.0, cost)
    back = Branch(link, end, start, (high - low) * efficiency, 0.0, cost=-cost / efficiency + 0.0, fields=fields)
    return Tie(back, high, -1 / efficiency, cost)


def add_base_flow(tie: Tie, span: Range) -> float:
    """Once the tie line is in the case. Returns the cost per hour of that flow."""
    link, shares, cost = tie.branch.entry, ports(tie.branch.entry), tie.cost * float(np.mean(tie.base))
    if np.any(tie.base):
        for key, share in shares.items():
            link.conversion.add_demand(link.region(key), -share * tie.base)
        extreme = "least" if tie.scale > 0 else "most"
        link.note("", f"in the case, its {extreme} flow is demand at both ends, and the tie line is the difference")
    if link.is_added:
        link.retrace(scale=tie.scale, offset=tie.base)
        if np.any(tie.base) or tie.scale < 0 or len(_ports_shown(link)) < len(shares):
            traces = {key: [link.trace.times(float(share))] for key, share in shares.items()}
            _restate(link, span, [link.trace], traces, hourly_cost=cost)
    return cost


def add_as_units(link: Entry, span: Range, terms: Conventions) -> None:
    """A unit at bus1 has the link's costs and rules. At each other bus, a constraint makes a unit follow it."""
    shares, conversion = ports(link), link.conversion
    nodes = {key: link.region(key) for key in shares}
    scale = float(np.max(shares["bus1"])) if np.max(shares["bus1"]) >= LEAST_EFFICIENCY else 1.0
    leader = _as_generator(link, scale)
    generators.add_generator(leader, Range(span.low * scale + 0.0, span.high * scale + 0.0), terms, 0.0)
    draw = "its largest draw at a bus is demand, and a unit gives back the rest"
    link.note("", f"in the case, it is a unit at bus1; {draw}")
    parts = list(generators.traces_of(leader).values())
    traces = {key: [part.times(scale) for part in parts if key == "bus1"] for key in shares}
    for key, share in (shares | {"bus1": shares["bus1"] - scale}).items():
        if not np.any(share):
            continue
        low, high = _times(share, Range(np.minimum(span.low, 0.0), np.maximum(span.high, 0.0)))
        conversion.add_demand(nodes[key], 0.0 - low)
        fields = {"region": nodes[key], "technology": carrier(link), "always_on": True, "cost": 0.0}
        fields |= units.output_range(0.0, high - low, None)
        follower = conversion.add("thermal_generators", f"{link.name} at {key}", fields, link.section)
        sums = term(follower, "power") + [t for part in parts for t in term(part.name, "power", -share * part.scale)]
        side = share * sum(part.offset for part in parts) - low
        add_constraint(link, f"{link.name}, {key}", sums, minimum=side, maximum=side)
        traces[key].append(Trace("thermal_generators", follower, 1.0, low))
    _restate(link, span, parts, traces, twin=parts[1].name if len(parts) > 1 else None)


def _times(share: Series, span: Range) -> Range:
    return Range(np.minimum(share * span.low, share * span.high), np.maximum(share * span.low, share * span.high))


def _ports_shown(link: Entry) -> list[str]:
    """Those at a bus that is no commodity's, with bus0 last. Between commodities alone, all of them."""
    first, *others = ports(link)
    keys = [key for key in (*others, first) if link.region(key) not in link.conversion.source.commodities]
    return keys or [*others, first]


def _restate(link: Entry, span: Range, flow: list[Trace], traces: dict[str, list[Trace]], **more: Any) -> None:
    """A link between two buses of a kind is a line. Any other is a plant, with the power of its foremost port."""
    shown, commodities = _ports_shown(link), link.conversion.source.commodities
    key, more["ports"] = shown[0], [(link.region(key), trace) for key in traces for trace in traces[key]]
    if len(traces) == len(shown) == 2:
        link.restate("tie", (link.region("bus0"), link.region("bus1")), span, parts=flow, **more)
        return
    node, limits = link.region(key), _times(ports(link)[key], span)
    parts, technology = traces[key] or [flow[0].times(0.0)], carrier(link) or link.values["bus0"]
    kind = COMMODITY if node in commodities else "thermal"
    link.restate(kind, (node,), limits, parts=parts, technology=technology, **more)
