"""The batch's folder: a result for each scenario, and the table of them all."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.batch.job import CASE_FILE, ScenarioOutput, failure
from distsched.batch.plan import Planned, plain
from distsched.batch.study import BATCH_FILES, Scenario
from distsched.common import columns
from distsched.errors import InputError
from distsched.formats import results
from distsched.formats.files import replace_files
from distsched.formats.results import SUMMARY, check_target, file_names, read_summary, write_what_fits

TABLE, TABLE_CSV, REPORT = BATCH_FILES
WITH_SCHEDULE = ("optimal", "feasible")
CUT_SHORT = ("user", "worker failure")
NUMBERS = ("cost", "lower_bound", "gap", "seconds")

ScenarioRow = dict[str, Any]


class BatchFolder:
    def __init__(self, folder: Path, planned: Sequence[Planned], base: Scenario | None) -> None:
        """Takes up what an earlier run finished, and raises if the rest could not be stored without harm."""
        self.folder = folder
        self._scenarios = [each.scenario for each in planned]
        self._base = base
        self.rows: dict[str, ScenarioRow] = {}
        self.pending: list[Planned] = []
        self._check_folder()
        for each in planned:
            name = each.scenario.name
            summary = self._finished(each)
            self.rows[name] = _row(name, summary or {"status": "not_run"})
            if summary is None:
                self.pending.append(each)
                if os.path.lexists(folder / name):
                    check_target(folder / name, [*file_names(), CASE_FILE])

    def _check_folder(self) -> None:
        if os.path.lexists(self.folder) and not os.path.isdir(self.folder):
            raise InputError(f"{self.folder}: is not a folder; choose another place for the batch")
        if not os.path.isfile(self.folder / TABLE):
            for name in (SUMMARY, TABLE_CSV, REPORT):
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
        self.rows[name] = row = _row(name, summary)
        moved = f"The earlier schedule is now in {name}/{kept.name}." if kept else ""
        row["message"] = " ".join(filter(None, (row["message"], faults, moved)))
        return row

    def write_table(self) -> pa.Table:
        cells = {key: [row[key] for row in self.rows.values()] for key in next(iter(self.rows.values()))}
        listed = {
            **{key: cells[key] for key in ("scenario", "status")},
            **{key: np.array(cells[key], dtype=float) for key in NUMBERS},
            "iterations": np.array(cells["iterations"], dtype=np.int64),
            "base": np.array([each is self._base for each in self._scenarios]),
            **{key: cells[key] for key in ("stopped_by", "message")},
            **_grid_columns([each.grid_values for each in self._scenarios]),
        }
        table = columns.table({**listed, "approximated": np.array(cells["approximated"])})
        for name, write in ((TABLE, results.write_parquet), (TABLE_CSV, results.write_csv)):
            replace_files(self.folder, {name: partial(write, table)})
        return table


def _row(name: str, summary: Mapping[str, Any]) -> ScenarioRow:
    return {
        "scenario": name,
        "status": summary["status"],
        **{key: summary.get(key) for key in NUMBERS},
        "iterations": summary.get("iterations") or 0,
        "stopped_by": summary.get("stopped_by") or "",
        "approximated": bool(summary.get("approximations")),
        "message": "; ".join(each.removesuffix(".") for each in summary.get("messages") or ()),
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
