"""Overshoot of the constant-creep port, beside CONCP.BAS's own method on the same frame."""

from pathlib import Path

import numpy as np

import labctl
from labctl.control import CLOCK, Move, Setup, Signal
from labctl.log import open_log
from labctl_simulators import Simulator

TEST = Path(__file__).parent.parent / "examples/concp-sheet.toml"
CYCLES = 10
# The listing commands the end of its load scale, 20 % of 20,000 lbf here. A servo's pressure
# builds at a finite rate, which is taken as full scale in a second.
FULL_SCALE, SLEW = 17_793.0, 17_793.0


def listing(test, settings):
    """The extremes of D in each cycle, by lines 660 to 1120."""
    sheet, specimen = test.procedure, test.specimen
    setup = Setup(specimen.geometry, True, test.material, specimen.temperature, ("axial",))
    frame, d, load = Simulator(**settings).open(setup), Signal.of(extension=1), Signal.of(load=1)
    seen = []

    def command(target, until):
        frame.command([Move("axial", "load", target, SLEW)])
        rows = np.array([until.row(), (CLOCK >= 1e6).row()])
        while True:
            block = frame.read(rows)
            seen.extend(block[:, 2])
            if until.met(block[-1]) or max(map(abs, block[:, 2])) > 1:
                return block[-1, 2]

    command(sheet.creep_load, d >= sheet.first_tensile_limit)
    for _ in range(CYCLES):
        command(-FULL_SCALE, d <= sheet.compressive_limit)
        start = command(sheet.creep_load, load >= 0.995 * sheet.creep_load)
        command(sheet.creep_load, d >= start + sheet.creep_displacement)
        if abs(command(FULL_SCALE, d >= sheet.tensile_limit)) > 1:
            break
    return min(seen), max(seen)


def port(test, settings, folder):
    station, log = folder / "station.toml", folder / f"port-{settings['poll_period']}.h5"
    station.write_text(f'[frame]\ndriver = "simulator"\npoll_period = "{settings["poll_period"]}"')
    result = labctl.run_test(test, log, station, cycles=CYCLES)
    assert result.planned, result.reason
    with open_log(log) as opened:
        readings = opened.columns["diametral"][:]
    return readings.min(), readings.max()


def main(folder):
    test = labctl.load_test(TEST)
    low, high = test.procedure.compressive_limit, test.procedure.tensile_limit
    for rate in (5, 50, 500):
        settings = {"poll_period": f"{1 / rate} s"}
        ours, theirs = (
            max(low - least, most - high) / (high - low)
            for least, most in (port(test, settings, folder), listing(test, settings))
        )
        print(f"Worst overshoot at {rate} Hz: port {ours:.1%}, listing {theirs:.1%} of the range")
