"""A stochastic PyPSA network, as a case with scenarios."""

from collections.abc import Iterator

from distsched.case import Case
from distsched.case.scenarios import with_scenarios
from distsched.formats.foreign.conversion import Conversion
from distsched.formats.foreign.pypsa.case import convert_pypsa
from distsched.formats.foreign.pypsa.generators import traces_of
from distsched.formats.foreign.pypsa.sources import PlainNetwork
from distsched.schema.fields import FLAG
from distsched.schema.problems import show

APART = (
    "as in PyPSA, each scenario commits the units for itself; "
    "set a generator's attribute quick_start to False to give it one commitment for all"
)


def convert_scenarios(network: PlainNetwork, whole: Conversion) -> Case:
    def futures() -> Iterator[tuple[str, float, Case]]:
        for name, (weight, own) in network.scenarios.items():
            conversion = Conversion(f"{whole.problems.source}: scenario {show(name)}", whole.options)
            convert_pypsa(own, conversion)
            _commit_apart(own, conversion)
            yield name, weight, conversion.finish()

    return with_scenarios(None, futures(), whole.problems)


def _commit_apart(network: PlainNetwork, conversion: Conversion) -> None:
    """PyPSA decides only investment before the scenario is known."""
    generators = conversion.entries("generators", network.members["generators"])
    quick = conversion.each(generators, lambda unit: unit.read("quick_start", FLAG, True))
    slow = {trace.name for unit in quick if not quick[unit] for trace in traces_of(unit).values()}
    for name, unit in conversion.case["thermal_generators"].items():
        unit["quick_start"] = name not in slow
    if not any(unit.has("quick_start") for unit in quick) and any(unit.has("committable") for unit in quick):
        conversion.note(APART)
