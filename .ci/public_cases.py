"""Solve some public cases with the installed command, and have the referee judge each: public_cases.py SHARED OUT."""

import csv
import json
import subprocess
import sys
from pathlib import Path

WORST_GAP = 0.007
# Each case's name in reference.csv, its file, and the engine.
CASES = (
    ("rts3_week", "cases/rts3_week.json.gz", "ray"),
    ("ferc4_week", "cases/ferc4_week.json.gz", "ray"),
    ("rts_gmlc/2020-07-06", "data/pglib-uc/rts_gmlc/2020-07-06.json", "inline"),
    ("ca/2014-09-01_reserves_3", "data/pglib-uc/ca/2014-09-01_reserves_3.json", "inline"),
    ("ferc/2015-01-01_lw", "data/pglib-uc/ferc/2015-01-01_lw.json", "inline"),
)


def main(shared: Path, out: Path) -> None:
    with (shared / "cases" / "reference.csv").open() as file:
        known = {row["case"]: row for row in csv.DictReader(file)}
    for name, path, engine in CASES:
        options = f"--engine {engine} --workers 2 --gap {WORST_GAP} --time-limit 120 --quiet".split()
        solve = [sys.executable, "-m", "distsched", "solve", shared / path, "--out", out, *options]
        subprocess.run(solve, check=True, stdout=subprocess.DEVNULL)
        judge = [sys.executable, shared / "referee" / "check.py", shared / path, out]
        verdict = json.loads(subprocess.run(judge, stdout=subprocess.PIPE).stdout)
        print(name, verdict, flush=True)
        assert not verdict["faults"]
        assert verdict["gap"] <= WORST_GAP + 1e-9
        assert verdict["lower_bound"] <= float(known[name]["cost"]) + 0.01, "the bound is above a known cost"
        assert verdict["cost"] >= float(known[name]["lower_bound"]) - 0.01, "the cost is below a known bound"


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
