"""Axial and shear strain as sine waves of one frequency, the shear lagging by a phase."""

import math
from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from labctl.control import (
    CLOCK,
    Angle,
    AxisName,
    Frequency,
    Geometry,
    Procedure,
    Rig,
    Segment,
    Segments,
    Strain,
)


class AxialTorsion(Procedure):
    template = Path(__file__).with_suffix(".toml")

    axial_range: Strain = Field(gt=0, le=0.2)
    shear_range: Strain = Field(gt=0, le=0.2)
    phase: Angle = 0.0
    frequency: Frequency = Field(gt=0)

    def cycle(self, rig: Rig) -> Segments:
        period, axial, shear = 1 / self.frequency, self.axial_range / 2, self.shear_range / 2
        now = rig.time
        if rig.cycle == 1:  # twist to where the shear wave stands as the axial one starts
            twisted = rig.torsion.strain <= -shear * math.sin(self.phase)
            rate = 2 * math.pi * shear / period
            now = rig.memory["origin"] = (
                yield rig.torsion.ramp("twist", twisted, rate, "strain")
            ).time
        origin = rig.memory["origin"]
        waves = (
            rig.axial.sine(axial, period, origin),
            rig.torsion.sine(shear, period, origin + period * self.phase / (2 * math.pi)),
        )
        end = origin + (round((now - origin) / period) + 1) * period
        yield Segment("cycle", waves, (end <= CLOCK,), timeout=2 * period + 10)

    def reach(self, geometry: Geometry, diametral: bool) -> dict[AxisName, float]:
        return {"axial": self.axial_range / 2, "torsion": self.shear_range / 2}

    def problems(self) -> Iterator[tuple[str, str]]:
        if not 0 <= self.phase <= math.pi + 1e-9:
            yield "phase", 'must be from "0 deg" to "180 deg".'
