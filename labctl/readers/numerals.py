"""A compiled parser for the bulk of a long export: rows of plain numbers and nothing else."""

import numpy as np
from numpy.typing import NDArray

from labctl.compiled import compiled
from labctl.readers.columns import Floats

_ZERO, _PLUS, _MINUS, _SPACE, _END, _E = b"0+- \ne"
_POWERS = np.array([float(10**power) for power in range(61)])


def parse_numbers(text: str, separator: str, decimal: str, width: int) -> Floats | None:
    """A row of the result for each column; or None if any cell is blank or no plain number."""
    data = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
    values = np.empty((width, np.count_nonzero(data == _END)))
    return values if _fill(data, ord(separator), ord(decimal), values) else None


@compiled
def _fill(data: NDArray[np.uint8], separator: int, decimal: int, values: Floats) -> bool:
    """The data ends in a line's end, at which every scan stops."""
    at, width = 0, values.shape[0]
    for row in range(values.shape[1]):
        for column in range(width):
            while data[at] == _SPACE:
                at += 1
            sign = -1.0 if data[at] == _MINUS else 1.0
            at += data[at] == _MINUS or data[at] == _PLUS
            whole = digits = power = marks = 0
            while True:
                digit = int(data[at]) - _ZERO
                if 0 <= digit <= 9:
                    kept = whole < 10**17  # further digits are beyond a float's precision
                    whole = 10 * whole + digit if kept else whole
                    power += (not kept) - marks
                    digits += 1
                elif data[at] == decimal and not marks:
                    marks = 1
                else:
                    break
                at += 1
            if data[at] | 32 == _E:
                direction = -1 if data[at + 1] == _MINUS else 1
                at += 1 + (data[at + 1] == _MINUS or data[at + 1] == _PLUS)
                exponent, first = 0, at
                while _ZERO <= data[at] <= _ZERO + 9 and exponent < 1000:
                    exponent = 10 * exponent + int(data[at]) - _ZERO
                    at += 1
                power += direction * exponent
                digits *= at > first
            if not digits or abs(power) >= len(_POWERS):
                return False
            size = whole / _POWERS[-power] if power < 0 else whole * _POWERS[power]
            values[column, row] = sign * size
            if column < width - 1 and data[at] != separator:
                return False
            at += data[at] == separator
        if data[at] != _END:
            return False
        at += 1
    return True
