"""A reservoir as a case states it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from distsched.common.wording import amount, percent
from distsched.kinds.river.head import Plane, planes_for, true_output
from distsched.kinds.thermal import curves
from distsched.schema.component import Unit, penalty, total
from distsched.schema.draft import MemberDraft, value_at
from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    DURATION,
    FLAG,
    LIMIT,
    LIMITS,
    NAME,
    NUMBER,
    NUMBERS,
    ROUNDING,
    UNLIMITED,
    Given,
    Hourly,
    Series,
    declare,
    fields_of,
    records,
)
from distsched.schema.past import Past
from distsched.schema.periods import periods_up
from distsched.schema.problems import Invalid, Problems, show

HM3_PER_M3S_HOUR = 0.0036
ROUNDED_DIP = 5e-4  # MW: the hull of a curve that dips no more is within the tolerance of a schedule
ORIGIN = (0.0, 0.0)
MOST_PLANES = 64  # finding their corners takes time in the fourth power of their number
PLANES = records(dict.fromkeys(("mw", "per_volume", "per_discharge", "per_spill"), NUMBER), Plane)
HEAD_FIELDS = ("level_curve", "tailrace_curve", "efficiency")

Points = Given[curves.Curve, Sequence[Any]]


def _points(columns: dict[str, Any], unit: str, doc: str, **more: Any) -> Any:
    return declare(records(columns), unit, doc, default=(), fixed=True, **more)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reservoir(Unit):
    """A reservoir with its power plant, if it has one.

    Water that leaves it, through turbines or spill, costs its `water_value` less that of its `downstream`.
    """

    TITLE = "Reservoirs"
    RATINGS = ("power_output_maximum",)

    volume_minimum: Hourly = declare(AMOUNTS, "hm³", "Least volume after each period", default=0.0)
    volume_maximum: Hourly = declare(AMOUNTS, "hm³", "Most volume; equal limits make a run-of-river plant")
    volume_t0: float = declare(AMOUNT, "hm³", "Volume before period 1")
    volume_final_minimum: float = declare(AMOUNT, "hm³", "Least volume at the end", otherwise="`volume_minimum`")
    inflow: Hourly = declare(NUMBERS, "m³/s", "Water that arrives from no other reservoir", default=0.0)
    power_curve: Points = _points(
        {"discharge": AMOUNT, "mw": AMOUNT}, "m³/s, MW", "Its plant's output: concave and rising"
    )
    power_output_maximum: Hourly = declare(LIMITS, "MW", "Most output plus reserve, for outages", default=inf)
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)
    outflow_minimum: Hourly = declare(AMOUNTS, "m³/s", "Least discharge plus spill", default=0.0)
    downstream: str | None = declare(NAME, "", "Receives the outflow", otherwise="the sea", refers=("reservoirs",))
    travel_time: float = declare(DURATION, "hours", "Until the outflow arrives there", default=0)
    outflow_t0: float = declare(AMOUNT, "m³/s", "Outflow in every period before the first", default=0.0)
    water_value: float = declare(NUMBER, "per hm³", "Worth of water here after the horizon", default=0.0)
    water_value_curve: Points = _points(
        {"volume": AMOUNT, "water_value": NUMBER}, "hm³, per hm³", "Added to that, from each final volume up; it falls"
    )
    outflow_maximum: Hourly = declare(LIMITS, "m³/s", "Most discharge plus spill", default=inf)
    outflow_ramp_up: float = declare(LIMIT, "m³/s per hour", "Most rise of the outflow", default=inf)
    outflow_ramp_down: float = declare(LIMIT, "m³/s per hour", "Most fall of the outflow", default=inf)
    production_planes: Given[tuple[Plane, ...], Sequence[Any]] = declare(
        PLANES, "MW, MW per hm³, MW per m³/s, MW per m³/s", "Instead of `power_curve`: output is below each", default=()
    )
    discharge_maximum: float | None = declare(AMOUNT, "m³/s", "Most discharge, with planes", default=None, fixed=True)
    level_curve: Points = _points(
        {"volume": AMOUNT, "level": NUMBER}, "hm³, m", "Instead of planes: the water's level", descriptive=True
    )
    tailrace_curve: Points = _points(
        {"outflow": AMOUNT, "level": NUMBER},
        "m³/s, m",
        "With that: the level below, with head losses",
        descriptive=True,
    )
    efficiency: float | None = declare(
        AMOUNT, "fraction", "With those: of turbine and generator", default=None, descriptive=True, fixed=True
    )
    power_output_minimum: float = declare(AMOUNT, "MW", "The plant is off, or gives at least this", default=0.0)
    startup_cost: float = declare(AMOUNT, "per start", "Of a plant with a minimum", default=0.0)
    unit_on_t0: bool = declare(FLAG, "", "Whether such a plant runs before period 1", default=False)
    volume_violation_cost: float | None = penalty("Price of passing either volume limit", "per hm³ and hour")
    final_violation_cost: float | None = penalty("Price of ending below `volume_final_minimum`", "per hm³")
    outflow_violation_cost: float | None = penalty("Price of passing an outflow's limit or ramp", "per m³/s and hour")

    @property
    def curve(self) -> curves.Curve:
        """The (discharge, MW) points, from (0, 0) on."""
        return (ORIGIN, *self.power_curve)

    @property
    def most_output(self) -> Series:
        return (
            self.power_output_maximum if self.production_planes else np.minimum(self.power_output_maximum, self.rating)
        )

    @property
    def most_discharge(self) -> float:
        return (self.discharge_maximum or 0.0) if self.production_planes else self.curve[-1][0]

    @property
    def has_ramps(self) -> bool:
        return min(self.outflow_ramp_up, self.outflow_ramp_down) < inf

    @property
    def has_priced_limits(self) -> bool:
        return {self.volume_violation_cost, self.final_violation_cost, self.outflow_violation_cost} != {None}

    @property
    def has_final_target(self) -> bool:
        """Whether it must end above its `volume_minimum`."""
        return self.volume_final_minimum > value_at(self.volume_minimum, -1)

    @property
    def rating(self) -> float:
        return float(np.max(self.power_output_maximum)) if self.production_planes else self.curve[-1][1]

    @staticmethod
    def locate(reservoir: MemberDraft) -> None:
        values, buses, regions = reservoir.values, reservoir.groups["buses"], reservoir.groups["regions"]
        has_plant = values["power_curve"] or values["production_planes"] or values["level_curve"]
        if not has_plant and values["bus"] is None and values["region"] is None:  # it feeds in nowhere
            values["bus" if buses else "region"] = next(iter(buses or regions), None)
        Unit.locate(reservoir)

    @staticmethod
    def complete(reservoir: MemberDraft) -> None:
        if reservoir.ordered("volume_minimum", "volume_maximum"):
            reservoir.default("volume_final_minimum", value_at(reservoir.values["volume_minimum"], -1))
            reservoir.ordered("volume_final_minimum", "volume_maximum", at=-1)
        reservoir.ordered("outflow_minimum", "outflow_maximum")
        with reservoir.problems.catching(*reservoir.place, "power_curve"):
            reservoir.values["power_curve"] = _concave(reservoir, _rising(reservoir.values["power_curve"]))[1:]
        _check_steps(reservoir, "water_value_curve", -1)
        _complete_plant(reservoir)

    @staticmethod
    def check_together(members: Mapping[str, Any], group: str, problems: Problems) -> None:
        source_of: dict[str, str] = {}  # the reservoir from which the water was first followed here
        for source in members:
            name = source
            while name in members and name not in source_of:
                source_of[name] = source
                name = members[name].downstream
            if source_of.get(name) == source:
                problems.add(
                    (group, name, "downstream"), f"{show(members[name].downstream)} leads back here, in a loop"
                )

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        useful = sum(np.max(each.volume_maximum - each.volume_minimum) for each in members)
        return f"{total(members, 'most_output')} MW of capacity and {amount(useful)} hm³ of useful volume"

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        """Water that is still on its way here becomes inflow."""
        inflow, own, last = self.inflow, past.schedules[name], past.periods - 1
        for flow, lag, before, stated in _feeding(name, past):
            inflow = inflow + past.delayed(flow, lag, before) - stated * (np.arange(len(flow)) < past.periods + lag)
        volume, late = own["volume"][last], arriving_after(name, past) * HM3_PER_M3S_HOUR * past.hours
        low, high = value_at(self.volume_minimum, last), value_at(self.volume_maximum, last)
        volume = np.clip(volume, low, high) if self.volume_violation_cost is None else max(volume, 0.0)
        return {
            "volume_t0": float(volume),
            "inflow": inflow,
            "outflow_t0": _outflow_t0(self, name, past),
            "unit_on_t0": bool(self.power_output_minimum and own["on"][last]),
            "water_value_curve": list({max(at - late, 0.0): worth for at, worth in self.water_value_curve}.items()),
        }

    def implied(self) -> tuple[str, ...]:
        return ("volume_final_minimum",) if self.volume_final_minimum == value_at(self.volume_minimum, -1) else ()

    def derived(self) -> dict[str, tuple[str, ...]]:
        return {**super().derived(), **({"production_planes": HEAD_FIELDS} if self.level_curve else {})}


def _outflow_t0(reservoir: Reservoir, name: str, past: Past) -> float:
    """Of a case that begins after `past`. Only a ramp needs one."""
    return max(float(past.quantity(name, "outflow", None)[past.periods - 1]), 0.0) if reservoir.has_ramps else 0.0


def _feeding(name: str, past: Past) -> Iterator[tuple[np.ndarray, int, float, float]]:
    """Each flow that takes time to get here: its schedule, its lag, and the flow before the old case and the new."""
    for source, above in past.groups["reservoirs"].items():
        if above.downstream == name and (lag := periods_up(above.travel_time, past.hours)):
            yield past.quantity(source, "outflow", None), lag, above.outflow_t0, _outflow_t0(above, source, past)
    for source, way in past.groups["waterways"].items():
        if way.to_reservoir == name and (lag := periods_up(way.travel_time, past.hours)):
            yield past.quantity(source, "flow", None), lag, way.flow_t0, 0.0


def arriving_after(name: str, past: Past) -> float:
    """What the new case does not state of the water that is on its way here, in m³/s for one period."""
    total = 0.0
    for flow, lag, before, stated in _feeding(name, past):
        total += flow[max(len(flow) - lag, 0) : past.periods].sum() + before * max(lag - len(flow), 0)
        total -= stated * max(past.periods + lag - len(flow), 0)
    return float(total)


def _check_steps(reservoir: MemberDraft, key: str, direction: int) -> bool:
    """The first column must rise, and the second must not move against the direction."""
    for before, point in pairwise(reservoir.values[key]):
        if point[0] <= before[0] or direction * (point[1] - before[1]) < 0:
            first, second = fields_of(Reservoir)[key].type.columns
            rule = f"{first} must rise, and {second} must not {'fall' if direction > 0 else 'rise'}"
            reservoir.refuse(key, f"{rule}, but {show(point)} follows {show(before)}")
            return False
    return True


def _complete_plant(reservoir: MemberDraft) -> None:
    values = reservoir.values
    head = [key for key in HEAD_FIELDS if values[key] not in ((), None)]
    source = head[0] if head else "production_planes"
    if not (head or values["production_planes"]):
        if values["discharge_maximum"] is not None:
            reservoir.refuse(
                "discharge_maximum", "goes with planes or a level_curve; a power_curve ends at its last point"
            )
        if values["power_output_minimum"] > (most := (ORIGIN, *values["power_curve"])[-1][1]):
            reservoir.refuse("power_output_minimum", f"is above the {show(most)} MW that its power_curve reaches")
        return
    missing = [key for key in (*HEAD_FIELDS * bool(head), "discharge_maximum") if values[key] in ((), None)]
    for key in missing + ["power_output_maximum"] * bool(np.max(values["power_output_maximum"]) >= UNLIMITED):
        reservoir.refuse(key, f"is missing, and {source} needs it")
    if values["power_curve"]:
        reservoir.refuse("power_curve", f"is given together with {source}; keep one of them")
    elif len(values["production_planes"]) > MOST_PLANES:
        reservoir.refuse("production_planes", f"has {len(values['production_planes'])}; the limit is {MOST_PLANES}")
    elif head and not missing and all([_check_steps(reservoir, key, 1) for key in HEAD_FIELDS[:2]]):
        _derive_planes(reservoir)


def _derive_planes(reservoir: MemberDraft) -> None:
    """For the volumes that the plant's own discharge, or the inflow, can reach within the horizon."""
    values, most = reservoir.values, reservoir.values["discharge_maximum"]
    reservoir.check_efficiency(0.9)
    reach = max(most, np.mean(values["inflow"])) * reservoir.periods * reservoir.period_hours * HM3_PER_M3S_HOUR
    limits = np.min(values["volume_minimum"]), np.max(values["volume_maximum"])
    low, high = np.clip([values["volume_t0"] - reach, values["volume_t0"] + reach], *limits).tolist()
    output, known = true_output(*(values[key] for key in HEAD_FIELDS)), [at for at, _ in values["level_curve"]]
    if len(known) > 1 and not known[0] - ROUNDING <= low <= high <= known[-1] + ROUNDING:
        reservoir.refuse("level_curve", f"does not cover the volumes from {low:.6g} to {high:.6g} hm³")
    elif not most:
        reservoir.refuse("discharge_maximum", "is 0; leave out the curves of a reservoir with no plant")
    elif not (rated := float(output(low, most))) > 0 and values["efficiency"] > 0:
        reservoir.refuse("tailrace_curve", f"at discharge_maximum is not below the level_curve at {low:.6g} hm³")
    elif rated > 0:
        planes, error = planes_for(output, low, high, most)
        if values["production_planes"] not in ((), planes):
            reservoir.refuse("production_planes", "is not what follows from level_curve; keep one of them")
        values["production_planes"], share = planes, error / float(output(high, most))
        if error > ROUNDED_DIP:
            reservoir.problems.approximate(
                reservoir.place,
                f"level and tailrace curves replaced by {len(planes)} planes. From {low:.6g} to {high:.6g} hm³, "
                f"without spill, they are off by up to {error:.3g} MW, {percent(share)} of full output",
            )


