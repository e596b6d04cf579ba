"""Test files made to order, logs read with plain h5py, and a simulated frame to tamper with."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np

import labctl
from labctl.log import open_log
from labctl_simulators import Simulator

REFERENCE = Path(labctl.__file__).parent / "reference"
HOURGLASS = {"diameter": "0.25 in", "extensometer": "diametral"}
BAR = {"diameter": "8 mm", "gauge_length": "12.5 mm"}
TUBE = {"diameter": "0.62 in", "inner_diameter": "0.5 in", "gauge_length": "1 in"}
CP = {
    "kind": "constant-creep",
    "creep_stress": "21 ksi",
    "inelastic_range": "2 %",
    "creep_fraction": 0.6,
}
PP = {"kind": "rapid-cycling", "inelastic_range": "2 %", "strain_rate": "1 %/s"}


def write_toml(path, **tables):
    lines = []
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def write_test(folder, procedure, shape=HOURGLASS, material="316-816C", **limits):
    specimen = {"id": "S-1", "material": material, "temperature": "816 degC"} | shape
    return write_toml(folder / "test.toml", specimen=specimen, procedure=procedure, limits=limits)


def read(log, group="samples"):
    with h5py.File(log) as file:
        return {name: data[:] for name, data in file[group].items()}


def steps(log):
    """Each segment of a log in order, as (cycle, name, its rows)."""
    with open_log(log) as opened:
        names = opened.segments
    samples = read(log)
    edges = np.flatnonzero(np.diff(samples["segment"]) | np.diff(samples["cycle"])) + 1
    bounds = [0, *edges, len(samples["time"])]
    return [
        (samples["cycle"][a], names[samples["segment"][a]], slice(a, b))
        for a, b in pairwise(bounds)
    ]


def tampered_station(tamper=lambda frame, block: block, station=None, one_by_one=True, **settings):
    """A simulated station whose blocks pass through `tamper`, and the list of frames it opens."""
    frames = []

    class Tampered(Simulator):
        def open(self, setup):
            frame = super().open(setup)
            plain = frame.read
            frame.read = lambda rows: tamper(frame, plain(rows))
            if one_by_one:  # a poll a block, as from a real frame
                frame._out = frame._out[:1]
            frames.append(frame)
            return frame

    base = labctl.load_station(None)
    return replace(base, frame=Tampered.model_validate(settings), **(station or {})), frames


@contextmanager
def start_run(log, *args):
    """The labctl command in another process, from when its procedure is seen to be under way."""

    def progress():
        with suppress(labctl.InputError), open_log(log) as opened:
            return (opened.state or {}).get("left", 0.0)
        return 0.0

    before = progress()
    command = [sys.executable, "-m", "labctl", *map(str, args)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            while progress() <= before + 1:
                assert process.poll() is None
                time.sleep(0.05)
            yield process
        finally:
            process.kill()
