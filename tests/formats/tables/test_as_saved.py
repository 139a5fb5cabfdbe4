"""Tables as people save them give the same case as clean ones, or a message that names the cause."""

import unicodedata
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distsched import Case, InputError, read_case
from distsched.formats import files
from distsched.formats.tables import grid, parquet_files

DEMAND = "hour,Süd,Nord\n1,1200.5,300\n2,1100,310.25\n"
THERMAL = "name,region,maximum,cost,must_run\nKöln 1,Süd,1500,21.5,1\nGas,Nord,400,48,0\n"
CLEAN = Case(
    regions={"Süd": {"demand": [1200.5, 1100]}, "Nord": {"demand": [300, 310.25]}},
    thermal_generators={
        "Köln 1": {"region": "Süd", "power_output_maximum": 1500, "cost": 21.5, "must_run": 1},
        "Gas": {"region": "Nord", "power_output_maximum": 400, "cost": 48},
    },
)


def swap(**pairs):
    def swapped(table):
        for old, new in pairs.items():
            table = table.replace(old, new)
        return table

    return swapped


def header(change):
    return lambda table: change(table.partition("\n")[0]) + "\n" + table.partition("\n")[2]


def lines(change):
    return lambda table: "".join(change(line) + "\n" for line in table.splitlines())


