"""The RTS-GMLC data set: its areas, its fleet and a span of its day-ahead series."""

import os
from collections.abc import Collection
from datetime import datetime
from math import ceil, inf
from pathlib import Path
from typing import Any

import numpy as np

from distsched.case.hours import HOUR, read_moment
from distsched.errors import InputError
from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import Conversion, Record
from distsched.formats.foreign.network import Branch, merge_into_areas
from distsched.formats.foreign.sheets import Sheet
from distsched.formats.tables.text import word
from distsched.schema.fields import AMOUNT, AMOUNTS, NAME, Series
from distsched.schema.problems import Invalid, show

DEFAULT_HOURS = 24
INVALID = 9999  # the data set's mark for "no data"
ROUNDING_MW = 0.05  # the curves' ends are rounded fractions of the maximum
MOST_SEGMENTS = 10
HEAT = ("Hot", "Warm", "Cold")
CLOCK = ("Year", "Month", "Day", "Period")
THERMAL, RENEWABLE, HYDRO = ("CT", "CC", "STEAM", "NUCLEAR"), ("WIND", "PV", "RTPV", "CSP"), ("HYDRO", "ROR")
GENERATOR_NUMBERS = (
    *("PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Fuel Price $/MMBTU", "VOM"),
    *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "Pump Load MW", "Storage Roundtrip Efficiency", "HR_avg_0"),
    *(heading for heat in HEAT for heading in (f"Start Time {heat} Hr", f"Start Heat {heat} MBTU")),
    *(f"{stem}_{k}" for stem in ("Output_pct", "HR_incr") for k in range(MOST_SEGMENTS + 1)),
)


