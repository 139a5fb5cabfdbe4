"""The private Ray: what it contacts, prints and leaves behind."""

import ipaddress
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import distsched
from distsched.common.control import Deadline
from distsched.engine import open_engine
from distsched.engine.processes import LocalNode
from distsched.options import Options
from engine_toys import all_ended, wait_until

PROGRAM = """
import logging, os, signal, sys, psutil, ray
from distsched.common.control import Deadline
from distsched.engine import open_engine, ray_internals
from distsched.options import Options

if sys.argv[1] == "public":
    ray_internals.TESTED_RELEASES = ()

def state():
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    return dict(os.environ), handlers, logging.getLogger("ray").level

signal.signal(signal.SIGTERM, lambda *_: print("own handler"))
before = state()
with open_engine(Options(engine="ray", workers=1), 1, Deadline()) as engine:
    os.kill(os.getpid(), signal.SIGTERM)
    print(engine.name, engine.map(abs, [-1, -2]))
    processes = psutil.Process().children(recursive=True)
    print([process.environ()["RAY_AUTH_MODE"] for process in processes if process.name() == "gcs_server"])
print(state() == before, ray.is_initialized(), [process for process in processes if process.is_running()])
"""

# A network that looks connected, and whose only link ends in the same namespace: a stray packet would go nowhere.
DEAD_END = (
    "ip link set lo up && ip link add near type veth peer name far && ip address add 10.77.0.1/24 dev near"
    ' && ip link set near up && ip link set far up && ip route add default dev near && exec "$@"'
)


@pytest.mark.parametrize("start", ["quick", "public"])
def test_a_traced_run_stays_on_loopback_asks_for_a_token_is_silent_and_leaves_nothing(tmp_path, start):
    apart = ["unshare", "--net", "sh", "-c", DEAD_END, "sh"]
    if not all(map(shutil.which, ("strace", "unshare", "ip"))) or subprocess.run([*apart, "true"]).returncode:
        pytest.skip("needs strace, iproute2 and the right to make a network namespace")
    calls = "trace=connect,bind,listen,sendto,sendmsg,sendmmsg"
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", calls, "-e", "signal=none", "-o", tmp_path / "trace"]
    with tempfile.TemporaryDirectory() as home:
        environment = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
        environment |= {"HOME": home, "TMPDIR": home, "DISTSCHED_CACHE": str(tmp_path)}
        environment |= {"RAY_AUTH_MODE": "disabled", "RAY_ADDRESS": "http://127.0.0.1:1"}
        environment["PYTHONPATH"] = str(Path(distsched.__file__).parents[1])
        command = [*apart, *trace, sys.executable, "-c", PROGRAM, start]
        run = subprocess.run(command, env=environment, capture_output=True, text=True, cwd=home)
        assert (run.stdout, run.stderr) == ("own handler\nray [1, 2]\n['token']\nTrue False []\n", "")
        assert os.listdir(home) == []
    text = (tmp_path / "trace").read_text()
    addresses = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', text)
    assert "listen(" in text and len(addresses) > 10
    assert [a for a in addresses if not ipaddress.ip_address(a.removeprefix("::ffff:")).is_loopback] == []
    assert "htons(53)" not in text  # a name server on loopback would pass the question on


def test_a_run_stopped_during_start_up_goes_on_inline_and_leaves_nothing(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    before = psutil.Process().children()
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        with open_engine(Options(engine="ray"), 1, Deadline(0)) as engine:
            assert (engine.name, engine.reason) == ("inline", "the run was stopped before Ray had started")
        assert os.listdir(folder) == []
    assert psutil.Process().children() == before


def test_a_node_whose_supervisor_is_killed_leaves_no_process():
    node = LocalNode(1, owner=os.getpid())
    try:
        node.wait_for_address()
        processes = psutil.Process(node.process.pid).children(recursive=True)
        assert "raylet" in [process.name() for process in processes]
        node.process.kill()
        wait_until(lambda: all_ended(processes))
    finally:
        node.stop()


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("ray.py", "raise ImportError('no Ray for this system')"),
        ("sitecustomize.py", "import os, sys\nif sys.argv[0].endswith('node.py'): os._exit(9)"),
    ],
    ids=["no Ray", "its node dies"],
)
def test_a_private_ray_that_cannot_start_gives_way_to_threads_with_a_note(small_case, tmp_path, file, code):
    (tmp_path / file).write_text(code)
    distsched.write_case(small_case, tmp_path / "case.json")
    path = os.pathsep.join([str(tmp_path), str(Path(distsched.__file__).parents[1])])
    command = [sys.executable, "-m", "distsched", "solve", "case.json", "--out", "out", "--engine", "ray", "--quiet"]
    run = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "Note    The work ran on threads, not on Ray: Ray could not be started" in run.stdout
    assert distsched.Result.load(tmp_path / "out").engine == "inline"


def test_a_node_starts_and_stops_without_sighup_or_select(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import signal, sys\nif sys.argv[0].endswith('node.py'): del signal.SIGHUP"
    )
    monkeypatch.delattr("signal.SIGHUP")
    monkeypatch.delattr("select.select")
    node = LocalNode(1, owner=os.getpid(), environment={"PYTHONPATH": str(tmp_path)})
    try:
        assert node.wait_for_address().startswith("127.0.0.1:")
        processes = psutil.Process(node.process.pid).children(recursive=True)
    finally:
        node.stop()
    assert node.process.returncode == 0 and all_ended(processes) and not os.path.exists(node.folder)


def test_one_file_holds_every_use_of_rays_private_parts():
    sources = Path(distsched.__file__).parent.rglob("*.py")
    using = [file.name for file in sources if re.search(r"\bray\._|from ray import _", file.read_text())]
    assert using == ["ray_internals.py"]
