"""The files for clusters that a test cannot start, each against its schema or linter."""

import json
import re
import shutil
import subprocess
import sys
from importlib import resources
from pathlib import Path

import jsonschema
import pytest
import yaml

CLUSTER = Path(__file__).parents[2] / "cluster"


@pytest.mark.parametrize(("linter", "file"), [("hadolint", "Dockerfile"), ("shellcheck", "slurm.sh")])
def test_the_linter_finds_nothing(linter, file):
    program = shutil.which(linter, path=Path(sys.executable).parent) or shutil.which(linter)
    if not program:
        pytest.skip(f"{linter} is not installed")
    run = subprocess.run([program, CLUSTER / file], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, "")


def test_the_launcher_file_fits_rays_schema():
    schema = json.loads(resources.files("ray").joinpath("autoscaler/ray-schema.json").read_text())
    config = yaml.safe_load((CLUSTER / "launcher.yaml").read_text())
    jsonschema.validate(config, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"max_wokers": 2}, schema)


def test_the_rayjobs_pods_fit_the_kubernetes_schema_and_hold_its_workers():
    kubernetes = pytest.importorskip("kubernetes_validate")
    job = yaml.safe_load((CLUSTER / "rayjob.yaml").read_text())["spec"]
    head, [workers] = job["rayClusterSpec"]["headGroupSpec"], job["rayClusterSpec"]["workerGroupSpecs"]
    for group in (head, workers):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, **group["template"]}
        kubernetes.validate(pod, kubernetes.latest_version(), strict=True)
        with pytest.raises(kubernetes.ValidationError):
            kubernetes.validate(pod | {"spec": pod["spec"] | {"volums": []}}, kubernetes.latest_version(), strict=True)
    cpus = int(workers["template"]["spec"]["containers"][0]["resources"]["limits"]["cpu"])
    assert f"--workers {workers['replicas'] * cpus}" in job["entrypoint"]


def test_the_files_agree_on_rays_version():
    texts = [(CLUSTER / name).read_text() for name in ("Dockerfile", "launcher.yaml", "rayjob.yaml")]
    assert len({re.search(r"\b2\.\d+\.\d+", text)[0] for text in texts}) == 1
