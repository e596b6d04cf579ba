"""What is behind the emulated instruments: a frame, its hydraulics, the specimen and a furnace."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from labctl.control import CLOCK, AxisName, Clock, Mode, Move, Sample, Setup
from labctl_simulators.emulators.faults import Injection
from labctl_simulators.emulators.mounting import NAMES, Mounting
from labctl_simulators.frame import SimulatedFrame, Simulator
from labctl_simulators.furnace import ROOM, FurnaceModel

_STEP = 0.0005  # s
_BLEED = 0.05  # s in which a frame with no pressure sheds its full load
_SPIKE = 0.1  # s
_AT_ONCE = 1e15


class Plant:
    """It runs in the clock's time, and catches up whenever `advance` is called."""

    def __init__(self, mounting: Mounting, cold: bool, faults: Sequence[Injection]) -> None:
        test, specimen = mounting.plan.test, mounting.plan.test.specimen
        self.mounting, self.ranges = mounting, mounting.ranges
        heat = ROOM if cold else specimen.temperature
        self.furnace = FurnaceModel(heat, heat, heat)
        servo = {"poll_period": f"{_STEP} s", "latency": "0 s", "servo_lag": "2 ms", "stroke": True}
        setup = Setup(specimen.geometry, specimen.diametral, test.material, heat, tuple(test.reach))
        self._frame = SimulatedFrame(Simulator.model_validate(servo), setup)
        self.modes = {axis: modes[0] for axis, modes in mounting.modes.items()}
        self.commands = dict.fromkeys(self.modes, 0.0)
        self.interlock_closed = self.pressure = True
        self.faults: dict[str, float] = {}
        """Those in force, each with the time at which it ends."""
        self._waiting = list(faults)
        self._first_command = math.inf
        self._held = self._seen = Sample()
        self._peaks = {"load": 0.0, "torque": 0.0}
        self._until = np.array([(CLOCK >= 0.0).row()])
        self._frame.read(self._until)
        self._clock, self.time = Clock(_STEP), 0.0
        self._restate()
        self.advance()

    def advance(self) -> None:
        now = self._clock.now()
        self.furnace.advance(now - self.time)
        self._frame.set_temperature(self.furnace.temperature)
        self.time = self._until[0, -1] = now
        while self._seen.time < now:
            self._seen = Sample._make(self._frame.read(self._until)[-1].tolist())
        truth = self._frame.truth
        for name, peak in self._peaks.items():
            self._peaks[name] = max(peak, abs(getattr(truth, name)))
        for due in [one for one in self._waiting if now >= self._first_command + one.start]:
            self._waiting.remove(due)
            self.inject(due.kind, due.duration)
        for kind in [kind for kind, end in self.faults.items() if now >= end]:
            del self.faults[kind]
            if kind == "trip":
                self.set_interlock(self.interlock_closed)

    def inject(self, kind: str, duration: float = math.inf) -> None:
        self.faults[kind] = self.time + (_SPIKE if kind == "load-spike" else duration)
        self._held = self._seen
        if kind == "trip":
            self.drop_pressure()
        elif kind == "fracture":
            self._frame.fracture()
        elif kind == "weak-servo":
            self._restate()

    def command(self, axis: AxisName, target: float, duration: float = 0.0) -> None:
        """Move the servo's setpoint, at once or in a ramp."""
        self._first_command = min(self._first_command, self.time)
        distance = abs(target - self.demand(axis)) if duration else 0.0
        self.commands[axis] = target
        if self.pressure:
            target *= 0.5 if "weak-servo" in self.faults else 1.0
            rate = distance / duration if duration else _AT_ONCE
            self._frame.command([Move(axis, self.modes[axis], target, rate)])

    def demand(self, axis: AxisName) -> float:
        name = NAMES[axis][self.modes[axis] == "strain"]
        return float(getattr(self._frame.truth, f"{name}_command"))

    def switch(self, axis: AxisName, mode: Mode) -> None:
        self.modes[axis] = mode
        self.command(axis, getattr(self._frame.truth, NAMES[axis][mode == "strain"]))

    def _restate(self) -> None:
        first = self._first_command
        for axis, target in self.commands.items():
            self.command(axis, target)
        self._first_command = first

    def drop_pressure(self) -> None:
        self.pressure = False
        rates = {axis: self.ranges[NAMES[axis][0]] / _BLEED for axis in self.modes}
        self._frame.command([Move(axis, "load", 0.0, rate) for axis, rate in rates.items()])

    def set_interlock(self, closed: bool) -> None:
        """When it closes, an unseen operator restores the pressure. The frame then jumps to
        its command, as a real one would."""
        self.interlock_closed = closed
        if not closed:
            self.drop_pressure()
        elif not self.pressure and "trip" not in self.faults:
            self.pressure = True
            self._restate()

    def reading(self, name: str) -> float:
        """A sensor's signal, with its noise and its faults."""
        faults, seen = self.faults, self._seen
        if not faults:
            return float(getattr(seen, name))
        lead = self.mounting.plan.lead
        load, displacement = NAMES[lead.name]
        frozen = {load: "frozen-load", displacement: "frozen-extension"}.get(name)
        if name != "temperature" and ("stale" in faults or frozen in faults):
            seen = self._held
        value = float(getattr(seen, name))
        if name == load and "load-spike" in faults:
            return value / 1000 + lead.stress_cap * lead.load_per_stress
        if name == displacement and "overload" in faults:
            return 1.05 * self.ranges[name]
        if name == displacement and "slip" in faults:
            return value / 1000 + 1.3 * lead.strain_limit / lead.displacement_weight
        if name == "stroke" and "stroke" in faults:
            return value + 0.6 * self.ranges[name]
        if name == "temperature" and "thermocouple" in faults:
            return math.nan
        return value + 200 if name == "temperature" and "overheat" in faults else value

    def state(self) -> dict[str, Any]:
        """The truth, in N, mm, N·mm, rad and °C."""
        truth = self._frame.truth._asdict()
        return (
            {name: truth[name] for name in ("load", "extension", "torque", "twist", "temperature")}
            | {f"peak_{name}": peak for name, peak in self._peaks.items()}
            | {"hydraulics": self.pressure, "interlock_closed": self.interlock_closed}
            | {"furnace_target": self.furnace.target, "faults": sorted(self.faults)}
        )
