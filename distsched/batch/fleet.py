"""Retires, resizes, changes and adds units, together with what names them. Each function raises `Invalid`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from distsched.batch.selection import Member, matching, selected
from distsched.batch.study_file import table
from distsched.case import Case
from distsched.case.components import GROUPS, KINDS, UNIT_GROUPS
from distsched.case.model import group_of, offers
from distsched.case.plain import as_row
from distsched.result.source import source_terms
from distsched.schema.fields import AMOUNT, LIMIT, NAME, NUMBER, choice, fields_of
from distsched.schema.problems import Invalid, blaming, describe, show

ADDABLE = KINDS | {"tie": "tie_lines", "line": "lines"}
PLACELESS = {"fuel": "fuels", "limit": "energy_limits"}  # these are added just as they are given
# What grows with a unit's size: a field in one of these units, and these columns of its records.
SIZED = ("MW", "MW/h", "MWh", "per hour", "per start", "per stop", "fuel per hour", "fuel per start")
SIZED_COLUMNS = ("mw", "cost", "fuel", "energy_minimum", "energy_maximum")

Changes = dict[str, dict[str, Any]]  # by group and name


def _each(edit: Callable[[Case, Mapping[str, Any]], Case]) -> Callable[[Case, Any], Case]:
    """For a key that takes one table, or a list of them."""

    def one_by_one(case: Case, given: Any) -> Case:
        several = isinstance(given, list | tuple)
        for number, entry in enumerate(given if several else [given], start=1):
            with blaming(f"entry {number}" * several):
                case = edit(case, table(entry))
        return case

    return one_by_one


def _whole_units(case: Case, units: list[Member]) -> Iterator[tuple[str, str, Any]]:
    """With each one's group and name."""
    parts = {member for each in source_terms(case).originals.values() for member in each.members}
    for group, name in units:
        if (group, name) in parts:
            raise Invalid(f"{describe((group, name))} is only a part of how the case states its source; edit that file")
        yield group, name, getattr(case, group)[name]


@_each
def retire(case: Case, criteria: Mapping[str, Any]) -> Case:
    """A reservoir loses its plant, and still passes its water on."""
    changes, always = Changes(), np.ones(case.time_periods, bool)
    for group, name, unit in _whole_units(case, selected(case, criteria)):
        changes.setdefault(group, {})[name] = (
            unit.in_outage(always, case.period_hours) if group == "reservoirs" else None
        )
    return case.with_units(changes)


@_each
def change(case: Case, entry: Mapping[str, Any]) -> Case:
    changes, units = Changes(), selected(case, entry, ["set"])
    if "set" not in entry:
        raise Invalid("set is missing: give the new values, such as set = { must_run = true }")
    for group, name in units:
        with blaming(f"set: {describe((group, name))}"):
            fields = table(entry["set"], fields_of(GROUPS[group]))
        changes.setdefault(group, {})[name] = fields
    return case.with_units(changes)


def _capacity(case: Case, name: str, unit: Any) -> float:
    """As results show it."""
    return float(max(unit.rating, source_terms(case).nameplates.get(name, 0.0)))


def _check_scalable(group: str, name: str) -> None:
    if group not in UNIT_GROUPS or group == "reservoirs":
        raise Invalid(f"{describe((group, name))} has no one size to scale; set its fields, or leave it out by kind")


def _resized(unit: Any, factor: float) -> dict[str, Any]:
    """The changes that make it as if so many of it ran as one: its costs per MWh and its times stay."""
    changes, follows = dict[str, Any](), (*unit.derived(), *unit.implied())
    for key, field in fields_of(type(unit)).items():
        if (value := getattr(unit, key)) is None or value is field.default or key in follows:
            continue
        if field.type.columns:
            rows = (zip(field.type.columns, as_row(each), strict=True) for each in value)
            changes[key] = [
                {column: cell * factor if column in SIZED_COLUMNS else cell for column, cell in row} for row in rows
            ]
        elif field.unit in SIZED:
            changes[key] = value * factor
    return changes


def _factor(wanted: float, capacity: float) -> float:
    if not capacity:
        raise Invalid("there is no capacity to scale")
    if wanted <= 0:
        raise Invalid("leaves no capacity; use retire for that")
    return wanted / capacity


def _with_nameplates(case: Case, nameplates: Mapping[str, float]) -> Case:
    """`case` is new, and no one else has it yet."""
    if case._source:
        vars(case)["_source"] = replace(case._source, nameplates={**case._source.nameplates, **nameplates})
    return case


@_each
def scale(case: Case, entry: Mapping[str, Any]) -> Case:
    units = list(_whole_units(case, selected(case, entry, ["factor", "add_mw"])))
    capacities = {name: _capacity(case, name, unit) for _, name, unit in units}
    if ("factor" in entry) == ("add_mw" in entry):
        raise Invalid("give either factor or add_mw")
    with blaming(key := "factor" if "factor" in entry else "add_mw"):
        total, number = sum(_capacity(case, name, unit) for _, name, unit in units), NUMBER.read(entry[key], 0)
        factor = _factor(number, 1.0) if key == "factor" else _factor(total + number, total)
    changes = Changes()
    for group, name, unit in units:
        _check_scalable(group, name)
        changes.setdefault(group, {})[name] = _resized(unit, factor)
    changes["reserve_products"] = {
        title: {
            "providers": {name: cap * (factor if name in capacities else 1) for name, cap in product.providers.items()}
        }
        for title, product in case.reserve_products.items()
        if product.providers
    }
    return _with_nameplates(case.with_units(changes), {name: mw * factor for name, mw in capacities.items()})


