"""A CSV folder is read without PyPSA, so these run wherever distsched does."""

import csv
import sys

import openpyxl
import pytest

from distsched import read_case, solve
from foreign_samples import PYPSA_FILES, least_cost, notes, refusal, write_files

TWO_BUSES = {"buses": "name\na\nb\n"}
AT_B = {"bus": "b", "p_min_pu": 0}
TRIANGLE = {
    "buses": "name,x,y\na,7,50\nb,8,51\nc,9,52\n",
    "lines": "name,bus0,bus1,x,s_nom\nab,a,b,0.1,40\nbc,b,c,0.1,500\n",
    "transformers": "name,bus0,bus1,x,s_nom\nca,c,a,50,500\n",
}


def weighted(objective, stores, generators, minutes=60):
    stamps = (f"2030-01-17 {step * minutes // 60:02}:{step * minutes % 60:02}" for step in range(3))
    return "snapshot,objective,stores,generators\n" + "".join(
        f"{t},{objective},{stores},{generators}\n" for t in stamps
    )


def saved_by(version):
    return {"network": f"name,pypsa_version\ngrid,{version}\n"}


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
        ({"e_sum_max": 100}, 15500 - 40 * 100),
        ({"marginal_cost": 60, "e_sum_min": 70}, 15500 + 10 * 70),
        ({"ramp_limit_start_up": 0.1, "up_time_before": 0}, 15500),  # never starts
        ({"ramp_limit_shut_down": 0.1, "marginal_cost": 60, "p_init": 40}, 15500 + 10 * 120),  # never stops
        ({"ramp_limit_down": 0.4, "up_time_before": 0}, 5000 + 1400 + 500 + 600),  # a first hour has 120 MW or more
        ({"ramp_limit_up": 0.4, "marginal_cost": 60, "p_init": 40}, 15500 + 10 * 120),  # and so has a last one
        ({"sign": 2, "p_min_pu": 0.1}, 1550),
        ({"committable": False, "p_min_pu": 0, "p_max_pu": 2e-8, "p_nom": 1e9}, 15500 - 40 * 60),
        ({"committable": False, "p_min_pu": 0, "p_max_pu": -1e-9, "p_nom": 1e5}, 15500),  # rounding noise
        ({"p_min_pu": -0.2, "p_max_pu": -0.1, "marginal_cost": 60}, 15500 - 10 * 120),  # a consumer
        ({"p_min_pu": -0.2, "p_max_pu": -0.1, "marginal_cost": 40, "min_up_time": 3}, 15500 + 10 * 40),
    ],
)
def test_unit_rules(network, steam, cost):
    assert least_cost(network(steam)) == pytest.approx(cost)


def test_a_series_overrides_the_static_value(network):
    assert least_cost(network(generators__marginal_cost=",steam\n0,1\n1,2\n2,3\n")) == pytest.approx(580)


def test_tabs_are_found_beside_a_blank_heading(network):
    assert least_cost(network(loads__p_set="\ttown\n0\t100\n1\t150\n2\t70\n")) == pytest.approx(3200)


def test_costs_of_starting_and_running_may_vary(network):
    files = {"generators__start_up_cost": ",steam\n0,9000\n1,70\n2,0\n"}
    files["generators__stand_by_cost"] = ",steam\n0,1\n1,2\n2,3\n"
    assert least_cost(network({"up_time_before": 0}, **files)) == pytest.approx(5000 + 2100 + 75)


def test_a_unit_that_can_never_start_is_named_with_both_numbers(network):
    assert "20 MW is below the minimum output of 40 MW" in notes(network({"ramp_limit_start_up": 0.1}))


@pytest.mark.parametrize(("version", "cost"), [("1.3.0", 3100), ("1.4.0", 3600), ("", 3600)])
def test_the_initial_state_is_that_of_the_release_that_saved_the_file(network, version, cost):
    folder = network({"start_up_cost": 500, "down_time_before": 5}, **saved_by(version))
    assert least_cost(folder) == pytest.approx(cost)
    assert ("from 1.4 on it would" in notes(folder)) == (cost == 3100)


