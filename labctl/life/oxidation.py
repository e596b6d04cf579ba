"""The oxidation factor α on PP damage: Agatonovic, on Alloy 800H, Eqs. 3 to 7."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labctl.errors import InputError
from labctl.life.lines import HOUR, Regression, Spans

ZERO_CELSIUS = 273.15


@dataclass(frozen=True)
class Oxidation:
    """α = coefficient × τ^time_exponent × exp(−activation / T), with τ in h and T in K.

    τ is the exposure: the time spent in holds over the whole life. The methods take s and °C.
    """

    coefficient: float
    time_exponent: float
    activation: float
    fitted: Spans = field(default_factory=dict)
    regression: Regression | None = None

    def unbounded(self, exposure: float, temperature: float) -> float:
        """Eq. 7 as printed, which falls below 1 for short or cool exposures."""
        heat = math.exp(-self.activation / (temperature + ZERO_CELSIUS))
        return self.coefficient * math.pow(exposure / HOUR, self.time_exponent) * heat

    def alpha(
        self,
        exposure: ArrayLike,
        temperature: ArrayLike,
        method: Literal["integral", "sum"] = "integral",
    ) -> float:
        """α, at least 1, after one exposure or a history of them, each at its own temperature.

        `sum` is the paper's, and grows the finer the history is cut. `integral` does not.
        """
        times, degrees = np.broadcast_arrays(np.asarray(exposure, float), temperature)
        if not (np.all(times >= 0) and np.all(degrees > -ZERO_CELSIUS)):
            raise InputError("exposures must not be negative, nor temperatures below 0 K.")
        if method not in ("integral", "sum"):
            raise InputError(f"unknown method {method!r}. Use integral or sum.")
        levels = [self.unbounded(t, d) for t, d in zip(times.flat, degrees.flat, strict=True)]
        power = self.time_exponent if method == "integral" else 1.0
        return max(math.pow(sum(level ** (1 / power) for level in levels), power), 1.0)

    def acceleration(self, service: float, test: float) -> float:
        """The exposure at the test temperature over that in service, for equal α."""
        return math.pow(
            self.unbounded(HOUR, service) / self.unbounded(HOUR, test), 1 / self.time_exponent
        )
