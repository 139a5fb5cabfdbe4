"""The stored records as Markdown. Of a run that was measured more than once, the latest counts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import mean, median
from typing import Any

from workloads.benchmark.bench import Record, contradictions
from workloads.benchmark.suites import TARGETS, Target

Row = dict[str, str]
PROJECTED_CORES = (16, 128)
NONE = "–"


class Records:
    def __init__(self, stored: Iterable[Record]) -> None:
        self._latest = {(each["suite"], each["case"], each["variant"]): each for each in stored}
        self.all = list(self._latest.values())

    def of(self, suite: str, variant: str | None = None) -> list[Record]:
        return [each for each in self.all if each["suite"] == suite and variant in (None, each["variant"])]

    def beside(self, record: Record, variant: str) -> Record:
        """The same suite and case in another variant, or an empty record."""
        return self._latest.get((record["suite"], record["case"], variant), {})

    def target_runs(self) -> Iterator[tuple[str, list[Record]]]:
        return ((suite, runs) for suite in TARGETS if (runs := self.of(suite, "distsched")))

    def faults(self, record: Record) -> list[str]:
        baseline = self.beside(record, "highs") if record["variant"] == "distsched" else {}
        return [*record["faults"], *contradictions(record, baseline, "HiGHS's")]


def number(value: float | None, digits: int = 1, unit: str = "") -> str:
    return NONE if value is None else f"{value:,.{digits}f}{unit}"


def percent(share: float | None, digits: int = 3) -> str:
    return NONE if share is None else number(100 * share, digits, " %")


def ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top is not None and bottom else None


def _met(holds: bool) -> str:
    return "yes" if holds else "**no**"


def seconds_to(run: Record, gap: float) -> float | None:
    """As if the command had stopped there: all its time outside the solve, such as reading and writing, is added."""
    reached = (seconds for seconds, proven in run.get("steps", ()) if proven <= gap * (1 + 1e-9))
    seconds = next(reached, None)
    return None if seconds is None else seconds + run["wall_seconds"] - run["seconds"]


def serial_share(run: Record) -> float | None:
    """Of the whole command, the time in which the driver was not waiting for its workers."""
    return 1 - run["traffic"]["waiting_seconds"] / run["wall_seconds"] if run.get("traffic") else None


def amdahl(run: Record, serial: float, cores: int) -> float:
    """Seconds on that many cores, from a run's time and the share of it that more cores would not shorten."""
    return float(run["wall_seconds"] * (serial + (1 - serial) * run["workers"] / cores))


def _stated(target: Target) -> str:
    parts = [f"{'each' if target.judged_by == 'worst' else 'median'} {100 * target.gap:g} %"]
    parts += [f"mean {100 * target.mean_gap:g} %"] if target.mean_gap else []
    parts += [f"{target.seconds:g} s"]
    parts += [f"median {target.median_seconds:g} s"] if target.median_seconds else []
    return ", ".join(parts + ([f"{target.memory_gb:g} GB"] if target.memory_gb else []))


def _targets(records: Records) -> Iterator[Row]:
    for suite, runs in records.target_runs():
        target = TARGETS[suite]
        gaps = [float("inf") if run.get("gap") is None else run["gap"] for run in runs]
        times, peak = [run["wall_seconds"] for run in runs], max(run["peak_mb"] or 0 for run in runs)
        passed = sum(not records.faults(run) for run in runs)
        limits = (
            (max(gaps) if target.judged_by == "worst" else median(gaps), target.gap),
            (mean(gaps), target.mean_gap),
            (max(times), target.seconds),
            (median(times), target.median_seconds),
            (peak / 1000, target.memory_gb),
        )
        yield {
            "Suite": suite,
            "Cases checked": f"{passed} of {len(runs)}",
            "Target": _stated(target),
            "Worst gap": percent(max(gaps)),
            "Median gap": percent(median(gaps)),
            "Mean gap": percent(mean(gaps)),
            "Longest s": number(max(times)),
            "Median s": number(median(times)),
            "Peak MB": number(peak, 0),
            "Met": _met(passed == len(runs) and all(limit is None or value <= limit for value, limit in limits)),
        }


