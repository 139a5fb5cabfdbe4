"""The stored records as Markdown. Of a run that was measured more than once, the latest counts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import mean, median
from typing import Any

from workloads.benchmark.bench import PROJECTED_CORES, Record, contradictions
from workloads.benchmark.suites import ASKED, entry

Row = dict[str, str]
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

    def groups(self) -> dict[tuple[str, str], list[Record]]:
        """The solves of each suite, by the name or pattern under which it has them."""
        groups: dict[tuple[str, str], list[Record]] = {}
        for suite in ASKED:
            for run in self.of(suite, "distsched"):
                groups.setdefault((suite, entry(suite, run["case"])), []).append(run)
        return groups

    def faults(self, record: Record) -> list[str]:
        baseline = self.beside(record, "highs") if record["variant"] == "distsched" else {}
        return [*record["faults"], *contradictions(record, baseline, "HiGHS's")]


def number(value: float | None, digits: int = 1, unit: str = "") -> str:
    return NONE if value is None else f"{value:,.{digits}f}{unit}"


def percent(share: float | None, digits: int = 3) -> str:
    return NONE if share is None else number(100 * share, digits, " %")


def ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top is not None and bottom else None


def _above(cost: float | None, other: float | None) -> str:
    return percent(None if cost is None or not other else (cost - other) / abs(other))


def _checked(run: Record) -> str:
    return "**no**" if run["faults"] else ", ".join(run.get("checked_by", ())) or NONE


def _figures(run: Record) -> Row:
    return {
        "Gap": percent(run.get("gap")),
        "Cost": number(run.get("cost"), 0),
        "Bound": number(run.get("lower_bound"), 0),
        "Wall s": number(run["wall_seconds"]),
        "Peak MB": number(run["peak_mb"], 0),
        "Stopped by": run.get("stopped_by") or NONE,
        "Passed": _checked(run),
    }


def seconds_to(run: Record, gap: float) -> float | None:
    """As if the command had stopped there: all its time outside the solve, such as reading and writing, is added."""
    reached = (seconds for seconds, proven in run.get("steps", ()) if proven <= gap * (1 + 1e-9))
    seconds = next(reached, None)
    return None if seconds is None else seconds + run["wall_seconds"] - run["seconds"]


def serial_share(run: Record) -> float | None:
    """Of the whole command, the time in which the driver was not waiting for its workers."""
    return 1 - run["traffic"]["waiting_seconds"] / run["wall_seconds"] if run.get("traffic") else None


def _asked(run: Record) -> str:
    return f"{100 * run['asked_gap']:g} %, {run['time_limit']:g} s"


def _sets(records: Records) -> Iterator[Row]:
    for (suite, pattern), runs in records.groups().items():
        if len(runs) > 1:
            gaps = [float("inf") if run.get("gap") is None else run["gap"] for run in runs]
            times = [run["wall_seconds"] for run in runs]
            yield {
                "Suite": suite,
                "Cases": pattern,
                "Passed": f"{sum(not records.faults(run) for run in runs)} of {len(runs)}",
                "Asked": "; ".join(dict.fromkeys(map(_asked, runs))),
                "Worst gap": percent(max(gaps)),
                "Median gap": percent(median(gaps)),
                "Mean gap": percent(mean(gaps)),
                "Longest s": number(max(times)),
                "Median s": number(median(times)),
                "Peak MB": number(max(run["peak_mb"] or 0 for run in runs), 0),
            }


def _cases(records: Records) -> Iterator[Row]:
    for (suite, _), runs in records.groups().items():
        for run in runs:
            yield {
                "Suite": suite,
                "Case": run["case"],
                "Asked": _asked(run),
                **_figures(run),
                "Above the best known cost": _above(run.get("cost"), run.get("best_known_cost")),
                "To first schedule s": number(seconds_to(run, float("inf"))),
                "Engine": run.get("engine") or NONE,
            }


def _highs(records: Records) -> Iterator[Row]:
    for highs in (each for each in records.all if each["variant"] == "highs"):
        run, status = records.beside(highs, "distsched"), highs.get("status", "Failed")
        ours = seconds_to(run, highs["asked_gap"])
        seconds = {"Optimal": highs.get("seconds"), "Time limit reached": highs["time_limit"]}.get(status)
        least = "> " * (status == "Time limit reached")
        yield {
            "Case": highs["case"],
            "Asked gap": percent(highs["asked_gap"], 2),
            "distsched s": f"> {number(run['wall_seconds'])}" if run and ours is None else number(ours),
            "HiGHS s": status.lower() if seconds is None else least + number(seconds),
            "Ratio": (least if ours else "") + number(ratio(seconds, ours)),
            "distsched's gap": percent(run.get("gap")),
            "HiGHS's gap": "no schedule" if highs.get("cost") is None else percent(highs["gap"]),
            "HiGHS's cost": number(highs.get("cost"), 0),
            "HiGHS's bound": number(highs.get("lower_bound"), 0),
            "HiGHS's threads": number(highs.get("threads"), 0),
            "HiGHS's peak MB": number(highs["peak_mb"], 0),
        }


def _phases(records: Records) -> Iterator[Row]:
    for (suite, pattern), all_runs in records.groups().items():
        if runs := [run for run in all_runs if run.get("traffic")]:
            phases = dict.fromkeys(phase for run in runs for phase in run["phase_seconds"])
            spent = {phase: mean(run["phase_seconds"].get(phase, 0) for run in runs) for phase in phases}
            rounds, sent = (sum(run["traffic"][key] for run in runs) for key in ("rounds", "bytes"))
            yield {
                "Suite": suite,
                "Cases": pattern,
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
            **_figures(run),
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
            **_figures(run),
            "Speed-up": number(ratio(one.get("wall_seconds"), run["wall_seconds"]), 2),
            "Serial share": percent(serial_share(run), 0),
            "Schedule's digest": run.get("schedule_digest", NONE),
        }


def _rolling(records: Records) -> Iterator[Row]:
    for run in records.of("rolling"):
        above = _above(run.get("cost"), records.beside(run, "whole").get("cost"))
        yield {"Case": run["case"], "Run": run["variant"], **_figures(run), "Cost above the whole's": above}


def _projection(records: Records) -> Iterator[Row]:
    for run in records.all:
        for growth, seconds in run.get("projected", {}).items():
            row = {
                "Case": run["case"],
                "Measured": f"{number(run['wall_seconds'])} s on {run['workers']} workers, {run['engine']}",
                "A round's messages": growth,
                "Projected on 2 cores s": number(seconds["2"]),
            }
            for cores in PROJECTED_CORES:
                row[f"Projected on {cores} s"] = number(seconds[str(cores)])
                row[f"Efficiency on {cores}"] = percent(seconds["1"] / seconds[str(cores)] / cores, 0)
            yield row


def _time_limits(records: Records) -> Iterator[Row]:
    for run in records.of("time_limit"):
        yield {"Case": run["case"], "Limit s": number(run["time_limit"], 0), **_figures(run)}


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
    "Each case": _cases,
    "Sets of cases": _sets,
    "Beside HiGHS": _highs,
    "Where the time goes (means over a set)": _phases,
    "Kernels": _kernels,
    "Scaling": _scaling,
    "Workers and engines": _workers,
    "Rolling operation": _rolling,
    "Projection, by replaying measured jobs and messages (not a measurement)": _projection,
    "Time limit": _time_limits,
    "Start-up": _start_up,
    "Batches": _batches,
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
