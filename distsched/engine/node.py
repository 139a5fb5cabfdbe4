"""The supervisor of one Ray node: a script that starts its processes, and ends them whatever became of its owner."""

import ctypes
import json
import os
import runpy
import shutil
import signal
import site
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

OBJECT_STORE_BYTES = 512 << 20  # for large jobs and shards in transit; pages cost nothing until used
# Of the quick start's settings, those that matter most. A release that does not know a variable ignores it.
PUBLIC_SETTINGS = {"RAY_worker_niceness": "0", "RAY_max_direct_call_object_size": str(4 << 20)}
WATCH_SECONDS = 0.05
PR_SET_CHILD_SUBREAPER = 36
_running: list[object] = []  # a node that was collected would close its processes' pipes


def start_node(folder: str, cpus: int, quick: bool, join: str | None, ip: str | None) -> str:
    """Start the node, and return its cluster's address."""
    # Ray asks cloud metadata services where it is, even with statistics off, unless its home holds this file.
    home = str(Path.home())
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ.update({"PYTHONUSERBASE": site.getuserbase(), "USERPROFILE" if os.name == "nt" else "HOME": folder})
    if quick:
        # By its file, since importing the package would hold up the start.
        start = runpy.run_path(str(Path(__file__).with_name("ray_internals.py")))["start_bare_node"]
        _running.append(node := start(folder, home, cpus, OBJECT_STORE_BYTES, join, ip))
        return node.gcs_address

    os.environ.update(PUBLIC_SETTINGS, RAY_TMPDIR=folder)
    import ray

    ray.init(
        "local",
        num_cpus=cpus,
        num_gpus=0,
        resources={"TPU": 0},  # on finding one, Ray would ask a metadata service about it
        object_store_memory=OBJECT_STORE_BYTES,
        include_dashboard=False,
        log_to_driver=False,
    )
    return ray.get_runtime_context().gcs_address


def has_ended(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def watch(owner: int | None, stop: threading.Event, folder: str) -> None:
    """Wait for a signal, a file named `stop` or the owner's end. Then leave nothing: a node holds nothing to save."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)  # with no owner, this process
        while not stop.wait(WATCH_SECONDS) and not has_ended(process) and not Path(folder, "stop").exists():
            pass
    while descendants := psutil.Process().children(recursive=True):
        for descendant in descendants:
            with suppress(psutil.NoSuchProcess):
                descendant.kill()
        psutil.wait_procs(descendants, timeout=WATCH_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def main(folder: str, cpus: int, quick: bool, owner: int | None, join: str | None, ip: str | None) -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # nothing of Ray's may write into the answer
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphaned workers stay among our descendants
    stop = threading.Event()
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(number, lambda *_: stop.set())
    if owner and hasattr(signal, "pthread_sigmask"):
        # A service manager or batch system sends SIGTERM to every process of a job, and the owner still needs
        # the node while it winds up. Ray's processes inherit the mask.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    watcher = threading.Thread(target=watch, args=(owner, stop, folder))
    watcher.start()
    try:
        answer = {"address": start_node(folder, cpus, quick, join, ip)}
    except Exception as error:
        answer = {"error": f"{type(error).__name__}: {error}".rstrip(". ")}
    signal.signal(signal.SIGTERM, lambda *_: stop.set())  # ray.init takes it
    with suppress(OSError), answers:
        print(json.dumps(answer), file=answers)
    while watcher.is_alive():
        watcher.join(WATCH_SECONDS)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