def add(case: Case, given: Any, before: Case) -> Case:
    """`like` names a unit as it was `before` any was retired or scaled."""
    for name, entry in table(given).items():
        with blaming(show(name)):
            case = _added(case, name, dict(table(entry)), before)
    return case


def _added(case: Case, name: str, fields: dict[str, Any], before: Case) -> Case:
    with blaming("kind"):
        kind = None if (kind := fields.pop("kind", None)) is None else choice(*ADDABLE, *PLACELESS).read(kind, 0)
    rivals = [PLACELESS[kind]] if kind in PLACELESS else ADDABLE.values()
    if taken := next((group for group in rivals if name in getattr(case, group)), None):
        raise Invalid(f"{taken} already has this name")
    if kind in PLACELESS:
        return case.replace(**{PLACELESS[kind]: {**getattr(case, PLACELESS[kind]), name: fields}})
    like, capacity, products = (fields.pop(key, None) for key in ("like", "capacity_mw", "products"))
    groups = list(ADDABLE.values()) if kind is None else [ADDABLE[kind]]
    if like is not None:
        with blaming("like"):
            group = group_of(before, like := NAME.read(like, 0), groups, (), "give its kind")
        case, caps = _with_copy(case, name, fields, before, (group, like), capacity)
    elif kind is None:
        raise Invalid('give its kind, such as kind = "storage", or a unit that it is like')
    elif capacity is not None:
        raise Invalid("capacity_mw sizes a copy, so it needs like; otherwise give the kind's own fields")
    else:
        (group,), caps = groups, None
        case = case.replace(**{group: {**getattr(case, group), name: fields}})
    with blaming("products"):
        if group not in UNIT_GROUPS:
            if products is not None:
                raise Invalid("a line offers no reserve")
            return case
        case = _named_in(case, name, "reserve_products", "providers", _caps(case, name, products, caps))
    apart = [("energy_limits", title) for title, each in case.energy_limits.items() if each.weights and like is None]
    apart += [
        ("constraints", title)
        for title, each in case.constraints.items()
        if any(like in (None, term.unit) for term in each.terms)
    ]
    if not apart:
        return case
    note = f"{describe((group, name))}: is new, and has no part in {describe(apart[0])}"
    return case.replace(notes=[*case.notes, note + " and others" * (len(apart) > 1)])


def _with_copy(
    case: Case, name: str, fields: Mapping[str, Any], before: Case, like: Member, capacity: Any
) -> tuple[Case, dict[str, float] | None]:
    """The copy has its model's weights in energy limits. Also returns its caps in products, unless it moves."""
    ((group, old, model),) = _whole_units(before, [like])
    factor, size = 1.0, {}
    if capacity is not None:
        with blaming("capacity_mw"):
            _check_scalable(group, old)
            factor = _factor(AMOUNT.read(capacity, 0), _capacity(before, old, model))
        size = _resized(model, factor)
    case = case.replace(**{group: {**getattr(case, group), name: model.changed(size)}})
    case = case.with_units({group: {name: table(fields, fields_of(GROUPS[group]))}})
    if group not in UNIT_GROUPS:
        return case, None
    if (nameplate := source_terms(before).nameplates.get(old)) and "capacity" not in fields:
        case = _with_nameplates(case, {name: nameplate * factor})
    weights = {title: each.weights[old] for title, each in before.energy_limits.items() if old in each.weights}
    named = {title: each.providers or {} for title, each in before.reserve_products.items()}
    caps = {title: providers[old] * factor for title, providers in named.items() if old in providers}
    stays = getattr(case, group)[name].region == model.region
    return _named_in(case, name, "energy_limits", "weights", weights), caps if stays else None


def _named_in(case: Case, unit: str, group: str, key: str, numbers: Mapping[str, float]) -> Case:
    changes = {title: getattr(case, group)[title].merged({key: {unit: each}}) for title, each in numbers.items()}
    return case.with_units({group: changes}) if changes else case


def _caps(case: Case, unit: str, given: Any, inherited: dict[str, float] | None) -> dict[str, float]:
    """The products that must name a new unit for it to offer to them, each with its cap."""
    offered = {offer.product for offer in offers(case) if offer.unit == unit}
    closed = [
        title for title, each in case.reserve_products.items() if each.providers is not None and title not in offered
    ]
    if given is None:
        if inherited is None and (
            undecided := [each for each in closed if not case.reserve_products[each].technologies]
        ):
            raise Invalid(
                f"is missing, and {', '.join(map(show, undecided[:8]))} take only the units that they name. "
                f"Give those that it may offer to, as in products = [{show(undecided[0])}], or [] for none"
            )
        return inherited or {}
    caps = {}
    for pattern, cap in given.items() if isinstance(given, Mapping) else [(given, inf)]:
        for title in matching(pattern, case.reserve_products, "reserve product"):
            product = case.reserve_products[title]
            if product.providers is not None or product.technologies:
                caps[title] = LIMIT.read(cap, 0)
            elif cap != inf or not (title in offered or product.part_of):
                raise Invalid(f"{show(title)} has the default providers; give it providers or technologies first")
    return caps
