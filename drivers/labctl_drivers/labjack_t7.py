"""A LabJack T7 with an LJTick-DAC, over Modbus TCP. Its watchdog opens the frame's interlock."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from pydantic import Field

from labctl.control import AxisName, Capabilities, Frame, PolledFrame, Setup, Time, Tripped
from labctl.errors import Fault
from labctl_drivers.analog import AnalogInstrument
from labctl_drivers.link import opening
from labctl_drivers.modbus_tcp import Registers
from labctl_drivers.wiring import AnalogDriver, Command, Scaled

# From LabJack's register map, ljm_constants.json.
_TEST, _PRODUCT_ID, _FIRMWARE, _SERIAL = 55100, 60000, 60004, 60028
_RANGE, _NEGATIVE, _EF_INDEX, _EF_READ = 40000, 41000, 9000, 7000
_EF_UNIT, _EF_JUNCTION, _EF_SLOPE, _EF_OFFSET = 9300, 9600, 10200, 10500
_TDAC, _DIO, _DIO_STATE = 30000, 2000, 2800
_WATCHDOG, _TIMEOUT, _STRICT, _KEY, _CLEAR, _RESET = 61600, 61604, 61610, 61612, 61614, 61620
_ACTS, _ACTION_STATE, _ACTION_DIRECTION, _ACTION_INHIBIT = 61630, 61632, 61634, 61636
_SINGLE_ENDED, _INTERNAL_SENSOR, _ALL_LINES = 199, 60052, 2**23 - 1
_THERMOCOUPLES = {"E": 20, "J": 21, "K": 22, "R": 23, "T": 24, "S": 25, "N": 27, "B": 28}
_FIRST_LINES = {"FIO": 0, "EIO": 8, "CIO": 16, "MIO": 20}
_OUR_KEY = 0x4C414243


class LabJackT7(AnalogDriver):
    template = Path(__file__).with_suffix(".toml")
    input_names = (r"AIN(\d|1[0-3])", "AIN0 to AIN13")
    output_names = (
        r"TDAC(1?\d|2[01])",
        "an LJTick-DAC output, like TDAC0 (a DAC cannot go below 0 V)",
    )

    address: str = Field(min_length=1)
    port: int = Field(default=502, ge=1, le=65535)
    unit_id: int = Field(default=1, ge=0, le=255)
    interlock: str
    watchdog: Time = Field(default=3.0, ge=1, le=60)

    def capabilities(self, axes: tuple[AxisName, ...]) -> Capabilities:
        return replace(super().capabilities(axes), watchdog=self.watchdog)

    def addresses(self) -> tuple[str, ...]:
        return (f"{self.address}:{self.port}",)

    def problems(self) -> Iterator[tuple[str, str]]:
        found = list(super().problems())
        yield from found
        if not re.fullmatch(r"[FE]IO[0-7]|CIO[0-3]|MIO[0-2]", self.interlock.upper()):
            yield "interlock", f"must be a digital line, like FIO4; found {self.interlock!r}."
        elif not found and self.line // 2 in [
            _number(c.channel) // 2 for c in self.commands.values()
        ]:
            yield "interlock", "is one of the LJTick-DAC's two lines. Use another."
        if self.watchdog % 1 or self.watchdog < max(4 * self.poll_period, self.timeout + 0.5):
            yield "watchdog", "must be whole seconds, above the timeout and four poll periods."
        for name, wire in (self.inputs | self.commands).items():
            if isinstance(wire, Scaled) and wire.volts > 10:
                yield f"{name}.volts", "is beyond the T7's 10 V. Lower the controller's gain."
            if isinstance(wire, Command) and wire.readback is None:
                yield f"{name}.readback", "is missing. Wire the TDAC to a spare AIN, and name it."

    @property
    def line(self) -> int:
        return _FIRST_LINES[self.interlock[:3].upper()] + _number(self.interlock)

    def open(self, setup: Setup) -> Frame:
        with opening("frame") as stack:
            registers = Registers(self.address, self.port, self.unit_id, self.timeout)
            stack.callback(registers.close)
            t7 = T7(self, registers)
            t7.make_ready(setup.clock, interlock_open=not t7.interlock_is_closed())
            return PolledFrame(t7, self.capabilities(setup.axes), setup)


def _number(channel: str) -> int:
    return int(channel.upper().lstrip("ACDEFIMNOT"))


class T7(AnalogInstrument):
    def __init__(self, station: LabJackT7, registers: Registers) -> None:
        super().__init__(station)
        self._station, self._registers = station, registers
        if registers.read(_TEST, "I") != (0x00112233,) or registers.read(_PRODUCT_ID, "f") != (7,):
            raise Fault(f"{registers.name} is some other instrument. Check the address")
        (firmware,), (serial,) = registers.read(_FIRMWARE, "f"), registers.read(_SERIAL, "I")
        self.simulated = serial == 0  # which only the emulator has
        self.identities = {"frame": f"LabJack T7, serial {serial}, firmware {firmware:.4f}"}
        self._inputs = {name: _number(wire.channel) for name, wire in station.inputs.items()}
        self._thermocouple = self._inputs.pop("temperature", None)
        self._first = min(self._inputs.values())
        self._form = f"{max(self._inputs.values()) - self._first + 1}f"
        readbacks = {c.channel: _number(c.readback or "") for c in station.commands.values()}
        for n in (*self._inputs.values(), *readbacks.values()):
            self._set(_RANGE + 2 * n, "f", 10.0)
            self._set(_NEGATIVE + n, "H", _SINGLE_ENDED)
        if station.temperature and (tc := self._thermocouple) is not None:
            self._set(_EF_INDEX + 2 * tc, "I", _THERMOCOUPLES[station.temperature.type])
            self._set(_EF_UNIT + 2 * tc, "I", 1)
            self._set(_EF_JUNCTION + 2 * tc, "I", _INTERNAL_SENSOR)
            self._set(_EF_SLOPE + 2 * tc, "f", 1.0)
            self._set(_EF_OFFSET + 2 * tc, "f", 0.0)
        # A TDAC cannot be read, so its output is measured once and remembered from then on.
        self._outputs = {name: registers.read(2 * n, "f")[0] for name, n in readbacks.items()}
        self._temperature = 0.0
        self._armed = False
        self.tend()

    def _set(self, address: int, form: str, value: float) -> None:
        """Write only a change, since some settings may be kept in flash, and read it back."""
        if self._registers.read(address, form) != (value,):
            self._registers.write(address, form, value)
            if (found := self._registers.read(address, form)[0]) != value:
                raise Fault(f"the T7's register {address} reads {found} after being set to {value}")

    def measure(self) -> Mapping[str, float]:
        volts = self._registers.read(2 * self._first, self._form)
        measured = {name: volts[n - self._first] for name, n in self._inputs.items()}
        measured["temperature"] = self._temperature
        return measured

    def output(self, command: Command) -> float:
        return float(self._outputs[command.channel])

    def set_output(self, command: Command, volts: float) -> None:
        self._registers.write(_TDAC + 2 * _number(command.channel), "f", volts)
        self._outputs[command.channel] = volts

    def interlock_is_closed(self) -> bool:
        """Reading the line's own register would make it an input."""
        return bool(self._registers.read(_DIO_STATE, "I")[0] >> self._station.line & 1)

    def close_interlock(self) -> bool:
        self._set(_WATCHDOG, "I", 0)
        self._registers.write(_DIO + self._station.line, "H", 1)
        return True

    def engage(self) -> None:
        if self.fault:
            return  # only opening the station closes an interlock, having matched the command
        bit = 1 << self._station.line
        settings = {
            _TIMEOUT: round(self._station.watchdog),
            _STRICT: 1,  # or any program's traffic would feed it
            _KEY: _OUR_KEY,
            _RESET: 0,
            _ACTS: 1,
            _ACTION_STATE: 0,
            _ACTION_DIRECTION: bit,
            _ACTION_INHIBIT: _ALL_LINES & ~bit,
        }
        self._set(_WATCHDOG, "I", 0)
        for address, value in settings.items():
            self._set(address, "I", value)
        if self.interlock_is_closed() or self._hydraulics:
            self._registers.write(_DIO + self._station.line, "H", 1)
        self._set(_WATCHDOG, "I", 1)
        self._armed = True

    def tend(self) -> None:
        self._registers.write(_CLEAR, "I", _OUR_KEY)
        if self._armed and not self.interlock_is_closed():
            self.fault = Tripped("the T7's watchdog has opened the interlock")
        if self._thermocouple is not None:
            (self._temperature,) = self._registers.read(_EF_READ + 2 * self._thermocouple, "f")

    def halt(self) -> None:
        self._registers.write(_DIO + self._station.line, "H", 0)

    def close(self, at_rest: bool) -> None:
        """At zero load the frame is left running, so that a cooling specimen can shrink."""
        try:
            if at_rest:
                self._set(_WATCHDOG, "I", 0)
        finally:
            self._registers.close()
