"""Decorators that compile with numba and keep the result on disk.

kernel   an entry point, called from Python; releases the GIL; cached
helper   called from compiled code only
inline   a helper that is pasted into its callers, for hot loops

Helpers do no reference counting, which would cost more than their arithmetic and make threads
contend. So they can neither allocate an array nor return one.

A call that has to compile says so, if someone is watching. `interpreted` spares small work that.
"""

import ast
import hashlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numba.core.event
import numba.extending
import numpy as np

from netdiff._progress import is_watched

Function = TypeVar("Function", bound=Callable[..., Any])

# In compiled code `int` keeps an integer's width, and each width would be compiled separately.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
intrinsic: Callable[[Any], Any] = numba.extending.intrinsic
_njit: Any = numba.njit

# Fused multiply-adds only: the rest of fastmath would break comparisons with inf.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_HELPER = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_KERNELS: set[Callable[..., Any]] = set()


def helper(function: Function) -> Function:
    return _njit(forceinline=False, **_HELPER)(function)  # else inherited from the caller


def inline(function: Function) -> Function:
    return _njit(forceinline=True, **_HELPER)(function)


def compiled_as(emit: Callable[..., None]) -> Callable[[Function], Function]:
    """For a function without a result, which compiled code replaces by the LLVM of `emit`."""

    def decorate(function: Function) -> Function:
        def typed(_: Any, *kinds: Any) -> Any:
            def lower(context: Any, builder: Any, _: Any, packed: Any) -> Any:
                emit(context, builder, kinds, numba.core.cgutils.unpack_tuple(builder, packed[0]))
                return context.get_dummy_value()

            return numba.types.void(numba.types.StarArgTuple.from_types(kinds)), lower

        compiled = intrinsic(typed)
        compiled.py_func = function
        return compiled

    return decorate


def kernel(function: Function) -> Function:
    # numba names the cache files after the function, and watches only the file that defines it.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    _KERNELS.add(function)
    try:
        return _njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so every process compiles for itself
        return _njit(nogil=True, **_OPTIONS)(function)


@contextmanager
def interpreted(package: str) -> Iterator[None]:
    """Run the compiled functions of an imported package as plain Python, in every thread.

    That is a hundred times slower, and rounds differently in the last digits.
    """
    compiled = [
        (module, name, value)
        for path, module in list(sys.modules.items())
        if path.startswith(package + ".")
        for name, value in vars(module).items()
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func")
    ]
    try:
        for module, name, value in compiled:
            setattr(module, name, value.py_func)
        with np.errstate(all="ignore"):  # as in compiled code
            yield
    finally:
        for module, name, value in compiled:
            setattr(module, name, value)


class _Notice(numba.core.event.Listener):
    """Explains the wait on a terminal or in a notebook, once for kernels that compile in a row."""

    _PAUSE = 10.0  # seconds without compiling, after which a wait is a new one
    _last = -math.inf

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func in _KERNELS:
            if is_watched() and time.monotonic() - self._last > self._PAUSE:
                print(
                    "netdiff: compiling for this machine, which takes a while the first time",
                    file=sys.stderr,
                    flush=True,
                )
            self._last = math.inf

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"].py_func in _KERNELS:
            self._last = time.monotonic()


numba.core.event.register("numba:compile", _Notice())  # loading from the cache is no such event


@cache
def _fingerprint(module: str) -> str:
    """A name for the sources that `module` uses, as compiled for this kind of processor.

    Processes that share a cache file then write the same bytes, and numba replaces files
    atomically, so jobs that start together on unlike cluster nodes cannot corrupt it.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(llvmlite.binding.get_host_cpu_name().encode())
    digest.update(str(numba.core.codegen.get_host_cpu_features()).encode())
    for source in [Path(__file__), *_sources(module)]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def _sources(module: str) -> list[Path]:
    """The file of a module, and those that it imports, however indirectly, from its own part.

    The part is a subpackage such as netdiff/kmc or, outside this package, the module's folder.
    """
    own = _file_of(module)
    part = next((up for up in own.parents if up.parent == Path(__file__).parent), own.parent)
    found = [own]
    for source in found:
        imported = {_file_of(name) for name in _imports(source)}.difference(found)
        found += [file for file in imported if file.is_relative_to(part)]
    return sorted(found)


def _file_of(module: str) -> Path:
    return Path(getattr(sys.modules.get(module), "__file__", None) or "")


@cache
def _imports(source: Path) -> list[str]:
    """Every name in a file's import statements that could be a module."""
    names = []
    for statement in ast.parse(source.read_bytes()).body:
        if isinstance(statement, ast.Import):
            names += [each.name for each in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            origin = str(statement.module)
            names += [origin, *(f"{origin}.{each.name}" for each in statement.names)]
    return names
