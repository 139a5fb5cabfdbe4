"""The tables of a result. In each, the hours of one unit, line or region are together, in the case's order."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.case.model import units_by_kind
from distsched.common.columns import column, table, text
from distsched.common.outcome import STORAGE_STATES, Outcome, Prices, Progress, Schedule
from distsched.verify import TOLERANCE, Verification


def _hourly(case: Case, members: Collection[Any], field: str) -> np.ndarray:
    values = np.empty((len(members), case.time_periods))
    for row, member in zip(values, members, strict=True):
        row[:] = getattr(member, field)
    return values


def _timestamps(stamps: Sequence[str], copies: int) -> pa.Array:
    """Clock times stay as they are. Times with an offset keep it, or are in UTC if it changes on the way."""
    moments = [datetime.fromisoformat(stamp) for stamp in stamps]
    offsets = {moment.strftime("%z") for moment in moments}
    offset = offsets.pop() if len(offsets) == 1 else "+0000"
    zone = None if not offset else "UTC" if offset == "+0000" or len(offset) > 5 else f"{offset[:3]}:{offset[3:]}"
    ticks = [round(1000 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) for moment in moments]
    return column(np.tile(np.array(ticks, dtype=np.int64), copies)).view(pa.timestamp("ms", zone))


def _by_hour(case: Case, keys: Mapping[str, Iterable[str]], **values: np.ndarray) -> pa.Table:
    """A row for each key and hour. Every value is an array [key, hour]."""
    hours = case.time_periods
    columns = {name: text(list(labels), hours) for name, labels in keys.items()}
    count = len(next(iter(columns.values()))) // hours
    columns["period"] = np.tile(np.arange(1, hours + 1, dtype=np.int32), count)
    if case.timestamps is not None:
        columns["timestamp"] = _timestamps(case.timestamps, count)
    return table(columns | {name: np.broadcast_to(value, (count, hours)) for name, value in values.items()})


def schedule_table(case: Case, schedule: Schedule, checked: Verification) -> pa.Table:
    kinds = {kind: units for kind, units in units_by_kind(case).items() if kind != "reservoir"}
    keys = {
        "kind": [kind for kind, units in kinds.items() for _ in units],
        "unit": [name for units in kinds.values() for name in units],
        "region": [unit.region for units in kinds.values() for unit in units.values()],
    }
    return _by_hour(
        case,
        keys,
        on=np.vstack([schedule.on > 0, schedule.renewable > TOLERANCE, schedule.hydro > TOLERANCE, checked.state > 0]),
        power_mw=np.vstack([getattr(schedule, kind) for kind in kinds], dtype=float) + 0.0,  # -0.0 becomes 0.0
        reserve_mw=np.vstack([getattr(checked, kind).reserve for kind in kinds]),
    )


def storage_table(case: Case, checked: Verification, water_value: np.ndarray | None) -> pa.Table:
    plants = case.pumped_storage.values()
    return _by_hour(
        case,
        {"unit": case.pumped_storage, "region": (plant.region for plant in plants)},
        state=np.array(STORAGE_STATES)[checked.state],
        pond_mwh=checked.pond,
        water_value=np.array(np.nan) if water_value is None else water_value,
        machines=checked.machines.astype(np.int32),
        pond_minimum_mwh=_hourly(case, plants, "pond_minimum"),
        pond_maximum_mwh=_hourly(case, plants, "pond_maximum"),
    )


def flows_table(case: Case, schedule: Schedule) -> pa.Table:
    lines = case.tie_lines.values()
    ends = {end: [getattr(line, end) for line in lines] for end in ("from_region", "to_region")}
    return _by_hour(
        case,
        {"line": case.tie_lines, **ends},
        flow_mw=schedule.flow + 0.0,
        capacity_mw=_hourly(case, lines, "capacity"),
        capacity_reverse_mw=_hourly(case, lines, "capacity_reverse"),
    )


def prices_table(case: Case, outcome: Outcome) -> pa.Table:
    unknown = Prices(*[np.array(np.nan)] * 3)
    dual, marginal = outcome.prices or unknown, outcome.marginal_prices or unknown
    return _by_hour(
        case,
        {"region": case.regions},
        energy_price=dual.energy,
        reserve_price=dual.reserve + dual.system_reserve,
        regional_reserve_price=dual.reserve,
        system_reserve_price=dual.system_reserve,
        marginal_energy_price=marginal.energy,
        marginal_reserve_price=marginal.reserve + marginal.system_reserve,
    )


def balance_table(case: Case, schedule: Schedule | None, checked: Verification | None) -> pa.Table:
    columns = {
        "demand_mw": _hourly(case, case.regions.values(), "demand"),
        "reserve_requirement_mw": _hourly(case, case.regions.values(), "reserves"),
        "system_reserve_requirement_mw": _hourly(case, [case], "reserves"),
    }
    if schedule is not None and checked is not None:
        renewables = case.renewable_generators.values()
        unused = _hourly(case, renewables, "power_output_maximum") - schedule.renewable
        unused[unused <= TOLERANCE] = 0.0
        homes = np.array([unit.region for unit in renewables], dtype=object)
        columns |= {
            "unserved_mw": checked.unserved,
            "surplus_mw": checked.surplus,
            "reserve_shortfall_mw": checked.reserve_shortfall,
            "system_reserve_shortfall_mw": checked.system_reserve_shortfall,
            "curtailed_mw": np.array([unused[homes == region].sum(axis=0) for region in case.regions]),
        }
    return _by_hour(case, {"region": case.regions}, **columns)


def history_table(steps: Sequence[Progress]) -> pa.Table:
    types = {"seconds": float, "iterations": int, "lower_bound": float, "cost": float}
    numbers: dict[str, np.ndarray] = {
        name: np.array([getattr(step, name) for step in steps], dtype=kind) for name, kind in types.items()
    }
    return table({"phase": [step.phase for step in steps], **numbers})
