"""The one way in which inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def compiled(function: _F) -> _F:
    """Compile on the first call, and keep the machine code on disk for the next process."""
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
