"""Dates as periods of a case, and series that are given by month or by date."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from distsched.case.hours import DAY, MINUTE, read_moment
from distsched.schema.fields import DATE, NUMBERS, Series, Type, held
from distsched.schema.problems import Invalid, blaming, show

MONTHS = "january february march april may june july august september october november december"
REGULAR_ROWS = 4  # so many at equal steps are a record that ends, and not a list of changes


class Stretch(NamedTuple):
    """A year, a month or a day; or a moment, which ends where it starts."""

    start: datetime
    end: datetime


def month_named(word: Any) -> int | None:
    """From 1, for 'Jul', 'July' and the like."""
    word, names = str(word).strip().casefold().removesuffix("."), enumerate(MONTHS.split(), 1)
    return next((number for number, name in names if len(word) > 2 and name.startswith(word)), None)


def _next_month(day: datetime) -> datetime:
    return (day.replace(day=1) + 32 * DAY).replace(day=1)


def stretch_of(value: Any) -> Stretch:
    text = DATE.read(value, 0)
    with suppress(ValueError, OverflowError, Invalid):
        if parts := re.fullmatch(r"(\d{4})(?:-(\d\d))?", text):
            start = datetime(int(parts[1]), int(parts[2] or 1), 1)
            return Stretch(start, _next_month(start) if parts[2] else start.replace(year=start.year + 1))
        start = read_moment(text)
        return Stretch(start, start + DAY if len(text) <= len("2030-01-07") else start)
    raise Invalid(f"{show(text)} is not an ISO 8601 date, such as 2030-01, 2030-01-07 or 2030-01-07T08:00")


class Calendar:
    """When a case's periods start. A date without a UTC offset is on the clock of the timestamps."""

    def __init__(self, timestamps: Sequence[str] | None, period_minutes: int) -> None:
        self.timestamps, self.step = timestamps, period_minutes * MINUTE

    @cached_property
    def _starts(self) -> list[datetime]:
        if not self.timestamps:
            raise Invalid("is given by date, so the case needs timestamps")
        return list(map(datetime.fromisoformat, self.timestamps))

    @cached_property
    def _clocks(self) -> tuple[np.ndarray, np.ndarray]:
        """The latest local time so far, which stands still while the clocks go back, and the time in UTC."""
        local = np.array([each.replace(tzinfo=None) for each in self._starts], "M8[s]")
        offsets = np.array([each.utcoffset() or timedelta(0) for each in self._starts], "m8[s]")
        return np.maximum.accumulate(local), local - offsets

    def before(self, moment: datetime) -> int:
        """How many periods start before a moment."""
        is_zoned = moment.tzinfo is not None and self._starts[0].tzinfo is not None
        plain = (moment.astimezone(UTC) if is_zoned else moment).replace(tzinfo=None)
        return int(np.searchsorted(self._clocks[is_zoned], np.datetime64(plain, "s")))

    def begun(self, moment: datetime) -> int:
        """The period, from 0, in which a moment lies: -1 before the first, and their number after the last."""
        count = self.before(moment + timedelta(seconds=1))
        return count if self.before(moment - self.step + timedelta(seconds=1)) == len(self._starts) else count - 1

    def takes(self, value: Any, periods: int) -> bool:
        """Whether a series is given by date: as an object, or as a pandas Series of other periods than the case's."""
        if isinstance(value, Mapping):
            return True
        kind = getattr(getattr(value, "index", None), "inferred_type", "")
        return kind in ("datetime64", "period", "date") and value.ndim == 1 and len(value) != periods

    def series(self, value: Any, kind: Type = NUMBERS) -> Series:
        """Each period has the value that holds at its start."""
        pairs = list(value.items())
        rows, values = self.rows([key for key, _ in pairs]), np.zeros(len(pairs))
        for row in np.unique(rows).tolist():
            with blaming(str(pairs[row][0])):
                values[row] = kind.read(pairs[row][1], 0)
        series = values[rows]
        return held(series[0] if (series == series[0]).all() else series)

    def rows(self, dates: Sequence[Any]) -> np.ndarray:
        """[period]: which of these dates holds. A month or a year holds for itself, and any other until the next."""
        starts = self._starts
        if not dates:
            raise Invalid("is empty")
        if all(months := list(map(month_named, dates))):
            return _looked_up(dates, months, [each.month for each in starts], lambda n: MONTHS.split()[n - 1].title())
        texts = [DATE.read(each, 0) for each in dates]
        stretches = list(map(stretch_of, texts))
        if not any(is_long := [each.end - each.start > DAY for each in stretches]):
            return self._steps(texts, [each.start for each in stretches])
        if not all(is_long) or len(set(map(len, texts))) > 1:
            raise Invalid("mixes years, months and days; give one kind")
        return _looked_up(dates, texts, [each.isoformat()[: len(texts[0])] for each in starts], str)

    def _steps(self, texts: list[str], moments: list[datetime]) -> np.ndarray:
        if len({each.tzinfo is None for each in moments}) > 1:
            raise Invalid("only some of its dates have a UTC offset")
        order, periods = sorted(range(len(moments)), key=moments.__getitem__), len(self._starts)
        texts, moments = [texts[row] for row in order], [moments[row] for row in order]
        firsts = np.array(list(map(self.before, moments)))
        if firsts[0] > 0:
            raise Invalid(f"begins at {texts[0]}, after the case, which starts at {self._starts[0].isoformat()}")
        for row in np.flatnonzero(np.diff(firsts) == 0).tolist():
            if moments[row] == moments[row + 1]:
                raise Invalid(f"{texts[row]} is given twice")
            if 0 <= self.begun(moments[row]) < periods:
                raise Invalid(f"{texts[row]} holds in no period: its dates are closer than the case's periods")
        if moments[1:] and all((each + DAY).day == 1 for each in moments) and moments[1] - moments[0] < 32 * DAY:
            raise Invalid("is dated at the ends of months, but a value holds from its date on; give months, as 2030-01")
        if (end := _end_of_record(moments)) and self.before(end) < periods:
            raise Invalid(f"ends with {texts[-1]}, before the case does; to keep its value, repeat it for the last day")
        rows = np.searchsorted(firsts, np.arange(periods), "right") - 1
        if max(periods / 2, REGULAR_ROWS) < len(np.unique(rows)) < periods:
            lacking = self._starts[int(np.argmin(np.diff(rows))) + 1]
            raise Invalid(f"has a value for most periods, but none for {lacking.isoformat()}")
        return np.asarray(np.array(order)[rows])


def _end_of_record(moments: list[datetime]) -> datetime | None:
    if len(moments) < REGULAR_ROWS:
        return None
    if all(_next_month(one) == other for one, other in pairwise(moments)):
        return _next_month(moments[-1])
    steps = {other - one for one, other in pairwise(moments)}
    return moments[-1] + min(steps) if len(steps) == 1 else None


def _looked_up(dates: Sequence[Any], keys: list[Any], wanted: list[Any], name: Any) -> np.ndarray:
    row = {key: place for place, key in enumerate(keys)}
    if len(row) < len(keys):
        raise Invalid(f"{next(dates[place] for place, key in enumerate(keys) if row[key] != place)} is given twice")
    if missing := next((key for key in wanted if key not in row), None):
        raise Invalid(f"has no value for {name(missing)}")
    return np.array([row[key] for key in wanted])
