"""Turns what only tables can say into fields: shares in per cent, one ramp for both ways, and units that pair up."""

from fractions import Fraction
from math import inf
from typing import Any

import numpy as np

from distsched.formats.tables import units
from distsched.formats.tables.headings import Names
from distsched.formats.tables.reading import Reading
from distsched.formats.tables.units import MONEY, MWH, Measure
from distsched.formats.tables.values import FUEL_KEYS, Stated, share_of
from distsched.formats.tables.vocabulary import BOTH_RAMPS
from distsched.kinds.thermal.fields import FUEL_USE
from distsched.schema.problems import Invalid, Place, Unreadable, show

THERMAL = "thermal_generators"
RAMP_WAYS = ("ramp_up_limit", "ramp_down_limit")
SHARE_FIELDS = {"demand": "reserve_share", "capacity": "profile"}  # by what they are a share of
USUAL_FUEL_UNITS = (0.25, 4)  # the scales of MMBtu, GJ or MWh of fuel per MWh, and of prices per those
FUEL_LISTS = ("fuel_curve", "startup_fuel")
IN_FUEL: dict[str, tuple[Measure, int]] = {  # as `_in_fuel` takes them
    "heat_rate": (units.ONE.times(MWH, -1), 1),
    **dict.fromkeys(("no_load_fuel", "fuel_curve"), (units.ONE.times(units.HOUR, -1), 1)),
    **dict.fromkeys(("fuel_per_start", "startup_fuel"), (units.ONE, 1)),
    "co2_per_fuel": (units.TONNE, -1),
}


def expand(reading: Reading) -> None:
    for place, stated in reading.stated.items():
        if stated.measure is None and reading.owner(place)[place[-1]] is not Unreadable:
            _share(reading, place)
    for name, fuel in reading.given["fuels"].items():
        _own_unit(reading, name, fuel)
    for name, limit in reading.given["energy_limits"].items():  # first, while heat rates are in their own units
        _limit(reading, name, limit)
    for name, unit in reading.given[THERMAL].items():
        _both_ramps(reading, name, unit)
        _named_fuel(reading, name, unit)
        _per_fuel(reading, name, unit)
        _fuel(reading, name, unit)
        burns_idle = all(isinstance(unit.get(key), float) and unit[key] for key in (*FUEL_USE, "co2_per_mwh"))
        if burns_idle and (THERMAL, name, "co2_per_mwh") in reading.stated:
            unit["co2_per_fuel"] = unit.pop("co2_per_mwh") / unit["heat_rate"]
    for unit in reading.given["renewable_generators"].values():
        if "profile" in unit and "capacity" not in unit and isinstance(unit.get("power_output_maximum"), float):
            unit["capacity"] = unit.pop("power_output_maximum")


def _refuse(reading: Reading, place: Place, message: str) -> None:
    reading.problems.add(place, message)
    reading.owner(place)[place[-1]] = Unreadable


def _scaled(value: Any, by: Fraction) -> Any:
    if isinstance(value, list):
        return [units.scaled(each, by) for each in value]
    return units.scaled(value, by) if isinstance(value, float) else value


def _share(reading: Reading, place: Place) -> None:
    owner, key = reading.owner(place), place[-1]
    base = share_of(place[0], key) or ""
    if target := SHARE_FIELDS.get(base):
        if target in owner:
            _refuse(reading, place, f"is a share, and {target} is given too; keep one")
            return
        reading.origins[(*place[:-1], target)] = reading.locate(place) or ""
        owner[target] = owner.pop(key)
        if base == "demand":
            shown = f"{100 * np.max(owner[target]):g} %" + ("" if np.ndim(owner[target]) == 0 else " at most")
            reading.problems.notes.append(f"{reading.locate(place)}: reserves are {shown} of the demand")
    elif owner.get(base) is Unreadable:
        owner[key] = Unreadable
    elif owner.get(base) is None or len({np.size(owner[base]), np.size(owner[key])} - {1}) > 1:
        _refuse(reading, place, f"is a share of {base}, which is missing or has another length")
    else:
        owner[key] = np.round(np.multiply(owner[key], owner[base]), 9).tolist()
        note = f"{place[0]}: {key} in per cent is a share of {base}"
        if note not in reading.problems.notes:
            reading.problems.notes.append(note)


def _both_ramps(reading: Reading, name: str, unit: dict[str, Any]) -> None:
    if BOTH_RAMPS not in unit:
        return
    ramp, origin = unit.pop(BOTH_RAMPS), reading.locate((THERMAL, name, BOTH_RAMPS))
    for key in RAMP_WAYS:
        if key not in unit:
            unit[key], reading.origins[THERMAL, name, key] = ramp, origin or ""


