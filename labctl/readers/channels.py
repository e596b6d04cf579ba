"""From named columns to a record. Every reader of another machine's format ends here."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labctl import units
from labctl.errors import InputError
from labctl.record import Record, in_memory

_KINDS = {
    "time": units.TIME,
    "stress": units.STRESS,
    "strain": units.STRAIN,
    "load": units.FORCE,
    "extension": units.LENGTH,
    "diametral": units.LENGTH,
    "shear_stress": units.STRESS,
    "shear_strain": units.STRAIN,
    "torque": units.TORQUE,
    "twist": units.ANGLE,
    "temperature": units.TEMPERATURE,
}
_STANDS_IN = {"stress": "load", "load": "stress", "extension": "strain", "temperature": "time"}
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\s*")
_SPELLINGS = {"-": "mm/mm", "1": "mm/mm", "pct": "%", "percent": "%", "n": "N", "secs": "s"}
_SPELLINGS |= {"n/mm2": "MPa", "n/mm²": "MPa", "˚c": "degC", "microstrain": "um/m", "µε": "um/m"}
_SPELLINGS |= {name: name for name in ("s", "min", "h", "mm", "in", "mm/mm", "in/in", "rad", "deg")}


@dataclass(frozen=True)
class Heading:
    """A column that holds a channel. A lower `rank` is a more trusted name."""

    column: int
    text: str
    channel: str
    unit: str
    rank: int


@cache
def _names() -> dict[str, tuple[str, int]]:
    table = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {n: (channel, i) for channel, names in table.items() for i, n in enumerate(names)}


def recognise(column: int, text: str, unit: str = "") -> Heading | None:
    """The channel of a heading such as "Strain 1 (%)", "load_kN" or "Elapsed Time Sec"."""
    name = " ".join(text.replace("_", " ").split())[:200]
    readings = [(name, unit)]
    if match := _BRACKETED.fullmatch(name):
        readings = [(match[1].split("(")[0], match[2].strip() or unit)]
    elif match := re.fullmatch(r"(.+?)(?:\s*[,/]\s*|\s+in\s+|\s)(\S+)", name):
        readings.append((match[1], match[2]))
    for label, written in readings:
        known = _names().get(re.sub(r"\s*\d+$", "", label.strip(" .:").lower()))
        if not known:
            continue
        heading = Heading(column, text.strip(), known[0], written, known[1])
        # A last word that is no unit makes it another quantity, as in "Stress Ratio".
        if written == unit or name.endswith((")", "]")) or _conversion(heading):
            return heading
    return None


def _conversion(heading: Heading) -> tuple[float, float] | None:
    if not heading.unit or heading.channel not in _KINDS:
        return None
    try:
        unit = _SPELLINGS.get(heading.unit.lower(), heading.unit)
        return units.conversion(unit, _KINDS[heading.channel])
    except InputError:
        return None


def choose(source: str, headings: Sequence[Heading]) -> tuple[list[Heading], list[str]]:
    """One column for each channel, and a warning wherever there was a choice."""
    usable = [
        h
        for h in headings
        if h.channel == "cycle" or _conversion(h) or (not h.unit and h.channel.endswith("strain"))
    ]
    chosen: dict[str, Heading] = {}
    warnings = []
    for heading in sorted(usable, key=lambda h: (h.rank, h.column)):
        first = chosen.setdefault(heading.channel, heading)
        if first is not heading and heading.channel not in ("time", "cycle", "temperature"):
            warnings.append(
                f"The {heading.channel} is column {first.column + 1}, {first.text!r}, "
                f"and not column {heading.column + 1}, {heading.text!r}."
            )
    for h in headings:
        if h.channel not in chosen and _STANDS_IN.get(h.channel) not in chosen:
            kind = _KINDS[h.channel]
            found = f"has {h.unit!r}, which is no unit of {kind.name}" if h.unit else "has no unit"
            raise InputError(
                f'{source}: column {h.text!r} {found}. Name it like "{h.channel} ({kind.si})".'
            )
    return list(chosen.values()), warnings


def to_record(
    source: str, columns: Mapping[Heading, NDArray[np.float64]], warnings: Sequence[str]
) -> Record:
    """Converts the units, and mends a clock or a counter that restarts."""
    channels, notes = {}, list(warnings)
    for heading, values in columns.items():
        scale, offset = _conversion(heading) or (1.0, 0.0)
        channels[heading.channel] = values * scale + offset
    if "time" in channels and np.isfinite(channels["time"]).any():
        time = channels["time"]
        known = np.flatnonzero(np.isfinite(time))
        steps = np.diff(time[known], prepend=time[known[0]])
        if (back := steps < 0).any():
            if back.mean() > 0.2:
                raise InputError(f"{source}: time runs backwards. Sort the rows by rising time.")
            time[known] -= np.cumsum(np.minimum(steps, 0))
            notes.append(
                f"Time restarts at data row {known[back][0] + 1} ({back.sum()} times in all). "
                "It was taken to run on without a gap."
            )
    if "cycle" in channels:
        counter = np.floor(channels.pop("cycle"))
        known = np.flatnonzero(np.isfinite(counter))
        if (np.diff(counter[known]) < 0).any():
            notes.append("The counter goes backwards, so the cycles are numbered from 1.")
        elif len(known):  # a number may be written only on its cycle's first row
            before = np.searchsorted(known, np.arange(len(counter)), "right") - 1
            channels["cycle"] = counter[known[np.maximum(before, 0)]]
    unitless = frozenset(h.channel for h in columns if not h.unit and h.channel != "cycle")
    return Record(source, in_memory(channels), unitless=unitless, warnings=tuple(notes))