def _cases(records: Records) -> Iterator[Row]:
    for suite, runs in records.target_runs():
        for run in runs:
            yield {
                "Suite": suite,
                "Case": run["case"],
                "Asked": f"{100 * run['asked_gap']:g} %, {run['time_limit']:g} s",
                "Gap": percent(run.get("gap")),
                "Wall s": number(run["wall_seconds"]),
                "To target gap s": number(seconds_to(run, TARGETS[suite].gap)),
                "To first schedule s": number(seconds_to(run, float("inf"))),
                "Peak MB": number(run["peak_mb"], 0),
                "Engine": run.get("engine") or NONE,
                "Stopped by": run.get("stopped_by") or NONE,
            }


def _highs(records: Records) -> Iterator[Row]:
    for highs in (each for each in records.all if each["variant"] == "highs"):
        ours = seconds_to(records.beside(highs, "distsched"), highs["asked_gap"])
        proved = highs.get("status") == "Optimal"
        seconds = highs["seconds"] if proved else None if highs["faults"] else highs["time_limit"]
        bound = "" if proved or seconds is None else "> "
        yield {
            "Case": highs["case"],
            "Gap": percent(highs["asked_gap"], 2),
            "distsched s": number(ours),
            "HiGHS s": bound + number(seconds),
            "Ratio": (bound if ours else "") + number(ratio(seconds, ours)),
            "HiGHS's gap at its end": "no schedule" if highs.get("cost") is None else percent(highs["gap"]),
            "HiGHS's limit s": number(highs["time_limit"], 0),
            "HiGHS's peak MB": number(highs["peak_mb"], 0),
        }


def _phases(records: Records) -> Iterator[Row]:
    for suite, all_runs in records.target_runs():
        if runs := [run for run in all_runs if run.get("traffic")]:
            phases = dict.fromkeys(phase for run in runs for phase in run["phase_seconds"])
            spent = {phase: mean(run["phase_seconds"].get(phase, 0) for run in runs) for phase in phases}
            rounds, sent = (sum(run["traffic"][key] for run in runs) for key in ("rounds", "bytes"))
            yield {
                "Suite": suite,
                "Rounds": number(rounds / len(runs), 0),
                "Bytes per round": number(ratio(sent, rounds), 0) if sent else "inline",
                "Serial share": percent(mean(serial_share(run) or 0 for run in runs), 0),
                "Outside the phases s": number(mean(run["wall_seconds"] for run in runs) - sum(spent.values())),
                **{f"{phase} s": number(seconds) for phase, seconds in spent.items()},
            }


def _against_first(runs: Sequence[Record], **compared: str) -> Iterator[Row]:
    for run in runs:
        yield {
            "Case": run["case"],
            "Gap": percent(run.get("gap")),
            "Stopped by": run.get("stopped_by") or NONE,
            "Wall s": number(run["wall_seconds"]),
            "Peak MB": number(run["peak_mb"], 0),
            **{f"{title} ×": number(ratio(run.get(key), runs[0].get(key))) for title, key in compared.items()},
        }


def _scaling(records: Records) -> Iterator[Row]:
    for suite in ("scale_units", "scale_hours"):
        runs = sorted(records.of(suite), key=lambda run: run.get("unit_hours", float("inf")))
        for row in _against_first(runs, Size="unit_hours", Time="wall_seconds", Memory="peak_mb"):
            yield {"Suite": suite, **row}


def _workers(records: Records) -> Iterator[Row]:
    for run in records.of("workers") + records.of("engines"):
        one = records.beside(run, "1 worker")
        yield {
            "Case": run["case"],
            "Run": run["variant"],
            "Engine": run.get("engine") or NONE,
            "Gap": percent(run.get("gap")),
            "Wall s": number(run["wall_seconds"]),
            "Speed-up": number(ratio(one.get("wall_seconds"), run["wall_seconds"]), 2),
            "Serial share": percent(serial_share(run), 0),
            "Schedule's digest": run.get("schedule_digest", NONE),
        }


def _projection(records: Records) -> Iterator[Row]:
    chosen = {
        run["case"]: run for run in records.of("ferc40_fortnight", "distsched") + records.of("workers", "2 workers")
    }
    for run in chosen.values():
        shares = {"the driver's own time": serial_share(run)}
        if run.get("workers") and (one := records.beside(run, "1 worker")):
            parallel = one["wall_seconds"] / run["wall_seconds"] - 1  # what halving the workers doubled
            shares["one against two workers"] = min(max(1 - parallel, 0), 1)
        for basis, share in shares.items():
            if share is not None:
                yield {
                    "Case": run["case"],
                    "Serial share taken from": basis,
                    "Serial share": percent(share, 0),
                    f"Measured on {run['workers']} cores s": number(run["wall_seconds"]),
                    **{f"Projected on {cores} s": number(amdahl(run, share, cores)) for cores in PROJECTED_CORES},
                }


