"""Time and cycle fractions against a two-line envelope: Agatonovic, Eq. 1 and Fig. 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.errors import InputError


@dataclass(frozen=True)
class Envelope:
    """Straight lines from (0, 1) to the corner (`fatigue`, `creep`), and on to (1, 0)."""

    fatigue: float
    creep: float

    def usage(self, fatigue: float, creep: float) -> float:
        """How far a point is along its ray from the origin: 1 on the envelope, less inside."""
        if creep * self.fatigue >= fatigue * self.creep:
            return creep + fatigue * (1 - self.creep) / self.fatigue
        return fatigue + creep * (1 - self.fatigue) / self.creep


def damage_fraction(spent: ArrayLike, allowed: ArrayLike) -> float:
    """Σ n/Nd from cycles and allowed cycles, or Σ t/Td from times and rupture times."""
    used, limits = np.asarray(spent, float), np.asarray(allowed, float)
    if not (np.all(np.isfinite(used) & (used >= 0)) and np.all(limits > 0)):
        raise InputError("cycles and times must not be negative, and their limits must exceed 0.")
    return float(np.sum(used / limits))
