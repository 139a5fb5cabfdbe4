"""Calls every kernel once on a token problem, which compiles it."""

import numpy as np

from distsched.case.model import Case, Hydro, Region, Storage, Thermal
from distsched.control import Deadline
from distsched.dual.climb import Climber, Pace, first_guess
from distsched.dual.shards import Fleet
from distsched.engine.inline import InlineEngine
from distsched.problem.build import build
from distsched.recovery.attempt import attempt
from distsched.recovery.dive import Style
from distsched.units import thermal


def rehearse() -> None:
    unit = Thermal(power_output_minimum=4, power_output_maximum=10, piecewise_production=((4, 60), (10, 100)))
    case = Case(
        time_periods=2,
        regions={"system": Region(demand=7)},
        thermal_generators={"unit": unit},
        hydro_generators={"dam": Hydro(power_output_maximum=1)},
        pumped_storage={"plant": Storage(generation_maximum=1, pumping_maximum=1, efficiency=0.8, pond_maximum=1)},
    )
    problem = build(case)
    prices = first_guess(problem)
    Climber(problem, Fleet(problem, InlineEngine()), prices).climb(Pace(2, 0.1, 0.1), lambda: 0.0)
    thermal.solve(problem.thermals, prices.energy, prices.reserve)
    attempt(problem, prices, Style(), np.random.default_rng(0), Deadline())
