import re
import subprocess
import sys

import pytest

import labctl


@pytest.fixture(scope="session")
def compiled(examples, tmp_path_factory):
    """`watch` waits only so long for a log, and a first run has to compile before it makes one."""
    log = tmp_path_factory.mktemp("first") / "first.h5"
    labctl.run_test(examples / "constant-creep.toml", log, cycles=3)
    labctl.analyze(log)


@pytest.fixture
def start(compiled):
    """Starts labctl commands in other processes, and kills those that are left."""
    children = []

    def begin(*args):
        command = [sys.executable, "-m", "labctl", *map(str, args)]
        children.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return children[-1]

    yield begin
    for child in children:
        child.kill()
        child.communicate()


@pytest.fixture
def watch(start):
    """Gives the address that `labctl watch` prints."""

    def begin(log, *options):
        child = start("watch", log, "--port", 0, *options)
        begin.child = child
        return re.search(r"http://127\.0\.0\.1:\d+/$", child.stdout.readline())[0]

    return begin
