"""A run from end to end: open the station and the log, run, unload, seal."""

import math
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from labctl.control import scan
from labctl.control.description import Test
from labctl.control.frame import Clock, Frame, Furnace, Setup
from labctl.control.interrupts import interrupts_call
from labctl.control.operator import Intercom, Operator
from labctl.control.plan import Plan, make_plan
from labctl.control.position import Position
from labctl.control.preparation import describe, prepare
from labctl.control.recorder import make_header
from labctl.control.resumption import rejoin, same_station, stored_plan, stored_state
from labctl.control.runner import Runner
from labctl.control.safe_state import leave_furnace, unload
from labctl.control.station import Station, load_station
from labctl.control.station_lock import claim
from labctl.control.testfile import load_test
from labctl.control.watch import Ending, Watch
from labctl.errors import Fault, InputError
from labctl.log import End, Header, LogWriter, Outcome

NOT_UNLOADED = "ZERO LOAD COULD NOT BE CONFIRMED. Go to the frame and unload it by hand."
_UNLOADED = "zero load is confirmed"
_I = TypeVar("_I", Frame, Furnace)


@dataclass(frozen=True)
class Result:
    """How a run ended. `cycle` is the last one begun, and `time` the test's time in s."""

    log: Path
    outcome: Outcome
    reason: str
    planned: bool
    unloaded: bool
    cycle: int
    time: float


def plan_for(test: Test | str | Path, station: Station | str | Path | None) -> Plan:
    test = test if isinstance(test, Test) else load_test(test)
    return make_plan(test, station if isinstance(station, Station) else load_station(station))


def run_test(
    test: Test | str | Path,
    log: str | Path,
    station: Station | str | Path | None = None,
    *,
    cycles: int | None = None,
    speed: float | None = None,
    seed: int = 0,
    operator: Operator | None = None,
) -> Result:
    """Run a test to failure, or for `cycles` cycles, and seal its log.

    With no station this is a dry run, which `speed` paces at that many times real time.
    `InputError` means that nothing has moved. Once anything has, a `Result` says what happened.
    """
    plan = plan_for(test, station)
    with ExitStack() as stack:
        state = {"seed": seed, "cycles": cycles}
        runner = _open(stack, plan, state, speed, operator, partial(LogWriter.create, log))
        return _conduct(runner, state, rezero=False)


def resume_test(
    log: str | Path,
    *,
    cycles: int | None = None,
    speed: float | None = None,
    rezero: bool = False,
    test: str | Path | None = None,
    station: str | Path | None = None,
    operator: Operator | None = None,
) -> Result:
    """Go on with a paused, stopped or crashed test. `cycles` is the test's total.

    The log holds the test and its station. Give `station` if an address has changed. A `test`
    may differ from the log's only in its limits. `rezero` takes the extensometer's present
    reading as the strain at which the test was left.
    """
    with ExitStack() as stack:
        writer = LogWriter.reopen(log)
        stack.callback(writer.abandon)
        state = stored_state(writer, cycles)
        plan = stored_plan(writer, state, test, station)
        runner = _open(stack, plan, state, speed, operator, partial(same_station, writer))
        return _conduct(runner, state, rezero)


