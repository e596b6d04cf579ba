import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from labctl.cli import main

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("LABCTL_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, which LABCTL_NO_SKIPS forbids: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def records():
    """The folder of other laboratories' files, which this project may not redistribute."""
    folder = Path(os.environ.get("LABCTL_RECORDS", ROOT.parent / "shared" / "records"))
    if not folder.is_dir():
        pytest.skip("other laboratories' records are absent; set LABCTL_RECORDS to their folder")
    return folder


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the labctl command in this process."""

    def run(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run
