"""From a limit being crossed to the reversing command: labctl, Crappy, and a bare paced loop."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import toy_frame
from timing import report
from toy_frame import LIMIT, STRESS, Plant

REVERSALS, ROUNDS = 300, 3


def with_labctl(folder, period):
    plant = Plant()
    toy_frame.run(folder, toy_frame.Toy(plant), period or 1e-9, REVERSALS // 2)
    return plant.latencies


def bare(folder, period):
    plant, due = Plant(), time.perf_counter()
    plant.command(STRESS)
    while len(plant.latencies) < REVERSALS:
        if period:
            due += period
            time.sleep(max(due - time.perf_counter(), 0))
        if plant.strain() * plant.stress >= LIMIT * STRESS:
            plant.command(-plant.stress)
    return plant.latencies


def with_crappy(folder, period):
    subprocess.run([sys.executable, __file__, folder, str(period)], check=True, capture_output=True)
    return json.loads((folder / "crappy.json").read_text())


def crappy_script(folder, period):
    import crappy

    class ToyInOut(crappy.inout.InOut):
        def open(self):
            self.plant = Plant()

        def get_data(self):
            return [time.time(), self.plant.stress, self.plant.strain()]

        def set_cmd(self, stress):
            self.plant.command(stress)

        def close(self):
            (folder / "crappy.json").write_text(json.dumps(self.plant.latencies))

    frequency = 1 / period if period else None
    path = [
        {"type": "Constant", "value": STRESS, "condition": f"strain>{LIMIT}"},
        {"type": "Constant", "value": -STRESS, "condition": f"strain<{-LIMIT}"},
    ]
    generator = crappy.blocks.Generator(path * (REVERSALS // 2), freq=frequency, end_delay=0.1)
    frame = crappy.blocks.IOBlock(
        "ToyInOut", labels=["t(s)", "stress", "strain"], cmd_labels=["cmd"], freq=frequency
    )
    (folder / "crappy.csv").unlink(missing_ok=True)
    recorder = crappy.blocks.Recorder(folder / "crappy.csv")
    for source, target in ((generator, frame), (frame, generator), (frame, recorder)):
        crappy.link(source, target)
    crappy.start(no_raise=True)


def main(folder):
    # Crappy is at its best at about 10 kHz: unpaced, it waits for a core.
    for period, title in ((1e-3, "at 1 kHz"), (1e-4, "at 10 kHz"), (0.0, "unpaced")):
        rounds = []
        for _ in range(ROUNDS):
            sides = [side(folder, period)[2:-2] for side in (with_labctl, with_crappy, bare)]
            assert all(len(side) > 0.9 * REVERSALS and min(side) >= 0 for side in sides)
            rounds.append([1e6 * np.percentile(side, (50, 99)) for side in sides])
        for i, statistic in enumerate(("median", "99th percentile")):
            for j, peer in ((1, "Crappy"), (2, "a bare loop")):
                pairs = [(one[0][i], one[j][i]) for one in rounds]
                report(f"Latency {title}, {statistic}", "labctl", peer, pairs, "µs")


if __name__ == "__main__":
    crappy_script(Path(sys.argv[1]), float(sys.argv[2]))
