"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing, so they are built without reference counting: that makes passing arrays free.
numba's own cache has no lock, goes by file times and misses edits to helpers in other files. So each kernel gets a
file named after all the code that it reaches, its argument types and the processor, written under a lock.
That takes private parts of numba. Where they have changed, or the disk is full, kernels are compiled in every run.
"""

import functools
import hashlib
import pickle
import platform
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numpy as np

from distsched.common.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

UNDOCUMENTED_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}  # they only save time
CACHE_SUFFIX = ".pickle"
_compiling = threading.RLock()


def record(floats: str = "", integers: str = "") -> np.dtype:
    """A row type that kernels read by attribute, and Python by column."""
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


@functools.cache
def _options() -> dict[str, Any]:
    options: dict[str, Any] = {"error_model": "numpy"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        options |= {name: value for name, value in UNDOCUMENTED_OPTIONS.items() if hasattr(CPUTargetOptions, name)}
    return options


def compiler() -> str:
    """What compiled code depends on beside its source: Python, numba and the processor."""
    import numba

    processor = platform.node()
    with suppress(ImportError, AttributeError):
        from numba.core.registry import cpu_target

        processor = cpu_target.target_context.codegen().magic_tuple()
    return f"{sys.version} {numba.__version__} {processor} {_options()} {CACHE_SUFFIX}"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _code(code: CodeType, scope: dict[str, Any], seen: set[CodeType]) -> Iterator[object]:
    """A function's instructions, and those of every helper and constant that it names. No path or line number."""
    seen.add(code)
    yield code.co_name, code.co_code, code.co_names, code.co_argcount
    modules = [vars(scope[name]) for name in code.co_names if isinstance(scope.get(name), ModuleType)]
    ours = [each for each in (scope, *modules) if each is scope or each["__name__"].startswith(__package__)]
    for value in (*code.co_consts, *(each[name] for each in ours for name in code.co_names if name in each)):
        value = getattr(value, "py_func", value)
        inner = value if isinstance(value, CodeType) else getattr(value, "__code__", None)
        if inner is not None and inner not in seen:
            yield getattr(value, "__defaults__", None)
            yield from _code(inner, getattr(value, "__globals__", scope), seen)
        elif isinstance(value, int | float | str | tuple | np.generic | np.dtype | None):
            yield value
        elif isinstance(value, np.ndarray | type):
            yield value.tobytes() if isinstance(value, np.ndarray) else getattr(value, "_fields", None)


def _layout(kind: Any) -> object:
    """An argument's type, with the field names of its named tuples, which numba leaves out."""
    named = getattr(kind, "instance_class", None)
    parts = [_layout(part) for part in getattr(kind, "types", ())]
    return (named and (named.__module__, named._fields), parts) if parts else str(kind)


class _KernelCache:
    """Takes the place of numba's cache, for one kernel and one signature."""

    def __init__(self, function: Any, signature: Any) -> None:
        code = list(_code(function.__code__, function.__globals__, set()))
        key = digest(compiler(), function.__module__, code, [_layout(kind) for kind in signature])
        self.cache_path = cache_folder() / f"{function.__name__}-{key}{CACHE_SUFFIX}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own would first import all that it can compile, SciPy included, which takes as long as a solve."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return CompileResult._rebuild(context, *pickle.loads(self.cache_path.read_bytes()))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
                (draft := self.cache_path.with_suffix(".draft")).write_bytes(dumps(compiled._reduce()))
                draft.replace(self.cache_path)
        except Exception as error:
            warnings.warn(f"compiled code cannot be kept in {cache_folder()}: {error}", stacklevel=1)


def kernel(function: F) -> F:
    """A compiled function that Python calls. Of several processes, one compiles it and the others wait."""
    import numba

    dispatcher: Any = numba.njit(nogil=True, **_options())(function)
    compile_for = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        from filelock import FileLock

        with _compiling, ExitStack() as stack:
            dispatcher._cache = cache = _KernelCache(function, signature)
            with suppress(OSError, NotImplementedError):  # no room for a lock, or a file system without them
                stack.enter_context(FileLock(cache.cache_path.with_suffix(".lock")))
            return compile_for(signature)

    if hasattr(dispatcher, "_cache"):
        dispatcher.compile = compile_once
    return dispatcher


def helper(function: F) -> F:
    """A function that kernels call. Called from Python, it runs as plain Python."""
    from numba.extending import register_jitable

    return register_jitable(**_options())(function)


def inline(function: F) -> F:
    """A helper in an inner loop."""
    from numba.extending import register_jitable

    return register_jitable(forceinline=True, **_options())(function)
