import gzip
import json
import re
import shlex
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from distsched import Case, InputError, read_case, write_case
from workloads.benchmark.__main__ import app, choose
from workloads.benchmark.bench import Bench, contradictions
from workloads.benchmark.cases import NAMED, Cases
from workloads.benchmark.measure import measure
from workloads.benchmark.suites import SUITES, entry
from workloads.benchmark.tables import Records, markdown, seconds_to, serial_share

SUPPLIED = "wecc_|alpine_|brazil_heads_|brazil_turbines_"  # the manual says that these need --cases
RUN = {
    **{"suite": "weeks", "case": "rts3_week", "variant": "distsched", "machine": {"cores": 2}, "faults": []},
    **{"wall_seconds": 10.0, "seconds": 9.0, "peak_mb": 300, "asked_gap": 5e-4, "time_limit": 18, "workers": 2},
    **{"cost": 1000.0, "lower_bound": 999.6, "gap": 4e-4, "steps": [[2.0, 0.01], [7.0, 4e-4]]},
    **{"phase_seconds": {"prices": 6.0}, "traffic": {"rounds": 100, "bytes": 50_000, "waiting_seconds": 8.0}},
}


@pytest.mark.parametrize(
    "name", ["rts3_windy_week", "ferc4_week", "rts73_everything", "brazil_wet_day", "brazil_dry_week", "case1888rte"]
)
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
    for request in ("cb", "ca:*_7", "ca:ca/c_0", "weeks", "ferc", "rivers", "small"):
        with pytest.raises(InputError):
            choose(request, cases, None)


def test_case_files_come_before_generating_and_a_case_counts_once(tmp_path):
    for name in ("or-lib/10_a", "or-lib/100_a", "tejada19/b"):
        (file := tmp_path / "unitcommitment-jl" / f"{name}.json.gz").parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    (year := tmp_path / "rts3_year.json.gz").touch()
    cases = Cases(tmp_path, tmp_path, tmp_path)
    assert choose("small", cases, None) == ("small", ["or-lib/10_a", "or-lib/100_a", "tejada19/b"])
    assert [entry("small", name) for name in ("or-lib/10_a", "or-lib/100_a")] == ["or-lib/10_*", "or-lib/*"]
    assert cases.locate("rts3_year") == str(year)
    with pytest.raises(InputError, match="give --cases, a folder with mine"):
        choose("rivers:mine", Cases(tmp_path, tmp_path), None)


def test_every_case_that_a_suite_or_the_manual_names_is_built_from_public_data():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "benchmarks.md").read_text(encoding="utf-8")
    quoted = re.findall(r"`((?:rts\d|ferc\d|brazil_|case\d)\w+)`", page)
    run = [case for suite in SUITES.values() for case in suite.cases]
    assert len(quoted) > 20
    known = rf"\w+\+|[\w-]+/|{SUPPLIED}"
    assert [name for name in quoted + run if name not in NAMED and not re.match(known, name)] == []


@pytest.mark.parametrize("limit", [{"timeout": 0.1}, {"most_mb": 0.001}])
def test_a_command_that_overruns_is_ended(limit):
    assert measure([sys.executable, "-c", "import time; time.sleep(600)"], **limit).exit_code != 0


def test_figures_derived_from_a_run():
    assert [seconds_to(RUN, gap) for gap in (float("inf"), 5e-4, 1e-4)] == [3.0, 8.0, None]
    assert serial_share(RUN) == pytest.approx(0.2)
    assert not contradictions(RUN, {"lower_bound": 1000.0, "cost": None}, "their")
    assert len(contradictions(RUN, {"lower_bound": 1001.0, "cost": 999.0}, "their")) == 2


def test_the_latest_run_of_a_case_counts():
    assert "**no**" in markdown(Records([RUN, {**RUN, "faults": ["wrong"]}]))
    latest = markdown(Records([{**RUN, "faults": ["wrong"]}, {**RUN, "best_known_cost": 800.0}]))
    assert "| 0.040 % | 1,000 | 1,000 | 10.0 | 300 | – | – | 25.000 % |" in latest


def test_highs_at_its_limit_gives_only_a_least_ratio():
    highs = {**RUN, "variant": "highs", "status": "Time limit reached", "time_limit": 120, "seconds": 150.0}
    assert "| 8.0 | > 120.0 | > 15.0 |" in markdown(Records([RUN, highs]))
    assert "| 8.0 | out of memory | – |" in markdown(Records([RUN, {**highs, "status": "Out of memory"}]))


def test_a_suite_is_run_checked_stored_and_printed(tmp_path):
    unit = {"power_output_minimum": 10, "power_output_maximum": 100, "cost": 10}
    write_case(Case(demand=[40, 60], thermal_generators={"G": unit}), tmp_path / "rts3_year.json")
    (reference := tmp_path / "reference.csv").write_text("case,lower_bound,cost\nrts3_year,1200,\n")
    checker = shlex.join([sys.executable, "-c", "raise SystemExit('not convinced')"])
    out = ["--out", str(tmp_path / "out")]
    given = ["--cases", str(tmp_path), "--reference", str(reference), "--checker", checker, "--highs", "1"]
    ran = CliRunner().invoke(app, ["years:rts3_year", *given, *out])
    ours, highs = json.loads((tmp_path / "out" / "records.json").read_text())
    assert (ours["cost"], highs["cost"]) == pytest.approx((1000, 1000))
    assert ours["peak_mb"] > 10
    assert ours["faults"] == [
        "external checker: exit 1: not convinced",
        f"the cost {ours['cost']} is below the reference's bound 1200.0",
    ]
    assert (ours["asked_gap"], ours["time_limit"], highs["asked_gap"], highs["threads"]) == (3e-3, 90, 3e-3, 1)
    assert ran.exit_code == 1
    assert "Projected on 128 s" in ran.stdout
    assert "## Beside HiGHS" in ran.stdout
    assert CliRunner().invoke(app, out).stdout == ran.stdout


def test_the_checker_gets_another_tools_file_converted_unless_it_skips_it(shared, tmp_path):
    cases, name = Cases(shared / "data", tmp_path), "or-lib/10_0_1_w"
    assert len(json.loads(Path(cases.native(name)).read_bytes())["thermal_generators"]) == 10
    bench = Bench(cases=cases, file=tmp_path / "records.json", checker=["judge"], checker_skips=["or-lib/*"])
    assert list(bench._checks(name, "given", "converted")) == ["distsched check"]
    assert bench._checks("tejada19/a", "given", "converted")["external checker"] == ["judge", "converted"]


def test_a_sweep_is_timed_per_thermal_unit_hour(tmp_path):
    ran = CliRunner().invoke(app, ["kernels:example:day", "--out", str(tmp_path)])
    (record,) = json.loads((tmp_path / "records.json").read_text())
    assert record["unit_hours"] == 24 * len(read_case("example:day").thermal_generators)
    assert "ns per unit-hour" in ran.stdout
