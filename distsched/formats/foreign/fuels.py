"""A source's thermal units as burners of the case's fuels."""

from itertools import pairwise
from typing import Any

from distsched.formats.foreign.conversion import Entry, plain
from distsched.kinds.thermal.curves import Curve
from distsched.schema.fields import Series, same


def can_burn(curve: Curve, starts: list[tuple[float, float]], price: Series) -> bool:
    """If not, its costs have to be stated in money."""
    rises = all(less <= more for (_, less), (_, more) in pairwise(starts))
    return rises and min(fuel for _, fuel in (*curve, *starts)) >= 0 and not same(price, 0.0)


def burning(unit: Entry, label: str, price: Series, co2: float | None = None) -> dict[str, Any]:
    """The fields that name its fuel. One that has another price than those of its label is a fuel of its own."""
    fuels = unit.conversion.case["fuels"]
    named = (name for name in fuels if name == label or name.startswith(f"{label} ("))
    fits = (name for name in named if (fuels[name]["co2"] is None) == (co2 is None))
    if (name := next((each for each in fits if same(fuels[each]["price"], price)), None)) is None:
        name = unit.conversion.add("fuels", label, {"price": plain(price), "co2": co2}, unit.name)
    return {"fuel": name, "co2_per_fuel": None if co2 == fuels[name]["co2"] else co2}