class DataSet:
    def __init__(self, folder: Path, conversion: Conversion) -> None:
        self.folder, self.conversion = folder, conversion
        self._sheets: dict[Path, tuple[Sheet, range]] = {}
        self._start: datetime | None = None
        pointers = self.sheet("timeseries_pointers.csv", ("Simulation", "Category", "Object", "Parameter", "Data File"))
        columns = (pointers.text(key) for key in ("Simulation", "Category", "Object", "Parameter", "Data File"))
        self.pointers = {
            (word(category), name, word(parameter)): file
            for simulation, category, name, parameter, file in zip(*columns, strict=True)
            if word(simulation) == "day_ahead"
        }

    def sheet(self, name: str, headings: Collection[str]) -> Sheet:
        return Sheet(self.folder / name, headings, self.conversion)

    def records(
        self, name: str, key: str, text: Collection[str], numeric: Collection[str], *, optional: bool = False
    ) -> list[Record]:
        if optional and not os.path.exists(self.folder / name):
            return []
        return self.conversion.records(name, self.sheet(name, (key, *text, *numeric)).by_name(key, numeric))

    def series(self, record: Record, category: str, parameter: str, *names: str) -> Series | None:
        """What a pointer gives for the record, which may go by other `names`. The values are already MW."""
        keys = ((word(category), name, word(parameter)) for name in (record.name, *names))
        key = next((key for key in keys if key in self.pointers), None)
        if key is None:
            return None
        path = self._located(record, self.pointers[key] or "")
        if path not in self._sheets:
            sheet = Sheet(path, CLOCK, self.conversion, head=True)
            self._sheets[path] = sheet, self._span(sheet)
        sheet, rows = self._sheets[path]
        heading = next((name for name in (record.name, *names) if name in sheet.columns), record.name)
        return record.typed(f"{parameter} in {path.name}", sheet.values(heading, rows), AMOUNTS)

    def required(self, record: Record, category: str, parameter: str, *names: str) -> Series:
        series = self.series(record, category, parameter, *names)
        if series is None:
            raise record.refuse(parameter, "timeseries_pointers.csv names no DAY_AHEAD file for it")
        return series

    def _located(self, record: Record, pointer: str) -> Path:
        """Pointers differ from the folders in letter case, and may not lead out of the data set."""
        folder = Path(os.path.abspath(self.folder))
        target = Path(os.path.normpath(folder / pointer.replace("\\", "/")))
        if not target.is_relative_to(folder.parent):
            raise record.refuse("", f"its Data File {show(pointer)} lies outside the data set")
        path = folder.parent
        for part in target.relative_to(folder.parent).parts:
            if not os.path.exists(path / part) and os.path.isdir(path):
                part = next((each for each in sorted(os.listdir(path)) if each.casefold() == part.casefold()), part)
            path /= part
        if not os.path.isfile(path):
            raise record.refuse("", f"its Data File {show(pointer)} does not exist")
        return path

    def _span(self, sheet: Sheet) -> range:
        """The rows of the hours asked for. A fault here would be every unit's, so it ends the reading."""
        conversion, where = self.conversion, f"{self.conversion.problems.source}: {sheet.table.label}"
        with conversion.essential():
            ends = _moments(sheet, where)
            start = self._start = self._start or self._first_hour(ends[0])
            if start < ends[0] or (ends[-1] - start) / HOUR < conversion.hours - 1:
                raise InputError(
                    f"{where}: runs from {ends[0]:%Y-%m-%d %H:%M} to {ends[-1]:%Y-%m-%d %H:%M}, which does not cover "
                    f"{conversion.hours} hours from {start:%Y-%m-%d %H:%M}; change --start or --hours"
                )
            wanted = [start + hour * HOUR for hour in range(conversion.hours)]
            others = {str(month) for month in range(1, 13)} - {str(moment.month) for moment in wanted}
            position = sheet.column("Month").position
            sheet.select(lambda row: len(row) <= position or row[position] not in others)
            moments = _moments(sheet, where)
        first = moments.index(start) if start in moments else len(moments)
        for moment, found in zip(wanted, [*moments[first:], None], strict=False):
            if moment != found:
                raise InputError(f"{where}: the row for {moment:%Y-%m-%d %H:%M} is missing or out of order")
        conversion.case["timestamps"] = [moment.isoformat() for moment in wanted]
        return range(first, first + conversion.hours)

    def _first_hour(self, earliest: datetime) -> datetime:
        options = self.conversion.options
        try:
            start = earliest if options.start is None else read_moment(options.start)
        except Invalid as fault:
            raise InputError(f"--start: {fault}") from None
        if start.tzinfo or start != start.replace(minute=0, second=0, microsecond=0):
            raise InputError(f"--start: {show(options.start)} must be a whole hour, without a time zone")
        if options.start is None or options.hours is None:
            span = f"{self.conversion.hours} hours from {start:%Y-%m-%d %H:%M}"
            self.conversion.note(f"{span} were read; choose others with --start and --hours")
        return start


def _moments(sheet: Sheet, where: str) -> list[datetime]:
    clock = np.column_stack([sheet.values(key) for key in CLOCK])
    if not len(clock):
        raise InputError(f"{where}: has no rows")
    if (periods := clock[:, 3].max()) > 24:
        raise InputError(f"{where}: a step of {1440 / periods:g} minutes, but only hourly steps can be scheduled")
    moments = []
    for number, row in zip(sheet.table.row_numbers, clock.tolist(), strict=True):
        try:
            year, month, day, period = map(int, row)
            moments.append(datetime(year, month, day, period - 1))
        except (ValueError, OverflowError):
            raise InputError(f"{where}, row {number}: Year, Month, Day and Period are not a date and hour") from None
    return moments


def convert_rts_gmlc(folder: Path, conversion: Conversion) -> None:
    with conversion.essential():
        data = DataSet(folder, conversion)
        fleet = data.records("gen.csv", "GEN UID", ("Bus ID", "Unit Type", "Category"), GENERATOR_NUMBERS)
        conversion.set_hours(conversion.options.hours or DEFAULT_HOURS, len(fleet))
        _network(data)
        stores = _stores(data)
        reserves = data.records(
            "reserves.csv",
            "Reserve Product",
            ("Eligible Regions", "Eligible Device SubCategories"),
            ("Timeframe (sec)", "Requirement (MW)"),
            optional=True,
        )
    areas: dict[str, Any] = {name: {} for name in conversion.case["regions"]}
    conversion.each(conversion.records("area", areas), lambda area: _load(area, data))
    spinning: dict[str, Record] = {}
    conversion.each(reserves, lambda product: _reserve(product, data, spinning))
    conversion.each(fleet, lambda unit: _generator(unit, data, stores.get(unit.name), spinning))
    conversion.note("the data has no initial state: any thermal unit may run in hour 1, at any output, without a start")
    if spinning:
        conversion.note("wind and solar hold no spinning reserve here, and pumping counts as reserve")


