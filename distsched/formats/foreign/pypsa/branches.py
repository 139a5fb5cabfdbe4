"""PyPSA's buses, lines and transformers as a case's network."""

from collections.abc import Mapping
from math import inf, radians, sqrt
from typing import Any, NamedTuple

import numpy as np

from distsched.formats.foreign.conversion import Conversion, Entry, plain
from distsched.formats.foreign.network import Branch, Groups, connect
from distsched.formats.foreign.pypsa.terms import Conventions, Members, nominal, scaled
from distsched.formats.foreign.pypsa.types import LINE_TYPES, TRANSFORMER_TYPES
from distsched.schema.fields import AMOUNT, AMOUNTS, LIMIT, NAME, Series
from distsched.schema.problems import show

PHASE_SHIFTS_SINCE, ANGLE_LIMITS_SINCE = (1, 3), (1, 4)  # the releases of PyPSA that first optimised with them


class Impedance(NamedTuple):
    """Per unit on 1 MVA, so that reactance times MW is an angle in radians."""

    series: complex
    rating: float
    shift: Series = 0.0  # degrees


def is_open(branch: Entry) -> bool:
    """Whether its reactance is infinite, as that of a line under construction is."""
    return branch.values.get("num_parallel") == 0 if branch.has("type") else branch.values.get("x") == inf


def passive_branches(conversion: Conversion, members: Members, terms: Conventions) -> list[Branch]:
    buses = {bus.name: bus for bus in members["buses"]}
    line_types = LINE_TYPES | {each.name: each.values for each in members["line_types"]}
    transformer_types = TRANSFORMER_TYPES | {each.name: each.values for each in members["transformer_types"]}
    entries, islands = [*members["lines"], *members["transformers"]], Groups(buses)
    for entry in entries:
        if all(entry.values.get(key) in buses for key in ("bus0", "bus1")):
            islands.join(entry.values["bus0"], entry.values["bus1"])
    rated = conversion.each(members["buses"], lambda bus: _positive(bus, "v_nom"))
    voltages = {bus.name: kv for bus, kv in rated.items()}
    ohms = max(voltages.values(), default=1.0) ** 2  # reactances are given as they would be at the highest voltage

    def read(entry: Entry) -> Branch:
        start, end = entry.one_of("bus0", buses, "bus"), entry.one_of("bus1", buses, "bus")
        if entry.section == "lines":
            impedance = _line(entry, line_types, voltages.get(start, 1.0))
        else:
            impedance = _transformer(entry, transformer_types, terms)
        capacity = scaled(entry.read("s_max_pu", AMOUNTS, 1.0), impedance.rating)
        if entry.section != "lines" or entry.values.get("carrier", buses[start].values.get("carrier", "AC")) == "AC":
            capacity = plain(np.minimum(capacity, _angle_limit(entry, impedance, terms)))
        is_ac = buses[islands.find(start)].values.get("carrier", "AC") == "AC"
        weight = impedance.series.imag if is_ac else impedance.series.real  # what divides the flow round a loop
        shift = radians(entry.mean("phase_shift", impedance.shift))
        if shift and not weight:
            entry.approximate("phase_shift", "a phase shift without a reactance")
        fields = {"phase_shift_mw": -shift / weight} if shift and weight else {}
        return Branch(entry, start, end, capacity, reactance=weight * ohms, fields=fields)

    return list(conversion.each(entries, read).values())


def _positive(entry: Entry, key: str, default: float = 1.0) -> float:
    value = entry.read(key, AMOUNT, default)
    if not value:
        raise entry.refuse(key, "is 0, and must be above it")
    return value


def _type(branch: Entry, types: Mapping[str, Mapping[str, Any]]) -> Entry | None:
    if not branch.has("type"):
        return None
    name = branch.one_of("type", types, "type")
    return branch.conversion.entry(f"{branch.section.removesuffix('s')}_types", name, types[name])


