"""A case as plain data: its JSON form, and a fingerprint of that."""

import hashlib
import json
from collections.abc import Mapping
from math import copysign, inf
from typing import Any

import numpy as np

from distsched.case.components import GROUPS, Settings
from distsched.case.model import Case, is_single_system
from distsched.case.validation import ONLY_REGION, OUTPUT_T0_KNOWN
from distsched.kinds.thermal.fields import Thermal
from distsched.schema.component import Component
from distsched.schema.fields import FLAGS, UNLIMITED, Field, fields_of
from distsched.schema.problems import Place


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
    for group in GROUPS:
        if getattr(case, group):
            plain[group] = {name: _component(member) for name, member in getattr(case, group).items()}
    if is_single_system(case):
        plain["demand"] = plain.pop("regions")[ONLY_REGION]["demand"]
    return plain


def stated(component: Component) -> dict[str, Any]:
    """The fields that a file has to give, leaving out those that follow from another."""
    implied = (*component.implied(), *component.derived())
    return {key: value for key, value in component.stated().items() if key not in implied}


def _component(component: Component) -> dict[str, Any]:
    wanted = {*stated(component), *component.ALWAYS_WRITTEN}
    wanted.update(key for key in component.derived() if key == "reserves")  # for readers that know no share
    fields = fields_of(type(component))
    plain = {key: _value(getattr(component, key), field) for key, field in fields.items() if key in wanted}
    if isinstance(component, Thermal):
        plain["unit_on_t0"] = int(component.unit_on_t0)
        if component.power_output_t0 is None:
            plain.update({"power_output_t0": component.power_output_minimum, OUTPUT_T0_KNOWN: False})
    return plain


def _value(value: Any, field: Field) -> Any:
    if field.type.columns:
        columns = field.type.columns
        cells = (item if isinstance(item, tuple) else [getattr(item, key) for key in columns] for item in value)
        return [{key: cell for key, cell in zip(columns, row, strict=True) if cell is not None} for row in cells]
    if field.type.keyed:
        return {name: None if number == inf else number for name, number in value.items()}
    if field.type.listed:
        return list(value)
    if field.type is FLAGS:
        return np.asarray(value, dtype=int).tolist()
    if isinstance(value, np.ndarray):
        return np.nan_to_num(value, posinf=UNLIMITED, neginf=-UNLIMITED).tolist()
    return copysign(UNLIMITED, value) if value in (inf, -inf) else value


def fingerprint(case: Case, *, labels: bool = False) -> str:
    """A digest that changes with anything in the problem, the order of units included, and with nothing else.

    Fields at their default are left out, so that a field added in a later release keeps stored fingerprints valid.
    With `labels` it also changes with what only results show, such as `technology`.
    """
    return _digest(case, labels, {})


def has_fingerprint(case: Case, stored: str) -> bool:
    """Whether a stored fingerprint is this case's. One that was taken with the rounding noise left in counts too."""
    with_noise = vars(case)["_with_noise"]
    return stored == fingerprint(case) or (bool(with_noise) and stored == _digest(case, False, with_noise))


def _digest(case: Case, labels: bool, instead: Mapping[Place, Component]) -> str:
    settings = instead.get(()) or Settings(**{key: getattr(case, key) for key in fields_of(Settings)})
    digest = hashlib.sha256(json.dumps([case.time_periods, case.timestamps, _canonical(settings, labels)]).encode())
    for group in GROUPS:
        for name, member in getattr(case, group).items():
            digest.update(json.dumps([group, name, _canonical(instead.get((group, name), member), labels)]).encode())
    return digest.hexdigest()


def _canonical(component: Component, labels: bool) -> list[tuple[str, Any]]:
    def canonical(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            constant = value.min() == value.max()
            return float(value[0]) if constant else hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()
        if isinstance(value, tuple):
            return [item if isinstance(item, tuple | str) else list(vars(item).values()) for item in value]
        return sorted(value.items()) if isinstance(value, dict) else value

    values = component.decisive()
    if labels:
        fields = fields_of(type(component))
        values.update({key: value for key, value in component.stated().items() if fields[key].descriptive})
    return [(key, canonical(value)) for key, value in sorted(values.items())]
