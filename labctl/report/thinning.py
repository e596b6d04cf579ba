"""Fewer points to draw, with no peak lost."""

import numpy as np
from numpy.typing import NDArray

from labctl.record import Floats


def extremes(most: int, *signals: Floats) -> NDArray[np.intp]:
    """About `most` rows: both ends, and each signal's highest and lowest in every stretch."""
    rows = len(signals[0])
    if rows <= most:
        return np.arange(rows)
    size = -(-rows * 2 * len(signals) // most)
    starts = np.arange(0, rows, size)
    kept = [np.array([0, rows - 1])]
    for signal in signals:
        stretches = np.pad(signal, (0, -rows % size), "edge").reshape(-1, size)
        missing = np.isnan(stretches)
        kept.append(starts + np.where(missing, -np.inf, stretches).argmax(axis=1))
        kept.append(starts + np.where(missing, np.inf, stretches).argmin(axis=1))
    return np.unique(np.concatenate(kept))


def means(most: int, *signals: Floats) -> list[Floats]:
    """Each signal's mean in at most `most` stretches, so that parts still add up to their sum."""
    rows = len(signals[0])
    starts = np.arange(0, rows, max(-(-rows // most), 1))
    return [np.add.reduceat(signal, starts) / np.diff(starts, append=rows) for signal in signals]
