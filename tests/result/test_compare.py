import math

import pytest
from typer.testing import CliRunner

from distsched import Result
from distsched.cli.app import app
from distsched.result.compare import cost_change, moved, ranked_rows, verdict
from distsched.result.headline import totals
from distsched.result.technology import by_technology
from solved import oracle_result


def stated(cost, bound, case=None):
    status = "infeasible" if cost is None else "feasible"
    return Result({"status": status, "cost": cost, "lower_bound": bound, "case_fingerprint": case}, {})


@pytest.mark.parametrize(
    ("a", "b", "proven", "words"),
    [
        ((1000, 990), (1100, 1080), True, "at least 80 and at most 110 more"),
        ((1100, 1080), (1000, 990), True, "at least 80 and at most 110 less"),
        ((1000, 990), (1015, 995), False, "from 5 less than A's to 25 more"),
        ((1000, 990), (1010, 1000), False, "from 0 less than A's to 20 more"),
        ((1000, 900), (1005, 1004), True, "at least 4 and at most 105 more"),  # only the dearer one's gap matters
        ((1000, None), (1100, 1080), True, "costs at least 80 more"),
        ((1000, 990), (1100, None), False, "proves nothing"),
        ((-1000, -1010), (-900, -905), True, "B costs 100 (10 %) more"),
        ((0, 0), (0, 0), False, "the same as A. Both are solved exactly"),
        ((1000, 1000), (1000.00001, 1000.00001), False, "within rounding"),
        ((1000, 990, "x"), (995, 992, "x"), False, "same case"),
    ],
)
def test_a_difference_is_proven_only_when_the_two_intervals_are_apart(a, b, proven, words):
    assert cost_change(stated(*a), stated(*b)).proven is proven
    assert words in verdict(stated(*a), stated(*b))


def test_without_a_schedule_there_is_no_verdict_on_cost():
    assert verdict(stated(10, 9), stated(None, None)).startswith("B has no schedule (infeasible)")
    assert all(map(math.isnan, totals(stated(None, None)).values()))


def test_totals_balance(small_result):
    figures = totals(small_result)
    technologies, sums = by_technology(small_result)
    assert [each.name for each in technologies] == ["Thermal", "Hydro", "Renewable", "Storage"]
    assert sums["energy_mwh"].sum() - figures["pumping_mwh"] == pytest.approx(figures["demand_mwh"]) == 420
    assert sums["energy_mwh"][-1] == pytest.approx(0.8 * figures["pumping_mwh"])
    assert figures["renewable_percent"] == pytest.approx(100 * (30 + 45) / sums["energy_mwh"][:3].sum())


def test_the_command_shows_what_losing_the_storage_plant_costs(small_case, small_result, tmp_path):
    without = oracle_result(small_case.with_units({"pumped_storage": {"pond": None}}))
    small_result.write(tmp_path / "a")
    without.write(tmp_path / "b")
    run = CliRunner().invoke(app, ["compare", str(tmp_path / "a"), str(tmp_path / "b")])
    lines = {line.split("  ")[0]: line.split() for line in run.output.splitlines()}

    assert run.exit_code == 0
    assert lines["Cost"][3] == f"{without.cost - small_result.cost:+,.0f}"
    assert lines["Storage pumping, MWh"][-2:] == ["-100", "%"]
    assert {"Thermal starts", "Thermal", "Hydro", "pond"} <= set(lines)
    assert "more than the two gaps leave open" in run.output
    assert not any(map(moved, ranked_rows(small_result, small_result, "units", "unit", "energy_mwh")))

    missing = CliRunner().invoke(app, ["compare", str(tmp_path / "a"), str(tmp_path / "c")])
    assert missing.exit_code == 2
    assert "no such folder" in missing.output
