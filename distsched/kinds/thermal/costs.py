"""The short ways to state a thermal unit's costs, folded into its curve and its list of starts."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from distsched.kinds.thermal import curves
from distsched.schema.draft import MemberDraft
from distsched.schema.problems import Invalid, show

HIGHEST_HEAT_RATE = 1000  # a larger one is per kWh
SHORT_COSTS = ("cost", "no_load_cost", "quadratic_cost", "quadratic_segments")
NO_FUEL_PRICE = 1.0  # this very object is the field's default, which tells it from a price of 1


def cost_curve(unit: MemberDraft) -> curves.Curve:
    values = unit.values
    points, short = values["piecewise_production"], [key for key in SHORT_COSTS if values[key] is not None]
    if values["heat_rate"] is not None:
        return _fuel_curve(unit, short)
    if values["no_load_fuel"] is not None:
        unit.refuse("no_load_fuel", "is given without heat_rate")
    if not points:
        return _short_curve(unit)
    if short:
        raise Invalid(f"is given together with {short[0]}; keep one (energy_cost adds a cost per MWh to a curve)")
    return convex(unit, points)


def convex(unit: MemberDraft, points: curves.Curve) -> curves.Curve:
    values = unit.values
    points = curves.spanning(points, values["power_output_minimum"], values["power_output_maximum"])
    hull = curves.lower_hull(points)
    height = curves.bulge(points, hull)
    if not height:
        return points
    if not unit.convexify:
        raise Invalid(f"is not convex: {curves.steepest_fall(points)}. Correct it, or use its hull with --convexify")
    change = f"cost curve replaced by its convex hull, which is up to {height:.6g} an hour lower"
    unit.problems.approximate(unit.place, change)
    return hull


def by_span(points: Sequence[tuple[int, int, float, float]]) -> dict[tuple[int, int], curves.Curve]:
    found: dict[tuple[int, int], list[tuple[float, float]]] = {}
    for first, last, mw, cost in points:
        found.setdefault((first, last), []).append((mw, cost))
    return {span: tuple(found[span]) for span in sorted(found)}


def hourly_curves(unit: MemberDraft, points: Any) -> tuple[tuple[int, int, float, float], ...]:
    checked, covered = [], 0
    for (first, last), curve in by_span(points).items():
        try:
            if not covered < first <= last <= unit.periods:
                raise Invalid(f"must run forwards, after any other span, and within the case's {unit.periods} periods")
            checked += [(first, last, *point) for point in convex(unit, curve)]
        except Invalid as fault:
            raise Invalid(f"the curve of periods {first} to {last} {fault}") from None
        covered = last
    return tuple(checked)


def burnt(unit: MemberDraft, points: curves.Curve) -> curves.Curve:
    points = curves.spanning(points, unit.values["power_output_minimum"], unit.values["power_output_maximum"])
    hull = curves.lower_hull(points)
    if curves.bulge(points, hull):
        raise Invalid("is not convex")
    return hull


def by_heat_rate(unit: MemberDraft) -> curves.Curve:
    """In fuel."""
    values = unit.values
    if (rate := values["heat_rate"]) > HIGHEST_HEAT_RATE:
        unit.refuse("heat_rate", f"{show(rate)} looks like a rate per kWh; give it per MWh, as in 7.5 MMBtu or GJ")
    low, high = values["power_output_minimum"], values["power_output_maximum"]
    return curves.polynomial(low, high, values["no_load_fuel"] or 0.0, rate)


def _fuel_curve(unit: MemberDraft, short: list[str]) -> curves.Curve:
    values = unit.values
    curve, given = by_heat_rate(unit), values["piecewise_production"]
    if short or given not in ((), curve):
        other = short[0] if short else "piecewise_production"
        unit.refuse("heat_rate", f"is given together with {other}; keep one (energy_cost adds a cost per MWh to it)")
    if values["fuel_price"] is NO_FUEL_PRICE:
        unit.refuse("fuel_price", "is missing: heat_rate needs the price of a unit of fuel, or a fuel that has one")
    return curve


def _short_curve(unit: MemberDraft) -> curves.Curve:
    values = unit.values
    if values["cost"] is None and values["quadratic_cost"] is None:
        raise Invalid("is missing: give a cost per MWh, a heat_rate with a fuel, or a piecewise_production curve")
    low, high = values["power_output_minimum"], values["power_output_maximum"]
    fixed, linear, square = (values[key] or 0.0 for key in ("no_load_cost", "cost", "quadratic_cost"))
    if not square or low == high:
        return curves.polynomial(low, high, fixed, linear, square)
    full_load = fixed + linear * high + square * high * high
    segments = values["quadratic_segments"] or curves.segments_for(low, high, square, full_load)
    if segments >= curves.MOST_POINTS:
        raise Invalid(f"quadratic_segments is {segments}; the limit is {curves.MOST_POINTS - 1}")
    error = curves.chord_error(low, high, square, segments)
    share = f" ({100 * error / abs(full_load):.2g} % of the full-load cost)" if full_load else ""
    note = f"quadratic cost linearised in {segments} segments, with an error of up to {error:.3g} an hour{share}"
    unit.problems.note(unit.place, note)
    return curves.polynomial(low, high, fixed, linear, square, segments)


def _start_fuel(unit: MemberDraft) -> None:
    values = unit.values
    if values["fuel_per_start"] is not None:
        if values["startup_fuel"] or values["fuel"] is None:
            unit.refuse("fuel_per_start", "needs a fuel, and takes the place of startup_fuel")
        values.update(startup_fuel=((1, values["fuel_per_start"]),), fuel_per_start=None)
    if any(lag <= before or fuel < less for (before, less), (lag, fuel) in pairwise(values["startup_fuel"])):
        unit.refuse("startup_fuel", "lags must rise from entry to entry, and fuel may not fall")


def startup(unit: MemberDraft) -> None:
    values = unit.values
    _start_fuel(unit)
    if values["fuel"] is not None and values["startup_fuel"]:
        return
    if not values["startup"]:
        values["startup"] = ((1, values["startup_cost"] or 0.0),)
    elif values["startup_cost"] is not None:
        unit.refuse("startup", "is given together with startup_cost; keep one")
    values["startup_cost"] = None
    for (before, _), (lag, _) in pairwise(values["startup"]):
        if lag <= before:
            unit.refuse("startup", f"lags must rise from entry to entry, but {lag} follows {before}")
