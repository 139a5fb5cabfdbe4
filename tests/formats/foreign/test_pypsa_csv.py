"""A CSV folder is read without PyPSA, so these run wherever distsched does."""

import sys

import pytest

from distsched import read_case
from foreign_samples import PYPSA_FILES, least_cost, notes, refusal, write_files


@pytest.fixture
def network(tmp_path):
    def build(steam=None, **files):
        extra = {name.replace("__", "-") + ".csv": text for name, text in files.items()}
        fields = {"bus": "a", "p_nom": 200, "p_min_pu": 0.2, "marginal_cost": 10, "committable": True, **(steam or {})}
        turbine = dict.fromkeys(fields, "") | {"bus": "a", "p_nom": 200, "marginal_cost": 50}
        rows = (["name", *fields], ["steam", *fields.values()], ["turbine", *turbine.values()])
        generators = "".join(",".join(map(str, row)) + "\n" for row in rows)
        return write_files(tmp_path, PYPSA_FILES | {"generators.csv": generators} | extra)

    return build


@pytest.mark.parametrize(
    ("steam", "cost"),
    [
        ({"start_up_cost": 500}, 3100),  # units start on
        ({"start_up_cost": 500, "up_time_before": 0}, 3600),
        ({"ramp_limit_up": "", "ramp_limit_down": "NaN"}, 3100),  # blank is unlimited
        ({"ramp_limit_up": 0.1}, 3100 + 40 * 30),  # hour 1 is free
        ({"ramp_limit_up": 0.3, "p_init": 0, "start_up_cost": 500}, 3100 + 40 * 70),  # on at 0 MW is on
        ({"ramp_limit_up": 0.05, "ramp_limit_start_up": 0.5, "up_time_before": 0}, 3100 + 40 * 40),
        ({"min_down_time": 99, "down_time_before": 1, "up_time_before": 0}, 15500),
        ({"min_up_time": 99, "marginal_cost": 60}, 15500 + 10 * 120),
        ({"stand_by_cost": 7}, 3121),
        ({"marginal_cost": 60, "shut_down_cost": 9}, 15509),
        ({"active": False}, 15500),
        ({"committable": False, "marginal_cost": 0, "p_min_pu": 0, "e_sum_max": 110}, 10000),
    ],
)
def test_unit_rules(network, steam, cost):
    assert least_cost(network(steam)) == pytest.approx(cost)


def test_a_series_overrides_the_static_value(network):
    assert least_cost(network(generators__marginal_cost=",steam\n0,1\n1,2\n2,3\n")) == pytest.approx(580)


def test_tabs_are_found_beside_a_blank_heading(network):
    assert least_cost(network(loads__p_set="\ttown\n0\t100\n1\t150\n2\t70\n")) == pytest.approx(3200)


def test_links_are_one_way_by_default(network):
    files = {"buses": "name\na\nb\n", "links": "name,bus0,bus1,p_nom\ncable,a,b,30\n"}
    assert least_cost(network({"bus": "b", "p_min_pu": 0}, **files)) == pytest.approx(15500)


def test_cyclic_storage_needs_a_level_or_the_flag(network):
    cell = "name,bus,p_nom,max_hours,cyclic_state_of_charge,state_of_charge_initial\ncell,a,10,4,True,3\n"
    assert "'cell', cyclic_state_of_charge" in refusal(network(storage_units=cell))
    assert read_case(network(), approximate=True).pumped_storage["cell"].final_range == (20, 20)
    assert "half full" in notes(network(), approximate=True)
    plant = read_case(network(storage_units__state_of_charge_set=",cell\n0,\n1,\n2,7\n")).pumped_storage["cell"]
    assert (plant.pond_t0, plant.final_range) == (7, (7, 7))


def test_a_reservoir_becomes_an_energy_budget_on_request(network):
    dam = "name,bus,p_nom,p_min_pu,inflow,state_of_charge_initial,efficiency_dispatch\ndam,a,50,0,10,20,0.9\n"
    assert "'dam', inflow" in refusal(network(storage_units=dam))
    assert least_cost(network(), approximate=True) == pytest.approx(3100 - 10 * 45)


@pytest.mark.parametrize(
    ("steam", "files", "message"),
    [
        ({"ramp_limit_start_up": 0.1}, {}, "'steam', ramp_limit_start_up: 20 MW is below the minimum output of 40 MW"),
        ({"p_nom_extendable": True}, {}, "investment cannot be modelled"),
        ({"e_sum_max": 100}, {}, "an energy limit"),
        ({"bus": "aa"}, {}, "unknown bus 'aa'"),
        ({}, {"global_constraints": "name,constant\nco2,5\n"}, "'co2': a global constraint"),
        ({}, {"generators__marginal_cost__pw": "x\n"}, "a piecewise curve"),
        ({}, {"loads__p_set": ",town\n0,1\n1,2\n"}, "has 2 rows, but there are 3 snapshots"),
        ({}, {"loads__p_set": ",town\n0,1\n1,\n2,3\n"}, "'town', p_set: period 2: NaN"),
        ({}, {"loads__p_set": ",twon\n0,1\n1,2\n2,3\n"}, "did you mean 'town'"),
        ({}, {"snapshots": ",snapshot,generators\n0,a,0.5\n1,b,0.5\n2,c,0.5\n"}, "a step of 30 minutes"),
        ({}, {"snapshots": "snapshot\n2030-01-17 00:00\n2030-01-17 00:30\n2030-01-17 01:00\n"}, "a step of 30 minutes"),
        ({}, {"buses": "name\na\nb\n", "links": "name,bus0,bus1,efficiency\nx,a,b,0.9\n"}, "'x', efficiency: a loss"),
        ({}, {"buses": "name\na\nb\n", "links": "name,bus0,bus1,bus2\nx,a,b,b\n"}, "more than two buses"),
    ],
)
def test_what_cannot_be_modelled_is_named(network, steam, files, message):
    assert message in refusal(network(steam, **files))


def test_netcdf_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "network.nc").write_bytes(b"CDF")
    assert "distsched[pypsa]" in refusal(tmp_path / "network.nc")
