"""Crack initiation from the mean creep rate of each hold: Agatonovic, Fig. 9."""

import numpy as np
from numpy.typing import ArrayLike

from labctl.errors import InputError

FEWEST_HOLDS = 20


def crack_initiation(cycles: ArrayLike, creep_rates: ArrayLike) -> int | None:
    """The cycle at which the rate leaves its straight trend for good, or None if it never does.

    The trend is fitted from 10 % to 50 % of the record, after the first cycles' hardening. The
    last three holds must lie above it by four times its scatter, and by 5 %.
    """
    number, rate = np.asarray(cycles, float), np.asarray(creep_rates, float)
    if (
        number.shape != rate.shape
        or number.size < FEWEST_HOLDS
        or not np.isfinite(number + rate).all()
    ):
        raise InputError(f"give a cycle and a creep rate for each of {FEWEST_HOLDS} or more holds.")
    early = slice(len(rate) // 10, len(rate) // 2)
    excess = rate - np.polyval(np.polyfit(number[early], rate[early], 1), number)
    scatter, level = np.std(excess[early], ddof=2), abs(np.median(rate[early]))
    if excess[-3:].min() <= max(4 * scatter, 0.05 * level):
        return None
    on_trend = np.flatnonzero(excess <= max(2 * scatter, 0.002 * level))
    return int(number[on_trend[-1] + 1])
