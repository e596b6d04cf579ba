"""`labctl analyze`."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from labctl.errors import InputError


class Units(StrEnum):
    si = "si"
    us = "us"


def analyze(
    files: Annotated[list[Path], typer.Argument(help="Logs, or other machines' exports.")],
    material: Annotated[
        str | None, typer.Option(help="A built-in name or a file. Default: the log's own.")
    ] = None,
    creep: Annotated[
        str | None, typer.Option(help="total or steady. Default: that of the material's lines.")
    ] = None,
    modulus: Annotated[
        str | None, typer.Option(help='Like "126 GPa". Default: measured on unloading.')
    ] = None,
    diameter: Annotated[str | None, typer.Option(help='Like "6.35 mm".')] = None,
    area: Annotated[str | None, typer.Option(help='Like "31.7 mm^2".')] = None,
    gauge_length: Annotated[str | None, typer.Option(help='Like "12.5 mm".')] = None,
    model: Annotated[str, typer.Option(help="The life model.")] = "conventional",
    units: Annotated[Units, typer.Option(help="The summary's units.")] = Units.si,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every cycle and hold, in MPa, s and fractions.")
    ] = False,
) -> None:
    """Partition a test's loops and predict its life."""
    from labctl import analysis
    from labctl.cli.summary import print_summary

    results, refused = [], False
    for file in files:
        try:
            found = analysis.analyze(
                file,
                material=material,
                creep=creep,
                modulus=modulus,
                diameter=diameter,
                area=area,
                gauge_length=gauge_length,
                model=model,
            )
        except InputError as error:  # one bad file does not stop the rest
            print(error, file=sys.stderr)
            refused = True
            continue
        if as_json:
            results.append(found.to_dict())
        else:
            print_summary(found, "us" if units is Units.us else "si")
    if results:
        print(json.dumps(results if len(files) > 1 else results[0], allow_nan=False))
    if refused:
        raise typer.Exit(2)
