"""What both thermal DPs share: the workspace, the cost of one period, and the periods off between runs."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import inline, record
from distsched.kinds.thermal.arrays import FOREVER, MAY_STOP, SWITCHING

EPSILON = 1e-9  # MW
BEFORE = -1  # in place of a period: the state that the unit was in before the first
ANYWHERE = (0.0, inf, inf)  # the limits of a period that is neither a run's first nor its last

PERIOD = record(
    "low top cap fuel "  # the level lies in [low, top], and level + reserve is at most cap
    "start_fuel "  # as in PROFILE
    "price reserve_price "  # λ less any cost per MWh, and μ
    "on_price start_price "  # what being on earns, and what a start does
    "opened "  # the cost to date of a run that starts in this period, on its DP's own scale
    "stopped stop_level "  # the least cost to date with this the first period off, and the level just before
    "level power reserve "  # the answer
    f"{' '.join(SWITCHING)} stop_cost start_cost",  # as in EXTRA, and set only for a unit that has that
    "allowed on "
    "tripped "  # as in EXTRA, likewise
    "curve "  # where this period's segments begin in the unit's curve
    "run_start "  # where the run behind `stopped` began
    "off_start "  # where the time off before a start in this period began
    "log_start",  # this period's first entry in Workspace.log
)
WAITING = record("value", "since period")  # a time off that has lasted its minimum
SHAPE = record(
    "left value "  # where the function's domain begins, and its value there
    "lowest mature",  # the least offset of its runs, and of those that have lasted their minimum
    "first mature_start begin stop",  # its earliest start, the start behind `mature`, and its slice of pieces
)
PIECE = record("end slope")
STEP = record("low high", "first")  # the range of best previous levels, for the shape whose earliest start is `first`


class Workspace(NamedTuple):
    periods: np.ndarray  # PERIOD
    waiting: np.ndarray  # WAITING
    shapes: np.ndarray  # SHAPE
    pieces: np.ndarray  # PIECE; four equal parts: the last period's shapes, this period's, and two for scratch
    log: np.ndarray  # STEP


def workspace(periods: int, room: int = 1) -> Workspace:
    """A kernel that runs out of room says so, and is called again with more."""
    sizes = (periods + 1, periods + 2, periods + 1, 4 * 512 * room, 16 * periods * room)
    return Workspace(*map(np.zeros, sizes, (PERIOD, WAITING, SHAPE, PIECE, STEP)))


def enlarged(work: Workspace) -> Workspace:
    return workspace(len(work.periods) - 1, room=len(work.pieces) // 512)


@inline
def first_limits(unit: Any, period: Any) -> tuple[float, float, float]:
    """If this is a run's first period: the least and the most level, and the most level + reserve."""
    return (period.start_low, inf, period.start_cap) if unit.extra >= 0 else (unit.start_low, inf, unit.start_cap)


@inline
def last_limits(unit: Any, period: Any) -> tuple[float, float, float]:
    """Likewise, if it is its last."""
    if unit.extra >= 0:
        return period.stop_low, period.stop_top, period.stop_cap
    return unit.stop_low, unit.stop_top, unit.stop_cap


@inline
def both(one: tuple[float, float, float], other: tuple[float, float, float]) -> tuple[float, float, float]:
    return max(one[0], other[0]), min(one[1], other[1]), min(one[2], other[2])


@inline
def binds(limits: tuple[float, float, float], period: Any) -> bool:
    return bool(limits[0] > period.low or min(limits[1], limits[2]) < period.cap)


@inline
def stop_cost(unit: Any, first_off: Any) -> float:
    return first_off.stop_cost if unit.extra >= 0 else unit.stop_cost


@inline
def start_surcharge(unit: Any, period: Any) -> float:
    return period.start_cost if unit.extra >= 0 else 0.0


@inline
def fuel_cost(unit: Any, curve: np.ndarray, first: int, level: float) -> float:
    k = first
    while k + 1 < first + unit.segments and curve[k].end < level:
        k += 1
    return curve[k].cost + curve[k].slope * (level - curve[k].begin)


@inline
def start_cost(unit: Any, starts: np.ndarray, periods_off: int, start_fuel: float) -> float:
    k = unit.categories - 1
    while k > 0 and starts[k].lag > periods_off:
        k -= 1
    return starts[k].cost + starts[k].fuel * start_fuel


