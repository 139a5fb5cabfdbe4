"""A case in a few figures, by which a planner sees at once that something is off by a factor of 1000."""

from collections.abc import Iterable

import numpy as np

from distsched.case.model import Case
from distsched.schema.fields import Series


def totals(case: Case) -> list[str]:
    def hourly(series: Iterable[Series]) -> np.ndarray:
        return np.zeros(case.time_periods) + sum(series)

    def capacity(group: str, key: str) -> str:
        members = getattr(case, group).values()
        return f"{len(members):,}, with {_figure(sum(np.max(getattr(member, key)) for member in members))} MW"

    demand = hourly(region.demand for region in case.regions.values())
    reserve = np.maximum(hourly(region.reserves for region in case.regions.values()), case.reserves)
    available = hourly(unit.power_output_maximum for unit in case.renewable_generators.values())
    budgets = sum(budget.energy_maximum for unit in case.hydro_generators.values() for budget in unit.energy_budgets)
    ponds = sum(plant.pond_maximum for plant in case.pumped_storage.values())
    lines = {
        "Hours": f"{case.time_periods:,}" + (f", from {case.timestamps[0]}" if case.timestamps else ""),
        "Regions": f"{len(case.regions):,}",
        "Peak load": f"{_figure(demand.max())} MW in period {demand.argmax() + 1}; {_figure(demand.sum())} MWh in all",
        "Peak reserve": f"{_figure(reserve.max())} MW",
    }
    for label, group, key, more in (
        ("Thermal units", "thermal_generators", "power_output_maximum", ""),
        (
            "Renewable units",
            "renewable_generators",
            "power_output_maximum",
            f"{_figure(available.sum())} MWh available",
        ),
        ("Hydro units", "hydro_generators", "power_output_maximum", f"{_figure(budgets)} MWh in budgets"),
        ("Storage plants", "pumped_storage", "generation_maximum", f"{_figure(ponds)} MWh of pond"),
        ("Tie lines", "tie_lines", "capacity", ""),
    ):
        of_capacity = f"{capacity(group, key)} of capacity" + (f" and {more}" if more else "")
        lines[label] = of_capacity if getattr(case, group) else "0"
    return [f"{label:<16} {figures}" for label, figures in lines.items()]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
