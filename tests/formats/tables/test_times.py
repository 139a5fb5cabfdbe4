"""Periods of any length, named by their start or their end, on any clock."""

from datetime import datetime, timedelta

import pytest

from distsched import Case, InputError


def table(header, labels):
    return f"{header},Load\n" + "".join(f"{label},7\n" for label in labels)


def expected(start, minutes, count):
    first = datetime.fromisoformat(start)
    return Case(demand=[7] * count, timestamps=[first + timedelta(minutes=minutes * k) for k in range(count)])


def on(day, times, separator=","):
    return [f"{day}{separator}{each}" for each in times]


@pytest.mark.parametrize(
    ("header", "labels", "minutes"),
    [
        ("Date,HE", on("2030-01-07", [1, 2, 3]), 60),
        ("Date,HE", on("2030-01-07", ["HE01", "HE02", "HE03"]), 60),
        ("Date,HB", on("2030-01-07", [0, 1, 2]), 60),
        ("Date,Hour Ending", on("2030-01-07", ["01:00", "02:00", "03:00"]), 60),
        ("Date,Time", on("2030-01-07", [f"{hour}:00" for hour in range(1, 25)]), 60),
        ("Hour ending", on("2030-01-07", ["01:00", "02:00"], " "), 60),
        ("timestamp", on("2030-01-07", ["00:00", "00:15", "00:30"], " "), 15),
        ("Interval ending", on("2030-01-07", ["00:30", "01:00", "01:30"], " "), 30),
        ("Timestamp (period end)", on("2030-01-07", ["00:05", "00:10"], " "), 5),
        ("End,Start", ["2030-01-07 02:00,2030-01-07 00:00", "2030-01-07 04:00,2030-01-07 02:00"], 120),
        ("Date,Time", on("07.01.2030", ["00:00 - 00:15", "00:15 - 00:30"]), 15),
        ("Settlement Date,Settlement Period", on("2030-01-07", range(1, 49)), 30),
        ("Year,Month,Day,Period", on("2030,1,7", range(1, 97)), 15),
        ("Date,Hour,Minute", on("2030-01-07", ["0,0", "0,30", "1,0"]), 30),
    ],
)
def test_the_start_and_length_of_periods(read, header, labels, minutes):
    assert read(demand=table(header, labels)) == expected("2030-01-07", minutes, len(labels))


@pytest.mark.parametrize(
    ("header", "labels", "start", "minutes"),
    [
        ("timestamp", on("2030-10-27", ["01:00", "02:00", "02:00", "03:00"], " "), "2030-10-27T01", 60),
        ("timestamp", on("2030-03-31", ["00:00", "01:00", "03:00", "04:00"], " "), "2030-03-31", 60),
        ("timestamp", on("2030-10-27", ["01:00", "01:30", "01:00", "01:30", "02:00"], " "), "2030-10-27T01", 30),
        ("Date,HE", on("2030-11-03", [1, 2, "2*", 3]), "2030-11-03", 60),
        ("Date,HE", on("2030-03-10", [1, 2, 4, 5]), "2030-03-10", 60),
        ("Date,HE", on("2030-03-10", [1, 3, 4, 5]), "2030-03-10", 60),
        ("Date,Hour", [*on("2030-10-27", range(1, 26)), "2030-10-28,1"], "2030-10-27", 60),
        ("Date,Period", [*on("2030-03-31", range(1, 47)), "2030-04-01,1"], "2030-03-31", 30),
    ],
)
def test_days_when_local_clocks_change(read, header, labels, start, minutes):
    case = read(demand=table(header, labels))
    assert case == expected(start, minutes, len(labels))
    assert any("the clocks change here" in note for note in case.notes)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"demand": table("time", on("2030-06-12", ["01:00", "02:00", "02:00", "03:00"], " "))}, "hour is repeated"),
        ({"demand": table("time", on("2030-03-31", ["11:00", "12:00", "14:00", "15:00"], " "))}, "a gap in time"),
        ({"demand": table("time", ["00:00", "00:15", "00:30", "00:50"])}, "a step of 20 minutes"),
        ({"demand": table("hour", ["1", "inf"])}, "'inf' is not the number of a period"),
        ({"demand": table("Date,Period", on("2030-01-07", range(1, 31)))}, "give their length as period_minutes"),
        ({"demand": table("time", ["0:00", "0:30"]), "settings": "key,value\nperiod_minutes,15\n"}, "a gap in time"),
        ({"demand": table("time", ["0:00", "1:00"]), "system_reserves": table("time", ["0:00", "0:30"])}, "30 minutes"),
        ({"demand": table("time", ["0:00", "0:30"]), "thermal": "name,max,cost,Ramp (MW)\nG,9,1,1\n"}, "is MW/h"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_uneven_or_disagreeing_periods_are_refused(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


@pytest.mark.parametrize("heading", ["{}", "HE{:02}", "Hour {}", "{}:00"])
def test_a_row_for_each_day_and_a_column_for_each_hour(read, heading):
    header = ",".join(["Date", *map(heading.format, range(1, 25)), "Total"])
    case = read(demand=f"{header}\n2030-01-07{',7' * 24},168\n2030-01-08{',7' * 24},168\n")
    assert case == expected("2030-01-07", 60, 48)


def test_what_is_given_per_period_is_converted(read):
    case = read(
        demand="period,Load (MWh)\n1,5\n2,6\n",
        settings="setting,value\nperiod_minutes,15\n",
        thermal="name,max,cost,Min up (periods),Ramp up (MW/period)\nG,90,1,6,10\n",
    )
    unit = case.thermal_generators["G"]
    assert (case.regions["system"].demand.tolist(), unit.time_up_minimum, unit.ramp_up_limit) == ([20, 24], 1.5, 40)
