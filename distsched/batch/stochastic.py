"""A study with `stochastic = true`, as one case whose scenarios share a commitment."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from distsched.batch.edits import edited
from distsched.batch.plan import plain, where
from distsched.batch.sources import CaseSource
from distsched.batch.study import Scenario, Study, read_study
from distsched.case import Case
from distsched.case.scenarios import with_scenarios
from distsched.errors import InputError
from distsched.formats.options import ReadOptions
from distsched.schema.problems import Invalid, Problems, blaming

STOCHASTIC = "stochastic"  # the name of its one result in a batch


def study_case(path: str) -> Case:
    if not (study := read_study(path)).stochastic:
        raise InputError(f"{path}: is a study of separate cases; begin it with stochastic = true to make them one")
    return _case(study)


def as_one_scenario(study: Study) -> Study:
    source = CaseSource(_case(study), ReadOptions())
    return Study(study.label, source, (Scenario(STOCHASTIC, STOCHASTIC, source, {}),))


def _case(study: Study) -> Case:
    """What all scenarios do alike is done to the case itself, which may be changed in ways that they may not."""
    read, first = lru_cache(maxsize=1)(CaseSource.read), study.scenarios[0]

    def made(scenario: Scenario, source: CaseSource, edits: Any, draw: Any = None) -> Case:
        try:
            with blaming("case"):
                if (case := read(source)).scenarios:
                    raise Invalid("has scenarios of its own, so it cannot be one scenario of a stochastic study")
            return edited(case, edits, draw)
        except Invalid as fault:
            raise InputError(f"{study.label}: {where(scenario)}: {fault}") from None

    def futures() -> Iterator[tuple[str, float | None, Case]]:
        return (
            (each.name, each.probability, made(each, each.source, each.edits, each.draw)) for each in study.scenarios
        )

    def is_common(key: str) -> bool:
        return len({json.dumps(each.edits.get(key), sort_keys=True, default=plain) for each in study.scenarios}) == 1

    base = made(first, first.source, {key: value for key, value in first.edits.items() if is_common(key)})
    return with_scenarios(base, futures(), Problems(study.label))
