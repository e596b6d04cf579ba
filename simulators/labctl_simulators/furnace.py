"""A furnace under a controller with a setpoint rate limit."""

import math
from dataclasses import dataclass

ROOM = 20.0
_LAG = 0.3  # s; far quicker than any real furnace, so that a rehearsal is short


@dataclass
class FurnaceModel:
    """In °C. `rate` is in K a minute, and 0 is no limit."""

    temperature: float
    target: float
    working: float
    rate: float = 0.0

    def advance(self, step: float) -> None:
        reach = self.rate / 60 * step if self.rate else math.inf
        self.working += min(max(self.target - self.working, -reach), reach)
        self.temperature -= (max(self.working, ROOM) - self.temperature) * math.expm1(-step / _LAG)
