"""Building, changing and comparing cases in Python."""

import dataclasses
import pickle
from datetime import datetime, timedelta
from math import inf

import numpy as np
import pytest

from distsched import Case, EnergyBudget, Hydro, InputError, Renewable, Thermal
from distsched.case import case_to_dict, fingerprint, parse_case
from distsched.case.model import cascade, limit_weights, offers, regional_demand
from distsched.case.plain import has_fingerprint
from distsched.case.totals import totals
from random_cases import FEATURES, random_case


@pytest.fixture
def case():
    return Case(
        demand=[50, 80],
        thermal_generators={"coal": Thermal(power_output_minimum=20, power_output_maximum=100, cost=30)},
        renewable_generators={"wind": Renewable(power_output_maximum=(10, 0))},
        hydro_generators={
            "dam": Hydro(
                power_output_maximum=9, energy_budgets=[EnergyBudget(first_period=1, last_period=2, energy_maximum=5)]
            )
        },
    )


def test_a_few_lines_give_a_case_with_every_default_filled_in(case):
    coal = case.thermal_generators["coal"]
    assert (case.time_periods, coal.region, coal.ramp_up_limit, coal.unit_on_t0) == (2, "system", inf, False)
    assert (coal.piecewise_production, coal.startup) == (((20, 600), (100, 3000)), ((1, 0),))
    assert case.renewable_generators["wind"].power_output_maximum.tolist() == [10, 0]
    assert (
        repr(case) == "<Case of 2 hours: regions=1, thermal_generators=1, renewable_generators=1, hydro_generators=1>"
    )


