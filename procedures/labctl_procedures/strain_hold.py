"""Strain cycling with a hold at one peak or both, in which the stress relaxes."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from labctl.control import AxisName, Geometry, Procedure, Rig, Segments, Strain, StrainRate, Time


class StrainHold(Procedure):
    template = Path(__file__).with_suffix(".toml")

    total_range: Strain = Field(gt=0, le=0.2)
    tensile_hold: Time = Field(default=0.0, ge=0)
    compressive_hold: Time = Field(default=0.0, ge=0)
    strain_rate: StrainRate | None = Field(default=None, gt=0)

    def cycle(self, rig: Rig) -> Segments:
        axis, peak = rig.axial, self.total_range / 2
        yield axis.ramp("tension", axis.strain >= peak, self.strain_rate, "strain")
        if self.tensile_hold:
            yield axis.hold_strain("tensile hold", peak, self.tensile_hold)
        yield axis.ramp("compression", axis.strain <= -peak, self.strain_rate, "strain")
        if self.compressive_hold:
            yield axis.hold_strain("compressive hold", -peak, self.compressive_hold)

    def reach(self, geometry: Geometry, diametral: bool) -> dict[AxisName, float]:
        return {"axial": self.total_range / 2}

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.tensile_hold and not self.compressive_hold:
            yield "tensile_hold", "give this, compressive_hold or both; or use rapid-cycling."
