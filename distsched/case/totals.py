"""A case in a few figures, by which a planner sees at once that something is off by a factor of 1000."""

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.model import Case, regional_demand
from distsched.case.scenarios import probabilities, varied
from distsched.common.wording import amount, counted


def totals(case: Case) -> list[str]:
    """With scenarios, the peaks are the highest in any, and the energy is the expected."""
    cases = [case.scenario(name) for name in case.scenarios] or [case]
    loads = np.array([regional_demand(each).sum(axis=0) for each in cases])
    demand, reserve = loads.max(axis=0), max(map(_peak_reserve, cases))
    energy, hourly = probabilities(case) @ loads.sum(axis=1) * case.period_hours, case.period_minutes == 60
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
    if case.scenarios:
        quick = sum(unit.quick_start for unit in case.thermal_generators.values())
        fields = ", ".join(dict.fromkeys(place[-1] for place in varied(case))) or "nothing"
        lines["Scenarios"] = f"{len(cases):,}, which change {fields}; {counted(quick, 'quick-start unit')}"
    return [f"{label:<16} {figures}" for label, figures in lines.items()]


def _peak_reserve(case: Case) -> float:
    return float(np.max(np.maximum(sum(region.reserves for region in case.regions.values()), case.reserves)))
