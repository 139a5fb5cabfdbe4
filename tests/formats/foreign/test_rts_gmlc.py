import numpy as np
import pytest

from distsched import InputError, check, read_case, solve
from foreign_samples import RTS_FILES, refusal, write_files


@pytest.fixture
def folder(tmp_path):
    return write_files(tmp_path, RTS_FILES)


@pytest.mark.parametrize("start", ["2020-01-13", "2020-07-13"])
def test_a_winter_and_a_summer_week_solve(shared, start):
    case = read_case(shared / "data/rts-gmlc", start=start, hours=168)
    assert case.thermal_generators["101_CT_1"].piecewise_production[0] == pytest.approx((8, 1085.78), abs=0.005)
    assert [line.capacity for line in case.tie_lines.values()] == [1175, 600, 500]
    assert (len(case.thermal_generators), len(case.renewable_generators), len(case.hydro_generators)) == (73, 61, 20)
    result = solve(case, gap=0.05, workers=1)
    assert result.status == "optimal"
    assert check(case, result)


def test_the_span_is_cut_from_series_that_are_not_scaled(folder):
    case = read_case(folder, start="2020-01-01T22:00", hours=4)
    assert case.timestamps[-1] == "2020-01-02T01:00:00"
    assert case.regions["1"].demand.tolist() == [122, 123, 124, 125]
    roof = case.renewable_generators["roof"]
    assert roof.power_output_minimum.tolist() == roof.power_output_maximum.tolist() == [2, 3, 4, 0]
    assert case.tie_lines["1-2"].capacity == 55


def test_thermal_data_is_converted(folder):
    coal, atom = read_case(folder).thermal_generators.values()
    assert np.allclose(coal.fuel_curve, [(50, 600), (100, 1000), (200, 1900)])
    assert (read_case(folder).fuels[coal.fuel].price, coal.energy_cost) == (2, 1)
    assert coal.startup == ((3, 200), (6, 400), (12, 600))
    assert (coal.time_up_minimum, coal.time_down_minimum, coal.ramp_up_limit, coal.reserve_maximum) == (5, 3, 90, 15)
    assert (atom.startup, atom.reserve_maximum) == (((48, 700),), 0)


def test_a_reservoir_is_in_mwh_and_its_total_is_shown(folder):
    case = read_case(folder)
    cell = case.pumped_storage["cell"]
    assert (cell.pond_maximum * cell.efficiency, cell.final_range) == (40, (25, 25))
    assert any("can deliver 40 MWh" in note for note in case.notes)


def test_what_is_assumed_or_left_out_is_reported(folder):
    reported = "\n".join(read_case(folder).notes)
    for part in ("24 hours from 2020-01-01", "merged into 2 areas", "no initial state", "'Reg_Up': is left out"):
        assert part in reported


def test_technology_and_emissions_at_full_output(tmp_path):
    folder = write_files(tmp_path, RTS_FILES, ("VOM,Pump", "Emissions CO2 Lbs/MMBTU,Pump"), ("9000,1,", "9000,200,"))
    case = read_case(folder)
    assert (case.thermal_generators["coal"].technology, case.pumped_storage["cell"].technology) == ("Coal", "Storage")
    assert case.thermal_generators["coal"].co2_per_mwh == pytest.approx(9.5 * 200 / 2204.62, rel=1e-5)


def test_buses_share_their_areas_load(tmp_path):
    files = {
        "SourceData/bus.csv": "Bus ID,Area,MW Load,lat,lng\n101,1,30,33,-113\n102,1,10,34,-114\n201,2,5,35,-115\n",
        "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating,STE Rating\nA1,101,102,0.2,50,60\n",
        "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC1,101,201,40\n",
    }
    case = read_case(write_files(tmp_path, RTS_FILES | files), hours=2, buses=True)
    assert (case.buses["102"].demand.tolist(), case.buses["102"].latitude) == ([25, 25.25], 34)
    assert (case.lines["A1"].reactance, case.lines["A1"].capacity, case.lines["A1"].emergency_capacity) == (0.2, 50, 60)
    assert (case.tie_lines["DC1"].capacity_reverse, case.regions["1"].reserves) == (40, 4)
    assert case.thermal_generators["atom"].bus == "102"


