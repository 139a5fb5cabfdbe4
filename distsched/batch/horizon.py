"""A scenario's `horizon`: the dates or periods that it keeps, and the length of its periods."""

from datetime import date, datetime, timedelta
from typing import Any

from distsched.batch.study_file import table
from distsched.case import Case
from distsched.case.hours import read_moment
from distsched.case.span import during, with_period_minutes
from distsched.schema.fields import COUNT
from distsched.schema.problems import Invalid, blaming, show


def with_horizon(case: Case, given: Any) -> Case:
    given, edges = table(given, ("from", "to", "first_period", "last_period", "period_minutes")), [0, case.time_periods]
    for end, (dated, counted) in enumerate((("from", "first_period"), ("to", "last_period"))):
        if dated in given and counted in given:
            raise Invalid(f"{dated} is given together with {counted}; keep one")
        with blaming(dated if dated in given else counted):
            if dated in given:
                edges[end] = _edge(case, given[dated], is_end=bool(end))
            elif counted in given:
                edges[end] = COUNT.read(given[counted], 0) - 1 + end
    case = during(case, *edges)
    with blaming("period_minutes"):
        return with_period_minutes(case, COUNT.read(given.get("period_minutes", case.period_minutes), 0))


def _edge(case: Case, given: Any, is_end: bool) -> int:
    """How many periods come before a moment. A bare date at the end includes that day."""
    if case.timestamps is None:
        raise Invalid("the case has no timestamps; give first_period and last_period")
    moment, edges = read_moment(given), [datetime.fromisoformat(stamp) for stamp in case.timestamps]
    edges.append(edges[-1] + timedelta(minutes=case.period_minutes))
    if moment.tzinfo is None:
        edges = [each.replace(tzinfo=None) for each in edges]
    elif edges[0].tzinfo is None:
        raise Invalid(f"{moment.isoformat()} has a time zone, and the case's timestamps have none")
    is_day = not isinstance(given, datetime) and (isinstance(given, date) or len(str(given)) <= len("2030-01-31"))
    if is_day and edges[0].date() <= moment.date() <= edges[-2].date():
        return sum(each < moment + timedelta(days=is_end) for each in edges[:-1])
    if is_day or moment not in edges:
        own = f"its periods run from {edges[0].isoformat()} to {edges[-1].isoformat()}"
        raise Invalid(
            f"{show(str(given))} is {'no day' if is_day else 'not the start or end of a period'} of the case: {own}"
        )
    return edges.index(moment)
