"""What an operator knows: the actual case so far, and the forecast from there on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case.components import GROUPS, field_at
from distsched.case.hours import read_moment
from distsched.case.model import Case, settings_of
from distsched.case.scenario_changes import Scenario, by_owner, differences, with_values
from distsched.case.scenarios import probabilities, varied
from distsched.errors import InputError
from distsched.schema.component import REPAIR_HOURS, Component
from distsched.schema.draft import ever
from distsched.schema.fields import DURATION, FLAGS, fields_of, same
from distsched.schema.periods import periods_up
from distsched.schema.problems import Place, Problems

THERMAL, TRIPS = "thermal_generators", "forced_outage"
SPAN_ENDS = ("first_period", "last_period")


def members_of(case: Case) -> Iterator[tuple[Place, Any]]:
    yield (), settings_of(case)
    yield from (((group, name), member) for group in GROUPS for name, member in getattr(case, group).items())


def value_at(case: Case, place: Place) -> Any:
    return getattr(getattr(case, place[0])[place[1]] if place[1:] else case, place[-1])


def changed(case: Case, values: Mapping[Place, Any], **fields: Any) -> Case:
    """A copy with other values, which are valid already."""
    fields = {**vars(case), "_with_noise": {}, **fields}
    for owner, own in by_owner(values).items():
        if not owner:
            fields.update(own)
            continue
        group, name = owner
        if fields[group] is getattr(case, group):
            fields[group] = dict(fields[group])
        fields[group][name] = with_values(fields[group][name], own)
    copy = object.__new__(Case)
    vars(copy).update(fields)
    return copy


def needs_spinning_reserve(case: Case) -> bool:
    return ever(case.reserves) or any(ever(region.reserves) for region in case.regions.values())


def expected(forecast: Case) -> Case:
    """Without scenarios, and with the mean of their series."""
    means = {}
    for place in varied(forecast):
        if (
            (kind := field_at(place).type).hourly
            and kind is not FLAGS
            and (own := value_at(forecast, place)) is not None
        ):
            values = (each.changes.get(place, own) for each in forecast.scenarios.values())
            means[place] = sum(
                share * each for share, each in zip(probabilities(forecast).tolist(), values, strict=True) if share
            )
    return changed(forecast, means, scenarios={})


def with_futures(mean: Case, forecast: Case, cut: Callable[[Case], Case]) -> Case:
    """`mean` with the forecast's scenarios, each cut as it was."""
    scenarios = {}
    for name, scenario in forecast.scenarios.items():
        pairs = zip(members_of(mean), members_of(cut(forecast.scenario(name))), strict=True)
        changes = {(*at, key): new for (at, one), (_, other) in pairs for key, new in differences(one, other).items()}
        scenarios[name] = Scenario(scenario.probability, changes, changes)
    return changed(mean, {}, scenarios=scenarios)


def periods_in_one(forecast: Case, actual: Case) -> int:
    """How many periods of the actual case make one of the forecast. Raises unless the two cover the same time."""
    if actual.scenarios:
        raise InputError("the actual case has scenarios, but only one thing happens; give one of them as a case")
    ratio, rest = divmod(forecast.period_minutes, actual.period_minutes)
    if rest:
        lengths = (
            f"{forecast.period_minutes} minutes are not a whole number of the actual case's {actual.period_minutes}"
        )
        raise InputError(f"the forecast's periods of {lengths}")
    if forecast.time_periods * ratio != actual.time_periods:
        hours = [f"{case.time_periods * case.period_hours:g} hours" for case in (forecast, actual)]
        raise InputError(f"the forecast covers {hours[0]}, but the actual case {hours[1]}")
    if (
        forecast.timestamps
        and actual.timestamps
        and read_moment(forecast.timestamps[0]) != read_moment(actual.timestamps[0])
    ):
        raise InputError(
            f"the forecast begins at {forecast.timestamps[0]}, but the actual case at {actual.timestamps[0]}"
        )
    return ratio


