import json
import re

from typer.testing import CliRunner

from distsched import Result, check
from workloads.paper_study.__main__ import app


def test_one_week_gives_every_table_and_figure_from_checked_results(tmp_path):
    arguments = ["nu-apr-w2", "--out", str(tmp_path), "--gap", "0.01", "--time-limit", "600", "--workers", "1"]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.output
    text, folder = (tmp_path / "study.md").read_text(encoding="utf-8"), tmp_path / "nu-apr-w2"
    runs = {name: Result.load(folder / name) for name in ("classic", "priority-list", "default", "no-fringe")}
    for name, run in runs.items():
        assert check(folder / ("no-fringe.json" if name == "no-fringe" else "case.json"), run).faults == []
    assert not any("fringe" in state for state in runs["no-fringe"].storage["state"].to_pylist())

    classic = runs["classic"]
    assert "| nu-apr-w2 | paper | 29 | 5 to 8 | 298 | 5,479,120 | 5,472,981 | 0.11 % |" in text
    assert f"| {classic.cost:,.0f} | {classic.lower_bound:,.0f} | {100 * classic.gap:.3f} % |" in text
    assert f"| {runs['priority-list'].cost - classic.cost:,.0f} (" in text
    assert f"| {runs['default'].storage['state'].to_pylist().count('idle')} |\n" in text
    true_curve, *quadratics = map(int, re.findall(r"(\d+) MW,", text))
    assert true_curve > max(quadratics)

    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'<script type="application/json" id="data">(.*?)</script>', page)[1])
    assert [len(chart["views"]) for chart in data["charts"]] == [3, 3, 1, 1]
    assert len(data["tables"]) == 4
    assert "synthetic" in page.split("<script")[0]


def test_an_unknown_week_is_refused_before_anything_runs(tmp_path):
    done = CliRunner().invoke(app, ["nu-feb-w2", "nu-feb-2", "--out", str(tmp_path)])
    assert done.exit_code == 2
    assert "unknown week 'nu-feb-2'" in done.output
    assert not list(tmp_path.iterdir())
