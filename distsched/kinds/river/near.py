"""Rivers near a rough schedule, where planes need no rows.

A linear program with a row for each plane is some forty times slower than one with power curves. So each reservoir is
kept within a band around a rough schedule, and its plant gets the curve that holds at the band's worst volume and
spill. That only ever understates what the plant can do.
"""

from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.kinds.river.arrays import Rivers
from distsched.kinds.river.cutting import volumes

AT_REST = 1e-5  # MW: planes that allow no more at no discharge, and no less, make a curve from (0, 0)


def near(rivers: Rivers, outflow: np.ndarray, width: float) -> Rivers:
    """A small plant's band is wider for its size: it costs as little, and leaves room to start and stop."""
    details, planes, units, most = rivers.details.copy(), rivers.planes, rivers.units, rivers.periods["power_high"]
    loss = width * settings.HEAD_LOSS * np.sqrt(most * most.sum(axis=0) / np.count_nonzero(most.any(axis=1)).clip(1))
    with np.errstate(divide="ignore", invalid="ignore"):
        volume, spill = (loss / np.abs(planes[key]).max(axis=1)[:, None] for key in ("per_volume", "per_spill"))
    full = units["discharge_maximum"][:, None]
    details["band_low"] = volumes(rivers, outflow) - np.nan_to_num(volume, nan=np.inf, posinf=np.inf)
    spill = np.nan_to_num(spill, nan=np.inf, posinf=np.inf)
    details["band_high"] = np.where((outflow > full) | np.isinf(spill), outflow + spill, full)
    usual = (planes["per_volume"] >= 0) & (planes["per_discharge"] >= 0) & (planes["per_spill"] <= 0)
    details["banded"] = (usual.all(axis=1) & (units["named_discharge"] == 0) & (units["detailed"] > 0))[:, None] & (
        full > 0
    )
    return rivers._replace(details=details)


class Curves(NamedTuple):
    """Of the plants in bands. Each plane is a segment, of no length where it is not the lowest."""

    there: np.ndarray  # [unit, period]
    mw: np.ndarray  # [plane, unit, period], at no discharge
    rate: np.ndarray  # [plane, unit, 1]
    begin: np.ndarray  # [plane, unit, period]
    end: np.ndarray

    def discharge_for(self, power: np.ndarray) -> np.ndarray:
        """Infinite where it is out of reach."""
        lacking = power - self.mw
        return np.where(lacking > 0, lacking / self.rate.clip(1e-12), 0).max(axis=0)


def in_bands(rivers: Rivers) -> tuple[Rivers, Curves]:
    """With the bands as limits, in the periods in which the planes then make a curve."""
    details, periods, units, planes = (
        rivers.details,
        rivers.periods.copy(),
        rivers.units[:, None],
        rivers.planes.T[..., None],
    )
    low = np.clip(details["band_low"], periods["volume_low"], periods["volume_high"])
    high = np.clip(details["band_high"], periods["outflow_low"], periods["outflow_high"])
    full, rate = units["discharge_maximum"], planes["per_discharge"]
    spill = np.where(planes["per_spill"] < 0, (high - full).clip(0, 1e12), 0)
    mw = planes["mw"] + planes["per_volume"] * (units["volume_t0"] + low) + planes["per_spill"] * spill
    begin, end = np.zeros(mw.shape), np.where(mw < np.inf, full, 0.0)
    mw = np.minimum(mw, 1e15)
    for k, (other, slope) in enumerate(zip(mw, rate, strict=True)):
        crossing = (mw - other) / np.where(slope == rate, 1.0, slope - rate)
        hidden = (slope == rate) & ((other < mw) | ((other == mw) & (k < np.arange(len(mw))[:, None, None])))
        begin = np.where(slope > rate, np.maximum(begin, crossing), begin)
        end = np.where(slope < rate, np.minimum(end, crossing), end * ~hidden)
    there = (details["banded"] > 0) & (np.abs(mw.min(axis=0)) <= AT_REST)
    there &= (mw + rate * full).min(axis=0) >= units["minimum"]
    periods["volume_low"][there], periods["outflow_high"][there] = low[there], high[there]
    return rivers._replace(periods=periods), Curves(there, mw, rate, begin, end * there)
