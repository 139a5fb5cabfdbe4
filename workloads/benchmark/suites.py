"""What is measured: each suite's cases and commands."""

import statistics
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from distsched.engine import usable_cores
from workloads.benchmark.bench import DISTSCHED, Bench, evenly
from workloads.benchmark.measure import measure
from workloads.benchmark.sweep import time_sweep

DEFAULT_GAP = 1e-3
WRITING_SHARE = 0.1  # of a command's time, kept back from --time-limit for starting Python and writing the result
LONG_LIMIT = 540.0  # for runs that are compared with each other, and so should all reach their gap
ROLLING = ("--window", "48", "--step", "24")
HELP_REPEATS = 7


@dataclass(frozen=True, kw_only=True)
class Choices:
    gap: float | None = None  # in place of each suite's own
    time_limit: float | None = None
    highs_cases: int = 0  # of each suite in ASKED
    highs_seconds: float = 120.0
    highs_threads: int = 1
    scenarios: int = 100

    def asking(self, gap: float, limit: float) -> tuple[float, float]:
        return gap if self.gap is None else self.gap, self.time_limit or limit


class Asked(NamedTuple):
    gap: float
    seconds: float  # for the whole command


def _each(gap: float, seconds: float, *cases: str) -> dict[str, Asked]:
    return dict.fromkeys(cases, Asked(gap, seconds))


# Each suite's cases, by name or pattern. The first that fits a case counts.
ASKED = {
    "ca": _each(1e-3, 10, "ca/*"),
    "ferc": _each(1e-3, 20, "ferc/*"),
    "ferc_tight": _each(1e-4, 30, "ferc/*"),
    "rts_gmlc": _each(1.5e-3, 30, "rts_gmlc/*"),
    "weeks": {
        "rts3_week": Asked(5e-4, 20),
        "rts3_windy_week": Asked(2.5e-3, 60),
        "ferc4_week": Asked(2e-4, 45),
        "rts3_month": Asked(1e-3, 60),
    },
    # Other days and seeds are asked what the week that they most resemble is: summer is calm, the other seasons windy.
    "other_weeks": {
        **_each(5e-4, 20, "rts+day=166", "rts+day=208", "rts+day=229"),
        **_each(2.5e-3, 60, "rts+day=61", "rts+day=110", "rts+day=320"),
        **_each(2e-4, 45, "ferc+seed=1", "ferc+seed=2+fleet=2015-01-01_lw"),
    },
    "years": {"ferc40_fortnight": Asked(1e-3, 40), "rts3_year": Asked(3e-3, 100), "ferc4_year": Asked(1e-3, 180)},
    "long": {
        "case2383wp_month": Asked(2e-3, 100),
        "case6515rte_month": Asked(5e-3, 180),
        "brazil_dry_month": Asked(2e-3, 90),
        "rts73_year": Asked(6e-3, 400),
        "brazil_year": Asked(3e-3, 600),
        "case2383wp_year": Asked(3e-3, 900),
    },
    "scenarios": {
        **_each(1e-4, 10, "wecc_3", "wecc_10"),
        "wecc_100": Asked(3e-4, 30),
        "wecc_wind_1000": Asked(5e-4, 200),
        "rts3_wind_20": Asked(5e-3, 30),
        "rts73_wind_10": Asked(5e-3, 45),
    },
    "rivers": {**_each(1e-3, 6, "brazil_wet_day", "brazil_dry_day"), "brazil_dry_week": Asked(1e-3, 60)},
    "operators": {
        **_each(1e-3, 6, "brazil_heads_wet_day", "brazil_heads_dry_day"),
        "brazil_heads_dry_week": Asked(1e-3, 45),
        "brazil_turbines_day": Asked(1e-3, 15),
        "alpine_week": Asked(3e-3, 10),
    },
    "grids": {
        **_each(1e-3, 20, "rts73_two_days", "case89pegase", "case1354pegase"),
        **_each(1e-3, 30, "case1888rte", "case2383wp", "case3375wp", "case13659pegase"),
        "case6515rte": Asked(1e-3, 90),
        "case9241pegase": Asked(1e-3, 240),
    },
    "products": {
        "rts3_products": Asked(3e-3, 20),
        "rts3_products_15min": Asked(3e-3, 30),
        "rts73_everything": Asked(3e-3, 60),
    },
    "small": {"or-lib/10_*": Asked(1e-3, 3), **_each(1e-3, 15, "or-lib/*", "tejada19/*")},
    "congested": {"case89pegase": Asked(1e-3, 20), "case2383wp": Asked(1e-3, 30), "case1888rte": Asked(5e-3, 60)},
}
TRACED = ("years", "long")


def entry(suite: str, case: str) -> str:
    """The name or pattern under which a suite has a case. Any other case is its own."""
    return next((pattern for pattern in ASKED[suite] if fnmatchcase(case, pattern)), case)


@dataclass(frozen=True)
class Suite:
    cases: tuple[str, ...]
    run: Callable[[Bench, str, list[str], Choices], None]  # given its own name and the chosen cases


def _as_asked(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    """A case from outside the suite is asked what its last is."""
    asked = {}
    for case in cases:
        gap, seconds = ASKED[suite].get(entry(suite, case), [*ASKED[suite].values()][-1])
        asked[case] = choices.asking(gap, seconds * (1 - WRITING_SHARE))
        bench.keep(suite, case, "distsched", bench.solve(case, *asked[case], traced=suite in TRACED))
    for case in evenly(cases, choices.highs_cases):
        record = bench.highs(case, asked[case][0], choices.highs_seconds, choices.highs_threads)
        bench.keep(suite, case, "highs", record)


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


def _rolling(bench: Bench, suite: str, cases: list[str], choices: Choices) -> None:
    for case in cases:
        for variant, flags in (("whole", ()), (" ".join(ROLLING), ROLLING)):
            bench.keep(suite, case, variant, bench.solve(case, *choices.asking(DEFAULT_GAP, LONG_LIMIT), *flags))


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
    **{name: Suite(tuple(cases), _as_asked) for name, cases in ASKED.items()},
    "kernels": Suite(("ferc/*",), _kernels),
    "scale_units": Suite(("ferc4_fortnight", "ferc40_fortnight"), _scaling),
    "scale_hours": Suite(("ferc4_week", "ferc4_ten_weeks"), _scaling),
    "workers": Suite(("ferc40_fortnight", "case2383wp_quarter"), _workers),
    "rolling": Suite(("ferc4_fortnight", "rts3_fortnight"), _rolling),
    "engines": Suite(("rts3_week",), _engines),
    "time_limit": Suite(("rts3_month", "ferc4_week"), _time_limit),
    "compile": Suite(("rts3_day",), _compile),
    "help": Suite((), _help),
    "batch": _batch("2 workers", 2),
    "batch_one_worker": _batch("1 worker", 1),
    "batch_cold": _batch("2 workers, no warm start", 2, "--no-warm-start"),
}
