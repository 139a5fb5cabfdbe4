"""What a simulation knows, what it holds to, and what it pays."""

import os

import numpy as np
import pytest

from distsched import Case, InputError, Result, check, read_case, simulate, solve
from distsched.case.span import with_period_minutes
from operated import PRICES, disturbed, forecast_of

INLINE = {"engine": "inline", "workers": 1}
SEEDS = [int(each) for each in os.environ.get("DISTSCHED_SIMULATION_SEEDS", "3 4").split()]


def column(table, name, periods):
    return table[name].to_numpy().reshape(-1, periods)


def small(demand=(60, 60, 60, 60), **steam):
    units = {
        "steam": {"power_output_minimum": 20, "power_output_maximum": 100, "cost": 20, "startup_cost": 50, **steam},
        "spare": {"power_output_minimum": 20, "power_output_maximum": 100, "cost": 30, "startup_cost": 50},
        "turbine": {"power_output_minimum": 5, "power_output_maximum": 30, "cost": 90, "quick_start": True},
    }
    return Case(demand=list(demand), thermal_generators=units, **PRICES)


def test_slow_units_keep_their_commitment_and_both_markets_are_settled():
    result = simulate(small(), small([60, 120, 150, 60]), **INLINE)
    assert column(result.schedule, "power_mw", 4) == pytest.approx(
        np.array([[60, 100, 100, 60], [0] * 4, [0, 20, 30, 0]])
    )
    assert result.balance["unserved_mw"].to_pylist() == pytest.approx([0, 0, 20, 0])
    assert result.cost == pytest.approx(50 + 320 * 20 + 50 * 90 + 20 * 900)
    assert result.lower_bound == pytest.approx(solve(result.case, gap=0, **INLINE).cost, rel=1e-3)
    assert column(result.day_ahead, "power_mw", 4)[0] == pytest.approx(60)
    assert result.day_ahead_prices["energy_price"].to_pylist() == pytest.approx([20] * 4)
    assert result.prices["marginal_energy_price"].to_pylist() == pytest.approx([20, 90, 900, 20])
    paid = result.settlement.to_pydict()
    assert paid["day_ahead_revenue"] == pytest.approx([240 * 20, 0, 0])
    assert paid["real_time_revenue"] == pytest.approx([40 * 90 + 40 * 900, 0, 20 * 90 + 30 * 900])


def test_a_trip_is_not_foreseen_and_the_next_commitment_knows_of_it():
    limits = {"time_up_minimum": 8, "ramp_shutdown_limit": 20}
    actual = small(**limits, forced_outage=[0, 1, 1, 1])
    result = simulate(small(**limits), actual, window=2, step=2, lookahead=4, bound=False, **INLINE)
    assert column(result.schedule, "power_mw", 4) == pytest.approx(
        np.array([[60, 0, 0, 0], [0, 0, 60, 60], [0, 30, 0, 0]])
    )
    assert (result.lower_bound, result.status) == (None, "feasible")


@pytest.mark.parametrize(("lookahead", "unserved"), [(1, 30), (3, 0)])
def test_lookahead_lets_a_unit_ramp_in_time(lookahead, unserved):
    def case(peak):
        unit = {"power_output_maximum": 100, "cost": 20, "ramp_up_limit": 20, "unit_on_t0": True, "power_output_t0": 40}
        wind = {"wind": {"power_output_maximum": 50}}
        return Case(demand=[90, 90, 90, peak], thermal_generators={"steam": unit}, renewable_generators=wind, **PRICES)

    result = simulate(case(90), case(140), lookahead=lookahead, bound=False, **INLINE)
    assert result.summary["shortfalls"]["unserved_mwh"] == pytest.approx(unserved)


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_changes_before_the_lookahead_reaches_it(seed):
    forecast = forecast_of(seed, rivers=True, limits=True, storage_fields=seed % 2, buses=seed % 3 == 0)
    shorter, sight = 1 + (seed % 4 == 0), 1 + seed % 3
    periods, changed_from = 12 * shorter, (5 + seed % 4) * shorter
    one = disturbed(forecast, seed, shorter=shorter)
    other = disturbed(one, seed + 1, first=changed_from)
    timing = {"window": 6, "step": 3, "lookahead": sight / shorter, "gap": 0.05, "bound": False}
    results = [simulate(forecast, each, **timing, **INLINE) for each in (one, other)]
    assert [check(case, result).faults for case, result in zip((one, other), results, strict=True)] == [[], []]
    assert results[0].cost != results[1].cost
    compared = {"schedule": "power_mw", "reservoirs": "volume_hm3", "storage": "pond_mwh", "day_ahead": "power_mw"}
    for table, name in (compared | {"prices": "marginal_energy_price"}).items():
        first, second = (column(each.tables[table], name, periods)[:, : changed_from + 1 - sight] for each in results)
        assert first == pytest.approx(second, abs=1e-6), table


