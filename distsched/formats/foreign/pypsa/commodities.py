"""PyPSA's buses of fuel or CO2. Results count no generation there: the links that draw on them are the plants."""

from collections import Counter
from collections.abc import Mapping

from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.pypsa.attributes import MORE_PORTS
from distsched.formats.foreign.pypsa.terms import Members, Range, carrier
from distsched.result.source import COMMODITY


def nodes(conversion: Conversion, members: Members) -> dict[str, float]:
    """Each with the tonnes of CO2 that a global constraint would count for a unit that a link puts into it.

    Such a bus has no load or line, and no link feeds it from electricity, as one feeds a battery. Its carrier is that
    of no bus with a load or line, or else it is a port of a link with more than two.
    """

    def buses(entries: list[Entry], *keys: str) -> set[str | None]:
        return {entry.values.get(key) for entry in entries for key in keys}

    carriers = {bus.name: carrier(bus) or "AC" for bus in members["buses"]}
    served = buses([*members["loads"], *members["lines"], *members["transformers"]], "bus", "bus0", "bus1")
    usual = {"AC", "DC", *(carriers[bus] for bus in carriers if bus in served)}
    others = {bus for bus in carriers if carriers[bus] not in usual}
    further = [f"bus{port}" for port in MORE_PORTS]
    fed = buses([link for link in members["links"] if link.values.get("bus0") not in others], "bus1")
    plants = [link for link in members["links"] if any(map(link.has, further))]
    found = (others | buses(plants, "bus0", *further)) - served - fed
    rates = {each.name: each.number("co2_emissions", 0.0) for each in members["carriers"]}
    supplied, sharing = buses(members["generators"], "bus"), Counter(conversion.region_of.values())
    co2 = {
        bus: -rates.get(carrier(store) or carriers[bus], 0.0)
        for store in members["stores"]
        if (bus := store.values.get("bus")) in carriers and bus not in supplied and not store.values.get("e_cyclic")
    }
    linked = found & buses(members["links"], "bus0", "bus1", *further)
    regions = conversion.region_of.items()
    return {node: co2.get(bus, 0.0) for bus, node in regions if bus in linked and sharing[node] == 1}


def restate_units(units: Mapping[Entry, Range]) -> None:
    for unit, span in units.items():
        source, key = unit.conversion.source, (unit.section, unit.name)
        if unit.added["region"] in source.commodities:
            if key not in source.originals:
                unit.restate(COMMODITY, (unit.added["region"],), span, parts=[unit.trace._replace(scale=1.0)])
            source.originals[key] = source.originals[key]._replace(kind=COMMODITY)
