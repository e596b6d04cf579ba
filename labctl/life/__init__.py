"""Life lines and damage rules: pure functions on numbers and frozen dataclasses."""

from labctl.life.damage import Loading, predict_life
from labctl.life.lines import LifeData, Line

__all__ = ["LifeData", "Line", "Loading", "predict_life"]