def _own_unit(reading: Reading, name: str, fuel: dict[str, Any]) -> None:
    """A fuel is counted in the unit that its price is per, or else its CO2."""
    for key, amount in (("price", MONEY), ("co2", units.TONNE)):
        if figure := reading.stated.get(place := ("fuels", name, key)):
            if units.divisor(figure.unit):
                reading.fuel_units.setdefault(name, units.divisor(figure.unit))
            _in_fuel(reading, place, name, amount, -1)


def _in_fuel(reading: Reading, place: Place, fuel: str, other: Measure, power: int = 1) -> None:
    """Converts a figure to the fuel's own unit times `other`, or with a `power` of -1 to `other` per that unit."""
    figure, owner, own = reading.stated.pop(place), reading.owner(place), reading.fuel_units.get(fuel, "")
    given, key = _measure(figure), place[-1]
    wanted = other.times(units.parse(own) or units.ONE, power)
    if power < 0 and given.powers == other.powers and not units.divisor(figure.unit):  # it does not say per what
        wanted = other
    elif not own and given.times(other, -1).powers == MWH.powers and _is_usual(given.times(other, -1)):
        return
    if given.powers != wanted.powers:
        counted = f"is counted in {own}" if own else "has no unit; give its price one, as in 'Price ($/MMBtu)'"
        _refuse(reading, place, f"is in {show(figure.unit)}, but the fuel {show(fuel)} {counted}")
    elif key in FUEL_LISTS and isinstance(owner[key], list):
        owner[key] = [each | {"fuel": _scaled(each.get("fuel"), given.scale / wanted.scale)} for each in owner[key]]
    else:
        owner[key] = _scaled(owner[key], given.scale / wanted.scale)


def _is_usual(measure: Measure) -> bool:
    return USUAL_FUEL_UNITS[0] < measure.scale < USUAL_FUEL_UNITS[1]


def _named_fuel(reading: Reading, name: str, unit: dict[str, Any]) -> None:
    """Beside no heat rate, or beside a price of the unit's own, its fuel is only a label."""
    stated = {key: (THERMAL, name, key) for key in unit if (THERMAL, name, key) in reading.stated}
    is_worded = "fuel_price" in unit and (THERMAL, "fuel_price") in reading.headings  # the field's name is a factor
    is_priced = is_worded or {"cost", "fuel_price"} & stated.keys()
    is_label = is_priced or not {"heat_rate", "fuel_curve"} & unit.keys()
    if is_label and (label := unit.pop("fuel", None)) in reading.given["fuels"]:
        why = "has a fuel price of its own" if is_priced else "has no heat rate"
        reading.problems.note((THERMAL, name), f"{why}, so it does not take the price and CO2 of {show(label)}")
    if not isinstance(unit.get("fuel"), str):
        for key in stated.keys() & {"fuel_per_start", *FUEL_LISTS}:
            _refuse(reading, stated[key], f"is in {show(reading.stated[stated[key]].unit)}, but the unit has no fuel")
        return
    fuel = Names(reading.fuel_units).find(unit["fuel"])
    if "co2_per_mwh" in stated and "co2_per_fuel" not in unit:  # it is stated per unit of fuel
        stated["co2_per_fuel"] = THERMAL, name, "co2_per_fuel"
        unit["co2_per_fuel"] = unit.pop("co2_per_mwh")
        reading.stated[stated["co2_per_fuel"]] = reading.stated.pop(stated["co2_per_mwh"])
    if "energy_cost" in stated:
        _refuse(reading, stated["energy_cost"], "is per unit of fuel; add it to the fuel's price, or give it per MWh")
        del reading.stated[stated["energy_cost"]]
    for key in stated.keys() & IN_FUEL.keys():
        _in_fuel(reading, stated[key], fuel, *IN_FUEL[key])


def _fuel_per_mwh(reading: Reading, name: str, figure: Stated, *, with_no_load: bool = False) -> Fraction:
    """The MWh of fuel for a MWh of output. A heat rate with no unit is in that of the price, or else of the figure."""
    unit, burnt = reading.given[THERMAL].get(name, {}), reading.stated.get((THERMAL, name, "heat_rate"))
    price = reading.stated.get((THERMAL, name, "fuel_price"), figure)
    fuel = units.parse(units.divisor(price.unit) or units.divisor(figure.unit))
    rate = _measure(burnt) if burnt else fuel and fuel.times(MWH, -1)
    if not isinstance(unit.get("heat_rate"), float) or not 0 <= unit["heat_rate"] < inf or not rate or any(rate.powers):
        raise Invalid(f"is in {show(figure.unit)}, so per unit of fuel, but {show(name)} has no heat rate to fit that")
    if unit.get("no_load_fuel") and not with_no_load:
        raise Invalid(f"is in {show(figure.unit)}, which would miss the no_load_fuel of {show(name)}; give it per MWh")
    return Fraction(unit["heat_rate"]) * rate.scale


