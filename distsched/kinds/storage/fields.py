"""A storage plant as a case states it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import comb, inf
from typing import Any

import numpy as np

from distsched.common.outcome import STORAGE_STATES
from distsched.schema.component import Unit, total
from distsched.schema.draft import MemberDraft, value_at
from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    COUNT,
    DURATION,
    FLAG,
    LIMIT,
    NUMBER,
    NUMBERS,
    ROUNDING,
    WHOLE,
    Hourly,
    choice,
    declare,
)
from distsched.schema.past import Past
from distsched.schema.periods import periods_up
from distsched.schema.problems import show

MOST_STATES = 2000  # of a by-machine plant's graph: its subproblem's time grows faster than this count
BY_MACHINE = ("machine_time_up_minimum", "generation_startup_cost", "pumping_startup_cost")
NOT_CYCLIC = ("pond_t0", "pond_final", "pond_final_value")
FINAL_POND = ("pond_final", "pond_final_minimum", "pond_final_maximum")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Storage(Unit):
    """A pumped-storage plant, or with minima of 0 a battery.

    Setting `machine_time_up_minimum` or a start-up cost commits it machine by machine.
    """

    TITLE = "Storage plants"
    RATINGS = ("generation_maximum", "pumping_maximum")

    generation_minimum: Hourly = declare(AMOUNTS, "MW", "One machine's least normal output", default=0.0)
    generation_maximum: Hourly = declare(AMOUNTS, "MW", "The plant's most output; 0 in an outage")
    pumping_minimum: Hourly = declare(AMOUNTS, "MW", "One machine's least normal pumping", default=0.0)
    pumping_maximum: Hourly = declare(AMOUNTS, "MW", "The plant's most pumping; 0 in an outage")
    machines: int = declare(COUNT, "", "Identical machines on the one pond", default=1, fixed=True)
    efficiency: float = declare(AMOUNT, "fraction", "Round trip: above 0, at most 1", fixed=True)
    pumping_efficiency: Hourly = declare(AMOUNTS, "fraction", "Share of pumping that reaches the pond", default=1.0)
    generation_efficiency: Hourly = declare(AMOUNTS, "fraction", "A factor on `efficiency`, for output", default=1.0)
    pond_minimum: Hourly = declare(AMOUNTS, "MWh", "Lowest level after a period", default=0.0)
    pond_maximum: Hourly = declare(AMOUNTS, "MWh", "Highest level after a period")
    pond_t0: float = declare(AMOUNT, "MWh", "Level before period 1", otherwise="`pond_maximum`")
    pond_final: float | None = declare(AMOUNT, "MWh", "Exact level after the last period", otherwise="`pond_t0`")
    pond_final_minimum: float | None = declare(AMOUNT, "MWh", "Lowest final level, instead of that", default=None)
    pond_final_maximum: float | None = declare(AMOUNT, "MWh", "Highest final level, likewise", default=None)
    pond_final_value: float | None = declare(NUMBER, "per MWh", "Credits the final level, and frees it", default=None)
    pond_cyclic: bool = declare(FLAG, "", "The level is free, but the same at both ends; no `pond_t0`", default=False)
    inflow: Hourly = declare(NUMBERS, "MW", "Negative for evaporation. At most this is spilt", default=0.0)
    spill_cost: float = declare(AMOUNT, "per MWh", "Cost of inflow that is spilt", default=0.0)
    standing_loss: Hourly = declare(AMOUNTS, "fraction", "Share of the level lost in an hour, compounding", default=0.0)
    generation_cost: Hourly = declare(NUMBERS, "per MWh", "Cost of output", default=0.0)
    pumping_cost: Hourly = declare(NUMBERS, "per MWh", "Cost of pumping, besides its energy", default=0.0)
    fringe: bool = declare(FLAG, "", "Whether fringes are allowed", default=True)
    state_t0: str = declare(choice("idle", "generation", "pumping"), "", "Mode before period 1", default="idle")
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve while generating", default=inf)
    reserve_hours: float = declare(AMOUNT, "hours", "How long the pond must back generating reserve", default=0.0)
    machine_time_up_minimum: float | None = declare(DURATION, "hours", "Shortest run in a mode", default=None)
    generation_startup_cost: float | None = declare(
        AMOUNT, "per start", "Of a machine, to generate", default=None, fixed=True
    )
    pumping_startup_cost: float | None = declare(AMOUNT, "per start", "Of a machine, to pump", default=None, fixed=True)
    machines_t0: int | None = declare(WHOLE, "", "Running in `state_t0`, and free to stop", otherwise="1, or 0 if idle")

    @property
    def by_machine(self) -> bool:
        return (self.machine_time_up_minimum, self.generation_startup_cost, self.pumping_startup_cost) != (None,) * 3

    @property
    def running_t0(self) -> int:
        return 0 if self.state_t0 == "idle" else self.machines_t0 or 1

    @property
    def final_range(self) -> tuple[float, float]:
        """The lowest and highest pond level allowed after the last period."""
        exact, low, high = self.pond_final, self.pond_final_minimum, self.pond_final_maximum
        if exact is not None:
            return exact, exact
        if low is None and high is None and self.pond_final_value is None and not self.pond_cyclic:
            return self.pond_t0, self.pond_t0
        lowest, highest = value_at(self.pond_minimum, -1), value_at(self.pond_maximum, -1)
        return lowest if low is None else low, highest if high is None else high

    @property
    def rating(self) -> float:
        return float(np.max(self.generation_maximum))

    @staticmethod
    def complete(plant: MemberDraft) -> None:
        values = plant.values
        plant.check_efficiency(0.74)
        if (loss := np.max(values["standing_loss"])) >= 1:
            plant.refuse("standing_loss", f"{show(loss)} is not a fraction below 1, as 0.001 is")
        for mode in ("generation", "pumping"):
            if np.any((values[f"{mode}_efficiency"] <= 0) | (values[f"{mode}_efficiency"] > 1 + ROUNDING)):
                plant.refuse(f"{mode}_efficiency", "must be a fraction above 0 and at most 1")
            plant.ordered(f"{mode}_minimum", f"{mode}_maximum", only=values[f"{mode}_maximum"] > 0)
        _pond(plant)
        _machines(plant)

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        return f"{total(members, 'generation_maximum')} MW of capacity and {total(members, 'pond_maximum')} MWh of pond"

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        follow = super().following(changes)
        if changes.get("pond_cyclic"):
            follow.update(dict.fromkeys(NOT_CYCLIC))
        if "pond_final" in changes:
            follow.update(dict.fromkeys(FINAL_POND))
        elif any(key in changes for key in (*FINAL_POND, "pond_final_value")):
            follow["pond_final"] = None
        return follow

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        own, last = past.schedules[name], past.periods - 1
        level = np.clip(own["pond"][last], value_at(self.pond_minimum, last), value_at(self.pond_maximum, last))
        running = int(own["machines"][last])
        state = STORAGE_STATES[own["state"][last]] if running else "idle"
        fields = {"pond_t0": float(level), "state_t0": state, "machines_t0": running if self.by_machine else None}
        low, high = self.final_range
        if self.pond_cyclic or low == high:
            fields |= dict.fromkeys(FINAL_POND) | {"pond_final": float(np.clip(own["pond"][-1], low, high))}
        counts = own["machines"][: past.periods] * (own["state"][: past.periods] == own["state"][last])
        started = np.flatnonzero(np.diff(counts, prepend=self.running_t0 * (self.state_t0 == state)) > 0)
        if len(started) and past.periods - started[-1] < periods_up(self.machine_time_up_minimum or 0, past.hours):
            past.approximate(f"pumped storage {name!r}: a machine is free to stop within its machine_time_up_minimum")
        if STORAGE_STATES[own["state"][last]].endswith("up_fringe"):
            past.approximate(f"pumped storage {name!r}: the up fringe before period 1 no longer binds that period")
        return fields | {"pond_cyclic": False}

    def implied(self) -> tuple[str, ...]:
        return ("pond_t0",) if self.pond_t0 == value_at(self.pond_maximum, 0) else ()


def _pond(plant: MemberDraft) -> None:
    values = plant.values
    if values["pond_cyclic"]:
        for key in NOT_CYCLIC:
            if values[key] is not None:
                plant.refuse(key, "is given together with pond_cyclic, which leaves the level at both ends free")
    else:
        plant.default("pond_t0", value_at(values["pond_maximum"], 0))
    if plant.ordered("pond_minimum", "pond_maximum"):
        # Limits hold after each period. They bind the first level if it is the last one too, or if no pond can hold it.
        returns = all(values[key] is None for key in (*FINAL_POND, "pond_final_value"))
        varying = np.ndim(values["pond_minimum"]) or np.ndim(values["pond_maximum"])
        too_low = not returns and (values["pond_t0"] or 0.0) < value_at(values["pond_minimum"], -1) - ROUNDING
        for level in FINAL_POND if (varying and not returns) or too_low else ("pond_t0", *FINAL_POND):
            plant.ordered("pond_minimum", level, blame=level, at=-1)
            plant.ordered(level, "pond_maximum", at=-1)
    plant.ordered("pond_final_minimum", "pond_final_maximum")
    has_range = values["pond_final_minimum"] is not None or values["pond_final_maximum"] is not None
    if has_range and values["pond_final"] is not None:
        plant.refuse("pond_final", "is given together with a final range; keep one")


def _machines(plant: MemberDraft) -> None:
    values = plant.values
    machines, running, state = values["machines"], values["machines_t0"], values["state_t0"]
    if plant.ordered("machines_t0", "machines") and running is not None and (running == 0) != (state == "idle"):
        plant.refuse("machines_t0", f"{running} contradicts state_t0 {show(state)}")
    if all(values[key] is None for key in BY_MACHINE):
        return
    periods = max(periods_up(values["machine_time_up_minimum"] or 0, plant.period_hours), 1)
    if max(machines, periods) > MOST_STATES or 2 * comb(machines + periods, machines) > MOST_STATES:
        need = f"{machines} machines with a minimum of {periods} periods need more than {MOST_STATES} states"
        advice = "shorten the minimum, or group the machines"
        plant.refuse("machine_time_up_minimum", f"{need} to be committed machine by machine; {advice}")
