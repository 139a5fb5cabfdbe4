import signal

import numpy as np
import pytest

from distsched import Case, InputError, check, edit, read_case, solve
from money import check_identities
from oracle import optimum
from random_grids import random_wiring
from solved import solved_case

HERE = {"engine": "inline", "workers": 1}


def generator(bus, most, cost, least=0, **fields):
    curve = [{"mw": least, "cost": least * cost}, {"mw": most, "cost": most * cost}]
    limits = {"power_output_minimum": least, "power_output_maximum": most}
    return {"bus": bus, **limits, "piecewise_production": curve, **fields}


def meshed_case(seed):
    """Denser and tighter than `random_case`'s networks, with loads and units at random buses."""
    rng, periods = np.random.default_rng(seed), 3
    wiring = random_wiring(rng, int(rng.integers(4, 10)), periods, int(rng.integers(1, 3)))
    for bus in wiring["buses"].values():
        bus["demand"] = (rng.choice([0, 30, 60, -5]) * rng.uniform(0.5, 1.3, periods)).round(1).tolist()
    units = {
        f"g{n}": generator(str(rng.choice(list(wiring["buses"]))), 150, int(rng.integers(5, 60)), int(rng.integers(40)))
        for n in range(5)
    }
    costs = {"unserved_energy_cost": rng.choice([None, 90, 900, 900]), "surplus_energy_cost": rng.choice([None, 0, 40])}
    return Case(time_periods=periods, thermal_generators=units, **wiring, **costs)


def assert_sound(case, best, result, gap=np.inf):
    if best is None:
        assert result.status in ("infeasible", "no_solution") and result.messages
        return
    slack = 1e-6 * abs(best.cost) + 1e-2
    assert not any("bug" in message for message in result.messages) and check(case, result).faults == []
    assert result.lower_bound - slack <= best.cost <= result.cost + slack
    assert result.cost - best.cost <= gap * abs(best.cost) + slack


@pytest.mark.parametrize("seed", range(20))
def test_meshes_islands_and_contingencies_are_solved_to_their_optimum(seed, tune):
    tune(NEW_LIMITS=1)
    case = meshed_case(seed)
    best, result = optimum(case), solve(case, **HERE)
    assert_sound(case, best, result, 1e-3)
    assert result.status == ("infeasible" if best is None else "optimal")


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 6, 9])
def test_prices_and_dives_alone_schedule_a_network_with_other_features(seed, without_closing):
    case, best = solved_case(
        seed, features=("buses", "interfaces", "lossy_ties", "periods", "products", "limits")[: 3 + seed % 4]
    )
    assert_sound(case, best, solve(case, **HERE))


def triangle(demand=(60, 150), **limits):
    """Two thirds of what `cheap` sends to the load take the direct line, and all of it once `detour` is lost."""
    ends = {"direct": "ac", "detour": "ab", "onward": "bc"}
    lines = {name: {"from_bus": a, "to_bus": b, "reactance": 1} for name, (a, b) in ends.items()}
    lines["direct"] |= limits
    lines["detour"]["contingency"] = True
    units = {"cheap": generator("a", 200, 10), "dear": generator("c", 60, 50)}
    buses = {"a": {}, "b": {}, "c": {"demand": list(demand)}}
    return Case(time_periods=len(demand), buses=buses, lines=lines, thermal_generators=units)


def test_nodal_prices_and_binding_limits_are_those_of_the_textbook():
    result = solve(triangle(capacity=90, emergency_capacity=100), gap=0, **HERE)
    assert result.cost == pytest.approx(60 * 10 + 100 * 10 + 50 * 50)
    buses = result.buses.to_pydict()
    assert buses["marginal_energy_price"] == pytest.approx([10, 10, 10, 50, 10, 50])
    assert buses["marginal_congestion_component"] == pytest.approx([0, -40, 0, 0, 0, 0], abs=1e-6)
    assert buses["energy_price"] == pytest.approx(np.add(buses["energy_component"], buses["congestion_component"]))
    (binding,) = [row for row in result.congestion.to_pylist() if row["marginal_price"]]
    named = {"kind": "line", "line": "direct", "contingency": "detour", "direction": "forward", "period": 2}
    numbers = {"flow_mw": 100, "limit_mw": 100, "marginal_price": 40, "marginal_congestion_rent": 4000}
    assert {key: binding[key] for key in named | numbers} == pytest.approx(named | numbers)


