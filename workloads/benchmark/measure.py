"""Runs one command, and watches the memory of all its processes."""

import os
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]
SAMPLE_SECONDS = 0.2
SAMPLES_PER_SEARCH = 5  # finding new processes costs far more than reading the size of known ones
SECONDS_TO_END = 10


@dataclass(frozen=True)
class Measured:
    exit_code: int
    wall_seconds: float
    memory_mb: list[float]  # resident sizes added up, so shared pages count once for each process
    output: str
    errors: str

    @property
    def peak_mb(self) -> float | None:
        return max(self.memory_mb, default=None)

    @property
    def complaint(self) -> str:
        return f"exit {self.exit_code}: {(self.errors.strip() or self.output.strip())[-400:]}"


def measure(
    command: Sequence[str], timeout: float | None = None, env: Mapping[str, str] | None = None, most_mb: float = inf
) -> Measured:
    """The command is asked to end after `timeout`, and then made to. It is killed if it grows past `most_mb`."""
    paths = os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))
    environment = {**os.environ, "PYTHONPATH": paths, **(env or {})}
    samples: list[float] = []
    ended = threading.Event()
    began = time.perf_counter()
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, env=environment, text=True, errors="replace") as process:
        watcher = threading.Thread(target=_watch, args=(psutil.Process(process.pid), samples, ended, most_mb))
        watcher.start()
        try:
            output, errors = _finish(process, timeout)
            wall = time.perf_counter() - began
        finally:
            process.terminate()
            ended.set()
            watcher.join()
    return Measured(process.returncode, wall, samples, output, errors)


def _finish(process: subprocess.Popen[str], timeout: float | None) -> tuple[str, str]:
    for seconds, end in ((timeout, process.terminate), (SECONDS_TO_END, process.kill)):
        try:
            return process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            end()
    return process.communicate()


def _watch(root: psutil.Process, samples: list[float], ended: threading.Event, most_mb: float) -> None:
    family = {root}  # one that loses its parent is still counted
    while not ended.wait(SAMPLE_SECONDS):
        if len(samples) % SAMPLES_PER_SEARCH == 0:
            with suppress(psutil.Error):
                family.update(root.children(recursive=True))
        total = 0
        for process in list(family):
            try:
                total += process.memory_info().rss
            except psutil.Error:
                family.discard(process)
        samples.append(total / 1e6)
        if samples[-1] > most_mb:
            with suppress(psutil.Error):
                root.kill()
