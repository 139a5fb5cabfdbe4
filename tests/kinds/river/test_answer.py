"""A river's answer to prices, against an LP."""

import numpy as np
import pytest

from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.kinds.river import answer, arrays, simplex
from distsched.kinds.river.cutting import window
from distsched.kinds.river.release import release
from distsched.kinds.river.shortage import first_conflict
from distsched.verify import verify
from oracle import best_river_profit

PLANT = [{"discharge": 100, "mw": 100}, {"discharge": 200, "mw": 150}]


def random_rivers(rng, periods, minutes, demanding=0.3, most=6):
    """Round numbers, so that ties and limits that are just met are common."""
    hm3, dams = 0.0036 * minutes / 60, {}

    def series(*choices):
        return rng.choice(choices, periods).tolist() if rng.random() < 0.5 else float(rng.choice(choices))

    for number in range(rng.integers(1, most + 1)):
        low, room = 10 * hm3 * rng.integers(3), hm3 * rng.choice([0, 20, 60, 1000])
        steps = 10.0 * rng.integers(1, 4, rng.integers(4))
        rates = -np.sort(-rng.choice([0.3, 0.5, 1.0, 1.7], len(steps)))
        dam = {
            "volume_minimum": low,
            "volume_maximum": low + room,
            "volume_t0": low + room * rng.choice([0, 0.5, 1]),
            "inflow": series(0, 10, 10, 33.3),
            "power_curve": [
                {"discharge": q, "mw": p} for q, p in zip(steps.cumsum(), (steps * rates).cumsum(), strict=True)
            ],
            "water_value": rng.choice([0, 0, 3000, 9000]),
        }
        options = {
            "volume_final_minimum": (demanding, low + room * rng.choice([0.1, 0.5])),
            "outflow_minimum": (demanding, series(0, 5, 10, 25)),
            "inflow": (demanding / 3, series(-5, 10, 20)),
            "volume_t0": (demanding / 3, rng.choice([low / 2, low + room + 30 * hm3])),
            "power_output_maximum": (0.3, series(0, 5, 12, 100)),
            "reserve_maximum": (0.5, rng.choice([0, 4, 15])),
        }
        dam |= {field: value for field, (chance, value) in options.items() if rng.random() < chance}
        if number and rng.random() < 0.85:
            dam["downstream"] = f"dam{rng.integers(number)}"
            dam["travel_time"], dam["outflow_t0"] = rng.choice([0, 0, 0.5, 1, 3, 50]), rng.choice([0, 15])
        dams[f"dam{number}"] = dam
    return {str(name): dams[name] for name in rng.permutation(list(dams))}


def river_case(reservoirs, periods, minutes=60):
    return Case(time_periods=periods, period_minutes=minutes, demand=0, surplus_energy_cost=0, reservoirs=reservoirs)


def verified_cost(case, power, outflow):
    discharge = arrays.discharge_for(built(case), power)
    audit = verify(case, {"reservoir": {"power": power, "discharge": discharge, "spill": outflow - discharge}})
    assert not audit.faults
    return audit.cost


def built(case):
    return arrays.build(case.reservoirs, np.zeros(len(case.reservoirs), int), case.time_periods, case.period_hours)


def solve(rivers, energy, reserve=0.0, basis=None):
    energy, reserve = (np.ones((1, rivers.periods.shape[1])) * price for price in (energy, reserve))
    return answer.solve(rivers, energy, reserve, answer.cold_basis(rivers) if basis is None else basis)


def drawn(seed, **options):
    rng = np.random.default_rng(seed)
    periods, minutes = int(rng.integers(1, 13)), int(rng.choice([15, 30, 60, 120]))
    return rng, river_case(random_rivers(rng, periods, minutes, **options), periods, minutes)


def prices(rng, periods):
    """Some are negative, some equal, and some lower than that of reserve."""
    return rng.choice([-10, 0, 20, 20, 31.7, 80], periods), rng.choice([0, 0, 5, 20, 50], periods)


