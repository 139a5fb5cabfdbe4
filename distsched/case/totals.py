"""A case in a few figures, by which a planner sees at once that something is off by a factor of 1000."""

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.model import Case, regional_demand
from distsched.common.wording import amount


def totals(case: Case) -> list[str]:
    demand = regional_demand(case).sum(axis=0)
    reserve = np.max(np.maximum(sum(region.reserves for region in case.regions.values()), case.reserves))
    energy, hourly = demand.sum() * case.period_hours, case.period_minutes == 60
    length = f"{case.time_periods:,}" + ("" if hourly else f" of {case.period_minutes} minutes")
    lines = {
        "Hours" if hourly else "Periods": length + (f", from {case.timestamps[0]}" if case.timestamps else ""),
        "Regions": "",  # keeps its place at the top
        "Peak load": f"{amount(demand.max())} MW in period {demand.argmax() + 1}; {amount(energy)} MWh in all",
        "Peak reserve": f"{amount(reserve)} MW",
    }
    for group, cls in GROUPS.items():
        if members := getattr(case, group).values():
            figures = cls.totals(members, case.time_periods, case.period_hours)
            lines[cls.TITLE] = f"{len(members):,}" + (f", with {figures}" if figures else "")
    return [f"{label:<16} {figures}" for label, figures in lines.items()]
