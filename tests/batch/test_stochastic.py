"""A study as one case with scenarios, and a study's edits to a case that has scenarios or shares of demand."""

import numpy as np
import pytest

from distsched import InputError, read_case
from distsched.batch.edits import edited
from distsched.batch.runner import Batch
from distsched.batch.sampling import Draw
from distsched.batch.stochastic import study_case
from distsched.batch.study import read_study
from distsched.case import parse_case
from distsched.case.model import demands
from distsched.case.scenarios import probabilities, varied
from distsched.options import Options
from distsched.schema.problems import Invalid
from scenario_samples import BASE, stochastic

STUDY = """
case = "example:day"
stochastic = true
[scenarios.cold]
probability = 0.4
demand_scale = 1.1
units.turbine_1.quick_start = true
outages = [{ unit = "turbine_1", first_period = 7, last_period = 12 }]
[samples.usual]
probability = 0.6
count = 3
load_error = 0.02
units.turbine_1.quick_start = true
"""


@pytest.fixture
def study(tmp_path):
    def study(text=STUDY):
        (tmp_path / "study.toml").write_text(text)
        return str(tmp_path / "study.toml")

    return study


def test_each_scenario_of_the_case_is_what_the_study_would_solve_by_itself(study):
    case = study_case(study())
    assert probabilities(case) == pytest.approx([0.4, 0.2, 0.2, 0.2])
    for each in read_study(study()).scenarios:
        assert case.scenario(each.name) == edited(read_case("example:day"), each.edits, each.draw)
    assert {place[-1] for place in varied(case)} == {"demand", "must_not_run"}


def test_a_batch_has_that_one_case_to_solve(study, tmp_path):
    batch = Batch(read_study(study()), tmp_path / "out", Options())
    assert (list(batch.stored.rows), batch.base) == (["stochastic"], study_case(study()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('unit = "turbine_1"', 'unit = "steam"', "scenarios 'cold', thermal_generators 'steam', must_not_run: cannot"),
        ("stochastic = true", "", "scenarios 'cold': probability: counts only in a study that begins with stoch"),
        ("probability = 0.4", "", "scenarios 'cold', probability: is missing"),
        ("count = 3", "count = 3\nwindow = 12", "samples 'usual': window: the scenarios of a stochastic study"),
        ("example:day", "example:wind", "case: has scenarios of its own"),
        ("load_error = 0.02", "load_error = { town = 0.02 }", "samples 'usual': load_error: no region is named"),
    ],
)
def test_faults_name_the_study_and_the_scenario(study, old, new, message):
    with pytest.raises(InputError, match=f"(?s)study.toml: .*{message}"):
        study_case(study(STUDY.replace(old, new)))


def test_edits_reach_every_scenario_of_a_case():
    outage = [{"unit": "coal", "first_period": 2, "last_period": 2}]
    edits = {"demand_scale": 1.5, "renewable_scale": 0.5, "units": {"co2": {"maximum": 9}}, "outages": outage}
    case, draw = stochastic(), Draw(number=1, load_error=0.1)
    after = edited(case, edits, draw)
    assert probabilities(after).tolist() == probabilities(case).tolist()
    for name in case.scenarios:
        assert after.scenario(name) == edited(case.scenario(name), edits, draw)


def test_an_edit_that_one_scenario_cannot_take_names_it():
    with pytest.raises(Invalid, match=r"the case's scenario 'calm': .*'wind', power_output_minimum"):
        edited(stochastic(), {"units": {"wind": {"power_output_minimum": 5}}})


@pytest.mark.parametrize(
    ("scale", "factors"), [(2, [2, 2, 2]), ({"north": 2, "b": 3}, [2, 3, 2]), ({"a": [1, 0, 2]}, [[1, 0, 2], 1, 1])]
)
def test_a_bus_s_factor_scales_its_share_too(scale, factors):
    case = parse_case(BASE)
    after = edited(case, {"demand_scale": scale})
    assert demands(after) == pytest.approx(np.array([row * by for row, by in zip(demands(case), factors, strict=True)]))
    assert np.ndim(after.buses["a"].demand) == np.ndim(factors[0])
