"""An analog controller's rear panel: monitor outputs and command inputs, 10 V for full scale."""

from collections.abc import Mapping, Sequence
from typing import Any

from labctl.control import AxisName
from labctl_simulators.emulators.mounting import NAMES
from labctl_simulators.emulators.plant import Plant


class Panel:
    """`inputs` and `outputs` are a device's channels, which are wired up in order."""

    def __init__(self, plant: Plant, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self._plant = plant
        names = [name for axis in sorted(plant.modes) for name in NAMES[axis]]
        names += ["stroke", "hydraulics", "temperature"]
        self.signals: Mapping[str, str] = dict(zip(inputs, names, strict=False))
        self.axes: Mapping[str, AxisName] = dict(zip(outputs, sorted(plant.modes), strict=False))
        self.outputs = dict.fromkeys(outputs, 0.0)

    def measure(self, channel: str) -> float:
        """In volts, or °C for the thermocouple."""
        name, plant = self.signals.get(channel), self._plant
        if name is None:
            return 0.0
        if name == "hydraulics":
            return 5.0 * plant.pressure
        if name == "temperature":
            return plant.reading(name)
        return min(max(10 * plant.reading(name) / plant.ranges[name], -10.5), 10.5)

    def drive(self, channel: str, volts: float) -> None:
        self.outputs[channel] = volts
        if axis := self.axes.get(channel):
            name = NAMES[axis][self._plant.modes[axis] == "strain"]
            self._plant.command(axis, volts / 10 * self._plant.ranges[name])

    def wiring(self) -> dict[str, Any]:
        """Its part of the station file's [frame]."""
        plant = self._plant
        table: dict[str, Any] = plant.mounting.timing
        for channel, axis in self.axes.items():
            table[axis] = {"channel": channel, "control": plant.modes[axis]}
        for channel, name in self.signals.items():
            table[name] = {"channel": channel}
            if name in plant.ranges:
                table[name]["full_scale"] = plant.mounting.full_scale(name)
        return table
