"""`labctl watch`, `report` and `export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli import analysing
from labctl.cli.printing import ShownIn, Units
from labctl.cli.reading import Columns


def watch(
    log: Annotated[Path, typer.Argument(help="A log, running or not.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8765,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Beyond loopback, the page needs a token.")
    ] = "127.0.0.1",
    units: ShownIn = Units.si,
) -> None:
    """Serve a live page of a test. It only reads, and can move nothing."""
    from labctl.monitor.server import serve

    serve(log, host, port, units.value, typer.echo)


def report(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(help="Logs or exports. Several make a series.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The report, like FILE.html.")],
    units: ShownIn = Units.si,
    material: analysing.Material = None,
    model: analysing.Model = "conventional",
    failure: analysing.Failure = None,
    creep: analysing.Creep = None,
    modulus: analysing.Modulus = None,
    diameter: analysing.Diameter = None,
    area: analysing.Area = None,
    gauge_length: analysing.GaugeLength = None,
    columns: Columns = None,
) -> None:
    """Write a report, as one HTML file that prints well."""
    from labctl.analysis import analyze
    from labctl.readers import read_record
    from labctl.report.document import write_report

    records = (read_record(file, columns=columns or ()) for file in files)
    analyses = [analyze(record, **_given(context)) for record in records]
    write_report(analyses, output, units=units.value)
    typer.echo(f"The report is in {output}.")


def export(
    context: typer.Context,
    log: Annotated[Path, typer.Argument(help="A log, or another machine's export.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="FILE.csv or FILE.xlsx.")],
    samples: Annotated[
        bool, typer.Option("--samples", help="Every sample, in place of the cycle table.")
    ] = False,
    units: ShownIn = Units.si,
    columns: Columns = None,
    diameter: analysing.Diameter = None,
    area: analysing.Area = None,
    gauge_length: analysing.GaugeLength = None,
    modulus: analysing.Modulus = None,
    material: analysing.Material = None,
    creep: analysing.Creep = None,
) -> None:
    """Write the cycle table or the samples, as CSV or a workbook."""
    from labctl.analysis import analyze
    from labctl.readers import read_record
    from labctl.report.export import export_table

    record, given = read_record(log, columns=columns or ()), _given(context)
    source = analyze(record, **given) if given or not samples else record
    rows = export_table(source, output, samples=samples, units=units.value)
    for warning in source.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    kind = f"{'simulated ' if record.simulated else ''}{'sample' if samples else 'cycle'}"
    typer.echo(f"Wrote {rows:,} {kind}{'' if rows == 1 else 's'} to {output}.")


def _given(context: typer.Context) -> dict[str, Any]:
    """Those of a command's options that are for the analysis, and were given."""
    names = ("material", "model", "failure", "creep", "modulus", "diameter", "area", "gauge_length")
    return {name: context.params[name] for name in names if context.params.get(name) is not None}
