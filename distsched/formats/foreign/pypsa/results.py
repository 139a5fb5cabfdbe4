"""Writes a result into the PyPSA network that its case came from, where PyPSA's own optimiser would put it."""

from collections import defaultdict
from typing import Any

import numpy as np

from distsched.case.frames import SCENARIO
from distsched.errors import InputError
from distsched.formats.foreign.conversion import Conversion
from distsched.formats.foreign.pypsa import attributes
from distsched.formats.foreign.pypsa.case import convert_pypsa
from distsched.formats.foreign.pypsa.generators import switched_off
from distsched.formats.foreign.pypsa.links import ports
from distsched.formats.foreign.pypsa.sources import PlainNetwork, load_pypsa
from distsched.formats.foreign.pypsa.storage import KEYS, level_trace
from distsched.formats.foreign.pypsa.terms import Conventions
from distsched.formats.options import ReadOptions
from distsched.result import Record
from distsched.result.arrays import SeriesTable, count_periods, labels, numbers
from distsched.result.model import as_converted
from distsched.result.source import Trace
from distsched.schema.problems import show

NOMINAL = {"generators": "p", "storage_units": "p", "links": "p", "stores": "e", "lines": "s", "transformers": "s"}

Outputs = dict[tuple[str, str], dict[str, Any]]  # (list name, attribute) -> member -> values by snapshot


class ResultSeries:
    """A result's columns in the terms of its case, as one array for each unit, line or node."""

    def __init__(self, result: Record, conversion: Conversion, terms: Conventions) -> None:
        self.tables, self.conversion, self.terms = as_converted(result).tables, conversion, terms
        self._read: dict[tuple[str, str], dict[str, np.ndarray]] = {}

    def series(self, table: str, column: str, name: str, key: str = "unit") -> np.ndarray:
        if (table, column) not in self._read:
            rows = SeriesTable(self.tables.get(table), key, self.conversion.periods)
            self._read[table, column] = dict(zip(rows.names, rows[column], strict=True))
        if name not in self._read[table, column]:
            raise InputError(f"the result is not of this network: its {table} table has no {show(name)}")
        return self._read[table, column][name]

    def power(self, trace: Trace) -> np.ndarray:
        is_line = "lines" in trace.group
        table, column, key = ("flows", "flow_mw", "line") if is_line else ("schedule", "power_mw", "unit")
        return trace.offset + trace.scale * self.series(table, column, trace.name, key)

    def price(self, node: str) -> np.ndarray:
        """Of the final dispatch where there is one, else the multiplier of the bound."""
        table, key = ("buses", "bus") if self.conversion.has_buses else ("prices", "region")
        dual, marginal = (self.series(table, f"{kind}energy_price", node, key) for kind in ("", "marginal_"))
        return (dual if np.isnan(marginal).any() else marginal) / self.terms.cost


def write_network(result: Record, network: Any) -> None:
    import pandas as pd

    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"to_pypsa() takes a PyPSA Network, not {type(network).__name__}")
    if network.has_scenarios or (result.schedule is not None and SCENARIO in result.schedule.column_names):
        raise InputError("to_pypsa() cannot write scenarios to a network; take them from the result's tables")
    if result.schedule is None:
        raise InputError(f"there is no schedule to write to the network: the status is {result.status}")
    plain, solution = _converted_again(result, network)
    outputs, shadow_prices = _outputs(solution, plain), _shadow_prices(solution)

    for name in (*NOMINAL, "buses", "loads"):  # nothing is changed until all has been worked out
        component = network.components[name]
        for key in list(component.dynamic):
            if attributes.is_output(key):
                values = {member: outputs[name, key].get(str(member)) for member in component.static.index}
                known = {member: series for member, series in values.items() if series is not None}
                frame = pd.DataFrame(known, index=network.snapshots, dtype=float)
                component.dynamic[key] = frame.rename_axis(columns=component.static.index.name)
        if name in NOMINAL:
            static, size = component.static, f"{NOMINAL[name]}_nom"
            kept = static[f"{size}_extendable"] & (static[f"{size}_opt"] > 0)
            static[f"{size}_opt"] = static[f"{size}_opt"].where(kept, static[size])
    constraints = network.components["global_constraints"].static
    constraints["mu"] = np.array([shadow_prices.get(str(name), 0.0) for name in constraints.index], float)
    network._objective, network._objective_constant = result.cost, 0.0  # as PyPSA's importer sets them