@pytest.mark.parametrize(("version", "cost"), [("0.35.2", 3100), ("1.0.0", 15500 - 40 * 150)])
def test_a_set_point_was_once_for_power_flow_alone(network, version, cost):
    assert least_cost(network({"p_set": 50}, **saved_by(version))) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("generators", "cost"),
    [
        ("base,a,200,1,1,10\nsink,a,inf,0,-1,1000\n", 6000 + 290 * 1000),
        ("base,a,inf,0,1,10\nsink,a,inf,0,-1,-9\n", 3100),
        ("base,a,inf,0,1,10\nsink,a,900,0,-1,-11\n", 3100 - 2700),
    ],
)
def test_unlimited_sizes(network, generators, cost):
    folder = network(generators=f"name,bus,p_nom,p_min_pu,sign,marginal_cost\n{generators}")
    assert least_cost(folder) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("snapshots", "minutes", "cost"),
    [
        (weighted(0.5, 0.5, 0.5, 30), 30, 0.5 * (1000 + 1200 + 1500 + 600) - 10 * 10),
        (weighted(1, 1, 1, 30), 60, 1000 + 1200 + 1500 + 600 - 10 * 10),
        (weighted(365, 1, 1), 60, 365 * (4300 - 10 * 10)),
        (weighted(2000, 2000, 2000), 60, 2000 * 4300 - 10 * 10),
    ],
)
def test_weightings_set_the_period_and_the_scale_of_costs(network, snapshots, minutes, cost):
    """The store's 10 MWh can only replace steam, since it is closed in the dear hour."""
    files = {"storage_units": "name,bus,p_nom,p_min_pu,state_of_charge_initial\ncell,a,50,0,10\n"}
    files["storage_units__p_max_pu"] = ",cell\n0,0\n1,0\n2,1\n"
    folder = network({"ramp_limit_up": 0.1, "p_min_pu": 0}, snapshots=snapshots, **files)
    assert read_case(folder).period_minutes == minutes
    assert least_cost(folder) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("link", "cost"),
    [
        ("a,b,30,0,1,0", 15500),  # one way by default
        ("b,a,30,0,0.9,2", 15500 - 3 * (27 * 50 - 30 * 12)),
        ("a,b,30,-1,0.9,0", 15500 - 3 * (30 * 50 - 27 * 10)),  # a loss is a gain on the way back
        ("a,b,30,-1,1,2", 15500 - 90 * 42),  # and a cost is a reward
        ("b,a,10,0,3,0", 15500 - 3 * (30 * 50 - 10 * 10)),
        ("b,a,30,0.5,1,70", 15500 + 45 * 30),  # a forced flow
    ],
)
def test_links(network, link, cost):
    links = f"name,bus0,bus1,p_nom,p_min_pu,efficiency,marginal_cost\ncable,{link}\n"
    assert least_cost(network(AT_B, **TWO_BUSES, links=links)) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("fields", "saving"),
    [
        ({"committable": True, "p_min_pu": 0.5, "up_time_before": 0, "start_up_cost": 100}, 90 * 40 - 100),
        ({"ramp_limit_up": 0.5, "p_init": 0}, 75 * 40),
        ({"bus2": "b", "efficiency2": 0.5}, 90 * 45),
        ({"efficiency": 2, "marginal_cost": 5}, 90 * 85),
    ],
)
def test_links_that_no_tie_line_can_state(network, fields, saving):
    links = f"name,bus0,bus1,p_nom,{','.join(fields)}\nplant,b,a,30,{','.join(map(str, fields.values()))}\n"
    assert least_cost(network(AT_B, **TWO_BUSES, links=links)) == pytest.approx(15500 - saving)


@pytest.mark.parametrize("committable", [False, True])
def test_a_ramp_limit_may_vary_and_have_gaps(network, committable):
    folder = network({"committable": committable, "p_init": 0}, generators__ramp_limit_up=",steam\n0,\n1,0.1\n2,0.5\n")
    assert least_cost(folder) == pytest.approx(3100 + 40 * 30)


@pytest.mark.parametrize(("carrier", "most"), [("AC", 40), ("DC", 25)])
def test_parallel_lines_share_by_reactance_or_on_dc_buses_by_resistance(network, carrier, most):
    lines = "name,bus0,bus1,x,r,s_nom\none,a,b,1,1,20\ntwo,a,b,1,4,20\n"
    folder = network(AT_B, buses=f"name,carrier\na,{carrier}\nb,{carrier}\n", lines=lines)
    assert least_cost(folder) == pytest.approx(15500 - 3 * most * 40)


def test_a_mesh_keeps_its_buses_unless_they_are_merged(network):
    folder = network(AT_B, **TRIANGLE)
    assert least_cost(folder) == pytest.approx(15500 - 3 * 60 * 40)
    case, merged = read_case(folder), read_case(folder, merge_buses=True)
    assert (case.buses["b"].longitude, case.buses["b"].latitude, case.approximations) == (8, 51, ())
    assert not merged.buses and merged.approximations


