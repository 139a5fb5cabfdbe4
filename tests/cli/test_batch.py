import pytest
from typer.testing import CliRunner

from distsched import Case, write_case
from distsched.cli.app import app


@pytest.fixture
def batch(tmp_path):
    unit = {"power_output_maximum": 100, "cost": 10}
    write_case(Case(demand=[40, 60], thermal_generators={"G": unit}), tmp_path / "case.json")

    def invoke(scenarios, out=tmp_path / "out"):
        study = tmp_path / "study.toml"
        study.write_text(f'case = "case.json"\n[scenarios.base]\n{scenarios}')
        return CliRunner().invoke(app, ["batch", str(study), "--out", str(out), "--workers", "1", "--no-report"])

    return invoke


def test_a_batch_reports_each_scenario_and_a_rerun_skips_them(batch):
    first = batch("[scenarios.hot]\ndemand_scale = 1.5")
    assert first.exit_code == 0
    assert "[2/2] hot: optimal, cost 1,500.00" in first.stderr
    assert "1,000.00 to 1,500.00" in first.stdout
    again = batch("[scenarios.hot]\ndemand_scale = 1.5")
    assert again.exit_code == 0
    assert again.stderr == "Scenarios: 2, of which 2 finished and unchanged\n"


def test_a_scenario_without_a_schedule_gives_exit_3(batch):
    result = batch("[scenarios.hot]\ndemand_scale = 3")
    assert result.exit_code == 3
    assert "hot: infeasible" in result.stdout


def test_a_misspelt_key_gives_exit_2(batch):
    result = batch("demand_scal = 3")
    assert result.exit_code == 2
    assert "study.toml: scenarios 'base': unknown key 'demand_scal'; did you mean 'demand_scale'?" in result.stderr


def test_an_unwritable_folder_is_found_before_solving(batch, tmp_path):
    result = batch("", out=tmp_path / "case.json" / "out")
    assert result.exit_code == 2
    assert "cannot be written" in result.stderr
    assert "Engine" not in result.stderr
