"""Data frames and time-indexed series among the fields of a case. No data-frame library is imported here."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.hours import HOUR, agreed_minutes, read_moment
from distsched.schema.fields import fields_of, read_name
from distsched.schema.problems import Invalid, Place, Problems, show, suggest

TIME_COLUMNS = ("timestamp", "period", "hour")
SCENARIO = "scenario"  # the column that says to which one a row belongs


def is_frame(value: Any) -> bool:
    """Of pandas, Polars or Arrow."""
    return hasattr(value, "columns") and hasattr(value, "shape")


def _columns(frame: Any, place: Place, problems: Problems) -> dict[Any, Any]:
    if isinstance(frame, Mapping):
        return dict(frame)
    names = list(frame.column_names if hasattr(frame, "to_pylist") else frame.columns)
    if len(set(names)) < len(names):
        problems.add(place, f"has two columns named {show(next(name for name in names if names.count(name) > 1))}")
        return {}
    return {name: frame[name] for name in names}


def rows(frame: Any, group: str, problems: Problems, name_column: str = "name") -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each row's name, from a `name` column or else the index, with its fields. A blank cell is left out."""
    columns = {key: _cells(column) for key, column in _columns(frame, (group,), problems).items()}
    if name_column in columns and "name" not in columns:
        columns["name"] = columns.pop(name_column)
    if "name" not in columns and not hasattr(frame, "index"):
        problems.add((group,), "the data frame needs a column called name")
        return
    for row, name in enumerate(columns.pop("name") if "name" in columns else frame.index.tolist()):
        yield name, {key: cells[row] for key, cells in columns.items() if cells[row] is not None}


