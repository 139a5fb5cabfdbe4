"""Periods of any length, named by their start or their end, on any clock."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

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
        ("Settlement Date,Settlement Period", on("2030-01-07", range(1, 13)), 30),
        ("Date,Trading period", on("2030-01-07", range(1, 25)), 30),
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
        ("Hour Ending", on("11/03/2030", ["01:00", "02:00", "02:00 DST", "03:00"], " "), "2030-11-03", 60),
        ("time", on("2030-10-27", ["01:00 CEST", "02:00 CEST", "02:00 CET", "03:00 CET"], " "), "2030-10-27T01", 60),
        ("Date,Time", on("2030-10-27", ["00:00 BST", "01:00 BST", "01:00 GMT", "02:00 GMT"]), "2030-10-27", 60),
        ("time", on("2030-03-10", ["12:00 AM (EST)", "1:00 AM (EST)", "3:00 AM (EDT)"], " "), "2030-03-10", 60),
        ("time", on("2030-03-31", [f"0{h}:00 Europe/Berlin" for h in (0, 1, 3)], " "), "2030-03-31", 60),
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


@pytest.mark.parametrize("header", ["Date,Interval", "notes,Settlement period"])
def test_a_length_that_nothing_shows_is_noted(read, header):
    assert "period_minutes" in read(demand=table(header, on("2030-01-07", [1, 2, 3]))).notes[0]


@pytest.mark.parametrize("blank", ["", "N/A", "-"])
def test_the_hour_that_the_clocks_skip_may_have_a_row(read, blank):
    rows = "time,{}\n2030-03-31 00:00,7\n2030-03-31 01:00,7\n2030-03-31 02:00,{}\n2030-03-31 03:00,7\n"
    case = read(demand=rows.format("load", blank), system_reserves=rows.format("reserves", blank))
    assert case == expected("2030-03-31", 60, 3).replace(reserves=7)
    with pytest.raises(InputError, match="row 4"):
        read(demand=rows.format("load", blank).replace("03-31", "06-12"), system_reserves=table("hour", range(4)))


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Australia/Sydney"])
def test_a_leap_year_of_8760_hours(read, zone):
    first = datetime(2028, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    local = [(first + timedelta(hours=k)).astimezone(ZoneInfo(zone)) for k in range(8784)]
    case = read(demand=table("time", [f"{each:%Y-%m-%d %H:%M}" for each in local if f"{each:%m%d}" != "0229"]))
    assert (case.time_periods, case.timestamps[59 * 24], case.timestamps[-1][:13]) == (
        8760,
        "2028-03-01T00:00:00",
        "2028-12-31T23",
    )
    assert "29 February is left out" in case.notes[0]


def test_tables_on_the_clocks_of_two_zones_are_refused(read):
    east, west = (table("time", [f"2030-01-07 0{h}:00 {zone}" for h in (1, 2)]) for zone in ("EST", "PST"))
    with pytest.raises(InputError, match="starts at a time in PST"):
        read(demand=east, system_reserves=west)


def test_a_timestamp_may_name_its_zone():
    case = Case(demand=1, timestamps=["2030-01-07T08:00+01:00[Europe/Berlin]", "2030-01-07 09:00+01:00 CET"])
    assert case.timestamps == ("2030-01-07T08:00:00+01:00", "2030-01-07T09:00:00+01:00")


def test_what_is_given_per_period_is_converted(read):
    case = read(
        demand="period,Load (MWh)\n1,5\n2,6\n",
        settings="setting,value\nperiod_minutes,15\n",
        thermal="name,max,cost,Min up (periods),Ramp up (MW/period)\nG,90,1,6,10\n",
    )
    unit = case.thermal_generators["G"]
    assert (case.regions["system"].demand.tolist(), unit.time_up_minimum, unit.ramp_up_limit) == ([20, 24], 1.5, 40)


@pytest.mark.parametrize(
    ("zone", "offset"),
    [(" UTC", "+00:00"), (" (UTC+05:30)", "+05:30"), (" GMT-3", "-03:00"), ("CET", ""), (" Eastern Standard Time", "")],
)
def test_tables_and_python_read_a_zone_s_name_alike(read, zone, offset):
    times = [f"2030-01-07 0{hour}:00{zone}" for hour in (8, 9)]
    starts = (f"2030-01-07T08:00:00{offset}", f"2030-01-07T09:00:00{offset}")
    assert read(demand=table("time", times)).timestamps == Case(demand=1, timestamps=times).timestamps == starts


def test_a_date_may_be_a_spreadsheet_s_serial_number(read):
    assert read(demand=table("date,hour", ["47490,23", "47491,0"])).timestamps[1] == "2030-01-08T00:00:00"