def _open(
    stack: ExitStack,
    plan: Plan,
    state: dict[str, Any],
    speed: float | None,
    operator: Operator | None,
    open_log: Callable[[Header], LogWriter],
) -> Runner:
    """Everything that can fail before anything moves. Compiling, too, happens here."""
    station, specimen = plan.station, plan.test.specimen
    if state["cycles"] is not None and state["cycles"] < 1:
        raise InputError(f"cycles: must be 1 or more; found {state['cycles']}.")
    if speed is not None and not (plan.capabilities.virtual and 0 < speed < math.inf):
        raise InputError("speed: paces a dry run only, and must be above 0. Leave it out.")
    watch = Watch(plan)
    addresses = station.frame.addresses() + (station.furnace.addresses() if station.furnace else ())
    stack.enter_context(claim(addresses, station.source))
    setup = Setup(
        specimen.geometry,
        specimen.diametral,
        plan.test.material,
        specimen.temperature,
        tuple(plan.test.reach),
        Clock(state["time"] + plan.capabilities.poll_period if "time" in state else 0.0),
        state["seed"],
        state.get("frame"),
    )
    frame = stack.enter_context(_closing(station.frame.open(setup)))
    furnace = stack.enter_context(_closing(station.furnace.open())) if station.furnace else None
    intercom = stack.enter_context(closing(Intercom(operator or Operator())))
    writer = open_log(make_header(plan, frame, furnace))
    stack.callback(writer.abandon)
    return Runner(plan, frame, furnace, writer, intercom, watch, speed)


@contextmanager
def _closing(instrument: _I) -> Iterator[_I]:
    try:
        yield instrument
    finally:
        with suppress(Fault):  # a dead link must not hide how the test ended
            instrument.close()


def _conduct(runner: Runner, state: dict[str, Any], rezero: bool) -> Result:
    """Whatever happens in here, the frame is unloaded and the log is sealed."""
    runner.restore(state)
    with interrupts_call(partial(setattr, runner, "interrupt")):
        try:
            _begin(runner, state, rezero)
            _cycle(runner, state["cycles"] or runner.plan.test.limits.cycles)
        except BaseException as error:
            ending, cause = _ending(runner, error), error
        runner.leave(ending)
        unloaded = unload(runner, cause)
        if not unloaded:
            runner.intercom.notify(NOT_UNLOADED, alarm=True)
        elif ending.outcome != "fault":
            runner.mark_reference(at_rest=True)
        runner.recorder.add_event(
            *(("unloaded", _UNLOADED) if unloaded else ("alarm", NOT_UNLOADED))
        )
        in_load_control = all("load" in axis.modes for axis in runner.plan.axes.values())
        free = (unloaded and in_load_control) or ending.outcome == "fracture"
        leave_furnace(runner, keep_hot=ending.outcome == "paused", free_to_shrink=free)
        runner.flush()
        writer = runner.recorder.writer
        writer.seal(End(ending.outcome, ending.reason, unloaded))
    if ending.refused:
        raise InputError(f"{writer.path}: {ending.reason}.")
    cycle, time = runner.recorder.cycle, max(runner.watch.time, 0.0)
    return Result(writer.path, ending.outcome, ending.reason, ending.planned, unloaded, cycle, time)


def _begin(runner: Runner, state: dict[str, Any], rezero: bool) -> None:
    plan = runner.plan
    if runner.position is None and plan.capabilities.virtual:
        runner.recorder.cycle = 1  # the simulated specimen is hot and zeroed already
    runner.first_sample()
    runner.watch.arm(scan.GUARD, plan.machine_limits())
    if runner.position is not None:
        rejoin(runner, state, rezero)
    else:
        runner.recorder.add_event("start", describe(plan))
        if not plan.capabilities.virtual:
            prepare(runner)
        runner.position = Position(1, runner.sample.time)
    runner.flush()


def _cycle(runner: Runner, total: int) -> NoReturn:
    for cycle in runner.cycles():
        if cycle.cycle >= total:
            break
    raise Ending("cycles", f"all {total} cycles are done", planned=True)


def _ending(runner: Runner, error: BaseException) -> Ending:
    if isinstance(error, Ending):
        ending = error
    elif isinstance(error, Fault | InputError):
        ending = Ending("fault", str(error))
    else:
        ending = Ending("fault", f"{type(error).__name__}: {error}")
        runner.recorder.add_event("traceback", "".join(traceback.format_exception(error)))
    if ending.outcome == "fault":
        status = runner.status()
        ending.reason = f"in {status.segment!r} of cycle {status.cycle}, {ending.reason}"
    return ending