class Knowledge:
    """`forecast` has no trip, and the actual case's initial state, quick-start units and order of members."""

    def __init__(self, forecast: Case, actual: Case) -> None:
        self.actual, self.ratio = actual, periods_in_one(forecast, actual)
        _check_same_members(forecast, actual)
        initial = {
            (*owner, key): value
            for owner, member in members_of(actual)
            for key, value in vars(member).items()
            if key.endswith("_t0") or key == "quick_start"
        }
        ordered = {group: {name: getattr(forecast, group)[name] for name in getattr(actual, group)} for group in GROUPS}
        trips = {(THERMAL, name, TRIPS): 0.0 for name in actual.thermal_generators}
        scenarios = {
            name: replace(each, changes={place: value for place, value in each.changes.items() if place not in trips})
            for name, each in forecast.scenarios.items()
        }
        self.forecast = changed(changed(forecast, {}, **ordered, scenarios=scenarios), initial | trips)
        self.expected = expected(self.forecast)
        differing, periods = dict(self._differences()), actual.time_periods
        hourly = [place for place in differing if field_at(place).type.hourly]
        self._truth = {place: np.broadcast_to(value_at(actual, place), periods) for place in hourly}
        self._trips = [place for place in hourly if place[-1] == TRIPS]
        self._series = {place: np.full(periods, differing[place]) for place in hourly if place[-1] != TRIPS}
        self._dated = {place: value for place, value in differing.items() if place not in self._truth}
        self._seen = 0

        surprises, self._tripping = np.zeros((2, periods + 1), bool)
        for place, series in self._series.items():
            surprises[:-1] |= series != self._truth[place]
        for place in self._dated:
            surprises[[first - 1 for first in self._firsts(place)]] = True
        for place in self._trips:
            self._tripping[:-1] |= np.diff(self._truth[place], prepend=0) != 0
        self._surprises = np.r_[np.flatnonzero(surprises), np.iinfo(int).max]

    def as_forecast(self, periods: slice) -> bool:
        """Whether nothing but trips departs from the forecast in these periods."""
        return bool(self._surprises[np.searchsorted(self._surprises, periods.start)] >= periods.stop)

    def trips_or_returns(self, period: int) -> bool:
        return bool(self._tripping[period])

    def any_out(self, period: int) -> bool:
        return any(self._truth[place][period] for place in self._trips)

    def at(self, period: int, sight: int, repaired: bool = False) -> Case:
        """The actual case as known in this period, with so many in sight. Units stay out, unless `repaired`.

        It shares its series with the case of any later call.
        """
        seen = max(min(period + sight, self.actual.time_periods), self._seen)
        for place, series in self._series.items():
            series[self._seen : seen] = self._truth[place][self._seen : seen]
        self._seen, every = seen, np.arange(self.actual.time_periods)
        dated = {place: self._revealed(place, forecast, seen) for place, forecast in self._dated.items()}
        outages = {
            place: self._truth[place][every.clip(max=period)] * ~(repaired & (every > period)) for place in self._trips
        }
        return changed(self.actual, self._series | dated | outages)

    def forecast_at(self, period: int, repaired: bool = False) -> Case:
        """With the budgets and limits that have begun. A unit that is out stays so for its repair time, or a period."""
        known, done = dict[Place, Any](), period // self.ratio
        for place in self._dated:
            known[place] = self._revealed(place, value_at(self.expected, place), period + 1)
        for place in self._trips:
            out = known[place] = np.zeros(self.forecast.time_periods)
            out[:done] = self._truth[place][:period].reshape(-1, self.ratio).max(axis=1, initial=0)
            hours = self.actual.thermal_generators[place[1]].repair_hours or REPAIR_HOURS
            lasts = 1 if repaired else periods_up(hours, self.forecast.period_hours)
            out[done : done + lasts] = self._truth[place][period]
        return changed(self.forecast, known)

    def _firsts(self, place: Place) -> list[int]:
        truth = value_at(self.actual, place)
        records = truth if isinstance(truth, tuple) else [getattr(self.actual, place[0])[place[1]]]
        return [span_of(each)[0] for each in records]

    def _revealed(self, place: Place, forecast: Any, seen: int) -> Any:
        """A budget or a limit is known once its first period is. It keeps the spans of `forecast`."""
        truth, begun = value_at(self.actual, place), [first <= seen for first in self._firsts(place)]
        if not isinstance(truth, tuple):
            return truth if begun[0] else forecast
        records = zip(truth, forecast, begun, strict=True)
        return tuple(_with_span(own, span_of(other)) if is_known else other for own, other, is_known in records)

    def _differences(self) -> Iterator[tuple[Place, Any]]:
        """The forecast's values, in the actual periods, that are not the actual ones."""
        problems = Problems("the actual case")
        for (owner, truth), (_, member) in zip(members_of(self.actual), members_of(self.expected), strict=True):
            for key, field in fields_of(type(truth)).items():
                own, other = getattr(truth, key), _finer(member, key, self.ratio)
                if key == "period_minutes" or same(own, other) or (field.descriptive and not field.type.hourly):
                    continue
                if (
                    field.type is DURATION
                    and None not in (own, other)
                    and max(own, other) <= self.expected.period_hours
                ):
                    continue  # a default of one period
                if (
                    own is not None
                    and other is not None
                    and (field.type.hourly or (not field.fixed and _has_spans(truth, key, other)))
                ):
                    yield (*owner, key), other
                elif not field.descriptive:
                    problems.add((*owner, key), "is not as in the forecast; only series, budgets and limits may differ")
        problems.raise_if_any()


def _check_same_members(forecast: Case, actual: Case) -> None:
    problems = Problems("the actual case")
    for group in GROUPS:
        for name in sorted(getattr(forecast, group).keys() ^ getattr(actual, group).keys()):
            fault = "is not in the forecast" if name in getattr(actual, group) else "is missing, but in the forecast"
            problems.add((group, name), f"{fault}; the two must be the same system")
    problems.raise_if_any()


def span_of(record: Any) -> tuple[int, int | None]:
    """A record that is a plain tuple begins with its span."""
    return record[:2] if isinstance(record, tuple) else (record.first_period, record.last_period)


def _has_spans(member: Component, key: str, other: Any) -> bool:
    """Whether a field holds only for spans of periods, which are the same in its other value."""
    kind, own = fields_of(type(member))[key].type, getattr(member, key)
    if SPAN_ENDS[0] in kind.columns:
        return list(map(span_of, own)) == list(map(span_of, other))
    return hasattr(member, SPAN_ENDS[0]) and isinstance(own, float)


def _with_span(record: Any, span: tuple[int, int | None]) -> Any:
    if isinstance(record, tuple):
        return (*span, *record[2:])
    return replace(record, **dict(zip(SPAN_ENDS, span, strict=True)))


def _finer(member: Component, key: str, ratio: int) -> Any:
    """A field in periods that are so many times shorter."""

    def finer(first: int, last: int | None) -> tuple[int, int | None]:
        return (first - 1) * ratio + 1, last and last * ratio

    if isinstance(value := getattr(member, key), np.ndarray):
        return value.repeat(ratio)
    if key in SPAN_ENDS:
        return finer(*span_of(member))[SPAN_ENDS.index(key)]
    if SPAN_ENDS[0] in fields_of(type(member))[key].type.columns:
        return tuple(_with_span(each, finer(*span_of(each))) for each in value)
    return value
