"""Solve some public cases with the installed command, and have the referee judge each: public_cases.py SHARED OUT."""

import csv
import json
import subprocess
import sys
from pathlib import Path

# Each case's name in reference.csv, its file, the engine, and the gap that it must prove.
CASES = (
    ("rts3_week", "cases/rts3_week.json.gz", "ray", 0.007),
    ("ferc4_week", "cases/ferc4_week.json.gz", "ray", 0.007),
    ("rts_gmlc/2020-07-06", "data/pglib-uc/rts_gmlc/2020-07-06.json", "inline", 0.007),
    ("ca/2014-09-01_reserves_3", "data/pglib-uc/ca/2014-09-01_reserves_3.json", "inline", 0.007),
    ("ferc/2015-01-01_lw", "data/pglib-uc/ferc/2015-01-01_lw.json", "inline", 0.007),
    ("brazil_wet_day", "cases/brazil_wet_day.json.gz", "inline", 0.01),
    ("rts73_two_days", "cases/rts73_two_days.json.gz", "inline", 0.01),
    ("case1354pegase", "cases/case1354pegase.json.gz", "inline", 0.01),
    ("rts3_products", "cases/rts3_products.json.gz", "inline", 0.01),
    ("wecc_10", "cases/wecc_10.json.gz", "ray", 0.001),
    ("brazil_heads_dry_day", "cases/brazil_heads_dry_day.json.gz", "inline", 0.001),
    ("alpine_week", "cases/alpine_week.json.gz", "inline", 0.003),
    ("case2383wp_month", "cases/case2383wp_month.json.gz", "inline", 0.002),
)


def main(shared: Path, out: Path) -> None:
    with (shared / "cases" / "reference.csv").open() as file:
        known = {row["case"]: row for row in csv.DictReader(file)}
    for name, path, engine, gap in CASES:
        options = f"--engine {engine} --workers 2 --gap {gap} --time-limit 120 --quiet".split()
        solve = [sys.executable, "-m", "distsched", "solve", shared / path, "--out", out, *options]
        subprocess.run(solve, check=True, stdout=subprocess.DEVNULL)
        judge = [sys.executable, shared / "referee" / "check.py", shared / path, out]
        verdict = json.loads(subprocess.run(judge, stdout=subprocess.PIPE).stdout)
        print(name, verdict, flush=True)
        assert not verdict["faults"]
        assert verdict["gap"] <= gap + 1e-9
        cost, bound = float(known[name]["cost"] or "inf"), float(known[name]["lower_bound"] or "-inf")
        rounding = 0.01 + 1e-7 * abs(verdict["cost"])
        assert verdict["lower_bound"] <= cost + rounding, "the bound is above a known cost"
        assert verdict["cost"] >= bound - rounding, "the cost is below a known bound"


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
