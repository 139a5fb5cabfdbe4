"""The keeper of one Ray node: a script that starts the node's processes, and ends them whatever became of its owner.

`ray.init` and `ray start` also run a dashboard, which asks cloud metadata services where it is, an autoscaler,
a log monitor and two agents. None is needed, and they take most of the start-up, so this builds the node without them.
"""

import ctypes
import json
import os
import shutil
import signal
import site
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

OBJECT_STORE_BYTES = 512 << 20  # for large jobs and shards in transit; pages cost nothing until used
SYSTEM_CONFIG: dict[str, Any] = {
    # Prices and replies travel inside the call, which is several times quicker than through the object store.
    "max_direct_call_object_size": 4 << 20,
    # Book-keeping for a dashboard, paid on every call.
    "enable_metrics_collection": False,
    "enable_timeline": False,
    "event_stats": False,
    "task_events_report_interval_ms": 0,
    "enable_pipe_based_agent_to_parent_health_check": True,
    "worker_niceness": 0,  # at Ray's own 15, any other busy program all but stops the solve
    # The raylet often tries its own object store before that is up, and would wait a second to try again.
    "raylet_client_connect_timeout_milliseconds": 20,
    "raylet_client_num_connect_attempts": 1000,
}
AGENT_FLAGS = ("--dashboard_agent_command", "--runtime_env_agent_command")
# A raylet insists on a process for each. Its input closes when the raylet ends.
IDLE_AGENT = (sys.executable, "-I", "-S", "-c", "import sys; sys.stdin.read()")
WATCH_SECONDS = 0.2
PR_SET_CHILD_SUBREAPER = 36


def start_node(folder: str, cpus: int, join: str | None, ip: str | None) -> Any:
    # Should a later Ray start its dashboard after all, this file in its home stops the metadata query.
    # The workers get the real home back.
    home = str(Path.home())
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ.update(HOME=folder, PYTHONUSERBASE=site.getuserbase())

    from ray import _raylet
    from ray._private import services
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    native: Any = _raylet
    start_process = services.start_ray_process

    def start_with_idle_agents(command: list[str], *arguments: Any, **keywords: Any) -> Any:
        idle = {flag: f"{flag}={subprocess.list2cmdline(IDLE_AGENT)}" for flag in AGENT_FLAGS}
        return start_process([idle.get(word.partition("=")[0], word) for word in command], *arguments, **keywords)

    class BareNode(Node):
        def start_api_server(self, **_: Any) -> None:
            pass

        def start_raylet(self, *arguments: Any, **keywords: Any) -> None:
            for name in ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT"):
                # The raylet waits to hear each agent's port, and -1 says that there is none.
                native.persist_port(self.get_session_dir_path(), self.node_id, getattr(native, f"{name}_PORT_NAME"), -1)
            super().start_raylet(*arguments, **keywords)

    services.start_ray_process = start_with_idle_agents

    parameters = RayParams(
        gcs_address=join,
        node_ip_address=ip,
        num_cpus=cpus,
        num_gpus=0,
        resources={"TPU": 0},  # on finding one, Ray would ask a metadata service about it
        object_store_memory=OBJECT_STORE_BYTES,
        temp_dir=folder,
        session_name="session",
        env_vars={"HOME": home},
        setup_worker_path=str(Path(__file__).with_name("node_worker.py")),
        include_dashboard=False,
        include_log_monitor=False,  # type: ignore[arg-type]
        no_monitor=True,
        _system_config={} if join else SYSTEM_CONFIG,
    )
    return BareNode(parameters, head=not join, shutdown_at_exit=False, ray_init_cluster=not join)


def has_ended(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def watch(owner: int | None, stop: threading.Event, folder: str) -> None:
    """Wait for the word or for the owner's end; then leave nothing behind. A node holds nothing worth saving."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)  # with no owner, this process
        while not stop.wait(WATCH_SECONDS) and not has_ended(process):
            pass
    while descendants := psutil.Process().children(recursive=True):
        for descendant in descendants:
            with suppress(psutil.NoSuchProcess):
                descendant.kill()
        psutil.wait_procs(descendants, timeout=WATCH_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def main(folder: str, cpus: int, owner: int | None, join: str | None, ip: str | None) -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # nothing of Ray's may write into the answer
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphaned workers stay among our descendants
    stop = threading.Event()
    for number in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    if owner:
        # A service manager or batch system sends SIGTERM to every process of a job, and the owner still needs
        # the node while it winds up. Ray's processes inherit the mask.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    watcher = threading.Thread(target=watch, args=(owner, stop, folder))
    watcher.start()
    try:
        node = start_node(folder, cpus, join, ip)
        answer = {"address": node.gcs_address, "node": node.node_id}
    except Exception as error:
        answer = {"error": f"{type(error).__name__}: {error}".rstrip(". ")}
    with suppress(BrokenPipeError), answers:
        print(json.dumps(answer), file=answers)
    while watcher.is_alive():
        watcher.join(WATCH_SECONDS)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
