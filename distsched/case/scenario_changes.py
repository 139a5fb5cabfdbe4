"""A scenario as the changes that it makes to its case, and which changes it may make."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from distsched.schema.component import HARD, Component
from distsched.schema.fields import DURATION, FLAG, NAME, NAMES, Field, fields_of, same
from distsched.schema.problems import Place, Problems, show

COMMITMENT = ("must_run", "must_not_run", "forced_outage")
MAY_CHANGE = "a scenario may change only series, budgets, limits and prices"


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """One of the futures that a commitment must serve. A place is (group, name, field), or (field,) for the case's."""

    probability: float
    changes: Mapping[Place, Any]  # every value that is not the case's
    stated: Mapping[Place, Any]  # what a file has to say for those to follow

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenario)
            and (self.probability, self.changes.keys()) == (other.probability, other.changes.keys())
            and all(same(value, other.changes[place]) for place, value in self.changes.items())
        )

    def __repr__(self) -> str:
        return f"<Scenario of probability {self.probability:g}, changing {len(self.changes)} values>"


def by_owner(values: Mapping[Place, Any]) -> dict[Place, dict[str, Any]]:
    """By (group, name), or () for the case itself, and then by field."""
    owners: dict[Place, dict[str, Any]] = {}
    for place, value in values.items():
        owners.setdefault(place[:-1], {})[place[-1]] = value
    return owners


def nested(values: Mapping[Place, Any]) -> dict[str, Any]:
    """In the shape of a case."""
    shaped: dict[str, Any] = {}
    for owner, fields in by_owner(values).items():
        (shaped.setdefault(owner[0], {}).setdefault(owner[1], {}) if owner else shaped).update(fields)
    return shaped


def with_values(member: Component, values: Mapping[str, Any]) -> Any:
    """A copy with other values, which are valid already."""
    copy = object.__new__(type(member))
    vars(copy).update(vars(member), **values)
    return copy


def differences(before: Component, after: Component) -> dict[str, Any]:
    old = vars(before)
    return {key: value for key, value in vars(after).items() if value is not old[key] and not same(value, old[key])}


def to_state(before: Component, after: Component, changed: Mapping[str, Any]) -> dict[str, Any]:
    """The changes without those that follow from others, and with the values that would follow but must not.

    A None among them stands for a value that only removing it would give.
    """
    follows = {*after.derived(), *(key for key in before.implied() if key in after.implied())}
    stated = {key: value for key, value in changed.items() if key not in follows and value is not None}

    def unmet() -> dict[str, Any]:
        missed = differences(with_values(before, before.changed(stated)), after)
        return {key: value for key, value in missed.items() if key not in follows}

    stated.update({key: value for key, value in unmet().items() if value is not None})
    return {**stated, **unmet()} if any(value is None for value in changed.values()) else stated


def refuse_forbidden(member: Component, changed: Mapping[str, Any], owner: Place, problems: Problems) -> None:
    for key, value in changed.items():
        for fault in _faults(member, key, fields_of(type(member))[key], value):
            problems.add((*owner, key), fault)


def _faults(member: Component, key: str, field: Field, value: Any) -> Iterator[str]:
    before = getattr(member, key)
    if key.endswith("_t0"):
        yield "would change, but the initial state is the same in every scenario; give it in the case, and only there"
    elif key in COMMITMENT and not vars(member)["quick_start"]:
        yield "cannot change in a scenario: a unit that is not quick_start has one commitment for all of them"
    elif field.fixed or field.type in (NAME, NAMES, FLAG, DURATION) or isinstance(value, str):
        yield f"cannot change: {MAY_CHANGE}"
    elif field.otherwise == HARD and None in (before, value):
        yield "must be given in the case and in every scenario, or in none: a scenario may not add or remove a penalty"
    elif field.type.keyed and (names := (before or {}).keys() ^ (value or {}).keys()):
        yield f"a scenario may not add or remove {show(min(names))}"
    elif field.type.columns and not value:
        yield "is empty, but a scenario may not remove anything"
