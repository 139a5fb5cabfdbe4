"""A result as one workbook: a summary, totals, and a sheet of periods by units, regions or lines for each series."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distsched.formats.spreadsheet import MOST_COLUMNS, MOST_ROWS, Cell, Worksheet, workbook_bytes
from distsched.result import Record
from distsched.result.arrays import SeriesTable, count_periods, labels, numbers
from distsched.result.headline import TOTALS, TOTALS_TABLES, cost_parts, settlement_rows, totals, verdict
from distsched.result.price_kinds import PRICE_KINDS
from distsched.result.scenarios import SCENARIO, ByScenario, expected, has_scenarios, stated_scenarios
from distsched.result.series import series_table
from distsched.result.technology import COLUMNS, EARNINGS, by_technology, capacity_factor

MOST_CELLS = 10_000_000  # of one sheet; a spreadsheet program needs gigabytes to open more


class SeriesSheet(NamedTuple):
    """A sheet with a row for each period. With several columns of the table, headings say which is which."""

    sheet: str
    table: str
    key: str
    columns: Mapping[str, str]


PRICES = ("energy price", "reserve price", "marginal energy price", "marginal reserve price")
BALANCE = ("demand", "curtailed", "unserved", "surplus")
WATER = {"volume_hm3": "volume, hm³", "discharge_m3s": "discharge, m³/s", "spill_m3s": "spill, m³/s"}
PRODUCTS = {"price": "price", "requirement_mw": "requirement, MW", "shortfall_mw": "shortfall, MW"}
PRODUCTS |= {"marginal_price": "marginal price"}
SERIES = (
    SeriesSheet("Output, MW", "schedule", "unit", {"power_mw": ""}),
    SeriesSheet("Commitment", "schedule", "unit", {"on": ""}),
    SeriesSheet("Marginal prices", "prices", "region", {words.replace(" ", "_"): words for words in PRICES[2:]}),
    SeriesSheet("Prices", "prices", "region", {words.replace(" ", "_"): words for words in PRICES}),
    SeriesSheet("Balance, MW", "balance", "region", {f"{word}_mw": word for word in BALANCE}),
    SeriesSheet("Storage", "storage", "unit", {"pond_mwh": "level, MWh", "water_value": "water value"}),
    SeriesSheet("Reservoirs", "reservoirs", "unit", WATER | {"water_value": "water value"}),
    SeriesSheet("Waterways", "waterways", "waterway", {"flow_m3s": "flow, m³/s", "pumping_mw": "pumping, MW"}),
    SeriesSheet("Flows, MW", "flows", "line", {"flow_mw": ""}),
    SeriesSheet("Marginal bus prices", "buses", "bus", {"marginal_energy_price": ""}),
    SeriesSheet("Bus prices", "buses", "bus", {"energy_price": ""}),
    SeriesSheet("Day-ahead output, MW", "day_ahead", "unit", {"power_mw": ""}),
    SeriesSheet(
        "Day-ahead prices", "day_ahead_prices", "region", {each.replace(" ", "_"): each for each in PRICES[:2]}
    ),
    SeriesSheet("Reserve products", "products", "product", PRODUCTS),
)
LISTS = {  # tables that go in row by row
    **{"units": "Units", "years": "Years", "months": "Months", "unit_months": "Units by month"},
    **{"limits": "Limits", "congestion": "Binding limits", "rents": "Rents", "settlement": "Two settlements"},
}
SUMMARY_LABELS = TOTALS | {"mean_price": "Average price, per MWh"}
KINDS_OF_PRICE = (
    "A price, revenue, profit or rent is at marginal prices where its sheet or heading says marginal. "
    "Any other, such as those of the sheet Bus prices, is at the multipliers."
)
HEADINGS = {"co2_t": "CO2, t", "share": "Share of generation", "make_whole": "Make-whole"}
AFTER_CAPACITY_FACTOR = ("marginal_", "make_whole", "fuel", "carbon_")  # so that no older column of Units moves
ENDINGS = {"_mwh": ", MWh", "_mw": ", MW"}


def _heading(column: str) -> str:
    ending = next((ending for ending in ENDINGS if column.endswith(ending)), "")
    return HEADINGS.get(column) or column.removesuffix(ending).replace("_", " ").capitalize() + ENDINGS.get(ending, "")


def _room(result: Record, series: SeriesSheet) -> tuple[int, int]:
    """How many of the table's names the sheet has room for, and how many there are."""
    periods = count_periods(result) * (len(stated_scenarios(result)) or 1)
    count = len(result.tables.data[series.table]) // periods if series.table in result.tables else 0
    columns = min(MOST_COLUMNS - 2 - has_scenarios(result), MOST_CELLS // periods) if periods < MOST_ROWS else 0
    return min(count, columns // len(series.columns)), count


def _most_rows(table: pa.Table) -> int:
    return min(MOST_ROWS - 1, MOST_CELLS // max(table.num_columns, 1))


def left_out(result: Record) -> list[str]:
    """What does not fit into the workbook, in sentences."""
    sizes = [(each.sheet, each.table, f"{each.key} names", *_room(result, each)) for each in SERIES]
    sizes += [(LISTS[name], name, "rows", _most_rows(table), len(table)) for name, table in _lists(result)]
    return [
        f"The sheet '{sheet}' has room for only the first {room:,} of {count:,} {what}; {table}.parquet has them all."
        for sheet, table, what, room, count in sizes
        if room < count
    ]


def _lists(result: Record) -> list[tuple[str, pa.Table]]:
    return [(name, result.tables[name]) for name in LISTS if len(result.tables.get(name, ()))]


def _summary(result: Record, mean: Record) -> Worksheet:
    _, head, text = verdict(result)
    total = totals(mean) if result.cost is not None else {}
    rows: list[tuple[str, Cell]] = [
        ("Case", result.summary.get("case_name")),
        ("Status", head),
        ("Verdict", text),
        *(("Approximated", line) for line in result.summary.get("approximations") or ()),
        *(("Left out", line) for line in left_out(result)),
        *(("Message", line) for line in result.messages),
        ("Scenarios", len(stated_scenarios(result)) or None),
        ("Figures below", "Expected over the scenarios" if has_scenarios(result) else None),
        ("Profit", result.summary.get("profit")),
        ("Cost", result.cost),
        *((f"  {label}", value) for label, value in cost_parts(result).items()),
        ("Lower bound", result.lower_bound),
        ("Gap, %", None if result.gap is None else 100 * result.gap),
        ("Kinds of price", KINDS_OF_PRICE if "prices" in result.tables else None),
        *((label, total[key]) for key, label in SUMMARY_LABELS.items() if np.isfinite(total.get(key, np.nan))),
        *(
            (f"{label}, at {kind.plural}", value)
            for kind in PRICE_KINDS
            for label, value in settlement_rows(mean, kind).items()
        ),
        ("Periods", count_periods(result)),
        ("Minutes in a period", result.period_minutes),
        ("First period starts", result.timestamps[0] if result.timestamps else None),
        ("Seconds to solve", result.seconds),
        *(("Note", line) for line in result.summary.get("notes") or ()),
    ]
    return Worksheet("Summary", ("distsched result", ""), [row for row in rows if row[1] is not None], widths=(42, 18))


def _list_sheet(name: str, columns: Mapping[str, np.ndarray], order: np.ndarray) -> Worksheet:
    kept = {key: row for key, row in columns.items() if (any(row) if row.dtype == object else np.isfinite(row).any())}
    rows = list(zip(*(values[order].tolist() for values in kept.values()), strict=True))
    return Worksheet(name, [_heading(key) for key in kept], rows, widths=(24,))


def _scenario_sheet(stated: Mapping[str, Mapping[str, Any]]) -> Worksheet:
    columns = {SCENARIO: np.array(list(stated), dtype=object)}
    columns |= {key: np.array([each.get(key) for each in stated.values()], float) for key in ("probability", "cost")}
    for group, ending in (("costs", "_cost"), ("shortfalls", "")):
        parts = [each.get(group) or {} for each in stated.values()]
        for key in parts[0]:
            heading = "reserve_shortfall_mwh" if key == "reserve_mwh" else key + ending
            columns[heading] = np.array([part.get(key) for part in parts], float)
    return _list_sheet("Scenarios", columns, np.arange(len(stated)))


def _list_sheets(result: Record, mean: Record) -> Iterator[Worksheet]:
    if stated := stated_scenarios(result):
        yield _scenario_sheet(stated)
    technologies, sums = by_technology(mean)
    if technologies:
        columns = {"technology": np.array([each.name for each in technologies], dtype=object)}
        columns |= {key: sums[key] for key, _, _ in COLUMNS} | {key: sums[key] for key in EARNINGS}
        yield _list_sheet("Technologies", columns, np.argsort(-sums["energy_mwh"], kind="stable"))
    for name, table in _lists(result):
        table = table.slice(0, _most_rows(table))
        columns = {}
        for field in sorted(table.schema, key=lambda field: field.name not in (SCENARIO, "unit", "limit", "line")):
            if not pa.types.is_timestamp(field.type):
                columns[field.name] = (numbers if pa.types.is_primitive(field.type) else labels)(table, field.name)
        order = np.arange(len(table))
        if name == "units":
            energy = numbers(table, "energy_mwh")
            added = {key: columns.pop(key) for key in list(columns) if key.startswith(AFTER_CAPACITY_FACTOR)}
            columns |= {"capacity_factor": capacity_factor(result, energy, numbers(table, "capacity_mw")), **added}
            order = np.argsort(-energy, kind="stable")
        yield _list_sheet(LISTS[name], columns, order)


def _series_sheets(result: Record) -> Iterator[Worksheet]:
    periods = count_periods(result)
    times: dict[str, list[Cell]] = {"Period": list(range(1, periods + 1))}
    if result.timestamps:  # a cell holds no offset, so these are clock times
        times["Start"] = [datetime.fromisoformat(stamp).replace(tzinfo=None) for stamp in result.timestamps]
    rows, widths, each = list(zip(*times.values(), strict=True)), (8, 17)[: len(times)], None
    if has_scenarios(result):  # one below another
        each = ByScenario(result)
        times, rows, widths = {"Scenario": []} | times, [(name, *row) for name in each for row in rows], (17, *widths)
    for series in SERIES:
        room, _ = _room(result, series)
        parts = [result] if each is None else (each.only(name, [series.table]) for name in each)
        tables = [series_table(part, series.table, series.key) for part in parts]
        table = tables[0]
        columns = {name: words for name, words in series.columns.items() if any(name in one for one in tables)}
        if not room or not columns:
            continue
        repeats = Counter(table.names)  # units of different kinds may share a name
        kinds = zip(table.names[:room], table.labels("kind", range(room)), strict=True)
        names = [f"{name} ({kind})" if repeats[name] > 1 else name for name, kind in kinds]
        headings = [f"{name}: {words}" if words else name for words in columns.values() for name in names]
        blocks = [_block(one, columns, room) for one in tables]
        yield Worksheet(series.sheet, [*times, *headings], rows, np.hstack(blocks) if blocks[1:] else blocks[0], widths)


def _block(table: SeriesTable, columns: Iterable[str], room: int) -> np.ndarray:
    parts = [table.flags(name, slice(room)) if name == "on" else table.matrix(name)[:room] for name in columns]
    return parts[0] if len(parts) == 1 else np.vstack(parts)


def result_workbook(result: Record) -> bytes:
    mean = expected(result, TOTALS_TABLES)
    return workbook_bytes([_summary(result, mean), *_list_sheets(result, mean), *_series_sheets(result)])