def test_an_interface_weighs_lines_and_a_lossy_tie_at_its_sending_end():
    cable = {"from_bus": "c", "to_bus": "a", "capacity": 100, "efficiency": 0.9}
    export = {"weights": {"direct": 1, "detour": 1, "cable": -1}, "maximum": 120}
    case = triangle(capacity=60, emergency_capacity=200).replace(tie_lines={"cable": cable}, interfaces={"out": export})
    result = solve(case, gap=0, **HERE)
    assert result.interfaces["flow_mw"].to_pylist() == pytest.approx([60, 120])
    assert result.cost == pytest.approx(60 * 10 + 120 * 10 + (150 - 90 - 0.9 * 30) * 50)


def test_a_bus_sheds_and_dumps_no_more_than_it_may():
    case = triangle((150,), capacity=20, emergency_capacity=200).replace(unserved_energy_cost=99, surplus_energy_cost=1)
    case = case.with_unit("cheap", **generator("a", 200, 10, 70, must_run=1)).with_unit("a", surplus_maximum=45)
    buses = solve(case, gap=0, **HERE).buses.to_pydict()
    assert (buses["surplus_mw"], buses["unserved_mw"]) == (pytest.approx([40, 0, 0]), pytest.approx([0, 0, 60]))
    assert solve(case.with_unit("c", unserved_maximum=50), **HERE).status == "infeasible"


def test_an_infeasible_network_is_explained_by_line_contingency_period_and_mw():
    result = solve(triangle((60, 150, 60), capacity=90, emergency_capacity=70), **HERE)
    assert result.status == "infeasible"
    words = (
        "line 'direct' is above its emergency capacity after the loss of 'detour' in hour 2, by up to 20 MW (hour 2)"
    )
    assert words in result.messages


@pytest.mark.parametrize("method", ["classic", "priority-list"])
def test_the_other_methods_refuse_a_network_by_name(method):
    with pytest.raises(InputError, match="buses"):
        solve(triangle(), method=method, **HERE)


@pytest.fixture(scope="module")
def grid():
    case = read_case("example:grid")
    return case, solve(case, gap=0.02, **HERE)


def test_the_example_is_congested_and_the_same_on_any_number_of_workers(grid):
    case, result = grid
    assert result.status == "optimal" and any(result.congestion["contingency"].to_pylist())
    other = solve(case, gap=0.02, engine="inline", workers=3)
    assert (other.cost, other.lower_bound) == (result.cost, result.lower_bound)


def test_a_warm_start_begins_at_the_earlier_bound(grid):
    (case, result), steps = grid, []
    solve(case, gap=0.05, warm_start=result, progress=steps.append, **HERE)
    first_bound = next(step.lower_bound for step in steps if step.lower_bound)
    assert first_bound == pytest.approx(result.summary["dual_value"], rel=1e-6)


def test_a_warm_start_passes_over_a_line_that_is_out(grid):
    case, result = grid
    lost = next(name for name in result.congestion["contingency"].to_pylist() if name)
    less = case.with_units({"lines": {lost: None}})
    assert check(less, solve(less, gap=0.05, warm_start=result, **HERE)).faults == []


@pytest.mark.parametrize("phase", ["prices", "recover", "improve"])
def test_a_run_resumes_from_its_checkpoint_with_the_limits_that_it_had_found(phase, tmp_path, grid):
    case, before, after = grid[0], [], []

    def interrupt(step):
        if step.phase == phase and step.iterations > 60 and not before:
            before.append(step)
            signal.raise_signal(signal.SIGINT)

    stopped = solve(case, gap=0, checkpoint=tmp_path / "state", progress=interrupt, **HERE)
    resumed = solve(case, gap=0.02, checkpoint=tmp_path / "state", resume=True, progress=after.append, **HERE)
    assert next(step.lower_bound for step in after if step.lower_bound) == pytest.approx(stopped.lower_bound)
    assert resumed.status == "optimal" and len(resumed.congestion) and check(case, resumed).faults == []


