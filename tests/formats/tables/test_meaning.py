"""Headings, units, totals and remarks are read as their author meant them, or refused with the cause."""

import pytest

from distsched import Case, InputError

DEMAND = [210, 200, 220]
COAL = "name,max,cost\nCoal,320,24\n"
FIRST_SETTINGS = "setting,value\nreserves,0\nunserved_energy_cost,9\nsurplus_energy_cost,\nreserve_shortfall_cost,\n"


def thermal(**fields):
    return Case(demand=DEMAND, thermal_generators={"G": {"power_output_maximum": 320, "cost": 24, **fields}})


def hourly(header, *cells):
    rows = cells * 3 if len(cells) == 1 else cells
    return f"hour,{header}\n" + "".join(f"{hour},{row}\n" for hour, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    ("headings", "cells", "fields"),
    [
        ("Min output (MW)", "120", {"power_output_minimum": 120}),
        ("Minimum Stable Generation [GW]", "0.11", {"power_output_minimum": 110}),
        ("Pmin kW", "1100", {"power_output_minimum": 1.1}),
        ("min_mw", "5", {"power_output_minimum": 5}),
        ("Min (% of max)", "40", {"power_output_minimum": 128}),
        ("Min", "40%", {"power_output_minimum": 128}),
        ("Min", "0.1 GW", {"power_output_minimum": 100}),
        ("Min down time (h),Minimum Uptime (min)", "4,180", {"time_down_minimum": 4, "time_up_minimum": 3}),
        ("Min up (days)", "2", {"time_up_minimum": 48}),
        ("Ramp rate (MW/min)", "2", {"ramp_up_limit": 120, "ramp_down_limit": 120}),
        ("Ramp (%/min),Ramp-down MW per hour", "0.5,7", {"ramp_up_limit": 96, "ramp_down_limit": 7}),
        ("Start-up cost (k$),No-load cost (€/h)", "1.5,9", {"startup_cost": 1500, "no_load_cost": 9}),
        ("Start cost,Shutdown cost,No load", " $-   ,-,($5.00)", {"no_load_cost": -5}),
        ("VOM (ct/kWh)", "0.3", {"energy_cost": 3}),
        ("VOM", " $(5.00)", {"energy_cost": -5}),
        ("Fuel,CO2 (t/MWh)", "Lignite,1.1", {"technology": "Lignite", "co2_per_mwh": 1.1}),
        ("Type,Carrier,CO₂ (kgCO2/MWh)", "CCGT,gas,350", {"technology": "gas", "co2_per_mwh": 0.35}),
        ("Type,Must run (Y/N)", "Combined cycle,Y", {"technology": "Combined cycle", "must_run": 1}),
        ("Fuel price (%)", "110", {"fuel_price": 1.1}),
    ],
)
def test_everyday_headings_and_their_units(read, headings, cells, fields):
    assert read(thermal=f"Name,Max (MW),Cost ($/MWh),{headings}\nG,320,24,{cells}\n") == thermal(**fields)


@pytest.mark.parametrize(
    "table",
    [
        "name,max,cost\n,GW,$/kWh\nG,0.32,0.024\n",
        "name,max,cost\nUnit,[GW],(EUR/MWh)\nG,0.32,24\n",
        "name,max (GW),cost\n-,GW,-\nG,0.32,24\n",
        "name,max,cost ($/MWh)\n,MW,$\nG,320,24\n",
        ",GW,$/MWh\nname,max,cost\nG,0.32,24\n",
        "name,max,cost\n# old units are gone, see the memo,\nG,320,24\n",
    ],
)
def test_a_row_of_units_or_remarks(read, table):
    assert read(thermal=table) == thermal()


@pytest.mark.parametrize(
    "table",
    [
        *(hourly(each, 0.21, 0.2, 0.22) for each in ("Demand GW", "Load (GW)", "load_gw", "Total load in GW")),
        hourly("System load [MWh]", *DEMAND),
        "hour,demand\n,kW\n1,210000\n2,200000\n3,220000\n",
        "Study of 2 GW offshore\n" + hourly("demand", *DEMAND),
    ],
)
def test_units_of_demand(read, table):
    assert read(demand=table) == Case(demand=DEMAND)


def test_the_end_of_a_name_is_not_always_a_unit(read):
    names = ["Zone C", "Park 50 MW", "Wind (north)", "NO1", "HE", "North MW"]
    case = read(renewable_maximum=hourly(",".join([*names, "Bay (GW)", "Zone GW (MW)"]), "2,2,2,2,2,2,2,2"))
    sizes = {name: unit.power_output_maximum[0] for name, unit in case.renewable_generators.items()}
    assert sizes == {**dict.fromkeys(names, 2), "Bay": 2000, "Zone GW": 2}


