"""A Keysight 34970A with a 34907A, and a rack of a SCPI meter and a source for each axis."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

from labctl_simulators.emulators.panel import Panel
from labctl_simulators.emulators.plant import Plant
from labctl_simulators.emulators.server import HOST, Server, by_lines

_NUMBER, _LIST = r"([-+]?\d+\.?\d*(?:E[-+]?\d)?)", r"\(@(1(?:0[1-9]|1\d|20)(?:,1\d\d)*)\)"
_INPUTS = [str(channel) for channel in range(101, 121)]


class _Parser:
    """Each command is a pattern and its action. Anything else goes in the error queue."""

    def __init__(self, identity: str, commands: Mapping[str, Callable[..., object]]) -> None:
        self.refused = 0
        self._errors: list[str] = []
        common = {
            r"\*IDN\?": lambda: f"{identity},0,labctl-emulator",
            r"\*CLS": self._errors.clear,
            r"\*OPC\?": lambda: "1",
            r"SYST:ERR\?": lambda: self._errors.pop(0) if self._errors else '+0,"No error"',
        }
        self._commands = [(re.compile(p, re.I), act) for p, act in {**commands, **common}.items()]

    def respond(self, text: str) -> str | None:
        for pattern, act in self._commands:
            if match := pattern.fullmatch(text):
                reply = act(*match.groups())
                return str(reply) if "?" in text else None
        self.refused += 1
        self._errors[9:] = []
        self._errors.append('-113,"Undefined header"')
        return None


def _formatted(*values: float) -> str:
    return ",".join(f"{9.9e37 if math.isnan(value) else value:+.8E}" for value in values)


def _socket(port: int) -> dict[str, str]:
    return {"address": f"TCPIP0::{HOST}::{port}::SOCKET", "visa_library": "@py"}


class KeysightStation:
    """The multiplexer is in slot 100, and the 34907A in slot 200."""

    poll_period: ClassVar[float] = 0.004
    switches: ClassVar[bool] = False

    def __init__(self, plant: Plant, server: Server) -> None:
        self._panel = panel = Panel(plant, _INPUTS, ["204", "205"])
        self._scan: list[str] = []
        self._thermocouples: set[str] = set()
        self._checked: set[str] = set()
        modules = {"1": "34901A", "2": "34907A", "3": "0"}
        self._parser = _Parser(
            "HEWLETT-PACKARD,34970A",
            {
                r"READ\?": lambda: _formatted(*map(self._measure, self._scan)),
                rf"SOUR:VOLT {_NUMBER},\(@(20[45])\)": lambda volts, channel: panel.drive(
                    channel, round(min(max(float(volts), -12), 12), 3)
                ),
                r"SOUR:VOLT\? \(@(20[45])\)": lambda channel: _formatted(panel.outputs[channel]),
                r"SOUR:DIG:DATA:BYTE (\d{1,3}),\(@201\)": lambda byte: plant.set_interlock(
                    bool(int(byte) & 1)
                ),
                r"SYST:CTYP\? ([123])00": lambda slot: f"HEWLETT-PACKARD,{modules[slot]},0,1.0",
                rf"CONF:(VOLT:DC {_NUMBER},{_NUMBER}|TEMP TC,[BEJKNRST]),{_LIST}": self._configure,
                rf"TEMP:TRAN:TC:CHEC ON,{_LIST}": lambda some: self._checked.update(
                    some.split(",")
                ),
                rf"(?:UNIT:TEMP C|TEMP:TRAN:TC:RJUN:TYPE INT|VOLT:DC:NPLC [\d.]+),{_LIST}": str,
                r"FORM:READ:(?:UNIT|TIME|CHAN|ALAR) OFF": str,
                rf"ROUT:SCAN {_LIST}": self._set_scan,
                r"\*RST|SYST:PRES|SYST:CPON.*": self._reset,
            },
        )
        address = _socket(server.listen(by_lines(self._parser.respond)))
        self.table = {"driver": "keysight-34970a", **address, "interlock": "201"} | panel.wiring()

    def _configure(self, function: str, *rest: str) -> None:
        self._set_scan(rest[-1])
        self._checked -= {*self._scan}
        self._thermocouples -= {*self._scan}
        if function.upper().startswith("TEMP"):
            self._thermocouples |= {*self._scan}

    def _reset(self) -> None:
        for channel in self._panel.outputs:
            self._panel.drive(channel, 0.0)

    def _set_scan(self, channels: str) -> None:
        self._scan = sorted(channels.split(","))

    def _measure(self, channel: str) -> float:
        value = self._panel.measure(channel)
        if self._panel.signals.get(channel) != "temperature":
            return value
        if channel not in self._thermocouples:
            return 0.03
        return 25.0 if math.isnan(value) and channel not in self._checked else value

    def state(self) -> dict[str, Any]:
        return {"refused": self._parser.refused}


class ScpiStation:
    """The meter is a VISA socket, and each source a serial port. The first has a relay."""

    poll_period: ClassVar[float] = 0.004
    switches: ClassVar[bool] = False

    def __init__(self, plant: Plant, server: Server) -> None:
        panel = Panel(plant, _INPUTS, ["first", "second"])
        scan = list(panel.signals)
        meter = _Parser(
            "LABCTL,METER",
            {
                r"READ\?": lambda: _formatted(*map(panel.measure, scan)),
                rf"ROUT:SCAN {_LIST}": str,
                r"ROUT:(OPEN|CLOS) \(@201\)": lambda how: plant.set_interlock(
                    how.upper() == "CLOS"
                ),
            },
        )
        self._parsers = [meter]
        instruments: dict[str, Any] = {
            "meter": _socket(server.listen(by_lines(meter.respond)))
            | {
                "identity": "METER",
                "setup": [f"ROUT:SCAN (@{','.join(scan)})"],
                "inputs": [{"query": "READ?", "gives": scan}],
                "interlock": {"open": "ROUT:OPEN (@201)", "close": "ROUT:CLOS (@201)"},
            }
        }
        for channel, axis in panel.axes.items():
            source = _Parser(
                "LABCTL,SOURCE",
                {
                    rf"VOLT:OFFS {_NUMBER}": partial(
                        lambda c, v: panel.drive(c, float(v)), channel
                    ),
                    r"VOLT:OFFS\?": partial(lambda c: _formatted(panel.outputs[c]), channel),
                },
            )
            self._parsers.append(source)
            instruments[f"{axis}_source"] = {
                "address": f"socket://{HOST}:{server.listen(by_lines(source.respond))}",
                "identity": "SOURCE",
                "outputs": {channel: {"set": "VOLT:OFFS {volts}", "get": "VOLT:OFFS?"}},
            }
        self.table = {"driver": "scpi"} | panel.wiring() | {"instruments": instruments}

    def state(self) -> dict[str, Any]:
        return {"refused": sum(parser.refused for parser in self._parsers)}
