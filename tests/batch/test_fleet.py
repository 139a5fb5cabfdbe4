"""Choosing units by what they are, and retiring, scaling, changing and adding them."""

import pytest

import oracle
from distsched import Case, InputError, edit, read_case, select, solve, write_case
from distsched.batch.study import read_study
from distsched.case import fingerprint
from distsched.case.model import offers
from random_cases import random_case

COAL = {"technology": "Coal", "power_output_minimum": 20, "power_output_maximum": 100, "cost": 20, "startup_cost": 300}
BATTERY = {"kind": "storage", "region": "east", "technology": "battery", "efficiency": 0.9, "pond_maximum": 40}
BATTERY |= {"generation_maximum": 10, "pumping_maximum": 10}
CASE = Case(
    regions={"east": {"demand": [60, 90]}, "west": {"demand": [30, 40]}},
    thermal_generators={
        "coal 1": {**COAL, "region": "east"},
        "coal [2]": {**COAL, "region": "west", "technology": "coal"},
        "gas": {"region": "east", "technology": "Gas CT", "power_output_maximum": 200, "cost": 60},
    },
    renewable_generators={"sun": {"region": "west", "technology": "solar", "capacity": 50, "profile": [0.2, 0.6]}},
    reserve_products={"spin": {"requirement": 5, "providers": {"coal 1": 8, "gas": None}}},
    energy_limits={"co2": {"weights": {"coal 1": 1.0, "gas": 0.5}, "maximum": 900}},
)


def providers(case):
    return {offer.unit: offer.cap for offer in offers(case)}


@pytest.mark.parametrize(
    ("criteria", "names"),
    [
        ({"technology": "coal"}, ["coal 1", "coal [2]"]),
        ({"technology": ["gas*", "SOLAR"]}, ["gas", "sun"]),
        ({"name": "coal [2]"}, ["coal [2]"]),
        ({"name": "c*l ?"}, ["coal 1"]),
        ({"region": "west", "kind": "thermal"}, ["coal [2]"]),
    ],
)
def test_units_are_chosen_by_all_that_is_given(criteria, names):
    assert select(CASE, **criteria) == names


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"retire": {"technology": ["coal", "colar"]}}, "retire: technology: no technology fits 'colar'; did you"),
        ({"retire": [{"name": "gas"}, {"name": "sun", "region": "east"}]}, "retire: entry 2: no unit has the name"),
        ({"retire": {}}, "chooses no units"),
        ({"retire": "coal"}, "is not a table"),
        ({"retire": {"tech": "coal"}}, "unknown key 'tech'"),
        ({"scale": {"name": "sun"}}, "either factor or add_mw"),
        ({"scale": {"name": "sun", "add_mw": -50}}, "add_mw: leaves no capacity"),
        ({"change": {"name": "*", "set": {"must_run": True}}}, "renewable_generators 'sun': unknown key 'must_run'"),
        ({"add": {"b": BATTERY}}, "add: 'b': products: is missing, and 'spin' take only the units that they name"),
        ({"add": {"b": {"like": "coal 1", "region": "west"}}}, "products: is missing"),
        ({"add": {"b": BATTERY | {"products": "spun"}}}, "did you mean 'spin'"),
        ({"add": {"sun": {"like": "gas"}}}, "renewable_generators already has this name"),
        ({"add": {"b": {"like": "cole 1"}}}, "like: nothing is named 'cole 1'"),
        ({"add": {"b": {"region": "east"}}}, "give its kind"),
        ({"retier": {}}, "did you mean 'retire'"),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        edit(CASE, **changes)


def test_a_retired_unit_leaves_all_that_names_it_and_a_copy_joins_it():
    case = edit(CASE, retire={"technology": "coal"}, add={"new": {"like": "coal 1", "capacity_mw": 50, "must_run": 1}})
    new = case.thermal_generators["new"]
    assert (new.piecewise_production, new.startup, new.must_run) == (((10, 200), (50, 1000)), ((1, 150),), 1)
    assert providers(case) == {"gas": float("inf"), "new": 4}
    assert case.energy_limits["co2"].weights == {"gas": 0.5, "new": 1.0}


