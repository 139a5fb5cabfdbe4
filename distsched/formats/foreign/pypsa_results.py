"""Writes a result into the PyPSA network that its case came from, where PyPSA's own optimiser would put it."""

from collections import defaultdict
from typing import Any

import numpy as np

from distsched.case.components import KINDS
from distsched.errors import InputError
from distsched.formats.foreign import pypsa_attributes as attributes
from distsched.formats.foreign.conversion import Conversion, Trace
from distsched.formats.foreign.pypsa_case import convert_pypsa
from distsched.formats.foreign.pypsa_sources import load_pypsa
from distsched.formats.options import ReadOptions
from distsched.result import Record
from distsched.schema.problems import show

KIND_OF = {group: kind for kind, group in KINDS.items()} | {"pumping": "storage", "generation": "storage"}
NOMINAL = {"generators": "p", "storage_units": "p", "links": "p", "stores": "e", "lines": "s", "transformers": "s"}

Outputs = dict[tuple[str, str], dict[str, Any]]  # (list name, attribute) -> member -> hourly values


class Solution:
    """A result's columns, as one array for each unit, line or region."""

    def __init__(self, result: Record, hours: int) -> None:
        self.tables, self.hours = result.tables, hours
        self._rows: dict[str, dict[tuple[str, ...], int]] = {}
        self._columns: dict[tuple[str, str], np.ndarray] = {}

    def hourly(self, table: str, column: str, **keys: str) -> np.ndarray:
        rows = self.tables[table]
        if table not in self._rows:
            firsts = rows.take(np.arange(0, len(rows), self.hours))
            names = zip(*(firsts[key].to_pylist() for key in keys), strict=True)
            self._rows[table] = {name: row for row, name in enumerate(names)}
        if (table, column) not in self._columns:
            self._columns[table, column] = np.asarray(rows[column].to_numpy(), dtype=float).reshape(-1, self.hours)
        wanted = tuple(keys.values())
        if wanted not in self._rows[table]:
            raise InputError(f"the result is not of this network: its {table} table has no {show(wanted[-1])}")
        return self._columns[table, column][self._rows[table][wanted]]

    def power(self, trace: Trace) -> np.ndarray:
        if trace.group == "tie_lines":
            return trace.scale * self.hourly("flows", "flow_mw", line=trace.name)
        power = self.hourly("schedule", "power_mw", kind=KIND_OF[trace.group], unit=trace.name)
        if trace.group in ("pumping", "generation"):
            power = np.maximum(-power if trace.group == "pumping" else power, 0.0)
        return trace.offset + trace.scale * power


def write_network(result: Record, network: Any) -> None:
    import pandas as pd

    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"to_pypsa() takes a PyPSA Network, not {type(network).__name__}")
    if result.schedule is None:
        raise InputError(f"there is no schedule to write to the network: the status is {result.status}")
    # The flags only permit: with them, a network converts just as it did when it was read without.
    conversion = Conversion("Network", ReadOptions(merge_buses=True, approximate=True))
    plain = load_pypsa(network, conversion)
    convert_pypsa(plain, conversion)
    case = conversion.finish()
    periods = result.schedule["period"].to_numpy()
    if periods.max(initial=0) != case.time_periods or tuple(result.timestamps or ()) != (case.timestamps or ()):
        raise InputError("the result is not of this network: its hours are not the network's snapshots")
    outputs = _outputs(Solution(result, case.time_periods), plain.members, conversion)

    for name in (*NOMINAL, "buses", "loads"):  # nothing is changed until all has been worked out
        component = network.components[name]
        for key in list(component.dynamic):
            if attributes.is_output(key):
                values = {member: outputs[name, key].get(str(member)) for member in component.static.index}
                known = {member: hourly for member, hourly in values.items() if hourly is not None}
                frame = pd.DataFrame(known, index=network.snapshots, dtype=float)
                component.dynamic[key] = frame.rename_axis(columns=component.static.index.name)
        if name in NOMINAL:
            static, size = component.static, f"{NOMINAL[name]}_nom"
            kept = static[f"{size}_extendable"] & (static[f"{size}_opt"] > 0)
            static[f"{size}_opt"] = static[f"{size}_opt"].where(kept, static[size])
    network._objective, network._objective_constant = result.cost, 0.0  # as PyPSA's importer sets them


def _outputs(solution: Solution, members: dict[str, dict[str, dict[str, Any]]], conversion: Conversion) -> Outputs:
    outputs: Outputs = defaultdict(dict)
    injections = {bus: np.zeros(solution.hours) for bus in members["buses"]}
    for component in (*NOMINAL, "loads"):
        for name, values in members[component].items():
            trace = conversion.traces.get((component, name))
            if not values.get("active", True):
                found: dict[str, Any] = dict.fromkeys(("p", "p0", "p1"), 0.0)
            elif component == "loads":
                found = {"p": values.get("p_set", 0.0)}
            elif trace is None:  # a branch within a merged region
                found = dict.fromkeys(("p", "p0", "p1"), np.nan)
            else:
                found = _member(solution, component, values, trace, conversion)
            for key, hourly in found.items():
                outputs[component, key][name] = hourly
            if values.get("bus") in injections:
                injections[values["bus"]] += found["p"] * values.get("sign", -1.0 if component == "loads" else 1.0)
    outputs["buses", "p"] = injections
    for bus, region in conversion.region_of.items():
        marginal = solution.hourly("prices", "marginal_energy_price", region=region)
        multiplier = solution.hourly("prices", "energy_price", region=region)
        outputs["buses", "marginal_price"][bus] = multiplier if np.isnan(marginal).any() else marginal
    return outputs


def _member(
    solution: Solution, component: str, values: dict[str, Any], trace: Trace, conversion: Conversion
) -> dict[str, Any]:
    power = solution.power(trace)
    if component in ("links", "lines", "transformers"):
        efficiency = 1.0 if trace.group == "tie_lines" else values.get("efficiency", 1.0)
        return {"p": power, "p0": power, "p1": -power * efficiency}
    fields = conversion.case[trace.group][trace.name]
    if component == "generators":
        if not values.get("committable"):
            return {"p": power}
        on = solution.hourly("schedule", "on", kind="thermal", unit=trace.name)
        change = np.diff(on, prepend=float(fields["unit_on_t0"]))
        return {"p": power, "status": on, "start_up": np.maximum(change, 0), "shut_down": np.maximum(-change, 0)}
    flows = {"p": power, "p_dispatch": np.maximum(power, 0), "p_store": np.maximum(-power, 0)}
    if trace.group != "pumped_storage":  # a reservoir of which only the total energy was limited
        return flows
    pond = solution.hourly("storage", "pond_mwh", unit=trace.name)
    if component == "storage_units":
        return flows | {"state_of_charge": pond * trace.stored}
    return {"e": pond * trace.stored, "p": -np.diff(pond, prepend=fields["pond_t0"]) * trace.stored}