def test_reserve_products_and_a_requirement_with_a_row_for_each_day(tmp_path):
    days = "".join(f"2020,1,{day},{','.join(str(100 * day + hour) for hour in range(1, 25))}\n" for day in (1, 2))
    files = {
        "SourceData/reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,Eligible Device "
        'SubCategories,Direction\nSpin_Up_R1,600,4,1,(Coal),Up\nReg_Down,300,7,"(1,2)","(Coal,Solar RTPV)",Down\n',
        "SourceData/timeseries_pointers.csv": RTS_FILES["SourceData/timeseries_pointers.csv"]
        + "DAY_AHEAD,Reserve,Reg_Down,Requirement,1,../series/reg.csv\n",
        "series/reg.csv": f"Year,Month,Day,{','.join(map(str, range(1, 25)))}\n{days}",
    }
    folder = write_files(tmp_path, RTS_FILES | files)
    case = read_case(folder, start="2020-01-01T22:00", hours=3, reserve_products=True)
    spin, down = case.reserve_products.values()
    assert (spin.direction, spin.requirement, spin.providers, case.regions["1"].reserves) == ("up", 4, {"coal": 15}, 0)
    assert (down.direction, down.providers) == ("down", {"coal": 7.5, "roof": 45})
    assert down.requirement.tolist() == [123, 124, 201]


def test_the_whole_data_set_is_read_with_both_flags(shared):
    case = read_case(shared / "data/rts-gmlc", start="2020-07-06", hours=6, buses=True, reserve_products=True)
    assert (len(case.buses), len(case.lines), len(case.tie_lines), len(case.reserve_products)) == (73, 120, 1, 7)


def test_the_tables_folder_and_files_saved_by_a_spreadsheet_give_the_same_case(folder):
    clean = read_case(folder)
    assert read_case(folder / "SourceData") == clean
    for name in ("SourceData/gen.csv", "series/load.csv"):
        header, body = RTS_FILES[name].replace(",", ";").split("\n", 1)
        (folder / name).write_text(f"Test system\n\n{header.lower()}\n{body.replace('.', ',')}", encoding="utf-16")
    assert read_case(folder) == clean


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"start": "2020-01-02", "hours": 25}, "does not cover 25 hours from 2020-01-02"),
        (None, {"start": "2020-01-01T00:30"}, "must be a whole hour"),
        (None, {"start": "soon"}, "--start: 'soon'"),
        (("2020,1,1,5,104,30.5\n", ""), {}, "the row for 2020-01-01 04:00 is missing"),
        (("2020,1,2,24,", "2020,1,2,48,"), {}, "a step of 30 minutes"),
        (("104,30.5", "104,lots"), {}, "load.csv, row 6, column '2': 'lots' is not a number"),
        (("../SERIES/roof", "../../roof"), {}, "lies outside the data set"),
        (("atom,102", "coal,102"), {}, "the name 'coal' is used twice"),
        (("2,0.25,0.5,1", "2,0.3,0.5,1"), {}, "runs from 60 to 200 MW, but the unit from 50"),
        (("9999,700", "9999,9999"), {}, "marks invalid data"),
    ],
)
def test_faults(tmp_path, change, options, message):
    assert message in refusal(write_files(tmp_path, RTS_FILES, *filter(None, [change])), **options)


def test_a_bus_number_saved_as_a_float_is_that_bus(tmp_path):
    case = read_case(write_files(tmp_path, RTS_FILES, ("coal,101,", "coal,101.0,")))
    assert case.thermal_generators["coal"].region == "1"


def test_a_blank_cell_is_not_taken_for_a_misspelt_heading(tmp_path):
    with pytest.raises(InputError, match=r"'coal', Min Down Time Hr: is missing$"):
        read_case(write_files(tmp_path, RTS_FILES, ("200,50,2.2,", "200,50,,")))


def test_capacity_is_the_nameplate_and_not_the_best_hour(tmp_path):
    units = solve(write_files(tmp_path, RTS_FILES), engine="inline", workers=1).units.to_pylist()
    assert [unit["capacity_mw"] for unit in units if unit["unit"] == "roof"] == [9]
    assert read_case(tmp_path).renewable_generators["roof"].capacity == 9


def test_other_tables_named_gen_are_not_taken_for_it(tmp_path):
    matpower = {"bus.csv": "bus_i,type,Pd\n1,3,0\n", "gen.csv": "bus,Pg,Qg,Qmax,Qmin,Vg,mBase\n1,0,0,9,0,1,100\n"}
    assert "holds MATPOWER's tables" in refusal(write_files(tmp_path / "grid", matpower))
    own = {"demand.csv": "hour,demand\n1,50\n", "thermal.csv": "name,maximum,cost\nsteam,90,10\n", "gen.csv": "a,b\n"}
    assert list(read_case(write_files(tmp_path / "own", own)).thermal_generators) == ["steam"]
