"""Units are parsed here, once. Inside labctl: N, mm, MPa, s, °C, rad, and strain as a fraction."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from labctl.errors import InputError

System = Literal["si", "us"]


@dataclass(frozen=True)
class Kind:
    """A physical quantity: its unit inside labctl, and its units on display."""

    name: str
    unit: str
    si: str
    us: str
    example: str


LENGTH = Kind("length", "mm", "mm", "in", '"6.35 mm" or "0.25 in"')
AREA = Kind("area", "mm^2", "mm^2", "in^2", '"31.7 mm^2" or "0.049 in^2"')
FORCE = Kind("force", "N", "kN", "lbf", '"4.15 kN" or "933 lbf"')
TORQUE = Kind("torque", "N*mm", "N*m", "lbf*in", '"50 N*m" or "440 lbf*in"')
STRESS = Kind("stress", "MPa", "MPa", "ksi", '"145 MPa" or "21 ksi"')
STRAIN = Kind("strain", "mm/mm", "%", "%", '"2 %" or "0.02 mm/mm"')
ANGLE = Kind("angle", "rad", "deg", "deg", '"90 deg"')
TIME = Kind("time", "s", "s", "s", '"30 s", "10 min" or "23 h"')
STRAIN_RATE = Kind("strain rate", "1/s", "%/s", "%/s", '"0.4 %/s" or "1e-3 /s"')
FREQUENCY = Kind("frequency", "1/s", "1/min", "1/min", '"25 / min" or "0.5 Hz"')
TEMPERATURE = Kind("temperature", "degC", "degC", "degF", '"816 degC" or "1500 degF"')
TEMPERATURE_STEP = Kind("temperature difference", "K", "K", "delta_degF", '"5 K" or "9 degF"')
EXPANSION = Kind("expansion coefficient", "1/K", "1/K", "1/delta_degF", '"19.5e-6 /K"')

_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,]*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
# Names, products and one-digit powers only: pint would evaluate any arithmetic given to it.
_UNIT = re.compile(r"1?(?:[A-Za-z_%°µμ·²³/ ()]|\*(?!\*)|(?:\^|\*\*)-?\d(?![\d^]|\*\*)){1,40}")
_SPELLINGS = {"mpa": "MPa", "gpa": "GPa", "kn": "kN", "hz": "Hz", "sec": "s", "hrs": "h"}
_SPELLINGS |= {"mm2": "mm^2", "in2": "in^2", "ksi": "ksi", "psi": "psi", "lbf": "lbf"}
_DEGREES = {"c": "degC", "°c": "degC", "degc": "degC", "f": "degF", "°f": "degF", "degf": "degF"}
# The commonest conversions, which spare most commands the half second that pint takes to load.
# Every SI display unit is among them, so that wording a fault never delays the unloading.
_SCALES = {("%", "mm/mm"): 0.01, ("%/s", "1/s"): 0.01, ("kN", "N"): 1e3, ("GPa", "MPa"): 1e3}
_SCALES |= {("ksi", "MPa"): 4448.2216152605 / 25.4**2, ("in", "mm"): 25.4}
_SCALES |= {("min", "s"): 60.0, ("h", "s"): 3600.0, ("1/min", "1/s"): 1 / 60}
_SCALES |= {("N*m", "N*mm"): 1e3, ("deg", "rad"): math.pi / 180, ("%/h", "1/s"): 0.01 / 3600}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _spelled(unit: str, kind: Kind) -> str:
    unit = unit.strip().replace("º", "°")
    if kind in (TEMPERATURE, TEMPERATURE_STEP):
        return _DEGREES.get(unit.lower().replace(" ", ""), unit)
    if kind is TORQUE and unit in ("Nm", "Nmm", "kNm"):
        return unit.replace("N", "N*")
    if kind is FREQUENCY:  # to pint, a cycle is 2π
        unit = re.sub(r"^cycles?\s*", "", unit)
    return "1" + unit if unit.startswith("/") else _SPELLINGS.get(unit.lower(), unit)


@cache
def conversion(unit: str, kind: Kind) -> tuple[float, float]:
    """The scale and offset that take a value in `unit` to labctl's own unit."""
    spelled = _spelled(unit, kind)
    if spelled == kind.unit:
        return 1.0, 0.0
    if (spelled, kind.unit) in _SCALES:
        return _SCALES[spelled, kind.unit], 0.0
    wrong = InputError(f"{unit!r} is not a unit of {kind.name}. Write it like {kind.example}.")
    if not _UNIT.fullmatch(spelled):
        raise wrong
    try:
        quantity = _registry().Quantity  # once, since two threads may each make a registry
        zero, one = (quantity(x, spelled) for x in (0.0, 1.0))
        offset = float(zero.to(kind.unit).magnitude)
        scale = float(one.to(kind.unit).magnitude) - offset
        is_angle = "radian" in str((one - zero).to_root_units().units)
    except Exception:  # pint's parser raises many unrelated types
        raise wrong from None
    if is_angle != (kind is ANGLE):  # pint takes angles and strains alike as pure numbers
        raise wrong
    return scale, 0.0 if kind is TEMPERATURE_STEP else offset


def parse(text: object, kind: Kind) -> float:
    """The value of a quantity such as "21 ksi", in labctl's own unit."""
    match = _QUANTITY.fullmatch(" ".join(str(text).replace("−", "-").split()))
    if not match:
        raise InputError(f"{text!r} is not a {kind.name}. Write it like {kind.example}.")
    number, unit = match.groups()
    if not unit:
        raise InputError(f"{text!r} has no unit. Write it like {kind.example}.")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(
            f"the comma in {text!r} could mark decimals or thousands. "
            f"Write {number.replace(',', '.')} or {number.replace(',', '')}."
        )
    scale, offset = conversion(unit, kind)
    try:
        value = float(number.replace(",", ".")) * scale + offset
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{number!r} is not a usable number. Write it like {kind.example}.")
    return value


def for_display(kind: Kind, system: System = "si") -> tuple[float, float, str]:
    """The scale, offset and label with which to show a value: value × scale + offset."""
    unit = kind.us if system == "us" else kind.si
    scale, offset = conversion(unit, kind)
    label = unit.replace("delta_", "").replace("degC", "°C").replace("degF", "°F")
    return 1 / scale, -offset / scale, label.replace("^2", "²").replace("*", "·")


def time_unit(time: float) -> tuple[float, str]:
    """The seconds in the unit that suits this time, and its name."""
    return (3600, "h") if time >= 3600 else (60, "min") if time >= 120 else (1, "s")


def show(value: float, kind: Kind, system: System = "si") -> str:
    """A value with its unit, to four figures. A time takes the unit that suits its size."""
    if kind is TIME:
        size, label = time_unit(value)
        scale, offset = 1 / size, 0.0
    else:
        scale, offset, label = for_display(kind, system)
    return f"{float(f'{value * scale + offset:.4g}'):.10g} {label}"
