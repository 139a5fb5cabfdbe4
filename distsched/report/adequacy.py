"""Of a batch with samples: how often and how far demand goes unserved, and when."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from distsched.common.wording import amount, counted
from distsched.formats.parquet import read_parquet
from distsched.report import figures as f
from distsched.report.page import Chart, Page, PageColumn, PageTable
from distsched.result.arrays import labels, numbers
from distsched.result.headline import Finding
from distsched.result.lazy import whole

METRICS = {
    "lolh": ("Loss of load", "hours"),
    "lole_days": ("Days with a loss", "days"),
    "eue_mwh": ("Unserved energy", "MWh"),
}
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def add_adequacy(page: Page, folder: Path) -> None:
    paths = [folder / f"{name}.parquet" for name in ("adequacy", "risk")]
    if not all(path.is_file() for path in paths):
        return
    estimates, risk = (whole(read_parquet(path)) for path in paths)
    rows = estimates.to_pylist()
    overall = [row for row in rows if row["region"] is None and row["month"] is None]
    page.section("Adequacy")
    page.tiles(_tile(row) for row in overall if row["mean"] is not None)
    page.notices(_cautions([row for row in overall if row["metric"] == "lolh"]))
    page.add(*_when(risk), _listing(estimates))


def _tile(row: dict) -> tuple[str, str, str]:
    label, unit = METRICS[row["metric"]]
    within = "" if row["low"] is None else f"{amount(row['low'])} to {amount(row['high'])} at 95 %, in "
    return label, f"{amount(row['mean'])} {unit}", f"{within}{row['count']:,} of {row['samples']}"


def _cautions(rows: list[dict]) -> Iterator[Finding]:
    for row in rows:
        if row["mean"] is None:
            why = "A sample without a schedule is likely among the worst. Give the case an unserved_energy_cost."
            yield Finding("bad", f"No estimate for {row['samples']}.", why)
        elif not row["mean"]:
            chance = f"The chance that one does may still be {amount(100 - 100 * 0.05 ** (1 / row['count']))} %."
            yield Finding("info", f"None of {counted(row['count'], 'sample')} of {row['samples']} falls short.", chance)


def _when(risk: pa.Table) -> Iterator[Chart]:
    over_time, by_hour = [], []
    for name in dict.fromkeys(labels(risk, "samples").tolist()):
        own = labels(risk, "samples") == name
        percent, month, hour = (numbers(risk, key)[own] for key in ("probability", "month", "hour"))
        if not f.shown(percent := 100 * percent):
            continue
        upward = f.axis("Chance of a shortfall", ticksuffix=" %", rangemode="tozero")
        line = f.line(f.label(name), percent, f.RED, x0=1, dx=1)
        over_time.append((name, f.figure([line], 300, xaxis=f.axis("Period"), yaxis=upward)))
        months, row = np.unique(np.nan_to_num(month).astype(int), return_inverse=True)
        sums, counts = (np.bincount(24 * row + hour.astype(int), each, 24 * len(months)) for each in (percent, None))
        cells = {"type": "heatmap", "z": f.drawn(sums / np.where(counts, counts, np.nan)).reshape(-1, 24), "zmin": 0}
        style = {
            "colorscale": [[0, "#f6f8fa"], [1, f.RED]],
            "colorbar": f.colour_bar(ticksuffix=" %"),
            "xgap": 1,
            "ygap": 1,
        }
        style["hovertemplate"] = "%{y}, hour %{x}: %{z:.3~r} %<extra></extra>"
        rows = f.named_rows([MONTHS[each - 1] if each else "Any day" for each in months])
        by_hour.append(
            (name, f.figure([cells | style], 130 + 24 * len(months), xaxis=f.axis("Hour of the day"), yaxis=rows))
        )
    yield Chart("When the risk falls", "The share of the samples in which demand goes unserved.", over_time, "Samples")
    yield Chart("Risk by month and hour", "The same chance, as a mean over the days.", by_hour, "Samples")


def _listing(estimates: pa.Table) -> PageTable:
    metric = labels(estimates, "metric")
    first = metric == "lolh"
    months = [MONTHS[int(each) - 1] if each > 0 else "All" for each in numbers(estimates, "month")[first]]
    columns = [
        PageColumn("Samples", labels(estimates, "samples")[first].tolist(), "text"),
        PageColumn("Region", [name or "All" for name in labels(estimates, "region")[first]], "text"),
        PageColumn("Month", months, "text"),
    ]
    for key, (label, unit) in METRICS.items():
        mean, high = (numbers(estimates, name)[metric == key] for name in ("mean", "high"))
        columns += [PageColumn(f"{label}, {unit}", mean), PageColumn(f"± {unit}", high - mean)]
    return PageTable("By region and month", "Expected over the case's horizon, with intervals at 95 %.", columns)
