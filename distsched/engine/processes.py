"""Starting and ending the processes that stand between the driver and Ray."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from distsched.common.control import Deadline
from distsched.engine import ray_internals
from distsched.errors import EngineError

POLL_SECONDS = 0.05  # how often a wait looks at the deadline
START_SECONDS = 120  # a node starts in a few seconds; this allows for a cold network drive on a loaded machine
STOP_SECONDS = 10
# Ray's sockets live below the temporary folder, and a socket's path is limited to about 100 bytes.
LONGEST_TEMP_PATH = {"quick": 50, "public": 12}

# Ray reads these when it is imported. The first keeps it on loopback unless it is given another address.
QUIET_RAY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
WITHOUT_JOB = dict.fromkeys(("RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK"))  # a script is not the user's job
# What the caller has set for a Ray of their own, and which would open up, misdirect or resize one of ours.
NOT_INHERITED = WITHOUT_JOB | dict.fromkeys(
    ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_AUTH_TOKEN_PATH", "RAY_ENABLE_K8S_TOKEN_AUTH", "RAY_OVERRIDE_RESOURCES")
)
ONE_THREAD = {f"{pool}_THREADS": "1" for pool in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")}
ONE_THREAD["MALLOC_ARENA_MAX"] = "2"  # glibc would keep a heap for each of Ray's threads, and HiGHS fills each in turn


Environment = Mapping[str, str | None]  # None takes a variable away


class OutOfTime(Exception):
    """The deadline passed while Ray was starting."""


class NoFreeCores(EngineError):
    """A Ray that is not ours cannot give the workers their CPUs."""


def caller_has_ray() -> bool:
    return sys.modules.get("ray") is not None and sys.modules["ray"].is_initialized()


class Script:
    """A script of this folder, run where the terminal's Ctrl-C does not reach. It answers with Ray's address."""

    def __init__(self, script: str, settings: Mapping[str, Any], environment: Environment) -> None:
        variables = {**os.environ, **QUIET_RAY, **environment}
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name(script)), json.dumps(settings)],
            env={key: value for key, value in variables.items() if value is not None},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
        )
        self._line = b""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            self._line = pipe.readline()

    def wait_for_address(self, deadline: Deadline | None = None, *, time_limit_counts: bool = True) -> str:
        give_up = time.monotonic() + START_SECONDS
        while self._reader.is_alive():
            if deadline and (deadline.passed if time_limit_counts else deadline.interrupted):
                raise OutOfTime
            if time.monotonic() > give_up:
                raise EngineError(f"it gave no sign within {START_SECONDS} s")
            self._reader.join(POLL_SECONDS)
        answer = json.loads(self._line) if self._line else {"error": f"its process ended with {self.process.wait()}"}
        if "error" in answer:
            raise EngineError(answer["error"])
        return answer["address"]

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


class LocalNode(Script):
    """A Ray node on this machine. It ends, and its folder goes, on `stop` or when the owning process is gone."""

    def __init__(
        self,
        cpus: int,
        *,
        owner: int | None,
        token: str | None = None,
        join: str | None = None,
        ip: str | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        quick = ray_internals.is_tested()
        if (join or ip) and not quick:
            releases = " or ".join(ray_internals.TESTED_RELEASES)
            raise EngineError(f"A cluster of several local nodes needs Ray {releases}. With this one, use `ray start`.")
        self.token = token or secrets.token_hex(32)
        # What a process needs in its environment to use the node.
        self.access: Environment = {**NOT_INHERITED, "RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": self.token}
        short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMP_PATH["quick" if quick else "public"]
        self.folder = tempfile.mkdtemp(prefix="distsched-", dir=None if short or os.name == "nt" else "/tmp")
        settings = {"folder": self.folder, "cpus": cpus, "quick": quick, "owner": owner, "join": join, "ip": ip}
        super().__init__("node.py", settings, {**ONE_THREAD, **self.access, **(environment or {})})

    def stop(self) -> None:
        ask_to_stop(self.folder)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(STOP_SECONDS)
        super().stop()
        shutil.rmtree(self.folder, ignore_errors=True)


def ask_to_stop(folder: str) -> None:
    """Have the supervisor of the node in this folder kill its processes outright, and remove the folder."""
    with suppress(OSError):
        Path(folder, "stop").touch()
