"""A storage plant as a case states it."""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb, inf
from typing import Any

from distsched.schema.component import Unit
from distsched.schema.draft import Draft
from distsched.schema.fields import AMOUNT, AMOUNTS, COUNT, FLAG, LIMIT, WHOLE, Hourly, choice, declare
from distsched.schema.problems import show

MOST_STATES = 2000  # of a by-machine plant's graph: its subproblem's time grows faster than this count
BY_MACHINE = ("machine_time_up_minimum", "generation_startup_cost", "pumping_startup_cost")
FINAL_POND = ("pond_final", "pond_final_minimum", "pond_final_maximum")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Storage(Unit):
    """A pumped-storage plant, or with minima of 0 a battery.

    Setting `machine_time_up_minimum` or a start-up cost commits the plant machine by machine. With n >= 1 machines in
    a mode (a normal hour), the level lies between n * minimum and n * maximum / machines, and generating reserve is
    also at most n * maximum / machines - level. Idle and fringe hours have n = 0. Each machine that starts in a mode
    pays that mode's cost and stays in it for the minimum time, which only the horizon's end cuts short.
    """

    generation_minimum: Hourly = declare(AMOUNTS, "MW", "One machine's least normal output", default=0.0)
    generation_maximum: Hourly = declare(AMOUNTS, "MW", "The plant's most output; 0 in an outage")
    pumping_minimum: Hourly = declare(AMOUNTS, "MW", "One machine's least normal pumping", default=0.0)
    pumping_maximum: Hourly = declare(AMOUNTS, "MW", "The plant's most pumping; 0 in an outage")
    machines: int = declare(COUNT, "", "Identical machines on the one pond", default=1)
    efficiency: float = declare(AMOUNT, "fraction", "Round trip: above 0, at most 1")
    pond_minimum: float = declare(AMOUNT, "MWh", "Lowest level, in pumping energy", default=0.0)
    pond_maximum: float = declare(AMOUNT, "MWh", "Highest level, in pumping energy")
    pond_t0: float = declare(AMOUNT, "MWh", "Level before hour 1", default=None, default_text="`pond_maximum`")
    pond_final: float | None = declare(
        AMOUNT, "MWh", "Exact level after the last hour", default=None, default_text="`pond_t0`"
    )
    pond_final_minimum: float | None = declare(AMOUNT, "MWh", "Lowest final level, instead of that", default=None)
    pond_final_maximum: float | None = declare(AMOUNT, "MWh", "Highest final level, likewise", default=None)
    fringe: bool = declare(FLAG, "", "Whether an hour beside a normal one may be below the minimum", default=True)
    state_t0: str = declare(choice("idle", "generation", "pumping"), "", "Mode before hour 1", default="idle")
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve while generating", default=inf)
    machine_time_up_minimum: int | None = declare(
        WHOLE, "hours", "By machine: shortest run of a machine in a mode", default=None
    )
    generation_startup_cost: float | None = declare(
        AMOUNT, "per start", "By machine: cost of starting one to generate", default=None
    )
    pumping_startup_cost: float | None = declare(
        AMOUNT, "per start", "By machine: cost of starting one to pump", default=None
    )
    machines_t0: int | None = declare(
        WHOLE, "", "By machine: running in `state_t0`, all free to stop", default=None, default_text="1, or 0 when idle"
    )

    @property
    def by_machine(self) -> bool:
        return (self.machine_time_up_minimum, self.generation_startup_cost, self.pumping_startup_cost) != (None,) * 3

    @property
    def running_t0(self) -> int:
        return 0 if self.state_t0 == "idle" else self.machines_t0 or 1

    @property
    def final_range(self) -> tuple[float, float]:
        """The lowest and highest pond level allowed after the last hour."""
        low, high = self.pond_final_minimum, self.pond_final_maximum
        if low is None and high is None:
            exact = self.pond_t0 if self.pond_final is None else self.pond_final
            return exact, exact
        return self.pond_minimum if low is None else low, self.pond_maximum if high is None else high

    @staticmethod
    def complete(plant: Draft) -> None:
        values = plant.values
        if not 0 < values["efficiency"] <= 1:
            plant.refuse(
                "efficiency", f"{show(values['efficiency'])} is not a fraction above 0 and at most 1, as 0.74 is"
            )
        for mode in ("generation", "pumping"):
            plant.ordered(f"{mode}_minimum", f"{mode}_maximum", only=values[f"{mode}_maximum"] > 0)
        _pond(plant)
        _machines(plant)

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        follow: dict[str, Any] = {}
        if self.pond_t0 == self.pond_maximum:
            follow["pond_t0"] = None
        if "pond_final" in changes:
            follow.update(dict.fromkeys(FINAL_POND))
        elif any(key in changes for key in FINAL_POND):
            follow["pond_final"] = None
        return follow

    def implied(self) -> tuple[str, ...]:
        return ("pond_t0",) if self.pond_t0 == self.pond_maximum else ()


def _pond(plant: Draft) -> None:
    values = plant.values
    plant.default("pond_t0", values["pond_maximum"])
    if plant.ordered("pond_minimum", "pond_maximum"):
        for level in ("pond_t0", "pond_final", "pond_final_minimum", "pond_final_maximum"):
            plant.ordered("pond_minimum", level, blame=level)
            plant.ordered(level, "pond_maximum")
    plant.ordered("pond_final_minimum", "pond_final_maximum")
    has_range = values["pond_final_minimum"] is not None or values["pond_final_maximum"] is not None
    if has_range and values["pond_final"] is not None:
        plant.refuse("pond_final", "is given together with a final range; keep one")


def _machines(plant: Draft) -> None:
    values = plant.values
    machines, running, state = values["machines"], values["machines_t0"], values["state_t0"]
    if plant.ordered("machines_t0", "machines") and running is not None and (running == 0) != (state == "idle"):
        plant.refuse("machines_t0", f"{running} contradicts state_t0 {show(state)}")
    if all(values[key] is None for key in BY_MACHINE):
        return
    hours = max(values["machine_time_up_minimum"] or 1, 1)
    if max(machines, hours) > MOST_STATES or 2 * comb(machines + hours, machines) > MOST_STATES:
        plant.refuse(
            "machine_time_up_minimum",
            f"{machines} machines with a minimum of {hours} hours need more than {MOST_STATES} states to be committed "
            "machine by machine; shorten the minimum, or group the machines",
        )
