"""Takes units and lines out for spans of periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distsched.case import Case
from distsched.case.components import UNIT_GROUPS
from distsched.schema.problems import Invalid, show

Outages = Mapping[tuple[str, str], np.ndarray]  # (group, name) -> whether it is out, period by period

CAN_BE_OUT = (*UNIT_GROUPS, "tie_lines", "lines")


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
