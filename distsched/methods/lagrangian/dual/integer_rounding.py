"""Mixed-integer rounding of one row, Σ y ≥ b, in which each y lies in a range that depends on a unit's state.

For any step δ and r in (0, δ], F(y) = r·⌊y/δ⌋ + min(r, y mod δ) never falls and is subadditive. So for references c,
Σ F(y − c) ≥ F(b − Σ c). Each F(y − c) is then replaced by something linear that is never less: a slope times y, plus a
constant for each state. The cut is valid whatever is chosen. The search only decides how much it cuts off.
"""

from math import floor, inf, sqrt
from typing import Any

import numpy as np

from distsched import settings
from distsched.kernels import helper, inline, kernel
from distsched.kinds.thermal.run_states import OFF, RUNNING, STATES

ITEM = np.dtype(
    [
        *((name, "f8", STATES) for name in ("low", "high", "share", "constant")),  # by state; share is the time in it
        *((name, "f8") for name in ("mean", "reference", "other", "slope", "doubt")),
    ]
)
ROUNDED = np.dtype([(name, "f8") for name in ("wanted", "step", "rest", "requirement", "score")])
LEAST_STEP, LEAST_REST = 0.5, 0.01  # MW, and a share of the step: no cut may hang on a tolerance
LEAN = 1e-4  # the weight of every state and level, which breaks ties towards the stronger cut


@inline
def rounded(y: float, step: float, rest: float) -> float:
    whole = floor(y / step)
    return rest * whole + min(rest, y - whole * step)


@inline
def highest(low: float, high: float, step: float, rest: float, slope: float) -> float:
    """The most of F(y) − slope·y over a range: at an end, or at the first or last corner where F levels off."""
    if slope == 0:
        return rounded(high, step, rest)
    most = max(rounded(low, step, rest) - slope * low, rounded(high, step, rest) - slope * high)
    first, last = -floor((rest - low) / step), floor((high - rest) / step)
    if first <= last:
        for whole in (first, last):
            most = max(most, rest * (whole + 1) - slope * (whole * step + rest))
    return most


@helper
def with_slope(item: Any, step: float, rest: float, slope: float) -> float:
    """Set an item's constants for a slope. Returns what it then adds to the cut at the mean."""
    total, item.slope = slope * item.mean, slope
    for state in range(STATES):
        low, high = item.low[state] - item.reference, item.high[state] - item.reference
        item.constant[state] = highest(low, high, step, rest, slope) - slope * item.reference
        total += item.share[state] * item.constant[state]
    return total


@helper
def linearize(item: Any, step: float, rest: float) -> float:
    """Choose the slope that adds least."""
    low, high = item.low[RUNNING] - item.reference, item.high[RUNNING] - item.reference
    chord = (rounded(high, step, rest) - rounded(low, step, rest)) / max(high - low, 1e-9)
    best, least, lean = 0.0, inf, 0.0
    for slope in (0.0, 1.0, chord):
        total = with_slope(item, step, rest, slope)
        lean = LEAN * (item.constant[RUNNING] + item.constant[OFF] + slope * (item.reference + 0.3 * low + 0.7 * high))
        if total + lean < least:
            best, least = slope, total + lean
    return with_slope(item, step, rest, best)


@helper
def score(items: np.ndarray, row: Any, step: float) -> float:
    """By how much the mean misses the cut with this step, against the size of the cut's weights."""
    if step < LEAST_STEP:
        return -inf
    wanted = row.wanted
    for item in items:
        wanted -= item.reference
    rest = wanted - floor(wanted / step) * step
    if not LEAST_REST * step < rest < (1 - LEAST_REST) * step:
        return -inf
    row.step, row.rest, row.requirement = step, rest, rounded(wanted, step, rest)
    lack, norm = row.requirement, rest * rest
    for item in items:
        if item.doubt > 0:
            lack -= linearize(item, step, rest)
            norm += (item.constant[RUNNING] - item.constant[OFF] + item.slope * item.high[RUNNING]) ** 2
    return lack / sqrt(sqrt(norm) * rest)


@helper
def choose_references(items: np.ndarray) -> None:
    """The end of its likeliest state's range that an item is nearest, and another to try."""
    for item in items:
        likeliest, running, low, high = OFF, RUNNING, 0.0, 0.0
        for state in range(STATES):
            likeliest = state if item.share[state] > item.share[likeliest] else likeliest
            running = state if state != OFF and item.share[state] > item.share[running] else running
            low, high = low + item.share[state] * item.low[state], high + item.share[state] * item.high[state]
        upper = high - item.mean <= item.mean - low
        item.reference = item.high[likeliest] if upper else item.low[likeliest]
        item.doubt = 1 - item.share[likeliest]
        if item.doubt > settings.FRACTIONAL:
            second = OFF if likeliest != OFF else running
            for state in range(STATES):
                second = state if state != likeliest and item.share[state] > item.share[second] else second
            item.other = item.high[second] if upper else item.low[second]
        else:
            item.other = item.low[likeliest] if upper else item.high[likeliest]
            item.doubt = max(item.doubt, 1e-9 * (abs(item.mean - item.reference) > 1e-6))


@helper
def search(items: np.ndarray, row: Any) -> None:
    choose_references(items)
    best, step, tried = 0.0, 0.0, 0
    for item in items:
        if item.doubt > settings.FRACTIONAL and tried < settings.CUT_TRIALS:
            tried += 1
            for size in (item.other - item.reference, item.high[RUNNING], item.low[RUNNING]):
                found = score(items, row, abs(size))
                if found > best:
                    best, step = found, abs(size)
    row.score = 0.0
    if step == 0:
        return
    for size in (step / 2, step / 3, 1.3 * step):
        found = score(items, row, size)
        if found > best:
            best, step = found, size
    for item in items:
        if item.doubt > 0:
            item.reference, item.other = item.other, item.reference
            found = score(items, row, step)
            if found > best:
                best = found
            else:
                item.reference, item.other = item.other, item.reference
    row.score = score(items, row, step)
    for item in items:
        linearize(item, row.step, row.rest)


@kernel
def round_rows(items: np.ndarray, rows: np.ndarray) -> None:
    """For each row of ITEM [row, item], find the cut that its mean misses most. Those found have a score above 0."""
    for index in range(len(rows)):
        search(items[index], rows[index])