def test_standard_types_give_impedance_and_rating(network):
    files = {"buses": "name,v_nom\na,220\nb,220\nc,110\n"}
    files["lines"] = "name,bus0,bus1,type,length,num_parallel,s_nom\nab,a,b,Al/St 240/40 2-bundle 220.0,100,2,9\n"
    files["transformers"] = "name,bus0,bus1,type\nbc,b,c,100 MVA 220/110 kV\nac,a,c,100 MVA 220/110 kV\n"
    lines = read_case(network(**files)).lines
    assert (lines["ab"].reactance, lines["bc"].reactance) == pytest.approx((15.05, 58.066), abs=1e-3)
    assert lines["bc"].capacity == 100


@pytest.mark.parametrize(
    ("fields", "saving"),
    [
        ({"cyclic_state_of_charge": True, "state_of_charge_initial": 3}, 20 * 40),
        ({"p_min_pu": 0, "inflow": 5}, 10 * 50 + 5 * 10),  # water cannot be used before it arrives
        ({"p_min_pu": 0, "inflow": 40, "spill_cost": 2}, 20 * (10 + 50 + 10) - 2 * 40),
        ({"p_min_pu": 0, "state_of_charge_initial": 20, "standing_loss": 0.5}, 10 * 50),  # the initial level is spared
        ({"p_min_pu": 0, "state_of_charge_initial": 30}, 20 * 50 + 10 * 10),  # and may be above the limit
        ({"efficiency_store": 0.5, "marginal_cost": 4}, 10 * 46 - 20 * 10),
        ({"marginal_cost_storage": 7}, 20 * 33),
    ],
)
def test_storage_units(network, fields, saving):
    cell = f"name,bus,p_nom,{','.join(fields)}\ncell,a,20,{','.join(map(str, fields.values()))}\n"
    folder = network({"p_nom": 120}, storage_units=cell)
    assert least_cost(folder) == pytest.approx(4300 - saving)
    assert bool(read_case(folder).approximations) == ("efficiency_store" in fields)


def test_a_stores_level_may_be_due_by_some_hour(network):
    files = {"stores": "name,bus,e_nom\nfleet,a,40\n", "stores__e_min_pu": ",fleet\n0,0\n1,1\n2,0\n"}
    assert least_cost(network({"p_nom": 120, "p_min_pu": 0}, **files)) == pytest.approx(
        4300 + 20 * 10 + 20 * 50 - 40 * 10
    )


@pytest.mark.parametrize(
    ("store", "cost"),
    [
        ("inf,0,0,False", 3100 + 10 * 40),
        ("inf,0,0,True", 3100),
        ("1e8,1e8,7,False", 7 * 310),  # a stock of fuel
        ("1e7,0,60,False", 600 * 10 + 600 * 50 - 890 * 60),  # a buyer
    ],
)
def test_stores_that_are_all_but_unlimited(network, store, cost):
    steam = {} if ",60," in store else {"p_nom": 120}
    folder = network(steam, stores=f"name,bus,e_nom,e_initial,marginal_cost,e_cyclic\ntank,a,{store}\n")
    assert least_cost(folder) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("fields", "files", "cost"),
    [
        ({}, {}, 3100 + 0.1 * (100**2 + 150**2 + 60**2)),
        ({}, {"generators__marginal_cost_quadratic": ",steam\n0,0.1\n1,0\n2,0.2\n"}, 3100 + 1000 + 720),
        ({"committable": False, "p_min_pu": -1, "marginal_cost": 70}, {}, 15500 - 20 * (100 + 50 + 100) + 0.1 * 22500),
    ],
)
def test_a_quadratic_cost_is_linearised_and_that_is_recorded(network, fields, files, cost):
    folder = network({"marginal_cost_quadratic": 0.1, **fields}, **files)
    assert least_cost(folder) == pytest.approx(cost, rel=2e-3)
    assert read_case(folder).approximations


def test_carriers_give_technology_and_emissions_and_a_cap_holds(network):
    files = {"carriers": "name,co2_emissions\ncoal,0.4\n", "global_constraints": "name,sense,constant\nco2,<=,80\n"}
    folder = network({"carrier": "coal", "efficiency": 0.5}, **files)
    steam = read_case(folder).thermal_generators["steam"]
    assert (steam.technology, steam.co2_per_mwh) == ("coal", 0.8)
    assert least_cost(folder) == pytest.approx(15500 - 40 * 100)


