"""UnitCommitment.jl's stochastic form: a whole file for each scenario, with a name and a weight."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from distsched.case import Case
from distsched.case.scenarios import with_scenarios
from distsched.errors import InputError
from distsched.formats.foreign.conversion import Conversion
from distsched.formats.foreign.unitcommitment_jl.case import convert_unitcommitment_jl
from distsched.formats.json_case import load_json
from distsched.formats.options import ReadOptions
from distsched.schema.fields import NAME
from distsched.schema.problems import Problems, show


def read_scenario_files(paths: Sequence[Path], label: str, options: ReadOptions) -> Case:
    files: dict[str, Path] = {}

    def futures() -> Iterator[tuple[str, float, Case]]:
        for path in paths:
            name, weight, case = _read(path, options)
            if name in files:
                raise InputError(f"{path}: the scenario {show(name)} is also that of {files[name]}; rename one")
            files[name] = path
            yield name, weight, case

    problems = Problems(
        label, lambda place: files[place[1]].name if place[0:1] == ("scenarios",) and place[1:] else None
    )
    problems.notes.append(f"the {len(paths)} files are read as scenarios that share one commitment")
    return with_scenarios(None, futures(), problems, are_weights=True)


def _read(path: Path, options: ReadOptions) -> tuple[str, float, Case]:
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file")
    conversion = Conversion(str(path), options)
    data = load_json(path, conversion.problems, options.encoding)
    if not isinstance(data, dict) or "Parameters" not in data:
        raise InputError(f"{path}: is not UnitCommitment.jl's, so it is not read together with others; give one file")
    convert_unitcommitment_jl(data, conversion)
    with conversion.essential():
        parameters = conversion.entry("Parameters", "", data["Parameters"])
        name = parameters.read("Scenario name", NAME) if parameters.values.get("Scenario name") else None
        if (weight := parameters.number("Scenario weight", 1.0)) <= 0:
            raise parameters.refuse("Scenario weight", f"{show(weight)} is not above 0")
    return name or path.name.removesuffix(".gz").removesuffix(".json"), weight, conversion.finish()
