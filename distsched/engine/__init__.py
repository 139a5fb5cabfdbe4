"""Choosing and opening an engine. Ray is imported only once it has been chosen."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from distsched.common.control import Deadline
from distsched.engine.base import Engine
from distsched.engine.inline import InlineEngine
from distsched.engine.processes import NoFreeCores, OutOfTime, caller_has_ray
from distsched.errors import InputError
from distsched.options import Options

RAY_REPAYS_UNIT_HOURS = 500_000  # a smaller case is solved in little more than Ray takes to start
RAY_REPAYS_SECONDS = 30.0  # a shorter time limit cannot spare that start
# Unless told otherwise, leave most of a large cluster to others when the work cannot keep it busy.
UNIT_HOURS_PER_WORKER = 25_000
WORKERS_FOR_ANY_CASE = 16
WORKERS_FOR_ONE_CASE = 32  # at most: a year has so many spans in a wave


@contextmanager
def open_engine(options: Options, unit_hours: int, deadline: Deadline, batch: bool = False) -> Iterator[Engine]:
    """Start the engine that the options and the size of the work call for, and stop it afterwards."""
    name, reason = choose_engine(options, unit_hours, batch)
    task_cores = _task_cores()
    workers = options.workers or task_cores or usable_cores()
    trace_file = os.environ.get("DISTSCHED_TRACE")
    with ExitStack() as stack:
        engine: Engine | None = None
        if name == "ray":
            useful = max(unit_hours // UNIT_HOURS_PER_WORKER, WORKERS_FOR_ANY_CASE)
            useful = useful if batch else min(useful, WORKERS_FOR_ONE_CASE)
            private = not caller_has_ray() and not _address(options)
            try:
                engine = stack.enter_context(_open_ray(options, workers, useful, deadline, reason, trace_file))
            except OutOfTime:
                reason = "the run was stopped before Ray had started"
            except Exception as error:
                if task_cores and isinstance(error, NoFreeCores):
                    reason = "inside a Ray task or actor, and the cluster has too few CPUs free"
                elif private and not isinstance(error, InputError):  # its workers would have had the same cores
                    reason = f"Ray could not be started: {error}".rstrip(".")
                else:
                    raise
        yield engine or stack.enter_context(closing(InlineEngine(workers, reason, trace_file)))


def choose_engine(options: Options, unit_hours: int, batch: bool = False) -> tuple[str, str]:
    """The engine's name, and the reason for it. In a batch, the time limit is each scenario's."""
    if options.engine == "inline":
        return "inline", "as asked"
    if _task_cores() and options.engine == "auto" and not options.actor_per_unit:
        return "inline", "inside a Ray task or actor, on the CPUs that it holds"
    if caller_has_ray():
        return "ray", "the calling program has started Ray"
    if address := _address(options):
        return "ray", f"the cluster at {address}" + ("" if options.address else ", from RAY_ADDRESS")
    if options.engine == "ray":
        return "ray", "as asked"
    if options.actor_per_unit:
        return "ray", "each unit is to have an actor"
    if unit_hours < RAY_REPAYS_UNIT_HOURS:
        return "inline", "too small to repay Ray's start-up"
    if (options.time_limit or RAY_REPAYS_SECONDS) < RAY_REPAYS_SECONDS and not batch:
        return "inline", "the time limit is too short to repay Ray's start-up"
    return "ray", "large enough to repay Ray's start-up"


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or no quota
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, max(round(int(quota) / int(period)), 1))
    return cores


@contextmanager
def _open_ray(
    options: Options, cores: int, useful: int, deadline: Deadline, reason: str, trace_file: str | None
) -> Iterator[Engine]:
    from distsched.engine.connection import connect

    with connect(_address(options), cores, deadline) as whose:
        from distsched.engine.pool import Pool, claim_cores
        from distsched.engine.remote import RayEngine

        in_task = bool(_task_cores())  # where waiting is in vain: the CPUs are held by tasks like this one
        is_private = whose == "private"
        workers, spare = (cores, 0) if is_private else claim_cores(options.workers, useful, deadline, in_task)
        pool = Pool(workers, spare, deadline)
        try:
            if not pool.grow(workers):
                raise OutOfTime
            engine = RayEngine(pool, deadline, reason, trace_file)
            yield engine
            engine.trace.write()
        finally:
            if whose == "caller":  # else they end with the connection
                pool.end_actors()


def _address(options: Options) -> str | None:
    """A URL in RAY_ADDRESS is meant for Ray Jobs or Ray Client, and names no cluster that a driver could join."""
    inherited = os.environ.get("RAY_ADDRESS", "")
    address = options.address or ("" if "://" in inherited else inherited)
    return address if address and address != "local" else None


def _task_cores() -> int:
    """The CPUs of the Ray task or actor that is calling, and at least one. 0 for any other caller."""
    if not caller_has_ray():
        return 0
    try:
        held = sys.modules["ray"].get_runtime_context().get_assigned_resources()
    except Exception:  # Ray has no public test for a driver, and only refuses it this question
        return 0
    return max(int(held.get("CPU", 0)), 1)
