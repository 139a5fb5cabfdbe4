"""Whatever is done to another tool's file, the reader gives a case or an InputError that names the source."""

import copy
import random

import pytest

from distsched import read_case
from distsched.errors import InputError
from foreign_samples import PYPSA_FILES, RTS_FILES, egret, hourly, julia, write_files

pytestmark = pytest.mark.filterwarnings("error")

ODD_VALUES = [None, True, 0, -1, 0.5, 3, 1e-300, 1e14, 1e308, 10**400, float("nan"), float("inf"), "", "a", "x"]
ODD_VALUES += [
    [],
    [1],
    [1, 2, 3],
    [0, 0, 0],
    [None] * 3,
    [[1, 2]],
    [[], []],
    {},
    {"a": 1},
    {"values": 1},
    hourly(1, 0, 2),
]
ODD_CELLS = [
    "",
    "0",
    "-1",
    "0.5",
    "3",
    "1e14",
    "1e999",
    "inf",
    "-inf",
    "NaN",
    "x",
    "True",
    '"',
    "1,2",
    "\0",
    "9999",
    "a",
]
ROUNDS = 600


def rich_egret():
    source = egret(startup_cost=[[1, 5], [3, 9]], fixed_commitment=hourly(1, None, 0), startup_capacity=90)
    elements = source["elements"]
    elements["bus"] |= {"b": {"area": "x"}}
    elements["branch"] = {n: {"from_bus": "a", "to_bus": "b", "rating_long_term": 9, "reactance": 1} for n in "lm"}
    elements["load"]["flex"] = {"bus": "b", "p_load": 3, "p_price": 20}
    elements["load"]["spread"] = {"bus": {"values": {"a": 0.5, "b": 0.5}}, "p_load": 3}
    elements["generator"]["wind"] = {"generator_type": "renewable", "bus": "b", "p_max": hourly(1, 2, 3)}
    fuel = {"p_fuel": {"fuel_curve_type": "polynomial", "values": {"1": 2, "2": 0.1}}, "fuel_cost": 2}
    elements["generator"]["turbine"] |= fuel | {"initial_status": 2}
    elements["storage"] = {"s": {"bus": "a", "energy_capacity": 9, "max_charge_rate": 2, "charge_efficiency": 0.9}}
    source["system"] |= {"regulation_up_requirement": 2, "spinning_reserve_requirement": 3, "reserve_requirement": 1}
    source["system"] |= {"supplemental_reserve_requirement": 1, "reserve_ramping_constraints": True}
    regulating = {"agc_capable": True, "p_min_agc": 50, "p_max_agc": 150, "ramp_agc": 2, "area": "x"}
    elements["generator"]["steam"] |= regulating | {"spinning_cost": 1, "supplemental_start": True, "fuel": "C"}
    elements["generator"]["turbine"]["fuel_supply"] = "pipe"
    elements["branch"]["m"] |= {"rating_emergency": 9, "branch_type": "transformer", "transformer_phase_shift": 1}
    weights = {"values": {"generator": {"steam": 1, "wind": hourly(1, 2, 1)}, "storage": {"s": 1}}}
    elements |= {
        "area": {"x": {"spinning_reserve_requirement": 1}},
        "shunt": {"s": {"bus": "a", "gs": 1}},
        "interface": {"i": {"lines": ["l", "m"], "line_orientation": [1, 1], "maximum_limit": 9}},
        "contingency": {"c": {"branch_contingency": "l"}},
        "fuel_supply": {"pipe": {"fuel_supply_type": "instantaneous", "fuel_available": 900}},
        "security_constraint": {"c": {"security_constraint_type": "pg", "coefs": weights, "upper_bound": 150}},
    }
    return source


