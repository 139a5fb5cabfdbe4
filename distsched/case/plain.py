"""A case as plain data: its JSON form, and a fingerprint of that."""

import hashlib
import json
from collections.abc import Collection, Mapping
from itertools import product
from math import inf
from typing import Any

import numpy as np

from distsched.case.components import GROUPS, Settings, field_at
from distsched.case.fuels import in_money, uses_fuels
from distsched.case.model import Case, is_single_system, offers, settings_of
from distsched.case.scenario_changes import Scenario, by_owner, nested, with_values
from distsched.case.unlimited import Extremes
from distsched.case.validation import CUT_NAME, ONLY_REGION, OUTPUT_T0_KNOWN
from distsched.kinds.thermal.fields import Thermal
from distsched.schema.component import Component
from distsched.schema.fields import FLAGS, UNLIMITED, Field, fields_of, limits_of
from distsched.schema.problems import Place, describe

FOR_OTHER_READERS = ("reserves", "startup", "priced_at")  # derived, but those know no share and no fuel


def case_to_dict(case: Case) -> dict[str, Any]:
    """The JSON form, sharing nothing with the case. `parse_case` gives the same case back."""
    plain: dict[str, Any] = {"time_periods": case.time_periods}
    if case.timestamps is not None:
        plain["timestamps"] = list(case.timestamps)
    if case.approximations:
        plain["approximations"] = list(case.approximations)
    for key, field in fields_of(Settings).items():
        if getattr(case, key) is not None and (key, case.period_minutes) != ("period_minutes", 60):
            plain[key] = _value(getattr(case, key), field)
    reach = Extremes({group: getattr(case, group) for group in GROUPS}, case.period_hours)
    for group in GROUPS:
        if getattr(case, group):
            plain[group] = {name: _finite(member, reach) for name, member in getattr(case, group).items()}
    if cuts := plain.get("future_cost"):
        plain["future_cost"] = [
            {**({} if name == CUT_NAME.format(number) else {"name": name}), **cut}
            for number, (name, cut) in enumerate(cuts.items(), 1)
        ]
    scenarios = {name: _scenario(case, each, reach) for name, each in case.scenarios.items()}
    for each in (plain, *scenarios.values()) if is_single_system(case) else ():
        if "regions" in each:
            each["demand"] = each.pop("regions")[ONLY_REGION]["demand"]
    return {**plain, "scenarios": scenarios} if scenarios else plain


def _scenario(case: Case, scenario: Scenario, reach: Extremes) -> dict[str, Any]:
    """A derived field is written too, beside its source, since other readers of these files do not derive it."""
    values, stated = {}, by_owner(scenario.stated)
    for owner, changes in by_owner(scenario.changes).items():
        member = with_values(getattr(case, owner[0])[owner[1]] if owner else settings_of(case), changes)
        derived = ((key, *sources) for key, sources in member.derived().items() if key in changes)
        keys = {*stated.get(owner, ()), *(key for each in derived for key in each if getattr(member, key) is not None)}
        values.update({(*owner, key): value for key, value in _finite(member, reach, keys).items()})
    return {"probability": scenario.probability, **nested(values)}


def stated(component: Component) -> dict[str, Any]:
    """The fields that a file has to give, leaving out those that follow from another."""
    implied = (*component.implied(), *component.derived())
    return {key: value for key, value in component.stated().items() if key not in implied}


def _finite(component: Component, reach: Extremes, keys: Collection[str] | None = None) -> dict[str, Any]:
    """No limit is written as a number that nothing can reach. A true limit of 1e9 is written as a whole number."""
    plain = _component(component) if keys is None else _values(component, keys)
    for key, sign in limits_of(type(component)).items():
        if isinstance(value := plain.get(key), float | list):
            limits = value if isinstance(value, list) else [value]
            none = sign * max(UNLIMITED, 2 * reach.of(component)) if sign * inf in limits else None
            spelt = [none if each == sign * inf else int(each) if abs(each) == UNLIMITED else each for each in limits]
            plain[key] = spelt if isinstance(value, list) else spelt[0]
    return plain


def with_stored_meaning(case: Case, given: Mapping[str, Any]) -> Case:
    """Earlier releases wrote 1000000000.0 for no limit even where it can be reached: as a ramp, and within a series.

    That keeps its meaning in a member which is stated just as they would have written it.
    """
    changes: dict[str, dict[str, Any]] = {}
    notes = list(case.notes)
    for group, cls in GROUPS.items() if {"time_periods", "reserves"} <= given.keys() else ():
        for (name, member), (key, sign) in product(getattr(case, group).items(), limits_of(cls).items()):
            limit, mark = getattr(member, key), sign * UNLIMITED
            if isinstance(limit, np.ndarray):
                is_marked = (sign * limit).min() < (sign * limit).max() == UNLIMITED
            else:
                is_marked = limit == mark and key in cls.ALWAYS_WRITTEN
            if is_marked and _is_as_written(member, key, given.get(group), name):
                changes.setdefault(group, {}).setdefault(name, {})[key] = np.where(limit == mark, sign * inf, limit)[()]
                where = describe((group, name, key))
                notes.append(f"{where}: {mark} means no limit here; as a limit, write {mark:.0f}")
    return case.with_units(changes).replace(notes=notes) if changes else case


