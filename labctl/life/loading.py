"""A partitioned cycle, and a test or a case that repeats it."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace

from labctl.errors import InputError
from labctl.life.data import Creep, Strain
from labctl.life.lines import COMPONENTS
from labctl.life.oxidation import ZERO_CELSIUS

NEGLIGIBLE = 0.02  # of the inelastic range


@dataclass(frozen=True)
class Loading:
    """One cycle: its partitioned strainranges, and what the time-dependent models need.

    Times are in s, the steady creep rate in 1/s and the temperature in °C. A combined cycle also
    has `rapid_cycles` PP cycles, each with the inelastic range `rapid_range`. `failure_time`
    checks a past test, and is used only where there is no `cycle_time` to solve with.
    `total_range` serves the frequency model where the inelastic range is unknown.
    """

    pp: float = 0.0
    cp: float = 0.0
    pc: float = 0.0
    cc: float = 0.0
    rapid_cycles: float = 0.0
    rapid_range: float = 0.0
    creep_rate: float | None = None
    cycle_time: float | None = None
    hold_time: float | None = None
    temperature: float | None = None
    failure_time: float | None = None
    total_range: float | None = None

    @property
    def inelastic_range(self) -> float:
        return self.pp + self.cp + self.pc + self.cc


def check(loading: Loading) -> None:
    for name, value in vars(loading).items():
        if value is not None and not 0 <= value < math.inf:
            if name != "temperature":
                raise InputError(f"{name} is {value}. It must be a number, and not negative.")
            if not -ZERO_CELSIUS < value < math.inf:
                raise InputError(f"the temperature, {value} °C, is impossible. Correct it.")


def creep_components(loading: Loading) -> set[str]:
    return {name for name in COMPONENTS[1:] if getattr(loading, name)}


def without_negligible(loading: Loading, keep: Container[str] = ()) -> Loading:
    """Counts as PP each creep component that is within the partition's own error."""
    for name in COMPONENTS[1:]:
        part = getattr(loading, name)
        if name not in keep and 0 < part < NEGLIGIBLE * loading.inelastic_range:
            loading = replace(loading, **{name: 0.0, "pp": loading.pp + part})
    return loading


@dataclass(frozen=True)
class Case:
    """A row of a table, or a log: a test, or a condition whose life is wanted.

    `place` is its row in the `source`. A run-out's `cycles` are those that it survived. A rupture
    test has a `reduction_of_area` and a failure time, and no strainranges. `rupture_time` is that
    at the hold's stress. `creep` and `strain` are None where the source does not say.
    """

    specimen: str
    source: str
    place: str
    loading: Loading
    cycles: float | None = None
    runout: bool = False
    reduction_of_area: float | None = None
    rupture_time: float | None = None
    creep: Creep | None = None
    strain: Strain | None = None
    simulated: bool = False
    partitioned: bool = True

    @property
    def where(self) -> str:
        return f"{self.source}: {self.place}"

    @property
    def is_rupture(self) -> bool:
        cycled = self.loading.inelastic_range or self.loading.total_range
        return self.reduction_of_area is not None and not cycled

    @property
    def is_untimed_pp(self) -> bool:
        """Tables of a series often give no times for its rapid tests."""
        timed = self.period or self.loading.hold_time
        return self.partitioned and not (timed or creep_components(self.loading))

    @property
    def duration(self) -> float | None:
        """The test's own length, in s."""
        if self.loading.failure_time or not (self.cycles and self.loading.cycle_time):
            return self.loading.failure_time
        return self.cycles * self.loading.cycle_time

    @property
    def period(self) -> float | None:
        """The cycle time, in s: as given, or else the test's mean."""
        if self.loading.cycle_time or not (self.cycles and self.loading.failure_time):
            return self.loading.cycle_time
        return self.loading.failure_time / self.cycles
