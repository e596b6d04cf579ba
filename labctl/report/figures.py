"""The loop with its components, and tests on their life lines."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from labctl.analysis import Analysis
from labctl.life.lines import COMPONENTS
from labctl.report import style
from labctl.units import STRAIN, STRESS, System


def draw_loop(panel: Axes, analysis: Analysis, cycle: int, system: System = "si") -> None:
    """One cycle, with its holds picked out and its width at zero stress split into components."""
    loop, row = analysis.loop(cycle), analysis.cycles[analysis.cycles["cycle"] == cycle][0]
    strain, stress = style.shown(loop.strain, STRAIN), style.shown(loop.stress, STRESS, system)
    panel.axhline(0, color=style.FAINT, linewidth=0.6)
    panel.plot(strain, stress, color=style.INK, linewidth=1.2)
    for hold in loop.holds:
        held = (loop.time >= hold.start) & (loop.time <= hold.start + hold.duration)
        own = "cp" if hold.stress > 0 or analysis.shear else "pc"
        name = own if row[own] >= row["cc"] else "cc"
        panel.plot(strain[held], stress[held], color=style.COLOURS[name], linewidth=3.5)
    falls = np.flatnonzero((stress[:-1] > 0) & (stress[1:] <= 0))
    if len(falls) and row["inelastic_range"] > 0:
        i = falls[np.argmax(strain[falls])]
        right = np.interp(0, stress[[i + 1, i]], strain[[i + 1, i]])
        left = right - style.shown(row["inelastic_range"], STRAIN)
        for name in COMPONENTS:
            if (width := style.shown(row[name], STRAIN)) > 0:
                panel.barh(
                    0,
                    width,
                    0.07 * np.ptp(stress),
                    left,
                    color=style.COLOURS[name],
                    hatch=style.HATCHES[name],
                    edgecolor="white",
                    label=f"{name.upper()} {width:.3g} %",
                    zorder=3,
                )
                left += width
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, frameon=False)
    panel.use_sticky_edges = False
    panel.set_xlabel(style.label("Shear strain" if analysis.shear else "Strain", STRAIN))
    panel.set_ylabel(style.label("Shear stress" if analysis.shear else "Stress", STRESS, system))


def draw_tests_on_lines(panel: Axes, analyses: Sequence[Analysis]) -> None:
    """Each failed test at its inelastic range, among the first one's material's lines."""
    material = analyses[0].material
    failed = [(a, a.half_life) for a in analyses if a.half_life and a.life.observed]
    ranges = [half.inelastic_range for _, half in failed] or [0.01]
    span = np.geomspace(min(ranges) / 3, max(ranges) * 2.5, 2)
    for name, line in (material.life.lines.get("conventional", {}) if material else {}).items():
        lives = [line.cycles(strain_range) for strain_range in span]
        panel.loglog(
            lives,
            100 * span,
            style.DASHES[name],
            color=style.COLOURS[name],
            label=f"{name.upper()} line",
        )
    for analysis, half in failed:
        creep = max(COMPONENTS[1:], key=lambda name: getattr(half, name))
        name = creep if getattr(half, creep) > 0.05 * half.inelastic_range else "pp"
        share = getattr(half, name) / half.inelastic_range
        panel.loglog(
            analysis.life.observed,
            100 * half.inelastic_range,
            style.MARKERS[name],
            color=style.COLOURS[name],
            markersize=8,
            label=f"Test with {share:.0%} {name.upper()}",
        )
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
    panel.set_xlabel("Life (cycles)")
    panel.set_ylabel(style.label("Inelastic range", STRAIN))
    panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)


def demo_figure(rapid: Analysis, creep: Analysis) -> Figure:
    figure, (left, right) = style.new_figure(2)
    assert creep.half_life is not None
    draw_loop(left, creep, creep.half_life.cycle)
    style.set_title(left, "The CP test at half life", creep.simulated)
    draw_tests_on_lines(right, [rapid, creep])
    style.set_title(right, "Both tests, and the life lines of 316 at 816 °C", creep.simulated)
    return figure
