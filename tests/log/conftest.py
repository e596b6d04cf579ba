import shutil

import pytest

from log.runs import crash


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a #1 ü%20.h5"


@pytest.fixture(scope="session")
def crash_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crashed")
    crash(folder / "log.h5", 150_000, size=500, latest=True)
    return folder


@pytest.fixture
def crashed(crash_site, tmp_path):
    """150,000 samples and a latest one: most in the database, the last in its write-ahead log."""
    shutil.copytree(crash_site, tmp_path, dirs_exist_ok=True)
    return tmp_path / "log.h5"
