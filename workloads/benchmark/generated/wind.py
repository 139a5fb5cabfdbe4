"""RTS-GMLC as it is operated: with quick turbines and priced shortfalls, and its wind as forecast or as it blew."""

from pathlib import Path

import numpy as np

from workloads.benchmark.generated.invented import Plain
from workloads.benchmark.generated.rts import rts

HOURS = 8784
PRICES = {"unserved_energy_cost": 5000, "surplus_energy_cost": 500, "reserve_shortfall_cost": 1000}  # invented


def operated(
    data: Path,
    day: int = 26,
    hours: int = 168,
    buses: int = 0,
    minutes: int = 60,
    actual: int = 0,
    scenarios: int = 0,
    apart: int = 1,
) -> Plain:
    """With `actual`, the real-time wind. An hourly scenario adds the forecast's errors of `apart` more days later."""
    case, span = rts(data, day, hours, buses=buses, minutes=minutes), slice(24 * day, 24 * day + hours)
    for name, unit in case["thermal_generators"].items():
        unit["quick_start"] = int("_CT_" in name)
    forecast, real = _wind(data, "DAY_AHEAD", 60), _wind(data, "REAL_TIME", minutes)
    for farm, mw in real.items() if actual else ():
        blew = mw[span.start * 60 // minutes : span.stop * 60 // minutes]
        case["renewable_generators"][farm]["power_output_maximum"] = blew.round(2).tolist()

    def scenario(days: int) -> Plain:
        farms = {}
        for farm, mw in forecast.items():
            error = np.roll(real[farm] - mw, -24 * days)[span]
            farms[farm] = {"power_output_maximum": (mw[span] + error).clip(0, real[farm].max()).round(2).tolist()}
        return {"renewable_generators": farms}

    case.update(PRICES)
    return case | ({"scenarios": {f"s{k}": scenario(k * apart) for k in range(1, scenarios + 1)}} if scenarios else {})


def _wind(data: Path, stage: str, minutes: int) -> dict[str, np.ndarray]:
    """Each farm's mean MW in every period of the year."""
    file = data / "rts-gmlc" / "timeseries_data_files" / "WIND" / f"{stage}_wind.csv"
    headings, *rows = file.read_text(encoding="utf-8").splitlines()
    table = np.loadtxt(rows, delimiter=",")[:, 4:]
    means = table.reshape(HOURS * 60 // minutes, -1, table.shape[1]).mean(axis=1)
    return dict(zip(headings.split(",")[4:], means.T, strict=True))
