"""Any SCPI meters and sources, with their commands given in the station file."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from labctl.control import Frame, PolledFrame, Section, Setup
from labctl.errors import Fault, suggest
from labctl_drivers import replies
from labctl_drivers.analog import AnalogInstrument
from labctl_drivers.link import Link, opening
from labctl_drivers.ports import Connection
from labctl_drivers.wiring import AnalogDriver, Command

_RESETS = re.compile(r"\*RST|\*RCL|SYST(EM)?:(PRES|CPON)", re.IGNORECASE)
_VOLTS = "{volts}"


def _checked(text: str, asks: bool) -> str:
    if not re.fullmatch(r"[ -~]+", text):
        raise ValueError(f"must be one line of plain ASCII; found {text!r}.")
    if _RESETS.search(text):
        raise ValueError(f"{text!r} could reset the command, and so move the frame. Remove it.")
    if text.count("?") != asks:
        raise ValueError(f"must have {'one' if asks else 'no'} question mark; found {text!r}.")
    return text


Order = Annotated[str, AfterValidator(partial(_checked, asks=False))]
Query = Annotated[str, AfterValidator(partial(_checked, asks=True))]


class Output(Section):
    set: Order
    get: Query

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.set.count(_VOLTS) != 1:
            yield "set", f'must say where the value goes, like "VOLT:OFFS {_VOLTS}".'


class Input(Section):
    """`gives` names the numbers of the reply, in order."""

    query: Query
    gives: list[str] = Field(min_length=1)


class Interlock(Section):
    open: Order
    close: Order


class Device(Connection):
    identity: str = Field(min_length=1, coerce_numbers_to_str=True)
    setup: list[Order] = Field(default_factory=list)
    inputs: list[Input] = Field(default_factory=list)
    outputs: dict[str, Output] = Field(default_factory=dict)
    interlock: Interlock | None = None


class Scpi(AnalogDriver):
    template = Path(__file__).with_suffix(".toml")
    input_names = output_names = (r".+", "a name")

    instruments: dict[str, Device] = Field(min_length=1)

    def addresses(self) -> tuple[str, ...]:
        return tuple(device.address for device in self.instruments.values())

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        devices = self.instruments.values()
        given = [name for device in devices for one in device.inputs for name in one.gives]
        outputs = [name for device in devices for name in device.outputs]
        for wires, known, kind in (
            (self.inputs, given, "input"),
            (self.commands, outputs, "output"),
        ):
            for name, wire in wires.items():
                if wire.channel not in known:
                    remedy = suggest(wire.channel, known) if known else "Add one."
                    yield f"{name}.channel", f"no instrument has this {kind}. {remedy}"
                elif known.count(wire.channel) > 1:
                    yield f"{name}.channel", f"more than one {kind} has this name. Rename one."
        if len(set(self.addresses())) < len(devices):
            yield "instruments", "two have the same address. Describe each instrument once."
        yield from self._scpi_problems(interlocked=any(device.interlock for device in devices))

    def open(self, setup: Setup) -> Frame:
        with opening("frame") as stack:
            links = {}
            for name, device in self.instruments.items():
                port = device.port(self.timeout)
                links[name] = Link(port, f"the {name} at {device.address}", self.timeout)
                stack.callback(port.close)
            rack = Rack(self, links)
            rack.make_ready(setup.clock)
            return PolledFrame(rack, self.capabilities(setup.axes), setup)


class Rack(AnalogInstrument):
    def __init__(self, station: Scpi, links: Mapping[str, Link]) -> None:
        super().__init__(station)
        self._devices = [(links[name], device) for name, device in station.instruments.items()]
        self._wires = station.inputs
        self._outputs = {
            name: (link, output)
            for link, device in self._devices
            for name, output in device.outputs.items()
        }
        self.identities = {
            name: link.identify(b"*IDN?\n", replies.line) for name, link in links.items()
        }
        self.simulated = any(replies.EMULATED in text for text in self.identities.values())
        for name, device in station.instruments.items():
            if device.identity.lower() not in self.identities[name].lower():
                raise Fault(
                    f"{links[name].name} is {self.identities[name]!r}, "
                    f"and not {device.identity!r}. Check its address"
                )
        for link, device in self._devices:
            link.send(b"*CLS\n")
            for command in device.setup:
                link.send(f"{command}\n".encode())
                if error := link.ask(b"SYST:ERR?\n", replies.error):
                    raise Fault(f"{link.name} refused {command!r} with {error}. Mend its setup")

    def measure(self) -> Mapping[str, float]:
        values: dict[str, float] = {}
        for link, device in self._devices:
            for one in device.inputs:
                parse = partial(replies.numbers, count=len(one.gives))
                values.update(
                    zip(one.gives, link.ask(f"{one.query}\n".encode(), parse), strict=True)
                )
        return {name: values[wire.channel] for name, wire in self._wires.items()}

    def output(self, command: Command) -> float:
        link, output = self._outputs[command.channel]
        return link.ask(f"{output.get}\n".encode(), replies.numbers)[0]

    def set_output(self, command: Command, volts: float) -> None:
        link, output = self._outputs[command.channel]
        link.send(f"{output.set.replace(_VOLTS, f'{volts:.5f}')}\n".encode())

    def close_interlock(self) -> bool:
        for link, device in self._devices:
            if device.interlock:
                link.send(f"{device.interlock.close}\n".encode())
        return any(device.interlock for _, device in self._devices)

    def halt(self) -> None:
        for link, device in self._devices:
            if device.interlock:
                link.send(f"{device.interlock.open}\n".encode())

    def close(self, at_rest: bool) -> None:
        for link, _ in self._devices:
            link.close()
