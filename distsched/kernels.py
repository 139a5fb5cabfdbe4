"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing, so they are built without reference counting: that makes passing arrays free.
numba's own cache has no lock, goes by file times and misses edits to helpers in other files. So each kernel gets a
folder named after all the code that it reaches, its argument types and the processor, filled under a lock.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numpy as np

from distsched.common.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def record(floats: str = "", integers: str = "") -> np.dtype:
    """A row type that kernels read by attribute, and Python by column."""
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


def compiler() -> str:
    """What compiled code depends on beside its source: Python, numba and the processor."""
    import numba
    from numba.core.registry import cpu_target

    return f"{sys.version} {numba.__version__} {cpu_target.target_context.codegen().magic_tuple()} {_OPTIONS}"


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


def _cache(function: Any, signature: Any) -> Any:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
    from numba.core.runtime import rtsys

    code = list(_code(function.__code__, function.__globals__, set()))
    key = digest(compiler(), function.__module__, code, [_layout(kind) for kind in signature])
    folder = cache_folder() / f"{function.__name__}-{key}"
    folder.mkdir(exist_ok=True)

    class Locator(UserProvidedCacheLocator):
        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return key

        get_disambiguator = get_source_stamp

        @classmethod
        def from_function(cls, py_func: Any, py_file: str) -> "Locator":
            return cls(py_func, py_file)

    class Files(CompileResultCacheImpl):
        _locator_classes = [Locator]  # noqa: RUF012

    class Cache(FunctionCache):
        _impl_class = Files

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            """numba would first import all that it can compile, SciPy included, which takes as long as a solve."""
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)

    return Cache(function)


def kernel(function: F) -> F:
    """A compiled function that Python calls. Of several processes, one compiles it and the others wait."""
    import numba
    from numba.core.compiler_lock import global_compiler_lock

    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    compile_for = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        from filelock import FileLock

        with global_compiler_lock:
            dispatcher._cache = _cache(function, signature)
            with FileLock(Path(dispatcher._cache.cache_path, "lock")):
                return compile_for(signature)

    dispatcher.compile = compile_once
    return dispatcher


def helper(function: F) -> F:
    """A function that kernels call. Called from Python, it runs as plain Python."""
    from numba.extending import register_jitable

    return register_jitable(**_OPTIONS)(function)


def inline(function: F) -> F:
    """A helper in an inner loop."""
    from numba.extending import register_jitable

    return register_jitable(forceinline=True, **_OPTIONS)(function)
