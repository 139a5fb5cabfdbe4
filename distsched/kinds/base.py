"""What the solver asks of a kind of unit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from distsched.common.control import Deadline
from distsched.common.horizon import Horizon
from distsched.coupling.products import Room
from distsched.coupling.program import Program
from distsched.coupling.rows import POWER
from distsched.linear.highs import Solution, Solver

MW = float(2**24)  # sums are whole multiples of 1/MW, so that they add up the same in any order
ROUNDING = 1e-7  # MW: limits this close are the same limit

A = TypeVar("A")
Arrays = dict[str, np.ndarray]  # each [unit, ...]. A schedule's are [unit, period], and one of them is `power`
Solve = Callable[[], Solution | None]  # solves an LP again, as it now stands


class Answer(NamedTuple):
    """Units' best schedules at some prices."""

    value: np.ndarray  # [unit]: at most the least cost less earnings; infinite if the unit's own rules conflict
    given: dict[int, np.ndarray]  # [unit, period] of each service
    schedule: Arrays  # it keeps each unit's own rules, or their convex relaxation
    warm: Arrays = {}  # noqa: RUF012  to start from next time. `water_value`, if there, goes into the result
    steps: int = 0  # of an inner loop


class Outputs(NamedTuple):
    """What a kernel fills in. Each is [unit, period] but `value`."""

    power: np.ndarray
    reserve: np.ndarray
    value: np.ndarray


def blank_outputs(units: int, periods: int) -> Outputs:
    return Outputs(np.zeros((units, periods)), np.zeros((units, periods)), np.zeros(units))


class UnitRows(ABC):
    """Some units in a program."""

    @abstractmethod
    def read(self, solution: Solution) -> Arrays: ...

    def make_integral(self, solver: Solver, solve: Solve, solution: Solution) -> Solution | None:
        """In an LP, take the decisions that are open, and return its solution then. None if that fails."""
        return solution

    def integers(self, schedule: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """In a MILP: the integer columns, and their values in a schedule."""
        return np.zeros(0, np.int32), np.zeros(0)


class Units(ABC, Generic[A]):
    """The units of one kind, as arrays that are never changed. Prices are `paid` [service, node, period]."""

    noun: ClassVar[str]  # as a message names one
    convex: ClassVar[bool] = True  # whether the mean of its answers is a schedule, or a relaxed one
    plan: Arrays | None = None  # a schedule from the coarse problem, if the units' answers are relaxed and make none
    rounds_roughly: ClassVar[bool] = False  # whether a dispatch takes its decisions so roughly that a MILP pays
    window_factor: ClassVar[float] = 1.0  # how much longer a window must be for these units to change in it

    def __init__(self, arrays: A) -> None:
        self.arrays = arrays

    def __len__(self) -> int:
        return len(self.node)

    # Arrays, and how to cut them

    @classmethod
    @abstractmethod
    def build(cls, units: dict[str, Any], node: np.ndarray, horizon: Horizon) -> Self: ...

    @property
    @abstractmethod
    def node(self) -> np.ndarray: ...

    @property
    def subproblem(self) -> np.ndarray:
        """A number for each unit. Those with the same are solved, and always taken, together."""
        return np.arange(len(self))

    @property
    def work(self) -> np.ndarray:
        """Each unit's share of a sweep, roughly, where a thermal unit without ramps is 1."""
        return np.ones(len(self))

    @property
    def longest_span(self) -> float:
        """The most periods that one dispatch LP should hold of these units."""
        return np.inf

    @property
    def needs_stages(self) -> bool:
        """Whether an answer for the whole horizon takes so long that it must be relaxed, stage by stage."""
        return False

    @property
    @abstractmethod
    def memory(self) -> float:
        """Over how many periods a choice of these units commonly bears on others."""

    @abstractmethod
    def take(self, which: np.ndarray, node: np.ndarray | None = None) -> Self:
        """The units at these rising indices, at other nodes if given."""

    @abstractmethod
    def window(self, periods: slice, whole: Arrays) -> Self:
        """These periods alone, such that any schedule of them fits back into `whole`."""

    def block(self, periods: slice, whole: Arrays) -> Self:
        """These periods alone, only to be priced. Their schedule need not fit back."""
        return self.window(periods, whole)

    def fits(self, whole: Arrays, periods: slice, inside: Arrays) -> bool:
        """Whether a window's schedule still fits, now that other windows, which do not touch it, have changed."""
        return True

    @property
    def wants_rough_schedule(self) -> bool:
        """Whether an LP of these units is slow, unless they are `around` one."""
        return False

    def around(self, schedule: Arrays, width: float) -> Self:
        """With an LP that is quicker for keeping near this schedule. A `width` of 1 suits the mean answers."""
        return self

    # Whole decisions: commitments and states

    @property
    def open_decisions(self) -> int:
        return 0

    def fixed(self, schedule: Arrays) -> Self:
        """With the decisions of this schedule."""
        return self

    def fixed_alone(self, paid: np.ndarray, deadline: Deadline) -> tuple[Self | None, list[int]]:
        """Where an LP has failed to take them: decisions for each unit by itself, and the units that have none."""
        return None, []

    # Prices

    def cold_start(self) -> Arrays:
        return {}

    @abstractmethod
    def answer(self, paid: np.ndarray, warm: Arrays, deadline: Deadline | None = None) -> Answer:
        """A pure function of its arguments, which it leaves as they are. Past the deadline, only `value` must hold."""

    def sweep(self, paid: np.ndarray, warm: Arrays, sums: np.ndarray, deadline: Deadline | None = None) -> Answer:
        """Answer, and add what is given to [service, node, period] sums in fixed point."""
        answer = self.answer(paid, warm, deadline)
        for service, given in answer.given.items():
            if service < len(sums):
                np.add.at(sums[service], self.node, (given * MW).astype(np.int64))
        return answer

    def relaxed_value(self, paid: np.ndarray) -> float:
        """A quick bound on the sum of the values."""
        return float(self.answer(paid, self.cold_start()).value.sum())

    def merit_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """Costs per MWh, and the mean MW on offer at each, for a first guess at prices."""
        return np.zeros(0), np.zeros(0)

    def dearest(self) -> float:
        """The largest cost per MWh, of either sign, that a unit may meet."""
        return 0.0

    def without_costs(self) -> Self:
        return self

    # Schedules

    @abstractmethod
    def rows(self, program: Program, integer: bool = False) -> UnitRows:
        """Add the units to an LP, or with `integer` to a MILP that is exact."""

    @abstractmethod
    def account(self, schedule: Arrays) -> tuple[float, dict[int, np.ndarray]]:
        """A schedule's cost, and what it gives of each service."""

    def services(self, schedule: Arrays) -> dict[int, np.ndarray]:
        """The same without reserve, which takes work to find."""
        return {POWER: schedule["power"]}

    def reported(self, schedule: Arrays, hours: float) -> Arrays:
        """A schedule as the verifier takes it, for periods of so many hours."""
        return schedule

    def power_range(self) -> tuple[np.ndarray, np.ndarray]:
        """[unit, period]: the least output, and the most of output and reserve together. Cuts ask all but thermal."""
        raise NotImplementedError

    @abstractmethod
    def room_down(self, index: int) -> Room:
        """How far one unit can lower its output."""

    @classmethod
    @abstractmethod
    def conflict(cls, units: dict[str, Any], name: str, horizon: Horizon) -> str:
        """Why the unit of this name, whose value is infinite, has no schedule."""