def test_a_workbook_gives_the_same_case_as_the_folder(network, tmp_path):
    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return {"True": True, "": None}.get(cell, cell)

    files = {"storage_units": "name,bus,p_nom\n1,a,20\n", "storage_units__state_of_charge_set": ",1\n0,\n1,1\n2,\n"}
    files["global_constraints"] = "name,type,carrier_attribute,sense,constant\nuse,operational_limit,coal,==,200\n"
    folder, book = network({"carrier": "coal"}, **files), openpyxl.Workbook()
    for path in folder.glob("*.csv"):
        sheet = book.create_sheet(path.stem.replace("state_of_charge_set", "soc_set"))
        for row in csv.reader(path.read_text().splitlines()):
            sheet.append(list(map(typed, row)))
    book.save(tmp_path / "network.xlsx")
    assert read_case(tmp_path / "network.xlsx") == read_case(folder)


@pytest.mark.parametrize(
    ("steam", "files", "message"),
    [
        ({"p_nom_extendable": True}, {}, "investment cannot be modelled"),
        ({"bus": "aa"}, {}, "unknown bus 'aa'"),
        ({}, {"generators__marginal_cost__pw": "x\n"}, "a piecewise curve"),
        ({}, {"loads__p_set": ",town\n0,1\n1,2\n"}, "has 2 rows, but there are 3 snapshots"),
        ({}, {"loads__p_set": ",town\n0,1\n1,\n2,3\n"}, "'town', p_set: period 2: NaN"),
        ({}, {"loads__p_set": ",twon\n0,1\n1,2\n2,3\n"}, "did you mean 'town'"),
        ({}, {"buses": "name\na\nb\n", "links": "name,bus0,bus1,delay\nx,a,b,1\n"}, "'x', delay: a delay"),
        ({"e_sum_min": 700}, {}, "'steam', e_sum_min: is out of the reach"),
        ({}, {"snapshots": "snapshot,objective\na,1\nb,2\nc,1\n"}, "objective: is 1 in snapshot 1 and 2 in snapshot 2"),
        (
            {},
            {"generators": "name,bus,p_nom,sign,marginal_cost\nin,a,inf,1,1\nout,a,inf,-1,-2\n"},
            "more than 'in' costs",
        ),
        ({}, TWO_BUSES | {"lines": "name,bus0,bus1,type\nl,a,b,NAYY 4x50\n"}, "did you mean 'NAYY 4x50 SE'"),
        ({}, {"global_constraints": "name,carrier_attribute\ncap,nox\n"}, "no carrier has a value for 'nox'"),
    ],
)
def test_what_cannot_be_modelled_is_named(network, steam, files, message):
    assert message in refusal(network(steam, **files))


def test_netcdf_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "network.nc").write_bytes(b"CDF")
    assert "distsched[pypsa]" in refusal(tmp_path / "network.nc")


@pytest.mark.parametrize(
    ("lines", "most"),
    [
        ("ba,b,a,,1,40,1\nbc,b,c,,0,500,1\nca,c,a,,2,500,1\n", 60),  # a coupler
        ("ba,b,a,,1,40,1\nbc,b,c,,0,10,1\nca,c,a,,2,500,1\n", 30),  # whose own limit binds
        ("ba,b,a,,0,40,1\nbc,b,c,,0,10,1\nca,c,a,,0,500,1\n", 50),  # couplers alone share flow freely
        ("ba,b,a,,1,40,1\nnew,b,a,Al/St 240/40 4-bundle 380.0,0,0,0\n", 40),  # under construction
        ("ba,b,a,,1,40,1\nopen,b,a,,inf,90,1\n", 40),
    ],
)
def test_lines_of_no_or_infinite_reactance(network, lines, most):
    folder = network(AT_B, buses="name\na\nb\nc\n", lines=f"name,bus0,bus1,type,x,s_nom,num_parallel\n{lines}")
    assert least_cost(folder) == pytest.approx(15500 - 3 * most * 40)


def test_negative_inflow_evaporates(network):
    files = {"storage_units": "name,bus,p_nom,state_of_charge_initial,max_hours\nlake,a,50,100,4\n"}
    folder = network({"p_min_pu": 0}, **files, storage_units__inflow=",lake\n0,20\n1,-5\n2,10\n")
    assert solve(folder, engine="inline", workers=1).cost == pytest.approx(10 * (310 - 125))


def test_a_standing_loss_may_take_all_of_a_level_in_one_snapshot(network):
    stores = "name,bus,e_nom,e_initial,standing_loss\ntank,a,1e5,5e4,0.02\n"
    folder = network(snapshots=weighted(2920, 2920, 2920), stores=stores)
    assert least_cost(folder) == pytest.approx(2920 * 3100 - 5e4 * 10)
