"""The RTS-GMLC data set: its areas or buses, its fleet, its reserves and a span of its series."""

from math import ceil, inf
from pathlib import Path
from typing import Any

import numpy as np

from distsched.formats.foreign import fuels, units
from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.network import Branch, connect, merge_into_areas
from distsched.formats.foreign.rts_gmlc.tables import DataSet
from distsched.formats.tables.text import word
from distsched.schema.fields import AMOUNT, FRACTION, NAME, Series
from distsched.schema.problems import show

DEFAULT_HOURS = 24
INVALID = 9999  # the data set's mark for "no data"
ROUNDING_MW = 0.05  # the curves' ends are rounded fractions of the maximum
MOST_SEGMENTS = 10
HEAT = ("Hot", "Warm", "Cold")
CO2 = "Emissions CO2 Lbs/MMBTU"
TONNES_PER_POUND = 0.00045359237
THERMAL, RENEWABLE, HYDRO = ("CT", "CC", "STEAM", "NUCLEAR"), ("WIND", "PV", "RTPV", "CSP"), ("HYDRO", "ROR")
GENERATOR_NUMBERS = (
    *("PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Fuel Price $/MMBTU", "VOM"),
    *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "Pump Load MW", "Storage Roundtrip Efficiency", "HR_avg_0"),
    *(heading for heat in HEAT for heading in (f"Start Time {heat} Hr", f"Start Heat {heat} MBTU")),
    *(f"{stem}_{k}" for stem in ("Output_pct", "HR_incr") for k in range(MOST_SEGMENTS + 1)),
    *(CO2, "FOR", "MTTR Hr"),
)


def convert_rts_gmlc(folder: Path, conversion: Conversion) -> None:
    with conversion.essential():
        data = DataSet(folder, conversion)
        fleet = data.entries("gen.csv", "GEN UID", ("Bus ID", "Unit Type", "Category", "Fuel"), GENERATOR_NUMBERS)
        conversion.set_periods(
            (conversion.options.hours or DEFAULT_HOURS) * 60 // data.minutes, len(fleet), data.minutes
        )
        buses = data.entries("bus.csv", "Bus ID", ("Area",), ("MW Load", "lat", "lng"))
        areas = {bus.name: bus.read("Area", NAME) for bus in buses}
        conversion.most_power = lambda: units.total_size(fleet, "PMax MW", "Pump Load MW")
        _network(data, buses, areas)
        stores = _stores(data)
        texts = ("Eligible Regions", "Eligible Device SubCategories", "Direction")
        amounts = ("Timeframe (sec)", "Requirement (MW)")
        reserves = data.entries("reserves.csv", "Reserve Product", texts, amounts, optional=True)
    for area in conversion.entries("area", {area: {} for area in areas.values()}):
        with conversion.attempt():
            _load(area, data, [bus for bus in buses if areas[bus.name] == area.name])
    conversion.each(fleet, lambda unit: _generator(unit, data, stores.get(unit.name)))
    conversion.note("the data has no initial state: any thermal unit may run in hour 1, at any output, without a start")
    sited = {unit: areas[unit.one_of("Bus ID", areas, "bus")] for unit in fleet if unit.is_added}
    add = _product if conversion.options.reserve_products else _spinning_reserve
    conversion.each(reserves, lambda product: add(product, data, sited))


def _network(data: DataSet, buses: list[Entry], areas: dict[str, str]) -> None:
    conversion, ends = data.conversion, ("From Bus", "To Bus")
    lines = data.entries("branch.csv", "UID", ends, ("Cont Rating", "STE Rating", "X"))
    links = data.entries("dc_branch.csv", "UID", ends, ("MW Load", "Line FOR Perm", "MTTR Line Hours"), optional=True)
    branches = [
        Branch(line, line.one_of("From Bus", areas, "bus"), line.one_of("To Bus", areas, "bus"), line.read(key, AMOUNT))
        for group, key in ((lines, "Cont Rating"), (links, "MW Load"))
        for line in group
    ]
    if not conversion.options.buses:
        merge_into_areas(conversion, areas, branches)
        return
    if conversion.options.merge_buses:
        raise conversion.entry("bus.csv", "", {}).refuse("", "--buses keeps what --merge-buses merges; give one")
    for branch in branches[: len(lines)]:
        branch.reactance = branch.entry.number("X") or None
        branch.fields["emergency_capacity"] = branch.entry.read("STE Rating", AMOUNT, branch.capacity)
    for branch in branches[len(lines) :]:
        branch.reverse = branch.capacity
        a_year, hours = (branch.entry.read(key, AMOUNT, 0.0) for key in ("Line FOR Perm", "MTTR Line Hours"))
        branch.fields |= _outages(a_year * hours / (8760 + a_year * hours), hours)
    places = {bus.name: {"latitude": bus.number("lat", None), "longitude": bus.number("lng", None)} for bus in buses}
    connect(conversion, areas, branches, keep=True, fields=places)


