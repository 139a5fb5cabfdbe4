"""Notes on what is valid, but often not what its author meant."""

from collections.abc import Mapping
from math import isclose
from typing import Any

from distsched.case.components import UNIT_GROUPS
from distsched.common.wording import counted
from distsched.schema.draft import ever
from distsched.schema.periods import periods_up
from distsched.schema.problems import Problems, describe, show, suggest


class Caution(str):
    """A note that holds of the case as it is, and so is not handed on to an edited one."""


def add_cautions(
    groups: Mapping[str, Mapping[str, Any]], settings: Any, period_hours: float, problems: Problems
) -> None:
    def note(group: str, key: str, names: list[str], message: str) -> None:
        if names:
            more = f" (likewise {counted(len(names) - 1, 'other')}, such as {show(names[-1])})" if names[1:] else ""
            problems.notes.append(Caution(f"{describe((group, names[0], key))}: {message}{more}"))

    lines, reservoirs = groups["lines"], groups["reservoirs"]
    for key in ("capacity", "emergency_capacity"):
        shut = [name for name, line in lines.items() if ever(getattr(line, key) == 0) and key not in line.implied()]
        note("lines", key, shut, "0 lets nothing flow, which stops the line's loops too; for no limit, leave it out")

    products = groups["reserve_products"]
    stated = {unit.technology for group in UNIT_GROUPS for unit in groups[group].values() if products} - {None}
    for name, product in products.items():
        for each in product.technologies or ():
            if each.casefold() not in map(str.casefold, stated):
                note(
                    "reserve_products",
                    "technologies",
                    [name],
                    f"no unit is {show(each)}{suggest(each, sorted(stated))}",
                )
    plants = groups["pumped_storage"].items() if products else ()
    idle = [
        name for name, plant in plants if all(each.cap_of(name, plant, False) is None for each in products.values())
    ]
    note("pumped_storage", "technology", idle, "it offers no reserve product: none has it in providers or technologies")

    thermal, fuels = groups["thermal_generators"], groups["fuels"]
    scaled = [name for name, unit in thermal.items() if unit.fuel and ever(unit.fuel_price != 1)]
    note("thermal_generators", "fuel_price", scaled, "multiplies the price of its fuel; to set that, change the fuel")
    unused = sorted(fuels.keys() - {unit.fuel for unit in thermal.values()}) if fuels else []
    note("fuels", "price", unused, "is paid by no unit, since none names this fuel and has a heat rate")
    if settings.carbon_price is not None:
        unknown = [name for name, unit in thermal.items() if unit.emission_rates(fuels) is None]
        note("thermal_generators", "co2_per_mwh", unknown, "is not stated, so the unit pays no carbon_price")

    feeding = {name: each for name, each in reservoirs.items() if each.downstream is not None}
    times = {name: each.travel_time for name, each in feeding.items()}
    rounded = {name: periods_up(hours, period_hours) * period_hours for name, hours in times.items()}
    if late := [name for name in times if not isclose(times[name], rounded[name], abs_tol=1e-5)]:
        message = f"{times[late[0]]:.4g} hours is rounded up to {rounded[late[0]]:.4g}, a whole number of periods"
        note("reservoirs", "travel_time", late, message)
    free = [name for name, each in reservoirs.items() if each.startup_cost and not each.power_output_minimum]
    note("reservoirs", "startup_cost", free, "is never paid: without a power_output_minimum the plant does not stop")
    plain = (
        {} if groups["future_cost"] else {name: each for name, each in feeding.items() if not each.water_value_curve}
    )
    paid = [name for name, each in plain.items() if each.water_value < reservoirs[each.downstream].water_value]
    advice = "an hm³ is usually worth what it is downstream, plus what it yields on its way there"
    note("reservoirs", "water_value", paid, f"is below that of its downstream, so it is paid to spill; {advice}")
