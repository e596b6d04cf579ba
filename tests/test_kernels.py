"""Compiled kernels, as a later process finds them."""

import subprocess
import sys

import numpy as np
import pytest

import labctl
from closed_form import Wave

FILES = {
    "inner": "@kernel\ndef weigh(x):\n    return 2 * x\n",
    "outer": (
        "from inner import weigh\n"
        "@kernel\n"
        "def total(values, start):\n"
        "    for value in values:\n"
        "        start += weigh(value)\n"
        "    return start\n"
    ),
}
CALL = "import sys, numpy, outer; print(outer.total(numpy.arange(9)[::2], 1))"


def python(folder, code):
    """What the code printed, and whether it imported numba."""
    line = [sys.executable, "-c", f"{code}; print('numba' in sys.modules)"]
    done = subprocess.run(line, cwd=folder, check=True, capture_output=True, text=True)
    assert not done.stderr
    *printed, imported = done.stdout.splitlines()
    return printed[-1], imported == "True"


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(f"from labctl.kernels import kernel\n{text}")
    return tmp_path


def test_a_kernel_is_compiled_once_and_again_when_its_code_is_damaged_or_outdated(folder):
    assert python(folder, CALL) == ("41", True)
    assert python(folder, CALL) == ("41", False)
    (kept,) = folder.glob("__pycache__/outer.total.*")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert python(folder, CALL) == ("41", True)
    inner = folder / "inner.py"
    inner.write_text(inner.read_text().replace("2 * x", "30 * x"))
    assert python(folder, CALL) == ("601", True)


def test_a_kernel_runs_where_its_code_cannot_be_kept(folder):
    (folder / "__pycache__").write_text("a file in the way")
    assert python(folder, f"import os; os.environ['NUMBA_CACHE_DIR'] = 'numba'; {CALL}")[0] == "41"


def test_a_long_export_is_analysed_without_numba_once_that_has_been_done(tmp_path):
    time, stress, strain, _ = Wave(tension=0.004).samples(cycles=200)
    header = "Time (s),Stress (MPa),Strain (mm/mm)"
    rows = np.column_stack([time, stress, strain])
    np.savetxt(tmp_path / "long.csv", rows, delimiter=",", header=header, comments="")
    code = "import sys, labctl; print(len(labctl.analyze('long.csv').cycles))"
    python(tmp_path, code)
    assert python(tmp_path, code) == ("200", False)


def test_analysis_leaves_the_caller_s_arrays_as_they_were():
    time, stress, strain, _ = Wave().samples()
    stress[700] = np.nan
    before = stress.copy()
    found = labctl.analyze(labctl.Record.from_arrays("", time=time, stress=stress, strain=strain))
    found.loop(3).stress[:] = 0
    np.testing.assert_array_equal(stress, before)
