"""How often a system falls short, and by how much: of one sample, and estimated from many."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.case.days import day_starts
from distsched.common import columns
from distsched.result import Record
from distsched.result.arrays import SeriesTable
from distsched.verify import TOLERANCE

METRICS = ("lolh", "lole_days", "eue_mwh")
CONFIDENCE = 0.95
FEWEST_SAMPLES, FEWEST_SHORT = 30, 10  # before the spread of rare events is known well enough to stop on it
ALL = None  # in place of a region or a month

Loss = Mapping[str, Any]  # as `loss_of` gives it


def loss_of(case: Case, result: Record) -> dict[str, Any]:
    """Of a result with a schedule and no scenarios, for its summary. It lists only where demand goes unserved."""
    mw = SeriesTable(result.balance, "region", case.time_periods).of(list(case.regions), "unserved_mw")
    mw = np.where(mw > TOLERANCE, mw, 0.0)
    month = np.array([datetime.fromisoformat(stamp).month for stamp in case.timestamps or ()], int)
    day = np.searchsorted(day_starts(case), np.arange(case.time_periods), "right")
    months, short, totals = np.unique(month).tolist(), np.flatnonzero(mw.any(axis=0)), []
    for region, own in ((ALL, mw.sum(axis=0)), *zip(case.regions, mw, strict=True)) if len(short) else ():
        for number in (ALL, *months):
            if len(periods := np.flatnonzero(own if number is ALL else own * (month == number))):
                hours, energy = len(periods) * case.period_hours, float(own[periods].sum()) * case.period_hours
                totals.append([region, number, hours, len(np.unique(day[periods])), energy])
    clock = {
        "count": case.time_periods,
        "minutes": case.period_minutes,
        "start": case.timestamps and case.timestamps[0],
    }
    when = {"periods": short.tolist(), "mw": mw[:, short].sum(axis=0).tolist()}
    return {"regions": list(case.regions), "months": months, "totals": totals, **clock, **when}


def interval(values: np.ndarray) -> np.ndarray:
    """The mean along the first axis, and the ends of Student's interval for it. One value has none."""
    from scipy.special import stdtrit

    mean, count = values.mean(axis=0), len(values)
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(axis=0, ddof=1) / count**0.5 if count > 1 else np.nan
    return np.array([mean, np.maximum(mean - reach, 0), mean + reach])


def is_precise(losses: Sequence[Loss], precision: float) -> bool:
    """Whether the expected unserved energy is known to within this share of itself."""
    energy = np.array([each["totals"][0][-1] if each["totals"] else 0.0 for each in losses])
    if len(energy) < FEWEST_SAMPLES or np.count_nonzero(energy) < FEWEST_SHORT:
        return False
    mean, _, high = interval(energy)
    return bool(high - mean <= precision * mean)


class Sampled(NamedTuple):
    """What is known of one table of samples."""

    losses: Sequence[Loss]
    biased: bool  # whether any sample has no schedule. Those are likely the worst, so nothing can be estimated


def _numbers(values: Sequence[int | None]) -> pa.Array:
    return columns.column(np.array(values, float)).cast(pa.int32())


def adequacy_table(tables: Mapping[str, Sampled]) -> pa.Table:
    rows, estimates = [], []
    for name, (losses, biased) in tables.items():
        regions, months = ({each: None for loss in losses for each in loss[key]} for key in ("regions", "months"))
        places = [(region, month) for region in (ALL, *regions) for month in (ALL, *sorted(months))]
        values: dict[tuple, np.ndarray] = defaultdict(lambda: np.zeros((len(losses), len(METRICS))))  # noqa: B023
        for number, loss in enumerate(losses):
            for region, month, *metrics in loss["totals"]:
                values[region, month][number] = metrics
        for place in places:
            rows += [(*place, metric, name, len(losses)) for metric in METRICS]
            estimates.append(np.full((3, len(METRICS)), np.nan) if biased else interval(values.pop(place, values[()])))
    region, month, metric, samples, count = map(list, zip(*rows, strict=True))
    ends = dict(zip(("mean", "low", "high"), np.hstack(estimates), strict=True))
    keys = {"region": columns.text(region), "month": _numbers(month), "metric": metric}
    return columns.table({**keys, **ends, "samples": samples, "count": np.array(count)})


def risk_table(tables: Mapping[str, Sampled]) -> pa.Table:
    """By period, on the clock of each table's longest sample."""
    parts = []
    for name, (losses, biased) in tables.items():
        clock = max(losses, key=lambda loss: loss["count"], default=None)
        if clock is None or biased or any(loss["minutes"] != clock["minutes"] for loss in losses):
            continue
        period, (reaching, short, mw) = np.arange(clock["count"]), np.zeros((3, clock["count"]))
        for loss in losses:
            reaching[: loss["count"]] += 1
            short[loss["periods"]] += 1
            mw[loss["periods"]] += loss["mw"]
        start = datetime.fromisoformat(clock["start"] or "2001-01-01")
        moments = [start + timedelta(minutes=each) for each in (period * clock["minutes"]).tolist()]
        month, hour = [each.month if clock["start"] else None for each in moments], [each.hour for each in moments]
        when = {"period": period + 1, "month": _numbers(month), "hour": _numbers(hour)}
        parts.append(
            {"samples": [name] * len(period), **when, "probability": short / reaching, "unserved_mw": mw / reaching}
        )
    return pa.concat_tables(map(columns.table, parts)) if parts else columns.table({"samples": list[str]()})
