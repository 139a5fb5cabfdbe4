"""A figure per unit of fuel goes through the heat rate, or is refused."""

import pytest

from distsched import InputError, read_case, solve, write_case

FLEET = "name,maximum,Heat rate (GJ/MWh),Fuel price (EUR/GJ)\nCoal,300,9,3\nGas,300,6.5,9\n"
CAP = {"energy_limits": "name,maximum (t)\nCO2,250\n"}
WEIGHTS = "name,unit,weight (kg/GJ)\nCO2,Coal,95\nCO2,Gas,56\n"


def test_a_cap_with_factors_per_gj_binds(read):
    case = read(demand="hour,demand\n1,200\n2,200\n", thermal=FLEET, energy_limits_weights=WEIGHTS, **CAP)
    assert solve(case, engine="inline", gap=1e-6).cost == pytest.approx(16702.24, abs=0.02)
    assert (case.energy_limits["CO2"].maximum, case.energy_limits["CO2"].weights) == (
        250,
        {"Coal": 0.855, "Gas": 0.364},
    )


def test_a_title_that_speaks_of_fuel_is_noted(read):
    (note,) = read(thermal="Costs in $/MMBtu\nname,max,cost\nG,100,3\n").notes
    assert "column 'cost': is not read per unit of fuel" in note


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Heat rate (MMBtu/MWh),Fuel price ($/MMBtu),CO2 (kg/MMBtu)", "6,4,53"),
        ("Heat rate (Btu/kWh),Fuel price ($/MMBtu),CO2 (kg per MMBtu)", "6000,4,53"),
        ("Heat rate,Fuel price,CO2 (kg/GJ)", "6,4,53"),
        ("Heat rate,Cost ($/GJ),co2_per_fuel (t/TJ)", "6,4,53"),
        ("Heat rate (GJ/MWh),Fuel price (€/MWh),CO2 (t/MWh_th)", "7.2,12,0.159"),
        ("Heat rate (GJ/MWh_el),Fuel price (€/MWh fuel),CO2 (tCO2/MWh_fuel)", "7.2,12,0.159"),
    ],
)
def test_emissions_and_a_cost_per_fuel(read, headings, cells):
    unit = read(thermal=f"name,max,{headings}\nG,100,{cells}\n").thermal_generators["G"]
    assert (unit.co2_per_mwh, unit.piecewise_production[-1][1] * unit.fuel_price) == pytest.approx((0.318, 2400))


def test_emissions_include_those_of_no_load_fuel(read, tmp_path):
    headings = "heat_rate (MMBtu/MWh),no_load_fuel (MMBtu/h),fuel_price ($/MMBtu),CO2 (kg/MMBtu)"
    case = read(thermal=f"name,max,{headings}\nCC,200,6,300,4,53\n")
    write_case(case, tmp_path / "again.xlsx")
    assert read_case(tmp_path / "again.xlsx").thermal_generators["CC"].emission_rates({}) == pytest.approx(
        (0, 0.318, 15.9)
    )


