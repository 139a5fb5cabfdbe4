"""Technologies in the colours that the field expects."""

from collections import Counter
from collections.abc import Iterable

from distsched.result.technology import Technology

FAMILIES = {
    "nuclear": "#b8508a",
    "geothermal": "#b5533c",
    "lignite": "#8a6642",
    "coal": "#55585e",
    "waste": "#8b8f4a",
    "biomass": "#3f8f4f",
    "gas": "#ec8f3c",
    "thermal": "#d9a066",
    "oil": "#8f2d25",
    "hydrogen": "#e58fd0",
    "hydro": "#3577c2",
    "renewable": "#6dbb75",
    "wind": "#74c7c9",
    "solar": "#f7d038",
    "market": "#96a37c",
    "storage": "#8b62c4",
    "battery": "#5a4bb5",
}
SHADES = (0.0, 0.42, -0.28, 0.65, -0.5, 0.21)  # towards white, or black if negative


def colours(technologies: Iterable[Technology]) -> list[str]:
    """Technologies of one family get shades of its colour."""
    seen: Counter[str] = Counter()
    found = []
    for each in technologies:
        shade = SHADES[seen[each.family] % len(SHADES)]
        seen[each.family] += 1
        mixed = (part + abs(shade) * (255 * (shade > 0) - part) for part in bytes.fromhex(FAMILIES[each.family][1:]))
        found.append("#" + bytes(map(round, mixed)).hex())
    return found