def test_a_unit_needs_no_brackets_after_a_name_that_another_table_gives(read):
    case = read(demand=hourly("North GW,Zone GW", "2,3"), thermal="name,zone,max,cost\nA,North,9,1\nB,Zone GW,9,1\n")
    assert {name: region.demand[0] for name, region in case.regions.items()} == {"North": 2000, "Zone GW": 3}


@pytest.mark.parametrize("table", ["demand", "renewable_maximum"])
@pytest.mark.parametrize(("heading", "value"), [("Zone GW", 0.2), ("bay_kw", 200000), ("Bay %", 3), ("Wind GW", 50)])
def test_a_name_that_seems_to_end_in_its_unit_is_refused(read, table, heading, value):
    with pytest.raises(InputError, match="seems to hold a unit; put it in brackets"):
        read(**{table: hourly(heading, value)}, thermal=COAL)


@pytest.mark.parametrize("table", ["demand", "renewable_maximum"])
@pytest.mark.parametrize("heading", ["Zone GW", "bay_kw", "GW Nord"])
def test_with_values_that_suit_mw_it_is_a_name(read, table, heading):
    case = read(**{table: hourly(heading, 50)}, thermal=COAL)
    assert heading in {**case.regions, **case.renewable_generators}
    assert "was read as a name, in MW" in case.notes[0]


def test_an_apostrophe_that_the_first_release_wrote_is_part_of_the_name(read):
    tables = {"thermal": "name,max,cost\n'Total X,9,1\n'Total,8,1\n", "thermal_must_run": hourly("'Total X", 1)}
    assert list(read(**tables).thermal_generators) == ["Total X", "Total"]
    assert list(read(settings=FIRST_SETTINGS).thermal_generators) == ["'Total X", "Total"]


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("constraints", "topic,remark\nfuel,ask the buyer\n"),
        ("constraints", "name,max,owner\nfuel,3,the buyer,really\n"),
        ("constraints", ""),
        ("profiles", hourly("residential,industrial", "0.5,0.7")),
        ("profiles", "customer,kind\nmill,flat\n"),
        ("inflows", hourly("Rhine", 900)),
        ("buses", "route,stops\n7,12\n"),
        ("products", "name,price\nsteam,12\n"),
        ("contracts", "name,max\ngas,12\n"),
        ("load_profiles", hourly("a", 1)),
    ],
)
def test_a_table_of_the_user_s_own_is_passed_over(read, name, table):
    case = read(thermal=COAL, renewable="name,max\nWind,5\n", **{name: table})
    assert (list(case.renewable_generators), case.constraints, case.buses) == (["Wind"], {}, {})
    assert case.notes[0].startswith(f"{name}.csv") and "was not read" in case.notes[0]


@pytest.mark.parametrize(
    "tables",
    [
        {"reservoirs": "name,volume_maximun,volume_t0\nL,9,1\n"},
        {"reservoirs": "name,volume_maximum,volume_t0,owner\nL,9,1,us\n"},
        {"reservoirs": "name,volume_maximum,volume_t0\nL,9,1\n", "reservoirs_spill_maximum": hourly("L", 1)},
        {"constraints": "name,owner\nc,us\n", "constraints_terms": "name,unit\nc,Coal\n"},
        {"buses": "name,kV\nA,400\n", "thermal": "name,bus,max,cost\nG,A,9,1\n"},
        {"renewable": "name,capacity\nWind,5\n", "profiles": hourly("Wnd", 0.5)},
    ],
)
def test_a_mistake_does_not_make_a_table_the_user_s_own(read, tables):
    with pytest.raises(InputError) as caught:
        read(**{"thermal": COAL} | tables)
    assert "_minimum'?" not in str(caught.value)


def test_lines_may_be_rated_in_mva(read):
    lines = "name,from,to,X (p.u.),Rating (MVA),Emergency rating kVA\nAB,A,B,0.1,60,70000\n"
    case = read(buses="name\nA\nB\n", demand=hourly("B", 1), lines=lines)
    assert (case.lines["AB"].capacity, case.lines["AB"].emergency_capacity) == (60, 70)
    assert "an MVA counts as a MW" in case.notes[0]


@pytest.mark.parametrize("name", ["Zone GW", "North MW", "Load GW", "Total X", "Average", "Grand total", "East"])
def test_names_in_tables_that_the_first_release_wrote(read, name):
    case = read(
        settings=FIRST_SETTINGS,
        demand=hourly(f"North,South,{name}", "1,3,4", "2,1,3", "4,1,5"),
        thermal=f"name,region,power_output_maximum,cost\nG,North,9,1\n{name},North,9,1\n",
    )
    assert (list(case.regions), list(case.thermal_generators)) == (["North", "South", name], ["G", name])
    assert case.regions[name].demand.tolist() == [4, 3, 5]


