"""The analog-command frame: volts in and volts out, whichever device carries them."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence

from labctl.control import AxisName, Clock, Instrument, Mode, Tripped
from labctl.errors import Fault
from labctl_drivers.wiring import CONTROLLED, SIGNALS, AnalogDriver, Command

_SATURATED = 0.999  # of full scale
_DISAGREE = 0.02  # of full scale
_PLAUSIBLE = (-50.0, 1850.0)  # °C; an open thermocouple reads far outside this
_PRESSURE_WAIT = 20  # times 50 ms


class AnalogInstrument(Instrument):
    def __init__(self, wiring: AnalogDriver) -> None:
        self.frozen_after = wiring.frozen_after
        self._commands, self._ranges = wiring.commands, wiring.ranges
        self._hydraulics, self._has_thermocouple = wiring.hydraulics, bool(wiring.temperature)
        self._scales = [
            (SIGNALS.index(name), name, getattr(wiring, name).signed_volts, full_scale)
            for name, full_scale in self._ranges.items()
        ]
        self._sent: dict[AxisName, float] = {}

    @abstractmethod
    def measure(self) -> Mapping[str, float]:
        """Each input by its name in the station file, in volts. The temperature is in °C."""

    @abstractmethod
    def output(self, command: Command) -> float:
        """The volts that this output gives now."""

    @abstractmethod
    def set_output(self, command: Command, volts: float) -> None: ...

    @abstractmethod
    def close_interlock(self) -> bool:
        """False if the station has none."""

    def read(self) -> Sequence[float]:
        measured, values = self.measure(), [0.0] * len(SIGNALS)
        for index, name, volts, full_scale in self._scales:
            share = measured[name] / volts
            values[index] = share * full_scale if abs(share) < _SATURATED else math.nan
        if self._has_thermocouple:
            heat = measured["temperature"]
            values[4] = heat if _PLAUSIBLE[0] < heat < _PLAUSIBLE[1] else math.nan
        if not self._pressurised(measured):
            self.fault = Tripped("the hydraulics have tripped")
        return values

    def _pressurised(self, measured: Mapping[str, float]) -> bool:
        return not self._hydraulics or measured["hydraulics"] > self._hydraulics.on_above_volts

    def setpoint(self, axis: AxisName) -> tuple[Mode, float]:
        command = self._commands[axis]
        volts = self._sent[axis] = self.output(command)
        return command.control, volts / command.signed_volts * self._full_scale(axis)

    def write(self, axis: AxisName, setpoint: float) -> None:
        command = self._commands[axis]
        if not math.isfinite(setpoint):
            raise Fault(f"the {axis} command came to {setpoint}")
        volts = min(max(setpoint / self._full_scale(axis), -1.0), 1.0) * command.signed_volts
        self.set_output(command, volts)
        self._sent[axis] = volts

    def tend(self) -> None:
        """An output that is not being written could otherwise fail unseen."""
        for axis, sent in self._sent.items():
            command = self._commands[axis]
            found = self.output(command)
            if not abs(found - sent) <= _DISAGREE * command.volts and not self.fault:
                self.fault = Fault(
                    f"the {axis} command is {found:.3f} V, and was set to {sent:.3f} V"
                )

    def _full_scale(self, axis: AxisName) -> float:
        return self._ranges[CONTROLLED[axis, self._commands[axis].control]]

    def _feedback(self, axis: AxisName) -> float:
        name = CONTROLLED[axis, self._commands[axis].control]
        if math.isnan(value := self.read()[SIGNALS.index(name)]):
            raise Fault(f"the {name} signal is overloaded. Check its wiring and its volts")
        return value

    def make_ready(self, clock: Clock, interlock_open: bool = False) -> None:
        """Check that the frame follows its command, closing an interlock that was left open.

        A frame with no pressure cannot move. Its command is brought to where the frame is, so
        that nothing jumps when the pressure returns.
        """
        off = not self._pressurised(self.measure()) if self._hydraulics else interlock_open
        if off:
            for axis in self._commands:
                self.write(axis, self._feedback(axis))
            for _ in range(_PRESSURE_WAIT if self.close_interlock() else 0):
                clock.sleep(0.05)
                if self._pressurised(self.measure()):
                    break
            if not self._pressurised(self.measure()):
                raise Fault(
                    "the hydraulics are off. The command now matches the frame: reset the "
                    "controller's interlock, turn the hydraulics on, and try again"
                )
        for axis, command in self._commands.items():
            scale = self._full_scale(axis)
            asked, found = self.setpoint(axis)[1] / scale, self._feedback(axis) / scale
            if not abs(asked - found) <= _DISAGREE:
                raise Fault(
                    f"the {axis} command is at {asked:.1%} of full scale, but the "
                    f"{CONTROLLED[axis, command.control]} reads {found:.1%}. Check the control "
                    "mode, volts and polarity, and zero the controller's own set point"
                )
        self.fault = None
