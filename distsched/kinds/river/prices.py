"""A river's answer, with the prices that it keeps for itself: of each plant's head, and of each cut of a future cost.

They take one step with each answer, and travel with the warm start. The answer is a bound wherever they stand.
"""

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.rows import DISCHARGE, ON, OUTFLOW, POWER, RESERVE, VOLUME
from distsched.kinds.base import Answer, Arrays
from distsched.kinds.river import answer
from distsched.kinds.river.arrays import Rivers
from distsched.kinds.river.detailed import CELL
from distsched.kinds.river.fields import HM3_PER_M3S_HOUR

HEAD_STEP = 0.5  # of a plant's steepest slope in volume, divided by the answers so far. A third of it never arrives
FIRST_STEPS = 3  # that count as taken already
CUT_STEP = 2.0  # likewise divided, towards the highest cut
PRICED = {ON: "on", OUTFLOW: "outflow", VOLUME: "volume", DISCHARGE: "discharge"}


def cold_start(rivers: Rivers) -> Arrays:
    """`head` is MW per unit of volume. It begins as the slope of the plane that holds at half the discharge."""
    warm, units, planes = {"basis": answer.cold_basis(rivers)}, rivers.units[:, None], rivers.planes
    if rivers.future.weights.shape[1]:
        warm |= {"weights": rivers.future.weights, "answers": np.zeros(len(units))}
    if rivers.is_detailed:
        mw = planes["per_volume"] * units["volume_t0"] + planes["per_discharge"] * units["discharge_maximum"] / 2
        head = np.take_along_axis(planes["per_volume"], (planes["mw"] + mw).argmin(axis=1)[:, None], axis=1)
        blank = np.zeros(rivers.periods.shape)
        warm |= {"head": head + blank, "square": blank, "outflow": blank, "answers": np.zeros(len(units))}
    return warm


def answer_to(rivers: Rivers, paid: np.ndarray, warm: Arrays, deadline: Deadline | None) -> Answer:
    units, future, cells = rivers.units.copy(), rivers.future, np.zeros(rivers.details.shape, CELL)
    if len(future.cuts):
        weights = future.of(warm["weights"])
        units["outflow_cost"] += (future.slope * weights).sum(axis=1)
        units["water_value"] += (future.worth * weights).sum(axis=1)
    if rivers.is_detailed:
        for service, name in PRICED.items():
            if service < len(paid):
                cells[f"{name}_price"] = paid[service, units["node"]]
        cells["head_price"], cells["outflow"] = warm["head"] * _worth_of_output(rivers, paid), warm["outflow"]
    out, _ = answer.solve(
        rivers._replace(units=units), paid[POWER], paid[RESERVE], warm["basis"], deadline, cells=cells
    )
    given, schedule = {POWER: out.power, RESERVE: out.reserve}, {"power": out.power, "outflow": out.outflow}
    then = {"basis": out.basis, "water_value": units["water_value"][:, None] + out.premium / HM3_PER_M3S_HOUR}
    if "answers" in warm:
        then["answers"] = warm["answers"] + 1
    if "weights" in warm:
        np.add.at(out.value, future.cuts["anchor"], future.of(warm["weights"]) * future.cuts["level"])
        then["weights"] = future.stepped(warm["weights"], out.outflow, CUT_STEP / (then["answers"] + CUT_STEP))
    if rivers.is_detailed:
        given |= {service: cells[name] for service, name in PRICED.items() if service < len(paid)}
        schedule |= {name: cells[name].copy() for name in ("discharge", "on")}
        then |= _stepped_heads(rivers, warm, cells["assumed_volume"] - cells["volume"]) | {"outflow": out.outflow}
    return Answer(out.value, given, schedule, then)


def _stepped_heads(rivers: Rivers, warm: Arrays, excess: np.ndarray) -> Arrays:
    """Each step is scaled by its own mean square. A step by the sign alone would balance the median, not the mean."""
    slopes, count = rivers.planes["per_volume"], warm["answers"][:, None] + 1
    square = warm["square"] + np.maximum(1 - settings.SMOOTHING, 1 / count) * (excess**2 - warm["square"])
    step = HEAD_STEP * np.abs(slopes).max(axis=1, keepdims=True) / (count + FIRST_STEPS)
    head = warm["head"] + step * excess / np.sqrt(square).clip(answer.TOLERANCE)
    return {"head": np.where((slopes < 0).any(axis=1, keepdims=True), head, head.clip(0)), "square": square}


def _worth_of_output(rivers: Rivers, paid: np.ndarray) -> np.ndarray:
    """[unit, period], roughly: a MW more is either sold, or saves the water that it takes."""
    full = rivers.curves[:, -1]
    water = np.abs(rivers.units["outflow_cost"]) * full["discharge"] / np.where(full["mw"] > 0, full["mw"], np.inf)
    return np.asarray(np.maximum(np.abs(paid[POWER, rivers.units["node"]]), water[:, None]))
