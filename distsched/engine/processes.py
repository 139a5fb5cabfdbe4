"""Starting and ending the helper processes that stand between the driver and Ray."""

import json
import os
import secrets
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distsched.common.control import Deadline
from distsched.errors import EngineError

POLL_SECONDS = 0.05  # how often a wait looks at the deadline
START_SECONDS = 120  # a node starts in a few seconds; this allows for a cold network drive on a loaded machine
STOP_SECONDS = 10
LONGEST_TEMP_PATH = 50  # Ray's sockets live below it, and a socket's path is limited to about 100 bytes

# Ray reads these when it is imported. The first keeps it on loopback unless it is given another address.
QUIET_RAY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class OutOfTime(Exception):
    """The deadline passed while Ray was starting."""


class Helper:
    """A script of this folder, run where the terminal's Ctrl-C does not reach. It answers with one line of JSON."""

    def __init__(self, script: str, settings: Mapping[str, Any], environment: Mapping[str, str]) -> None:
        inherited = {key: value for key, value in os.environ.items() if key not in ("RAY_ADDRESS", "RAY_REDIS_ADDRESS")}
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name(script)), json.dumps(settings)],
            env=inherited | QUIET_RAY | dict(environment),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def answer(self, deadline: Deadline | None = None, *, time_limit_counts: bool = True) -> dict[str, Any]:
        assert self.process.stdout is not None
        give_up = time.monotonic() + START_SECONDS
        with self.process.stdout as pipe:
            while not select.select([pipe], [], [], POLL_SECONDS)[0]:
                if deadline and (deadline.passed if time_limit_counts else deadline.interrupted):
                    raise OutOfTime
                if time.monotonic() > give_up:
                    return {"error": f"it gave no sign within {START_SECONDS} s"}
            line = pipe.readline()
        return json.loads(line) if line else {"error": f"its process ended with status {self.process.wait()}"}

    def stop(self) -> None:
        assert self.process.stdout is not None
        self.process.stdout.close()
        self.process.send_signal(signal.SIGHUP)
        try:
            self.process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


class LocalNode(Helper):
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
        self.token = token or secrets.token_hex(32)
        short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMP_PATH
        try:
            self.folder = tempfile.mkdtemp(prefix="distsched-", dir=None if short else "/tmp")
        except OSError as error:
            raise EngineError(f"Ray could not be started: no temporary folder ({error})") from error
        settings = {"folder": self.folder, "cpus": cpus, "owner": owner, "join": join, "ip": ip}
        super().__init__("node.py", settings, ONE_THREAD | {"RAY_AUTH_TOKEN": self.token} | dict(environment or {}))

    def wait_for_address(self, deadline: Deadline | None = None) -> str:
        answer = self.answer(deadline)
        if "error" in answer:
            raise EngineError(f"Ray could not be started: {answer['error']}. --engine inline runs without it.")
        return answer["address"]

    def stop(self) -> None:
        super().stop()
        shutil.rmtree(self.folder, ignore_errors=True)
