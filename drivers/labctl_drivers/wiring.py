"""The parts of a station file that frames share: timing, and an analog frame's wiring."""

import re
from collections.abc import Iterator
from typing import ClassVar, Literal

from pydantic import Field

from labctl.control import (
    Angle,
    AxisName,
    Capabilities,
    Force,
    FrameDriver,
    Length,
    Mode,
    Section,
    Time,
    Torque,
)

SIGNALS = ("load", "extension", "torque", "twist", "temperature", "stroke")
"""In the order of `Instrument.read`."""

CONTROLLED = {
    ("axial", "load"): "load",
    ("axial", "strain"): "extension",
    ("torsion", "load"): "torque",
    ("torsion", "strain"): "twist",
}


class Timed(FrameDriver):
    poll_period: Time = Field(gt=0, le=10)
    latency: Time = Field(ge=0, le=10)
    timeout: Time = Field(default=1.0, ge=0.05, le=60)
    frozen_after: Time = Field(default=10.0, gt=0)


class Wire(Section):
    channel: str = Field(min_length=1, coerce_numbers_to_str=True)


class Scaled(Wire):
    """Full scale is `volts`, or minus that if the polarity is reversed."""

    volts: float = Field(default=10.0, gt=0, le=12)
    polarity: Literal["normal", "reversed"] = "normal"

    @property
    def signed_volts(self) -> float:
        return self.volts if self.polarity == "normal" else -self.volts


class Load(Scaled):
    full_scale: Force = Field(gt=0)


class Travel(Scaled):
    full_scale: Length = Field(gt=0)


class Moment(Scaled):
    full_scale: Torque = Field(gt=0)


class Twist(Scaled):
    full_scale: Angle = Field(gt=0)


class Command(Scaled):
    """Its full scale is that of the signal which it controls."""

    control: Mode
    readback: str | None = None


class Thermocouple(Wire):
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"


class Hydraulics(Wire):
    on_above_volts: float = 2.5


class AnalogDriver(Timed):
    """A controller with an external command input and monitor outputs, and one or two axes."""

    input_names: ClassVar[tuple[str, str]]
    output_names: ClassVar[tuple[str, str]]
    """Each is a pattern for the device's channels, and how to describe it."""

    axial: Command | None = None
    torsion: Command | None = None
    load: Load | None = None
    extension: Travel | None = None
    torque: Moment | None = None
    twist: Twist | None = None
    stroke: Travel | None = None
    temperature: Thermocouple | None = None
    hydraulics: Hydraulics | None = None

    @property
    def commands(self) -> dict[AxisName, Command]:
        both: dict[AxisName, Command | None] = {"axial": self.axial, "torsion": self.torsion}
        return {axis: command for axis, command in both.items() if command}

    @property
    def inputs(self) -> dict[str, Wire]:
        return {name: wire for name in (*SIGNALS, "hydraulics") if (wire := getattr(self, name))}

    @property
    def ranges(self) -> dict[str, float]:
        wires = self.inputs.items()
        return {name: wire.full_scale for name, wire in wires if hasattr(wire, "full_scale")}

    def capabilities(self, axes: tuple[AxisName, ...]) -> Capabilities:
        modes = {axis: frozenset([command.control]) for axis, command in self.commands.items()}
        channels = frozenset(self.inputs) - {"hydraulics"}
        return Capabilities(modes, channels, self.poll_period, self.latency, ranges=self.ranges)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.commands:
            yield "axial", "is missing. Add the command of at least one axis, axial or torsion."
        for (axis, _), name in CONTROLLED.items():
            if axis in self.commands and name not in self.inputs:
                yield name, f"is missing. The {axis} axis needs it."
            elif self.commands and axis not in self.commands and name in self.inputs:
                yield name, f"belongs to the {axis} axis. Add that axis's command, or remove this."
        used: dict[str, str] = {}
        for key, channel, (pattern, described) in self._channels():
            if not re.fullmatch(pattern, channel, re.IGNORECASE | re.ASCII):
                yield key, f"must be {described}; found {channel!r}."
            elif (first := used.setdefault(channel.upper(), key)) != key:
                yield key, f"{channel} is wired to {first} already. Give each its own."

    def _scpi_problems(self, interlocked: bool) -> Iterator[tuple[str, str]]:
        """For instruments that are asked for their outputs, but never for their interlock."""
        if interlocked and not self.hydraulics:
            yield "hydraulics", "is missing. It is the only way to see that the interlock is open."
        for axis, command in self.commands.items():
            if command.readback is not None:
                yield f"{axis}.readback", "is not used, since the output can be asked. Remove it."

    def _channels(self) -> Iterator[tuple[str, str, tuple[str, str]]]:
        for name, wire in self.inputs.items():
            yield f"{name}.channel", wire.channel, self.input_names
        for axis, command in self.commands.items():
            yield f"{axis}.channel", command.channel, self.output_names
            if command.readback is not None:
                yield f"{axis}.readback", command.readback, self.input_names