def test_a_long_horizon_is_joined_from_spans(tune, grid):
    tune(SPAN_PERIODS=7)
    case, whole = grid
    result = solve(case, gap=0.05, **HERE)
    assert check(case, result).faults == [] and whole.lower_bound <= result.cost <= 1.06 * whole.cost


def ring(**more):
    ends = {"ab": 60, "ac": 100, "cb": 100}
    lines = {
        name: {"from_bus": name[0], "to_bus": name[1], "reactance": 1, "capacity": mw} for name, mw in ends.items()
    }
    units = {"cheap": generator("a", 200, 10), "dear": generator("b", 200, 50)}
    return Case(buses={"a": {}, "b": {"demand": [120] * 3}, "c": {}}, lines=lines, thermal_generators=units, **more)


def test_flows_and_prices_follow_the_lines_in_service():
    case = ring(outages=[{"unit": "ab", "first_period": 2, "last_period": 2}, {"unit": "ac", "first_period": 3}])
    result = solve(case, gap=1e-6, **HERE)
    assert result.cost == pytest.approx(3 * 6000 - 40 * (90 + 100 + 60))
    assert result.flows["flow_mw"].to_pylist() == pytest.approx([60, 0, 60, 30, 100, 0, 30, 100, 0], abs=1e-3)
    assert result.flows["capacity_mw"].to_pylist()[:3] == [60, 0, 60]
    congested = [row for row in result.congestion.to_pylist() if row["marginal_price"] > 0]
    assert all(row["flow_mw"] == pytest.approx(row["limit_mw"], abs=1e-3) for row in congested)
    assert sum(row["marginal_congestion_rent"] for row in congested) == pytest.approx(40 * 250)
    assert solve(case, warm_start=result, gap=1e-6, **HERE).cost == pytest.approx(result.cost)
    assert "line 'ab' is above capacity by 30.000 MW in period 3" in check(case, solve(ring(), **HERE)).faults


@pytest.mark.parametrize("seed", range(8))
def test_with_lines_out_each_period_costs_what_it_does_without_them(seed):
    whole, rng = (
        meshed_case(seed).replace(unserved_energy_cost=900, surplus_energy_cost=40),
        np.random.default_rng(seed),
    )
    whole = whole.with_units({"lines": {name: {"phase_shift_mw": 0} for name in whole.lines}})
    out = {period: [name for name in whole.lines if rng.random() < 0.25] for period in (1, 2, 3)}
    spans = {period: {"first_period": period, "last_period": period} for period in out}
    case = whole.replace(outages=[{"unit": name, **spans[period]} for period in out for name in out[period]])
    alone = (edit(whole, horizon=spans[period]).with_units({"lines": dict.fromkeys(out[period])}) for period in out)
    best, result = sum(optimum(each).cost for each in alone), solve(case, gap=1e-5, **HERE)
    assert (result.cost, result.lower_bound) == pytest.approx((best, best), rel=2e-5, abs=0.01)
    check_identities(result)


def test_buses_that_are_cut_off_balance_by_themselves_whatever_an_overload_costs():
    cut = [{"unit": name, "first_period": 3} for name in ("ab", "cb")]
    soft = ring().with_units({"lines": {name: {"overload_cost": 1} for name in ("ab", "ac", "cb")}})
    result = solve(case := soft.replace(outages=cut), gap=1e-6, **HERE)
    assert result.cost == pytest.approx(2 * (1200 + 20) + 6000)
    assert (
        "the island of bus 'b' is short of energy by 120.000 MW in period 3" in check(case, solve(soft, **HERE)).faults
    )
    result = solve(case.with_unit("dear", power_output_maximum=100), **HERE)
    assert result.status == "infeasible" and "cut off while line" in " ".join(result.messages)
