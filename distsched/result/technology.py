"""What each unit is, and the totals of each technology.

A technology is the user's own text. Its family is guessed from its words, and decides only the colour, the place in a
stack and whether it counts as renewable.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from distsched.result.arrays import count_periods, counted_hours, labels, numbers
from distsched.result.model import Record
from distsched.result.source import COMMODITY

# Each family's words. The first that matches wins: biogas is not gas, and pumped hydro is not hydro.
WORDS = {
    "battery": r"batter\w*|bess|li ion",
    "storage": r"pump\w*|phs|psh|storage|caes",
    "waste": r"waste|msw|refuse",
    "biomass": r"bio\w*|wood|bagasse|landfill",
    "geothermal": r"geo|geothermal",
    "nuclear": r"nuclear|nuc|nuke|uranium|pwr|bwr|smr",
    "lignite": r"lignite|brown coal|peat",
    "coal": r"\w*coal|anthracite",
    "oil": r"oil|gasoil|gas oil|diesel|distillate|petroleum|hfo|lfo|dfo|rfo|kerosene",
    "hydrogen": r"hydrogen|h2",
    "solar": r"solar\w*|\w*pv|photovoltaics?|csp",
    "wind": r"\w*wind\w*|onshore|offshore",
    "hydro": r"hydro\w*|ror|river|reservoir|water|dam|tidal|wave",
    "gas": r"\w*gas|ng|lng|ccgt|ocgt|scgt|cc|ct|gt|combined cycle|combustion turbine",
}
STACK = (  # from the bottom
    *("nuclear", "geothermal", "lignite", "coal", "waste", "biomass", "gas", "thermal", "oil", "hydrogen"),
    *("hydro", "renewable", "wind", "solar", "storage", "battery", "market"),
)
RENEWABLE = ("geothermal", "biomass", "hydro", "renewable", "wind", "solar")
RENEWABLE_SHARE_OF = "of generation, with hydro"  # tells a reader what those count
OF_ELECTRICITY = ("capacity_mw", "energy_mwh", "pumping_mwh", "starts")  # a fuel supply has no part in their sums
EARNINGS = ("revenue", "marginal_revenue", "marginal_profit", "make_whole", "profit")
SUMMED = (*OF_ELECTRICITY, "co2_t", "cost", *EARNINGS)
COLUMNS = (  # of a table by technology: a sum, its heading and its form
    ("energy_mwh", "Energy, MWh", "amount"),
    ("share", "Share", "percent"),
    ("capacity_factor", "Capacity factor", "percent"),
    ("capacity_mw", "Capacity, MW", "amount"),
    ("units", "Units", "amount"),
    ("starts", "Starts", "amount"),
    ("co2_t", "CO₂, t", "amount"),
    ("cost", "Cost", "amount"),
)


class Technology(NamedTuple):
    name: str
    family: str


def _technology(kind: str, text: str) -> Technology:
    """A unit with no technology, or one in unknown words, takes after its kind."""
    usual = "hydro" if kind == "reservoir" else kind if kind in STACK else "thermal"
    if not (name := " ".join(text.split())):
        return Technology(usual.capitalize(), usual)
    words = re.sub(r"[\W_]+", " ", name.casefold())
    family = next((family for family, pattern in WORDS.items() if re.search(rf"\b({pattern})\d*\b", words)), usual)
    return Technology(name[0].upper() + name[1:] if name.islower() else name, family)


def classify(kinds: np.ndarray, texts: np.ndarray) -> tuple[list[Technology], np.ndarray]:
    """The technologies in the order of a stack, and each unit's place among them. Case makes no difference."""
    units = list(zip(kinds, texts, strict=True))
    stated = {unit: _technology(*unit) for unit in dict.fromkeys(units)}
    first = {each.name.casefold(): each for each in reversed(stated.values())}
    ordered = stacked(first.values())
    rank = {each.name.casefold(): index for index, each in enumerate(ordered)}
    place = {unit: rank[each.name.casefold()] for unit, each in stated.items()}
    return ordered, np.array([place[unit] for unit in units], dtype=int)


def stacked(technologies: Iterable[Technology]) -> list[Technology]:
    return sorted(technologies, key=lambda each: (STACK.index(each.family), each.name))


def capacity_factor(result: Record, energy: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    hours = count_periods(result) * counted_hours(result)
    return energy / (hours * np.where(capacity > 0, capacity, np.nan))


def by_technology(result: Record) -> tuple[list[Technology], dict[str, np.ndarray]]:
    """Sums of the table of units. A figure that no unit of a technology has is NaN.

    `primary_mwh` leaves out what is bought, and what storage only gives back, so that no MWh is counted twice.
    """
    kinds = labels(result.units, "kind")
    technologies, place = classify(kinds, labels(result.units, "technology"))

    def total(values: np.ndarray) -> np.ndarray:
        known = np.bincount(place, np.isfinite(values), len(technologies)) > 0
        return np.where(known, np.bincount(place, np.nan_to_num(values), len(technologies)), np.nan)

    columns = {name: numbers(result.units, name) for name in SUMMED}
    columns |= {name: np.where(kinds == COMMODITY, np.nan, columns[name]) for name in OF_ELECTRICITY}
    sums = {name: total(values) for name, values in columns.items()}
    energy, pumping = columns["energy_mwh"], columns["pumping_mwh"]
    natural = np.array([each.family in RENEWABLE for each in technologies], dtype=bool)[place]
    primary = total(np.where(kinds == "storage", np.fmax(energy - pumping, 0) * natural, energy * (kinds != "market")))
    return technologies, sums | {
        "units": total(np.ones(len(kinds))),
        "primary_mwh": primary,
        "share": np.where(primary > 0, primary / max(np.nansum(primary), 1e-9), np.nan),
        "capacity_factor": capacity_factor(result, sums["energy_mwh"], sums["capacity_mw"]),
    }