@inline
def level_at(unit: Any, curve: np.ndarray, first: int, fuel: float, price: float) -> float:
    """The level up to which the marginal cost is below the price."""
    level = 0.0
    for k in range(first, first + unit.segments):
        if fuel * curve[k].slope >= price:
            break
        level = curve[k].end
    return level


@inline
def best_level(unit: Any, curve: np.ndarray, period: Any, limits: tuple[float, float, float]) -> tuple[float, float]:
    """The best level in a period taken alone, and its cost less earnings."""
    low, cap = max(limits[0], period.low), min(limits[2], period.cap)
    top = min(limits[1], period.top, cap)
    if top < low - EPSILON:
        return 0.0, inf
    level = top
    if top > low:
        level = level_at(unit, curve, period.curve, period.fuel, period.price - period.reserve_price)
        if level < cap - unit.reserve_maximum:  # down here, output costs no reserve
            level = min(cap - unit.reserve_maximum, level_at(unit, curve, period.curve, period.fuel, period.price))
        level = min(max(level, low), top)
    held = min(cap - level, unit.reserve_maximum)
    earned = period.price * (unit.minimum + level) + period.reserve_price * held + period.on_price
    return level, period.fuel * fuel_cost(unit, curve, period.curve, level) - earned


@inline
def begin_waiting(unit: Any, periods: np.ndarray, waiting: np.ndarray) -> int:
    """Set up the periods off at the start of a DP. Returns how many are waiting."""
    periods[0].stopped = stop_cost(unit, periods[0]) if unit.on_before else inf
    periods[0].run_start = BEFORE
    waiting[0].value, waiting[0].since, waiting[0].period = 0.0, -unit.periods_before, BEFORE
    return 0 if unit.on_before else 1


@inline
def cheapest_start(
    unit: Any, starts: np.ndarray, periods: np.ndarray, waiting: np.ndarray, count: int, t: int, off_from: int
) -> tuple[float, int]:
    """The least cost to date of starting in period t, when the unit may be off from `off_from`, and the new count.

    With rising start-up costs, a later stop that cost no more makes an earlier one useless. So values rise along
    the queue, and a stop that has gone cold behind another is dropped too.
    """
    stop = t - unit.min_down
    if stop >= off_from and periods[stop].stopped < inf:
        value = periods[stop].stopped
        if unit.rising_starts:
            while count > 0 and waiting[count - 1].value >= value:
                count -= 1
        spread = starts[unit.categories - 1].cost - starts[0].cost
        spread += (starts[unit.categories - 1].fuel - starts[0].fuel) * unit.dearest_start_fuel
        if count == 0 or not unit.rising_starts or value < waiting[0].value + spread:
            waiting[count].value, waiting[count].since, waiting[count].period = value, stop, stop
            count += 1
    best = inf
    for k in range(count):
        if unit.rising_starts and waiting[k].value + starts[0].cost >= best:
            break
        value = waiting[k].value + start_cost(unit, starts, t - waiting[k].since, periods[t].start_fuel)
        if value < best:
            best, periods[t].off_start = value, waiting[k].period
    if count > 1 and unit.rising_starts and t - waiting[count - 1].since >= starts[unit.categories - 1].lag:
        count = 1
    return best + start_surcharge(unit, periods[t]) - periods[t].start_price, count


@inline
def cheapest_end_off(
    unit: Any, starts: np.ndarray, periods: np.ndarray, horizon: int, off_from: int
) -> tuple[float, int]:
    """The least cost of ending the horizon off, and where that time off began."""
    best, since = inf, BEFORE
    restarts = unit.periods_after < FOREVER
    if off_from == 0 and not unit.on_before:
        off_for = unit.periods_before + horizon + unit.periods_after
        best = start_cost(unit, starts, off_for, unit.start_fuel_after) if restarts else 0.0
    for stop in range(off_from, min(horizon, horizon + unit.periods_after - unit.min_down + 1)):
        value = periods[stop].stopped
        if restarts:
            value += start_cost(unit, starts, horizon - stop + unit.periods_after, unit.start_fuel_after)
        if value < best:
            best, since = value, stop
    return best, since


@inline
def trips_after(unit: Any, periods: np.ndarray, t: int, horizon: int) -> bool:
    return unit.extra >= 0 and t + 1 < horizon and periods[t + 1].tripped != 0


@inline
def may_stop_after(periods: np.ndarray, t: int, horizon: int) -> bool:
    return t + 1 < horizon and periods[t + 1].allowed & MAY_STOP != 0
