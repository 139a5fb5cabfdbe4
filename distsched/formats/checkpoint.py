"""Checkpoints: a solver's snapshot on disk, to resume from.

The file is one line of JSON, which says what it belongs to and holds a checksum, followed by the arrays as an npz.
"""

import hashlib
import io
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from distsched.case import Case, fingerprint
from distsched.case.plain import has_fingerprint
from distsched.common.outcome import Snapshot
from distsched.errors import InputError
from distsched.formats.files import write_file

FORMAT = "distsched checkpoint"
FORMAT_VERSION = 3
INTERVAL_SECONDS = 30.0  # between periodic checkpoints, unless DISTSCHED_CHECKPOINT_SECONDS says otherwise
WRITING_SHARE = 0.01  # of the time, at most, by default: a large checkpoint is written less often
_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]


def checkpoint_path(out: str | os.PathLike[str]) -> Path:
    """Beside the result folder, not in it, so that the folder is always a whole result."""
    return Path(os.path.abspath(out) + ".checkpoint")


def write_checkpoint(path: Path, snapshot: Snapshot, case_fingerprint: str, method: str) -> None:
    """Replace the checkpoint in one step. A file of that name that is not a checkpoint is left alone."""
    if path.exists() and not _is_checkpoint(path):
        raise FileExistsError("a file of that name exists, and is not a checkpoint")
    buffer = io.BytesIO()
    arrays: dict[str, Any] = snapshot
    np.savez(buffer, allow_pickle=False, **arrays)
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "case": case_fingerprint, "method": method}
    header["sha256"] = _checksum(header, buffer.getbuffer())
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft(path)
    try:
        write_file(draft, lambda file: file.writelines([json.dumps(header).encode() + b"\n", buffer.getbuffer()]))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_checkpoint(path: str | os.PathLike[str], case: Case, method: str = "default") -> Snapshot:
    """The snapshot, if the file is whole and belongs to this case and method."""
    try:
        line, _, body = Path(path).read_bytes().partition(b"\n")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no checkpoint to resume from. Run without --resume.") from None
    except OSError as error:
        raise InputError(f"{path}: the checkpoint cannot be read: {error.strerror}") from error
    damaged = InputError(f"{path}: the checkpoint is damaged, or is not one. Run without --resume to start afresh.")
    try:
        header = json.loads(line)
        if header["format"] != FORMAT:
            raise damaged
        if header["format_version"] > FORMAT_VERSION:
            newer = f"has format_version {header['format_version']}, and this distsched reads up to {FORMAT_VERSION}"
            raise InputError(f"{path}: the checkpoint {newer}. Upgrade distsched.")
        if header.pop("sha256") != _checksum(header, body):
            raise damaged
        if not has_fingerprint(case, header["case"]):
            raise InputError(f"{path}: the checkpoint is from another case, or the case has been changed since.")
        if header["method"] != method:
            raise InputError(f"{path}: the checkpoint is from --method {header['method']}, not {method}.")
        with np.load(io.BytesIO(body), allow_pickle=False) as arrays:
            return dict(arrays)
    except InputError:
        raise
    except Exception as error:  # the JSON, zip and npy readers have many ways to say it
        raise damaged from error


class Checkpointer:
    """Takes the states that a method offers, and writes one now and then. Failing to write never stops a solve.

    Another run's checkpoint may hold the only copy of a schedule, so it stays until `may_replace` says otherwise.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        case: Case,
        method: str = "default",
        may_replace: Callable[[], bool] = lambda: True,
    ) -> None:
        self.path = Path(path)
        self._may_replace = may_replace if os.path.lexists(path) else lambda: True
        self.problem: str | None = None  # why the latest write failed
        self._case, self._method = case, method
        self._fingerprint: str | None = None  # a large case takes a while, and most runs never write
        self._interval = _interval()
        self._due = time.monotonic() + self._interval
        self._latest: Callable[[], Snapshot] | None = None

    def offer(self, make_snapshot: Callable[[], Snapshot]) -> None:
        self._latest = make_snapshot
        if time.monotonic() >= self._due:
            self.flush()

    def keep(self, snapshot: Snapshot) -> None:
        """Write this state now."""
        self._latest = lambda: snapshot
        self.flush()

    def flush(self) -> bool:
        """Write the latest state offered. False if there is none yet, or if writing failed."""
        if self._latest is None:
            return False
        if not self._may_replace():
            self.problem = f"{self.path}: the checkpoint of an earlier run was kept, since this run has no schedule."
            return False
        self._fingerprint, began = self._fingerprint or fingerprint(self._case), time.thread_time()
        try:
            write_checkpoint(self.path, self._latest(), self._fingerprint, self._method)
            self.problem = None
        except OSError as error:
            self.problem = f"{self.path}: the checkpoint could not be written: {error.strerror or error}"
        rest = (time.thread_time() - began) / WRITING_SHARE if self._interval == INTERVAL_SECONDS else 0.0
        self._due = time.monotonic() + max(self._interval, rest)
        return self.problem is None

    def discard(self) -> None:
        """Remove the checkpoint of a run that has finished."""
        with suppress(OSError):
            _draft(self.path).unlink(missing_ok=True)
            if self._may_replace() and _is_checkpoint(self.path):
                self.path.unlink()


def _interval() -> float:
    text = os.environ.get("DISTSCHED_CHECKPOINT_SECONDS") or INTERVAL_SECONDS
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise InputError(f"DISTSCHED_CHECKPOINT_SECONDS must be a number of seconds, not {text!r}")


def _checksum(header: dict[str, Any], body: bytes | memoryview) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    digest.update(body)
    return digest.hexdigest()


def _draft(path: Path) -> Path:
    """Always the same name, so that one left by a killed run is overwritten by the next."""
    return path.with_name(f".{path.name}.draft")


def _is_checkpoint(path: Path) -> bool:
    """Also true of one that was cut short, even to nothing."""
    with path.open("rb") as file:
        return _OPENING.startswith(file.read(len(_OPENING)))