def _network(data: DataSet) -> None:
    areas = {bus.name: bus.read("Area", NAME) for bus in data.records("bus.csv", "Bus ID", ("Area",), ())}
    branches = [
        Branch(line, line.one_of("From Bus", areas, "bus"), line.one_of("To Bus", areas, "bus"), line.read(key, AMOUNT))
        for name, key, optional in (("branch.csv", "Cont Rating", False), ("dc_branch.csv", "MW Load", True))
        for line in data.records(name, "UID", ("From Bus", "To Bus"), (key,), optional=optional)
    ]
    merge_into_areas(data.conversion, areas, branches)


def _stores(data: DataSet) -> dict[str, Record]:
    """Each unit's head reservoir. A tail row describes the same water again."""
    volumes = ("Max Volume GWh", "Initial Volume GWh")
    rows = data.records("storage.csv", "Storage", ("GEN UID", "position"), volumes, optional=True)
    return {row.read("GEN UID", NAME): row for row in rows if word(row.read("position", NAME, "head")) == "head"}


def _load(area: Record, data: DataSet) -> None:
    data.conversion.add_demand(area.name, data.required(area, "Area", "MW Load"))


def _items(product: Record, key: str) -> list[str]:
    return [item.strip() for item in product.read(key, NAME).strip("()").split(",")]


def _reserve(product: Record, data: DataSet, spinning: dict[str, Record]) -> None:
    regions = data.conversion.case["regions"]
    area, *others = _items(product, "Eligible Regions")
    if not word(product.name).startswith("spin_up") or others or area in spinning:
        product.note("", "is left out; only each area's own spinning reserve is modelled")
        return
    if area not in regions:
        raise product.refuse("Eligible Regions", f"unknown area {show(area)}")
    hourly = data.series(product, "Reserve", "Requirement")
    regions[area]["reserves"] = product.read("Requirement (MW)", AMOUNT) if hourly is None else hourly
    spinning[area] = product


def _generator(unit: Record, data: DataSet, store: Record | None, spinning: dict[str, Record]) -> None:
    unit.values["Unit Type"] = unit.read("Unit Type", NAME).upper()
    kind = unit.one_of("Unit Type", (*THERMAL, *RENEWABLE, *HYDRO, "STORAGE", "SYNC_COND"), "type")
    region = unit.region("Bus ID")
    if kind in THERMAL:
        _thermal(unit, region, spinning.get(region))
    elif kind == "STORAGE":
        _storage(unit, region, store)
    elif kind == "SYNC_COND":
        unit.note("", "gives no real power, and is left out")
    elif kind == "CSP":
        inflow = data.required(unit, "Generator", "Natural_Inflow", *([store.name] if store else []))
        high = np.minimum(inflow, unit.read("PMax MW", AMOUNT))
        unit.add("renewable_generators", region=region, power_output_maximum=high, cost=unit.number("VOM", 0.0))
        unit.note("", "follows its solar inflow; its heat store, minimum output and start costs are left out")
    else:
        high, low = data.required(unit, "Generator", "PMax MW"), data.series(unit, "Generator", "PMin MW")
        limits = {"power_output_minimum": high if low is None and kind == "RTPV" else low, "power_output_maximum": high}
        if kind in HYDRO:
            unit.add("hydro_generators", region=region, **limits, reserve_maximum=0.0)
            unit.note("", "follows its day-ahead series; a reservoir in storage.csv is not used")
        else:
            unit.add("renewable_generators", region=region, **limits, cost=unit.number("VOM", 0.0))