def _stores(data: DataSet) -> dict[str, Entry]:
    """Each unit's head reservoir. A tail row describes the same water again."""
    volumes = ("Max Volume GWh", "Initial Volume GWh")
    rows = data.entries("storage.csv", "Storage", ("GEN UID", "position"), volumes, optional=True)
    return {row.read("GEN UID", NAME): row for row in rows if word(row.read("position", NAME, "head")) == "head"}


def _load(area: Entry, data: DataSet, buses: list[Entry]) -> None:
    """Buses share their area's series as they share its load in bus.csv."""
    conversion, demand = data.conversion, data.required(area, "Area", "MW Load")
    if not conversion.has_buses:
        conversion.add_demand(area.name, demand)
        return
    loads = {bus.name: bus.read("MW Load", AMOUNT) for bus in buses}
    if not (total := sum(loads.values())):
        raise area.refuse("MW Load", "is 0 at all of its buses in bus.csv, so its series cannot be shared among them")
    for bus, load in loads.items():
        conversion.add_demand(bus, demand * load / total)


def _items(product: Entry, key: str) -> list[str]:
    return [item.strip() for item in product.read(key, NAME).strip("()").split(",")]


def _areas(product: Entry) -> list[str]:
    areas = _items(product, "Eligible Regions")
    for area in areas:
        if area not in product.conversion.case["regions"]:
            raise product.refuse("Eligible Regions", f"unknown area {show(area)}")
    return areas


def _requirement(product: Entry, data: DataSet) -> Series:
    hourly = data.series(product, "Reserve", "Requirement")
    return product.read("Requirement (MW)", AMOUNT) if hourly is None else hourly


def _providers(product: Entry, sited: dict[Entry, str]) -> dict[Entry, float]:
    """The eligible units, each with what it can ramp in the product's timeframe."""
    areas, categories = _areas(product), set(map(word, _items(product, "Eligible Device SubCategories")))
    minutes = product.read("Timeframe (sec)", AMOUNT) / 60
    able = (unit for unit, area in sited.items() if area in areas and word(unit.read("Category", NAME)) in categories)
    return {unit: unit.read("Ramp Rate MW/Min", AMOUNT, inf) * minutes if minutes else 0.0 for unit in able}


def _product(product: Entry, data: DataSet, sited: dict[Entry, str]) -> None:
    product.values["Direction"] = product.read("Direction", NAME).capitalize()
    direction = product.one_of("Direction", ("Up", "Down"), "direction").lower()
    requirement = _requirement(product, data)
    providers = {unit.trace.name: cap for unit, cap in _providers(product, sited).items()}
    product.add("reserve_products", direction=direction, requirement=requirement, providers=providers)


def _spinning_reserve(product: Entry, data: DataSet, sited: dict[Entry, str]) -> None:
    case, (area, *others) = data.conversion.case, _areas(product)
    if not word(product.name).startswith("spin_up") or others or "reserves" in case["regions"][area]:
        product.approximated("", "is left out; --reserve-products reads more than each area's spinning reserve")
        return
    case["regions"][area]["reserves"] = _requirement(product, data)
    product.approximated("", "wind and solar hold none of it, and pumping counts; --reserve-products reads it as it is")
    caps = _providers(product, sited)
    for unit, where in sited.items():
        if where == area and unit.trace.group == "thermal_generators":
            unit.added["reserve_maximum"] = caps.get(unit, 0.0)


def _generator(unit: Entry, data: DataSet, store: Entry | None) -> None:
    unit.values["Unit Type"] = unit.read("Unit Type", NAME).upper()
    kind = unit.one_of("Unit Type", (*THERMAL, *RENEWABLE, *HYDRO, "STORAGE", "SYNC_COND"), "type")
    common = {"region": unit.region("Bus ID"), "technology": unit.read("Category", NAME, None)}
    common |= _outages(unit.read("FOR", FRACTION, 0.0), unit.read("MTTR Hr", AMOUNT, None))
    if kind in (*RENEWABLE, *HYDRO):
        unit.conversion.source.nameplates[unit.name] = unit.read("PMax MW", AMOUNT, 0.0)
    if kind in THERMAL:
        _thermal(unit, common | {"quick_start": kind == "CT" and unit.conversion.options.real_time})
    elif kind == "STORAGE":
        _storage(unit, common, store)
    elif kind == "SYNC_COND":
        unit.note("", "gives no real power, and is left out")
    elif kind == "CSP":
        inflow = data.required(unit, "Generator", "Natural_Inflow", *([store.name] if store else []))
        high = np.minimum(inflow, unit.read("PMax MW", AMOUNT))
        unit.add("renewable_generators", **common, power_output_maximum=high, cost=unit.number("VOM", 0.0))
        unit.approximated("", "follows its solar inflow; its heat store, minimum output and start costs are left out")
    else:
        high, low = data.required(unit, "Generator", "PMax MW"), data.series(unit, "Generator", "PMin MW")
        limits = {"power_output_minimum": high if low is None and kind == "RTPV" else low, "power_output_maximum": high}
        if kind in HYDRO:
            unit.add("hydro_generators", **common, **limits, reserve_maximum=0.0)
            unit.note("", "follows its series; a reservoir in storage.csv is not used")
        else:
            unit.add("renewable_generators", **common, **limits, cost=unit.number("VOM", 0.0))


