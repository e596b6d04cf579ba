"""Creep periods with rapid cycles between them (Saltsman and Halford, NASA TM X-73474, Fig. 1)."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from labctl.control import (
    AxisName,
    Geometry,
    Procedure,
    Rig,
    Segments,
    Strain,
    StrainRate,
    Stress,
    Time,
)


class Interspersion(Procedure):
    template = Path(__file__).with_suffix(".toml")
    open_ended_creep = 0.04  # the report's longest holds crept by 2.6 %

    creep_stress: Stress = Field(gt=0)
    hold: Time = Field(gt=0)
    rapid_cycles: int = Field(ge=0, le=10_000)
    total_range: Strain | None = Field(default=None, gt=0, le=0.2)
    strain_rate: StrainRate | None = Field(default=None, gt=0)

    def cycle(self, rig: Rig) -> Segments:
        axis, rate, peak = rig.axial, self.strain_rate, (self.total_range or 0) / 2
        yield axis.load("load", self.creep_stress, rate=rate)
        yield axis.hold_stress("creep", self.creep_stress, duration=self.hold, rate=rate)
        yield axis.ramp("return", axis.strain <= 0, rate, "load")
        for _ in range(self.rapid_cycles):
            yield axis.ramp("compression", axis.strain <= -peak, rate, "load")
            yield axis.ramp("tension", axis.strain >= peak, rate, "load")
        if self.rapid_cycles:
            yield axis.ramp("return", axis.strain <= 0, rate, "load")

    def reach(self, geometry: Geometry, diametral: bool) -> dict[AxisName, float]:
        return {"axial": (self.total_range or 0.01) / 2}

    def check(self, rig: Rig) -> Iterator[tuple[str, str]]:
        return rig.axial.check_stress("creep_stress", self.creep_stress)

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.rapid_cycles and self.total_range is None:
            yield "total_range", "is missing. Give the rapid cycles' range, or rapid_cycles = 0."
