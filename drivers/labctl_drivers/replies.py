"""Parsers for replies that are a line of text. See `link.Parser`."""

import re

EMULATED = "labctl-emulator"
"""An emulator says this of itself."""

_LINE = re.compile(rb"([ -~]+)\r?\n")
_NUMBER = re.compile(r" *[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})? *")
_READING = re.compile(r"[-+]\d\.\d{8}E[-+]\d\d")


def line(reply: bytes) -> str | None:
    if b"\n" not in reply:
        return None
    if not (match := _LINE.fullmatch(reply)):
        raise ValueError(f"a garbled reply, {reply[:60]!r}")
    return match[1].decode().strip()


def numbers(reply: bytes, count: int = 1, form: re.Pattern[str] = _NUMBER) -> list[float] | None:
    """Exactly `count` numbers, with commas between them."""
    if (text := line(reply)) is None:
        return None
    fields = text.split(",")
    if len(fields) != count or not all(map(form.fullmatch, fields)):
        raise ValueError(f"expected {count} number(s), and got {text[:60]!r}")
    return [float(field) for field in fields]


def readings(reply: bytes, count: int) -> list[float] | None:
    """As `numbers`, in the 34970A's fixed format, in which a lost character shows."""
    return numbers(reply, count, _READING)


def error(reply: bytes) -> str | None:
    """The answer to `SYST:ERR?`, which is empty if there is no error."""
    if (text := line(reply)) is None:
        return None
    if not (match := re.fullmatch(r"([-+]?\d+)(,.*)?", text)):
        raise ValueError(f"expected an error number, and got {text[:60]!r}")
    return text if int(match[1]) else ""
