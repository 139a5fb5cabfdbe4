"""Series by month and by date, outages, and dates of service."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from distsched import Case, InputError, edit, solve

DAYS = [datetime(2030, 1, 30) + timedelta(hours=12 * n) for n in range(8)]  # to the end of 2 February
STEAM = {"power_output_minimum": 20, "power_output_maximum": 100, "cost": 10}


def dated(**fields):
    plant = {"generation_maximum": 10, "pumping_maximum": 8, "efficiency": 0.9, "pond_maximum": 40}
    given = {
        "timestamps": DAYS,
        "regions": {"a": {"demand": 50}, "b": {"demand": 5}},
        "tie_lines": {"tie": {"from_region": "a", "to_region": "b", "capacity": 30}},
        "thermal_generators": {"steam": STEAM | {"region": "a"}},
        "renewable_generators": {"wind": {"region": "a", "capacity": 40, "profile": 0.5}},
        "pumped_storage": {"pond": plant | {"region": "b"}},
    }
    return Case(**given | fields)


@pytest.mark.parametrize(
    ("given", "held"),
    [
        ({"2030-02": 2, "2029-12": 9, "2030-01": 1}, [1, 1, 1, 1, 2, 2, 2, 2]),
        ({"Jan": 1, "february": 2}, [1, 1, 1, 1, 2, 2, 2, 2]),
        ({2030: 7, 2031: 8}, 7),
        ({"2029-06-01": 1, date(2030, 1, 31): 2, "2030-02-02T06:00": 3}, [1, 1, 2, 2, 2, 2, 2, 3]),
        (pd.Series([1, 2], pd.period_range("2030-01", periods=2, freq="M")), [1, 1, 1, 1, 2, 2, 2, 2]),
        (pd.Series(range(40), pd.date_range("2030-01-01", periods=40)), [29, 29, 30, 30, 31, 31, 32, 32]),
    ],
)
def test_a_series_by_date(given, held):
    assert np.asarray(dated(carbon_price=given).carbon_price).tolist() == held


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"2030-01": 1}, "has no value for 2030-02"),
        ({"jan": 1, "mar": 1}, "has no value for February"),
        ({"jan": 1, "January": 1, "feb": 1}, "jan is given twice"),
        ({"2030-01": 1, "2030-02-01": 1}, "mixes years, months and days"),
        ({"2030-01-31": 1}, "begins at 2030-01-31, after the case"),
        ({"2030-01": 1, "2030-02": -1}, "2030-02: -1 is negative"),
        ({"30/1/2030": 1}, "is not an ISO 8601 date"),
        ({"2030-01-30": 1, "2030-01-30T02:00": 2, "2030-01-30T03:00": 3}, "closer than the case's periods"),
        (pd.Series(1.0, pd.date_range("2030-01-01", periods=31)), "ends with 2030-01-31T00:00:00, before the case"),
        (pd.Series(1.0, pd.date_range("2029-12-01", periods=3, freq="ME")), "at the ends of months"),
        (pd.Series(1.0, DAYS[:3] + DAYS[4:]), "none for 2030-01-31T12:00"),
    ],
)
def test_dates_that_do_not_cover_the_case_are_refused(given, message):
    with pytest.raises(InputError, match=f"carbon_price: .*{message}"):
        dated(carbon_price=given)


def test_dates_need_timestamps_and_follow_their_clock():
    with pytest.raises(InputError, match="needs timestamps"):
        Case(demand=[1, 2], reserves={"jan": 1})
    stamps = pd.date_range("2030-10-27", periods=6, freq="h", tz="Europe/Berlin")  # 02:00 comes twice
    local = Case(timestamps=stamps, demand={"2030-10-27": 1, "2030-10-27T03:00": 2})
    utc = Case(timestamps=stamps, demand={"2030-10-26T00:00Z": 1, "2030-10-27T01:00Z": 2})
    assert [each.regions["system"].demand.tolist().index(2) for each in (local, utc)] == [4, 3]


@pytest.mark.parametrize(
    ("span", "out"),
    [
        ({"from": "2030-01-31", "to": "2030-02-01"}, [2, 3, 4, 5]),
        ({"from": "2030-01-31T12:00", "to": "2030-02-01T00:00"}, [3]),
        ({"from": "2030-01-31T13:00", "to": "2030-02-01T00:30"}, [3, 4]),
        ({"from": "2030-02"}, [4, 5, 6, 7]),
        ({"from": date(2029, 5, 1), "to": date(2030, 1, 30)}, [0, 1]),
        ({"first_period": 2, "last_period": 3}, [1, 2]),
        ({"from": "2030-02-03"}, []),
    ],
)
def test_an_outage_takes_every_period_that_it_touches(span, out):
    case = dated(outages=[{"unit": "steam", **span}])
    assert np.flatnonzero(case.thermal_generators["steam"].must_not_run).tolist() == out
    assert bool(out) != any("outside the case's periods" in note for note in case.notes)


def test_what_remains():
    rows = {"unit": ["steam", "steam", "steam", "wind", "pond", "tie"], "remaining": [60, 10, 70, 10, 9, None]}
    rows |= {"from": pd.to_datetime(["2030-01-30", "2030-02-02", "2030-01-30", *["2030-02-02"] * 3])}
    rows |= {"to": pd.to_datetime(["2030-01-30", None, "2030-01-31", None, None, None])}
    case = dated(outages=pd.DataFrame(rows).assign(remaining_share=[None] * 5 + [0.5]))
    steam, pond = case.thermal_generators["steam"], case.pumped_storage["pond"]
    assert (steam.hourly_maximum[::2].tolist(), steam.must_not_run[::2].tolist()) == (
        [60, 70, np.inf, 10],
        [0, 0, 0, 1],
    )
    assert case.renewable_generators["wind"].power_output_maximum[::2].tolist() == [20, 20, 20, 5]
    assert (pond.generation_maximum[-1], pond.pumping_maximum[-1], case.tie_lines["tie"].capacity_reverse[-1]) == (
        9,
        8,
        15,
    )


def test_dates_of_service_override_must_run():
    units = {"old": STEAM | {"always_on": True, "out_of_service_date": "2030-02-01"}}
    units["new"] = STEAM | {"cost": 30, "in_service_date": date(2030, 1, 31)}
    case = Case(timestamps=DAYS, demand=50, thermal_generators=units)
    assert solve(case, engine="inline", workers=1).cost == pytest.approx(48 * 50 * (10 + 30))
    assert case.thermal_generators["new"].must_not_run.tolist() == [1, 1, 0, 0, 0, 0, 0, 0]
    assert case.replace() == case


def test_a_running_unit_begins_low_enough_for_what_an_early_outage_leaves():
    steam = STEAM | {"unit_on_t0": True, "power_output_t0": 100, "ramp_down_limit": 1}
    outages = [{"unit": "steam", "from": "2030-02", "remaining": 50}]
    case = Case(timestamps=DAYS, demand=1, thermal_generators={"steam": steam}, outages=outages)
    cases = case, edit(case, horizon={"from": "2030-02-01"}), case.replace(outages=[{"unit": "steam", "remaining": 30}])
    assert [each.thermal_generators["steam"].power_output_t0 for each in cases] == [100, 62, 42]


def test_an_outage_reaches_a_scenarios_own_series():
    scenarios = {"calm": {"renewable_generators": {"wind": {"profile": 0.1}}}, "usual": {}}
    outages = [{"unit": "wind", "from": "2030-02", "remaining_share": 0.5}]
    for case in (dated(scenarios=scenarios, outages=outages), dated(scenarios=scenarios).replace(outages=outages)):
        winds = (case.replace().scenario(name).renewable_generators["wind"] for name in scenarios)
        assert [wind.power_output_maximum[3:5].tolist() for wind in winds] == [[4, 2], [20, 10]]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"unit": "stem"}, "nothing is named 'stem'; did you mean 'steam'"),
        ({"unit": "steam", "from": "2030-02-02", "to": "2030-02-01"}, "runs from 2030-02-02 to 2030-02-01"),
        ({"unit": "steam", "from": "2030-02-02", "first_period": 1}, "gives both from and first_period"),
        ({"unit": "steam", "remaining_share": 50}, "remaining_share: 50 is not a fraction"),
        ({"unit": "steam", "until": "2030-02-02"}, "unknown key 'until'"),
    ],
)
def test_a_wrong_outage_is_named(entry, message):
    with pytest.raises(InputError, match=f"outages: entry 2: {message}"):
        dated(outages=[{"unit": "tie"}, entry])
