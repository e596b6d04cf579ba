"""The cycles that stand for a test: the one in which it failed, and the one at half its life."""

import numpy as np

from labctl.loops.partition import Table

_RATIO_DROP = 0.2
_PEAK_DROP = 0.5


def failure_cycle(cycles: Table) -> int | None:
    """The cycle from which the specimen no longer carries its tensile load, if it was recorded.

    That is a lasting drop of 20 % in the ratio of the tensile to the compressive peak, which
    softening leaves alone, or of 50 % in the tensile peak. Both are taken from mid-life.
    """
    if len(cycles) < 5 or (cycles["min_stress"] >= 0).any():
        return None
    middle = slice(len(cycles) // 4, 3 * len(cycles) // 4)
    peak, ratio = cycles["max_stress"], -cycles["max_stress"] / cycles["min_stress"]
    sound = (ratio >= (1 - _RATIO_DROP) * np.median(ratio[middle])) & (
        peak >= (1 - _PEAK_DROP) * np.median(peak[middle])
    )
    if sound[-1] or not sound.any():
        return None
    last = np.flatnonzero(sound)[-1]
    before, failed = cycles["cycle"][last : last + 2]
    return int(failed) if failed - before <= max(1, 0.03 * failed) else None


def half_life_row(cycles: Table, life: int | None) -> int:
    """The row nearest half the life, or half the test so far, that is not the first or paused."""
    number = cycles["cycle"]
    distance = np.abs(number - (life or number.max()) / 2 - 0.1)
    return int(np.lexsort((distance, number <= 1, cycles["interrupted"]))[0])