def _rising(points: curves.Curve) -> curves.Curve:
    """From (0, 0) on, without repeated points."""
    if len(points) > curves.MOST_POINTS:
        raise Invalid(f"has {len(points)} points; the limit is {curves.MOST_POINTS}")
    kept = [ORIGIN]
    for point in points:
        steps = [now - before for now, before in zip(point, kept[-1], strict=True)]
        if max(map(abs, steps)) <= ROUNDING:
            continue
        if min(steps) <= 0:
            raise Invalid(f"discharge and mw must both rise, but {show(point)} follows {show(kept[-1])}")
        kept.append(point)
    return tuple(kept)


def _concave(reservoir: MemberDraft, points: curves.Curve) -> curves.Curve:
    mirrored = tuple((discharge, -mw) for discharge, mw in points)
    hull = curves.lower_hull(mirrored)
    depth = curves.bulge(mirrored, hull)
    if depth > ROUNDED_DIP and not reservoir.convexify:
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
        k = int(np.argmax(np.diff(slopes)))
        raise Invalid(
            f"is not concave: the MW per m³/s rise from {slopes[k]:.8g} to {slopes[k + 1]:.8g} at "
            f"{show(points[k + 1][0])} m³/s. Correct it, or use its hull with --convexify"
        )
    if depth > ROUNDED_DIP:
        note = f"power curve replaced by its concave hull, which is up to {depth:.6g} MW higher"
        reservoir.problems.approximate(reservoir.place, note)
    return tuple((discharge, 0.0 - mw) for discharge, mw in hull)
