"""What runs inside an actor. It keeps only what the driver has sent and can send again."""

import hashlib
import pickle
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ray

from distsched.common.control import Deadline
from distsched.common.version import __version__
from distsched.engine.base import ShardFunction
from distsched.engine.wire import pack, serialise, timed, unpack

PACKAGE = Path(__file__).parents[1]


def describe_installation() -> dict[str, str]:
    """Which distsched this is. Installs from git share a version number, so the source is hashed as well."""
    digest = hashlib.sha256()
    for file in sorted(PACKAGE.rglob("*.py")):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return {"version": f"{__version__} (source {digest.hexdigest()[:8]})", "place": f"{socket.gethostname()}:{PACKAGE}"}


class Worker:
    def __init__(self) -> None:
        self._generation = 0
        self._shards: dict[int, ShardFunction] = {}
        self._function: Callable[[Any], Any] | None = None
        self._cpu_reported = 0.0

    def greet(self) -> dict[str, str]:
        """Every release must keep this call as it is: it is how a driver finds that it has met another release."""
        node = ray.get_runtime_context().get_node_id()
        return describe_installation() | {"node": node}

    def answer(self, generation: int, index: int, shard: bytes | None, request: bytes) -> bytes:
        """Answer for a shard, which comes along on the first call. A new generation replaces all older shards."""
        self._keep_only(generation)
        if shard is not None:
            self._shards[index] = pickle.loads(shard)
        began = time.perf_counter()
        return self._timed(pack(self._shards[index](unpack(request))), began)

    def run(self, generation: int, function: bytes | None, job: bytes) -> bytes:
        """Run a job. Its function comes along when it differs from the last one."""
        self._keep_only(generation)
        if function is not None:
            self._function = pickle.loads(function)
        assert self._function is not None
        began = time.perf_counter()
        return self._timed(serialise(self._function(pickle.loads(job))), began)

    def _keep_only(self, generation: int) -> None:
        if generation != self._generation:
            self._generation, self._shards = generation, {}

    def _timed(self, reply: bytes, began: float) -> bytes:
        """With all the CPU time that this process has used since its last reply."""
        before, self._cpu_reported = self._cpu_reported, time.process_time()
        return timed(reply, time.perf_counter() - began, self._cpu_reported - before)

    def interrupt(self, deadline: Deadline) -> None:
        """Called on a thread of its own, while a job is running."""
        deadline.interrupt()
