"""What the public data lacks, and several families add."""

from typing import Any

Plain = dict[str, Any]  # a case, or a part of one, as JSON holds it


def storage_plant(region: str, scale: float) -> Plain:
    return {
        "region": region,
        "machines": 4,
        "efficiency": 0.74,
        "pond_maximum": 6900 * scale,
        "generation_minimum": 80 * scale,
        "generation_maximum": 640 * scale,
        "pumping_minimum": 140 * scale,
        "pumping_maximum": 616 * scale,
    }


def budgets(power: list[float], span: int) -> list[Plain]:
    return [
        {
            "first_period": first + 1,
            "last_period": min(first + span, len(power)),
            "energy_maximum": round(sum(power[first : first + span]), 3),
        }
        for first in range(0, len(power), span)
    ]