def test_a_surcharge_per_fuel(read):
    case = read(thermal=FLEET, thermal_energy_cost="hour,Coal (€/GJ)\n1,1\n2,2\n3,0\n")
    assert case.thermal_generators["Coal"].energy_cost == pytest.approx([9, 18, 0])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"thermal": "name,max,Cost ($/MMBtu)\nG,9,4\n"}, "the unit has no heat rate"),
        ({"thermal": "name,max,cost\nG,9,4 €/GJ\n"}, "the unit has no heat rate"),
        ({"thermal": "name,max,cost,CO2 (kg/GJ)\nG,9,4,56\n"}, "'G' has no heat rate"),
        ({"thermal": "name,max,cost,VOM ($/MWh th)\nG,9,4,1\n"}, "'G' has no heat rate"),
        ({"thermal": "name,Max (MMBtu/h),cost\nG,9,4\n"}, "measures fuel"),
        ({"renewable": "name,max,Cost ($/GJ)\nW,9,4\n"}, "measures fuel"),
        ({"thermal": "name,max,cost\nCoal,9,4\nGas,9,4\n", "energy_limits_weights": WEIGHTS, **CAP}, "no heat rate"),
        (
            {
                "thermal": "name,max,heat_rate,fuel_price,no_load_fuel\nCoal,9,4,1,7\n",
                "energy_limits_weights": WEIGHTS,
                **CAP,
            },
            "would miss the no_load_fuel of 'Coal'",
        ),
    ],
)
def test_without_a_heat_rate_that_tells_all_it_is_refused(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


FUELS = "Fuel,Price ($/MMBtu),CO2 (kg/MMBtu)\nGas,4,53\n"


@pytest.mark.parametrize(
    ("fuels", "headings", "cells"),
    [
        ("name,price,co2\ngas,4,0.053\n", "heat_rate,no_load_fuel,fuel_per_start", "7,50,300"),
        (FUELS, "Heat rate (Btu/kWh),No-load fuel (MMBtu/h),Start fuel (therm)", "7000,50,3000"),
        (
            "Fuel,Price (ct/therm),CO2 (kg/MMBtu)\nGas,40,53\n",
            "Heat rate (MMBtu/MWh),no_load_fuel,Start heat",
            "7,500,3000",
        ),
        (
            "Fuel,Price,CO2 (t/MMBtu)\nGas,$4.00,0.053\n",
            "Heat rate (Btu/kWh),no_load_fuel,Start-up fuel",
            "7000,50,300",
        ),
    ],
)
def test_a_named_fuel_in_any_units(read, fuels, headings, cells):
    unit = read(fuels=fuels, thermal=f"name,max,Fuel,{headings}\nCC,100,GAS,{cells}\n").thermal_generators["CC"]
    assert (unit.piecewise_production[-1][1], unit.startup[0][1], unit.co2_per_mwh) == pytest.approx(
        (3000, 1200, 0.3975)
    )
    assert (unit.fuel.lower(), unit.technology) == ("gas", "GAS")


def test_curves_own_rates_limits_and_scenarios_take_the_fuels_unit(read):
    case = read(
        fuels=FUELS,
        thermal="name,max,Type,Fuel,CO2 (kg/therm)\nCC,100,CCS,Gas,0.5\n",
        thermal_fuel_curve="name,MW,Heat (therm/h)\nCC,0,500\nCC,100,7500\n",
        energy_limits="name,fuel,co2,maximum\ncap,,yes,2 kt\npipe,gas,,9000 therm\n",
        scenarios="name,probability\nusual,\ndear,\n",
        fuels_dear="name,Price ($/therm)\ngas,0.9\n",
    )
    unit = case.thermal_generators["CC"]
    assert (unit.fuel_curve, unit.co2_per_fuel, unit.technology) == (((0, 50), (100, 750)), 0.005, "CCS")
    assert [each.maximum for each in case.energy_limits.values()] == [2000, 900]
    assert case.scenario("dear").fuels["Gas"].price == pytest.approx(9)


def test_a_fuel_is_only_a_label_beside_a_cost_or_a_price_of_the_units_own(read):
    case = read(
        fuels=FUELS, thermal="name,max,Fuel,Cost,Heat rate,Fuel price\nA,9,Gas,30,,\nB,9,Gas,,7,5\nC,9,Gas,,7,\n"
    )
    assert [(unit.fuel, unit.technology) for unit in case.thermal_generators.values()] == [(None, "Gas")] * 2 + [
        ("Gas",) * 2
    ]
    assert "'A': has no heat rate" in case.notes[0] and "'B': has a fuel price of its own" in case.notes[1]


def test_a_heat_rate_must_fit_its_fuels_unit(read):
    with pytest.raises(InputError, match="heat_rate: is in 'GJ/MWh', but the fuel 'coal' is counted in t"):
        read(fuels="name,price ($/t)\ncoal,90\n", thermal="name,max,fuel,heat rate (GJ/MWh)\nA,9,coal,9\n")


def test_a_users_own_tables_of_these_names_are_left_alone(read):
    own = {
        "fuels": "Fuel,Price,Supplier\nGas,4,Acme\n",
        "fuel_prices": "month,Gas\n1,4\n",
        "outages": "Plant,Why\nA,leak\n",
    }
    case = read(thermal="name,max,Fuel,cost\nA,9,Gas,30\n", **own)
    assert not case.fuels and ["was not read" in note for note in case.notes] == [True] * 3
