"""A real cluster of a head and two worker nodes. The tests share it, and the last ones take it apart."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import distsched
from distsched.common.control import Deadline
from distsched.engine import connection, open_engine, pool, ray_internals
from distsched.errors import EngineError, InputError
from distsched.options import Options
from engine_toys import SOLVE, Scaler, actors_below, all_ended, wait_until

SCRIPT = Path(__file__).parents[2] / "cluster" / "local.py"


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        exports = self.run("start", "--nodes", 2, "--owner", os.getpid())
        self.environment = dict(word.split("=", 1) for word in shlex.split(exports) if "=" in word)
        self.address = self.environment["RAY_ADDRESS"]

    def run(self, action, *arguments, **environment):
        command = [sys.executable, SCRIPT, action, self.folder, *map(str, arguments)]
        return subprocess.check_output(command, text=True, env=os.environ | environment)

    @property
    def nodes(self):
        return json.loads((self.folder / "nodes.json").read_text())


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    if not ray_internals.is_tested():
        pytest.skip("local nodes need a release of Ray that the quick start is tested on")
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    nodes = cluster.nodes
    supervisors = [psutil.Process(node["pid"]) for node in nodes if os.path.exists(node["folder"])]
    processes = supervisors + [process for supervisor in supervisors for process in supervisor.children(recursive=True)]
    cluster.run("stop")
    assert all_ended(processes) and not any(os.path.exists(node["folder"]) for node in nodes)


@pytest.fixture
def cluster(running_cluster, monkeypatch):
    monkeypatch.delenv("RAY_AUTH_TOKEN", raising=False)
    for key, value in running_cluster.environment.items():
        monkeypatch.setenv(key, value)
    return running_cluster


def refusal(kind=EngineError, **options):
    with pytest.raises(kind) as caught, open_engine(Options(**options), 1, Deadline()):
        pass
    return str(caught.value)


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:99999", "ray://127.0.0.1:10001"])
def test_a_malformed_address_is_refused(address):
    assert f"{address!r} is not HOST:PORT" in refusal(InputError, address=address)


def test_a_closed_port_and_a_silent_one_are_told_apart(monkeypatch, capfd):
    monkeypatch.setattr(connection, "ANSWER_SECONDS", 2)
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any")
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{server.getsockname()[1]}"
        assert f"cluster at {address}: it is unreachable" in refusal(address=address)
        server.listen()
        assert f"cluster at {address}: no Ray head answers" in refusal(address=address)
    assert capfd.readouterr() == ("", "")


def test_a_wrong_token_is_named(cluster, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "wrong")
    assert "the token is wrong or missing" in refusal()


def test_too_few_cpus_are_counted(cluster, monkeypatch):
    monkeypatch.setattr(pool, "CPU_WAIT_SECONDS", 1)
    assert "too few CPUs: 3 needed, but 2 of its 2 are free" in refusal(workers=3)


def test_shards_beyond_the_workers_take_spare_cores_and_then_share(cluster):
    with open_engine(Options(workers=1), 1, Deadline()) as engine:
        assert engine.spare_cores == 1
        engine.hold([Scaler(1)] * 3)
        pids = [int(reply["pid"]) for reply in engine.sweep([{"price": np.ones(1)}] * 3)]
        actors = [psutil.Process(pid) for pid in pids]
        head, *workers = ({actor.pid for actor in actors_below(node["pid"])} for node in cluster.nodes)
    wait_until(lambda: all_ended(actors))
    assert not head
    assert sorted(sorted(map(pids.index, node)) for node in workers) in ([[0, 2], [1]], [[0], [1, 2]])


def test_both_nodes_work_and_losing_one_leaves_the_schedule_as_it_was(cluster):
    killed = []

    def kill_a_node(step):
        if step.iterations >= 10 and not killed:
            killed.append(cluster.run("kill", 1))

    undisturbed = distsched.solve(**SOLVE, engine="inline", workers=1)
    disturbed = distsched.solve(**SOLVE, progress=kill_a_node)
    traffic = disturbed.summary["traffic"]
    lost, survivor = sorted(traffic["calls_by_node"].values())
    assert (disturbed.engine, disturbed.workers, traffic["replaced_workers"]) == ("ray", 2, 1)
    assert 5 <= lost < survivor
    assert disturbed.schedule.equals(undisturbed.schedule) and disturbed.lower_bound == undisturbed.lower_bound


def test_a_node_with_another_version_is_named(cluster, tmp_path, monkeypatch):
    shutil.copytree(Path(distsched.__file__).parent, tmp_path / "other" / "distsched")
    (tmp_path / "other" / "distsched" / "new_feature.py").write_text("NEW = True\n")
    cluster.run("add", "--owner", os.getpid(), PYTHONPATH=str(tmp_path / "other"))
    monkeypatch.chdir(tmp_path)  # Ray puts the driver's folder on the workers' path, and the checkout would hide it
    message = refusal(workers=sum(os.path.exists(node["folder"]) for node in cluster.nodes[1:]))
    assert "different distsched version" in message and str(tmp_path / "other") in message
