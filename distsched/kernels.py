"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing, so they are built without reference counting: that makes passing arrays free.
numba's own cache has no lock and misses edits to helpers in other files, so each state of the kernel sources
gets a folder of its own, filled under a lock.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).resolve().parent
_SOURCES = ("kernels.py", "problem/types.py", "units/*.py", "dual/ascent.py", "recovery/settle.py")


@functools.cache
def cache_folder() -> Path:
    """DISTSCHED_CACHE, else the user's cache folder, else a temporary one if that cannot be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("DISTSCHED_CACHE") or Path(home, "distsched")).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="distsched-"))
    return folder


@functools.cache
def _build_folder() -> Path:
    import numba

    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {_PACKAGE}".encode())
    for pattern in _SOURCES:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes() + str(path.stat().st_mtime_ns).encode())
    folder = cache_folder() / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def kernel(function: F) -> F:
    """A compiled function that Python calls."""
    import numba

    settings: Any = numba.config
    before, settings.CACHE_DIR = settings.CACHE_DIR, str(_build_folder())
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)  # type: ignore[return-value]
    finally:
        settings.CACHE_DIR = before


def helper(function: F) -> F:
    """A function that kernels call. Called from Python, it runs as plain Python."""
    from numba.extending import register_jitable

    return register_jitable(**_OPTIONS)(function)


def inline(function: F) -> F:
    """A helper in an inner loop."""
    from numba.extending import register_jitable

    return register_jitable(forceinline=True, **_OPTIONS)(function)


def compiled() -> bool:
    """Whether this machine has the compiled kernels already."""
    return (_build_folder() / "complete").exists()


def warm_up() -> None:
    """Compile every kernel unless that has been done. Of several processes, one compiles and the others wait."""
    if compiled():
        return
    from filelock import FileLock

    from distsched.rehearsal import rehearse

    with FileLock(_build_folder() / "lock"):
        if not compiled():
            rehearse()
            (_build_folder() / "complete").touch()
