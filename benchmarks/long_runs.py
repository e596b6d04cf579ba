"""Peak memory and log size of long dry runs, beside runs a tenth as long. Not on Windows.

python benchmarks/long_runs.py
"""

import tempfile
from pathlib import Path

from timing import peak_memory

SPECIMEN = """
[specimen]
id = "long"
material = "2.25cr1mo-538C"
temperature = "538 degC"
diameter = "8 mm"
gauge_length = "12.5 mm"
[procedure]
"""
RUNS = {
    # Test 2B00 of NASA TM X-73474 lasted 5,549 hours. This adds one rapid cycle a block.
    "interspersion": (
        242,
        'kind = "interspersion"\ncreep_stress = "19.5 ksi"\nhold = "23 h"\n'
        'rapid_cycles = 1\ntotal_range = "1.5 %"\nstrain_rate = "0.4 %/s"',
    ),
    "PP": (100_000, 'kind = "rapid-cycling"\ninelastic_range = "0.06 %"\nstrain_rate = "0.4 %/s"'),
}


def measure(folder, procedure, cycles):
    test, log = folder / "test.toml", folder / "log.h5"
    test.write_text(SPECIMEN + procedure)
    printed, memory, took = peak_memory("run", test, "-o", log, "--cycles", cycles)
    assert f"all {cycles} cycles are done" in printed, printed
    size = log.stat().st_size / 1e6
    log.unlink()
    return memory, size, took


def main():
    with tempfile.TemporaryDirectory() as name:
        for title, (cycles, procedure) in RUNS.items():
            measure(Path(name), procedure, 3)  # compiling takes memory, once
            short, _, _ = measure(Path(name), procedure, cycles // 10)
            memory, size, took = measure(Path(name), procedure, cycles)
            print(
                f"{title}, {cycles:,} cycles: {memory:.0f} MB of memory, {memory / short:.2f} "
                f"times that of a tenth as many; a log of {size:.1f} MB; {took:.0f} s"
            )


if __name__ == "__main__":
    main()