SAVED = {
    "clean": str,
    **{name: lambda table, name=name: table.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "decomposed accents": header(lambda line: unicodedata.normalize("NFD", line)),
    "CRLF": swap(**{"\n": "\r\n"}),
    "CR": swap(**{"\n": "\r"}),
    "decimal commas": swap(**{",": ";", ".": ","}),
    "and grouping points": swap(**{",": ";", ".": ",", "1200": "1.200", "1500": "1.500"}),
    "and grouping spaces": swap(**{",": ";", ".": ",", "1200": "1\u202f200", "1500": "1 500"}),
    "grouping commas": swap(**{"1200.5": '"1,200.5"', "1500": '"1,500"'}),
    "grouping apostrophes": swap(**{"1200": "1'200"}),
    "currency": swap(**{"21.5": "$21.50", "48": "48 €"}),
    "tabs": swap(**{",": "\t"}),
    "a declared separator": lambda table: "sep=|\n" + table.replace(",", "|"),
    "upper case": header(str.upper),
    "stray spaces": swap(**{",": " ,  "}),
    "long headings": swap(maximum="Power Output Maximum (MW)", cost="Cost [$/MWh]", must_run="MustRun"),
    "units in hourly headings": swap(**{"Nord\n": "Nord (MW)\n"}),
    "another language": swap(hour="Stunde"),
    "empty rows": swap(**{"\n": "\n\n,,\n"}),
    "empty columns": lines(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "a title": lambda table: "Winter study; draft, by the hour\nDate,2030-01-07\n\n" + table,
    "remarks": lambda table: header(lambda line: line + ",Remarks")(table).replace("1\n", "1,old\n") + "# end\n",
    "yes and no": swap(**{"21.5,1": "21.5,Yes", "48,0": "48,FALSE"}),
    "region in another case": swap(**{"Gas,Nord": "Gas,NORD"}),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_same_case(read, how):
    case = read(demand=SAVED[how](DEMAND), thermal=SAVED[how](THERMAL))
    assert case == (CLEAN if "another case" not in how else read(demand=DEMAND.replace("Nord", "NORD")))


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("timestamp", "2030-01-07T23:00:00", "2030-01-08"),
        ("Time", "2030/1/7 23:00", "2030/1/8 0:00"),
        ("hour", "07.01.2030 23:00", "07.01.2030 24:00"),
        ("date", "07/01/2030 23:00", "08/01/2030 00:00"),
        ("date", "1/7/30 11:00 PM", "1/8/30 12:00 AM"),
        ("Zeit", "7-Jan-2030 23:00", "8-Jan-2030"),
        ("", '"Mon, January 7th, 2030 11 pm"', "Tue 8 Jan 2030 12 am"),
        ("timestamp", "2030年1月7日 23:00", "2030年1月8日 0:00"),
        ("timestamp", "47490.958333", "47491"),
        ("date,hour", "2030-01-07,24", "2030-01-08,1"),
        ("date,hour", "2030-01-07,23", "2030-01-08,0"),
        ("date,time", "7.1.2030,23:00", "8.1.2030,00:00"),
        ("Year,Month,Day,Period", "2030,1,7,24", "2030,1,8,1"),
    ],
)
def test_date_spellings(read, heading, first, second):
    case = read(demand=f"{heading},load\n{first},5\n{second},6\n")
    assert case == Case(demand=[5, 6], timestamps=["2030-01-07T23:00", "2030-01-08T00:00"])


@pytest.mark.parametrize(
    ("table", "message", "options", "expected"),
    [
        ("hour;load\n1;1.234\n", "'1.234' is ambiguous: 1.234 or 1234", {"decimal": ","}, Case(demand=[1234])),
        ("hour\tload\n1\t1,234\n", "--decimal", {"decimal": ","}, Case(demand=[1.234])),
        (
            "time,load\n01/02/2030 00:00,5\n",
            "1 February or 2 January",
            {"date_order": "mdy"},
            Case(demand=[5], timestamps=["2030-01-02"]),
        ),
        (
            "hour,Москва\n1,5\n".encode("cp1251"),
            "line 1 is in an unknown code page",
            {"encoding": "cp1251"},
            Case(regions={"Москва": {"demand": [5]}}),
        ),
    ],
)
def test_what_is_ambiguous_is_asked_about(read, table, message, options, expected):
    with pytest.raises(InputError, match=message):
        read(demand=table)
    assert read(options) == expected


def test_another_table_shows_the_decimal_mark(read):
    case = read(demand="hour;load\n1;1.234\n", thermal="name;maximum;cost\nG;2.000;21,5\n")
    assert case.regions["system"].demand.tolist() == [1234]


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"demand": 'hour,load\n1,"1,234"\n'}, "'1,234' was read as 1234"),
        ({"demand": "hour,Süd\n1,5\n".encode("cp1252")}, "read as Windows-1252"),
        ({"demand": "hour,load\n0,5\n"}, "hour 0 is period 1"),
        ({"contacts": "a,b\n"}, "contacts.csv is not one of a case's tables"),
        ({"thermal": "name,maximum,cost,min_up\nG,1,1\n"}, "row 2: fewer cells than the header"),
        (
            {"renewable": "name,maximum\nW,9\n", "renewable_maximum": "hour,W\n1,2\n"},
            "replace the one in renewable.csv",
        ),
    ],
)
def test_what_is_assumed_is_reported(read, tables, note):
    (only,) = read(**{"demand": "hour,load\n1,5\n", **tables}).notes
    assert note in only


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"thermal": THERMAL + "Gas,Nord,1,1,0\n"},
            "thermal.csv, row 4: duplicate name 'Gas', first in thermal.csv, row 3",
        ),
        ({"thermal": THERMAL + "Total,,1900,,\n"}, "row 4: 'Total' looks like a row of totals"),
        ({"thermal": THERMAL + ",Nord,1,1,0\n"}, "row 4: the name is blank"),
        ({"thermal": THERMAL + '"G,Nord,1,1,0\n'}, "row 4: a quotation mark is unclosed"),
        ({"thermal": THERMAL.replace("1500", "1,500")}, "row 2: has 6 cells, but the header has 5"),
        (
            {"thermal": THERMAL.replace("400", "n/a")},
            "row 3, column 'maximum': thermal_generators 'Gas', power_output_maximum: 'n/a' is not",
        ),
        ({"thermal": THERMAL.replace("400", "-4")}, "row 3, column 'maximum': thermal_generators 'Gas'"),
        ({"thermal": THERMAL.replace("48,0", "48,maybe")}, "'maybe' is neither yes nor no"),
        ({"thermal": THERMAL.replace("must_run", "must_rn")}, "unknown column 'must_rn'; did you mean 'must_run'?"),
        ({"thermal": THERMAL.replace("must_run", "pmax")}, "duplicate column"),
        (
            {"thermal": THERMAL.replace("maximum", "maximum (MWh)")},
            "is in 'MWh', but the unit of power_output_maximum is MW",
        ),
        ({"thermal": THERMAL.replace("Gas,Nord", "Gas,Nrod")}, "unknown region 'Nrod'; did you mean 'Nord'?"),
        ({"thermal": ""}, "thermal.csv: the file is empty"),
        ({"therml": THERMAL}, "therml.csv: unknown table; did you mean 'thermal'?"),
        ({"load": DEMAND}, "load.csv: is the same table as demand.csv"),
        ({"demand": "hour,Süd\n"}, "the table 'demand' is missing or has no rows"),
        ({"demand": DEMAND.replace("1100", "")}, "demand.csv, row 3, column 'Süd': is blank"),
        ({"demand": DEMAND.replace("1100", "NaN")}, "demand.csv, row 3, column 'Süd': 'NaN' is not a number"),
        ({"demand": DEMAND.replace("1100", '"11,5"')}, "not a number with the decimal mark '.'"),
        ({"demand": DEMAND.replace("\n2,", "\n4,")}, "row 3: hour '4' follows '1': a gap in time"),
        ({"demand": DEMAND.replace("\n2,", "\n1,")}, "the hour is repeated"),
        ({"demand": DEMAND.replace("Nord", "Süd")}, "column 'Süd': duplicate column"),
        ({"demand": DEMAND.replace("Nord", "Total")}, "looks like a column of totals"),
        ({"demand": DEMAND.replace("Nord", "Nord (%)")}, "is in '%', but the unit of demand is MW"),
        ({"demand": "Süd,Nord\n5,6\n7,8\n"}, "has no column headed 'hour'"),
        ({"reserves": "hour,Nord\n1,5\n"}, "reserves.csv, column 'Nord': regions 'Nord', reserves: has 1 values"),
        ({"reserves": "hour,Nord\n2,5\n3,5\n"}, "starts at hour 2, but demand.csv starts at hour 1"),
        ({"thermal_must_not_run": "hour,Gaz\n1,1\n2,\n"}, "'Gaz' is not among the thermal_generators; did you mean"),
        ({"thermal_startup": "name,lag,cost\nGas,4,1\nGas,2,1\n"}, "thermal_startup.csv, row 2 to 3"),
        ({"settings": "setting,value\nunserved_cost,9\n"}, "did you mean 'unserved_energy_cost'?"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_with_its_file_and_row(read, tables, message):
    with pytest.raises(InputError) as caught:
        read(**{"demand": DEMAND, "thermal": THERMAL, **tables})
    assert message in str(caught.value)


def test_problems_in_cells_and_between_fields_come_at_once(read):
    with pytest.raises(InputError, match="3 problems"):
        read(demand=DEMAND.replace("300", "x"), thermal=THERMAL.replace("400", "-4").replace("1,Süd", "1,West"))


def test_short_tables_say_the_rest(read):
    case = read(
        demand="hour,load\n00:00,5\n01:00,6\n",
        reserves="hour,system\n1,1\n2,2\n",
        renewable_maximum="hour,wind\n1,3\n2,4\n",
        storage="name,generation_maximum,pumping_maximum,efficiency,pond_maximum,state_t0\nP,1,1,74 %,9,Pumping\n",
    )
    plant = case.pumped_storage["P"]
    assert (plant.efficiency, plant.state_t0) == (0.74, "pumping")
    assert case.renewable_generators["wind"].power_output_maximum.tolist() == [3, 4]
    assert case.regions["system"].reserves.tolist() == [1, 2]


def save_workbook(path, cost):
    book = openpyxl.Workbook()
    book.active.title = "_scratch"
    start = datetime(2030, 1, 7)
    sheets = {
        "Demand": [["Winter"], [], ["Time", 1], [start, 5], [start + timedelta(seconds=3599.99), "1 006,5"]],
        "Thermal Units": [[None, "Name", "Region", "Max", "Cost", "Must run"], [None, 101, 1.0, 50, cost, True]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_dates_numeric_names_and_a_title(tmp_path):
    assert read_case(save_workbook(tmp_path / "a.xlsx", 20)) == Case(
        regions={"1": {"demand": [5, 1006.5]}},
        timestamps=["2030-01-07T00:00", "2030-01-07T01:00"],
        thermal_generators={"101": {"power_output_maximum": 50, "cost": 20, "must_run": 1}},
    )


def test_a_formula_needs_its_saved_value(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", "=4*5")
    with pytest.raises(InputError, match="sheet Thermal Units, cell E2: the formula has no saved value"):
        read_case(path)
    with zipfile.ZipFile(path) as unsaved, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as saved:
        for name in unsaved.namelist():
            saved.writestr(name, unsaved.read(name).replace(b"<v />", b"<v>20</v>").replace(b"<v></v>", b"<v>20</v>"))
    assert read_case(tmp_path / "b.xlsx") == read_case(save_workbook(path, 20))


def test_parquet_from_a_data_frame(tmp_path):
    hours = pa.array([0, 3600 * 10**9], pa.timestamp("ns", "+01:00"))
    pq.write_table(
        pa.table({"load": pa.array([0.1, 2], pa.float32()), "__index_level_0__": hours}), tmp_path / "demand.parquet"
    )
    assert read_case(tmp_path) == Case(demand=[0.1, 2], timestamps=["1970-01-01T01+01:00", "1970-01-01T02+01:00"])


def test_size_limits_hold_for_each_file_type(tmp_path, read, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 2**21)
    (tmp_path / "p").mkdir()
    pq.write_table(pa.table({"hour": ["x" * 2**12] * 2**9}), tmp_path / "p" / "demand.parquet")
    for module in (files, parquet_files):
        monkeypatch.setattr(module, "MOST_BYTES", 2**20)
    for name in ("a.xlsx", "p"):
        with pytest.raises(InputError, match="more than 1 MiB"):
            read_case(tmp_path / name)
    monkeypatch.setattr(grid, "MOST_VALUES", 5)
    with pytest.raises(InputError, match="more than 5 cells"):
        read(demand=DEMAND)
