"""Project a run to more cores by replaying its measured jobs and messages. The figures are projections, not timings.

    DISTSCHED_TRACE=trace.jsonl distsched solve CASE --out DIR --engine ray
    python -m workloads.benchmark.replay trace.jsonl --wall SECONDS

Jobs keep their order and measured seconds, and each goes to the first free core once the driver has prepared it.
A round's work is shared evenly, and each further shard costs the driver what a measured one did. All bytes pass through
the driver's one link. Whatever lies outside the engine's steps, Ray's start-up included, stays serial.
"""

import argparse
import heapq
from collections.abc import Sequence
from pathlib import Path

from distsched.engine.trace import TraceEntry, read_trace

LINK_BYTES_PER_SECOND = 1.25e9  # 10 Gbit/s
ROUND_TRIP_SECONDS = 1e-3
CALL_SECONDS = 1e-4  # of the driver, for one more call in a round, apart from its bytes


def sweep_seconds(step: TraceEntry, cores: int, divisible_bytes: bool) -> float:
    """With `divisible_bytes`, more shards share the measured messages. Without, each has messages of the mean size."""
    costs = step.costs.values()
    more = max(cores / len(costs), 1)
    growth = 1 if divisible_bytes else more
    driver = step.driver * growth + CALL_SECONDS * len(costs) * (more - growth)
    link = sum(cost.sent + cost.received for cost in costs) * growth / LINK_BYTES_PER_SECOND
    return driver + link + ROUND_TRIP_SECONDS + sum(cost.seconds for cost in costs) / cores


def jobs_seconds(step: TraceEntry, cores: int) -> float:
    free, prepared = [0.0] * cores, 0.0
    for cost in step.costs.values():
        prepared += step.driver / len(step.costs) + (cost.sent + cost.received) / LINK_BYTES_PER_SECOND
        heapq.heapreplace(free, max(free[0], prepared) + ROUND_TRIP_SECONDS + cost.seconds)
    return max(free)


def project(steps: Sequence[TraceEntry], wall_seconds: float, cores: int, divisible_bytes: bool = False) -> float:
    """The seconds that a command which took `wall_seconds` would take on so many cores."""
    steps = [step for step in steps if step.costs]
    serial = wall_seconds - sum(step.seconds for step in steps)
    return serial + sum(
        sweep_seconds(step, cores, divisible_bytes) if step.kind == "sweep" else jobs_seconds(step, cores)
        for step in steps
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trace", type=Path)
    parser.add_argument("--wall", type=float, required=True, help="seconds that the whole command took")
    parser.add_argument("--cores", type=int, nargs="+", default=[2, 16, 128])
    parser.add_argument("--divisible-bytes", action="store_true", help="a shard's messages shrink with its share")
    asked = parser.parse_args()
    steps = read_trace(asked.trace)
    alone = project(steps, asked.wall, 1, asked.divisible_bytes)
    print("| Cores | Projected seconds | Efficiency |\n|---|---|---|")
    for cores in (1, *asked.cores):
        seconds = project(steps, asked.wall, cores, asked.divisible_bytes)
        print(f"| {cores} | {seconds:.1f} | {alone / seconds / cores:.0%} |")


if __name__ == "__main__":
    main()
