"""The life that a material's lines give for a measured cycle, and the reasons to doubt it."""

from dataclasses import replace

from labctl.errors import InputError
from labctl.life import Loading, predict_life
from labctl.life.lines import Model
from labctl.loops.partition import Creep, Cycle
from labctl.material import Material

_NEGLIGIBLE = 0.02  # of the inelastic range


def loading_of(cycle: Cycle, temperature: float | None, scale: float = 1.0) -> Loading:
    """`scale` takes the cycle's inelastic strains to equivalent ones."""
    held = (
        None if cycle.tensile_hold is None else cycle.tensile_hold + (cycle.compressive_hold or 0)
    )
    return Loading(
        pp=cycle.pp * scale,
        cp=cycle.cp * scale,
        pc=cycle.pc * scale,
        cc=cycle.cc * scale,
        rapid_cycles=cycle.rapid_cycles,
        rapid_range=(cycle.rapid_range or 0.0) * scale,
        creep_rate=cycle.steady_creep_rate,
        cycle_time=cycle.cycle_time,
        hold_time=held,
        temperature=temperature,
    )


def predict(
    material: Material, loading: Loading, model: Model, creep: Creep, shear: bool
) -> tuple[float | None, list[str]]:
    """The life, or None, and the warnings that go with it."""
    data, warnings = material.life, []
    if not data.lines:
        return None, [f"No life is predicted: {material.name} has no life lines."]
    if model not in data.lines:
        raise InputError(
            f"--model: {material.name} has no {model!r} lines. Use one of: {', '.join(data.lines)}."
        )
    if creep != data.creep and loading.hold_time:
        warnings.append(
            f"The partition uses the {creep} creep convention, but the lines of {material.name} "
            f"were fitted with the {data.creep} one. Use --creep {data.creep} for the life."
        )
    if shear != (data.strain == "shear"):
        warnings.append(
            f"The lines of {material.name} are for {data.strain} strain, and are used here "
            f"unchanged for {'shear' if shear else 'axial'} strain. The life may be far out."
        )
    lines = data.lines.get("conventional", {}) | data.lines[model]
    for name in ("cp", "pc", "cc"):
        part = getattr(loading, name)
        if name not in lines and part < _NEGLIGIBLE * loading.inelastic_range:
            loading = replace(loading, **{name: 0.0, "pp": loading.pp + part})
    try:
        return predict_life(data, loading, model), warnings
    except InputError as error:
        return None, [*warnings, f"No life is predicted: {error}"]
