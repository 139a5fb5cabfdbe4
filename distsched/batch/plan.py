"""Checks every scenario against its case before any is solved, and gives each a stamp of what it depends on."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsched.batch.edits import edited
from distsched.batch.job import simulation_of
from distsched.batch.study import Scenario, Study
from distsched.case import Case, fingerprint
from distsched.case.model import unit_hours
from distsched.options import Options
from distsched.schema.problems import Invalid, Problems, blaming, show


@dataclass(frozen=True)
class Planned:
    scenario: Scenario
    stamp: str  # changes with the case, the edits, and the options that bear on the answer
    unit_hours: int


def plan(study: Study, base: Case | None, options: Options) -> list[Planned]:
    """Raises one `InputError` that lists the first fault of each table in the study."""
    problems = Problems(study.label)
    planned, faulty = [], set()
    drawn: dict[tuple, tuple[str, int]] = {}  # by table and case, whose other samples differ in nothing but their draws
    source, case, digest = None, None, ""
    for scenario in (each for each in study.scenarios if each.origin not in faulty):
        try:
            if (known := drawn.get(key := (scenario.origin, str(scenario.source.location)))) is None:
                if case is None or scenario.source != source:
                    with blaming("case"):
                        case = base if base is not None and scenario.source == study.source else scenario.source.read()
                    source, digest = scenario.source, fingerprint(case, labels=True)
                _check(scenario, case, options)
                known = digest, unit_hours(case)
            own = scenario.options(options)
        except Invalid as fault:
            problems.add_at(where(scenario), str(fault))
            faulty.add(scenario.origin)
            case = None
            continue
        if scenario.draw:
            drawn[key] = known
        planned.append(Planned(scenario, _stamp(known[0], scenario, own), known[1]))
    problems.raise_if_any()
    return planned


def _check(scenario: Scenario, case: Case, options: Options) -> None:
    edited(case, scenario.edits, scenario.draw)
    if (draw := scenario.draw) is None or (sampling := scenario.sampling) is None:
        return
    plain = edited(case, scenario.edits)
    if not (sampling.years or draw.load_error != 0 or draw.forced_outage_rate is not None or draw.rates(plain)):
        raise Invalid("draws nothing: give load_error or weather, or a forced_outage_rate here or in the case")
    if sampling.simulate is not None:
        with blaming("simulate"):
            simulation_of(case, scenario.edits, draw, sampling, options)


def where(scenario: Scenario) -> str:
    values = ", ".join(f"{key} = {show(value)}" for key, value in scenario.grid_values.items())
    return f"{scenario.origin} at {values}" if values else scenario.origin


def _stamp(case_digest: str, scenario: Scenario, options: Options) -> str:
    asked = [float(options.gap), options.time_limit and float(options.time_limit), options.seed, options._search]
    recipe: list[Any] = [case_digest, scenario.edits, scenario.draw and vars(scenario.draw), asked]
    if scenario.sampling is not None:
        recipe += [scenario.sampling.simulate, scenario.sampling.summaries_only]
    return hashlib.sha256(json.dumps(recipe, sort_keys=True, default=plain).encode()).hexdigest()


def plain(value: Any) -> Any:
    """For JSON: what a study given as a dict may hold beyond TOML's own types."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "__array__") or isinstance(value, range):
        return np.asarray(value).tolist()
    return repr(value) if isinstance(value, Case) else str(value)
