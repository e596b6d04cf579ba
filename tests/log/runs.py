"""A made-up run whose every row follows from its number, here or in a child process."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

from labctl.log import Batch, End, Event, Header, LogWriter

HEADER = Header(
    simulated=True,
    channels={"time": "s", "cycle": "", "segment": "", "load": "N", "temperature": "°C"},
    cycle_columns={"cycle": "", "max_load": "N"},
    specimen={"id": "<b onclick=x>7", "diameter": 6.35},
    procedure="rapid-cycling",
    test_text="kind = 'rapid-cycling'  # 816 °C\n",
    instruments={"frame": "ACME,1,2"},
)
DONE = End("cycles", "The last cycle ended.", unloaded=True)


def rows(start, stop):
    n = np.arange(start, stop, dtype=float)
    return np.column_stack([n / 1000, n // 100, n % 2, 1e4 * np.sin(n), 816 + np.cos(n)])


def batch(start, stop, latest=False):
    return Batch(
        samples=rows(start, stop),
        cycles=np.array([[start, 1.5]]),
        events=(Event(start / 1000, start, "note", f"from {start} µ", "2026-01-01T00:00:00Z"),),
        segments=("ramp", "hold"),
        latest=rows(stop, stop + 1)[0] if latest else None,
        state={"next": stop + latest},
    )


def fill(writer, start, stop, size=100, latest=False):
    """Put batches, each in a transaction of its own."""
    for first in range(start, stop, size):
        writer.put(batch(first, first + size, latest and first + size >= stop), wait=True)
        with writer._changed:
            assert writer._changed.wait_for(lambda: not writer._queue, timeout=30), writer.failure
    return writer


def seal_log(path, stop=300):
    fill(LogWriter.create(path, HEADER), 0, stop).seal(DONE)


def table(log):
    return np.column_stack([column[:] for column in log.columns.values()])


def plain(path):
    with h5py.File(path, "r") as file:
        return np.column_stack([file["samples"][name][:] for name in HEADER.channels])


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def child(path, code):
    """Start Python on `code`, with this module's names, labctl.log's and `path` at hand."""
    prelude = (
        "from runs import *; from labctl.log import *; from labctl.errors import *\n"
        f"path = Path({str(path)!r})\n"
    )
    return subprocess.Popen(
        [sys.executable, "-c", prelude + code],
        cwd=Path(__file__).parent,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        text=True,
    )


def finish(path, code):
    """What the child printed. It must exit with status 0."""
    with child(path, code) as process:
        output = process.communicate(timeout=120)[0]
    assert process.returncode == 0
    return output


def crash(path, stop, size=100, latest=False):
    finish(path, f"fill(LogWriter.create(path, HEADER), 0, {stop}, {size}, {latest}); os._exit(0)")
