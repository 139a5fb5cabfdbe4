"""Measure what a slow network costs per round, on a cluster whose nodes are network namespaces of this machine.

    sudo .venv/bin/python cluster/delayed.py --delay 5

Each worker node hangs on a wire that delays every packet, in both directions. The script runs in namespaces of its
own, which have no route to anywhere else and vanish with it. Needs root, iproute2, vde-switch and vde-wirefilter.
"""

import argparse
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from distsched.common.control import Deadline
from distsched.engine import open_engine
from distsched.engine.base import Message
from distsched.options import Options

SUBNET = "10.77.0"
SHAPES = {"4 regions, 168 hours": (4, 168), "40 regions, 336 hours": (40, 336)}
ROUNDS = 200
LOCAL = str(Path(__file__).with_name("local.py"))


def run(*commands: str) -> None:
    for command in commands:
        subprocess.run(shlex.split(command), check=True)


def wire_up(node: int, delay: float, folder: Path) -> None:
    """bridge — far<node> — wirefilter — hub — near<node>, which is the only link of the namespace node<node>."""
    near, far, hub = f"near{node}", f"far{node}", folder / f"hub{node}"
    run(f"ip netns add node{node}", f"ip tuntap add {near} mode tap", f"ip tuntap add {far} mode tap")
    quietly = partial(subprocess.Popen, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    quietly(["vde_switch", "--daemon", "--hub", "--tap", near, "--sock", hub], stdin=subprocess.DEVNULL).wait()
    time.sleep(0.5)  # for the daemon to open its tap and its socket
    never_ends, _ = os.pipe()  # wirefilter stops at the end of its input
    quietly(["wirefilter", "-v", f"{hub}:tap://{far}", "-d", str(delay)], stdin=never_ends)
    run(
        f"ip link set {far} master bridge0 up",
        f"ip link set {near} netns node{node}",
        f"ip -n node{node} address add {SUBNET}.{node + 1}/24 dev {near}",
        f"ip -n node{node} link set {near} up",
        f"ip -n node{node} link set lo up",
    )


def start_cluster(nodes: int, delay: float, folder: Path) -> None:
    os.makedirs("/run/netns", exist_ok=True)
    run(
        "mount -t tmpfs tmpfs /run/netns",
        "ip link set lo up",
        "ip link add bridge0 address 02:00:00:00:00:01 type bridge",
    )
    run(f"ip address add {SUBNET}.1/24 dev bridge0", "ip link set bridge0 up")
    for node in range(1, nodes + 1):
        wire_up(node, delay, folder)
    script = [sys.executable, LOCAL]
    exports = subprocess.check_output([*script, "start", folder, "--nodes", "0", "--ip", f"{SUBNET}.1"], text=True)
    os.environ.pop("RAY_AUTH_TOKEN", None)
    os.environ.update(dict(word.split("=", 1) for word in shlex.split(exports) if "=" in word))
    for node in range(1, nodes + 1):
        inside = ["ip", "netns", "exec", f"node{node}"]
        subprocess.run([*inside, *script, "add", folder, "--ip", f"{SUBNET}.{node + 1}"], check=True)


def echo(request: Message) -> Message:
    """A shard without units. Its reply is as large as a real one: an hourly sum for each price."""
    return request


def measure(nodes: int) -> None:
    with open_engine(Options(workers=nodes), 0, Deadline()) as engine:
        engine.hold([echo] * nodes)
        for name, shape in SHAPES.items():
            requests = [{"energy": np.ones(shape), "reserve": np.ones(shape)}] * nodes
            seconds, before = [], engine.traffic.bytes
            for _ in range(ROUNDS):
                began = time.perf_counter()
                engine.sweep(requests)
                seconds.append(time.perf_counter() - began)
            size = (engine.traffic.bytes - before) / ROUNDS
            print(f"{name}: {size / 1e3:.0f} kB and a median of {statistics.median(seconds) * 1e3:.1f} ms per round")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--delay", type=float, default=5, help="milliseconds, each way")
    parser.add_argument("--nodes", type=int, default=2, help="worker nodes")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("command", nargs="*", help="after --, a command to run on the cluster instead of measuring")
    arguments = parser.parse_args()
    if missing := [tool for tool in ("unshare", "ip", "vde_switch", "wirefilter") if not shutil.which(tool)]:
        sys.exit(f"Not installed: {', '.join(missing)}")
    if not arguments.inside:
        with tempfile.TemporaryDirectory() as folder:
            apart = ["unshare", "--net", "--pid", "--mount-proc", "--kill-child"]
            again = [sys.executable, __file__, "--inside", folder, *sys.argv[1:]]
            sys.exit(subprocess.run([*apart, *again], env=os.environ | {"TMPDIR": folder}).returncode)
    if os.getpid() != 1:
        sys.exit("--inside is for the script's own use")
    start_cluster(arguments.nodes, arguments.delay, arguments.inside)
    print(f"{arguments.nodes} worker nodes, {arguments.delay:g} ms of delay each way", flush=True)
    if arguments.command:
        sys.exit(subprocess.run(arguments.command).returncode)
    measure(arguments.nodes)


if __name__ == "__main__":
    main()