def _line(line: Entry, types: Mapping[str, Mapping[str, Any]], voltage: float) -> Impedance:
    if kind := _type(line, types):
        per_km = complex(kind.number("r_per_length", 0.0), kind.number("x_per_length", 0.0))
        ohms = per_km * line.read("length", AMOUNT, 0.0) / _positive(line, "num_parallel")
    else:
        ohms = complex(line.number("r", 0.0), line.number("x", 0.0))
    return Impedance(ohms / voltage**2, nominal(line, "s_nom"))


def _transformer(transformer: Entry, types: Mapping[str, Mapping[str, Any]], terms: Conventions) -> Impedance:
    """Its own figures are per unit of its rating. A type replaces them all."""
    rating, shift = nominal(transformer, "s_nom"), transformer.series("phase_shift", 0.0)
    if kind := _type(transformer, types):
        rating = base = _positive(kind, "s_nom", 0.0)
        real, whole = (kind.read(key, AMOUNT, 0.0) / 100 for key in ("vscr", "vsc"))
        if whole < real:
            raise kind.refuse("vsc", f"{show(100 * whole)} is below vscr, which is a part of it")
        series = complex(real, sqrt(whole**2 - real**2)) / _positive(transformer, "num_parallel")
        steps = transformer.number("tap_position", 0.0) - kind.number("tap_neutral", 0.0)
        tap = 1 + steps * kind.number("tap_step", 0.0) / 100
        shift = shift if np.ndim(shift) else kind.number("phase_shift", 0.0)
    else:
        series = complex(transformer.number("r", 0.0), transformer.number("x", 0.0))
        tap, base = transformer.number("tap_ratio", 1.0), transformer.values.get("s_nom") or rating or inf
    controlled = transformer.number("phase_shift_min", 0.0) < transformer.number("phase_shift_max", 0.0)
    if (controlled or np.any(shift)) and terms.ignores(transformer, "phase_shift", PHASE_SHIFTS_SINCE):
        shift = 0.0
    elif controlled:
        transformer.approximate("phase_shift_max", "a phase shift that is optimised", "it is fixed at phase_shift")
    return Impedance(series * tap / base, rating, shift)


def _angle_limit(branch: Entry, impedance: Impedance, terms: Conventions) -> float:
    """The flow at which the angles at its ends are `v_ang_max` apart."""
    most = branch.read("v_ang_max", LIMIT, inf)
    if most == inf or not impedance.series.imag or terms.ignores(branch, "v_ang_max", ANGLE_LIMITS_SINCE):
        return inf
    if np.any(impedance.shift) or impedance.series.imag < 0:
        branch.approximate("v_ang_max", "a limit on the angle, together with a phase shift or a negative reactance,")
        return inf
    return radians(most) / impedance.series.imag


def add_network(conversion: Conversion, members: Members, branches: list[Branch]) -> None:
    connect(conversion, _areas(conversion, members), branches, fields=_map(members["buses"]))


def _areas(conversion: Conversion, members: Members) -> dict[str, str | None]:
    """Merging leaves a store behind its links, whose limits and losses are the store's."""
    areas = {bus.name: bus.read("area", NAME, None) or bus.read("country", NAME, None) for bus in members["buses"]}
    if conversion.options.merge_buses:
        others = (entry for name in ("loads", "generators", "lines", "transformers") for entry in members[name])
        used = {entry.values.get(key) for entry in others for key in ("bus", "bus0", "bus1")}
        alone = {store.values.get("bus") for store in members["stores"]} - used
        areas |= {bus: bus for bus in areas if bus in alone}
    return areas


def _map(buses: list[Entry]) -> dict[str, dict[str, float]]:
    """Coordinates, if they are given and can be degrees."""
    places = {bus.name: (bus.values.get("y", 0.0), bus.values.get("x", 0.0)) for bus in buses}
    if not all(abs(north) <= 90 and abs(east) <= 360 for north, east in places.values()):
        return {}
    return {bus: {"latitude": north, "longitude": east} for bus, (north, east) in places.items() if north or east}