def test_a_unit_that_was_added_to_the_first_release_s_template(read):
    case = read(settings=FIRST_SETTINGS, demand=hourly("Demand GW", 0.2), thermal=COAL)
    assert case.regions["system"].demand.tolist() == [200] * 3


def test_a_unit_of_its_neighbours_size_is_no_total(read):
    case = read(thermal=COAL + "Total Donges,320,61\n")
    assert list(case.thermal_generators) == ["Coal", "Total Donges"]
    assert "was read as a name, and not as a total" in case.notes[0]


@pytest.mark.parametrize("cells", ["Efficiency (%),75%", "Efficiency (%),75", "efficiency,75 %", "efficiency,0.75"])
def test_per_cent_is_applied_once(read, cells):
    heading, cell = cells.split(",")
    case = read(storage=f"name,max gen,max pump,pond_maximum (GWh),pond_t0,{heading}\nL,80,80,0.4,50%,{cell}\n")
    assert (case.pumped_storage["L"].efficiency, case.pumped_storage["L"].pond_t0) == (0.75, 200)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Heat rate,Fuel price", "8,3"),
        ("Heat rate (MMBtu/MWh),Fuel price ($/MMBtu)", "8,3"),
        ("Heat rate (Btu/kWh),Fuel price ($/MMBtu)", "8000,3"),
        ("Heat rate (kJ/kWh),Fuel cost (€/GJ)", "8000,3"),
        ("Heat rate (GJ/MWh),Fuel price (€/MWh)", "7.2,12"),
        ("Heat rate (GJ/MWh),Fuel price", "8,$3.00"),
        ("Heat rate (kg/MWh),Fuel price ($/t)", "400,60"),
    ],
)
def test_a_heat_rate_with_a_fuel_price(read, headings, cells):
    unit = read(thermal=f"name,max,{headings}\nG,100,{cells}\n").thermal_generators["G"]
    assert unit.piecewise_production[-1][1] * unit.fuel_price == pytest.approx(2400)


@pytest.mark.parametrize(
    "tables",
    [
        {"renewable": "name,capacity\nW,200\n", "profiles": hourly("W", 0.1, 0.5, 1)},
        {"renewable": "name,Max (MW)\nW,200\n", "renewable_profile": hourly("W (%)", 10, 50, 100)},
        {"renewable": "name,capacity,profile\nW,200,coast\nX,1,Coast\n", "profiles": hourly("coast", 0.1, 0.5, 1)},
        {"renewable": "name,max\nW,200\n", "renewable_maximum": hourly("W", "10%", "50%", "100%")},
        {"renewable": "name,capacity\nW,200\n", "renewable_maximum": hourly("W (p.u.)", 0.1, 0.5, 1)},
    ],
)
def test_wind_as_capacity_times_profile(read, tables):
    assert read(**tables).renewable_generators["W"].power_output_maximum.tolist() == [20, 100, 200]


@pytest.mark.parametrize(
    "tables",
    [
        {"settings": "setting,value\nreserves,10%\n"},
        {"settings": "setting,value\nReserve (% of load),10\n"},
        {"settings": "setting,value,unit\nreserves,10,%\n"},
        {"settings": "setting,value\nreserve_share,0.1\n"},
        {"system_reserves": hourly("reserves (%)", 10)},
        {"reserves": hourly("system", "10%")},
    ],
)
def test_reserve_as_a_share_of_load(read, tables):
    case = read(**tables)
    assert case.reserves + case.regions["system"].reserves == pytest.approx([21, 20, 22])


def test_a_name_that_starts_with_a_number_sign_keeps_its_columns(read):
    case = read(
        thermal=COAL + "#2 Turbine,90,11\n'#Spare,5,1\n",
        thermal_must_not_run=hourly("#2 Turbine,#Spare,# mine", "1,1,x"),
    )
    assert [sum(case.thermal_generators[name].must_not_run) for name in ("#2 Turbine", "#Spare")] == [3, 3]


