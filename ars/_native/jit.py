"""The package's numba decorators."""

import contextlib
import functools
import os
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ars._native.linking import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code allocates nothing, so it needs no reference counts, and an error cannot leak.
_OPTIONS = {"error_model": "numpy", "_nrt": False}

# For each module of compiled code, its own file and those of the compiled code that it imports.
_SOURCES: dict[str, set[str]] = {}


def _sources(function: Callable[..., Any]) -> set[str]:
    files = _SOURCES.setdefault(function.__module__, {function.__code__.co_filename})
    for value in list(function.__globals__.values()):
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            files |= _SOURCES.get(value.__module__, set())
    return files


@functools.cache
def _stamp(file: str) -> int:
    with contextlib.suppress(OSError), open(os.fspath(file), "rb") as source:
        return zlib.crc32(source.read())
    return 0


def _cached(decorator: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Compile with numba's disk cache, or without it where no folder is writable."""
    # Numba notices a change to the function's own file only. The name, which its cache files
    # carry, is therefore tied to every file of compiled code that the function may call.
    stamp = sum(_stamp(file) for file in _sources(function))
    function.__qualname__ += f"_{stamp:x}"
    try:
        return decorator(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return decorator(**_OPTIONS, **options)(function)


def inner(function: Function) -> Function:
    """Compile a function that only other compiled code calls; it has no Python wrapper."""
    _sources(function)
    compiled = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=LinkOnly, **_OPTIONS
    )(function)
    # Numba would compile it again, with all that it calls, for each constant passed to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda types, keywords: resolve(
        tuple(map(numba.types.unliteral, types)), keywords
    )
    return cast(Function, compiled)


def entry(function: Function) -> Function:
    """Compile, once for all processes, a function that Python calls. It releases the GIL."""
    return cast(Function, _cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True))


def entry_with_gil(function: Function) -> Function:
    """As ``entry``, for a function that decides for itself whether to release the GIL."""
    return cast(Function, _cached(numba.njit, function, no_cfunc_wrapper=True))


def c_function(signature: Any, function: Callable[..., Any], **options: Any) -> Any:
    """Compile now, once for all processes, a C function; its ``address`` is the pointer."""
    return _cached(functools.partial(numba.cfunc, signature), function, **options)
