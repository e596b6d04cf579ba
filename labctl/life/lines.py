"""Life lines, and the set of them that describes a material."""

from dataclasses import dataclass, field
from typing import Literal

Component = Literal["pp", "cp", "pc", "cc"]
Model = Literal["conventional", "creep-rate"]
COMPONENTS: tuple[Component, ...] = ("pp", "cp", "pc", "cc")


@dataclass(frozen=True)
class Line:
    """N = coefficient × range^exponent × x^time_exponent, with x in the model's own unit."""

    coefficient: float
    exponent: float
    time_exponent: float = 0.0

    def cycles(self, strain_range: float, x: float = 1.0) -> float:
        return float(self.coefficient * strain_range**self.exponent * x**self.time_exponent)


@dataclass(frozen=True)
class LifeData:
    """A material's lines by model and component, and the conventions they were fitted with.

    A model that has no line of its own for a component uses the conventional one.
    """

    lines: dict[Model, dict[Component, Line]] = field(default_factory=dict)
    rule: Literal["interaction", "linear"] = "interaction"
    creep: Literal["total", "steady"] = "total"
    strain: Literal["axial", "shear"] = "axial"
