"""The faults that an emulator can be given."""

import math
import re
from typing import NamedTuple

from labctl.errors import InputError, suggest

KINDS = (
    "link",  # the frame's instruments drop their connections, and take no new ones
    "silence",  # they obey, and do not answer
    "late",  # this and the next two spoil one reply
    "garbled",
    "partial",
    "trip",
    "fracture",
    "weak-servo",  # the load falls to half of its command
    "load-spike",
    "slip",  # of the extensometer
    "stroke",  # the grips slip
    "overload",  # of the extensometer's signal
    "frozen-load",
    "frozen-extension",
    "stale",  # every signal
    "thermocouple",  # open
    "overheat",
    "furnace-link",
)


class Injection(NamedTuple):
    kind: str
    start: float
    duration: float


def parse(text: str) -> Injection:
    match = re.fullmatch(r"([\w-]+)@(\d+\.?\d*)(?:\+(\d+\.?\d*))?", text.strip().lower())
    if not match:
        raise InputError(f"--fault {text!r}: write it like trip@20, or link@20+5, in seconds.")
    if match[1] not in KINDS:
        raise InputError(f"--fault {text!r}: unknown fault. {suggest(match[1], KINDS)}")
    return Injection(match[1], float(match[2]), float(match[3] or math.inf))
