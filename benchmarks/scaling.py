"""One worker against two on the overnight study, and what a trial costs the driver.

python -m benchmarks.scaling [TRIALS]

The first third of each run is left out as start-up. The driver's process also holds the Dask scheduler.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.running import RECIPOPT, STUDIES, family, header, row


def measure(workers, trials):
    """Wall, driver and worker seconds for each trial."""
    with tempfile.TemporaryDirectory() as folder:
        run, marks = Path(folder) / "run", []
        options = ["--trials", str(trials), "--workers", str(workers), "--out", run]
        command = [*RECIPOPT, "optimize", STUDIES / "overnight.yaml", *options]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while not marks or marks[-1][0] < trials:
            time.sleep(0.2)
            assert process.poll() is None
            with contextlib.suppress(FileNotFoundError):
                done = (run / "tasks.jsonl").read_bytes().count(b"\n")
                driver, *others = (sum(member.cpu_times()[:2]) for member in family(process))
                marks.append((done, time.perf_counter(), driver, sum(others)))
        process.wait()
        best = json.loads((run / "result.json").read_text(encoding="utf-8"))["design"]
    first = next(mark for mark in marks if mark[0] >= trials / 3)
    count, *seconds = np.subtract(marks[-1], first)
    return np.array(seconds) / count, best


def main(trials):
    (one, first), (two, second) = measure(1, trials), measure(2, trials)
    assert first == second, "the answer depends on the number of workers"
    header("Workers", "Trials a second", "Driver, ms a trial", "Worker, ms a trial")
    for workers, (wall, driver, worker) in enumerate((one, two), start=1):
        row(workers, f"{1 / wall:.2f}", f"{1e3 * driver:.1f}", f"{1e3 * worker:.0f}")
    print(f"\nTwo workers are {one[0] / two[0]:.2f} times as fast as one.")
    print(f"Projection: one driver keeps {two[2] / two[1] / 0.9:.0f} workers 90 % busy.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 120)
