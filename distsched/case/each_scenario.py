"""Makes an edit of plain cases work on a case with scenarios."""

from collections.abc import Callable

from distsched.case.model import Case
from distsched.case.scenarios import with_scenarios
from distsched.schema.problems import Problems, blaming, show


def in_each_scenario(case: Case, edit: Callable[[Case], Case]) -> Case:
    """The edit is made to the case itself, and to each of its scenarios. Raises `Invalid`."""

    def edited(name: str) -> Case:
        with blaming(f"the case's scenario {show(name)}"):
            return edit(case.scenario(name))

    base = edit(case.replace(scenarios={}))
    with blaming(""):
        futures = ((name, each.probability, edited(name)) for name, each in case.scenarios.items())
        return with_scenarios(base, futures, Problems())
