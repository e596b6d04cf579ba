"""The simulated frame and specimen."""

from labctl_simulators.frame import Simulator

__all__ = ["Simulator"]