def rich_julia():
    source = julia(**{"Reserve eligibility": ["r"], "Startup delays (h)": [1, 2], "Startup costs ($)": [3, 4]})
    source["Buses"]["b"] = {"Load (MW)": 1}
    source["Generators"]["turbine"]["Production cost curve (MW)"] = [0, [90, 80, 70]]
    source["Generators"]["sun"] = {"Bus": "b", "Type": "Profiled", "Maximum power (MW)": 5, "Cost ($/MW)": 1}
    rates = {"Maximum charge rate (MW)": 2, "Maximum discharge rate (MW)": 2, "Charge efficiency": 0.9}
    line = {"Source bus": "a", "Target bus": "b", "Normal flow limit (MW)": 5, "Susceptance (S)": 2}
    source["Generators"]["steam"] |= {"Ramp up limit (MW)": 9, "Ramp down limit (MW)": 9, "Shutdown limit (MW)": 45}
    return source | {
        "Contingencies": {"c": {"Affected lines": ["l"]}},
        "Price-sensitive loads": {"p": {"Bus": "a", "Revenue ($/MW)": 7, "Demand (MW)": 4}},
        "Reserves": {"r": {"Type": "spinning", "Amount (MW)": 5}},
        "Transmission lines": {"l": line, "m": line | {"Emergency flow limit (MW)": 6}},
        "Storage units": {"s": {"Bus": "a", "Maximum level (MWh)": 9, **rates}},
    }


RICH_PYPSA = PYPSA_FILES | {
    "buses.csv": "name,country\na,x\nb,y\nc,y\n",
    "generators.csv": "name,bus,p_nom,p_min_pu,marginal_cost,committable,ramp_limit_up,sign,e_sum_max,p_set,p_init\n"
    "steam,a,200,0.2,10,True,0.5,1,,,50\nturbine,a,200,0,50,False,,1,,,\ndam,b,9,0,0,False,,1,5,,\n",
    "generators-p_max_pu.csv": ",steam,turbine\n0,1,1\n1,0.5,0.9\n2,1,1\n",
    "lines.csv": "name,bus0,bus1,x,s_nom\nl,a,b,1,5\nm,a,b,2,5\n",
    "links.csv": "name,bus0,bus1,p_nom,efficiency,p_min_pu\nin,a,c,5,0.9,0\nout,c,a,5,0.9,0\ndc,a,b,5,1,-1\n",
    "stores.csv": "name,bus,e_nom,e_initial,e_max_pu\ncell,c,9,1,1\n",
    "storage_units.csv": "name,bus,p_nom,max_hours,efficiency_store,inflow,p_min_pu\npond,b,5,2,0.9,0,-1\n",
}


def slots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from slots(node[key])


def is_read(source, label, chance, **options):
    try:
        read_case(source, approximate=chance.random() < 0.7, merge_buses=chance.random() < 0.5, **options)
    except InputError as error:
        assert str(error).startswith(label)
        return False
    return True


@pytest.mark.parametrize("build", [rich_egret, rich_julia])
def test_damaged_json(build):
    chance, read = random.Random(1), 0
    for _ in range(ROUNDS):
        source = build()
        for _ in range(chance.choice([1, 1, 2, 3])):
            node, key = chance.choice(list(slots(source)))
            if chance.random() < 0.2:
                del node[key]
            else:
                node[key] = copy.deepcopy(chance.choice(ODD_VALUES))
        read += is_read(source, "case: ", chance)
    assert 0 < read < ROUNDS


def damaged(text, chance):
    rows = [line.split(",") for line in text.splitlines()]
    row, kind = chance.choice(rows), chance.random()
    if kind < 0.1:
        return text[: chance.randrange(len(text))]
    if kind < 0.2:
        rows.remove(row)
    elif kind < 0.25:
        rows.append(row)
    else:
        row[chance.randrange(len(row))] = chance.choice(ODD_CELLS)
    return "\n".join(map(",".join, rows))


@pytest.mark.parametrize("files", [RICH_PYPSA, RTS_FILES], ids=["pypsa", "rts"])
def test_damaged_folders(tmp_path, files):
    chance, read = random.Random(1), 0
    write_files(tmp_path, files)
    for _ in range(ROUNDS // 3):
        name = chance.choice([*files, *(name for name in files for _ in range(3) if "gen" in name)])
        if chance.random() < 0.03:
            (tmp_path / name).unlink()
        else:
            write_files(tmp_path, {name: damaged(files[name], chance)})
        read += is_read(tmp_path, str(tmp_path), chance)
        write_files(tmp_path, {name: files[name]})
    assert 0 < read < ROUNDS // 3
