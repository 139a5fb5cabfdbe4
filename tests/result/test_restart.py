"""A new case from some period of a result."""

import pytest
from typer.testing import CliRunner

from distsched import Case, InputError, Result, read_case, write_case
from distsched.cli.app import app
from distsched.verify import verify
from oracle import optimum
from random_cases import FEATURES
from solved import oracle_result, result_of, solved_case

PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}
ALL = [name for name in FEATURES if name != "wild_costs"]


def tail(schedule, done):
    return {group: {key: array[:, done:] for key, array in columns.items()} for group, columns in schedule.items()}


@pytest.mark.parametrize("seed", range(12))
def test_the_rest_of_a_schedule_fits_the_new_case(seed):
    case, best = solved_case(seed, features=tuple(ALL[seed % 2 :: 1 + seed % 3]), **PRICED)
    if best is None:
        pytest.skip("the case has no schedule")
    result, later = result_of(case, best.schedule), case
    for done in range(1, case.time_periods):
        rest = tail(best.schedule, done)
        checked = verify(result.case_from(done + 1), rest)
        assert checked.faults == []
        later = result_of(later, tail(best.schedule, done - 1)).case_from(2)  # the same, a period at a time
        assert verify(later, rest).cost == pytest.approx(checked.cost)


def test_the_rest_costs_what_it_did_and_a_start_counts_all_hours_off():
    unit = {"power_output_minimum": 10, "power_output_maximum": 50, "cost": 2, "startup": [(1, 100), (4, 700)]}
    case = Case(demand=[0, 0, 20, 30], thermal_generators={"steam": unit | {"time_down_t0": 2}})
    result = oracle_result(case)
    assert [optimum(result.case_from(period)).cost for period in (1, 2, 3, 4)] == pytest.approx([800, 800, 800, 60])


def test_the_command_starts_from_a_stored_result(small_case, small_result, tmp_path):
    write_case(small_case, tmp_path / "case.json")
    small_result.write(tmp_path / "result")
    words = ["restart", tmp_path / "case.json", tmp_path / "result", 3, tmp_path / "rest.json"]
    assert CliRunner().invoke(app, list(map(str, words))).exit_code == 0
    assert read_case(tmp_path / "rest.json") == small_result.case_from(3)
    with pytest.raises(InputError, match="needs its case"):
        Result.load(tmp_path / "result").case_from(3)


def test_a_wrong_period_or_case_is_refused(small_case, small_result):
    for period in (0, 5, 1.5):
        with pytest.raises(InputError, match="from 1 to 4"):
            small_result.case_from(period)
    with pytest.raises(InputError, match="not a schedule of this case"):
        small_result.case_from(2, small_case.with_unit("east", demand=1))
