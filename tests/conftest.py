import os
from pathlib import Path

import pytest

os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"  # or it looks for updates on loading a file
os.environ.pop("RAY_ADDRESS", None)  # tests never join a developer's cluster


@pytest.fixture
def tune(monkeypatch):
    """Changes the search's settings for one test."""
    from distsched import settings

    def change(**values):
        for name, value in values.items():
            monkeypatch.setattr(settings, name, value)

    return change


@pytest.fixture
def without_closing(tune):
    """HiGHS does not get the case whole, and the search soon gives up."""
    tune(MILP_DECISIONS=-1, MOST_IDLE_ROUNDS=3)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and the referee beside the checkout. Tests that need it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "referee").is_dir():
        pytest.skip("no ../shared folder beside the checkout")
    return folder


@pytest.fixture(scope="session")
def small_case():
    """Four hours of two regions with every kind of unit, in which the pond is worth using."""
    from distsched import Case

    steam = {"power_output_minimum": 20, "power_output_maximum": 100, "cost": 20, "startup_cost": 100}
    pond = {"generation_minimum": 5, "generation_maximum": 40, "pumping_minimum": 10, "pumping_maximum": 40}
    return Case(
        regions={"east": {"demand": [20, 30, 120, 140], "reserves": 2}, "west": {"demand": [20, 20, 30, 40]}},
        reserves=10,
        tie_lines={"tie": {"from_region": "west", "to_region": "east", "capacity": 70, "cost": 1}},
        thermal_generators={
            "steam": {"region": "west", **steam},
            "turbine": {"region": "east", "power_output_minimum": 10, "power_output_maximum": 90, "cost": 70},
        },
        renewable_generators={"wind": {"region": "west", "power_output_maximum": [30, 10, 5, 0]}},
        hydro_generators={
            "dam": {
                "region": "east",
                "power_output_maximum": 25,
                "energy_budgets": [{"first_period": 1, "last_period": 4, "energy_maximum": 30}],
            }
        },
        pumped_storage={
            "pond": {"region": "east", **pond, "machines": 2, "efficiency": 0.8, "pond_maximum": 80, "pond_t0": 10}
        },
    )


@pytest.fixture(scope="session")
def small_result(small_case):
    from solved import oracle_result

    return oracle_result(small_case)
