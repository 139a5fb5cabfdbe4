"""The multipliers that are reported are converged, however the gap was closed."""

import numpy as np
import pytest

from distsched import Case, solve
from random_grids import random_wiring

HERE = {"engine": "inline", "workers": 1}


def linear_network(seed, periods):
    rng = np.random.default_rng(seed)
    wiring = random_wiring(rng, int(rng.integers(4, 10)), periods, 1)
    for bus in wiring["buses"].values():
        bus["demand"] = (rng.choice([0, 30, 60]) * rng.uniform(0.5, 1.3, periods)).round(1).tolist()
    units = {
        f"g{n}": {"bus": str(rng.choice(list(wiring["buses"]))), "power_output_maximum": 120, "cost": float(cost)}
        for n, cost in enumerate([*rng.uniform(5, 60, 5).round(1), 200, 700])
    }
    return Case(
        time_periods=periods, thermal_generators=units, **wiring, unserved_energy_cost=3e3, surplus_energy_cost=90
    )


@pytest.mark.parametrize(("seed", "periods"), [(seed, (3, 24, 48)[seed % 3]) for seed in range(12)])
def test_on_a_linear_network_the_multipliers_prove_the_cost(seed, periods):
    result = solve(linear_network(seed, periods), **HERE)
    assert result.cost is None or result.summary["dual_value"] == pytest.approx(result.cost, rel=1e-6)
    assert result.cost is not None or result.status == "infeasible"


@pytest.mark.parametrize("periods", [2, 120])
def test_a_dear_unit_behind_a_line_sets_the_price_there(periods):
    units = {
        "coal": {"bus": "a", "power_output_maximum": 900, "cost": 20},
        "diesel": {"bus": "b", "power_output_maximum": 50, "cost": 200},
    }
    lines = {"ab": {"from_bus": "a", "to_bus": "b", "reactance": 0.1, "capacity": 100}}
    buses = {"a": {"demand": 500}, "b": {"demand": 100.5}}
    result = solve(Case(time_periods=periods, buses=buses, lines=lines, thermal_generators=units), **HERE)
    assert result.buses["energy_price"].to_pylist() == pytest.approx([20] * periods + [200] * periods)
    assert result.summary["dual_value"] == pytest.approx(periods * (600 * 20 + 0.5 * 200))