def _is_as_written(member: Component, key: str, members: Any, name: str) -> bool:
    given = members.get(name) if isinstance(members, dict) else None
    if not isinstance(given, dict) or not isinstance(given.get(key), float | list):
        return False
    written = _component(member)
    whole = isinstance(given[key], list) and int in map(type, given[key])
    return not whole and given.keys() == written.keys() and given.get("terms") == written.get("terms")


def _component(component: Component) -> dict[str, Any]:
    wanted = {*stated(component), *component.ALWAYS_WRITTEN}
    wanted.update(component.derived().keys() & FOR_OTHER_READERS)
    plain = _values(component, wanted)
    if isinstance(component, Thermal):
        plain["unit_on_t0"] = int(component.unit_on_t0)
        if component.power_output_t0 is None:
            plain.update({"power_output_t0": component.power_output_minimum, OUTPUT_T0_KNOWN: False})
    return plain


def _values(component: Component, keys: Collection[str]) -> dict[str, Any]:
    fields = fields_of(type(component))
    return {key: _value(getattr(component, key), field) for key, field in fields.items() if key in keys}


def as_row(record: Any) -> Any:
    return record if isinstance(record, tuple | str) else tuple(vars(record).values())


def _value(value: Any, field: Field) -> Any:
    if field.type.columns:
        rows = (zip(field.type.columns, as_row(item), strict=True) for item in value)
        return [{key: cell for key, cell in row if cell is not None} for row in rows]
    if field.type.keyed:
        return {name: None if number == inf else number for name, number in value.items()}
    if field.type.listed:
        return list(value)
    if field.type is FLAGS:
        return np.asarray(value, dtype=int).tolist()
    return value.tolist() if isinstance(value, np.ndarray) else value


def fingerprint(case: Case, *, labels: bool = False) -> str:
    """A digest that changes with anything in the problem, the order of units included, and with nothing else.

    Fields at their default are left out, so that a field added in a later release keeps stored fingerprints valid.
    With `labels` it also changes with what only results show, such as `technology`. So it does where
    fuel prices vary, or carbon has a price or a limit: rates of emission are then part of the problem.
    """
    return _digest(case, labels, {})


def has_fingerprint(case: Case, stored: str) -> bool:
    """Whether a stored fingerprint is this case's. One that was taken with the rounding noise left in counts too."""
    with_noise = vars(case)["_with_noise"]
    return stored == fingerprint(case) or (bool(with_noise) and stored == _digest(case, False, with_noise))


def _digest(case: Case, labels: bool, instead: Mapping[Place, Component]) -> str:
    if uses_fuels(case):
        labels = labels or not _is_all_in_curves(case)
        if not labels:
            case, instead = _without_fuels(case), {}
    settings = instead.get(()) or settings_of(case)
    digest = hashlib.sha256(json.dumps([case.time_periods, case.timestamps, _canonical(settings, labels)]).encode())
    for group in GROUPS:
        for name, member in getattr(case, group).items():
            digest.update(json.dumps([group, name, _canonical(instead.get((group, name), member), labels)]).encode())
    if any(product.technologies for product in case.reserve_products.values()):  # labels then decide who offers
        digest.update(json.dumps(offers(case)).encode())
    for name, scenario in case.scenarios.items():
        counted = (place for place in sorted(scenario.changes) if labels or not field_at(place).descriptive)
        changes = [(place, _canonical_value(scenario.changes[place])) for place in counted]
        digest.update(json.dumps([name, scenario.probability, changes]).encode())
    return digest.hexdigest()


def _is_all_in_curves(case: Case) -> bool:
    """Whether its fuels say nothing that costs in money do not."""
    is_steady = case.carbon_price is None and not any(np.ndim(each.price) for each in case.fuels.values())
    return is_steady and not case.scenarios and not any(each.fuel or each.co2 for each in case.energy_limits.values())


def _without_fuels(case: Case) -> Case:
    counted = {term.unit for each in case.constraints.values() for term in each.terms if term.quantity == "fuel"}
    plain = in_money(case)
    thermal = plain.thermal_generators
    for name, unit in case.thermal_generators.items():
        if unit.fuel is None:
            thermal[name] = unit
        elif name not in counted:
            thermal[name] = with_values(thermal[name], {"fuel_curve": (), "startup_fuel": ()})
    vars(plain)["energy_limits"] = case.energy_limits
    return plain


def _canonical(component: Component, labels: bool) -> list[tuple[str, Any]]:
    fields, values = fields_of(type(component)), sorted(component.stated().items())
    return [(key, _canonical_value(value)) for key, value in values if labels or not fields[key].descriptive]


def _canonical_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        constant = value.min() == value.max()
        return float(value[0]) if constant else hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()
    if isinstance(value, tuple):
        return list(map(as_row, value))
    return sorted(value.items()) if isinstance(value, dict) else value
