"""Three half days across New Year, worked out on paper, and shown in the report, the workbook and a comparison."""

import openpyxl
import pytest
from typer.testing import CliRunner

from distsched import Case, edit, solve
from distsched.cli.app import app
from report_reader import Read

CASE = Case(
    timestamps=["2030-12-31T12:00+09:00", "2031-01-01T00:00+09:00", "2031-01-01T12:00+09:00"],
    regions={"mine": {"demand": 0}, "town": {"demand": [120, 30, 60]}},
    tie_lines={"=link": {"from_region": "mine", "to_region": "town", "capacity": 50, "cost": 1}},
    thermal_generators={
        "steam": {"region": "mine", "technology": "coal", "power_output_maximum": 90, "cost": 10, "co2_per_mwh": 1},
        "peaker": {
            "region": "town",
            "power_output_minimum": 5,
            "power_output_maximum": 60,
            "cost": 40,
            "no_load_cost": 50,
        },
    },
    unserved_energy_cost=100,
)


@pytest.fixture(scope="module")
def result():
    return solve(CASE, gap=0, engine="inline")


def test_each_month_has_its_own_cost_prices_and_payments(result):
    expected = {
        "year": [2030, 2031],
        "month": [12, 1],
        "hours": [12, 24],
        "cost": [12 * (550 + 2450 + 1000), 12 * (330 + 550 + 450)],
        "unserved_mwh": [120, 0],
        "co2_t": [600, 960],
        "marginal_energy_price": [100, (30 * 11 + 60 * 40) / 90],
        "marginal_load_payments": [12 * 110 * 100, 12 * (330 + 2400)],
        "marginal_congestion_rent": [12 * 50 * 90, 12 * (30 + 50 * 30)],
        "make_whole": [0, 12 * 50],
    }
    for name, values in expected.items():
        assert result.months[name].to_pylist() == pytest.approx(values), name
    assert result.years.to_pydict() == result.months.drop_columns("month").to_pydict()
    assert result.unit_months["marginal_profit"].to_pylist() == pytest.approx([0, 0, 12 * 3550, -600], abs=1e-3)


def test_the_report_and_the_workbook_lead_with_marginal_prices(result, tmp_path):
    page = Read(result)
    assert (
        page.text.index("Average marginal price")
        < page.text.index("At marginal prices")
        < page.text.index("At multipliers")
    )
    paid = page.text.partition("At marginal prices")[2].split()
    assert [word for word in paid if word[0].isdigit()][:3] == ["164,760", "92,400", "72,360"]
    assert page.tables["By month and year"]["Month"] == ["2030-12", "2031-01", "Year 2030", "Year 2031"]
    assert page.series("Technologies by month")["Coal"].tolist() == [600, 960]
    assert page.tables["What each unit makes and earns"]["Profit at marginal prices"] == pytest.approx(
        [0, 42000], abs=0.01
    )
    result.write(tmp_path, xlsx=True)
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    summary = dict(book["Summary"].values)
    assert (
        summary["Load payments, at marginal prices"] == pytest.approx(164760)
        and "multipliers" in summary["Kinds of price"]
    )
    assert book.sheetnames.index("Marginal prices") < book.sheetnames.index("Prices")
    assert [row[:2] for row in book["Months"].values] == [("Year", "Month"), (2030, 12), (2031, 1)]


def test_a_comparison_has_profit_by_unit_and_rent_by_line_and_spares_an_edited_workbook(result, tmp_path):
    result.write(tmp_path / "a")
    solve(edit(CASE, tie_capacity_scale=1.6), gap=0, engine="inline").write(tmp_path / "b")
    target, command = tmp_path / "new" / "change.xlsx", ["compare", str(tmp_path / "a"), str(tmp_path / "b")]
    for _ in range(2):
        run = CliRunner().invoke(app, [*command, "--xlsx", str(target)])
        assert run.exit_code == 0, run.output
    rent = run.output.partition("Rent by line, at marginal prices")[2].splitlines()[1].split()
    assert rent[:3] == ["=link", "72,360", f"{12 * (80 * 30 + 90):,}"]
    assert "Profit by unit, at multipliers" in CliRunner().invoke(app, [*command, "--multipliers"]).output

    book = openpyxl.load_workbook(target)
    assert list(book["Marginal profit by unit"].values)[1][:4] == pytest.approx(("peaker", 42000, -600, -42600))
    assert book["Marginal rent by line"]["A2"].data_type == "s" and max(map(len, book.sheetnames)) <= 31
    book.save(target)
    run = CliRunner().invoke(app, [*command, "--xlsx", str(target)])
    assert run.exit_code == 2 and "not an unedited comparison" in run.output