def test_a_case_keeps_its_own_unchangeable_series():
    demand = np.array([1.0, 2.0])
    held = Case(demand=demand).regions["system"].demand
    demand[0] = 9
    assert held[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        held[0] = 9


def test_datetimes_become_timestamps():
    hours = [datetime(2030, 1, 7) + timedelta(hours=k) for k in range(2)]
    assert Case(demand=5, timestamps=hours).timestamps == ("2030-01-07T00:00:00", "2030-01-07T01:00:00")


def test_a_changed_range_takes_the_cost_curve_with_it(case):
    bent = case.with_unit("coal", piecewise_production=[(20, 200), (60, 600), (100, 1400)])
    cut = bent.with_unit("coal", power_output_maximum=50).thermal_generators["coal"]
    grown = bent.with_unit("coal", power_output_minimum=10, power_output_maximum=110).thermal_generators["coal"]
    assert cut.piecewise_production == ((20, 200), (50, 500))
    assert grown.piecewise_production == ((10, 100), (60, 600), (110, 1600))
    assert case.thermal_generators["coal"].power_output_maximum == 100


def test_derived_values_follow_a_change(case, small_case):
    coal = case.with_unit("coal", cost=5, startup_cost=7, time_down_minimum=48).thermal_generators["coal"]
    assert (coal.piecewise_production[-1], coal.startup) == ((100, 500), ((1, 7),))
    assert coal.time_down_t0 >= 48
    running = case.with_unit("coal", unit_on_t0=True).thermal_generators["coal"]
    assert (running.power_output_t0, running.time_down_t0) == (None, 0)
    assert small_case.with_unit("tie", capacity=5).tie_lines["tie"].capacity_reverse == 5
    full = small_case.with_unit("pond", pond_t0=None).with_unit("pond", pond_maximum=60).pumped_storage["pond"]
    assert full.final_range == (60, 60)


def test_every_way_of_changing_a_case_validates_it(case):
    with pytest.raises(InputError, match="'coal', ramp_up_limit: -1 is negative"):
        case.with_unit("coal", ramp_up_limit=-1)
    with pytest.raises(InputError, match="did you mean 'coal'"):
        case.with_unit("cole", cost=1)
    with pytest.raises(InputError, match="did you mean 'reserves'"):
        case.replace(reserve=1)
    with pytest.raises(InputError, match="has 3 values"):
        dataclasses.replace(case, reserves=[1, 2, 3])


def test_units_are_removed_and_demand_replaced(case):
    changed = case.with_units({"hydro_generators": {"dam": None}}).replace(demand=[1, 2])
    assert (changed.hydro_generators, changed.regions["system"].demand.tolist()) == ({}, [1, 2])


def test_a_name_in_two_groups_is_not_guessed(case):
    twice = case.replace(renewable_generators={"coal": {"power_output_maximum": 1}})
    with pytest.raises(InputError, match="both thermal_generators and renewable_generators"):
        twice.with_unit("coal", cost=1)


def test_equality_and_fingerprint_see_the_problem_and_not_its_spelling(case):
    one, other = case.replace(reserves=5), case.replace(reserves=[5, 5], notes=["read from somewhere"])
    assert one == other
    assert fingerprint(one) == fingerprint(other)
    for different in (case, one.with_unit("wind", power_output_maximum=[10, 1e-8]), one.with_unit("coal", cost=31)):
        assert different != one
        assert fingerprint(different) != fingerprint(one)


def test_the_fingerprint_stays_what_stored_checkpoints_hold(case):
    assert fingerprint(case) == "a5bc8d472b3e9ee883da6cbb0465f8471216bc409a488cb9fa85b12c0818e6f2"


@pytest.mark.parametrize("seed", range(20))
def test_the_plain_form_and_a_pickle_give_the_same_case(seed):
    case = random_case(seed, **{name: seed >> k % 4 & 1 for k, name in enumerate(FEATURES)})
    assert fingerprint(case.replace()) == fingerprint(case)
    assert parse_case(case_to_dict(case)) == case == pickle.loads(pickle.dumps(case))


def test_rounding_noise_is_zero_and_a_fingerprint_taken_with_it_still_matches():
    unit = {"power_output_minimum": 2.8e-14, "power_output_maximum": 9, "cost": 1}
    noisy = Case(demand=[5, 1e-16], reserves=1e-12, thermal_generators={"g": unit})
    assert noisy == Case(demand=[5, 0], thermal_generators={"g": unit | {"power_output_minimum": 0}})
    stored = "f26ca319902d2bcc479c2ca467d3d82ad515c8e47caad8bff891fdabacc6d929"
    assert has_fingerprint(noisy, stored) and has_fingerprint(noisy, fingerprint(noisy.replace()))
    assert not has_fingerprint(noisy.replace(reserves=1), stored)


def test_labels_and_approximations_travel_with_a_case_but_are_no_part_of_its_fingerprint(case):
    labelled = case.with_unit("coal", technology="lignite", co2_per_mwh=1.1).replace(approximations=["Buses merged."])
    again = parse_case(case_to_dict(labelled)).replace()
    assert (again, again.approximations) == (labelled, ("Buses merged.",))
    assert fingerprint(labelled) == fingerprint(case)
    assert fingerprint(labelled, labels=True) != fingerprint(case, labels=True)


def test_a_heat_rate_makes_fuel_price_the_price_of_fuel(case):
    burning = case.with_unit("coal", heat_rate=10, no_load_fuel=5, fuel_price=1)
    assert parse_case(case_to_dict(burning)) == burning
    coal = burning.with_unit("coal", power_output_maximum=50, no_load_fuel=None, fuel_price=3).thermal_generators[
        "coal"
    ]
    assert (coal.piecewise_production, coal.fuel_price) == (((20, 200), (50, 500)), 3)
    assert burning.with_unit("coal", fuel_price=3).with_unit("coal", cost=30) == case


def test_available_output_follows_capacity_and_reserve_follows_demand(case):
    def available(changed):
        return changed.renewable_generators["wind"].power_output_maximum.tolist()

    shaped = case.with_unit("wind", capacity=40, profile=[0.5, -1e-9]).replace(reserve_share=0.1)
    assert parse_case(case_to_dict(shaped)) == shaped
    assert (available(shaped), available(shaped.with_unit("wind", capacity=60))) == ([20, 0], [30, 0])
    assert available(shaped.with_unit("wind", power_output_maximum=[1, 2])) == [1, 2]
    assert available(case.with_unit("wind", capacity=30)) == [30, 0]
    assert shaped.replace(demand=[10, 20]).reserves.tolist() == [1, 2]
    assert shaped.replace(reserves=7).replace(demand=[10, 20]).reserves == 7
    assert (
        case.with_unit("system", reserves=3).with_unit("system", reserve_share=0.5).regions["system"].reserves[0] == 25
    )


@pytest.fixture
def grid():
    return Case(
        period_minutes=30,
        buses={
            "a": {"demand": [10, 20], "region": "west"},
            "b": {"demand": 5, "region": "east"},
            "c": {"region": "east"},
        },
        lines={"ab": {"from_bus": "a", "to_bus": "b", "reactance": 0.1, "capacity": 50}},
        tie_lines={"bc": {"from_bus": "b", "to_bus": "c", "capacity": 5}},
        thermal_generators={"coal": {"bus": "a", "power_output_maximum": 30, "cost": 1}},
        renewable_generators={"wind": {"bus": "c", "power_output_maximum": 8}},
        reservoirs={"lake": {"bus": "b", "volume_maximum": 9, "volume_t0": 1, "power_curve": [(0, 0), (10, 4)]}},
        reserve_products={
            "eastern": {"requirement": 1, "regions": ["east"]},
            "named": {"requirement": 1, "providers": {"wind": 3, "coal": None}},
        },
        energy_limits={"co2": {"weights": {"coal": 0.9}, "maximum": 2e9}},
    )


def test_regions_follow_from_buses_and_changes_to_them(grid):
    assert (list(grid.regions), regional_demand(grid).tolist()) == (["west", "east"], [[10, 20], [5, 5]])
    moved = grid.with_unit("c", region="west").with_unit("coal", bus="b").with_unit("ab", capacity=60)
    assert (moved.renewable_generators["wind"].region, moved.thermal_generators["coal"].region) == ("west", "east")
    assert (moved.tie_lines["bc"].to_region, moved.lines["ab"].emergency_capacity) == ("west", 60)
    assert list(Case(buses={"a": {"demand": [1]}}).regions) == ["system"]


def test_offers_and_weights_name_each_unit_with_its_kind_until_it_is_removed(grid):
    assert offers(grid) == [
        ("eastern", "reservoir", "lake", inf),
        ("named", "thermal", "coal", inf),
        ("named", "renewable", "wind", 3),
    ]
    assert (limit_weights(grid), grid.energy_limits["co2"].sides) == ([("co2", "thermal", "coal", 0.9)], (-inf, 2e9))
    without = grid.with_units({"thermal_generators": {"coal": None}})
    assert (len(offers(without)), limit_weights(without)) == (2, [])


def test_totals_count_energy_in_megawatt_hours(grid):
    text = "\n".join(totals(grid))
    for words in ("2 of 30 minutes", "25 MW in period 2; 20 MWh in all", "8 MWh available", "9 hm³"):
        assert words in text


def test_a_long_chain_of_substitutes_is_followed_to_its_end():
    products = {f"p{k}": {"requirement": 1, "substitute": f"p{k - 1}" if k else None} for k in range(1500)}
    assert cascade(Case(demand=[0], reserve_products=products), "p1499") == list(products)[-2::-1]
