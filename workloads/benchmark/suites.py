"""What is measured: each suite's cases, commands and targets."""

import statistics
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from distsched.engine import usable_cores
from workloads.benchmark.bench import DISTSCHED, Bench, evenly
from workloads.benchmark.measure import measure
from workloads.benchmark.sweep import time_sweep

DEFAULT_GAP = 1e-3
WRITING_SHARE = 0.1  # of a target's time, kept back from --time-limit for starting Python and writing the result
LONG_LIMIT = 540.0  # that of the largest case, so that the suites which share its run need only one
HELP_REPEATS = 7


@dataclass(frozen=True, kw_only=True)
class Choices:
    gap: float | None = None  # in place of each suite's own
    time_limit: float | None = None
    highs_cases: int = 0  # of each suite that has a target
    highs_seconds: float = 120.0
    scenarios: int = 100

    def asking(self, gap: float, limit: float) -> tuple[float, float]:
        return gap if self.gap is None else self.gap, self.time_limit or limit


@dataclass(frozen=True)
class Target:
    """Met when each case proves `gap` and the whole command ends within `seconds`, and the other limits hold."""

    cases: tuple[str, ...]
    gap: float
    seconds: float
    asked_gap: float | None = None  # where the target needs less than `gap` on average
    judged_by: str = "worst"  # or median
    mean_gap: float | None = None
    median_seconds: float | None = None
    memory_gb: float | None = None


TARGETS = {
    "ca": Target(("ca/*",), 1e-3, 10, median_seconds=4),
    "ferc": Target(("ferc/*",), 1e-3, 20, median_seconds=6),
    "ferc_tight": Target(("ferc/*",), 1e-4, 30, judged_by="median"),
    "rts_gmlc": Target(("rts_gmlc/*",), 7e-3, 30, asked_gap=DEFAULT_GAP, mean_gap=3.5e-3),
    "rts3_week": Target(("rts3_week",), 5e-4, 20),
    "rts3_windy_week": Target(("rts3_windy_week",), 5.5e-3, 60),
    "rts3_month": Target(("rts3_month",), 1e-3, 60),
    "ferc4_week": Target(("ferc4_week",), 2e-4, 45),
    "ferc40_fortnight": Target(("ferc40_fortnight",), 1e-3, 600, memory_gb=8),
    # Other days and seeds are held to the row that they most resemble: summer is calm, the other seasons windy.
    "other_summer_weeks": Target(("rts+day=166", "rts+day=208", "rts+day=229"), 5e-4, 20),
    "other_windy_weeks": Target(("rts+day=61", "rts+day=110", "rts+day=320"), 5.5e-3, 60),
    "other_seeds": Target(("ferc+seed=1", "ferc+seed=2+fleet=2015-01-01_lw"), 2e-4, 45),
}


@dataclass(frozen=True)
class Suite:
    cases: tuple[str, ...]
    run: Callable[[Bench, str, list[str], Choices], None]  # given its own name and the chosen cases


def _target(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    target = TARGETS[suite]
    asked = choices.asking(target.asked_gap or target.gap, target.seconds * (1 - WRITING_SHARE))
    for case in cases:
        bench.keep(suite, case, "distsched", bench.solve(case, *asked))
    for case in evenly(cases, choices.highs_cases):
        bench.keep(suite, case, "highs", bench.highs(case, target.gap, choices.highs_seconds))


def _kernels(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    for case in cases:
        bench.keep(suite, case, "one sweep", {**time_sweep(bench.cases.locate(case)), "faults": []})


def _scaling(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    for case in cases:
        bench.keep(suite, case, "distsched", bench.solve(case, *choices.asking(DEFAULT_GAP, LONG_LIMIT)))


def _workers_flag(workers: int) -> tuple[str, ...]:
    return () if workers == usable_cores() else ("--workers", str(workers))


def _workers(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    gap, limit = choices.asking(DEFAULT_GAP, LONG_LIMIT)
    for case in cases:
        bench.keep(suite, case, "2 workers", bench.solve(case, gap, limit, *_workers_flag(2)))
        bench.keep(suite, case, "1 worker", bench.solve(case, gap, 2 * limit, *_workers_flag(1)))


def _engines(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    for case in cases:
        for engine, workers in (("inline", "1"), ("inline", "2"), ("ray", "2")):
            flags = ("--engine", engine, "--workers", workers)
            bench.keep(
                suite, case, " ".join(flags), bench.solve(case, *choices.asking(DEFAULT_GAP, LONG_LIMIT), *flags)
            )


def _time_limit(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    for case in cases:
        gap, limit = choices.asking(0.0, 10.0)
        bench.keep(suite, case, f"{limit:g} s", bench.solve(case, gap, limit))


def _compile(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    """On Ray, so that an actor which compiled again would show in the difference."""
    for case in cases:
        with tempfile.TemporaryDirectory() as cache:
            for variant in ("first run", "second run"):
                asked = choices.asking(0.01, LONG_LIMIT)
                bench.keep(suite, case, variant, bench.solve(case, *asked, "--engine", "ray", cache=Path(cache)))


def _help(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    runs = [measure([*DISTSCHED, "--help"]) for _ in range(HELP_REPEATS)]
    faults = [run.complaint for run in runs if run.exit_code][:1]
    seconds = statistics.median(run.wall_seconds for run in runs)
    bench.keep(suite, "--help", f"median of {HELP_REPEATS}", {"wall_seconds": seconds, "faults": faults})


def _batch(variant: str, workers: int, *flags: str) -> Suite:
    def run(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
        gap, limit = choices.asking(DEFAULT_GAP, 60.0)
        more = ("--time-limit", f"{limit:g}", "--workers", str(workers), *flags)
        for case in cases:
            record = bench.batch(case, choices.scenarios, gap, *more)
            bench.keep("batch", f"{choices.scenarios} × {case}", variant, record)

    return Suite(("rts3_week",), run)


SUITES = {
    **{name: Suite(target.cases, _target) for name, target in TARGETS.items()},
    "kernels": Suite(("ferc/*",), _kernels),
    "scale_units": Suite(("ferc4_fortnight", "ferc40_fortnight"), _scaling),
    "scale_hours": Suite(("rts3_week", "rts3_month"), _scaling),
    "workers": Suite(("ferc40_fortnight",), _workers),
    "engines": Suite(("rts3_week",), _engines),
    "time_limit": Suite(("rts3_month", "ferc4_week"), _time_limit),
    "compile": Suite(("rts3_day",), _compile),
    "help": Suite((), _help),
    "batch": _batch("2 workers", 2),
    "batch_one_worker": _batch("1 worker", 1),
    "batch_cold": _batch("2 workers, no warm start", 2, "--no-warm-start"),
}
