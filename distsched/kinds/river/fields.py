"""A reservoir as a case states it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from distsched.common.wording import amount
from distsched.kinds.thermal import curves
from distsched.schema.component import Unit, total
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    DURATION,
    LIMIT,
    LIMITS,
    NAME,
    NUMBER,
    NUMBERS,
    ROUNDING,
    Given,
    Hourly,
    Series,
    declare,
    records,
)
from distsched.schema.past import Past
from distsched.schema.periods import periods_up
from distsched.schema.problems import Invalid, Problems, show

HM3_PER_M3S_HOUR = 0.0036
ROUNDED_DIP = 5e-4  # MW: the hull of a curve that dips no more is within the tolerance of a schedule
ORIGIN = (0.0, 0.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reservoir(Unit):
    """A reservoir with its power plant, if it has one.

    Water that leaves it, through turbines or spill, costs its `water_value` less that of its `downstream`.
    """

    TITLE = "Reservoirs"
    RATINGS = ("power_output_maximum",)

    volume_minimum: float = declare(AMOUNT, "hm³", "Least volume after each period", default=0.0)
    volume_maximum: float = declare(AMOUNT, "hm³", "Most volume; equal limits make a run-of-river plant")
    volume_t0: float = declare(AMOUNT, "hm³", "Volume before period 1")
    volume_final_minimum: float = declare(AMOUNT, "hm³", "Least volume at the end", otherwise="`volume_minimum`")
    inflow: Hourly = declare(NUMBERS, "m³/s", "Water that arrives from no other reservoir", default=0.0)
    power_curve: Given[curves.Curve, Sequence[Any]] = declare(
        records({"discharge": AMOUNT, "mw": AMOUNT}),
        "m³/s, MW",
        "Its plant's output: concave and rising",
        default=(),
        fixed=True,
    )
    power_output_maximum: Hourly = declare(LIMITS, "MW", "Most output plus reserve, for outages", default=inf)
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)
    outflow_minimum: Hourly = declare(AMOUNTS, "m³/s", "Least discharge plus spill", default=0.0)
    downstream: str | None = declare(NAME, "", "Receives the outflow", otherwise="the sea", refers=("reservoirs",))
    travel_time: float = declare(DURATION, "hours", "Until the outflow arrives there", default=0)
    outflow_t0: float = declare(AMOUNT, "m³/s", "Outflow in every period before the first", default=0.0)
    water_value: float = declare(NUMBER, "per hm³", "Worth of water here after the horizon", default=0.0)

    @property
    def curve(self) -> curves.Curve:
        """The (discharge, MW) points, from (0, 0) on."""
        return (ORIGIN, *self.power_curve)

    @property
    def most_output(self) -> Series:
        return np.minimum(self.power_output_maximum, self.curve[-1][1])

    @property
    def rating(self) -> float:
        return self.curve[-1][1]

    @staticmethod
    def locate(reservoir: MemberDraft) -> None:
        values, buses, regions = reservoir.values, reservoir.groups["buses"], reservoir.groups["regions"]
        if not values["power_curve"] and values["bus"] is None and values["region"] is None:  # it feeds in nowhere
            values["bus" if buses else "region"] = next(iter(buses or regions), None)
        Unit.locate(reservoir)

    @staticmethod
    def complete(reservoir: MemberDraft) -> None:
        if reservoir.ordered("volume_minimum", "volume_maximum"):
            reservoir.default("volume_final_minimum", reservoir.values["volume_minimum"])
            reservoir.ordered("volume_final_minimum", "volume_maximum")
        with reservoir.problems.catching(*reservoir.place, "power_curve"):
            reservoir.values["power_curve"] = _concave(reservoir, _rising(reservoir.values["power_curve"]))[1:]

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
        useful = sum(each.volume_maximum - each.volume_minimum for each in members)
        return f"{total(members, 'most_output')} MW of capacity and {amount(useful)} hm³ of useful volume"

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        """Water that is still on its way here becomes inflow."""
        inflow = self.inflow
        for source, above in past.members.items():
            if above.downstream == name and (lag := periods_up(above.travel_time, past.hours)):
                outflow = past.schedules[source]["discharge"] + past.schedules[source]["spill"]
                inflow = inflow + past.delayed(outflow, lag, above.outflow_t0)
        volume = np.clip(past.schedules[name]["volume"][past.periods - 1], self.volume_minimum, self.volume_maximum)
        return {"volume_t0": float(volume), "inflow": inflow, "outflow_t0": 0.0}

    def implied(self) -> tuple[str, ...]:
        return ("volume_final_minimum",) if self.volume_final_minimum == self.volume_minimum else ()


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
