"""A Keysight 34970A or 34972A: a multiplexer reads the frame, and a 34907A commands it.

`*RST`, `SYST:PRES` and `SYST:CPON` would each set the command to 0 V, and are never sent.
"""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from pydantic import Field

from labctl.control import Frame, PolledFrame, Setup
from labctl.errors import Fault
from labctl_drivers import replies
from labctl_drivers.analog import AnalogInstrument
from labctl_drivers.link import Link, opening
from labctl_drivers.ports import Connection
from labctl_drivers.wiring import AnalogDriver, Command

_NPLC = (0.02, 0.2, 1, 2, 10, 20, 100, 200)


class Keysight34970A(AnalogDriver, Connection):
    template = Path(__file__).with_suffix(".toml")
    input_names = (r"[1-3](0[1-9]|[1-3]\d|40)", "a multiplexer's channel, like 101")
    output_names = (r"[1-3]0[45]", "a DAC of the 34907A, like 204 or 205")

    xon_xoff: bool = True
    nplc: float = 0.2
    interlock: str | None = Field(default=None, coerce_numbers_to_str=True)

    def addresses(self) -> tuple[str, ...]:
        return (self.address,)

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        if self.nplc not in _NPLC:
            yield "nplc", f"must be one of {', '.join(map(str, _NPLC))}."
        if self.interlock is not None and not re.fullmatch(r"[1-3]0[12]", self.interlock):
            yield "interlock", "must be a digital port of the 34907A, like 201."
        yield from self._scpi_problems(interlocked=self.interlock is not None)

    def open(self, setup: Setup) -> Frame:
        with opening("frame") as stack:
            link = Link(self.port(self.timeout), f"the 34970A at {self.address}", self.timeout)
            stack.callback(link.close)
            unit = SwitchUnit(self, link)
            unit.make_ready(setup.clock)
            return PolledFrame(unit, self.capabilities(setup.axes), setup)


class SwitchUnit(AnalogInstrument):
    def __init__(self, station: Keysight34970A, link: Link) -> None:
        super().__init__(station)
        self._link, self._interlock = link, station.interlock
        identity = link.identify(b"*IDN?\n", replies.line)
        if not re.match(r"[^,]*, ?3497[02]A,", identity):
            raise Fault(f"{station.address} is {identity!r}, and no 34970A. Check the address")
        self.identities, self.simulated = {"frame": identity}, replies.EMULATED in identity
        outputs = [command.channel for command in station.commands.values()]
        for slot in sorted({channel[0] for channel in (*outputs, station.interlock) if channel}):
            module = link.ask(f"SYST:CTYP? {slot}00\n".encode(), replies.line)
            if "34907A" not in module:
                raise Fault(f"slot {slot}00 holds {module!r}, and no 34907A. Check the channels")
        # It scans in ascending order, whatever order it is given.
        self._names = sorted(station.inputs, key=lambda name: station.inputs[name].channel)
        self._scan = partial(replies.readings, count=len(self._names))
        self._send("*CLS")
        for command in self._configuration(station):
            self._send(command)
            if error := link.ask(b"SYST:ERR?\n", replies.error):
                raise Fault(f"{link.name} refused {command!r} with {error}. Check the channels")

    def _configuration(self, station: Keysight34970A) -> Iterator[str]:
        channels = [station.inputs[name].channel for name in self._names]
        heat = station.temperature
        volts = ",".join(channel for channel in channels if not heat or channel != heat.channel)
        yield f"CONF:VOLT:DC 10,0.001,(@{volts})"
        if heat:
            yield f"CONF:TEMP TC,{heat.type},(@{heat.channel})"
            yield f"UNIT:TEMP C,(@{heat.channel})"
            yield f"TEMP:TRAN:TC:RJUN:TYPE INT,(@{heat.channel})"
            yield f"TEMP:TRAN:TC:CHEC ON,(@{heat.channel})"
        yield f"VOLT:DC:NPLC {station.nplc:g},(@{volts})"
        yield from (f"FORM:READ:{field} OFF" for field in ("UNIT", "TIME", "CHAN", "ALAR"))
        yield f"ROUT:SCAN (@{','.join(channels)})"

    def _send(self, command: str) -> None:
        self._link.send(f"{command}\n".encode())

    def measure(self) -> Mapping[str, float]:
        return dict(zip(self._names, self._link.ask(b"READ?\n", self._scan), strict=True))

    def output(self, command: Command) -> float:
        return self._link.ask(f"SOUR:VOLT? (@{command.channel})\n".encode(), replies.numbers)[0]

    def set_output(self, command: Command, volts: float) -> None:
        self._send(f"SOUR:VOLT {volts:.3f},(@{command.channel})")

    def close_interlock(self) -> bool:
        if self._interlock:
            self._send(f"SOUR:DIG:DATA:BYTE 255,(@{self._interlock})")
        return bool(self._interlock)

    def halt(self) -> None:
        if self._interlock:
            self._send(f"SOUR:DIG:DATA:BYTE 0,(@{self._interlock})")

    def close(self, at_rest: bool) -> None:
        self._link.close()
