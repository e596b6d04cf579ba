"""Compiled kernels, as a later process finds them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import labctl
from closed_form import Wave
from labctl.record import in_memory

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


def test_code_compiled_after_an_upgrade_is_not_taken_for_the_new_version_s(folder):
    upgrade = "p = pathlib.Path('inner.py'); p.write_text(p.read_text().replace('2 * x', '30 * x'))"
    assert python(folder, f"import pathlib, outer; {upgrade}; {CALL}")[0] == "41"
    assert python(folder, CALL)[0] == "601"


def test_the_kernels_give_true_numbers_as_plain_python(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    code = """import sys, labctl, closed_form
from labctl.readers.numerals import parse_numbers
channels = dict(zip(("time", "stress", "strain"), closed_form.Wave(tension=0.004).samples()))
half = labctl.analyze(labctl.Record.from_arrays("", **channels), creep="total").half_life
print(round(half.cp, 4), parse_numbers("123456.5,-2e3", ",", ".", 2).tolist())"""
    assert python(Path(__file__).parent, code) == ("0.004 [[123456.5], [-2000.0]]", False)


@pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
def test_arrays_that_are_not_flat_are_refused(shape):
    columns = (column.reshape(shape) for column in Wave().samples()[:3])
    channels = dict(zip(("time", "stress", "strain"), columns, strict=True))
    with pytest.raises(labctl.InputError, match=r"rows: time has the shape .* numpy.ravel"):
        labctl.Record.from_arrays("rows", **channels)
    with pytest.raises(ValueError, match="two or more dimensions"):
        labctl.analyze(labctl.Record("rows", in_memory(channels)))
