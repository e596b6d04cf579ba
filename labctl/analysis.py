"""From a log or another machine's export to partitioned cycles and a life."""

import math
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import cast

import numpy as np

from labctl import units
from labctl.errors import InputError, suggest
from labctl.life.lines import Model
from labctl.loops import chunks, engine
from labctl.loops.axes import Axis, Biaxial, active_axes, find_axes, measure_biaxial
from labctl.loops.failure import Criterion, failure_cycle, half_life_row
from labctl.loops.partition import Creep, Cycle
from labctl.loops.prediction import predict
from labctl.loops.result import Analysis, Hold, Life, Loop, rows_of
from labctl.material import Material, load_material, parse_material
from labctl.readers import read_record
from labctl.record import Channels, Record

__all__ = ["Analysis", "Biaxial", "Cycle", "Hold", "Life", "Loop", "analyze"]

_METALS = (8e3, 600e3)  # MPa: every metal's modulus, in a span of under a hundredfold
_SLOWEST_PLASTIC = 2e-4  # 1/s
_FEWEST_ROWS = 30  # a loop
_POISSON = 0.3


def analyze(
    source: str | Path | Record,
    *,
    material: str | Path | Material | None = None,
    creep: str | None = None,
    modulus: str | None = None,
    diameter: str | None = None,
    area: str | None = None,
    gauge_length: str | None = None,
    model: str = "conventional",
) -> Analysis:
    """Finds a record's cycles and holds, partitions them, and predicts the life.

    Quantities are strings with units, and override a log's own. `material` defaults to the log's,
    `creep` to the convention of its lines, and `modulus` to the slope of the unloadings.
    """
    if creep not in (None, "total", "steady"):
        raise InputError(f"--creep: {creep!r} is unknown. {suggest(creep, ['total', 'steady'])}")
    given = _positive("modulus", modulus, units.STRESS)
    section = _positive("area", area, units.AREA)
    record = source if isinstance(source, Record) else read_record(source)
    sizes = _sizes(record, diameter, gauge_length)
    own = parse_material(record.material_text, record.source) if record.material_text else None
    if own and "material" in record.specimen:
        own = replace(own, name=str(record.specimen["material"]))
    chosen = load_material(material) if isinstance(material, str | Path) else material or own
    convention = cast(Creep, creep or (chosen.life.creep if chosen else "total"))
    warnings = list(record.warnings)

    with record.open() as channels:
        axes = find_axes(channels, record.source, sizes, section)
        begin = chunks.first_row(record, channels)
        if begin < len(channels[axes[0].stress]):
            axes = active_axes(axes, channels, slice(begin, begin + chunks.CHUNK_ROWS))
        axes = [_settle_unit(record, channels, axis, begin, warnings) for axis in axes]
        axis, pieces = axes[0], chunks.chunks(record, channels, axes[0], begin)
        first = next(pieces, None)
        slope = engine.unloading_modulus(first) if first else math.nan
        elastic, seen = _elasticity(axis, given, slope, own or chosen)
        settings = engine.Settings(
            modulus=elastic / seen,
            unseen=(1 - seen) / elastic if seen < 1 else 0.0,
            creep=convention,
            shear=axis.shear,
            timed="time" in channels,
            counted="cycle" in channels,
            failed=bool(record.failed),
        )
        found = engine.measure(chain([first] if first else [], pieces), settings)
        observed = found.last_cycle if record.failed else None
        if record.failed is None:
            peaks = (found.cycles[name] for name in ("cycle", "max_stress", "min_stress"))
            observed = failure_cycle(Criterion("ratio", 0.2), *peaks)
        half, biaxial, equivalent = None, None, 1.0
        if len(found.cycles):
            half = Cycle(**rows_of(found.cycles[[half_life_row(found.cycles, observed)]])[0])
            if len(axes) == 2:
                biaxial, equivalent = _both_axes(channels, axes, half, settings.unseen)

    warnings += found.warnings + _doubts(found, half, elastic, biaxial)
    result = Analysis(
        record=record,
        cycles=found.cycles,
        holds=found.holds,
        half_life=half,
        life=Life(observed, _duration(record, found, observed) if settings.timed else None, None),
        warnings=tuple(warnings),
        modulus=elastic if math.isfinite(elastic) else None,
        creep=convention,
        material=chosen,
        biaxial=biaxial,
        _axis=axis,
        _unseen=settings.unseen,
        _equivalent=equivalent,
    )
    if not chosen or not half or half.pp is None or (biaxial and not biaxial.in_phase):
        return result
    life, doubts = predict(chosen, result.loading(), cast(Model, model), convention, axis.shear)
    return replace(result, life=replace(result.life, predicted=life), warnings=(*warnings, *doubts))


def _positive(option: str, text: str | None, kind: units.Kind) -> float | None:
    if text is None:
        return None
    try:
        value = units.parse(text, kind)
    except InputError as error:
        raise InputError(f"--{option}: {error}") from None
    if value <= 0:
        raise InputError(f"--{option}: {text!r} must be above zero.")
    return value


