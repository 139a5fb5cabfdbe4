"""The rules of reservoirs, and the worth of the water that they let go."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distsched.case.model import Case, rows_of
from distsched.common.outcome import Columns
from distsched.common.wording import amount, counted
from distsched.verify.group import TOLERANCE, Account, Group, at_the_end, column, previous
from distsched.verify.waterway import Waterways, priced

LABEL, REQUIRED, OPTIONAL = "reservoir", ("power", "discharge", "spill"), ()
HM3 = 0.0036  # that 1 m³/s carries in an hour
VOLUME_TOLERANCE = 1e-4  # hm³


class Path(NamedTuple):
    """A reservoir's outflow, or a waterway."""

    source: int
    target: int | None
    delay: int
    before: float
    flow: np.ndarray


def check(group: Group, schedule: Columns, case: Case, ways: Waterways) -> Account:
    """The group holds every reservoir. A waterway's water is charged to the reservoir that it leaves.

    The details are `discharge`, `spill`, `outflow` and `volume` after each period, and what is missed at a price:
    `volume_violation`, `outflow_violation` and the `penalty` for those.
    """
    power, discharge, spill = (schedule[key] for key in REQUIRED)
    outflow, periods, step = discharge + spill, group.shape[1], HM3 * group.hours
    paths, gain = list(_paths(group, outflow, ways)), group["inflow"] + np.zeros(group.shape)
    for source, target, delay, before, flow in paths:
        gain[source] -= flow
        if target is not None:
            gain[target, :delay] += before
            gain[target, delay:] += flow[: max(periods - delay, 0)]
    volume = group["volume_t0"] + np.cumsum(gain, axis=1) * step
    group.limit(-np.minimum(discharge, spill), "has a discharge or spill below zero")
    _check_plants(group, case, power, discharge, spill, volume)
    details = {"discharge": discharge + 0.0, "spill": spill + 0.0, "outflow": outflow, "volume": volume}

    on, least = power > TOLERANCE, group["power_output_minimum"]
    group.limit(least - power, "is below power_output_minimum", on)
    idle = (least > 0) & ~on
    for way, pumps in zip(ways.group.members, ways.pumping > TOLERANCE, strict=True):
        idle[group.names.index(way.to_reservoir or way.from_reservoir)] |= pumps & way.reversible
    group.never(on & idle, "generates while its reversible waterway pumps")
    reserve = np.clip(group["most_output"] - power, 0.0, group["reserve_maximum"]) * ~idle
    starts = on & ~previous(on, group["unit_on_t0"] > 0) & (least > 0)
    switching = starts * group["startup_cost"]
    cost = group.by_day(_water_cost(group, case, paths) + switching)
    return Account(
        on, reserve, cost, switching.sum(axis=1), starts.sum(axis=1), details | _check_limits(group, volume, outflow)
    )


def room(group: Group, schedule: Columns) -> Columns:
    return {"down": (schedule["power"] - group["power_output_minimum"]).clip(0)}


def _paths(group: Group, outflow: np.ndarray, ways: Waterways) -> Iterator[Path]:
    row: dict[str | None, int] = dict(rows_of(group.names).items())
    for source, (each, delay) in enumerate(zip(group.members, group.periods_up("travel_time"), strict=True)):
        yield Path(source, row.get(each.downstream), delay, each.outflow_t0, outflow[source])
    for way, delay, flow in zip(ways.group.members, ways.group.periods_up("travel_time"), ways.flow, strict=True):
        yield Path(row[way.from_reservoir], row.get(way.to_reservoir), delay, way.flow_t0, flow)


def _check_plants(
    group: Group, case: Case, power: np.ndarray, discharge: np.ndarray, spill: np.ndarray, volume: np.ndarray
) -> None:
    """A plant whose discharge or spill is in a constraint may have to give less than its curve."""
    terms = (term for constraint in case.constraints.values() for term in constraint.terms)
    named = {term.unit for term in terms if term.quantity in ("discharge", "spill")}
    most, planes = np.full(group.shape, np.inf), column([bool(each.production_planes) for each in group.members]) > 0
    for row, reservoir in enumerate(group.members):
        if not reservoir.production_planes:
            most[row] = np.interp(discharge[row], *np.transpose(reservoir.curve))
        for plane in reservoir.production_planes:
            height = (
                plane.per_volume * volume[row] + plane.per_discharge * discharge[row] + plane.per_spill * spill[row]
            )
            np.minimum(most[row], plane.mw + height, out=most[row])
    may_be_below = planes | (column([name in named for name in group.names]) > 0)
    group.limit(discharge - group["most_discharge"], "discharges more than its power_curve allows", ~planes)
    group.limit(discharge - group["most_discharge"], "is above discharge_maximum", planes)
    group.limit(np.where(may_be_below, power - most, np.abs(power - most)), "is off its power_curve", ~planes)
    group.limit(power - most, "is above a production plane", planes)
    group.limit(-power, "has an output below zero", may_be_below)
    group.limit(power - group["most_output"], "is above power_output_maximum")


