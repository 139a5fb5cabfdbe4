"""Between a case with scenarios and the plain case of each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.model import Case, parse_case, restated, settings_of
from distsched.case.scenario_changes import differences, nested, to_state
from distsched.case.scenario_input import CLOCK_KEYS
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


def refuse_scenarios(case: Case, what: str = "the solver") -> None:
    if case.scenarios:
        raise InputError(f"{what} cannot take a case with scenarios; give it one of them as a case of its own")


def with_scenarios(
    base: Case, cases: Mapping[str, Case], weights: Sequence[Any] | None, problems: Problems | None = None
) -> Case:
    """The base case, with whole cases as its scenarios. Each must differ from it only as a scenario may."""
    problems = problems or Problems()
    entries = {}
    for (name, case), probability in zip(cases.items(), weights or [None] * len(cases), strict=True):
        stated = _stated(base, case, problems.within("scenarios", name))
        entries[name] = {"probability": probability, **{key: getattr(case, key) for key in CLOCK_KEYS}, **stated}
    problems.raise_if_any()
    remarks: dict[str, Any] = {
        key: [sentence for case in (base, *cases.values()) for sentence in getattr(case, key)]
        for key in ("notes", "approximations")
    }
    combined = parse_case(restated(base, {"scenarios": entries}), problems, start=vars(base)["_start"], **remarks)
    for name, case in cases.items():
        for owner, made, meant in _pairs(combined.scenario(name), case):
            for key in differences(made, meant):
                problems.add(("scenarios", name, *owner, key), "is not given, but a scenario may not remove anything")
    problems.raise_if_any()
    return combined


def _stated(base: Case, case: Case, problems: Problems) -> dict[str, Any]:
    if case.time_periods != base.time_periods:
        problems.add(("time_periods",), f"is {case.time_periods}, but every scenario has the same {base.time_periods}")
        return {}
    for group in GROUPS:
        for name in sorted(getattr(base, group).keys() ^ getattr(case, group).keys()):
            problems.add((group, name), "is in some scenarios only, but a scenario may not add or remove anything")
    stated = {}
    for owner, before, after in _pairs(base, case):
        if changed := differences(before, after):
            stated.update({(*owner, key): value for key, value in to_state(before, after, changed).items()})
    return nested(stated)


def _pairs(one: Case, other: Case) -> list[tuple[Place, Component, Component]]:
    """The settings of both cases, and each member that both have."""
    pairs: list[tuple[Place, Component, Component]] = [((), settings_of(one), settings_of(other))]
    for group in GROUPS:
        others = getattr(other, group)
        pairs += [((group, name), each, others[name]) for name, each in getattr(one, group).items() if name in others]
    return pairs
