"""Rivers, networks, reserve products and energy limits, as a planner would type them."""

import pytest

from distsched import Case, InputError
from distsched.case.totals import totals
from distsched.formats.tables import layout

GRID = {
    "buses": "Bus,Zone,Load\n1,West,\n2,West,5\n3,East,\n",
    "demand": "hour,1,3 (GW)\n1,10,0.02\n2,11,0.03\n",
    "lines": "Line,From,To,X (p.u.),Rating (MW),Contingency\na,1,2,0.1,50,yes\nb,2,3,0.2,,\n",
    "ties": "name,from,to,capacity\ndc,1,3,9\n",
    "interfaces": "name,min,max\ncut,,40\n",
    "interfaces_weights": "interface,line,weight\ncut,A,1\ncut,dc,-1\n",
    "thermal": "name,bus,max,cost\nG,1,90,20\nH,3,90,30\n",
    "reserve_products": "product,direction,requirement,regions,providers\n"
    "spin,Up,5,west; east,\nreg,Down,,,G\nfast,,1,,\n",
    "reserve_products_requirement": "hour,reg\n1,2\n2,3\n",
    "reserve_products_providers": "product,unit,Max (MW)\nfast,G,4\nfast,H,\n",
    "energy_limits": "name,Max (kt)\nco2,0.05\n",
    "energy_limits_weights": "limit,unit,Weight (t/MWh)\nco2,G,0.9\n",
}


def test_a_grid_with_products_and_a_cap(read):
    assert read(**GRID) == Case(
        buses={
            "1": {"region": "West", "demand": [10, 11]},
            "2": {"region": "West", "demand": 5},
            "3": {"region": "East", "demand": [20, 30]},
        },
        lines={
            "a": {"from_bus": "1", "to_bus": "2", "reactance": 0.1, "capacity": 50, "contingency": True},
            "b": {"from_bus": "2", "to_bus": "3", "reactance": 0.2},
        },
        tie_lines={"dc": {"from_bus": "1", "to_bus": "3", "capacity": 9}},
        interfaces={"cut": {"weights": {"a": 1, "dc": -1}, "maximum": 40}},
        thermal_generators={
            "G": {"bus": "1", "power_output_maximum": 90, "cost": 20},
            "H": {"bus": "3", "power_output_maximum": 90, "cost": 30},
        },
        reserve_products={
            "spin": {"requirement": 5, "regions": ["West", "East"]},
            "reg": {"direction": "down", "requirement": [2, 3], "providers": ["G"]},
            "fast": {"requirement": 1, "providers": {"G": 4, "H": None}},
        },
        energy_limits={"co2": {"weights": {"G": 0.9}, "maximum": 50}},
    )


def test_the_totals_of_a_grid(read):
    shown = "\n".join(totals(read(**GRID)))
    for figure in ("46 MW in period 2", "3 that have demand", "with 2 lines", "6 MW up and 3 MW down", "with 1 unit"):
        assert figure in shown


def test_every_table_has_a_sheet_name_of_its_own():
    sheets = {content: name[: layout.LONGEST_SHEET_NAME] for content, name in layout.TABLE_NAMES.items()}
    assert [name for content, name in sheets.items() if layout.content_of(name) != content] == []


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"demand": "hour,West\n1,5\n2,5\n"}, "'West' is not among the buses"),
        ({"energy_limits_weights": "name,unit,weight\nco2,G,1\n"}, "only one of it and the weights has a unit"),
        ({"energy_limits": "name,max (GJ)\nco2,5\n"}, "is in 'GJ', but the weights are in 't/MWh'"),
        ({"interfaces_weights": "name,line,weight\ncut,a,1\ncut,a,2\n"}, "row 3: 'a' is listed twice"),
        ({"interfaces_weights": "name,line,weight\ncut,z,1\n"}, "interfaces_weights.csv, row 2: interfaces 'cut'"),
        ({"reserve_products_providers": "name,unit\nreg,H\n"}, "gives its providers too; keep one"),
    ],
)
def test_a_mistake_in_a_grid_is_named(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**{**GRID, **tables})


def test_a_river(read):
    case = read(
        reservoirs="Reservoir,Max volume (Mm3),Initial volume (m³),Downstream,Travel time (min)\n"
        "Upper,9,5000000,lower,120\nLower,1,1000000,,\n",
        reservoir_curves="Reservoir,Flow (m3/s),Power (MW)\nUpper,100,80\nUpper,150,110\n",
        inflows="hour,Upper (m³/s),Lower (hm3)\n1,5,0.036\n2,6,0.036\n3,7,0\n",
    )
    upper = {"volume_maximum": 9, "volume_t0": 5, "downstream": "Lower", "travel_time": 2, "inflow": [5, 6, 7]}
    assert case == Case(
        demand=[210, 200, 220],
        reservoirs={
            "Upper": {**upper, "power_curve": [(100, 80), (150, 110)]},
            "Lower": {"volume_maximum": 1, "volume_t0": 1, "inflow": [10, 10, 0]},
        },
    )


def test_lines_between_regions_are_tie_lines(read):
    case = read(demand="hour,N,S\n1,1,2\n", lines="name,from,to\nL,N,S\n", lines_capacity="hour,L\n1,4\n")
    assert (case.lines, case.tie_lines["L"].capacity) == ({}, 4)
