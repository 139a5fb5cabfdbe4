"""Other tools' stochastic forms."""

import json

import pytest

from distsched import read_case, write_case
from distsched.case.scenarios import probabilities, varied
from foreign_samples import julia, least_cost, refusal

pytestmark = pytest.mark.filterwarnings("ignore:::pypsa", "ignore:::linopy", "ignore::FutureWarning")


def write(folder, name, load, parameters=(), **steam):
    data = julia(**steam)
    data["Buses"]["a"]["Load (MW)"] = load
    data["Parameters"].update(parameters)
    (folder / name).write_text(json.dumps(data))
    return folder / name


def test_unitcommitment_jl_s_files_are_scenarios_by_name_and_weight(tmp_path):
    paths = [
        write(tmp_path, "s2.json", [90, 80, 70]),
        write(tmp_path, "s10.json", [50, 60, 70], {"Scenario name": "low", "Scenario weight": 3}),
    ]
    case = read_case(tmp_path)
    assert case == read_case(paths)
    assert (list(case.scenarios), probabilities(case).tolist()) == (["s2", "low"], [0.25, 0.75])
    assert [case.scenario(name) for name in case.scenarios] == [read_case(path) for path in paths]
    assert not case.thermal_generators["steam"].quick_start


@pytest.mark.parametrize(
    ("parameters", "steam", "message"),
    [
        ({}, {"Must run?": True}, "b.json: scenarios 'b', thermal_generators 'steam', must_run: cannot change"),
        ({"Scenario name": "a"}, {}, "b.json: the scenario 'a' is also that of"),
        ({"Scenario weight": 0}, {}, "b.json: Parameters, Scenario weight: 0 is not above 0"),
        ({"Time horizon (h)": 2}, {}, "b.json: scenarios 'b', time_periods: is 2, but"),
    ],
)
def test_files_that_cannot_be_scenarios_of_one_case(tmp_path, parameters, steam, message):
    write(tmp_path, "a.json", 50)
    write(tmp_path, "b.json", 60, parameters, **steam)
    assert message in refusal(tmp_path)


def test_other_files_are_not_read_together(tmp_path):
    write(tmp_path, "a.json", 50)
    write_case(read_case("example:day"), tmp_path / "b.json")
    assert "b.json: is not UnitCommitment.jl's" in refusal(tmp_path)


@pytest.fixture
def network():
    network = pytest.importorskip("pypsa").Network()
    network.set_snapshots(range(2))
    network.add("Bus", "b")
    network.add("Load", "town", bus="b", p_set=[50, 60])
    commitment = {"committable": True, "p_min_pu": 0.3, "start_up_cost": 50, "up_time_before": 0}
    network.add("Generator", "coal", bus="b", p_nom=100, marginal_cost=10, **commitment)
    network.add("Generator", "gas", bus="b", p_nom=100, marginal_cost=50)
    network.add("Generator", "wind", bus="b", p_nom=100, p_max_pu=[0.1, 0.2])
    network.set_scenarios({"calm": 0.25, "windy": 0.75})
    network.generators_t.p_max_pu["windy", "wind"] = [0.9, 0.5]
    network.generators.loc[("windy", "gas"), "marginal_cost"] = 20
    return network


def test_a_stochastic_network_costs_what_pypsa_finds(network, tmp_path):
    case = read_case(network)
    network.export_to_netcdf(tmp_path / "network.nc")
    assert read_case(tmp_path / "network.nc") == case
    assert all(unit.quick_start for unit in case.thermal_generators.values())
    assert "each scenario commits the units for itself" in case.notes[0]
    assert {place[1] for place in varied(case)} == {"gas", "wind"}
    network.optimize(log_to_console=False)
    costs = [least_cost(case.scenario(name)) for name in case.scenarios]
    assert probabilities(case) @ costs == pytest.approx(network.objective)


def test_a_generator_may_ask_for_one_commitment(network):
    network.generators["quick_start"] = network.generators.index.get_level_values("name") != "coal"
    case = read_case(network)
    assert ([unit.quick_start for unit in case.thermal_generators.values()], case.notes) == ([False, True], ())


def test_investment_and_aversion_to_risk_are_refused(network):
    network.generators["p_nom_extendable"] = ~network.generators["committable"]
    assert "scenario 'calm': generators 'gas', 'wind', p_nom_extendable: investment" in refusal(network)
    network.set_risk_preference(alpha=0.9, omega=0.5)
    assert "a risk preference cannot be modelled" in refusal(network)