def test_a_true_forecast_is_followed_at_about_the_least_cost():
    case = read_case("example:river").replace(**PRICES)
    result = simulate(case, case, window=16, step=8, **INLINE)
    assert result.cost <= 1.01 * solve(case, gap=0.005, **INLINE).cost
    assert result.settlement["real_time_mwh"].to_numpy() == pytest.approx(0, abs=1e-6)


def test_scenarios_commit_for_the_calm_that_comes():
    uncertain = read_case("example:wind")
    calm = uncertain.scenario("calm_at_10")
    hedged, plain = (
        simulate(each, calm, bound=False, **INLINE) for each in (uncertain, uncertain.replace(scenarios={}))
    )
    assert hedged.summary["shortfalls"]["unserved_mwh"] == 0 < plain.summary["shortfalls"]["unserved_mwh"]


def test_a_run_that_is_stopped_resumes_to_the_same_result(tmp_path):
    forecast = forecast_of(2, hours=9, rivers=True)
    actual, given = disturbed(forecast, 2), {"window": 6, "step": 3, "bound": False, "gap": 0.05, **INLINE}

    def stop(step):
        if step.phase == "commit" and step.message.startswith("hour 7 "):
            raise RuntimeError("power cut")

    with pytest.raises(RuntimeError, match="power cut"):
        simulate(forecast, actual, progress=stop, checkpoint=tmp_path / "kept", **given)
    with pytest.raises(InputError, match="--lookahead 2"):
        simulate(forecast, actual, checkpoint=tmp_path / "kept", resume=True, lookahead=2, **given)
    steps = []
    resumed = simulate(forecast, actual, progress=steps.append, checkpoint=tmp_path / "kept", resume=True, **given)
    assert not any(step.message.startswith("hour 1 ") for step in steps) and not (tmp_path / "kept").exists()
    resumed.write(tmp_path / "out", report=True, xlsx=True)
    whole, stored = simulate(forecast, actual, **given), Result.load(tmp_path / "out")
    assert stored.schedule.equals(whole.schedule) and stored.settlement.equals(whole.settlement)
    assert "Forecast and outcome" in stored.figures()


@pytest.mark.parametrize(
    ("actual", "more", "message"),
    [
        (small().replace(unserved_energy_cost=None), {}, "needs an unserved_energy_cost"),
        (small([60] * 5), {}, "covers 4 hours, but the actual case 5"),
        (small(cost=21), {}, "'steam'.*piecewise_production.*is not as in the forecast"),
        (small().with_units({"thermal_generators": {"spare": None}}), {}, "'spare'.*is missing"),
        (with_period_minutes(small(), 120), {}, "not a whole number"),
        (small().replace(scenarios={"a": {}}), {}, "has scenarios"),
        (small(), {"window": 2, "step": 3}, "needs a window at least as long"),
        (small(), {"step": 1.5}, "whole number of the forecast's periods"),
        (small(), {"lookahead": -1}, "lookahead must be a number of hours"),
    ],
)
def test_what_cannot_be_simulated_is_refused(actual, more, message):
    with pytest.raises(InputError, match=message):
        simulate(small(), actual, **more, **INLINE)
