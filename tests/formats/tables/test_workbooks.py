"""What a workbook's cells show, and not only what they hold."""

import zipfile
from datetime import datetime

import openpyxl
import pytest

from distsched import Case, InputError, read_case, write_case

DEMAND = [["hour", "demand"], [1, 200], [2, 100]]


def workbook(path, sheets, formats=(), merged=(), edit=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in {"demand": DEMAND, **sheets}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, code in formats:
        sheet[cell].number_format = code
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    if edit:
        with zipfile.ZipFile(path) as archive:
            parts = {name: edit(archive.read(name)) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.xlsx"


def test_a_formula_saved_as_zero_counts_only_once_it_was_calculated(path):
    def zero(xml):
        return xml.replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")

    sheets = {"thermal": [["name", "max", "cost"], ["G", 300, "=7.5*8"]]}
    with pytest.raises(InputError, match="sheet thermal, cell C2: the formula was never calculated"):
        read_case(workbook(path, sheets, edit=zero))
    case = read_case(workbook(path, sheets, edit=lambda xml: zero(xml).replace(b'fullCalcOnLoad="1"', b"")))
    assert "every formula gives 0" in case.notes[0]


@pytest.mark.parametrize(("code", "reserves"), [("0%", [20, 10]), ("0.00\\ %", [20, 10]), ('0.0" MW"', 0.1)])
def test_a_cell_shown_in_per_cent_is_a_share(path, code, reserves):
    case = read_case(workbook(path, {"settings": [["setting", "value"], ["reserves", 0.1]]}, [("B2", code)]))
    assert case.reserves == pytest.approx(reserves)


def test_a_per_cent_cell_under_a_per_cent_heading(path):
    rows = [["name", "max gen", "max pump", "pond_maximum", "Efficiency (%)"], ["L", 1, 1, 1, 0.74]]
    assert read_case(workbook(path, {"storage": rows}, [("E2", "0%")])).pumped_storage["L"].efficiency == 0.74


def test_a_cell_shown_as_money_is_not_a_factor(path):
    sheets = {"thermal": [["name", "max", "cost", "fuel_price"], ["G", 300, 20, 3.5]]}
    assert read_case(workbook(path, sheets, [("C2", '"$"#,##0.00')])).thermal_generators["G"].fuel_price == 3.5
    with pytest.raises(InputError, match="no heat rate"):
        read_case(workbook(path, sheets, [("D2", "[$€-407] 0.00")]))


def test_merged_cells_hold_their_value_wherever_they_reach(path):
    rows = [["Name"], ["name", "max", "cost", "ramp_up", "ramp_down"], [None, "GW"], ["A", 1, 2, 50], ["B", 1, 3]]
    case = read_case(workbook(path, {"thermal": rows}, merged=["A1:E1", "A2:A3", "D4:E5"]))
    units = case.thermal_generators.values()
    assert {(unit.power_output_maximum, unit.ramp_up_limit, unit.ramp_down_limit) for unit in units} == {(1000, 50, 50)}


def test_a_sheet_is_measured_before_it_is_parsed(path):
    def rows(row):
        return lambda xml: xml.replace(b"</sheetData>", row * 300_000 + b"</sheetData>")

    with pytest.raises(InputError, match="sheet demand: has more than 100,000 rows"):
        read_case(workbook(path, {}, edit=rows(b"<row><c><v>not parsed</v></c></row>")))
    assert read_case(workbook(path, {}, edit=rows(b'<row><c s="0"/></row>'))).time_periods == 2


def test_the_template_has_units_in_its_headings(path, small_case):
    write_case(small_case, path)
    book = openpyxl.load_workbook(path)
    assert [cell.value for cell in book["demand"][1]] == ["hour", "east (MW)", "west (MW)"]
    assert {"power_output_maximum (MW)", "cost (per MWh)", "technology"} <= {cell.value for cell in book["thermal"][1]}


def test_cells_of_every_type(path):
    def in_runs(xml):
        return xml.replace(
            b"<t>Old mill</t>", b"<r><t>Old </t></r><r><rPr><b/></rPr><t>mill</t></r><rPh><t>x</t></rPh>"
        )

    demand = [["time", "demand"], [datetime(2030, 1, 7, 23), -2.5e-3], [datetime(2030, 1, 8), 7]]
    thermal = [["name", "max", "cost", "must_run"], ["Old mill", 1e20 / 1e18, -3, True]]
    case = read_case(workbook(path, {"demand": demand, "thermal": thermal}, edit=in_runs))
    assert (case.timestamps[0], list(case.regions["system"].demand)) == ("2030-01-07T23:00:00", [-0.0025, 7])
    assert case.thermal_generators["Old mill"].piecewise_production[-1] == (100, -300)
    assert case.thermal_generators["Old mill"].must_run == 1


def test_names_that_look_like_escapes_come_back(path):
    case = Case(regions={name: {"demand": [1]} for name in ("_x0041_", "a_x005F_b", "_x005F_x0041_")})
    write_case(case, path)
    assert read_case(path) == case
