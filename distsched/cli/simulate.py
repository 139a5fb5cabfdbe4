"""`distsched simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from distsched.cli import shared
from distsched.cli.solve import CsvFlag, OutOption, Output, XlsxFlag, finish
from distsched.options import Options

PRICES = ("unserved_energy_cost", "surplus_energy_cost", "reserve_shortfall_cost")
Price = Annotated[float | None, typer.Option(metavar="P", help="Per MWh, in place of the two cases' own.")]


def simulate(
    context: typer.Context,
    forecast: Annotated[
        str, typer.Argument(metavar="FORECAST", help="The case as it is expected; it may have scenarios.")
    ],
    actual: Annotated[
        str, typer.Argument(metavar="ACTUAL", help="The same system as it happens; its periods may be shorter.")
    ],
    out: OutOption,
    *,
    options: Options,
    window: Annotated[
        float | None, typer.Option(metavar="H", help="Hours committed at a time; 48 if left out.")
    ] = None,
    step: Annotated[float | None, typer.Option(metavar="H", help="Hours between commitments; 24 if left out.")] = None,
    lookahead: Annotated[
        float, typer.Option(metavar="H", help="Hours of ACTUAL in sight, the present period included.")
    ] = 1.0,
    bound: Annotated[bool, typer.Option(help="Bound the cost with perfect foresight.")] = True,
    unserved_energy_cost: Price = None,
    surplus_energy_cost: Price = None,
    reserve_shortfall_cost: Price = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on after the last step that was kept.")] = False,
    csv: CsvFlag = False,
    xlsx: XlsxFlag = False,
    report: shared.ReportFlag = True,
    quiet: shared.QuietFlag = False,
    read: shared.CaseReader,
) -> None:
    """Commit on a forecast, and dispatch what happens period by period.

    --gap is for each commitment, and --real-time for ACTUAL alone. Exits as solve does.
    """
    from distsched.formats.checkpoint import checkpoint_path
    from distsched.result.log import Log
    from distsched.simulation.run import Simulation, Timing, simulating

    output, log, timing = (
        Output(Path(out), csv, report, xlsx),
        Log(began=context.obj),
        Timing.of(window, step, lookahead),
    )
    output.check()
    with log.timing("read"):
        given = zip(PRICES, (unserved_energy_cost, surplus_energy_cost, reserve_shortfall_cost), strict=True)
        prices = {key: price for key, price in given if price is not None}
        expected, happened = (
            each.replace(**prices) if prices else each for each in (read(forecast, real_time=False), read(actual))
        )
        simulation = Simulation(expected, happened, timing, options, bound)
    saved = checkpoint_path(output.folder)
    finish(
        simulating(simulation, log, name=actual, checkpoint=saved, resume=resume, owns_process=True), log, output, quiet
    )