def _converted_again(result: Record, network: Any) -> tuple[PlainNetwork, ResultSeries]:
    """Allowing approximations changes no conversion that succeeds without; merging buses shows in the result."""
    merge_buses = "buses" not in result.tables
    conversion = Conversion("Network", ReadOptions(merge_buses=merge_buses, approximate=True))
    plain = load_pypsa(network, conversion)
    terms = convert_pypsa(plain, conversion)
    case = conversion.finish()
    if count_periods(result) != case.time_periods or tuple(result.timestamps or ()) != (case.timestamps or ()):
        raise InputError("the result is not of this network: its periods are not the network's snapshots")
    return plain, ResultSeries(result, conversion, terms)


def _outputs(solution: ResultSeries, network: PlainNetwork) -> Outputs:
    outputs: Outputs = defaultdict(dict)
    injections = {bus: np.zeros(network.periods) for bus in network.members["buses"]}
    for component in (*NOMINAL, "loads"):
        for name, values in network.members[component].items():
            found = _member(solution, component, name, values)
            for key, series in found.items():
                outputs[component, key][name] = series
            sign = values.get("sign", -1.0 if component in ("loads", "links") else 1.0)
            for port in map(str, range(10)) if component == "links" else ("",):
                if values.get(f"bus{port}") in injections and f"p{port}" in found:
                    injections[values[f"bus{port}"]] += sign * found[f"p{port}"]
    outputs["buses", "p"] = injections
    node_of = solution.conversion.region_of
    outputs["buses", "marginal_price"] = {bus: solution.price(node) for bus, node in node_of.items()}
    return outputs


def _member(solution: ResultSeries, component: str, name: str, values: dict[str, Any]) -> dict[str, Any]:
    traces = solution.conversion.traces
    if not values.get("active", True):
        return dict.fromkeys(("p", "p0", "p1"), 0.0)
    if component == "loads":
        return {"p": values.get("p_set", 0.0)}
    if (component, name) not in traces:  # a branch within a merged region
        return dict.fromkeys(("p", "p0", "p1"), np.nan)
    trace = traces[component, name]
    power = solution.power(trace)
    if component in ("lines", "transformers"):
        return {"p0": power, "p1": -power}
    if component in ("generators", "links"):
        found = _commitment(solution, component, name, power) if values.get("committable") else {"p": power}
        shares = ports(solution.conversion.entry(component, name, values)) if component == "links" else {}
        return found | {key.replace("bus", "p"): -share * found["p"] for key, share in shares.items()}
    level = traces[level_trace(component), name]
    found = {"p": power, "p_dispatch": np.maximum(power, 0), "p_store": np.maximum(-power, 0)}
    found[KEYS[component].level] = level.offset + level.scale * solution.series("storage", "pond_mwh", trace.name)
    if np.any(values.get("inflow", 0.0)):
        found["spill"] = solution.series("storage", "spill_mw", trace.name) * level.scale * solution.terms.level
    return found


def _commitment(solution: ResultSeries, component: str, name: str, power: np.ndarray) -> dict[str, Any]:
    conversion = solution.conversion
    twin = conversion.traces.get((switched_off(component), name))
    unit = (twin or conversion.traces[component, name]).name
    before = float(conversion.case["thermal_generators"][unit]["unit_on_t0"])
    on = solution.series("schedule", "on", unit)
    if twin:
        power, on, before = power + solution.power(twin), 1 - on, 1 - before
    change = np.diff(on, prepend=before)
    return {"p": power, "status": on, "start_up": np.maximum(change, 0), "shut_down": np.maximum(-change, 0)}


def _shadow_prices(solution: ResultSeries) -> dict[str, float]:
    """PyPSA's is negative where a maximum binds."""
    table = solution.tables.get("limits")
    dual, marginal = numbers(table, "price"), numbers(table, "marginal_price")
    known = np.nan_to_num(dual if np.isnan(marginal).any() else marginal)
    prices, traces = dict(zip(labels(table, "limit"), known, strict=True)), solution.conversion.traces
    constraints = {name: trace for (section, name), trace in traces.items() if section == "global_constraints"}
    return {name: -trace.scale * prices.get(trace.name, 0.0) for name, trace in constraints.items()}
