"""What a laboratory needs to write a procedure or a driver of its own."""

from labctl.control.axis import Axis
from labctl.control.contract import check_driver
from labctl.control.frame import (
    Capabilities,
    Clock,
    Frame,
    FrameDriver,
    Furnace,
    FurnaceDriver,
    LinkLost,
    Setup,
    Tripped,
)
from labctl.control.instrument import Instrument
from labctl.control.polled import PolledFrame
from labctl.control.procedure import Cycle, Procedure, Rig
from labctl.control.segments import AxisName, Mode, Move, Segment, Segments
from labctl.control.signals import CLOCK, Condition, Sample, Signal
from labctl.schema import (
    Angle,
    Force,
    Frequency,
    Length,
    Section,
    Strain,
    StrainRate,
    Stress,
    Temperature,
    TemperatureStep,
    Time,
    Torque,
)
from labctl.specimen import Geometry

__all__ = [
    "CLOCK",
    "Angle",
    "Axis",
    "AxisName",
    "Capabilities",
    "Clock",
    "Condition",
    "Cycle",
    "Force",
    "Frame",
    "FrameDriver",
    "Frequency",
    "Furnace",
    "FurnaceDriver",
    "Geometry",
    "Instrument",
    "Length",
    "LinkLost",
    "Mode",
    "Move",
    "PolledFrame",
    "Procedure",
    "Rig",
    "Sample",
    "Section",
    "Segment",
    "Segments",
    "Setup",
    "Signal",
    "Strain",
    "StrainRate",
    "Stress",
    "Temperature",
    "TemperatureStep",
    "Time",
    "Torque",
    "Tripped",
    "check_driver",
]
