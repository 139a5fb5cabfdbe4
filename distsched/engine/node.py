"""The keeper of one Ray node: a script that starts the node's processes, and ends them whatever became of its owner.

`ray.init` and `ray start` also run a dashboard, which asks cloud metadata services where it is, an autoscaler
and a log monitor. None is needed, and together they double the start-up, so this builds the node without them.
"""

import ctypes
import json
import os
import shutil
import signal
import site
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
}
WATCH_SECONDS = 0.2
PR_SET_CHILD_SUBREAPER = 36


def start_node(folder: str, cpus: int, join: str | None, ip: str | None) -> Any:
    # Should a later Ray start its dashboard after all, this file in its home stops the metadata query.
    # The workers get the real home back.
    home = str(Path.home())
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ.update(HOME=folder, PYTHONUSERBASE=site.getuserbase())

    from ray._private.node import Node
    from ray._private.parameter import RayParams

    class NodeWithoutDashboard(Node):
        def start_api_server(self, **_: Any) -> None:
            pass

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
    return NodeWithoutDashboard(parameters, head=not join, shutdown_at_exit=False, ray_init_cluster=not join)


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
