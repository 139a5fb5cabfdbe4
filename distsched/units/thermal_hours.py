"""What both thermal DPs share: the workspace, the cost of one hour, and the hours off between runs."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import inline
from distsched.problem.types import FOREVER, MAY_STOP, record

EPSILON = 1e-9  # MW
BEFORE = -1  # in place of an hour: the state that the unit was in before the first

HOUR = record(
    "low top cap fuel "  # the level lies in [low, top], and level + reserve is at most cap
    "price reserve_price "  # λ less any cost per MWh, and μ
    "opened "  # the cost to date of a run that starts in this hour, on its DP's own scale
    "stopped stop_level "  # the least cost to date with this the first hour off, and the level just before
    "level power reserve",  # the answer
    "allowed on "
    "run_start "  # where the run behind `stopped` began
    "off_start "  # where the time off before a start in this hour began
    "log_start",  # this hour's first entry in Workspace.log
)
WAITING = record("value", "since hour")  # a time off that has lasted its minimum
SHAPE = record(
    "left value "  # where the function's domain begins, and its value there
    "lowest mature",  # the least offset of its runs, and of those that have lasted their minimum
    "first mature_start begin stop",  # its earliest start, the start behind `mature`, and its slice of pieces
)
PIECE = record("end slope")
STEP = record("low high", "first")  # the range of best previous levels, for the shape whose earliest start is `first`


class Workspace(NamedTuple):
    hours: np.ndarray  # HOUR
    waiting: np.ndarray  # WAITING
    shapes: np.ndarray  # SHAPE
    pieces: np.ndarray  # PIECE; four equal parts: the last hour's shapes, this hour's, and two for scratch
    log: np.ndarray  # STEP


def workspace(hours: int, room: int = 1) -> Workspace:
    """A kernel that runs out of room says so, and is called again with more."""
    sizes = (hours + 1, hours + 2, hours + 1, 4 * 512 * room, 16 * hours * room)
    return Workspace(*map(np.zeros, sizes, (HOUR, WAITING, SHAPE, PIECE, STEP)))


def enlarged(work: Workspace) -> Workspace:
    return workspace(len(work.hours) - 1, room=len(work.pieces) // 512)


@inline
def fuel_cost(unit: Any, curve: np.ndarray, level: float) -> float:
    k = 0
    while k + 1 < unit.segments and curve[k].end < level:
        k += 1
    return curve[k].cost + curve[k].slope * (level - curve[k].begin)


@inline
def start_cost(unit: Any, starts: np.ndarray, hours_off: int) -> float:
    k = unit.categories - 1
    while k > 0 and starts[k].lag > hours_off:
        k -= 1
    return starts[k].cost


@inline
def level_at(unit: Any, curve: np.ndarray, fuel: float, price: float) -> float:
    """The level up to which the marginal cost is below the price."""
    level = 0.0
    for k in range(unit.segments):
        if fuel * curve[k].slope >= price:
            break
        level = curve[k].end
    return level


@inline
def best_level(unit: Any, curve: np.ndarray, hour: Any, top: float, cap: float) -> tuple[float, float]:
    """The best level in an hour taken alone, and its cost less earnings."""
    cap = min(cap, hour.cap)
    top = min(top, hour.top, cap)
    if top < hour.low - EPSILON:
        return 0.0, inf
    level = top
    if top > hour.low:
        level = level_at(unit, curve, hour.fuel, hour.price - hour.reserve_price)
        if level < cap - unit.reserve_maximum:  # down here, output costs no reserve
            level = min(cap - unit.reserve_maximum, level_at(unit, curve, hour.fuel, hour.price))
        level = min(max(level, hour.low), top)
    earned = hour.price * (unit.minimum + level) + hour.reserve_price * min(cap - level, unit.reserve_maximum)
    return level, hour.fuel * fuel_cost(unit, curve, level) - earned


@inline
def begin_waiting(unit: Any, hours: np.ndarray, waiting: np.ndarray) -> int:
    """Set up the hours off at the start of a DP. Returns how many are waiting."""
    hours[0].stopped = unit.shutdown_cost if unit.on_before else inf
    hours[0].run_start = BEFORE
    waiting[0].value, waiting[0].since, waiting[0].hour = 0.0, -unit.hours_before, BEFORE
    return 0 if unit.on_before else 1


@inline
def cheapest_start(
    unit: Any, starts: np.ndarray, hours: np.ndarray, waiting: np.ndarray, count: int, t: int, off_from: int
) -> tuple[float, int]:
    """The least cost to date of starting in hour t, when the unit may be off from `off_from`, and the new count.

    With rising start-up costs, a later stop that cost no more makes an earlier one useless. So values rise along
    the queue, and a stop that has gone cold behind another is dropped too.
    """
    stop = t - unit.min_down
    if stop >= off_from and hours[stop].stopped < inf:
        value = hours[stop].stopped
        if unit.rising_starts:
            while count > 0 and waiting[count - 1].value >= value:
                count -= 1
        spread = starts[unit.categories - 1].cost - starts[0].cost
        if count == 0 or not unit.rising_starts or value < waiting[0].value + spread:
            waiting[count].value, waiting[count].since, waiting[count].hour = value, stop, stop
            count += 1
    best = inf
    for k in range(count):
        if unit.rising_starts and waiting[k].value + starts[0].cost >= best:
            break
        value = waiting[k].value + start_cost(unit, starts, t - waiting[k].since)
        if value < best:
            best, hours[t].off_start = value, waiting[k].hour
    if count > 1 and unit.rising_starts and t - waiting[count - 1].since >= starts[unit.categories - 1].lag:
        count = 1
    return best, count


@inline
def cheapest_end_off(
    unit: Any, starts: np.ndarray, hours: np.ndarray, horizon: int, off_from: int
) -> tuple[float, int]:
    """The least cost of ending the horizon off, and where that time off began."""
    best, since = inf, BEFORE
    restarts = unit.hours_after < FOREVER
    if off_from == 0 and not unit.on_before:
        best = start_cost(unit, starts, unit.hours_before + horizon + unit.hours_after) if restarts else 0.0
    for stop in range(off_from, min(horizon, horizon + unit.hours_after - unit.min_down + 1)):
        value = hours[stop].stopped
        if restarts:
            value += start_cost(unit, starts, horizon - stop + unit.hours_after)
        if value < best:
            best, since = value, stop
    return best, since


@inline
def may_stop_after(hours: np.ndarray, t: int, horizon: int) -> bool:
    return t + 1 < horizon and hours[t + 1].allowed & MAY_STOP != 0
