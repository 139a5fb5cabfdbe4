"""The synthetic weeks keep to Table 1 of the paper."""

from datetime import datetime

import numpy as np
import pytest

from distsched import read_case
from distsched.case.examples.utility import NAMES

RANGES = {  # of the number of units, and of their MW
    "steam": ((14, 22), (1230, 1565)),
    "turbine": ((24, 34), (274, 473)),
    "nuclear": ((8, 8), (1062, 2024)),
    "hydro": ((7, 7), (247, 254)),
    "pumped": ((1, 1), (565, 640)),
    "contract": ((0, 2), (0, 300)),
    "": ((56, 74), (3534, 4723)),
}


@pytest.mark.parametrize("name", NAMES)
def test_a_week_lies_within_the_published_ranges(name):
    case = read_case(f"example:{name}")
    (plant,), demand = case.pumped_storage.values(), case.regions["system"].demand
    sizes = {key: unit.power_output_maximum for key, unit in (case.thermal_generators | case.hydro_generators).items()}
    sizes["pumped"] = plant.generation_maximum
    for kind, ((fewest, most), (least, greatest)) in RANGES.items():
        chosen = [size for key, size in sizes.items() if key.startswith(kind)]
        assert fewest <= len(chosen) <= most, kind
        assert least <= sum(chosen) <= greatest, kind
    assert 3376 <= demand.max() <= 3934
    assert 1357 <= demand.min() <= 1887
    assert 152 <= case.reserves.max() <= 189
    assert 544 <= plant.pumping_maximum <= 616
    assert (plant.machines, plant.efficiency) == (4, 0.74)
    assert plant.final_range == (plant.pond_t0, plant.pond_maximum) == (plant.pond_maximum,) * 2
    assert case.time_periods == (192 if name in ("nu-feb-w3", "nu-oct-w2") else 168)
    assert f"{datetime.fromisoformat(case.timestamps[0]):%w %H}" == "1 08"
    assert "synthetic" in case.notes[0]


def test_a_nuclear_unit_is_out_over_the_weekend_of_february_week_3():
    case = read_case("example:nu-feb-w3")
    weekend = [datetime.fromisoformat(stamp).weekday() >= 5 for stamp in case.timestamps]
    assert np.array_equal(case.thermal_generators["nuclear_1"].must_not_run, weekend)
