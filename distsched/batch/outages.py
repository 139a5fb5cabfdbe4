"""Takes units and lines out for spans of periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distsched.case import Case

Outages = Mapping[tuple[str, str], np.ndarray]  # (group, name) -> whether it is out, period by period


def with_listed_outages(case: Case, entries: Any) -> Case:
    """The entries are those of a case's `outages`. A line that they take out throughout leaves the case."""
    new = case.replace(outages=entries)
    gone = [name for name, line in new.lines.items() if np.all(line.out_of_service) and line != case.lines[name]]
    return new.with_units({"lines": dict.fromkeys(gone)}) if gone else new


def with_trips(case: Case, outages: Outages) -> Case:
    changes: dict[str, dict[str, dict[str, Any]]] = {}
    for (group, name), out in outages.items():
        changes.setdefault(group, {})[name] = getattr(case, group)[name].tripped(out, case.period_hours)
    return case.with_units(changes) if changes else case
