"""Zamrik's creep cycling (NASA CR-134817): hold the load until a strain limit, then reverse."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from labctl.control import AxisName, Geometry, Procedure, Rig, Segments, Strain, StrainRate, Stress


class CreepCycling(Procedure):
    template = Path(__file__).with_suffix(".toml")

    axis: AxisName = "axial"
    forward_stress: Stress | None = None
    reverse_stress: Stress | None = None
    strain_limit: Strain = Field(gt=0, le=0.1)
    strain_rate: StrainRate | None = Field(default=None, gt=0)  # the report's needle valve

    def cycle(self, rig: Rig) -> Segments:
        axis, rate = rig.axes[self.axis], self.strain_rate
        for name, stress, limit in (
            ("forward", self.forward_stress, axis.strain >= self.strain_limit),
            ("reverse", self.reverse_stress, axis.strain <= -self.strain_limit),
        ):
            if stress is None:
                yield axis.ramp(name, limit, rate, "load")
            else:
                yield axis.load(name, stress, unless=limit, rate=rate)
                yield axis.hold_stress(f"{name} creep", stress, limit, rate=rate)

    def reach(self, geometry: Geometry, diametral: bool) -> dict[AxisName, float]:
        return {self.axis: self.strain_limit}

    def check(self, rig: Rig) -> Iterator[tuple[str, str]]:
        yield from rig.axes[self.axis].check_stress("forward_stress", self.forward_stress or 0)
        yield from rig.axes[self.axis].check_stress("reverse_stress", self.reverse_stress or 0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.forward_stress is None and self.reverse_stress is None:
            yield "forward_stress", "give this, reverse_stress or both; or use rapid-cycling."
        if self.forward_stress is not None and self.forward_stress <= 0:
            yield "forward_stress", "must be positive. For creep the other way, use reverse_stress."
        if self.reverse_stress is not None and self.reverse_stress >= 0:
            yield "reverse_stress", 'must be negative, like "-120 MPa".'