def records(frame: Any, place: Place, problems: Problems) -> list[dict[str, Any]]:
    """Each row by column, with None for a blank."""
    columns = {key: _cells(column) for key, column in _columns(frame, place, problems).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _cells(column: Any) -> list[Any]:
    cells = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    blank = column.isna().tolist() if hasattr(column, "isna") else [cell != cell for cell in cells]
    return [None if missing else cell for cell, missing in zip(cells, blank, strict=True)]


def split_by_scenario(given: dict[str, Any], entries: dict[str, dict[str, Any]], problems: Problems) -> None:
    """Hands the rows of each frame of series that has a `scenario` column, or index level, to those scenarios.

    If the case lists no scenarios, these are they. The rows of the first stand for the case's own.
    """
    series, are_listed = given.get("series"), bool(entries)
    found: dict[Place, Any] = (
        {("series", key): frame for key, frame in series.items()} if isinstance(series, Mapping) else {}
    )
    for place, frame in [*found.items(), (("demand",), given.get("demand"))]:
        parts = _by_scenario(frame, place, problems)
        if parts is None or not (are_listed or len(parts) > 1):
            continue
        for name, part in parts.items():
            if are_listed and name not in entries:
                problems.add(place, f"unknown scenario {show(name)}{suggest(name, entries)}")
            else:
                _put(entries.setdefault(name, {}), place, part)
        for name in entries.keys() - parts.keys():
            problems.add(place, f"has no rows for the scenario {show(name)}")
        _put(given, place, next(iter(parts.values())))
        are_listed = True


def _put(fields: dict[str, Any], place: Place, frame: Any) -> None:
    fields[place[0]] = {**fields.get("series", {}), place[1]: frame} if place[1:] else frame


def _by_scenario(frame: Any, place: Place, problems: Problems) -> dict[str, Any] | None:
    """None unless it has a column of scenarios. One of decimal numbers is the series of something with that name."""
    is_pandas = hasattr(frame, "iloc")
    if is_pandas and SCENARIO in frame.index.names:
        names, rest = frame.index.get_level_values(SCENARIO).tolist(), frame.reset_index(SCENARIO, drop=True)
    elif is_frame(frame) and SCENARIO in (columns := _columns(frame, place, Problems())):
        names = _cells(columns.pop(SCENARIO))
        rest = frame[list(columns)] if is_pandas else frame.select(list(columns))
    else:
        return None
    if all(isinstance(name, float) for name in names) or len(set(names)) == len(names):
        return None
    chosen: dict[str, list[int]] = {}
    with problems.catching(*place):
        for row, name in enumerate(names):
            chosen.setdefault(read_name(name), []).append(row)
    return {name: rest.take(at) if hasattr(rest, "take") else rest[at] for name, at in chosen.items()} or None


def spread_series(given: dict[str, Any], groups: dict[str, dict[str, Any]], problems: Problems) -> None:
    """Moves each column of the frames in `series`, and of a frame of `demand`, to the member of that name."""
    series = given.pop("series", {})
    if not isinstance(series, Mapping):
        problems.add(("series",), f"must be an object of {{field: data frame}}, not {show(series)}")
        return
    if is_frame(given.get("demand")):
        nodes, demand = "buses" if groups["buses"] else "regions", given.pop("demand")
        if not groups[nodes]:
            names = _columns(demand, ("demand",), problems)
            groups[nodes].update({str(name): {} for name in names if name not in TIME_COLUMNS})
        series = {**series, f"{nodes}.demand": demand}
    for key, frame in series.items():
        with problems.catching("series", str(key)):
            _spread(str(key), frame, given, groups, problems)


def _spread(key: str, frame: Any, given: dict[str, Any], groups: dict[str, dict[str, Any]], problems: Problems) -> None:
    place, (group, _, field) = ("series", key), key.rpartition(".")
    hourly = {each: [key for key, f in fields_of(cls).items() if f.type.hourly] for each, cls in GROUPS.items()}
    owners = [each for each in GROUPS if field in hourly[each] and group in ("", each)]
    if not owners:
        known = (f"{each}.{name}" if group else name for each, names in hourly.items() for name in names)
        raise Invalid(f"is not a field that takes a series{suggest(key, known)}")
    if not is_frame(frame) and not isinstance(frame, Mapping):
        raise Invalid(f"must be a data frame with a column for each name, not {show(frame)}")
    for heading, column in _columns(frame, place, problems).items():
        name = str(heading)
        holders = [each for each in owners if name in groups[each]]
        if len(holders) == 1:
            groups[holders[0]][name] = {**groups[holders[0]][name], field: column}
        elif holders:
            problems.add(place, f"{show(name)} is in {' and '.join(holders)}; say which, as in '{holders[0]}.{field}'")
        elif name == "timestamp":
            stamps = _cells(column) if is_frame(frame) else column
            first = given.setdefault("timestamps", stamps)
            with suppress(TypeError, StopIteration):  # validation names what is no list of times
                _compared_start(next(iter(stamps)), next(iter(first)), place, problems)
        elif name not in TIME_COLUMNS:
            known = (member for each in owners for member in groups[each])
            problems.add(place, f"nothing with this field is named {show(name)}{suggest(name, known)}")


def indexed_clock(
    given: Mapping[str, Any], groups: Mapping[str, Any], start: Any, minutes: int | None, problems: Problems
) -> tuple[Any, int | None]:
    """The case's start and length of period: as known, or else as the pandas Series that are indexed by time show.

    One with another number of rows than the case's timestamps is read by its dates.
    """
    periods = len(given["timestamps"]) if hasattr(given.get("timestamps"), "__len__") else None
    pandas = sys.modules.get("pandas")
    if pandas is None or not hasattr(pandas, "Series"):
        return start, minutes
    owners: list[tuple[Place, Any]] = [((), given)]
    owners += [((group, name), member) for group, members in groups.items() for name, member in members.items()]
    for place, fields in owners:
        for key, value in fields.items():
            if not isinstance(value, pandas.Series) or value.empty or key == "timestamps":
                continue
            if periods not in (None, len(value)):
                continue
            index = value.index.to_timestamp() if isinstance(value.index, pandas.PeriodIndex) else value.index
            if index.dtype.kind in "MO":
                start = _compared_start(index[0], start, (*place, key), problems)
            if index.dtype.kind in "mM" and len(index) > 1:
                with problems.catching(*place, key):
                    known, minutes = minutes, agreed_minutes(_step((index[1:] - index[:-1]).to_numpy()), minutes)
                    if known is None and minutes != 60:
                        problems.note((*place, key), f"its index makes the periods {minutes} minutes long")
    return start, minutes


def _compared_start(own: Any, start: Any, place: Place, problems: Problems) -> Any:
    """Another year's weather may be meant, so this is no fault. A time without a zone is on the other's clock."""
    with suppress(Invalid):
        one, other = read_moment(own), read_moment(start or own)
        start = other
        if not (one.tzinfo and other.tzinfo):
            one, other = one.replace(tzinfo=None), other.replace(tzinfo=None)
        if one != other:
            problems.note(place, f"starts at {one}, but the case at {other}; it was read from period 1 on")
    return start


def _step(gaps: np.ndarray) -> Any:
    """Hours may have gaps between them, as chosen days and local clocks do. Any other step must be uniform."""
    steps, counts = np.unique(gaps.astype("timedelta64[us]"), return_counts=True)
    hour = np.timedelta64(HOUR)
    if steps[counts.argmax()] == hour and not np.any(steps % hour):
        return HOUR
    if len(steps) > 1 or not steps[0] > np.timedelta64(0):
        raise Invalid("its index does not move forwards in equal steps of time")
    return steps[0].item()