def _sizes(record: Record, diameter: str | None, gauge_length: str | None) -> dict[str, float]:
    sizes = {
        "diameter": _positive("diameter", diameter, units.LENGTH),
        "gauge_length": _positive("gauge-length", gauge_length, units.LENGTH),
        "inner_diameter": None,
    }
    known = {name: size or record.specimen.get(name) for name, size in sizes.items()}
    return {name: float(size) for name, size in known.items() if size}


def _settle_unit(
    record: Record, channels: Channels, axis: Axis, begin: int, warnings: list[str]
) -> Axis:
    """A strain with no unit is a fraction or a percentage: whichever gives a metal's modulus."""
    if axis.strain not in record.unitless:
        return axis
    first = next(chunks.chunks(record, channels, axis, begin), None)
    slope = engine.unloading_modulus(first) if first else math.nan
    for scale, name in ((1.0, "a fraction"), (0.01, "a percentage")):
        if _METALS[0] < slope / scale < _METALS[1]:
            warnings.append(
                f"The strain has no unit. It was read as {name}, which gives a metal's modulus."
            )
            return replace(axis, strain_scale=scale)
    raise InputError(
        f"{record.source}: the strain has no unit, and no elastic unloading settles it. "
        'Name the column like "Strain (%)" or "Strain (mm/mm)".'
    )


def _elasticity(
    axis: Axis, given: float | None, slope: float, material: Material | None
) -> tuple[float, float]:
    """The modulus, and the share of the elastic strain that the extensometer sees."""
    elastic = material.elastic if material else None
    listed = math.nan
    if elastic:
        listed = elastic.shear_modulus if axis.shear else elastic.modulus
    if axis.strain != "diametral":
        return given or (listed if math.isnan(slope) else slope), 1.0
    # The slope is E / 2ν, so it cannot give one without the other.
    seen = 2 * (elastic.poisson if elastic else _POISSON)
    return given or (listed if elastic else slope * seen), seen


def _both_axes(
    channels: Channels, axes: list[Axis], half: Cycle, unseen: float
) -> tuple[Biaxial, float]:
    """The cycle on both axes, and its equivalent inelastic range over its axial one, in phase."""
    rows = slice(half.first_row, half.last_row + 1)
    (stress, strain), shear = (axis.read(channels, rows) for axis in axes)
    time = np.array(channels["time"][rows], float) if "time" in channels else None
    biaxial = measure_biaxial(time, (stress, strain + unseen * stress), shear)
    if not biaxial.in_phase or not half.inelastic_range:
        return biaxial, 1.0
    return biaxial, math.hypot(1, engine.width(*shear) / half.inelastic_range / math.sqrt(3))


def _duration(record: Record, found: engine.Measured, observed: int | None) -> float:
    if observed is None or record.failed:
        return found.duration
    last = found.cycles[found.cycles["cycle"] == observed][0]
    return float(last["start"] + last["cycle_time"] - found.cycles["start"][0])


def _doubts(
    found: engine.Measured, half: Cycle | None, modulus: float, biaxial: Biaxial | None
) -> list[str]:
    doubts = []
    if half is None:
        doubts.append("No cycles: the record holds no whole loop.")
    elif half.ramp_rate and half.ramp_rate < _SLOWEST_PLASTIC:
        doubts.append(
            f"The ramps, at {half.ramp_rate:.1e} /s, are too slow to be called plastic. "
            "Creep in a ramp cannot be seen in the loop, so PP includes it."
        )
    if half and half.last_row - half.first_row < _FEWEST_ROWS:
        doubts.append(f"A loop has under {_FEWEST_ROWS} samples, so its ranges are rough.")
    if math.isnan(modulus):
        if half or len(found.holds):
            doubts.append("No unloading gives the modulus. Give --modulus.")
    elif not _METALS[0] < modulus < _METALS[1]:
        doubts.append(
            f"The modulus is {modulus / 1e3:.3g} GPa, which no metal has. "
            "Check the units, the signs and the specimen's size."
        )
    later = found.cycles[1 : 4 * len(found.cycles) // 5]  # a cracked specimen may reach no hold
    held = int(np.count_nonzero(later["tensile_hold"] + later["compressive_hold"] > 0))
    if 0.05 * len(later) < held < 0.95 * len(later):
        doubts.append(
            f"Only {held} of {len(later)} mid-life cycles show a hold. If all have one, "
            "its creep is too fast to tell from the ramps, and is counted as PP in the others."
        )
    if paused := int(found.cycles["interrupted"].sum()):
        doubts.append(f"Pauses interrupted {paused} of the cycles. Downtime counts as no creep.")
    if biaxial and not biaxial.in_phase:
        doubts.append(
            "The axes are out of phase, where a partition is not established. "
            "The components are those of the axial loop alone, and no life is predicted."
        )
    return doubts
