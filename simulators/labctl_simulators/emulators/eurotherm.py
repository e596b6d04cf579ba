"""A Eurotherm 2400 at address 1, speaking Modbus RTU or EI-Bisynch."""

import math
import re
import struct
from functools import reduce
from operator import xor

from pymodbus.framer import FramerRTU

from labctl_simulators.emulators.plant import Plant

_ADDRESSES = {"PV": 1, "SL": 2, "SP": 5, "RR": 35, "SO": 75, "V0": 107, "II": 122}
_ADDRESSES |= {"Q1": 516, "QJ": 531}
_WORDS, _HIGHEST, _SENSOR_BREAK = (75, 107, 122), 1300.0, 1 << 5
_BISYNCH = re.compile(rb"\x04(\d{4})(?:(\w\w)\x05|\x02(\w\w)([ -~]*)\x03(.))", re.DOTALL)


class Eurotherm:
    """`writes` counts the changes that would wear its EEPROM."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self.writes = plant, 0

    def _values(self) -> dict[int, float]:
        furnace, reading = self._plant.furnace, self._plant.reading("temperature")
        broken = math.isnan(reading)
        values = {1: _HIGHEST if broken else reading, 2: furnace.target, 5: furnace.working}
        return values | {35: furnace.rate, 75: broken * _SENSOR_BREAK, 122: 0x2480, 531: 1}

    def _set(self, address: int, value: float) -> bool:
        if address not in (2, 35) or not 0 <= value <= (_HIGHEST if address == 2 else 9999):
            return False
        setattr(self._plant.furnace, "target" if address == 2 else "rate", value)
        self.writes += 1
        return True

    def modbus(self, inbox: bytearray) -> bytes | None:
        if len(inbox) < 8 or len(inbox) < (size := 9 + inbox[6] if inbox[1] == 16 else 8):
            return None
        request = bytes(inbox[:size])
        del inbox[:size]
        device, function, address, count = struct.unpack(">BBHH", request[:6])
        if device != 1 or function not in (3, 4, 6, 16) or request != _with_crc(request[:-2]):
            inbox.clear()
            return b""
        if function in (3, 4) and count <= 125:
            data = b"".join(self._word(address + i) for i in range(count))
            return _with_crc(request[:2] + bytes([len(data)]) + data)
        if function == 6 and self._set(address, count / 10):
            return request
        if function == 16:  # which appears to succeed, whatever became of it
            if address >= 0x8000 and request[6] == 4:
                self._set((address - 0x8000) // 2, struct.unpack(">f", request[7:11])[0])
            return _with_crc(request[:6])
        return _with_crc(bytes([1, function | 0x80, 3]))

    def _word(self, address: int) -> bytes:
        number, half = divmod(address - 0x8000, 2) if address >= 0x8000 else (address, 0)
        value = self._values().get(number, 0)
        if number in (*_WORDS, 516, 531):
            return struct.pack(">H", 0x8000 if half else int(value))
        if address >= 0x8000:
            return struct.pack(">f", value)[2 * half : 2 * half + 2]
        return struct.pack(">h", min(round(10 * value), 0x7FFF))

    def bisynch(self, inbox: bytearray) -> bytes | None:
        if not (match := _BISYNCH.search(bytes(inbox))):
            return None
        del inbox[: match.end()]
        device, read, written, text, check = match.groups()
        address = _ADDRESSES.get((read or written).decode())
        if device != b"0011":
            return b""
        if read:
            if address is None:
                return b"\x04"
            value = self._values().get(address, 0)
            shown = f">{int(value):04X}" if address in _WORDS else f"{value:.1f}"
            body = read + shown.encode() + b"\x03"
            return b"\x02" + body + bytes([reduce(xor, body)])
        valid = reduce(xor, written + text + b"\x03") == check[0]
        valid = valid and bool(re.fullmatch(rb"-?\d+\.?\d*", text))
        return b"\x06" if valid and address and self._set(address, float(text)) else b"\x15"


def _with_crc(message: bytes) -> bytes:
    return message + FramerRTU.compute_CRC(message).to_bytes(2, "big")
