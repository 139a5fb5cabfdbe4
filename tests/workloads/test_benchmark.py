import gzip
import json
import shlex
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from distsched import Case, InputError, read_case, write_case
from oracle import optimum
from random_cases import random_case
from workloads.benchmark import milp
from workloads.benchmark.__main__ import app, choose
from workloads.benchmark.bench import contradictions
from workloads.benchmark.cases import Cases
from workloads.benchmark.measure import measure
from workloads.benchmark.tables import Records, amdahl, markdown, seconds_to, serial_share

RUN = {
    **{"suite": "rts3_week", "case": "rts3_week", "variant": "distsched", "machine": {"cores": 2}, "faults": []},
    **{"wall_seconds": 10.0, "seconds": 9.0, "peak_mb": 300, "asked_gap": 5e-4, "time_limit": 18, "workers": 2},
    **{"cost": 1000.0, "lower_bound": 999.6, "gap": 4e-4, "steps": [[2.0, 0.01], [7.0, 4e-4]]},
    **{"phase_seconds": {"prices": 6.0}, "traffic": {"rounds": 100, "bytes": 50_000, "waiting_seconds": 8.0}},
}


@pytest.mark.parametrize("name", ["rts3_day", "rts3_windy_week", "ferc4_week"])
def test_generated_cases_equal_the_published_ones(shared, tmp_path, name):
    made = Path(Cases(shared / "data", tmp_path).locate(name))
    assert gzip.decompress(made.read_bytes()) == gzip.decompress((shared / "cases" / f"{name}.json.gz").read_bytes())


def test_cases_are_chosen_by_pattern_sample_or_name(tmp_path):
    (folder := tmp_path / "pglib-uc" / "ca").mkdir(parents=True)
    for name in ("a_0", "a_1", "b_0", "b_1"):
        (folder / f"{name}.json").touch()
    cases = Cases(tmp_path, tmp_path)
    assert choose("ca:*_0", cases, None) == ("ca", ["ca/a_0", "ca/b_0"])
    assert choose("ca", cases, 2) == ("ca", ["ca/a_1", "ca/b_1"])
    assert choose("workers:ca/b_0,example:day", cases, None) == ("workers", ["ca/b_0", "example:day"])
    for request in ("cb", "ca:*_7", "ca:ca/c_0", "rts3_week", "ferc"):
        with pytest.raises(InputError):
            choose(request, cases, None)


def test_the_baseline_finds_the_oracles_optimum():
    compared = 0
    for seed in range(8):
        case = random_case(seed, hours=6, thermal=3, extended=False)
        for name, unit in case.thermal_generators.items():
            lags, costs = zip(*unit.startup, strict=True)
            case = case.with_unit(name, startup=list(zip(lags, sorted(costs), strict=True)))
        if best := optimum(case):
            solver = milp.build(case).highs()
            solver.setOptionValue("mip_rel_gap", 0.0)
            solver.run()
            assert solver.getInfo().objective_function_value == pytest.approx(best.cost, rel=1e-6), seed
            compared += 1
    assert compared >= 4


def test_the_baseline_refuses_what_it_does_not_model():
    with pytest.raises(InputError, match="does not model shutdown_cost, which 'coal' has"):
        milp.build(read_case("example:day").with_unit("coal", shutdown_cost=5))


def test_a_command_that_overruns_is_ended():
    assert measure([sys.executable, "-c", "import time; time.sleep(600)"], timeout=0.1).exit_code != 0


def test_figures_derived_from_a_run():
    assert [seconds_to(RUN, gap) for gap in (float("inf"), 5e-4, 1e-4)] == [3.0, 8.0, None]
    assert serial_share(RUN) == pytest.approx(0.2)
    assert amdahl(RUN, 0.2, 16) == pytest.approx(2 + 16 / 16)
    assert not contradictions(RUN, {"lower_bound": 1000.0, "cost": None}, "their")
    assert len(contradictions(RUN, {"lower_bound": 1001.0, "cost": 999.0}, "their")) == 2


@pytest.mark.parametrize("change", [{"gap": 6e-4}, {"gap": None}, {"wall_seconds": 21.0}, {"faults": ["wrong"]}])
def test_a_target_is_met_only_if_all_of_it_is(change):
    assert "**no**" in markdown(Records([RUN, {**RUN, **change}]))
    assert "**no**" not in markdown(Records([{**RUN, **change}, RUN]))


def test_highs_at_its_limit_gives_only_a_least_ratio():
    highs = {**RUN, "variant": "highs", "status": "Time limit reached", "time_limit": 120, "seconds": 150.0}
    assert "| 8.0 | > 120.0 | > 15.0 |" in markdown(Records([RUN, highs]))


def test_a_suite_is_run_checked_stored_and_printed(tmp_path):
    unit = {"power_output_minimum": 10, "power_output_maximum": 100, "cost": 10}
    write_case(Case(demand=[40, 60], thermal_generators={"G": unit}), case := tmp_path / "case.json")
    (reference := tmp_path / "reference.csv").write_text(f"case,lower_bound,cost\n{case},1200,\n")
    checker = shlex.join([sys.executable, "-c", "raise SystemExit('not convinced')"])
    out = ["--out", str(tmp_path / "out")]
    ran = CliRunner().invoke(app, [f"ca:{case}", "--reference", str(reference), "--checker", checker, *out])
    ours, highs = json.loads((tmp_path / "out" / "records.json").read_text())
    assert (ours["cost"], highs["cost"]) == pytest.approx((1000, 1000))
    assert ours["peak_mb"] > 10
    assert ours["faults"] == [
        "external checker: exit 1: not convinced",
        f"the cost {ours['cost']} is below the reference's bound 1200.0",
    ]
    assert ran.exit_code == 1
    assert "## Beside HiGHS" in ran.stdout
    assert CliRunner().invoke(app, out).stdout == ran.stdout


def test_a_sweep_is_timed_per_thermal_unit_hour(tmp_path):
    ran = CliRunner().invoke(app, ["kernels:example:day", "--out", str(tmp_path)])
    (record,) = json.loads((tmp_path / "records.json").read_text())
    assert record["unit_hours"] == 24 * len(read_case("example:day").thermal_generators)
    assert "ns per unit-hour" in ran.stdout
