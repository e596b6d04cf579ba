"""The one way in which inner loops are compiled."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

_F = TypeVar("_F", bound=Callable[..., Any])


def compiled(function: _F) -> _F:
    """Compile on the first call, and keep the machine code on disk for the next process."""
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def compiled_step(function: _F) -> _F:
    """`compiled`, for a function that runs once a sample and makes no array.

    It is inlined, and counts no references to its arrays, which saves a third of its time.
    """
    options = {"cache": True, "nogil": True, "error_model": "numpy"}
    return cast(_F, numba.njit(forceinline=True, _nrt=False, **options)(function))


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
