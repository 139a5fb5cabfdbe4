"""Production planes from a plant's level and tailrace curves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

MW_PER_M3S_METRE = 9.81e-3
DISCHARGES = 5  # at which the planes touch the true output. Each one more adds two rows to the dispatch
SAMPLES = 17  # of volume and of discharge, at which the error is measured

Points = tuple[tuple[float, ...], ...]
Output = Callable[..., np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Plane:
    """Output is at most `mw` plus each weight times the volume after the period, the discharge and the spill."""

    mw: float = 0.0
    per_volume: float = 0.0
    per_discharge: float = 0.0
    per_spill: float = 0.0


def true_output(level: Points, tailrace: Points, efficiency: float) -> Output:
    """MW at a volume, a discharge and a spill. Each curve is flat beyond its ends."""

    def output(volume: np.ndarray, discharge: np.ndarray, spill: float = 0.0) -> np.ndarray:
        head = np.interp(volume, *np.transpose(level)) - np.interp(discharge + spill, *np.transpose(tailrace))
        return np.asarray(MW_PER_M3S_METRE * efficiency * discharge * head)

    return output


def planes_for(output: Output, low: float, high: float, most: float) -> tuple[tuple[Plane, ...], float]:
    """A concave roof over these volumes and discharges up to the most, and its largest error in MW without spill.

    A roof errs only upwards, so it is scaled down to the least squared error. Spill counts by a secant.
    """
    from scipy.spatial import ConvexHull

    unit = np.array([(share, flow) for share in (0.0, 1.0) for flow in np.linspace(0, 1, DISCHARGES)])
    volume, discharge, span = low + unit[:, 0] * (high - low), unit[:, 1] * most, high - low
    mw = output(volume, discharge)
    faces = ConvexHull(np.vstack([np.c_[unit, mw / mw.max()], (0.5, 0.5, -1.0)])).equations
    faces = faces[faces[:, 2] > 1e-9]
    slopes = np.unique((faces[:, [3, 0, 1]] / -faces[:, 2:3]).round(10), axis=0) * mw.max()
    touched = np.abs(slopes @ np.c_[np.ones(len(unit)), unit].T - mw) < 1e-8 * mw.max()
    per_spill = touched @ (output(volume, discharge, most) - mw) / touched.sum(axis=1) / most
    per_spill = np.minimum(per_spill, 0) * ~(touched & (discharge == 0)).any(axis=1)  # a plant at rest may spill
    per_volume = slopes[:, 1] / span if span else 0 * per_spill
    planes = np.c_[slopes[:, 0] - per_volume * low, per_volume, slopes[:, 2] / most, per_spill]

    volume, discharge = np.reshape(np.meshgrid(np.linspace(low, high, SAMPLES), np.linspace(0, most, SAMPLES)), (2, -1))
    roof, mw = (planes[:, :1] + planes[:, 1:3] @ [volume, discharge]).min(axis=0), output(volume, discharge)
    scale = roof @ mw / (roof @ roof)
    rounded = ([float(f"{weight:.12g}") + 0.0 for weight in plane] for plane in scale * planes)
    found = tuple(Plane(mw=a, per_volume=b, per_discharge=c, per_spill=d) for a, b, c, d in rounded)
    return found, float(np.abs(scale * roof - mw).max())
