"""The short summary of an analysis that `analyze`, `run` and `demo` print."""

from collections.abc import Iterator

from rich.console import Console
from rich.table import Table
from rich.text import Text

from labctl.analysis import Analysis, Cycle
from labctl.units import STRAIN, STRAIN_RATE, STRESS, TIME, System, show

_HOLDS_SHOWN = 5


def print_summary(analysis: Analysis, system: System = "si") -> None:
    console = Console(markup=False, highlight=False, emoji=False)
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
    for warning in analysis.warnings:
        console.print(Text(f"  Warning: {warning}", style="yellow"), soft_wrap=True)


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
    if life.predicted and analysis.material:
        yield "Predicted life", f"{life.predicted:,.0f} cycles, by {analysis.material.name}"


def _cycle_lines(analysis: Analysis, half: Cycle, system: System) -> Iterator[tuple[str, str]]:
    yield "Half-life cycle" if analysis.life.observed else "Middle cycle", f"{half.cycle:,}"
    low, high = (show(stress, STRESS, system) for stress in (half.min_stress, half.max_stress))
    yield "Shear stress" if analysis.shear else "Stress", f"{low} to {high}"
    yield "Total range", show(half.total_range, STRAIN)
    if half.inelastic_range:
        yield "Inelastic range", show(half.inelastic_range, STRAIN)
        for name in ("pp", "cp", "pc", "cc"):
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