def _thermal(unit: Record, region: str, product: Record | None) -> None:
    low, high = unit.read("PMin MW", AMOUNT), unit.read("PMax MW", AMOUNT)
    units.check_order(unit, "PMin MW", low, "PMax MW", high)
    up, down = (max(ceil(unit.read(key, AMOUNT)), 1) for key in ("Min Up Time Hr", "Min Down Time Hr"))
    per_minute, price = unit.read("Ramp Rate MW/Min", AMOUNT, inf), unit.read("Fuel Price $/MMBTU", AMOUNT)
    reserve = inf
    if product is not None:
        eligible = word(unit.read("Category", NAME)) in map(word, _items(product, "Eligible Device SubCategories"))
        reserve = per_minute * product.read("Timeframe (sec)", AMOUNT) / 60 if eligible else 0.0
    unit.add(
        "thermal_generators",
        region=region,
        power_output_minimum=low,
        power_output_maximum=high,
        piecewise_production=_curve(unit, low, high, price),
        startup=_starts(unit, down, price),
        shutdown_cost=unit.number("Non Fuel Shutdown Cost $", 0.0),
        time_up_minimum=up,
        time_down_minimum=down,
        ramp_up_limit=60 * per_minute,
        ramp_down_limit=60 * per_minute,
        reserve_maximum=reserve,
        unit_on_t0=True,
    )


def _curve(unit: Record, low: float, high: float, price: float) -> list[tuple[float, float]]:
    """Heat rates are Btu per kWh: the average at the first point, and the increment along each segment."""
    levels = [unit.number("Output_pct_0") * high]
    while unit.has(key := f"Output_pct_{len(levels)}") and levels[-1] < high - ROUNDING_MW:
        levels.append(unit.number(key) * high)
    if abs(levels[0] - low) > ROUNDING_MW or abs(levels[-1] - high) > ROUNDING_MW:
        spans = f"{show(levels[0])} to {show(levels[-1])} MW, but the unit from {show(low)} to {show(high)} MW"
        raise unit.refuse("Output_pct_0", f"the heat-rate curve runs from {spans}")
    levels[0], levels[-1] = low, high
    rates = [unit.number("HR_avg_0"), *(unit.number(f"HR_incr_{k}") for k in range(1, len(levels)))]
    fuel = np.cumsum(np.diff(levels, prepend=0.0) * rates) / 1000
    return [(mw, float(heat) * price + mw * unit.number("VOM", 0.0)) for mw, heat in zip(levels, fuel, strict=True)]


def _starts(unit: Record, down: int, price: float) -> list[tuple[int, float]]:
    """A start is hot, warm or cold once the unit has been off for that state's time."""
    heats: dict[int, float] = {}
    for state in HEAT:
        hours, heat = (
            unit.read(key, AMOUNT, INVALID) for key in (f"Start Time {state} Hr", f"Start Heat {state} MBTU")
        )
        if INVALID not in (hours, heat):
            heats[max(ceil(hours), down)] = heat
    if not heats:
        heats[down] = unit.read("Start Heat Cold MBTU", AMOUNT)
        if heats[down] == INVALID:
            raise unit.refuse(
                "Start Heat Cold MBTU", f"is {INVALID}, which marks invalid data, and no other start is valid"
            )
    return [(lag, heat * price + unit.number("Non Fuel Start Cost $", 0.0)) for lag, heat in sorted(heats.items())]


def _storage(unit: Record, region: str, store: Record | None) -> None:
    if store is None:
        raise unit.refuse("", "storage.csv has no head row for it")
    size, initial = (1000 * store.read(key, AMOUNT) for key in ("Max Volume GWh", "Initial Volume GWh"))
    percent = unit.number("Storage Roundtrip Efficiency")
    if not 1 < percent <= 100:
        raise unit.refuse("Storage Roundtrip Efficiency", f"{show(percent)} is not a percentage, as 85 is")
    fields: dict[str, Any] = {
        "generation_maximum": unit.read("PMax MW", AMOUNT),
        "pumping_maximum": unit.read("Pump Load MW", AMOUNT),
    }
    units.add_storage(
        unit, units.Levels(0.0, size, initial, initial, initial), percent / 100, 1.0, region=region, **fields
    )
    unit.note("", f"can deliver {size:g} MWh, and starts and ends with {initial:g}")
