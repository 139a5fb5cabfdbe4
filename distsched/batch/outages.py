"""Takes units and lines out for spans of periods."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsched.case import Case
from distsched.case.components import UNIT_GROUPS
from distsched.case.model import group_of
from distsched.schema.fields import NAME, SPAN, choice, records
from distsched.schema.periods import Span
from distsched.schema.problems import Invalid, blaming, show

Outages = Mapping[tuple[str, str], np.ndarray]  # (group, name) -> whether it is out, period by period

CAN_BE_OUT = (*UNIT_GROUPS, "tie_lines", "lines")


@dataclass(frozen=True)
class Outage(Span):
    unit: str
    first_period: int = 1
    last_period: int | None = None
    group: str | None = None


def listed_outages(case: Case, entries: Any) -> Outages:
    outages: dict[tuple[str, str], np.ndarray] = {}
    listed = records({"unit": NAME, **SPAN, "group": choice(*CAN_BE_OUT)}, Outage).read(entries, 0)
    for number, each in enumerate(listed, start=1):
        with blaming(f"entry {number}"):
            group = group_of(case, each.unit, [each.group] if each.group else CAN_BE_OUT, (), "give it as group")
            if fault := each.span_fault(case.time_periods):
                raise Invalid(fault)
        outages.setdefault((group, each.unit), np.zeros(case.time_periods, dtype=bool))[each.span] = True
    return outages


def with_outages(case: Case, outages: Outages) -> Case:
    changes: dict[str, dict[str, dict[str, Any] | None]] = {}
    for (group, name), out in outages.items():
        if group == "lines" and not out.all():
            raise Invalid(
                f"line {show(name)} can be out only for the whole horizon, since a case has one network. "
                "Leave out first_period and last_period, or lower its capacity for those periods"
            )
        member = getattr(case, group)[name]
        changes.setdefault(group, {})[name] = None if group == "lines" else member.in_outage(out, case.period_hours)
    return case.with_units(changes) if changes else case
