"""`labctl --help` beside importing numpy."""

import subprocess
import sys

from timing import command, compare, seconds


def main(folder):
    def numpy():
        subprocess.run([sys.executable, "-c", "import numpy"], check=True)

    ours = ("labctl --help", lambda: seconds(command("--help")))
    compare("Start-up", ours, ("import numpy", lambda: seconds(numpy)), "s", 15)
