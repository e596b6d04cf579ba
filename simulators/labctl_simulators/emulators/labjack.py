"""A LabJack T7 with an LJTick-DAC on FIO0 and FIO1, and the frame's interlock on FIO4."""

import math
import struct
from typing import Any, ClassVar

from labctl_simulators.emulators.panel import Panel
from labctl_simulators.emulators.plant import Plant
from labctl_simulators.emulators.server import HOST, Server

_INTERLOCK, _READBACKS = 4, {12: "TDAC0", 13: "TDAC1"}
_TDAC_STEP = 20 / 2**14
_WATCHDOG, _TIMEOUT, _STRICT, _KEY, _CLEAR = 61600, 61604, 61610, 61612, 61614
_ACTS, _STATE, _DIRECTION, _INHIBIT = 61630, 61632, 61634, 61636
_SETTINGS = (_WATCHDOG, _TIMEOUT, 61606, _STRICT, _KEY, 61620, _ACTS, _STATE, _DIRECTION, _INHIBIT)


class LabJackStation:
    poll_period: ClassVar[float] = 0.004
    switches: ClassVar[bool] = False

    def __init__(self, plant: Plant, server: Server) -> None:
        self._plant = plant
        self._panel = Panel(plant, [f"AIN{n}" for n in range(12)], ["TDAC0", "TDAC1"])
        self._stored = dict.fromkeys(_SETTINGS, bytes(4))
        for n in range(14):
            for first in (40000, 9000, 9300, 9600, 10200, 10500):
                self._stored[first + 2 * n] = bytes(4)
            self._stored[41000 + n] = struct.pack(">H", 199)
        self._fed_at, self._trips, self._flash_writes = 0.0, 0, 0
        server.on_tick = self._watch
        self.table: dict[str, Any] = {
            "driver": "labjack-t7",
            "address": HOST,
            "port": server.listen(self._answer),
            "interlock": f"FIO{_INTERLOCK}",
            "watchdog": "2 s",
        } | (wiring := self._panel.wiring())
        for n, channel in _READBACKS.items():
            if axis := self._panel.axes.get(channel):
                wiring[axis]["readback"] = f"AIN{n}"

    def _setting(self, address: int) -> int:
        return int.from_bytes(self._stored[address])

    def _watch(self) -> None:
        if self._setting(_WATCHDOG) and self._plant.time > self._fed_at + self._setting(_TIMEOUT):
            self._fed_at = self._plant.time
            self._trips += 1
            driven = self._setting(_DIRECTION) & ~self._setting(_INHIBIT)
            if self._setting(_ACTS) and driven >> _INTERLOCK & 1:
                self._plant.set_interlock(bool(self._setting(_STATE) >> _INTERLOCK & 1))

    def _answer(self, inbox: bytearray) -> bytes | None:
        if len(inbox) < 8 or len(inbox) < (size := 6 + max(int.from_bytes(inbox[4:6]), 2)):
            return None
        request = bytes(inbox[:size])
        del inbox[:size]
        if not self._setting(_STRICT):
            self._fed_at = self._plant.time
        try:
            reply = self._execute(request[7:])
        except (KeyError, ValueError, struct.error):
            reply = bytes([request[7] | 0x80, 2 if request[7] in (3, 16) else 1])
        return request[:4] + struct.pack(">HB", len(reply) + 1, request[6]) + reply

    def _execute(self, pdu: bytes) -> bytes:
        function, address, count = struct.unpack(">BHH", pdu[:5])
        if function == 16:
            self._write(address, pdu[6:])
            return pdu[:5]
        if function != 3:
            raise ValueError
        data = b""
        while len(data) < 2 * count:
            data += self._read(address + len(data) // 2)
        return bytes([3, 2 * count]) + data[: 2 * count]

    def _read(self, address: int) -> bytes:
        panel = self._panel
        if address in range(0, 28, 2):
            channel = f"AIN{address // 2}"
            if address // 2 in _READBACKS:
                return struct.pack(">f", panel.outputs[_READBACKS[address // 2]])
            is_heat = panel.signals.get(channel) == "temperature"
            return struct.pack(">f", 0.03 if is_heat else panel.measure(channel))
        if address in range(7000, 7028, 2):
            heat = panel.measure(f"AIN{(address - 7000) // 2}")
            if not self._setting(address + 2000):
                raise KeyError(address)
            heat = {0: heat + 273.15, 1: heat, 2: 1.8 * heat + 32}[self._setting(address + 2300)]
            return struct.pack(">f", -9999.0 if math.isnan(heat) else heat)
        if address == 2000 + _INTERLOCK:  # reading a line makes it an input
            self._plant.set_interlock(False)
            return bytes(2)
        fixed = {
            2800: struct.pack(">I", self._plant.interlock_closed << _INTERLOCK),
            55100: bytes.fromhex("00112233"),
            60000: struct.pack(">f", 7.0),
            60004: struct.pack(">f", 0.0),
            60028: bytes(4),  # a serial number of 0 marks the emulator
        }
        return fixed.get(address) or self._stored[address]

    def _write(self, address: int, data: bytes) -> None:
        if address in (30000, 30002):
            volts = min(max(struct.unpack(">f", data)[0], -10.0), 10.0)
            self._panel.drive(
                f"TDAC{(address - 30000) // 2}", round(volts / _TDAC_STEP) * _TDAC_STEP
            )
        elif address == 2000 + _INTERLOCK:
            self._plant.set_interlock(any(data))
        elif address == _CLEAR:
            if data == self._stored[_KEY]:
                self._fed_at = self._plant.time
        elif len(data) != len(self._stored[address]):
            raise ValueError
        elif address in _SETTINGS[1:] and self._setting(_WATCHDOG):
            raise ValueError  # the T7's error 2671
        else:
            self._stored[address] = data
            if address in _SETTINGS:
                self._fed_at = self._plant.time
                self._flash_writes += 1

    def state(self) -> dict[str, Any]:
        return {
            "watchdog_armed": bool(self._setting(_WATCHDOG)),
            "watchdog_tripped": self._trips > 0,
            "flash_writes": self._flash_writes,
        }
