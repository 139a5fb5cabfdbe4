"""Measuring and checking one solve, one batch or one baseline, and keeping the records."""

import csv
import hashlib
import json
import os
import platform
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
import pyarrow.parquet as pq

from distsched.engine import usable_cores
from distsched.engine.trace import read_trace
from distsched.formats.files import replace_files
from workloads.benchmark.cases import Cases
from workloads.benchmark.measure import Measured, measure
from workloads.benchmark.replay import project

Record = dict[str, Any]

DISTSCHED = (sys.executable, "-m", "distsched")
SUMMARY_KEYS = (
    *("status", "cost", "lower_bound", "gap", "seconds", "iterations", "engine", "workers"),
    *("stopped_by", "phase_seconds", "traffic", "statistics"),
)
HANG_SECONDS = 120  # past its limit, after which a command is taken to have hung
HIGHS_EXTRA_SECONDS = 90  # for reading the case and building the model
HIGHS_MEMORY_SHARE = 0.7  # of what is free, past which the baseline is ended
PROJECTED_CORES = (16, 128)
ROUNDING = 1e-7  # of a cost, beside the cent to which reference costs are given
SCENARIOS_CHECKED = 3


def machine() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        models = (line.partition(":")[2] for line in cpuinfo.read_text().splitlines() if line.startswith("model name"))
        processor = next(models, processor).strip()
    return {
        "processor": processor,
        "cores": usable_cores(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "python": platform.python_version(),
        **{package: version(package) for package in ("distsched", "numba", "ray", "highspy")},
    }


def load_records(file: Path) -> list[Record]:
    return list(json.loads(file.read_bytes())) if file.exists() else []


def load_reference(file: Path) -> dict[str, Record]:
    """The best proven bound and best verified cost known for each case."""
    with file.open(newline="", encoding="utf-8") as lines:
        return {
            row["case"]: {key: float(row[key]) if row[key] else None for key in ("lower_bound", "cost")}
            for row in csv.DictReader(lines)
        }


def contradictions(ours: Mapping[str, Any], theirs: Mapping[str, Any], whose: str) -> list[str]:
    """No bound on a case may lie above any cost found for it."""
    faults = []
    for bounding, costing, words in (
        (ours, theirs, "the bound {bound} is above {whose} cost {cost}"),
        (theirs, ours, "the cost {cost} is below {whose} bound {bound}"),
    ):
        bound, cost = bounding.get("lower_bound"), costing.get("cost")
        if bound is not None and cost is not None and bound > cost + ROUNDING * abs(cost) + 0.01:
            faults.append(words.format(bound=bound, cost=cost, whose=whose))
    return faults


@dataclass(kw_only=True)
class Bench:
    cases: Cases
    file: Path
    checker: Sequence[str] = ()  # a command, to which the case and the result folder are added
    checker_skips: Sequence[str] = ()  # patterns of the cases that it cannot read
    reference: Mapping[str, Record] = field(default_factory=dict)
    reuse_stored: bool = False
    say: Callable[[Record], None] = lambda record: None

    def __post_init__(self) -> None:
        self._machine = machine()
        self._reusable = load_records(self.file) if self.reuse_stored else []

    def warm_up(self) -> None:
        """Times are for compiled code that is already cached."""
        code = (
            "import distsched.methods.warm_up as w; [w.warm_up(w.example(name)) for name in ('river', 'grid', 'wind')]"
        )
        measure([sys.executable, "-c", code])

    def keep(self, suite: str, case: str, variant: str, record: Record) -> None:
        """Stored at once, so that a benchmark cut short loses nothing."""
        record = {**record, "suite": suite, "case": case, "variant": variant, "machine": self._machine}
        self._reusable.append(record)
        lines = ",\n".join(map(json.dumps, [*load_records(self.file), record]))
        replace_files(self.file.parent, {self.file.name: f"[\n{lines}\n]\n".encode()})
        self.say(record)

    def solve(
        self, case: str, gap: float, limit: float, *more: str, cache: Path | None = None, traced: bool = False
    ) -> Record:
        """A command that has already been measured is not run again, unless it has a cache of its own."""
        command = ["solve", case, "--gap", f"{gap:g}", "--time-limit", f"{limit:g}", *more]
        if cache is None and (known := self._known(command)) and (not traced or "projected" in known):
            return known
        source, out, trace = self.cases.locate(case), self._empty("result"), self.cases.scratch / "trace.jsonl"
        env = {
            name: str(path)
            for name, path in (("DISTSCHED_CACHE", cache), ("DISTSCHED_TRACE", traced and trace))
            if path
        }
        run = measure([*DISTSCHED, "solve", source, *command[2:], "--out", str(out)], limit + HANG_SECONDS, env)
        record = {**_outside(run), "command": None if cache else command, "asked_gap": gap, "time_limit": limit}
        if (out / "summary.json").exists():
            record.update(_inside(out))
            if record["cost"] is None:
                record["faults"] = [f"no schedule: {record['status']}, stopped by {record['stopped_by']}"]
        if run.exit_code == 0:
            checks = self._checks(case, source, self.cases.native(case))
            record["faults"] += _faults(checks, out) + self._against_reference(case, record)
            record["checked_by"] = list(checks)
            record["best_known_cost"] = self.reference.get(case, {}).get("cost")
            if traced:
                record["projected"] = _projected(trace, run.wall_seconds)
        return record

    def highs(self, case: str, gap: float, limit: float, threads: int) -> Record:
        """Running out of time or memory is an outcome, and no fault."""
        command = ["highs", case, f"{gap:g}", f"{limit:g}", str(threads)]
        if known := self._known(command):
            return known
        baseline = [sys.executable, "-m", "workloads.benchmark.milp", self.cases.locate(case), *command[2:]]
        most_mb = HIGHS_MEMORY_SHARE * psutil.virtual_memory().available / 1e6
        run = measure(baseline, limit + HIGHS_EXTRA_SECONDS, most_mb=most_mb)
        record = {**_outside(run), "command": command, "asked_gap": gap, "time_limit": limit, "threads": threads}
        if run.exit_code == 0:
            record.update(json.loads(run.output))
            return {**record, "faults": self._against_reference(case, record)}
        if (run.peak_mb or 0) > most_mb or "MemoryError" in run.errors:
            return {**record, "status": "Out of memory", "faults": []}
        if run.wall_seconds > limit + HIGHS_EXTRA_SECONDS:
            return {**record, "status": "Ended from outside", "faults": []}
        return record

    def batch(self, case: str, count: int, gap: float, *more: str) -> Record:
        """The base case is solved too when it gives the warm start, and its time counts."""
        command = ["batch", case, f"count={count}", "--gap", f"{gap:g}", *more]
        if known := self._known(command):
            return known
        study, out = self.cases.scratch / "study.toml", self._empty("batch")
        location = json.dumps(self.cases.locate(case), ensure_ascii=False)
        study.write_text(f"case = {location}\n[samples.load]\ncount = {count}\nload_error = 0.02\n", encoding="utf-8")
        run = measure([*DISTSCHED, "batch", str(study), *command[3:], "--out", str(out)])
        record = {**_outside(run), "command": command, "asked_gap": gap, "count": count, **_quarters(run.memory_mb)}
        if (out / "scenarios.parquet").exists():
            rows = [row for row in pq.read_table(out / "scenarios.parquet").to_pylist() if row["gap"] is not None]
            record["scenarios"] = {key: [row[key] for row in rows] for key in ("gap", "seconds", "iterations")}
            for row in evenly(rows, SCENARIOS_CHECKED):
                source = str((folder := out / row["scenario"]) / "case.json.gz")
                record["faults"] += _faults(self._checks(case, source, source), folder)
        return record

    def _known(self, command: list[str]) -> Record | None:
        return next((each for each in reversed(self._reusable) if each.get("command") == command), None)

    def _against_reference(self, case: str, record: Record) -> list[str]:
        return contradictions(record, self.reference.get(case, {}), "the reference's")

    def _empty(self, name: str) -> Path:
        folder = self.cases.scratch / name
        shutil.rmtree(folder, ignore_errors=True)
        return folder

    def _checks(self, case: str, source: str, native: str) -> dict[str, list[str]]:
        """Commands, to which a result folder is added."""
        checks = {"distsched check": [*DISTSCHED, "check", source]}
        if self.checker and not any(fnmatchcase(case, pattern) for pattern in self.checker_skips):
            checks["external checker"] = [*self.checker, native]
        return checks


def _faults(checks: Mapping[str, list[str]], folder: Path) -> list[str]:
    with ThreadPoolExecutor() as pool:
        verdicts = pool.map(lambda command: measure([*command, os.fspath(folder)]), checks.values())
        return [f"{name}: {run.complaint}" for name, run in zip(checks, verdicts, strict=True) if run.exit_code]


def evenly(items: list[Any], count: int | None) -> list[Any]:
    """That many of the items, spread over the list."""
    if count is None or count >= len(items):
        return items
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def _outside(run: Measured) -> Record:
    faults = [run.complaint] if run.exit_code else []
    return {"wall_seconds": run.wall_seconds, "peak_mb": run.peak_mb, "faults": faults}


def _projected(trace: Path, wall_seconds: float) -> Record:
    """Seconds by number of cores, for each way in which a round's messages may grow with them."""
    steps = read_trace(trace)
    return {
        words: {str(cores): project(steps, wall_seconds, cores, divisible) for cores in (1, 2, *PROJECTED_CORES)}
        for words, divisible in (("grow with the shards", False), ("are shared among the shards", True))
    }


def _quarters(memory: list[float]) -> Record:
    """Start-up is over by the second quarter of a run, so flat memory is no higher in the last."""
    size = len(memory) // 4
    return {"quarter_peaks_mb": [max(memory[k * size : (k + 1) * size], default=None) for k in range(4)]}


def _inside(folder: Path) -> Record:
    """What the result says of itself. `steps` is (seconds, gap) each time that the proven gap fell."""
    summary = json.loads((folder / "summary.json").read_bytes())
    record = {key: summary.get(key) for key in SUMMARY_KEYS}
    if summary["cost"] is None:
        return record
    steps: list[tuple[float, float]] = []
    history = [*pq.read_table(folder / "history.parquet").to_pylist(), summary]
    for row in (row for row in history if row["cost"] is not None):
        bound = row["lower_bound"]
        gap = 1.0 if bound is None else (row["cost"] - bound) / max(abs(row["cost"]), 1e-9)
        if not steps or gap < steps[-1][1]:
            steps.append((row["seconds"], gap))
    power = pq.read_table(folder / "schedule.parquet", columns=["power_mw"])["power_mw"].to_numpy()
    digest = hashlib.sha256(power.tobytes()).hexdigest()[:12]
    return {**record, "steps": steps, "unit_hours": power.size, "schedule_digest": digest}
