"""What is it worth to commit on wind scenarios? RTS-GMLC is operated on its real-time wind, with and without them.

    python -m workloads.forecast_study DATA

A scenario is the forecast plus the errors of an earlier day, which an operator would have known.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from distsched import Result, read_case, simulate, solve
from workloads.benchmark.generated.wind import operated

DAYS_APART = -3  # more than a window, so that no error comes from hours yet to be lived
GAP = 0.005
HEADINGS = ("Commitment", "Cost", "Of that, shortfalls", "Unserved MWh", "Reserve short MWh", "Seconds")


def runs(data: Path, day: int, days: int, scenarios: int) -> Iterator[tuple[str, Result]]:
    system = partial(operated, data, day, 24 * days)
    actual, hedged = read_case(system(actual=1)), system(scenarios=scenarios, apart=DAYS_APART)
    yield "On the forecast", simulate(system(), actual, gap=GAP, bound=False)
    yield f"On {scenarios} scenarios", simulate(hedged, actual, gap=GAP, bound=False)
    yield "With perfect foresight", solve(actual, gap=GAP)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds rts-gmlc/ and pglib-uc/")
    parser.add_argument("--day", type=int, default=91, help="of 2020, from 0 (default: 1 April)")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--scenarios", type=int, default=10)
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    for name, result in runs(**vars(parser.parse_args(arguments))):
        if result.cost is None:
            raise SystemExit(f"{name}: no schedule. {' '.join(result.summary['messages'])}")
        short, penalty = result.summary["shortfalls"], result.summary["costs"]["penalty"]
        figures = result.cost, penalty, short["unserved_mwh"], short["reserve_mwh"], result.summary["seconds"]
        print("|", name, "|", " | ".join(f"{figure:,.0f}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main()
