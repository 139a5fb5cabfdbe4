"""A PyPSA network, in memory or in its files, as plain values. Only netCDF needs PyPSA itself."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from distsched.case.frames import SCENARIO
from distsched.errors import InputError
from distsched.formats.files import MOST_BYTES, too_large
from distsched.formats.foreign.conversion import Conversion
from distsched.formats.foreign.pypsa import attributes
from distsched.formats.foreign.sheets import ForeignSheet
from distsched.formats.tables.grid import CellGrid
from distsched.schema.problems import show, suggest

WEIGHTINGS = ("objective", "stores", "generators", "weightings")
INDEX_HEADINGS = ("", "snapshot", "name")
SHORT_SHEET_NAMES = {
    "storage_units-soc_set": "storage_units-state_of_charge_set",
    "storage_units-eff_dispatch": "storage_units-efficiency_dispatch",
}
LATEST_RELEASE = (1, 4)  # whose rules are known here
PLANNING = "a network with investment periods cannot be modelled; take one period"
NO_RISK = "a risk preference cannot be modelled: the expected cost is minimised"


@dataclass
class PlainNetwork:
    """`members` is by list name, member and attribute. A series has replaced its static value; defaults are absent."""

    release: tuple[int, int] = LATEST_RELEASE  # of the PyPSA that wrote it
    periods: int = 1
    moments: list[datetime] | None = None  # unless the snapshots are only labels
    weightings: dict[str, np.ndarray] = field(default_factory=dict)
    members: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    scenarios: dict[str, tuple[float, "PlainNetwork"]] = field(default_factory=dict)  # with weights, instead of members


def load_pypsa(source: Any, conversion: Conversion) -> PlainNetwork:
    with conversion.essential():
        if not isinstance(source, Path):
            return _from_object(source, conversion, _release(sys.modules["pypsa"].__version__))
        if source.is_dir():
            files = {name.removesuffix(".csv"): source / name for name in os.listdir(source) if name.endswith(".csv")}
            network = _from_tables(files, conversion)
        elif source.suffix.lower() in (".xlsx", ".xlsm"):
            network = _from_tables(_sheets(source), conversion)
        else:
            loaded, version = _netcdf(source)
            network = _from_object(loaded, conversion, _release(version))
    return network


def _release(version: Any) -> tuple[int, int]:
    match = re.match(r"v?(\d{1,4})\.(\d{1,4})", str(version))
    return (int(match[1]), int(match[2])) if match else LATEST_RELEASE


def _netcdf(path: Path) -> tuple[Any, str | None]:
    """The Network, and the version of PyPSA that saved it."""
    try:
        import pypsa
        import xarray
    except ImportError:
        raise InputError(f"{path}: reading PyPSA's netCDF needs PyPSA: pip install 'distsched[pypsa]'") from None
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        # Left to itself, PyPSA asks GitHub for its latest version whenever it loads a file.
        with warnings.catch_warnings(), pypsa.option_context("general.allow_network_requests", False):
            warnings.simplefilter("ignore")
            with xarray.open_dataset(path.resolve(), engine="netcdf4") as data:
                if data.nbytes > MOST_BYTES:
                    raise too_large(path)
                network, version = pypsa.Network(), data.attrs.get("network_pypsa_version")
                network.import_from_netcdf(data)
                return network, version
    except InputError:
        raise
    except Exception as error:  # the libraries beneath raise whatever the damage happens to cause
        raise InputError(f"{path}: is not a PyPSA network in netCDF ({type(error).__name__}: {error})") from None
    finally:
        logger.setLevel(level)


def _from_object(source: Any, conversion: Conversion, release: tuple[int, int]) -> PlainNetwork:
    if source.has_periods or (getattr(source, "risk_preference", None) or {}).get("omega"):
        raise InputError(f"{conversion.problems.source}: {PLANNING if source.has_periods else NO_RISK}")
    snapshots = source.snapshots
    network = PlainNetwork(release, len(snapshots))
    network.weightings = {key: np.asarray(weights, float) for key, weights in source.snapshot_weightings.items()}
    if all(isinstance(snapshot, datetime) for snapshot in snapshots):
        network.moments = list(snapshots)
    components = {}
    for name in attributes.COMPONENTS:
        with suppress(KeyError, AttributeError):  # of a later PyPSA than the one installed
            components[name] = source.components[name]

    def of(scenario: Any) -> PlainNetwork:
        members = {name: _members(each, snapshots, scenario, conversion) for name, each in components.items()}
        return replace(network, members=members)

    if not source.has_scenarios:
        return of(None)
    weights = source.scenario_weightings["weight"].items()
    return replace(network, scenarios={str(name): (float(weight), of(name)) for name, weight in weights})


def _within(frame: Any, scenario: Any) -> Any:
    """A scenario's rows, under the names of their members."""
    if SCENARIO not in frame.index.names:
        return frame
    return frame[frame.index.get_level_values(SCENARIO) == scenario].droplevel(SCENARIO)


