"""A river's answer to prices, against an LP."""

import numpy as np
import pytest

from distsched.kinds.river import answer, arrays
from distsched.kinds.river.cutting import window
from distsched.kinds.river.shortage import first_shortage
from river_cases import assert_keeps_the_rules, least_value, outflow_cost, random_rivers, river_case

PLANT = [{"discharge": 100, "mw": 100}, {"discharge": 200, "mw": 150}]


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
        best, basis = least_value(case, energy, reserve), found.basis
        assert found.value.sum() == pytest.approx(best, abs=1e-6)
        if np.isinf(best):
            return
        assert_keeps_the_rules(case, found.outflow)
        assert (arrays.discharge_for(rivers, found.power) <= found.outflow + 1e-9).all()
        water = np.array([outflow_cost(case, dam) for dam in case.reservoirs.values()]) @ found.outflow
        assert (water - energy * found.power.sum(0) - reserve * found.reserve.sum(0)).sum() == pytest.approx(
            best, abs=1e-6
        )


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
    assert first_shortage(rivers, rivers.units["river"][1]) == (2, 3)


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
        assert_keeps_the_rules(case, outflow)
        changed += not np.allclose(outflow, mean)
    assert changed > 80
