"""A PyPSA network, in memory or in its files, as plain values. Only netCDF needs PyPSA itself."""

import logging
import os
import warnings
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from distsched.errors import InputError
from distsched.formats.files import MOST_BYTES, too_large
from distsched.formats.foreign import pypsa_attributes as attributes
from distsched.formats.foreign.conversion import Conversion
from distsched.formats.foreign.sheets import Sheet
from distsched.formats.tables.times import read_hours
from distsched.schema.problems import show, suggest

WEIGHTINGS = ("objective", "stores", "generators", "weightings")
INDEX_HEADINGS = ("", "snapshot", "name")
PLANNING = "a network with investment periods or scenarios cannot be modelled; take one period of one scenario"


@dataclass
class Network:
    """`members` is by list name, member and attribute. A series has replaced its static value; defaults are absent."""

    hours: int = 1
    timestamps: list[Any] | None = None
    weightings: dict[str, np.ndarray] = field(default_factory=dict)
    members: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)


def load_pypsa(source: Any, conversion: Conversion) -> Network:
    with conversion.essential():
        if not isinstance(source, Path):
            return _from_object(source, conversion)
        network = _from_csv(source, conversion) if source.is_dir() else _from_object(_netcdf(source), conversion)
    return network


def _netcdf(path: Path) -> Any:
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
                network = pypsa.Network()
                network.import_from_netcdf(data)
                return network
    except InputError:
        raise
    except Exception as error:  # the libraries beneath raise whatever the damage happens to cause
        raise InputError(f"{path}: is not a PyPSA network in netCDF ({type(error).__name__}: {error})") from None
    finally:
        logger.setLevel(level)


def _from_object(source: Any, conversion: Conversion) -> Network:
    if source.has_periods or source.has_scenarios:
        raise InputError(f"{conversion.problems.source}: {PLANNING}")
    snapshots = source.snapshots
    network = Network(
        len(snapshots), weightings={key: np.asarray(w, float) for key, w in source.snapshot_weightings.items()}
    )
    if all(isinstance(snapshot, datetime) for snapshot in snapshots):
        network.timestamps = [snapshot.isoformat() for snapshot in snapshots]
    for name in attributes.COMPONENTS:
        try:
            component = source.components[name]
        except (KeyError, AttributeError):  # of a later PyPSA than the one installed
            continue
        network.members[name] = _members(component, snapshots, conversion)
    return network


def _members(component: Any, snapshots: Any, conversion: Conversion) -> dict[str, dict[str, Any]]:
    static, defaults = component.static, component.defaults["default"]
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
        for name, column in frame.reindex(snapshots).items():
            if str(name) in members:
                members[str(name)][key] = column.to_numpy(float) if column.dtype.kind in "fiub" else column.tolist()
    for key, frame in getattr(component, "piecewise", {}).items():
        for name in frame.columns.unique(0) if not frame.empty else ():
            members.get(str(name), {})[f"{key}{attributes.PIECEWISE}"] = True
    return members


def _from_csv(folder: Path, conversion: Conversion) -> Network:
    files = sorted(name for name in os.listdir(folder) if name.endswith(".csv"))
    network = Network()
    if "scenarios.csv" in files:
        raise InputError(f"{folder}: {PLANNING}")
    if "snapshots.csv" in files:
        _snapshots(Sheet(folder / "snapshots.csv", ("snapshot", "name", *WEIGHTINGS), conversion), network, conversion)
    for component in attributes.COMPONENTS:
        with conversion.attempt():
            members = {}
            if f"{component}.csv" in files:
                sheet = Sheet(folder / f"{component}.csv", ("name", *attributes.KNOWN), conversion)
                index = "name" if "name" in sheet.columns else next(iter(sheet.columns), "name")
                members = sheet.by_name(index, attributes.NUMBERS, attributes.FLAGS)
            network.members[component] = members
            for name in files:
                key = name.removeprefix(f"{component}-").removesuffix(".csv")
                if not name.startswith(f"{component}-") or attributes.is_output(key):
                    continue
                if key.endswith("-pw"):
                    conversion.problems.add_at(name, attributes.NO_PIECEWISE)
                elif key not in attributes.NUMBERS:
                    conversion.note(f"{name} was not read")
                else:
                    _series(Sheet(folder / name, (*members, "snapshot"), conversion), key, members, network, conversion)
    return network


def _moments(sheet: Sheet, heading: str, conversion: Conversion) -> list[str] | None:
    """Checks that numbered or dated snapshots are consecutive hours. Others are only labels."""
    column = sheet.column(heading)
    if not len(sheet) or not any(character.isdigit() for character in str(column.cells[0])[:5]):
        return None
    hours = read_hours(sheet.table, {"timestamp": column}, sheet.numbers, conversion.options.date_order, sheet.problems)
    return None if hours.moments is None else [moment.isoformat() for moment in hours.moments]


def _snapshots(sheet: Sheet, network: Network, conversion: Conversion) -> None:
    if "period" in sheet.columns:
        raise sheet.refuse(sheet.table.label, PLANNING)
    heading = next((each for each in ("snapshot", "name", "") if each in sheet.columns), "snapshot")
    network.hours = len(sheet)
    network.timestamps = _moments(sheet, heading, conversion)
    network.weightings = {key: sheet.values(key) for key in WEIGHTINGS if key in sheet.columns}


def _series(
    sheet: Sheet, key: str, members: dict[str, dict[str, Any]], network: Network, conversion: Conversion
) -> None:
    """The first column numbers or names the snapshots."""
    if len(sheet) != network.hours:
        raise sheet.refuse(sheet.table.label, f"has {len(sheet)} rows, but there are {network.hours} snapshots")
    index, *names = sheet.columns
    if index in members and index not in INDEX_HEADINGS:
        names.insert(0, index)
    elif (moments := _moments(sheet, index, conversion)) and network.timestamps not in (None, moments):
        raise sheet.refuse(sheet.table.label, f"starts at {moments[0]}, which is not the first snapshot")
    for name in names:
        if name not in members:
            raise sheet.refuse(sheet.table.label, f"unknown name {show(name)}{suggest(name, members)}")
        members[name][key] = sheet.values(name)
