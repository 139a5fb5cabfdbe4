"""Connecting the driver to Ray, and leaving the calling program as it was found."""

import atexit
import faulthandler
import logging
import os
import re
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Literal

from distsched.common.cache import cache_folder
from distsched.common.control import Deadline
from distsched.engine import ray_internals
from distsched.engine.processes import QUIET_RAY, WITHOUT_JOB, Environment, LocalNode, Script, caller_has_ray
from distsched.errors import EngineError, InputError

ANSWER_SECONDS = 15  # that a cluster's head gets to answer
HEAD_SECONDS = 2  # that leaving may take before we look whether the head is still there
_connecting = threading.RLock()  # a process has one connection to Ray, so threads that want their own take turns
_ADDRESS = re.compile(r"auto|([\w.-]+|\[[0-9a-fA-F:.]+\]):(?P<port>\d{1,5})")


@contextmanager
def connect(address: str | None, cpus: int, deadline: Deadline) -> Iterator[Literal["caller", "joined", "private"]]:
    """Use the caller's Ray, or join the one at the address, or start one with `cpus`. Yields which it was."""
    with ExitStack() as stack:
        stack.enter_context(_connecting)
        if caller_has_ray():
            stack.close()
            yield "caller"
            return
        if address:
            _check_address(address)
            probe = Script("probe.py", {"address": address, "seconds": ANSWER_SECONDS}, WITHOUT_JOB)
            stack.callback(probe.stop)
            stack.enter_context(_quiet_ray({}))
            try:
                stack.enter_context(_driver(probe.wait_for_address(deadline, time_limit_counts=False)))
            except EngineError as error:
                raise EngineError(f"Cannot join the Ray cluster at {address}: {error}.") from error
        else:
            node = LocalNode(cpus, owner=os.getpid(), environment=_worker_environment())
            stack.callback(node.stop)
            stack.enter_context(_quiet_ray(node.access))  # imports Ray while the node starts
            stack.enter_context(_driver(node.wait_for_address(deadline)))
        yield "joined" if address else "private"


def _check_address(address: str) -> None:
    match = _ADDRESS.fullmatch(address)
    if not match or int(match["port"] or 0) > 65535:
        raise InputError(
            f"The Ray address {address!r} is not HOST:PORT or auto. Give the address that `ray start --head` printed, "
            "and run distsched on one of the cluster's nodes; ray:// and http:// addresses are not supported."
        )


def _worker_environment() -> dict[str, str]:
    """Workers import what the driver would, and use its compiled kernels, even from a temporary folder."""
    path = os.pathsep.join(folder for folder in sys.path if folder)
    return {"PYTHONPATH": path, "DISTSCHED_CACHE": str(cache_folder())}


@contextmanager
def _quiet_ray(access: Environment) -> Iterator[None]:
    """Import Ray with its output, its look at the network and its signal handlers off, and undo that afterwards."""
    with ExitStack() as stack:
        stack.callback(ray_internals.reread_authentication)  # last, when the environment is the caller's again
        stack.callback(_set_environment, _set_environment(access))
        before_import = set(os.environ)
        import ray  # noqa: F401

        stack.callback(_set_environment, dict.fromkeys(set(os.environ) - before_import))
        quiet = {**QUIET_RAY, "PYTHONBREAKPOINT": ""}  # Ray sets that when it connects
        stack.callback(_set_environment, _set_environment(quiet))
        ray_internals.switch_to_quiet(stack)
        ray_internals.reread_authentication()
        logger = logging.getLogger("ray")
        stack.callback(logger.setLevel, logger.level)
        if not faulthandler.is_enabled():
            stack.callback(faulthandler.disable)
        yield


def _set_environment(values: Environment) -> Environment:
    """Returns the values that undo it."""
    before = {key: os.environ.pop(key, None) for key in values}
    os.environ.update({key: value for key, value in values.items() if value is not None})
    return before


@contextmanager
def _driver(address: str) -> Iterator[None]:
    import ray

    try:
        try:
            on_sigterm = signal.getsignal(signal.SIGTERM)
            with warnings.catch_warnings(action="ignore"):  # tips for whoever wrote the program
                ray.init(address, logging_level=logging.CRITICAL, log_to_driver=False)
            if on_sigterm is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, on_sigterm)  # in case Ray's native code has taken it
        except Exception as error:
            raise EngineError(" ".join(str(error).split()).rstrip(".")) from error
        yield
    finally:
        _disconnect(address)


def _disconnect(address: str) -> None:
    """Ray waits a minute for a head that is gone, as when a batch system ends the cluster and the driver together."""
    import ray

    leaving = threading.Thread(target=ray.shutdown, daemon=True)
    leaving.start()
    leaving.join(HEAD_SECONDS)
    host, _, port = address.rpartition(":")
    while leaving.is_alive():
        try:
            socket.create_connection((host.strip("[]"), int(port)), HEAD_SECONDS).close()
        except OSError:
            atexit.unregister(ray.shutdown)
            return
        leaving.join(HEAD_SECONDS)