def test_what_only_resembles_a_total_is_kept(read):
    case = read(demand=hourly("A,B,C", "1,2,3", "2,4,6", "3,6,9"), thermal="name,zone,max,cost\nTotal Donges,A,9,1\n")
    assert (list(case.regions), list(case.thermal_generators)) == (["A", "B", "C"], ["Total Donges"])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"thermal": COAL + "#Old oil,90,11\n"}, "row 3: '#Old oil' may be a name, or commented out"),
        ({"thermal": COAL + "#101_CT_1,90,11\n"}, "may be a name, or commented out"),
        ({"thermal": COAL + "#REF!,#REF!,#REF!\n"}, "the name is a formula's error"),
        ({"renewable_maximum": hourly("A,#REF!", "1,1")}, "the heading is a formula's error"),
        ({"thermal": COAL + "Gas,80,40\nTotal thermal,400,64\n"}, "'Total thermal' looks like a row of totals"),
        ({"thermal": COAL + "Gas,80,40\nAll units,400,64\nOil,5,5\n"}, "'All units' looks like a row of totals"),
        ({"thermal": COAL + "Grand Total:,1,1\n"}, "looks like a row of totals"),
        ({"demand": hourly("load", 1) + "Total,3\n"}, "row 5: 'Total' looks like a row of totals"),
        ({"renewable_maximum": hourly("A,B,Total wind", "50,50,100")}, "'Total wind': looks like a column of totals"),
        ({"demand": hourly("N,S,System", "5,5,10")}, "'System': looks like a column of totals"),
        ({"demand": hourly("N,S,ERCOT", "5,1,6", "2,7,9", "4,4,8")}, "'ERCOT': looks like a column of totals"),
        ({"thermal": "name,max,cost,Fuel price ($)\nG,9,24,3.5\n"}, "is in '$', but the unit has no heat rate"),
        ({"thermal": "name,max,cost,fuel_price\nG,9,24,$3.50\n"}, "the unit has no heat rate"),
        ({"thermal": COAL, "thermal_fuel_price": hourly("Coal ($/GJ)", 3)}, "the unit has no heat rate"),
        ({"thermal": "name,max,Heat rate (Btu/kWh),fuel_price\nG,9,900,3\n"}, "only one of it and fuel_price has"),
        ({"thermal": "name,max,Heat rate (GJ/MWh),fuel_price ($/t)\nG,9,9,3\n"}, "which a price in $/t does not fit"),
        ({"thermal": "name,max,Cost ($/h)\nG,9,24\n"}, "is in '$/h', but the unit of cost is per MWh"),
        ({"thermal": "name,max,cost\n,MVA,\nG,9,24\n"}, "'MVA'"),
        ({"thermal": "name,max (GW),cost\n,MW,\nG,9,24\n"}, "is in both 'GW' and 'MW'"),
        ({"thermal": "name,max,cost\nG,50%,24\n"}, "is in '%', but the unit of power_output_maximum is MW"),
        ({"thermal": "name,max,cost\nG,$50,24\n"}, "is in '$'"),
        ({"thermal": "name,max,cost,ramp_up\nG,9,24,-\n"}, "'-' may be 0 or no value"),
        ({"demand": hourly("Load (thousand MW)", 1)}, "'thousand MW', which is not a known unit"),
        *(
            ({"demand": hourly(each, 1)}, "seems to hold a unit")
            for each in ("GW", "LoadkW", "Load (GW) 2030", "A (W)")
        ),
        ({"storage": "name,Efficiency (%)\nL,0.75\n"}, "0.75 is a fraction, but the column is in per cent"),
        ({"renewable": "name,capacity\nW,9\n", "profiles": hourly("W (%)", 0.4)}, "in per cent but never passes 1"),
        ({"thermal": COAL + "Average,320,24\n"}, "looks like a row of totals"),
        ({"demand": "All values in GW\n" + hourly("load", 1)}, "the title speaks of GW"),
        ({"thermal": "Capacities in GW\n" + COAL}, "the title speaks of GW"),
        ({"reserves": hourly("system", "10%", "11", "9%")}, "some cells are in per cent"),
        ({"renewable": "name,capacity\nW,200\n", "renewable_maximum": hourly("W", 0.4)}, "never passes 1, beside 200"),
        ({"renewable": "name,capacity,profile\nW,200,coast\n"}, "has no column 'coast'"),
        ({"thermal": "name,max,cost,Min dwn time (h)\nG,9,24,1\n"}, "did you mean 'time_down_minimum'?"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_as_meant_is_refused(read, tables, message):
    with pytest.raises(InputError) as caught:
        read(**tables)
    assert message in str(caught.value)


@pytest.mark.parametrize("heading", ["Max down time (h)", "Max up time", "Fixed cost", "Startup time (h)", "Owner"])
def test_another_quantity_is_never_suggested(read, heading):
    with pytest.raises(InputError, match="unknown column") as caught:
        read(thermal=f"name,max,cost,{heading}\nG,9,24,1\n")
    assert "did you mean" not in str(caught.value)


def test_a_unit_that_the_table_of_profiles_lacks_is_noted(read):
    (note,) = read(renewable="name,capacity\nWind,5\nSun,7\n", profiles=hourly("Wind", 0.5)).notes
    assert note == "renewable_generators 'Sun': has no profile, so its whole capacity is always available"