def _time_limits(records: Records) -> Iterator[Row]:
    for run in records.of("time_limit"):
        limit = run["time_limit"]
        yield {
            "Case": run["case"],
            "Limit s": number(limit, 0),
            "Wall s": number(run["wall_seconds"]),
            "Stopped by": run.get("stopped_by") or NONE,
            "Gap": percent(run.get("gap")),
            "Within 10 % or 3 s": _met(run["wall_seconds"] <= limit + max(0.1 * limit, 3)),
        }


def _start_up(records: Records) -> Iterator[Row]:
    for run in records.of("help"):
        yield {"What": f"distsched --help, {run['variant']}", "Seconds": number(run["wall_seconds"], 2)}
    for first in records.of("compile", "first run"):
        if second := records.beside(first, "second run"):
            what = f"Compiling: the first run of {first['case']} on Ray, less the second"
            yield {"What": what, "Seconds": number(first["wall_seconds"] - second["wall_seconds"])}


def _kernels(records: Records) -> Iterator[Row]:
    for run in records.of("kernels"):
        yield {
            "Case": run["case"],
            "Unit-hours": number(run.get("unit_hours"), 0),
            "Sweep ms": number(ratio(run.get("sweep_seconds"), 1e-3), 2),
            "ns per unit-hour": number(ratio(ratio(run.get("sweep_seconds"), 1e-9), run.get("unit_hours")), 0),
        }


def _batches(records: Records) -> Iterator[Row]:
    for run in records.of("batch"):
        solved = run.get("scenarios") or {"gap": [], "seconds": [], "iterations": []}
        count = len(solved["gap"])
        yield {
            "Batch": run["case"],
            "Run": run["variant"],
            "At the asked gap": f"{sum(gap <= run['asked_gap'] for gap in solved['gap'])} of {run['count']}",
            "Worst gap": percent(max(solved["gap"], default=None)),
            "Wall s": number(run["wall_seconds"]),
            "Time × that of 2 workers": number(
                ratio(run["wall_seconds"], records.beside(run, "2 workers").get("wall_seconds")), 2
            ),
            "s per scenario": number(ratio(sum(solved["seconds"]), count), 2),
            "Iterations per scenario": number(ratio(sum(solved["iterations"]), count), 0),
            "Peak MB by quarter of the run": ", ".join(number(peak, 0) for peak in run["quarter_peaks_mb"]),
        }


def _faults(records: Records) -> Iterator[Row]:
    for run in records.all:
        for fault in records.faults(run):
            yield {"Suite": run["suite"], "Case": run["case"], "Run": run["variant"], "Fault": fault}


def _machines(records: Records) -> Iterator[Row]:
    for machine in dict.fromkeys(tuple(run["machine"].items()) for run in records.all):
        yield {key: str(value) for key, value in machine}


SECTIONS: dict[str, Callable[[Records], Iterator[Row]]] = {
    "Faults": _faults,
    "Targets": _targets,
    "Beside HiGHS": _highs,
    "Where the time goes (means over a suite)": _phases,
    "Kernels": _kernels,
    "Scaling": _scaling,
    "Workers and engines": _workers,
    "Projection by Amdahl's law (not measured)": _projection,
    "Time limit": _time_limits,
    "Start-up": _start_up,
    "Batches": _batches,
    "Each case": _cases,
    "Machine": _machines,
}


def _line(cells: Iterable[Any]) -> str:
    escapes = str.maketrans({"\\": "\\\\", "|": "\\|", "<": "&lt;", "[": "\\[", "\n": " "})
    return "| " + " | ".join(str(cell).translate(escapes) for cell in cells) + " |"


def markdown(records: Records) -> str:
    parts = []
    for title, section in SECTIONS.items():
        if rows := list(section(records)):
            columns = list(dict.fromkeys(column for row in rows for column in row))
            lines = [_line(columns), "|" + "---|" * len(columns)]
            lines += [_line(row.get(column, NONE) for column in columns) for row in rows]
            parts.append("\n".join([f"## {title}", "", *lines, ""]))
    return "\n".join(parts)