@pytest.mark.parametrize("seed", range(60))
def test_bound_and_schedule_meet_the_lp_from_any_start(seed):
    rng, case = drawn(seed)
    rivers, basis = built(case), None
    for _ in range(3):
        energy, reserve = prices(rng, case.time_periods)
        found, _ = solve(rivers, energy, reserve, basis)
        basis, every = found.basis, np.ones(found.power.shape)
        profit = best_river_profit(case, energy * every, reserve * every)
        if profit is None:
            assert np.isinf(found.value).any()
            return
        earnings = (energy * found.power + reserve * found.reserve).sum() * case.period_hours
        assert found.value.sum() * case.period_hours == pytest.approx(-profit, abs=1e-6)
        assert earnings - verified_cost(case, found.power, found.outflow) == pytest.approx(profit, abs=1e-6)


def test_an_answer_depends_on_its_own_river_prices_and_basis_alone():
    for seed in range(30):
        rng, case = drawn(seed, demanding=0)
        rivers, (energy, reserve) = built(case), prices(rng, case.time_periods)
        basis = solve(rivers, *prices(rng, case.time_periods))[0].basis
        before, (whole, _) = basis.copy(), solve(rivers, energy, reserve, basis)
        assert np.array_equal(basis, before)
        assert solve(rivers, energy, reserve, whole.basis)[1] == 0
        for river in np.unique(rivers.units["river"]):
            which = np.flatnonzero(rivers.units["river"] == river)
            alone, _ = solve(arrays.take(rivers, which), energy, reserve, basis[which])
            assert all(np.array_equal(part, array[which]) for part, array in zip(alone, whole, strict=True))


def test_any_basis_is_a_safe_start():
    for seed in range(300):
        rng, case = drawn(seed, most=2)
        rivers, (energy, reserve) = built(case), prices(rng, case.time_periods)
        cold, _ = solve(rivers, energy, reserve)
        basis = cold.basis.copy()
        basis[rng.random(basis.shape) < 0.1] = rng.integers(-1, 5)
        assert solve(rivers, energy, reserve, basis)[0].value.sum() == pytest.approx(cold.value.sum(), abs=1e-6)


def test_water_is_worth_what_its_last_drop_earns_on_the_way_down():
    upper = {"volume_maximum": 1, "volume_t0": 0.54, "power_curve": PLANT, "downstream": "lower", "travel_time": 1}
    lower = {"volume_maximum": 0, "volume_t0": 0, "power_curve": [{"discharge": 500, "mw": 1000}]}
    found, _ = solve(built(river_case({"lower": lower, "upper": upper}, 2)), [40, 30])
    assert found.power == pytest.approx(np.array([[0, 300], [125, 0]]))
    assert found.premium[1] == pytest.approx([0.5 * 40 + 2 * 30, 30])


def test_a_plant_spills_what_it_must_release_at_a_negative_price_or_for_dear_reserve():
    dam = {"volume_maximum": 0, "volume_t0": 0, "inflow": 200, "power_curve": PLANT, "reserve_maximum": 30}
    found, _ = solve(built(river_case({"dam": dam}, 3)), [-5, 10, 10], [0, 20, 5])
    assert found.power[0].tolist() == [0, 120, 150]
    assert found.outflow[0].tolist() == [200] * 3


def test_a_vast_lake_leaves_the_bound_a_bound():
    lake = {"volume_maximum": 2e9, "volume_t0": 1e9, "power_curve": [{"discharge": 33.3, "mw": 33.3}]}
    value = solve(built(river_case({"lake": lake}, 24, 15)), 100)[0].value.sum()
    assert -79920 * 1.0001 < value <= -79920


def test_limits_that_are_just_met_in_decimals_are_feasible():
    sources = {
        name: {"volume_maximum": 0, "volume_t0": 0, "inflow": q, "downstream": "weir"}
        for name, q in (("a", 0.1), ("b", 0.7))
    }
    case = river_case({**sources, "weir": {"volume_maximum": 0, "volume_t0": 0, "outflow_minimum": 0.8}}, 500)
    assert solve(built(case), 10)[0].outflow[2] == pytest.approx(0.8)


