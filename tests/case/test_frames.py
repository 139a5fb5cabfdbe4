"""Data frames as groups and series, and the length of period that an index of times shows."""

import pyarrow as pa
import pytest

from distsched import Case, InputError

pd = pytest.importorskip("pandas")

UNITS = {"name": ["coal", "gas"], "power_output_maximum": [150, 80], "cost": [25, 60], "time_up_minimum": [4, None]}
UNITS |= {"region": ["north", "south"], "technology": [None, "CCGT"]}


def indexed(step, periods=3):
    return pd.Series(1.0, pd.date_range("2030-01-07", periods=periods, freq=step))


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_frames_give_the_same_case_as_dicts(library):
    frame = pa.table if library == "pyarrow" else pytest.importorskip(library).DataFrame
    framed = Case(
        demand=frame({"north": [1, 2], "south": [3, 4]}),
        thermal_generators=frame(UNITS),
        series={"must_not_run": frame({"gas": [0, 1]})},
    )
    coal = {"region": "north", "power_output_maximum": 150, "cost": 25, "time_up_minimum": 4}
    gas = {"region": "south", "power_output_maximum": 80, "cost": 60, "technology": "CCGT", "must_not_run": [0, 1]}
    regions = {"north": {"demand": [1, 2]}, "south": {"demand": [3, 4]}}
    assert framed == Case(regions=regions, thermal_generators={"coal": coal, "gas": gas})
    assert (
        framed.replace(thermal_generators=pd.DataFrame(UNITS).set_index("name")).thermal_generators["coal"].region
        == "north"
    )


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"profil": {}}, "did you mean 'profile'"),
        ({"power_output_maximum": {"dan": [1]}}, "nothing with this field is named 'dan'; did you mean 'dam'"),
        ({"power_output_maximum": {"dam": [1]}}, "say which, as in 'renewable_generators.power_output_maximum'"),
        ({"profile": pd.DataFrame([[1, 1]], columns=["dam", "dam"])}, "two columns named 'dam'"),
    ],
)
def test_a_column_that_fits_no_one_member_is_refused(series, words):
    dam = {"dam": {"power_output_maximum": 1}}
    with pytest.raises(InputError, match=words):
        Case(demand=[1], hydro_generators=dam, renewable_generators=dam, series=series)


@pytest.mark.parametrize(("step", "minutes"), [("15min", 15), ("h", 60), ("D", 1440)])
def test_an_index_of_times_sets_the_length_of_a_period(step, minutes):
    series = indexed(step)
    wind = {"wind": {"power_output_maximum": series}}
    for fields in (
        {"demand": series},
        {"demand": series.to_frame("a")},
        {"demand": series.to_period()},
        {"demand": [1] * 3, "renewable_generators": wind},
        {"demand": 1, "timestamps": series.index},
    ):
        assert Case(**fields).period_minutes == minutes


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"period_minutes": 60}, "demand: has a step of 15 minutes, but the case has periods of 60"),
        ({"reserves": indexed("30min")}, "reserves: has a step of 30 minutes"),
        ({"timestamps": indexed("h").index}, "demand: has a step of 15 minutes"),
        ({"demand": indexed("15min", 4).iloc[[0, 1, 3]]}, "equal steps"),
        ({"demand": indexed("90s")}, "1.5 minutes is not a whole number"),
    ],
)
def test_steps_that_disagree_are_refused(fields, words):
    with pytest.raises(InputError, match=words):
        Case(**{"demand": indexed("15min")} | fields)


def test_an_index_that_sets_another_length_than_an_hour_is_noted():
    assert Case(demand=indexed("15min")).notes == ("demand: its index makes the periods 15 minutes long",)
    assert Case(demand=indexed("h")).notes == Case(demand=indexed("15min"), period_minutes=15).notes == ()


def test_a_series_from_another_year_is_noted():
    series = indexed("h")
    earlier = series.shift(-365, "D")
    frames = [each.rename_axis("timestamp").reset_index(name="system") for each in (series, earlier)]
    for case in (
        Case(demand=series, reserves=earlier),
        Case(demand=earlier, timestamps=series.index),
        Case(demand=1, timestamps=series.index).replace(reserves=earlier.tz_localize("UTC")),
        Case(demand=frames[0], series={"reserves": frames[1]}),
        Case(demand=series).replace(unserved_energy_cost=9).replace(reserves=earlier),
        Case(demand=series, hydro_generators={"H": {"power_output_maximum": 9}}).with_unit("system", reserves=earlier),
        Case(demand=series.rename(str), reserves=earlier.rename(str)),
    ):
        (note,) = case.notes
        assert "2029-01-07" in note and "2030-01-07" in note
    assert Case(demand=series.tz_localize("UTC"), timestamps=series.index).notes == ()