def test_a_retired_reservoir_still_passes_its_water():
    river = read_case("example:river")
    name = next(name for name, each in river.reservoirs.items() if each.power_curve and each.downstream)
    case = edit(river, retire={"name": name})
    assert list(case.reservoirs) == list(river.reservoirs) and not case.reservoirs[name].most_output.any()


def test_a_new_unit_offers_what_it_is_told_and_a_note_names_what_leaves_it_out():
    case = edit(CASE, add={"b": BATTERY | {"products": {"sp*": 3}}}, change={"name": "gas", "set": {"cost": 70}})
    assert providers(case)["b"] == 3 and case.thermal_generators["gas"].piecewise_production[-1] == (200, 14000)
    assert "pumped_storage 'b': is new, and has no part in energy_limits 'co2'" in case.notes
    assert not any("offers no reserve product" in note for note in case.notes)
    assert any("offers no reserve product" in note for note in edit(CASE, add={"b": BATTERY | {"products": []}}).notes)


def test_capacity_is_added_in_proportion():
    case = edit(CASE, scale=[{"technology": "solar", "add_mw": 100}, {"technology": "coal", "add_mw": -100}])
    assert case.renewable_generators["sun"].power_output_maximum.tolist() == pytest.approx([30, 90])
    assert (case.thermal_generators["coal [2]"].power_output_maximum, providers(case)["coal 1"]) == (50, 4)


def test_a_system_of_twice_the_size_costs_twice_as_much():
    solved = 0
    for seed in range(5):
        case = random_case(seed, hours=4, storage_fields=seed % 2, thermal_fields=True, products=seed % 3)
        case = case.replace(unserved_energy_cost=300, surplus_energy_cost=20, reserve_shortfall_cost=40)
        factors = dict.fromkeys(("demand_scale", "reserve_scale", "tie_capacity_scale"), 2)
        if best := oracle.optimum(case):
            double = edit(case, scale={"name": "*", "factor": 2}, **factors)
            assert oracle.optimum(double).cost == pytest.approx(2 * best.cost, rel=1e-5), seed
            solved += 1
    assert solved > 2


def test_a_product_takes_its_providers_by_technology(tmp_path):
    case = CASE.with_unit("spin", providers={"coal 1": 8}, technologies=["COAL", "battery", "solar"], regions=["east"])
    assert providers(case) == {"coal 1": 8} and any("no unit is 'battery'" in note for note in case.notes)
    case = edit(case, add={"b": BATTERY}, retire={"name": "coal 1"})
    assert providers(case) == {"b": float("inf")}
    assert set(solve(case, engine="inline").reserves["unit"].to_pylist()) == {"b"}
    assert fingerprint(case) != fingerprint(case.with_unit("gas", technology="coal"))
    write_case(case, tmp_path / "tables")
    assert read_case(tmp_path / "tables") == case


def test_deleted_units_are_one_problem_for_each_list_that_names_them():
    with pytest.raises(InputError, match=r"^case: reserve_products 'spin', providers: 16 names are unknown.*retire"):
        CASE.with_unit("spin", providers=[f"old {number}" for number in range(16)])


def test_every_scenario_of_a_case_is_edited():
    wind = read_case("example:wind")
    changes = {"scale": {"kind": "renewable", "factor": 2}, "retire": {"name": next(iter(wind.thermal_generators))}}
    case = edit(wind, **changes)
    assert all(case.scenario(name) == edit(wind.scenario(name), **changes) for name in wind.scenarios)


def test_a_grid_sweeps_within_an_edit_and_takes_a_list_of_them_as_one():
    grid = {"scale": {"name": "sun", "factor": [1, 2, 3]}, "retire": [{"name": "gas"}, {"name": "coal 1"}]}
    assert len(read_study({"case": CASE, "grids": {"g": grid}}).scenarios) == 3
