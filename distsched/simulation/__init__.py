"""Operating a system as it happens: commitment on a forecast, and dispatch in real time."""

import os
from collections.abc import Callable
from typing import Any

from distsched.api import PathLike, chosen_options
from distsched.api.result import Result
from distsched.common.outcome import Progress
from distsched.formats import read_case
from distsched.options import Options
from distsched.result.log import Log

__all__ = ["simulate"]


def simulate(
    forecast: Any,
    actual: Any,
    options: Options | None = None,
    *,
    window: float | None = None,
    step: float | None = None,
    lookahead: float | None = None,
    bound: bool = True,
    progress: Callable[[Progress], object] | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    **changes: Any,
) -> Result:
    """Operate the case `actual` knowing only `forecast`, and give a verified result of `actual`.

    Every `step` hours (24), `window` hours (48) are committed on the forecast. Each period is then dispatched with
    `lookahead` hours (1) of the actual case in sight. `bound` proves what perfect foresight would cost at least.
    Finished steps are kept in the file `checkpoint`. The rest is as in `solve`; `gap` is for each commitment.
    """
    from distsched.simulation.run import Simulation, Timing, simulating

    log, chosen = Log(progress), chosen_options(options, changes)
    timing = Timing.of(chosen.window if window is None else window, chosen.step if step is None else step, lookahead)
    name = os.fspath(actual) if isinstance(actual, str | os.PathLike) else None
    with log.timing("read"):
        simulation = Simulation(read_case(forecast), read_case(actual), timing, chosen, bound)
    with simulating(simulation, log, name=name, checkpoint=checkpoint, resume=resume) as solved:
        return solved.result