def _per_fuel(reading: Reading, name: str, unit: dict[str, Any]) -> None:
    """A cost per unit of fuel is the fuel's price. The heat rate turns any other such figure into one per MWh."""
    for key, meant in (("cost", "fuel_price"), ("co2_per_fuel", "co2_per_mwh")):
        place, target = (THERMAL, name, key), (THERMAL, name, meant)
        if place in reading.stated and meant in unit:
            _refuse(reading, place, f"is in {show(reading.stated[place].unit)}, and {meant} is given too; keep one")
        elif place in reading.stated:
            reading.origins[target] = reading.locate(place) or ""
            unit[meant], reading.stated[target] = unit.pop(key), reading.stated.pop(place)
    for key, amount in (("energy_cost", MONEY), ("co2_per_mwh", units.TONNE)):
        if figure := reading.stated.get(place := (THERMAL, name, key)):
            try:
                if (by := units.factor(_measure(figure).times(MWH), amount, 1)) is None:
                    raise Invalid(f"is in {show(figure.unit)}, which measures something else")
                by *= _fuel_per_mwh(reading, name, figure, with_no_load=key == "co2_per_mwh")
                unit[key] = _scaled(unit[key], by)
            except Invalid as fault:
                _refuse(reading, place, str(fault))


def _fuel(reading: Reading, name: str, unit: dict[str, Any]) -> None:
    """Fuel is counted in the unit that it is priced by."""
    places = {key: (THERMAL, name, key) for key in FUEL_KEYS}
    stated = {key: each for key, place in places.items() if (each := reading.stated.get(place))}
    price = stated.get("fuel_price")
    if price and "heat_rate" not in unit:
        advice = "add a heat_rate to price fuel, or give a plain factor on the cost"
        _refuse(reading, places["fuel_price"], f"is in {show(price.unit)}, but the unit has no heat rate; {advice}")
        return
    if price and _measure(price).powers == MONEY.powers:  # it does not say per what
        unit["fuel_price"] = _scaled(unit["fuel_price"], _measure(stated.pop("fuel_price")).scale)
        price = None
    for key, wanted in (("heat_rate", MONEY.times(MWH, -1)), ("no_load_fuel", MONEY.times(units.HOUR, -1))):
        if not isinstance(unit.get(key), float):
            continue
        burnt = stated.get(key)
        if burnt and price:
            cost = _measure(burnt).times(_measure(price))
            if cost.powers == wanted.powers:
                unit[key] = units.scaled(unit[key], cost.scale)
            else:
                _refuse(reading, places[key], f"is in {show(burnt.unit)}, which a price in {price.unit} does not fit")
        elif lone := burnt or price:
            fits = price or _measure(lone).powers == wanted.times(MONEY.times(MWH, -1), -1).powers
            if not fits or not _is_usual(_measure(lone)):
                advice = "give each its unit, as in 'Heat rate (Btu/kWh)' and 'Fuel price ($/MMBtu)'"
                _refuse(reading, places[key], f"only one of it and fuel_price has a unit, {show(lone.unit)}; {advice}")


def _measure(stated: Stated) -> Measure:
    return stated.measure or units.ONE


def _limit(reading: Reading, name: str, limit: dict[str, Any]) -> None:
    """A side is turned into the unit that the weights give."""
    weights = reading.stated.get(("energy_limits", name, "weights"))
    scale = Fraction(1)  # weights per unit of fuel become tonnes, or the like, per MWh
    if weights and units.is_fuel(units.divisor(weights.unit)) and isinstance(limit["weights"], dict):
        scale = _measure(weights).scale
        try:
            for unit, weight in limit["weights"].items():
                limit["weights"][unit] = weight and _scaled(weight, scale * _fuel_per_mwh(reading, unit, weights))
        except Invalid as fault:
            _refuse(reading, ("energy_limits", name, "weights"), str(fault))
    for key in ("minimum", "maximum"):
        place = ("energy_limits", name, key)
        side = reading.stated.get(place)
        if key not in limit or not (lone := side or weights):
            continue
        if side and not weights and limit.get("co2") is True:
            if (by := units.factor(_measure(side), units.TONNE, 1)) is None:
                _refuse(reading, place, f"is in {show(side.unit)}, but CO2 is counted in tonnes")
            else:
                limit[key] = _scaled(limit[key], by)
        elif side and not weights and isinstance(limit.get("fuel"), str):
            _in_fuel(reading, place, Names(reading.fuel_units).find(limit["fuel"]), units.ONE)
        elif side and weights:
            if (by := units.factor(_measure(side), _measure(weights).times(MWH), 1)) is None:
                _refuse(reading, place, f"is in {show(side.unit)}, but the weights are in {show(weights.unit)}")
            else:
                limit[key] = _scaled(limit[key], by * scale)
        elif _measure(lone).scale != 1:
            advice = "give each its unit, as in 'maximum (kt)' and 'weight (t/MWh)'"
            _refuse(reading, place, f"only one of it and the weights has a unit, {show(lone.unit)}; {advice}")
