"""Turns what only tables can say into fields: shares in per cent, one ramp for both ways, and units that pair up."""

from fractions import Fraction
from typing import Any

import numpy as np

from distsched.case.validation import Unreadable
from distsched.formats.tables import units
from distsched.formats.tables.reading import Reading
from distsched.formats.tables.units import MONEY, MWH, Measure
from distsched.formats.tables.values import FUEL_KEYS, Stated, share_of
from distsched.formats.tables.vocabulary import BOTH_RAMPS
from distsched.schema.problems import Place, show

SHARE_FIELDS = {"demand": "reserve_share", "capacity": "profile"}  # by what they are a share of
USUAL_FUEL_UNITS = (0.25, 4)  # the scales of MMBtu, GJ or MWh of fuel per MWh, and of prices per those


def expand(reading: Reading) -> None:
    for place, stated in reading.stated.items():
        if stated.measure is None and reading.owner(place)[place[-1]] is not Unreadable:
            _share(reading, place)
    for name, unit in reading.given["thermal_generators"].items():
        _both_ramps(reading, name, unit)
        _fuel(reading, name, unit)
    for unit in reading.given["renewable_generators"].values():
        if "profile" in unit and "capacity" not in unit and isinstance(unit.get("power_output_maximum"), float):
            unit["capacity"] = unit.pop("power_output_maximum")
    for name, limit in reading.given["energy_limits"].items():
        _limit(reading, name, limit)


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
    ramp, origin = unit.pop(BOTH_RAMPS), reading.locate(("thermal_generators", name, BOTH_RAMPS))
    for key in ("ramp_up_limit", "ramp_down_limit"):
        if key not in unit:
            unit[key], reading.origins["thermal_generators", name, key] = ramp, origin or ""


def _fuel(reading: Reading, name: str, unit: dict[str, Any]) -> None:
    """Fuel is counted in the unit that it is priced by."""
    places = {key: ("thermal_generators", name, key) for key in FUEL_KEYS}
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
            if not fits or not USUAL_FUEL_UNITS[0] < _measure(lone).scale < USUAL_FUEL_UNITS[1]:
                advice = "give each its unit, as in 'Heat rate (Btu/kWh)' and 'Fuel price ($/MMBtu)'"
                _refuse(reading, places[key], f"only one of it and fuel_price has a unit, {show(lone.unit)}; {advice}")


def _measure(stated: Stated) -> Measure:
    return stated.measure or units.ONE


def _limit(reading: Reading, name: str, limit: dict[str, Any]) -> None:
    """A side is turned into the unit that the weights give."""
    weights = reading.stated.get(("energy_limits", name, "weights"))
    for key in ("minimum", "maximum"):
        place = ("energy_limits", name, key)
        side = reading.stated.get(place)
        if key not in limit or not (lone := side or weights):
            continue
        if side and weights:
            if (by := units.factor(_measure(side), _measure(weights).times(MWH), 1)) is None:
                _refuse(reading, place, f"is in {show(side.unit)}, but the weights are in {show(weights.unit)}")
            else:
                limit[key] = _scaled(limit[key], by)
        elif _measure(lone).scale != 1:
            advice = "give each its unit, as in 'maximum (kt)' and 'weight (t/MWh)'"
            _refuse(reading, place, f"only one of it and the weights has a unit, {show(lone.unit)}; {advice}")
