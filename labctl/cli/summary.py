"""The short summary of an analysis that `analyze`, `run` and `demo` print."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from labctl.analysis import Analysis, Cycle
from labctl.life.lines import COMPONENTS
from labctl.series import name_of
from labctl.units import STRAIN, STRAIN_RATE, STRESS, TIME, System, show

_HOLDS_SHOWN = 5


def plain_console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def _printable(text: str) -> str:
    """A name from a file must not move the cursor."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def print_table(console: Console, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns as wide as their cells, however narrow the terminal, so that no figure is cut."""
    lines = [list(headings), *([_printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        text = "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        console.print(Text(f"  {text}".rstrip(), "" if number else "cyan"), soft_wrap=True)


def print_warnings(console: Console, warnings: Iterable[str]) -> None:
    for warning in warnings:
        console.print(Text(f"  Warning: {_printable(warning)}", style="yellow"), soft_wrap=True)


def print_series(analyses: Sequence[Analysis]) -> None:
    """A row a test, and then each warning once, with the tests that it concerns."""
    console, rows = plain_console(), []
    concerned: dict[str, list[str]] = {}
    for analysis in analyses:
        name, half, life = name_of(analysis), analysis.half_life, analysis.life
        parts = (getattr(half, key, None) for key in ("inelastic_range", *COMPONENTS))
        rows.append(
            [
                name + " SIMULATED" * analysis.simulated,
                *("" if part is None else f"{100 * part:.3f}" for part in parts),
                f"{life.observed:,}" if life.observed else "no failure",
                f"{life.predicted:,.0f}" if life.predicted else "",
                analysis.failure or "",
            ]
        )
        for warning in analysis.warnings:
            concerned.setdefault(warning, []).append(name)
    headings = ["Test", "Inelastic %", "PP %", "CP %", "PC %", "CC %", "Life", "Predicted"]
    print_table(console, [*headings, "Failure criterion"], rows)
    print_warnings(console, (f"{', '.join(names)}: {text}" for text, names in concerned.items()))


def print_summary(analysis: Analysis, system: System = "si") -> None:
    console = plain_console()
    name, source = analysis.record.specimen.get("id"), analysis.record.source
    title = Text(f"{name} ({source})" if name else source, style="bold")
    if analysis.simulated:
        title.append("  SIMULATED", style="bold magenta")
    console.print(title, soft_wrap=True)
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", no_wrap=True)
    table.add_column()
    for label, value in _lines(analysis, system):
        table.add_row(Text(f"  {label}"), Text(value))
    console.print(table)
    print_warnings(console, analysis.warnings)


def _lines(analysis: Analysis, system: System) -> Iterator[tuple[str, str]]:
    life, half = analysis.life, analysis.half_life
    yield "Whole cycles", f"{len(analysis.cycles):,}"
    if analysis.modulus:
        yield (
            "Shear modulus" if analysis.shear else "Modulus",
            show(analysis.modulus, STRESS, system),
        )
    if half:
        yield from _cycle_lines(analysis, half, system)
    else:
        for hold in analysis.holds[:_HOLDS_SHOWN]:
            yield (
                f"{hold['kind'].capitalize()} hold",
                f"{show(hold['duration'], TIME)} at {show(hold['stress'], STRESS, system)}, "
                f"creep strain {show(hold['creep_strain'], STRAIN)}",
            )
    if both := analysis.biaxial:
        yield "Shear range", show(both.shear_range, STRAIN)
        phase = "" if both.phase is None else f", phase {both.phase:.1f}°"
        yield "Equivalent range", show(both.equivalent_range, STRAIN) + phase
    took = f" in {show(life.time, TIME)}" if life.time else ""
    yield "Observed life", (f"{life.observed:,} cycles" if life.observed else "no failure") + took
    if analysis.failure and half:
        yield "Failure criterion", analysis.failure
    if life.predicted and analysis.material:
        yield "Predicted life", f"{life.predicted:,.0f} cycles, by {analysis.material.name}"


def _cycle_lines(analysis: Analysis, half: Cycle, system: System) -> Iterator[tuple[str, str]]:
    yield "Half-life cycle" if analysis.life.observed else "Middle cycle", f"{half.cycle:,}"
    peaks = half.min_stress, half.max_stress
    low, high = ("?" if stress is None else show(stress, STRESS, system) for stress in peaks)
    yield "Shear stress" if analysis.shear else "Stress", f"{low} to {high}"
    if half.total_range:
        yield "Total range", show(half.total_range, STRAIN)
    if half.inelastic_range:
        yield "Inelastic range", show(half.inelastic_range, STRAIN)
        for name in COMPONENTS:
            if part := getattr(half, name):
                share = f"{part / half.inelastic_range:.0%} of it"
                convention = "" if name == "pp" else f", {analysis.creep} creep"
                yield f"  {name.upper()}", f"{show(part, STRAIN)} ({share}{convention})"
    sides = ("Forward", "Reverse") if analysis.shear else ("Tensile", "Compressive")
    for side, held in zip(sides, (half.tensile_hold, half.compressive_hold), strict=True):
        if held:
            yield f"{side} hold", show(held, TIME)
    if half.steady_creep_rate:
        yield "Steady creep rate", show(half.steady_creep_rate, STRAIN_RATE)
    if half.rapid_range is not None:
        yield "Rapid cycles", f"{half.rapid_cycles}, of {show(half.rapid_range, STRAIN)} inelastic"
