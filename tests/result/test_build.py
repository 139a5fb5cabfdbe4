from datetime import UTC, datetime

import numpy as np
import pytest

from distsched import Case, InputError, Result
from distsched.result import multipliers
from oracle import optimum
from solved import oracle_result, result_of

CONTRACT = {
    "schedule": {"kind", "unit", "region", "period", "on", "power_mw", "reserve_mw"},
    "storage": {"unit", "period", "state", "pond_mwh", "water_value"},
    "flows": {"line", "period", "flow_mw"},
    "prices": {"region", "period", "energy_price", "reserve_price"},
}


@pytest.fixture(scope="module")
def best(small_case):
    return optimum(small_case)


def test_tables_hold_the_schedule_under_the_agreed_names(small_result, best):
    for name, columns in CONTRACT.items():
        assert columns <= set(small_result.tables[name].column_names)
    rows = small_result.schedule.to_pydict()
    assert rows["unit"][::4] == ["steam", "turbine", "wind", "dam", "pond"]
    assert rows["period"] == [1, 2, 3, 4] * 5
    assert rows["power_mw"][-4:] == pytest.approx(best.schedule["storage"]["power"][0])
    assert small_result.storage["state"].to_pylist()[::3] == ["pumping", "generation"]
    assert small_result.cost == pytest.approx(best.cost) == sum(small_result.summary["costs"].values())


@pytest.mark.parametrize(("share", "status"), [(0.9991, "optimal"), (0.9989, "feasible")])
def test_optimal_means_that_the_asked_gap_is_proven(small_case, best, share, status):
    result = result_of(small_case, best.schedule, lower_bound=share * best.cost, stopped_by="gap")
    assert (result.status, result.gap) == (status, pytest.approx(1 - share))


def test_a_schedule_that_fails_verification_is_never_reported(small_case, best):
    result = result_of(
        small_case, best.schedule | {"hydro": {"power": best.schedule["hydro"]["power"] + 1}}, lower_bound=1.0
    )
    assert (result.status, result.cost, result.schedule, result.lower_bound) == ("no_solution", None, None, 1.0)
    assert "hydro unit 'dam'" in result.messages[0]


def test_a_bound_above_the_cost_is_withdrawn_unless_it_is_rounding(small_case, best):
    rounded = result_of(small_case, best.schedule, lower_bound=best.cost + 1e-4)
    assert (rounded.lower_bound, rounded.gap) == (rounded.cost, 0)
    wrong = result_of(small_case, best.schedule, lower_bound=best.cost + 5)
    assert (wrong.status, wrong.lower_bound, wrong.gap) == ("feasible", None, None)


def test_a_result_without_a_schedule_says_why(small_case):
    result = result_of(small_case, None, proven_infeasible=True, lower_bound=np.inf, messages=["east is short"])
    assert (result.status, result.lower_bound, result.messages) == ("infeasible", None, ["east is short"])
    with pytest.raises(InputError, match="no schedule table; its status is infeasible"):
        result.to_pandas()


def test_multipliers_come_back_exactly_whatever_the_order_of_regions(small_case, best, tmp_path):
    energy, reserve, system = np.random.default_rng(1).uniform(0, 9, (3, 2, 4))
    result_of(
        small_case, best.schedule, prices={"energy": energy, "reserve": reserve, "system_reserve": system[:1]}
    ).write(tmp_path)
    loaded = Result.load(tmp_path)
    assert loaded.prices["reserve_price"].to_pylist() == (reserve + system[0]).ravel().tolist()
    found = multipliers(loaded, small_case.replace(regions=dict(reversed(small_case.regions.items()))))
    assert all(map(np.array_equal, found.values(), (energy[::-1], reserve[::-1], system[:1])))


@pytest.mark.parametrize(
    ("demand", "words"), [([1] * 3, "for 4 periods; the case has 3"), ([1] * 4, "region 'system'")]
)
def test_multipliers_of_another_shape_are_refused(small_result, demand, words):
    with pytest.raises(InputError, match=words):
        multipliers(small_result, Case(demand=demand, hydro_generators={"dam": {"power_output_maximum": 5}}))


@pytest.mark.parametrize(
    ("stamps", "zone"),
    [
        ([f"2030-03-31T0{hour}:00" for hour in range(4)], None),
        ([f"2030-03-31T0{hour}:00+05:30" for hour in range(4)], "+05:30"),
        (
            ["2030-03-31T00:00+01:00", "2030-03-31T01:00+01:00", "2030-03-31T03:00+02:00", "2030-03-31T04:00+02:00"],
            "UTC",
        ),
    ],
)
def test_timestamps_reach_every_hourly_table(small_case, tmp_path, stamps, zone):
    oracle_result(small_case.replace(timestamps=stamps)).write(tmp_path, csv=True)
    result, moments = Result.load(tmp_path), [datetime.fromisoformat(stamp) for stamp in stamps]
    for name in (*CONTRACT, "balance"):
        column = result.tables[name]["timestamp"]
        assert (column.type.tz, column.to_pylist()[-4:]) == (zone, [m.astimezone(UTC) if zone else m for m in moments])
        assert moments[-1].isoformat() in (tmp_path / f"{name}.csv").read_text().splitlines()[-1]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_tables_convert_to_data_frames(small_result, library):
    pytest.importorskip(library)
    frame = getattr(small_result, f"to_{library}")("flows")
    assert list(frame["flow_mw"]) == small_result.flows["flow_mw"].to_pylist()


def test_displays_are_short_and_keep_names_as_text(small_case, best):
    result = result_of(small_case, best.schedule, lower_bound=best.cost, messages=["<script>"])
    assert repr(result).startswith(f"<Result optimal: cost {best.cost:,.2f}")
    assert "&lt;script&gt;" in result._repr_html_()
