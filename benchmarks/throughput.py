"""Samples a second into a durable log, one at a time: labctl beside PyMeasure and QCoDeS."""

import time

import h5py
import numpy as np
import toy_frame
from pymeasure.experiment import Procedure, Results, Worker
from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
from timing import compare, seconds

SAMPLES = 100_000
HELD = toy_frame.STRESS * toy_frame.AREA
SWINGS = [(HELD + 400 * i, 1e-3 * (8 + i), 0.0, 0.0, 0.0, 0.0) for i in (1, -1)]


class Restless(toy_frame.Toy):
    """In the first hold, the load swings so much that thinning keeps every sample."""

    count, began, ended = 0, 0.0, 0.0

    def read(self):
        if not self.plant.rate or self.count == SAMPLES:
            return super().read()
        self.count += 1
        self.plant.since = self.ended = time.perf_counter()
        self.began = self.began or self.ended
        return SWINGS[self.count % 2]


def restless():
    """The same instrument for the peers, already in its hold."""
    plant = toy_frame.Plant()
    plant.command(toy_frame.STRESS)
    return Restless(plant)


def with_labctl(folder):
    """Timed until the log is sealed, less the rest of the one cycle, which is waiting."""
    instrument = Restless(toy_frame.Plant())
    closed = []
    instrument.write = lambda axis, value: (
        closed.append(time.perf_counter()),
        instrument.plant.command(value / toy_frame.AREA),
    )
    log = toy_frame.run(folder, instrument, 1e-9, 1)
    took = instrument.ended - instrument.began + time.perf_counter() - closed[-1]
    with h5py.File(log) as file:
        swung = np.abs(file["samples/load"][:] - HELD)
    assert np.count_nonzero(np.isclose(swung, 400, rtol=1e-9, atol=0)) == SAMPLES
    return SAMPLES / took


def with_pymeasure(folder):
    class Poll(Procedure):
        DATA_COLUMNS = ("time", "load", "extension")

        def execute(self):
            instrument = restless()
            for _ in range(SAMPLES):
                load, extension, *_ = instrument.read()
                self.emit("results", {"time": time.time(), "load": load, "extension": extension})

    path = folder / "pymeasure.csv"
    path.unlink(missing_ok=True)
    results = Results(Poll(), str(path))
    worker = Worker(results)
    took = seconds(lambda: (worker.start(), worker.join(timeout=600)))
    assert len(results.data) == SAMPLES
    return SAMPLES / took


def with_qcodes(folder):
    initialise_or_create_database_at(folder / "qcodes.db")
    measurement = Measurement(load_or_create_experiment("toy", "toy"))
    measurement.write_period = 1.0
    measurement.register_custom_parameter("time")
    for name in ("load", "extension"):
        measurement.register_custom_parameter(name, setpoints=("time",))
    instrument, count = restless(), SAMPLES // 5
    began = time.perf_counter()
    with measurement.run() as saver:
        for _ in range(count):
            load, extension, *_ = instrument.read()
            saver.add_result(("time", time.time()), ("load", load), ("extension", extension))
    took = time.perf_counter() - began
    assert len(saver.dataset.get_parameter_data("load")["load"]["load"]) == count
    return count / took


def main(folder):
    ours = ("labctl", lambda: with_labctl(folder))
    compare("Logging", ours, ("PyMeasure", lambda: with_pymeasure(folder)), "samples/s", 3)
    compare("Logging", ours, ("QCoDeS", lambda: with_qcodes(folder)), "samples/s", 3)
