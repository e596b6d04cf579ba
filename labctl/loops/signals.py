"""Small measurements on a sampled signal."""

import numpy as np
from numpy.typing import NDArray

from labctl.compiled import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_NOISE_SAMPLES = 5_000
_NARROWEST_BAND = 0.0015  # of the range; a servo wanders by more than its noise
_LOWER_QUARTILE = 0.3186  # of the size of a unit normal deviate


def noise(clock: Floats, signal: Floats) -> float:
    """The standard deviation of the noise, from how far samples lie off their neighbours' chord.

    The lower quartile is used, so that corners and curves count for little.
    """
    sizes = _off_chord(clock, signal, (1 + len(signal) // _NOISE_SAMPLES) | 1)
    if not len(sizes):
        return 0.0
    return float(np.partition(sizes, len(sizes) // 4)[len(sizes) // 4]) / _LOWER_QUARTILE


@compiled
def _off_chord(clock: Floats, signal: Floats, stride: int) -> Floats:
    sizes, count = np.empty(len(signal) // stride + 1), 0
    for i in range(1, len(signal) - 1, stride):
        if clock[i - 1] < clock[i] < clock[i + 1]:
            share = (clock[i] - clock[i - 1]) / (clock[i + 1] - clock[i - 1])
            off = signal[i] - (1 - share) * signal[i - 1] - share * signal[i + 1]
            sizes[count] = abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2)
            count += 1
    return sizes[:count]


def level_band(clock: Floats, signal: Floats, span: float) -> float:
    """How far a signal of this range may stray each way, and still be level."""
    return max(4 * noise(clock, signal), _NARROWEST_BAND * span)


@compiled
def fit_line(x: Floats, y: Floats, one: int, other: int) -> tuple[float, float, float]:
    """Mean x, mean y and the least-squares slope, over two rows and those between them."""
    first, last = min(one, other), max(one, other)
    mean_x = mean_y = 0.0
    for i in range(first, last + 1):
        mean_x += x[i]
        mean_y += y[i]
    mean_x /= last - first + 1
    mean_y /= last - first + 1
    xx = xy = 0.0
    for i in range(first, last + 1):
        xx += (x[i] - mean_x) ** 2
        xy += (x[i] - mean_x) * (y[i] - mean_y)
    return mean_x, mean_y, xy / xx if xx > 0 else 0.0
