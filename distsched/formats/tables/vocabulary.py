"""The everyday words for a field, and what to suggest for a heading that is none of them."""

import difflib
import re
from collections.abc import Collection, Iterable

from distsched.formats.tables.layout import SHORT_WORDS
from distsched.formats.tables.text import word
from distsched.schema.problems import are_opposite, show

BOTH_RAMPS = "ramp"  # a column that fills two fields
NAME_WORDS = "name, id, unit, unit name, unit id, generator, generator name, plant, plant name, line, line name"
GROUP_NAME_WORDS = {  # for any other group, its singular
    "": "setting, key, name, parameter",
    "regions": "region, zone, area",
    "buses": "bus, node, bus id, bus name",
    "reserve_products": "product",
    "energy_limits": "limit",
    "outages": "equipment, asset, element, branch, resource, facility, unit or line",
    "scenarios": "scenario, scenario name, scenario id",
}
EVERYDAY_WORDS = {  # in any order, and with the synonyms below. A field's own name comes before any of them
    "power_output_maximum": "max output, max capacity, installed capacity, rated capacity, max load, p nom, size",
    "power_output_minimum": "min output, min load, min stable output, min stable level, min stable load, min capacity",
    "cost": "marginal cost, cost per mwh, variable cost, running cost, srmc, price, wheeling cost",
    "energy_cost": "vom, vom cost, variable om, variable om cost",
    "fuel_price": "fuel cost",
    "price": "cost, fuel price, fuel cost",
    "co2": "co2 rate, co2 content, co2 intensity, co2 factor, co2 emission, emission, emission rate, emission factor",
    "carbon_price": "co2 price, carbon tax, carbon cost, co2 cost",
    "fuel": "fuel type, fuel name, heat, heat input, fuel use",
    "fuel_per_start": "startup fuel, startup heat",
    "in_service_date": "in service, in service from, commissioned, commissioning date, online date",
    "out_of_service_date": "out of service, out of service from, retired, retirement date, decommissioning date",
    "from": "startup, startup date, startup time, from date, begin, first day, out from, outage startup",
    "to": "end, end date, end time, to date, until, last day, finish, outage end",
    "remaining": "remains, what remains, remaining capacity, available, available capacity, derated to",
    "no_load_cost": "no load",
    "co2_per_mwh": "co2, co2 rate, co2 intensity, co2 factor, co2 emission, emission, emission rate, emission factor",
    "technology": "fuel, fuel type, carrier, type, unit type, tech",
    "time_up_minimum": "min up, min up time, min run time, min on time, mut",
    "time_down_minimum": "min down, min down time, min off time, mdt",
    BOTH_RAMPS: "ramp rate, ramp limit, max ramp, max ramp rate",
    "ramp_up_limit": "ramp up, ramp up rate, max ramp up",
    "ramp_down_limit": "ramp down, ramp down rate, max ramp down",
    "ramp_startup_limit": "startup limit, startup ramp",
    "ramp_shutdown_limit": "shutdown limit, shutdown ramp",
    "unit_on_t0": "on t0, on at start",
    "power_output_t0": "output t0",
    "region": "zone, area",
    "bus": "node, bus id",
    "demand": "load",
    "demand_share": "load share, share, load distribution factor",
    "quick_start": "fast start",
    "probability": "prob, weight",
    "from_region": "from",
    "to_region": "to",
    "from_bus": "from, from node",
    "to_bus": "to, to node",
    "capacity": "limit, rating, max, max flow, installed capacity",
    "emergency_capacity": "emergency limit, emergency rating",
    "reactance": "x",
    "latitude": "lat",
    "longitude": "lon, lng",
    "efficiency": "round trip efficiency",
    "generation_maximum": "max discharge, output capacity",
    "pumping_maximum": "max charge, pumping capacity",
    "downstream": "downstream reservoir",
    "travel_time": "delay",
    "from_reservoir": "from",
    "to_reservoir": "to",
    "outflow_ramp_up": "max outflow rise",
    "outflow_ramp_down": "max outflow fall",
    "buy_maximum": "max purchase",
    "sell_maximum": "max sale, max sales",
    "mw": "output",
    "discharge": "flow",
    "maximum": "cap",
    "weight": "factor, coefficient",
}
SYNONYMS = {
    **{"minimum": "min", "maximum": "max", "costs": "cost", "emissions": "emission", "reserves": "reserve"},
    **{"power": "output", "generation": "output", "gen": "output", "pump": "pumping", "charging": "charge"},
    **{"start": "startup", "stop": "shutdown", "initial": "t0", "initially": "t0", "discharging": "discharge"},
    **{"uptime": "up time", "downtime": "down time", "of": "", "the": ""},
}
NEAR = 0.8  # how alike a suggestion must be: a slip of the keys, and not another quantity

_COMPOUND = re.compile(r"\b(start|shut) (up|down)\b")


def _tokens(heading: str) -> list[str]:
    return _COMPOUND.sub(r"\1\2", word(heading.replace("₂", "2").replace("&", "")).replace("_", " ")).split()


def _meaning(heading: str) -> frozenset[str]:
    return frozenset(" ".join(SYNONYMS.get(token, token) for token in _tokens(heading)).split())


class Vocabulary:
    """The headings of one table."""

    def __init__(self, keys: Iterable[str], name_words: str = "", *, without: Collection[str] = ()) -> None:
        self.keys = list(keys)
        self.words = dict.fromkeys(filter(None, name_words.split(", ")), "name")
        for key in self.keys:
            others = (*SHORT_WORDS.get(key, ()), *EVERYDAY_WORDS.get(key, "").split(", "))
            for each in others:
                if each and each not in without:
                    self.words.setdefault(each, key)
        self.words.update({key: key for key in self.keys})
        ranked = sorted(self.words.items(), key=lambda item: item[0] == item[1])
        self._joined = {"".join(_tokens(each)): key for each, key in ranked}
        self._meanings = {_meaning(each): key for each, key in ranked}

    def key(self, heading: str) -> str | None:
        if len(heading) > 200:
            return None
        return self._joined.get("".join(_tokens(heading))) or self._meanings.get(_meaning(heading))

    def suggest(self, heading: str, allowed: Collection[str]) -> str:
        """The end of a message: the one of the `allowed` fields that was probably meant, or else all of them."""
        meaning = _meaning(heading[:200])
        spellings = {
            " ".join(_tokens(each)): key
            for each, key in self.words.items()
            if key in allowed and not are_opposite(" ".join(meaning), " ".join(_meaning(each)))
        }
        for near in difflib.get_close_matches(" ".join(_tokens(heading[:200])), spellings, 3, NEAR):
            if all(difflib.get_close_matches(token, near.split(), 1, 0.7) for token in _tokens(heading[:200])):
                return f"; did you mean {show(spellings[near])}?"
        fuller = [key for key in self.keys if key in allowed and len(meaning) > 1 and meaning < _meaning(key)]
        if len(fuller) == 1:
            return f"; did you mean {show(fuller[0])}?"
        return f"; known: {', '.join(key for key in self.keys if key in allowed)}" if allowed else ""
