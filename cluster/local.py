"""Start and stop a Ray cluster of several nodes on this machine, on loopback and with a token.

    eval "$(python cluster/local.py start FOLDER --nodes 2)"    # sets RAY_ADDRESS and RAY_AUTH_TOKEN_PATH
    python cluster/local.py add FOLDER                          # one more worker node
    python cluster/local.py kill FOLDER 1                       # worker node 1 dies without warning
    python cluster/local.py stop FOLDER

FOLDER holds the token and the list of nodes. The head offers no CPU, so all work is done on the worker nodes.
"""

import argparse
import json
import os
import shlex
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

from distsched.engine.node import has_ended
from distsched.engine.processes import POLL_SECONDS, STOP_SECONDS, LocalNode, ask_to_stop
from distsched.errors import EngineError


def start(folder: Path, nodes: int, cpus: int, ip: str | None, owner: int | None) -> None:
    if (folder / "nodes.json").exists():
        sys.exit(f"{folder} already holds a cluster. Stop it first.")
    folder.mkdir(parents=True, exist_ok=True)
    head = LocalNode(0, owner=owner, ip=ip)
    with ExitStack() as on_failure:
        on_failure.callback(stop, folder)
        _record(folder, [], [head])
        (folder / "token").touch(mode=0o600)
        (folder / "token").write_text(head.token)
        add(folder, nodes, cpus, ip, owner)
        on_failure.pop_all()
    print(f"export RAY_ADDRESS={_read(folder)[0]['address']}")
    print(f"export RAY_AUTH_TOKEN_PATH={shlex.quote(str(folder.resolve() / 'token'))}")


def add(folder: Path, nodes: int, cpus: int, ip: str | None, owner: int | None) -> None:
    known, token = _read(folder), (folder / "token").read_text()
    new = [LocalNode(cpus, owner=owner, token=token, join=known[0]["address"], ip=ip) for _ in range(nodes)]
    _record(folder, known, new)


def kill(folder: Path, node: int) -> None:
    known = _read(folder)
    if not 0 <= node < len(known):
        sys.exit(f"There is no node {node}: the head is 0, and the last is {len(known) - 1}.")
    _end([known[node]])


def stop(folder: Path) -> None:
    if (folder / "nodes.json").exists():
        _end(_read(folder))
    for name in ("nodes.json", "token"):
        (folder / name).unlink(missing_ok=True)


def _read(folder: Path) -> list[dict[str, Any]]:
    if not (folder / "nodes.json").exists():
        sys.exit(f"{folder} holds no cluster.")
    return json.loads((folder / "nodes.json").read_text())


def _record(folder: Path, known: list[dict[str, Any]], new: list[LocalNode]) -> None:
    """Wait for new nodes and add them to the list; if one fails, none of them stays."""
    with ExitStack() as on_failure:
        for node in new:
            on_failure.callback(node.stop)
        entries = [{"address": node.wait_for_address(), "pid": node.process.pid, "folder": node.folder} for node in new]
        (folder / "nodes.json").write_text(json.dumps(known + entries, indent=2))
        on_failure.pop_all()


def _end(nodes: list[dict[str, Any]]) -> None:
    supervisors = []
    for node in nodes:
        with suppress(psutil.Error):
            supervisor = psutil.Process(node["pid"])
            if os.path.basename(node["folder"]) in " ".join(supervisor.cmdline()):  # else the id has been reused
                ask_to_stop(node["folder"])
                supervisors.append(supervisor)
    give_up = time.monotonic() + STOP_SECONDS
    while not all(map(has_ended, supervisors)) and time.monotonic() < give_up:
        time.sleep(POLL_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for action in (start, add, kill, stop):
        command = commands.add_parser(action.__name__)
        command.set_defaults(action=action)
        command.add_argument("folder", type=Path)
        if action is kill:
            command.add_argument("node", type=int, help="worker nodes count from 1")
        if action in (start, add):
            command.add_argument("--nodes", type=int, default=2 if action is start else 1, help="worker nodes")
            command.add_argument("--cpus", type=int, default=1, help="of each worker node")
            command.add_argument("--ip", help="the nodes' address, if not loopback")
            command.add_argument("--owner", type=int, metavar="PID", help="stop when this process ends")
    arguments = vars(parser.parse_args())
    try:
        arguments.pop("action")(**arguments)
    except (EngineError, OSError) as error:
        sys.exit(f"The cluster could not be changed: {error}")


if __name__ == "__main__":
    main()
