"""Series by month or by date, the table of outages and dates of service, as people write and save them."""

from datetime import datetime

import numpy as np
import openpyxl
import pytest

from distsched import InputError, read_case

DEMAND = "timestamp,load\n" + "".join(
    f"2030-{day} {hour}:00,50\n" for day in ("01-30", "01-31", "02-01") for hour in ("00", "12")
)
CASE = {
    "demand": DEMAND,
    "fuels": "name,price\ngas,1\n",
    "thermal": "name,max,fuel,heat_rate\nA,100,gas,7\nB,80,gas,9\n",
}


@pytest.mark.parametrize(
    "table",
    [
        "Month,Gas\n2030-01,3\n2030-02,4\n",
        "Month,Gas\nFeb,4\nJan,3\n",
        "Month,Gas\n1,3\n2,4\n3,5\n4,5\n5,5\n6,5\n",
        "Year,Month,Gas\n2029,12,9\n2030,1,3\n2030,2,4\n",
        "Month,Gas\nJan-30,3\nFeb-30,4\n",
        "Month;Gas\n01.2030;3,0\n02.2030;4,0\n",
        "Month,Gas\n1/1/2030,3\n2/1/2030,4\n",
        "Month,Gas\n47484,3\n47515,4\n",
        "Gas prices\n\nValid from,Gas ($)\n15 Dec 2029,3\n1 Feb 2030,4\n",
        "Date,Gas\n30/01/2030,3\n31/01/2030,3\n01/02/2030,4\n02/02/2030,5\n",
        "timestamp,Gas\n2030-01-01 00:00:00,3\n2030-02-01 00:00:00,4\n",
    ],
)
def test_a_price_by_month_or_by_date(read, table):
    assert read(**CASE, fuel_prices=table).fuels["gas"].price.tolist() == [3, 3, 3, 3, 4, 4]


@pytest.mark.parametrize(("heading", "price"), [("Gas ($/therm)", 30), ("Gas", 3)])
def test_a_price_by_month_leaves_the_fuel_its_unit(read, heading, price):
    fuels = "Fuel,Price ($/MMBtu),CO2 (kg/therm)\ngas,1,5\n"
    gas = read(**CASE | {"fuels": fuels}, fuel_prices=f"Month,{heading}\nJan,3\nFeb,4\n").fuels["gas"]
    assert (gas.price[0], gas.co2) == pytest.approx((price, 0.05))


def test_any_series_may_be_dated(read):
    case = read(
        **CASE,
        carbon_price="Year,CO2 price\n2030,50\n",
        thermal_hourly_maximum="from,A\n2030-01-01,\n2030-01-31 12:00,60\n",
    )
    assert (
        np.all(case.carbon_price == 50)
        and case.thermal_generators["A"].hourly_maximum.tolist() == [np.inf] * 3 + [60] * 3
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"fuel_prices": "Month,gas\nJan,3\n"}, "fuel_prices.csv: has no value for February"),
        ({"fuel_prices": "Month,gas\nJan,3\nFbe,4\n"}, "fuel_prices.csv, row .* is not a date"),
        ({"fuel_prices": "From,gas\n1/1/2030,3\n1/2/2030,4\n"}, "row 3: '1/2/2030' is ambiguous"),
        (
            {"fuel_prices": "timestamp,gas\n2030-01-30 00:00,3\n2030-01-30 12:00,4\n"},
            "has 2 values, but the case has 6",
        ),
        ({"fuel_prices": "Month,gas\nJan,3\n", "demand": "hour,load\n1,5\n2,5\n"}, "needs timestamps"),
        ({"thermal_hourly_maximum": "Month,A (GWh)\nJan,3\nFeb,4\n"}, "is in 'GWh'"),
        ({"outages": "unit,from,to\nA,2030-01-30,\nC,2030-01-30,\n"}, "outages.csv, row 3: .* nothing is named 'C'"),
        ({"outages": "unit,from,to\nA,1/2/2030,2/2/2030\n"}, "row 2, column 'from': '1/2/2030' is ambiguous"),
        ({"outages": "unit,from,to\nA,2030-01-30,soon\n"}, "row 2, column 'to': 'soon' is not a date"),
        ({"outages": "unit,from,scenario\nA,2030-01-30,storm\n"}, "outages are the same in every scenario"),
    ],
)
def test_refusals(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**CASE | tables)


def assert_out_on_the_31st(case):
    one, other = case.thermal_generators.values()
    assert one.must_not_run.tolist() == [0, 0, 1, 1, 0, 0] and other.hourly_maximum.tolist() == [np.inf] * 4 + [40] * 2


@pytest.mark.parametrize(
    "table",
    [
        "unit,from,to,remaining\nA,2030-01-31,2030-01-31,\nB,2030-02-01,,40\n",
        "Plant;Start;End;Available (%);Notes\na;31.01.2030;31.01.2030;0;boiler\nb;01.02.2030;;50;mill\n",
        "Name,Start date,End date,Remaining (GW)\nA,1/31/30,1/31/30 11:00 PM,0\nB,2/1/30,2/9/30,0.04\n",
        "Unit or line,Outage start,Outage end,What remains\nA,31-Jan-30,31-Jan-30,\nB,1-Feb-30,,40\n",
        "unit,first_period,last_period,remaining\nA,3,3,\nA,4,4,\nB,5,,50%\n",
    ],
)
def test_outages(read, table):
    assert_out_on_the_31st(read(**CASE, outages=table))


def test_a_workbooks_date_cells_are_whole_days(tmp_path):
    book, day = openpyxl.Workbook(), datetime(2030, 1, 31)
    sheets = {name: [line.split(",") for line in table.splitlines()] for name, table in CASE.items()}
    sheets["Outages"] = [["Unit", "From", "To", "Remaining"], ["A", day, day], ["B", datetime(2030, 2, 1), None, 40]]
    sheets["Fuel prices"] = [["Month", "gas"], [datetime(2030, 1, 1), 3], [datetime(2030, 2, 1), 4]]
    book.remove(book.active)
    for name, rows in sheets.items():
        for row in rows:
            (book[name] if name in book else book.create_sheet(name)).append(row)
    book.save(tmp_path / "case.xlsx")
    assert_out_on_the_31st(case := read_case(tmp_path / "case.xlsx"))
    assert case.fuels["gas"].price[-1] == 4 and "includes the whole of its last day" in case.notes[-1]


def test_dates_of_service(read):
    fleet = "name,max,cost,Commissioned,Retirement date\nA,9,1,1987,1/2/2030\nB,9,1,31/1/2030,\n"
    units = read(demand=DEMAND, thermal=fleet).thermal_generators.values()
    assert [unit.must_not_run.tolist() for unit in units] == [[0, 0, 0, 0, 1, 1], [1, 1, 0, 0, 0, 0]]
