"""Between a case with scenarios and the plain case of each."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.model import Case, parse_case, restated, settings_of
from distsched.case.scenario_changes import differences, nested, to_state
from distsched.common.wording import counted
from distsched.errors import InputError
from distsched.schema.component import Component
from distsched.schema.problems import Place, Problems


def probabilities(case: Case) -> np.ndarray:
    """[scenario], adding up to 1. A case without scenarios has the one probability 1."""
    given = np.array([scenario.probability for scenario in case.scenarios.values()] or [1.0])
    return given / given.sum()


def varied(case: Case) -> list[Place]:
    """Each (group, name, field), or (field,) of the case itself, that any scenario changes.

    It is a series or, less often, a limit, a price, a cost curve or a list of budgets.
    """
    return list(dict.fromkeys(place for scenario in case.scenarios.values() for place in scenario.changes))


def are_alike(case: Case) -> bool:
    """Whether the scenarios differ in nothing but their probability."""
    first, *others = (replace(scenario, probability=1.0) for scenario in case.scenarios.values())
    return all(other == first for other in others)


def refuse_scenarios(case: Case, what: str = "the solver") -> None:
    if case.scenarios:
        raise InputError(f"{what} cannot take a case with scenarios; give it one of them as a case of its own")


def with_scenarios(
    base: Case | None, futures: Iterable[tuple[str, float | None, Case]], problems: Problems, are_weights: bool = False
) -> Case:
    """A case whose scenarios are whole cases, each with its name and probability, and held only one at a time.

    Each must differ only as a scenario may from `base`, or without that from the first.
    """
    entries: dict[str, dict[str, Any]] = {}
    notes: dict[str, None] = {}
    approximations: dict[str, None] = {}
    for name, probability, case in futures:
        base = base or case
        entries[name] = {"probability": probability, **_stated(base, case, problems.within("scenarios", name))}
        notes.update(dict.fromkeys(case.notes))
        approximations.update(dict.fromkeys(case.approximations))
    if base is None or problems.count:
        raise problems.error("" if base else "there is no scenario")
    if are_weights:
        total = sum(entry["probability"] for entry in entries.values())
        entries = {name: {**entry, "probability": entry["probability"] / total} for name, entry in entries.items()}
    fields = restated(base, {"scenarios": entries})
    return parse_case(fields, problems, notes=notes, approximations=approximations, start=vars(base)["_start"])


def _stated(base: Case, case: Case, problems: Problems) -> dict[str, Any]:
    if case.time_periods != base.time_periods:
        problems.add(("time_periods",), f"is {case.time_periods}, but every scenario has the same {base.time_periods}")
        return {}
    pairs: list[tuple[Place, Component, Component]] = [((), settings_of(base), settings_of(case))]
    for group in GROUPS:
        before, after = getattr(base, group), getattr(case, group)
        pairs += [((group, name), member, after[name]) for name, member in before.items() if name in after]
        if odd := sorted(before.keys() ^ after.keys()):
            more = f" (likewise {counted(len(odd) - 1, 'other')})" if odd[1:] else ""
            problems.add((group, odd[0]), f"is in some scenarios only{more}, but they may not add or remove anything")
    stated: dict[Place, Any] = {("timestamps",): case.timestamps} if case.timestamps else {}
    for owner, before, after in pairs:
        if changed := differences(before, after):
            stated.update({(*owner, key): value for key, value in to_state(before, after, changed).items()})
    return nested(stated)
