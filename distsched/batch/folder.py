"""The batch's folder: a result for each scenario, and the table of them all."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.batch.adequacy import Loss, Sampled, adequacy_table, is_precise, risk_table
from distsched.batch.job import CASE_FILE, ScenarioOutput, failure
from distsched.batch.plan import Planned, plain
from distsched.batch.study import BATCH_FILES, SAMPLE_FILES, Sampling, Scenario
from distsched.common import columns
from distsched.errors import InputError
from distsched.formats import results
from distsched.formats.files import replace_files
from distsched.formats.results import SUMMARY, check_target, file_names, read_summary, write_what_fits

TABLE, TABLE_CSV, REPORT = BATCH_FILES
WITH_SCHEDULE = ("optimal", "feasible")
CUT_SHORT = ("user", "worker failure")
NUMBERS = ("cost", "lower_bound", "gap", "seconds")
TOTALS = ("unserved_mwh", "co2_t")

ScenarioRow = dict[str, Any]


class BatchFolder:
    def __init__(self, folder: Path, planned: Sequence[Planned], base: Scenario | None) -> None:
        """Takes up what an earlier run finished, and raises if the rest could not be stored without harm."""
        self.folder = folder
        self._scenarios = {each.scenario.name: each.scenario for each in planned}
        self._samples: dict[str, list[str]] = defaultdict(list)  # by table, in order
        self._losses: dict[str, Loss] = {}
        self._counted: Counter[str] = Counter()  # by table: its first samples, which are known to be too few
        self.adequacy: pa.Table | None = None
        self._base = base
        self.rows: dict[str, ScenarioRow] = {}
        self.pending: list[Planned] = []
        self._check_folder()
        for each in planned:
            name = each.scenario.name
            summary = self._finished(each)
            self._take(name, summary or {"status": "not_run"})
            if sampling := each.scenario.sampling:
                self._samples[sampling.name].append(name)
            if summary is None:
                self.pending.append(each)
                if os.path.lexists(folder / name):
                    check_target(folder / name, [*file_names(), CASE_FILE])
        for names in self._samples.values():
            self._stop_if_precise(self._scenarios[names[0]].sampling)
        self.pending = [each for each in self.pending if each.scenario.name in self.rows]

    def _take(self, name: str, summary: Mapping[str, Any]) -> ScenarioRow:
        loss = summary.get("scenario", {}).get("loss")
        if loss is not None and summary.get("stopped_by") not in CUT_SHORT:
            self._losses[name] = loss
        self.rows[name] = _row(name, summary)
        return self.rows[name]

    def _stop_if_precise(self, sampling: Sampling | None) -> None:
        """The fewest first samples that suffice are kept, so the order in which workers finish does not matter."""
        if sampling is None or sampling.precision is None:
            return
        names, turn = self._samples[sampling.name], max(sampling.years, 1)
        while (count := self._counted[sampling.name] + turn) < len(names):
            if not all(name in self._losses for name in names[count - turn : count]):
                return
            if is_precise([self._losses[name] for name in names[:count]], sampling.precision):
                for name in names[count:]:
                    del self.rows[name]
                del names[count:]
            self._counted[sampling.name] = count

    def _check_folder(self) -> None:
        if os.path.lexists(self.folder) and not os.path.isdir(self.folder):
            raise InputError(f"{self.folder}: is not a folder; choose another place for the batch")
        if not os.path.isfile(self.folder / TABLE):
            drawn = any(each.sampling for each in self._scenarios.values())
            for name in (SUMMARY, TABLE_CSV, REPORT, *(SAMPLE_FILES if drawn else ())):
                if os.path.lexists(self.folder / name):
                    raise InputError(f"{self.folder}: holds a {name} that is not a batch's; choose another folder")

    def _finished(self, planned: Planned) -> dict[str, Any] | None:
        folder = self.folder / planned.scenario.name
        try:
            summary = read_summary(folder)
            sizes = {name: (folder / name).stat().st_size for name in summary["scenario"]["bytes"]}
            unchanged = summary["scenario"]["stamp"] == planned.stamp and summary["scenario"]["bytes"] == sizes
        except (InputError, OSError, KeyError, TypeError, ValueError):
            return None
        proven = summary["status"] in ("optimal", "infeasible")
        ran_out = summary["status"] == "feasible" and summary.get("stopped_by") not in CUT_SHORT
        return summary if unchanged and (proven or ran_out) else None

    def record(self, name: str, answer: ScenarioOutput) -> ScenarioRow:
        if answer.summary["status"] == "no_solution" and answer.summary["stopped_by"] == "user":
            return self.rows[name]
        summary, kept, faults = answer.summary, None, ""
        try:
            if answer.files:
                _, kept, faults = write_what_fits(answer.files, self.folder / name)
        except InputError as error:
            summary = failure(error).summary
        row = self._take(name, summary)
        self._stop_if_precise(self._scenarios[name].sampling)
        moved = f"The earlier schedule is now in {name}/{kept.name}." if kept else ""
        row["message"] = " ".join(filter(None, (row["message"], faults, moved)))
        return row

    def write_table(self) -> pa.Table:
        cells = {key: [row[key] for row in self.rows.values()] for key in next(iter(self.rows.values()))}
        scenarios = [self._scenarios[name] for name in self.rows]
        listed = {
            **{key: cells[key] for key in ("scenario", "status")},
            **{key: np.array(cells[key], dtype=float) for key in NUMBERS},
            "iterations": np.array(cells["iterations"], dtype=np.int64),
            "base": np.array([each is self._base for each in scenarios]),
            **{key: cells[key] for key in ("stopped_by", "message")},
            **_grid_columns([each.grid_values for each in scenarios]),
        }
        listed |= {"approximated": np.array(cells["approximated"])}
        listed |= {key: np.array(cells[key], dtype=float) for key in TOTALS}
        table = columns.table(
            {**listed, "samples": [each.sampling.name if each.sampling else "" for each in scenarios]}
        )
        for name, write in ((TABLE, results.write_parquet), (TABLE_CSV, results.write_csv)):
            replace_files(self.folder, {name: partial(write, table)})
        self._write_adequacy()
        return table

    def _write_adequacy(self) -> None:
        def sampled(names: list[str]) -> Sampled:
            rows = (self.rows[name] for name in names)
            lost = (row["cost"] is None and row["status"] != "not_run" and row["stopped_by"] != "user" for row in rows)
            return Sampled([self._losses[name] for name in names if name in self._losses], any(lost))

        tables = {table: each for table, names in self._samples.items() if (each := sampled(names)).losses}
        self.adequacy = adequacy_table(tables) if tables else None
        if self.adequacy is None:
            for name in SAMPLE_FILES if (self.folder / SAMPLE_FILES[-1]).is_file() else ():  # of other samples
                with suppress(OSError):
                    (self.folder / name).unlink()
            return
        parquet, csv, risk = SAMPLE_FILES
        files = {parquet: partial(results.write_parquet, self.adequacy), csv: partial(results.write_csv, self.adequacy)}
        replace_files(self.folder, {**files, risk: partial(results.write_parquet, risk_table(tables))})


def _row(name: str, summary: Mapping[str, Any]) -> ScenarioRow:
    return {
        "scenario": name,
        "status": summary["status"],
        **{key: summary.get(key) for key in NUMBERS},
        "iterations": summary.get("iterations") or 0,
        "stopped_by": summary.get("stopped_by") or "",
        "approximated": bool(summary.get("approximations")),
        "message": "; ".join(each.removesuffix(".") for each in summary.get("messages") or ()),
        "unserved_mwh": (summary.get("shortfalls") or {}).get("unserved_mwh"),
        "co2_t": summary.get("scenario", {}).get("totals", {}).get("co2_t"),
    }


def _grid_columns(points: Sequence[Mapping[str, Any]]) -> dict[str, columns.Values]:
    """A column for each swept key: numbers if they all are, otherwise text."""

    def text(value: Any) -> str:
        return "" if value is None else value if isinstance(value, str) else json.dumps(value, default=plain)

    found: dict[str, columns.Values] = {}
    for key in dict.fromkeys(key for point in points for key in point):
        values = [point.get(key) for point in points]
        numeric = all(value is None or isinstance(value, Real) for value in values)
        found[key] = np.array(values, dtype=float) if numeric else [text(value) for value in values]
    return found