def _members(component: Any, snapshots: Any, scenario: Any, conversion: Conversion) -> dict[str, dict[str, Any]]:
    static, defaults = _within(component.static, scenario), component.defaults["default"]
    members: dict[str, dict[str, Any]] = {str(name): {} for name in static.index}
    if len(members) < len(static):
        conversion.problems.add((component.list_name,), "a name is used twice")
        return {}
    for key, column in static.items():
        for values, value in zip(members.values(), column.tolist(), strict=True):
            if isinstance(value, str | int | float) and value == value and value not in ("", defaults.get(key)):
                values[str(key)] = value
    for key, frame in component.dynamic.items():
        if frame.empty or attributes.is_output(key):
            continue
        for name, column in (frame if scenario is None else _within(frame.T, scenario).T).reindex(snapshots).items():
            if str(name) in members:
                members[str(name)][key] = column.to_numpy(float) if column.dtype.kind in "fiub" else column.tolist()
    for key, frame in getattr(component, "piecewise", {}).items():
        for name in () if frame.empty or key in attributes.NO_BEARING else _within(frame.T, scenario).index.unique(0):
            members.get(str(name), {})[f"{key}{attributes.PIECEWISE}"] = True
    return members


def _sheets(path: Path) -> dict[str, CellGrid]:
    from distsched.formats.tables.workbook import read_workbook

    def is_input(name: str) -> bool:
        component, _, key = name.partition("-")
        return component in (*attributes.COMPONENTS, "network", "snapshots") and not attributes.is_output(key)

    return {SHORT_SHEET_NAMES.get(name, name): grid for name, grid in read_workbook(path, is_input).items()}


def _from_tables(tables: Mapping[str, Path | CellGrid], conversion: Conversion) -> PlainNetwork:
    """A CSV folder or a workbook, whose tables PyPSA names and lays out alike."""

    def sheet(name: str, headings: Iterable[str]) -> ForeignSheet:
        return ForeignSheet(tables[name], headings, conversion)

    if "scenarios" in tables:
        raise InputError(f"{conversion.problems.source}: PyPSA's scenarios are read only from a Network or netCDF")
    network = PlainNetwork()
    if "network" in tables and (about := sheet("network", ("name", "pypsa_version")).rows(())):
        network.release = _release(about[0].get("pypsa_version"))
    if "snapshots" in tables:
        _snapshots(sheet("snapshots", ("snapshot", "name", *WEIGHTINGS)), network)
    for component in attributes.COMPONENTS:
        with conversion.attempt():
            members = network.members[component] = {}
            if component in tables:
                members |= _static(sheet(component, ("name", *attributes.KNOWN)), component, network)
            for name, table in sorted(tables.items()):
                owner, _, key = name.partition("-")
                if owner != component or not key or attributes.is_output(key):
                    continue
                label = table.name if isinstance(table, Path) else table.label
                if key.endswith("-pw") and not key.startswith("capital_cost"):
                    conversion.problems.add_at(label, attributes.NO_PIECEWISE)
                elif key in attributes.NUMBERS:
                    _series(sheet(name, (*members, "snapshot")), key, members, network)
                elif key not in attributes.NO_BEARING:
                    conversion.note(f"{label} was not read")
    return network


def _static(sheet: ForeignSheet, component: str, network: PlainNetwork) -> dict[str, dict[str, Any]]:
    index = "name" if "name" in sheet.columns else next(iter(sheet.columns), "name")
    numeric = set(attributes.NUMBERS)
    if component == "carriers":  # a global constraint may weigh them by a column of the user's own
        numeric.update(each.get("carrier_attribute", "") for each in network.members["global_constraints"].values())
    return sheet.by_name(index, numeric - {index}, attributes.FLAGS)


def _snapshots(sheet: ForeignSheet, network: PlainNetwork) -> None:
    if "period" in sheet.columns:
        raise sheet.refuse(sheet.table.label, PLANNING)
    network.periods = len(sheet)
    network.moments = sheet.moments(next((each for each in ("snapshot", "name", "") if each in sheet.columns), "name"))
    if "weightings" in sheet.columns:  # as early releases wrote them
        network.weightings = dict.fromkeys(WEIGHTINGS[:3], sheet.values("weightings"))
    network.weightings |= {key: sheet.values(key) for key in WEIGHTINGS[:3] if key in sheet.columns}


def _series(sheet: ForeignSheet, key: str, members: dict[str, dict[str, Any]], network: PlainNetwork) -> None:
    """The first column numbers or names the snapshots. PyPSA takes the rows in their order, whatever it says."""
    if len(sheet) != network.periods:
        raise sheet.refuse(sheet.table.label, f"has {len(sheet)} rows, but there are {network.periods} snapshots")
    index, *names = sheet.columns
    if index in members and index not in INDEX_HEADINGS:
        names.insert(0, index)
    elif network.moments and (moments := sheet.moments(index)):
        for row, (moment, snapshot) in enumerate(zip(moments, network.moments, strict=True)):
            if moment != snapshot:
                raise sheet.refuse(sheet.table.at(row), f"is for {moment}, but that snapshot is {snapshot}")
    for name in names:
        if name not in members:
            raise sheet.refuse(sheet.table.label, f"unknown name {show(name)}{suggest(name, members)}")
        members[name][key] = sheet.values(name)