def _check_limits(group: Group, volume: np.ndarray, outflow: np.ndarray) -> Columns:
    rise, hours = outflow - previous(outflow, group["outflow_t0"]), group.hours
    short = np.where(group["has_final_target"] > 0, group["volume_final_minimum"] - volume[:, -1:], 0)[:, 0]
    missed = {key: np.zeros(group.shape) for key in ("volume_violation", "outflow_violation", "penalty")}
    for excess, of, what in (
        (group["outflow_minimum"] - outflow, "outflow", "is below outflow_minimum"),
        (outflow - group["outflow_maximum"], "outflow", "is above outflow_maximum"),
        (rise - group["outflow_ramp_up"] * hours, "outflow", "passes outflow_ramp_up"),
        (-rise - group["outflow_ramp_down"] * hours, "outflow", "passes outflow_ramp_down"),
        (group["volume_minimum"] - volume, "volume", "is below volume_minimum"),
        (volume - group["volume_maximum"], "volume", "is above volume_maximum"),
        (at_the_end(short, group.shape), "final", "is below volume_final_minimum"),
    ):
        field, slack = f"{of}_violation_cost", TOLERANCE if of == "outflow" else VOLUME_TOLERANCE
        amounts, total = (
            priced(group, excess, field, what, slack=slack)[0],
            missed[f"{of.replace('final', 'volume')}_violation"],
        )
        np.maximum(total, np.where(amounts > slack, amounts, 0.0), out=total)
        missed["penalty"] += np.nan_to_num(group[field]) * amounts * (1.0 if of == "final" else hours)
    group.limit(-volume, "is below empty", group["volume_violation_cost"] >= 0, VOLUME_TOLERANCE)
    return missed


def _water_cost(group: Group, case: Case, paths: list[Path]) -> np.ndarray:
    """[reservoir, period]. Water has the worth that it has at the schedule's end; what that leaves over comes last."""
    step, (count, periods) = HM3 * group.hours, group.shape
    untouched, moved = (
        group["volume_t0"][:, 0] + (group["inflow"] + np.zeros(periods)).sum(axis=1) * step,
        np.zeros(count),
    )
    for source, target, delay, before, flow in paths:
        moved[source] -= flow.sum() * step
        if target is not None:
            untouched[target] += before * delay * step
            moved[target] += flow.sum() * step
    worth, cost = group["water_value"][:, 0], np.zeros(group.shape)
    if case.future_cost and count:
        slopes = np.array(
            [[cut.per_volume.get(name, 0.0) for name in group.names] for cut in case.future_cost.values()]
        )
        levels = [cut.cost for cut in case.future_cost.values()] + slopes @ untouched
        highest = (levels - levels.max() + slopes @ moved).argmax()
        worth -= slopes[highest]
        cost[np.abs(slopes).sum(axis=0).argmax(), -1] += levels[highest] - levels.max()
    for row, reservoir in enumerate(group.members):
        if curve := reservoir.water_value_curve:
            last, left = _stored(curve, untouched[row] + moved[row])
            worth[row] += last
            cost[row, -1] += _stored(curve, untouched[row])[1] - left + last * moved[row]
    for source, target, _, _, flow in paths:
        cost[source] += (worth[source] - (0.0 if target is None else worth[target])) * flow * step
    return cost


def _stored(curve: Any, volume: float) -> tuple[float, float]:
    """The worth of the last hm³, and of all of them. The first value holds below its volume too."""
    (starts, values), steps = np.transpose(curve), np.diff([value for _, value in curve])
    return values[0] + steps[starts[1:] < volume].sum(), values[0] * volume + steps @ (volume - starts[1:]).clip(0)


def missed_note(group: Group, account: Account, ways: Waterways) -> list[str]:
    """Names the water limits that are missed at a price."""
    notes = []
    for members, amounts, what, unit in (
        (group, account.details["volume_violation"], "a limit on its volume", "hm³"),
        (group, account.details["outflow_violation"], "a limit on its outflow", "m³/s"),
        (ways.group, ways.shortfall * (ways.shortfall > TOLERANCE), "its flow_minimum", "m³/s"),
    ):
        if others := int(amounts.any(axis=1).sum()):
            row, period = np.unravel_index(amounts.argmax(), amounts.shape)
            alike = f", like {counted(others - 1, 'other')}" if others > 1 else ""
            notes.append(
                f"The {members.label} {members.names[row]!r} misses {what} at a price, by up to "
                f"{amount(amounts.max())} {unit} in period {period + 1}{alike}."
            )
    return notes
