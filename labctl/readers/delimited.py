"""Delimited text whose header names the channels and their units."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.channels import Heading, choose, recognise, to_record
from labctl.record import Record
from labctl.text import detect_encoding, read_start

_START_BYTES = 500_000
_HEADER_LINES = 200
_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?")
_LABEL = r"(?i)(?:cycle|zyklus|ciclo)\D{0,3}(\d+)"
_MISSING = ("", ".", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none")


@dataclass(frozen=True)
class _Layout:
    separator: str
    first_line: int
    width: int
    headings: list[Heading]


def read_delimited(path: Path) -> Record:
    start = read_start(path, _START_BYTES)
    encoding = detect_encoding(start)
    lines = re.split(r"\r\n|\r|\n", start.decode(encoding, errors="replace"))
    layout = _find_layout(path, lines)
    headings, warnings = choose(str(path), layout.headings)
    body = [_cells(line, layout.separator) for line in lines[layout.first_line :][:2000]]
    if not any(any(row) for row in body):
        raise InputError(f"{path}: there is a header but no rows. Export the samples too.")
    decimal = _decimal_mark(path, body, headings, layout.separator)
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            for _ in range(layout.first_line):
                file.readline()
            table = pd.read_csv(
                file,
                sep=r"\s+" if layout.separator == " " else layout.separator,
                header=None,
                names=range(max(layout.width, *map(len, body))),
                decimal=decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            )
    except ValueError as error:
        raise InputError(
            f"{path}: the rows after line {layout.first_line} are not one table "
            f"({str(error).strip()}). Keep one table in the file."
        ) from None
    overfull = table.iloc[:, layout.width :].notna().any(axis=1)
    if overfull.any():
        raise InputError(
            f"{path}: line {layout.first_line + int(overfull.argmax()) + 1} has more cells than "
            "the header. Name every column, and use semicolons if the commas mark decimals."
        )
    columns = {h: _numbers(path, table[h.column], h, decimal, layout) for h in headings}
    filled = np.any([np.isfinite(values) for values in columns.values()], axis=0)
    return to_record(str(path), {h: values[filled] for h, values in columns.items()}, warnings)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets belongs to the name before it
        line = re.sub(r"(?<=\w) (?=[(\[])", "", line.strip())
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


def _find_layout(path: Path, lines: list[str]) -> _Layout:
    """The header is the line that names the most channels; the last such, if a title does too."""
    best, most = (0, ""), 1
    for number, line in enumerate(lines[:_HEADER_LINES]):
        for separator in reversed(_SEPARATORS):
            named = (recognise(0, cell) for cell in _cells(line.lstrip("#"), separator)[:1000])
            count = len({heading.channel for heading in named if heading})
            count -= separator == " " and any(mark in line for mark in "\t;,|")
            if count >= max(most, 2):
                best, most = (number, separator), count
    number, separator = best
    if not separator:
        raise InputError(
            f"{path}: not a labctl log, and no line names its channels. A text file needs a "
            'header like "Time (s), Stress (MPa), Strain (%)".'
        )
    names = _cells(lines[number].lstrip("#"), separator)
    units = [""] * len(names)
    for number in range(best[0] + 1, len(lines)):
        cells = _cells(lines[number], separator)
        if any(_NUMBER.fullmatch(cell) and cell != "1" for cell in cells):
            break
        if any(cells) and not any(units):
            units = [cell.strip("()[] ") for cell in cells] + units
    found = (recognise(i, name, units[i]) for i, name in enumerate(names))
    first_line = number if number > best[0] else number + 1
    return _Layout(separator, first_line, len(names), [h for h in found if h])


def _decimal_mark(
    path: Path, body: list[list[str]], headings: list[Heading], separator: str
) -> str:
    cells = [row[h.column] for row in body for h in headings if h.column < len(row)]
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    commas = [cell for cell in numbers if cell.rfind(",") > cell.rfind(".")]
    if not commas:
        return "."
    if any(not re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas):
        return ","
    if separator == ";" and not any("." in cell for cell in numbers):
        return ","
    raise InputError(
        f"{path}: the comma in {commas[0]!r} could mark decimals or thousands. "
        "Save the file without thousands separators."
    )


def _numbers(
    path: Path, column: "pd.Series[float]", heading: Heading, decimal: str, layout: _Layout
) -> NDArray[np.float64]:
    if column.dtype.kind in "fiu":
        return np.asarray(column, float)
    text = column.fillna("").astype(str).str.strip().str.replace("−", "-")
    plain = text
    if decimal == ",":  # a point there marks thousands, and must not pass as a decimal
        plain = text.str.replace(".", "?", regex=False).str.replace(",", ".")
    if heading.channel == "cycle":  # "49% Nf: Cycle 450-451" is cycle 450
        plain = text.str.extract(_LABEL, expand=False).fillna(plain)
    values = np.asarray(pd.to_numeric(plain, errors="coerce"), float)
    wrong = np.isnan(values) & ~np.asarray(text.str.lower().isin(_MISSING))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{path}: line {layout.first_line + row + 1}, column {heading.text!r}: "
            f"{text.iloc[row][:40]!r} is not a number. Correct it, or delete the line."
        )
    return values
