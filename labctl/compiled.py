"""Loops that numba compiles and loads, as control and the simulator use. See also `kernels`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

_F = TypeVar("_F", bound=Callable[..., Any])
_TRIED = {(0, 68)}  # `_load` reaches inside numba, so other versions keep their own loader


def compiled(function: _F, **options: bool) -> _F:
    """Compile on the first call, and keep the machine code on disk for the next process."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        dispatcher.enable_caching()
    except (RuntimeError, AttributeError):  # no folder can be written, or compiling is turned off
        return cast(_F, dispatcher)
    if numba.version_info.short in _TRIED:
        dispatcher._cache.load_overload = partial(_load, dispatcher._cache)
    return cast(_F, dispatcher)


def compiled_step(function: _F) -> _F:
    """`compiled`, for a function that runs once a sample and makes no array.

    It is inlined, and counts no references to its arrays, which saves a third of its time.
    """
    return compiled(function, forceinline=True, _nrt=False)


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """numba's own loader, less the half second in which it gets ready to compile."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    with suppress(OSError):
        return cache._load_overload(signature, context)
    return None


def dump_fields(records: NDArray[np.void]) -> dict[str, Any]:
    """A compiled loop's state as JSON, by field name so that fields can be added later."""
    return {
        name: dump_fields(records[name]) if records[name].dtype.names else records[name].tolist()
        for name in records.dtype.names or ()
    }


def restore_fields(records: NDArray[np.void], saved: Mapping[str, Any]) -> None:
    for name in saved.keys() & set(records.dtype.names or ()):
        if records[name].dtype.names:
            restore_fields(records[name], saved[name])
        else:
            records[name] = saved[name]