def test_a_shortage_is_placed_where_and_when_the_water_runs_out():
    lake = {"volume_maximum": 1, "volume_t0": 0.36, "downstream": "weir"}
    weir = {"volume_maximum": 0, "volume_t0": 0, "outflow_minimum": 30, "downstream": "mouth"}
    others = {name: {"volume_maximum": 1, "volume_t0": 1} for name in ("apart", "mouth")}
    rivers = built(river_case({**others, "weir": weir, "lake": lake}, 8))
    assert np.isinf(solve(rivers, 10)[0].value).tolist() == [False, True, False, False]
    assert first_conflict(rivers, 1) == (2, 3, False)


def test_windows_that_change_together_fit_back():
    changed = 0
    for seed in range(150):
        rng, case = drawn(seed, demanding=0.1)
        rivers, periods = built(case), case.time_periods
        one, other = (solve(rivers, *prices(rng, periods))[0] for _ in range(2))
        if np.isinf(one.value).any():
            continue
        mean = (one.outflow + other.outflow) / 2
        outflow, cuts = mean.copy(), np.unique([0, *rng.integers(periods, size=2), periods])
        for span in map(slice, cuts, cuts[1:]):
            found, _ = solve(window(rivers, span, mean), *prices(rng, span.stop - span.start))
            assert np.isfinite(found.value).all()
            outflow[:, span] = found.outflow
        verified_cost(case, 0 * outflow, outflow)
        changed += not np.allclose(outflow, mean)
    assert changed > 80


def test_a_release_spills_only_what_it_must_or_what_pays():
    free = {"volume_maximum": 0.72, "volume_t0": 0.36, "inflow": 150, "power_curve": PLANT}
    above = {"volume_maximum": 1, "volume_t0": 0.36, "downstream": "below", "travel_time": 2}
    below = {"volume_maximum": 1, "volume_t0": 0, "water_value": 10}
    case, power = river_case({"free": free, "above": above, "below": below}, 3), np.outer([100.0, 0, 0], np.ones(3))
    found = release(built(case), {"power": power, "outflow": 1.5 * power})
    assert found["discharge"][0] == pytest.approx(100)
    assert found["spill"][0] == pytest.approx([0, 0, 50], abs=1e-9)
    assert found["spill"].sum(axis=1)[1:] == pytest.approx([100, 0], abs=1e-9)
    assert not verify(case, {"reservoir": found}).faults


def test_a_long_river_whose_values_go_stale_still_meets_its_bound():
    rng, periods = np.random.default_rng(0), simplex.LARGE + 200
    lake = {"volume_maximum": 300, "volume_t0": 150, "inflow": 40, "power_curve": PLANT, "downstream": "pond"}
    pond = {"volume_maximum": 2, "volume_t0": 1, "outflow_minimum": 10, "power_curve": PLANT}
    case, basis = river_case({"lake": lake | {"travel_time": 2}, "pond": pond}, periods), None
    for energy in rng.uniform(-5, 80, (2, periods)):
        found, _ = solve(built(case), energy, basis=basis)
        value = verified_cost(case, found.power, found.outflow) - (energy * found.power).sum()
        assert found.value.sum() == pytest.approx(value, rel=1e-9)
        basis = found.basis


def test_a_long_solve_that_is_stopped_gives_a_bound_and_can_go_on():
    rng, periods = np.random.default_rng(0), 2400
    dam = {"volume_maximum": 300, "volume_t0": 150, "inflow": 10, "power_curve": PLANT, "travel_time": 2}
    chain = {f"dam{k}": dam | {"downstream": f"dam{k + 1}" if k < 9 else None} for k in range(10)}
    rivers, energy = built(river_case(chain, periods)), rng.uniform(-5, 80, (10, periods))
    stopped, some = answer.solve(rivers, energy, 0 * energy, answer.cold_basis(rivers), Deadline(0))
    finished, more = answer.solve(rivers, energy, 0 * energy, stopped.basis)
    assert some and more and stopped.value.sum() < finished.value.sum()
    assert finished.value.sum() == pytest.approx(-(energy[0] * finished.power).sum(), rel=1e-9)
