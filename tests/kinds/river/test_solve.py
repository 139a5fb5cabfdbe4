"""Whole cases with rivers."""

import signal

import numpy as np
import pytest

from distsched import Case, InputError, check, read_case, solve
from distsched.problem.build import build, first_prices
from oracle import optimum
from random_cases import random_case

INLINE = {"engine": "inline", "workers": 1}
PLANT = [{"discharge": 100, "mw": 100}]
pytestmark = pytest.mark.usefixtures("without_closing")


def column(result, name, unit):
    table = result.reservoirs.to_pydict()
    return [value for value, owner in zip(table[name], table["unit"], strict=True) if owner == unit]


@pytest.mark.parametrize("seed", range(16))
def test_the_optimum_lies_between_bound_and_cost(seed):
    features = dict.fromkeys([(), ("buses",), ("products",), ("limits",)][seed % 4], True)
    case = random_case(seed, hours=3 + seed % 4, rivers=True, periods=True, **features)
    best, result = optimum(case), solve(case, gap=0.05, **INLINE)
    if best is None:
        assert result.cost is None and result.messages
    else:
        slack = 1e-6 * abs(best.cost) + 1e-2
        assert check(case, result).faults == []
        assert result.lower_bound - slack <= best.cost <= result.cost + slack


@pytest.mark.parametrize("minutes", [15, 60, 120])
def test_water_values_are_per_hm3_at_any_period_length(minutes):
    """The lake has water for half the demand, so its last m³/s saves 1 MW at 50 per MWh."""
    lake = {"volume_maximum": 2, "volume_t0": 0.72, "power_curve": PLANT, "water_value": 1000}
    gas = {"power_output_maximum": 200, "cost": 50}
    periods = 240 // minutes
    case = Case(
        time_periods=periods,
        period_minutes=minutes,
        demand=100,
        reservoirs={"lake": lake},
        thermal_generators={"gas": gas},
    )
    result = solve(case, **INLINE)
    assert (result.status, result.cost) == ("optimal", pytest.approx(200 * 50 + 0.72 * 1000))
    assert column(result, "water_value", "lake") == pytest.approx([50 / 0.0036] * periods, rel=0.01)


def test_a_system_of_water_alone_starts_from_the_price_of_its_water():
    lakes = {
        name: {"volume_maximum": 90, "volume_t0": 50, "power_curve": PLANT, "water_value": price / 0.0036}
        for name, price in (("cheap", 20), ("dear", 300))
    }
    case = Case(time_periods=3, demand=[60, 150, 90], reservoirs=lakes)
    assert first_prices(build(case))[0] == pytest.approx([20, 300, 20], rel=0.5)
    result = solve(case, **INLINE)
    assert (result.status, result.cost) == ("optimal", pytest.approx(250 * 20 + 50 * 300))


def test_a_horizon_in_spans_is_nearly_as_cheap_and_alike_on_any_number_of_workers(tune):
    case = read_case("example:river")
    apart = {"volume_maximum": 1, "volume_t0": 0.5, "inflow": 20, "power_curve": PLANT}
    case = case.replace(reservoirs=case.reservoirs | {"apart": apart})
    whole = solve(case, gap=0.02, **INLINE)
    tune(SPAN_RESERVOIRS=0)
    one, three = (solve(case, gap=0.02, engine="inline", workers=workers) for workers in (1, 3))
    assert one.status == "optimal" and check(case, one).faults == []
    assert not one.reservoirs.equals(whole.reservoirs) and one.cost < 1.01 * whole.cost
    assert one.reservoirs.equals(three.reservoirs) and one.lower_bound == three.lower_bound


def test_a_run_that_is_stopped_before_its_spans_resumes_to_the_same_schedule(tmp_path, tune):
    def stop(step):
        if step.phase == "recover":
            signal.raise_signal(signal.SIGINT)

    tune(SPAN_RESERVOIRS=0)
    options = {"gap": 0.02, "checkpoint": tmp_path / "state", **INLINE}
    assert solve("example:river", progress=stop, **options).stopped_by == "user"
    resumed, straight = solve("example:river", resume=True, **options), solve("example:river", **options)
    assert resumed.iterations == straight.iterations and resumed.reservoirs.equals(straight.reservoirs)
    assert max(column(resumed, "spill_m3s", "side_valley")) > 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"side_valley": {"outflow_minimum": 90}},
            "reservoir 'side_valley': too little water can reach it by period 8 to keep its volume_minimum and "
            "outflow_minimum",
        ),
        (
            {"high_lake": {"volume_final_minimum": 320}},
            "reservoir 'high_lake': too little water can reach it by period 96 to keep its volume_final_minimum",
        ),
    ],
)
def test_an_infeasible_river_is_named_with_its_reservoir_and_period(changes, message):
    result = solve(read_case("example:river").with_units({"reservoirs": changes}), **INLINE)
    assert (result.status, result.messages) == ("infeasible", [message])


def test_demand_that_the_water_cannot_meet_is_proven_infeasible():
    lake = {"volume_maximum": 2, "volume_t0": 0.72, "power_curve": PLANT, "water_value": 1000}
    result = solve(Case(time_periods=4, demand=np.full(4, 60), reservoirs={"lake": lake}), **INLINE)
    assert result.status == "infeasible" and "every schedule misses demand" in result.messages[0]


@pytest.mark.parametrize("method", ["classic", "priority-list"])
def test_the_other_methods_refuse_rivers_by_name(method):
    with pytest.raises(InputError, match="reservoirs"):
        solve("example:river", method=method, **INLINE)
