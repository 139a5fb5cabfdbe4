from datetime import datetime

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

from distsched import InputError, Result
from distsched.cli.app import app
from distsched.formats import result_workbook
from distsched.formats.spreadsheet import Worksheet, workbook_bytes
from made_up_results import fleet_result, with_grid, with_products, with_rivers
from report_reader import Read
from solved import result_of


def written(result, folder):
    result.write(folder, xlsx=True)
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(folder / "result.xlsx")}


def by_heading(rows):
    return {heading: values for heading, *values in zip(*rows, strict=True)}


def test_the_sheets_hold_the_tables_as_periods_by_names(small_result, tmp_path):
    sheets = written(small_result, tmp_path)
    output, on = by_heading(sheets["Output, MW"]), by_heading(sheets["Commitment"])
    assert output["Period"] == [1, 2, 3, 4]
    for row in small_result.schedule.to_pylist():
        assert output[row["unit"]][row["period"] - 1] == pytest.approx(row["power_mw"], abs=1e-6)
        assert on[row["unit"]][row["period"] - 1] == row["on"]
    for sheet, heading, values in (
        ("Prices", "west: energy price", small_result.prices["energy_price"][4:]),
        ("Storage", "pond: level, MWh", small_result.storage["pond_mwh"]),
        ("Flows, MW", "tie", small_result.flows["flow_mw"]),
    ):
        assert by_heading(sheets[sheet])[heading] == pytest.approx(values.to_pylist(), abs=1e-6)
    assert dict(sheets["Summary"])["Cost"] == pytest.approx(small_result.cost)
    energy = by_heading(sheets["Units"])["Energy, MWh"]
    assert energy == pytest.approx(sorted(small_result.units["energy_mwh"].to_pylist(), reverse=True))


def test_technologies_emissions_rivers_buses_and_products_have_their_sheets(tmp_path):
    result = with_products(with_grid(with_rivers(fleet_result(8, 4, 30, timestamps=True), [2]), 3))
    sheets = written(result, tmp_path)
    technologies = by_heading(sheets["Technologies"])
    assert technologies["Technology"][0] == "Nuclear"
    assert (technologies["Energy, MWh"][0], technologies["CO2, t"][0], technologies["Capacity factor"][0]) == (
        400,
        200,
        1,
    )
    assert dict(sheets["Summary"])["Emissions, t CO2"] == pytest.approx(sum(technologies["CO2, t"]))
    assert by_heading(sheets["Output, MW"])["Start"][1] == datetime(2030, 1, 1, 0, 30)
    assert by_heading(sheets["Reservoirs"])["unit 1: spill, m³/s"] == [10] * 4
    assert by_heading(sheets["Bus prices"])["b0"] == [30] * 4
    assert by_heading(sheets["Reserve products"])["flex: price"] == [500] * 4
    assert by_heading(sheets["Limits"])["Price"] == [42]
    assert by_heading(sheets["Binding limits"])["Contingency"] == ["l0", "l0", None, None]


def test_text_stays_text(tmp_path):
    names = ["=1+1", "+A1", "@x", "007", " padded ", "</t></is></c><c><f>A1</f>&amp;", "two\nlines", "ünï 水"]
    sheet = Worksheet("Names", names, [names, ["bell\x07", "_x0041_"]], np.array([[np.nan, -0.0]]))
    (tmp_path / "a.xlsx").write_bytes(workbook_bytes([sheet]))
    heading, row, odd = openpyxl.load_workbook(tmp_path / "a.xlsx").active.rows
    for cells in (heading, row):
        assert [(cell.value, cell.data_type, cell.quotePrefix) for cell in cells[:8]] == [(x, "s", True) for x in names]
    assert [cell.value for cell in odd[:3]] == ["bell_x0007_", "_x005F_x0041_", 0]  # as the format escapes them


def test_what_does_not_fit_is_named_and_left_to_parquet(monkeypatch, tmp_path):
    monkeypatch.setattr(result_workbook, "MOST_COLUMNS", 7)
    monkeypatch.setattr(result_workbook, "MOST_ROWS", 7)
    sheets = written(fleet_result(8, 4, timestamps=True), tmp_path)
    assert (len(sheets["Output, MW"][0]), len(sheets["Units"])) == (7, 7)
    notes = [text for label, text in sheets["Summary"] if label == "Left out"]
    assert (
        notes[0]
        == "The sheet 'Output, MW' has room for only the first 5 of 8 unit names; schedule.parquet has them all."
    )
    assert "first 6 of 8 rows; units.parquet" in notes[-1]
    assert len(Result.load(tmp_path).schedule) == 32


def test_a_result_with_no_schedule_says_why(small_case, tmp_path):
    sheets = written(result_of(small_case, None, proven_infeasible=True, messages=["40 MW short"]), tmp_path)
    assert list(sheets) == ["Summary", "Balance, MW"]
    assert (dict(sheets["Summary"])["Status"], dict(sheets["Summary"])["Message"]) == ("Infeasible", "40 MW short")


def test_a_workbook_is_replaced_until_the_user_edits_it(small_result, tmp_path):
    workbook = tmp_path / "result.xlsx"
    small_result.write(tmp_path, xlsx=True)
    small_result.write(tmp_path)
    assert not workbook.exists()

    small_result.write(tmp_path, xlsx=True)
    workbook.write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        small_result.write(tmp_path, xlsx=True)
    small_result.write(tmp_path)
    assert workbook.read_text() == "mine"


def test_the_command_shows_fuels_and_emissions_and_says_what_is_left_out(monkeypatch, tmp_path):
    monkeypatch.setattr(result_workbook, "MOST_COLUMNS", 3)
    (tmp_path / "thermal.csv").write_text(
        "Name,Fuel,Max (MW),Cost ($/MWh),CO2 (t/MWh)\nA,Coal,100,25,0.9\nB,Gas,90,50,0.4"
    )
    (tmp_path / "demand.csv").write_text("Hour,Demand\n1,80\n2,150")
    options = ["--out", str(tmp_path / ".out"), "--xlsx", "--engine", "inline", "--workers", "1"]
    run = CliRunner().invoke(app, ["solve", str(tmp_path), *options])
    assert run.exit_code == 0, run.output
    assert "'Output, MW' has room for only the first 1 of 2" in run.output
    sheet = by_heading(openpyxl.load_workbook(tmp_path / ".out" / "result.xlsx")["Technologies"].values)
    page = Read(tmp_path / ".out").tables["By technology"]
    assert sheet["Technology"] == page["Technology"] == ["Coal", "Gas"]
    assert sheet["CO2, t"] == page["CO₂, t"] == pytest.approx([162, 20])
