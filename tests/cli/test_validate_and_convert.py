import json

import pytest
from typer.testing import CliRunner

from distsched import read_case, write_case
from distsched.cli.app import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, arguments)


def test_validate_prints_totals(run, small_case):
    write_case(small_case, "case.json")
    done = run("validate", "case.json")
    assert done.exit_code == 0
    for figure in ("180 MW in period 4; 420 MWh", "2, with 190 MW", "45 MWh available", "80 MWh of pond"):
        assert figure in done.stdout


def test_validate_lists_every_problem_and_exits_2(run, tmp_path):
    (tmp_path / "bad.json").write_text('{"demand": [1, 2], "reserves": [1], "thermal_generators": {"G": {"cost": 1}}}')
    done = run("validate", "bad.json")
    assert (done.exit_code, len(done.stderr.splitlines())) == (2, 3)
    assert "'G', power_output_maximum: is missing" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["validate", "absent.json"], "absent.json: no such file or folder"),
        (["validate", "."], "holds no tables of a case"),
        (["validate", "example:day", "--decimal", ";"], "--decimal must be"),
        (["validate", "example:day", "--encoding", "rot13"], "not a known encoding"),
        (["validate", "example:day", "--buses"], "from an RTS-GMLC folder; leave them out"),
        (["convert", ".", "./"], "is the source as well"),
        (["convert", "example:day", "a.json", "--parquet"], "Parquet tables go in a folder"),
    ],
)
def test_a_wrong_command_exits_2(run, arguments, message):
    done = run(*arguments)
    assert done.exit_code == 2
    assert message in done.stderr


def test_convert_goes_through_every_form(run):
    source = "example:day"
    for target, *flags in (["a"], ["b.xlsx"], ["c", "--parquet"], ["d.json.gz"], ["e.json"]):
        assert run("convert", source, target, *flags).exit_code == 0
        source = target
    assert read_case(source) == read_case("example:day")


def test_validate_shows_all_notes_and_other_commands_the_first_few(run, tmp_path):
    units = {str(k): {"power_output_maximum": 9, "cost": 1, "quadratic_cost": 0.1} for k in range(30)}
    (tmp_path / "a.json").write_text(json.dumps({"demand": [1], "thermal_generators": units}))
    assert run("validate", "a.json").stderr.count("linearised") == 30
    assert "18 more" in run("convert", "a.json", "b.json").stderr


def test_a_stochastic_study_stands_for_its_case_in_every_command(run, tmp_path, small_result):
    (tmp_path / "study.toml").write_text('case = "example:day"\nstochastic = true\n[scenarios.a]\n[scenarios.b]')
    small_result.write("result")
    done = run("restart", "study.toml", "result", "2", "rest.json")
    assert done.exit_code == 2
    assert "a restart cannot take a case with scenarios" in done.stderr