def _outages(rate: float, hours: float | None) -> dict[str, Any]:
    return {"forced_outage_rate": rate, "repair_hours": hours or None} if rate else {}


def _thermal(unit: Entry, common: dict[str, Any]) -> None:
    low, high = unit.read("PMin MW", AMOUNT), unit.read("PMax MW", AMOUNT)
    units.check_order(unit, "PMin MW", low, "PMax MW", high)
    up, down = (max(ceil(unit.read(key, AMOUNT)), 1) for key in ("Min Up Time Hr", "Min Down Time Hr"))
    per_minute = unit.read("Ramp Rate MW/Min", AMOUNT, inf)
    unit.add(
        "thermal_generators",
        **common,
        power_output_minimum=low,
        power_output_maximum=high,
        **_costs(unit, _fuel_curve(unit, low, high), _starts(unit, down)),
        shutdown_cost=unit.number("Non Fuel Shutdown Cost $", 0.0),
        time_up_minimum=up,
        time_down_minimum=down,
        ramp_up_limit=60 * per_minute,
        ramp_down_limit=60 * per_minute,
        unit_on_t0=True,
    )


def _costs(unit: Entry, curve: list[tuple[float, float]], starts: list[tuple[float, float]]) -> dict[str, Any]:
    price, pounds = unit.read("Fuel Price $/MMBTU", AMOUNT), unit.read(CO2, AMOUNT, None)
    variable, start = unit.number("VOM", 0.0), unit.number("Non Fuel Start Cost $", 0.0)
    co2, (high, most) = pounds and pounds * TONNES_PER_POUND, curve[-1]
    if fuels.can_burn(tuple(curve), starts, price):
        burnt = {"fuel_curve": curve, "startup_fuel": starts, "energy_cost": variable, "startup_cost": start or None}
        return burnt | fuels.burning(unit, unit.read("Fuel", NAME, "fuel"), price, co2)
    return {
        "piecewise_production": [(mw, heat * price + mw * variable) for mw, heat in curve],
        "startup": [(lag, heat * price + start) for lag, heat in starts],
        "co2_per_mwh": co2 * most / high if co2 is not None and high else None,
    }


def _fuel_curve(unit: Entry, low: float, high: float) -> list[tuple[float, float]]:
    """MW and MMBtu an hour. Heat rates are Btu per kWh: the first point's average, and each segment's increment."""
    levels = [unit.number("Output_pct_0") * high]
    while unit.has(key := f"Output_pct_{len(levels)}") and levels[-1] < high - ROUNDING_MW:
        levels.append(unit.number(key) * high)
    if abs(levels[0] - low) > ROUNDING_MW or abs(levels[-1] - high) > ROUNDING_MW:
        spans = f"{show(levels[0])} to {show(levels[-1])} MW, but the unit from {show(low)} to {show(high)} MW"
        raise unit.refuse("Output_pct_0", f"the heat-rate curve runs from {spans}")
    levels[0], levels[-1] = low, high
    rates = [unit.number("HR_avg_0"), *(unit.number(f"HR_incr_{k}") for k in range(1, len(levels)))]
    fuel = np.cumsum(np.diff(levels, prepend=0.0) * rates) / 1000
    return list(zip(levels, fuel.tolist(), strict=True))


def _starts(unit: Entry, down: int) -> list[tuple[float, float]]:
    """MMBtu. A start is hot, warm or cold once the unit has been off for that state's time."""
    heats: dict[float, float] = {}
    for state in HEAT:
        hours = unit.read(f"Start Time {state} Hr", AMOUNT, INVALID)
        heat = unit.read(f"Start Heat {state} MBTU", AMOUNT, INVALID)
        if INVALID not in (hours, heat):
            heats[max(ceil(hours), down)] = heat
    if not heats:
        heats[down] = unit.read("Start Heat Cold MBTU", AMOUNT)
        if heats[down] == INVALID:
            fault = f"is {INVALID}, which marks invalid data, and no other start is valid"
            raise unit.refuse("Start Heat Cold MBTU", fault)
    return sorted(heats.items())


def _storage(unit: Entry, common: dict[str, Any], store: Entry | None) -> None:
    if store is None:
        raise unit.refuse("", "storage.csv has no head row for it")
    size, initial = (1000 * store.read(key, AMOUNT) for key in ("Max Volume GWh", "Initial Volume GWh"))
    percent = unit.number("Storage Roundtrip Efficiency")
    if not 1 < percent <= 100:
        raise unit.refuse("Storage Roundtrip Efficiency", f"{show(percent)} is not a percentage, as 85 is")
    fields = {"generation_maximum": unit.read("PMax MW", AMOUNT), "pumping_maximum": unit.read("Pump Load MW", AMOUNT)}
    units.add_storage(unit, (0.0, size, initial, initial, initial), percent / 100, 1.0, **common, **fields)
    unit.note("", f"can deliver {size:g} MWh, and starts and ends with {initial:g}")
