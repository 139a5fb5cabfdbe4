"""The rules and costs of storage plants."""

from typing import NamedTuple

import numpy as np

from distsched.common.outcome import STORAGE_STATES, Columns
from distsched.schema.periods import periods_up
from distsched.verify.group import TOLERANCE, Account, Group, at_the_end, column, following, previous

LABEL, REQUIRED, OPTIONAL = "storage plant", ("power", "state", "machines"), ("spill", "pond")
PUMP_RUNNING = 1e-6  # MW above which a plant's reserve is its pumping load


def check(group: Group, schedule: Columns) -> Account:
    """The details are `state` and `machines` as the levels show them, `pond`, `spill`, and `unbacked`.

    That is the reserve which the pond could not deliver for one period, of a plant without `reserve_hours`.
    """
    power, spill = schedule["power"], schedule["spill"]
    generation, pumping = _mode(group, "generation", power, schedule), _mode(group, "pumping", -power, schedule)
    machines = (generation.machines + pumping.machines).astype(np.int16)
    counted_wrongly = (group["by_machine"] > 0) & (schedule["machines"] != machines)
    group.never(counted_wrongly, "counts machines outside a normal period")
    pond = _pond(group, schedule)

    stored, hours = np.maximum(pond - group["pond_minimum"], 0.0) * _yield(group), group["reserve_hours"]
    deliverable = stored / np.where(hours > 0, hours, group.hours)
    spare, pumps = _spare(group, power, generation.machines), power < -PUMP_RUNNING
    reserve = np.where(pumps, -power, np.where(hours > 0, np.minimum(spare, deliverable), spare))
    unbacked = np.where(pumps, 0.0, np.maximum(reserve - deliverable, 0.0))

    hourly = np.where(power > 0, power * group["generation_cost"], -power * group["pumping_cost"])
    running = group.by_day(hourly + spill * group["spill_cost"]) * group.hours
    running[:, -1] -= np.nan_to_num(group["pond_final_value"][:, 0]) * pond[:, -1]
    state, switching = np.maximum(generation.state, pumping.state).astype(np.int8), generation.cost + pumping.cost
    details = {"state": state, "machines": machines, "pond": pond, "spill": spill + 0.0, "unbacked": unbacked}
    starts = generation.starts + pumping.starts
    return Account(state > 0, reserve, running + switching, switching.sum(axis=1), starts, details)


def room(group: Group, schedule: Columns) -> Columns:
    power = schedule["power"]
    return {"down": np.where(group["pumping_minimum"] > 0, np.maximum(power, 0.0), power + group["pumping_maximum"])}


class _Mode(NamedTuple):
    state: np.ndarray  # 0 in periods when the plant is not in this mode
    machines: np.ndarray
    starts: np.ndarray
    cost: np.ndarray  # [plant, day]


def _mode(group: Group, mode: str, power: np.ndarray, schedule: Columns) -> _Mode:
    """Check generation or pumping; `power` is positive in that mode."""
    plants = group.members
    level, minimum, maximum = np.maximum(power, 0.0), group[f"{mode}_minimum"], group[f"{mode}_maximum"]
    by_machine, code = group["by_machine"] > 0, STORAGE_STATES.index(mode)
    group.limit(level - maximum, f"is above {mode}_maximum")

    # Only a plant committed by machine has a state that its level does not tell.
    counted = np.where(by_machine & (schedule["state"] == code), schedule["machines"], 0)
    normal = np.where(by_machine, counted > 0, (level >= minimum - TOLERANCE) & (power >= -TOLERANCE))
    running_t0 = column([plant.running_t0 * (plant.state_t0 == mode) for plant in plants])
    after_normal, before_normal = previous(normal, running_t0 > 0), following(normal, False)
    fringe = (level > TOLERANCE) & ~normal
    allowed = (after_normal | before_normal) & (group["fringe"] > 0)
    group.never(fringe & ~allowed, f"is neither in normal {mode} nor in an allowed fringe")
    group.limit(level - minimum, f"has no machine running but is above {mode}_minimum", fringe)

    group.never(counted > group["machines"], "runs more machines than it has")
    group.limit(counted * minimum - power, f"is below the {mode} minimum of its running machines", counted > 0)
    capacity = counted * maximum / group["machines"]
    group.limit(level - capacity, f"is above the {mode} maximum of its running machines", counted > 0)

    machines = np.where(by_machine, counted, normal & (level > TOLERANCE))
    starts = np.maximum(machines - previous(machines, running_t0), 0).astype(int)
    bound_to_run = np.zeros_like(starts)
    for row, plant in enumerate(plants):
        if plant.machine_time_up_minimum:
            span = np.ones(min(periods_up(plant.machine_time_up_minimum, group.hours), group.shape[1]), dtype=int)
            bound_to_run[row] = np.convolve(starts[row], span)[: group.shape[1]]
    group.never(bound_to_run > machines, f"stops {mode} before machine_time_up_minimum")

    down_fringe, up_fringe = (STORAGE_STATES.index(f"{mode}_{way}_fringe") for way in ("down", "up"))
    fringe_state = np.where(after_normal, down_fringe, up_fringe)
    state = np.where(machines > 0, code, np.where(fringe, fringe_state, 0))
    cost = group.by_day(starts) * np.nan_to_num(group[f"{mode}_startup_cost"])
    return _Mode(state, machines, starts.sum(axis=1), cost)


def _yield(group: Group) -> np.ndarray:
    """Output for each MWh of the pond."""
    return group["efficiency"] * group["generation_efficiency"]


def _pond(group: Group, schedule: Columns) -> np.ndarray:
    """The level after each period."""
    power, spill, cyclic = schedule["power"], schedule["spill"], group["pond_cyclic"][:, 0] > 0
    group.limit(-spill, "has a spill below zero")
    group.limit(spill - group["inflow"].clip(0), "spills more than its inflow")
    drawn = np.where(power > 0, power / _yield(group), power * group["pumping_efficiency"])
    gain = (group["inflow"] - spill - drawn) * group.hours
    start = np.where(cyclic, schedule["pond"][:, -1], group["pond_t0"][:, 0])
    level = start[:, None] + np.cumsum(gain, axis=1)
    if (loss := group["standing_loss"]).any():
        kept, before = np.broadcast_to((1 - loss) ** group.hours, group.shape), start
        for period in range(group.shape[1]):
            level[:, period] = before = before * kept[:, period] + gain[:, period]

    group.limit_energy(group["pond_minimum"] - level, "is below pond_minimum")
    group.limit_energy(level - group["pond_maximum"], "is above pond_maximum")
    (low, high), last = np.array([plant.final_range for plant in group.members]).reshape(-1, 2).T, level[:, -1]
    group.limit_energy(at_the_end(np.maximum(low - last, last - high), group.shape), "misses its final pond level")
    group.limit_energy(at_the_end(cyclic * np.abs(last - start), group.shape), "misses the level at which it began")
    return level


def _spare(group: Group, power: np.ndarray, generating: np.ndarray) -> np.ndarray:
    """The generating reserve that the machines allow."""
    level, minimum, maximum = np.maximum(power, 0.0), group["generation_minimum"], group["generation_maximum"]
    one_machine = maximum / group["machines"]
    spare = maximum - level
    rising = level * (one_machine - minimum) / np.where(minimum > 0, minimum, 1.0)
    spare = np.where(minimum > 0, np.minimum(spare, rising), spare)
    by_machine = (group["by_machine"] > 0) & (generating > 0)
    spare = np.where(by_machine, np.minimum(spare, generating * one_machine - level), spare)
    return np.clip(spare, 0.0, group["reserve_maximum"])
