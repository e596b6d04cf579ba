"""From a partitioned cycle to a life."""

from dataclasses import dataclass

from labctl.errors import InputError
from labctl.life.lines import COMPONENTS, LifeData, Model


@dataclass(frozen=True)
class Loading:
    """One cycle: its partitioned strainranges, and what the time-dependent models need.

    Times are in s, the steady creep rate in 1/s and the temperature in °C. A combined cycle also
    has `rapid_cycles` PP cycles, each with the inelastic range `rapid_range`.
    """

    pp: float = 0.0
    cp: float = 0.0
    pc: float = 0.0
    cc: float = 0.0
    rapid_cycles: float = 0.0
    rapid_range: float = 0.0
    creep_rate: float | None = None
    cycle_time: float | None = None
    hold_time: float | None = None
    temperature: float | None = None

    @property
    def inelastic_range(self) -> float:
        return self.pp + self.cp + self.pc + self.cc


def predict_life(data: LifeData, loading: Loading, model: Model = "conventional") -> float:
    """Cycles to failure, by the damage rule that the lines were fitted with.

    The interaction rule (NASA CR-174946, Eq. 8) reads each line at the whole inelastic range and
    weights it by the component's share. The linear rule (NASA CR-134817, Eq. 3) reads each at
    its own range. Rapid cycles add their own PP damage (NASA TM X-73474, appendix).
    """
    lines = data.lines.get("conventional", {}) | data.lines.get(model, {})
    whole = loading.inelastic_range
    if whole <= 0:
        raise InputError("the cycle has no inelastic strain, so the life lines give no life.")
    damage = 0.0
    for name in COMPONENTS:
        part = getattr(loading, name)
        if part == 0:
            continue
        if name not in lines:
            raise InputError(f"the material has no {name.upper()} life line. Fit or add one.")
        x = 1.0
        if lines[name].time_exponent:
            if not loading.creep_rate:
                raise InputError(f"the {model} model needs the steady creep rate.")
            x = loading.creep_rate * 60
        if data.rule == "interaction":
            damage += part / whole / lines[name].cycles(whole, x)
        else:
            damage += 1 / lines[name].cycles(part, x)
    if loading.rapid_cycles:
        damage += loading.rapid_cycles / lines["pp"].cycles(loading.rapid_range)
    return 1 / damage
