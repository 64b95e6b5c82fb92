"""How long each command takes to end after Ctrl-C, and what it keeps. For POSIX systems.

python -m benchmarks.stopping [LABEL ...]
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.commands import many_cases
from benchmarks.kernel import WET
from benchmarks.running import RECIPOPT, STUDIES, example, header, row, written

MOMENTS = (4, 12, 40)  # seconds after the start: in the command's own process, on its workers, and with much to report
LARGE_MAP = {
    "duty.suction_pressure": {"min": "20 psig", "max": "100 psig", "points": 1000},
    "duty.discharge_pressure": {"min": "700 psig", "max": "1500 psig", "points": 200},
    "machine.speed": {"min": "700 rpm", "max": "1200 rpm", "points": 100},
}
RANGED = example("two_services")["services"]
RANGED[1]["duty"]["suction_pressure"] = {"min": "25 psig", "design": "40 psig", "max": "60 psig"}
JOBS = {
    "A free design": ("optimize", STUDIES / "robust_search.yaml", "--time", "1h"),
    "Thirty cases": ("optimize", many_cases(30)),
    "Ten cases on a rich, wet gas": ("optimize", many_cases(10) | {"gas": WET}),
    "Thirty on that gas": ("optimize", many_cases(30) | {"gas": WET}),
    "Two services over a range": ("optimize", example("two_services", services=RANGED, catalog=None), "--time", "1h"),
    "The same from stock": ("optimize", example("two_services", services=RANGED)),
    "A fleet": ("optimize", STUDIES / "overnight.yaml"),
    "A map": ("sweep", example("operating_map", sweep=LARGE_MAP)),
    "`sensitivity`, a wet gas": ("sensitivity", example("operating_map", gas=WET), "--trials", "131072"),
}


def stopped(moment, command, study, *options):
    with tempfile.TemporaryDirectory() as folder:
        path = written(folder, study) if isinstance(study, dict) else study
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
        process = subprocess.Popen([*RECIPOPT, command, path, "--out", "run", *options], cwd=folder, **quiet)
        time.sleep(moment)
        if process.poll() is not None:
            assert process.returncode == 0, f"{command} failed within {moment} s"
            return "", "it has ended by then"
        began = time.perf_counter()
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        process.wait()
        seconds, status = time.perf_counter() - began, json.loads(Path(folder, "run", "status.json").read_text())
        kept = f"{status['done']:,} {status['unit']}" + " and a report" * Path(folder, "run", "report.html").exists()
    return f"{seconds:.1f}", kept


if __name__ == "__main__":
    header("Command", *(text for moment in MOMENTS for text in (f"Stopped at {moment} s, it ends in", "and keeps")))
    for label in sys.argv[1:] or JOBS:
        row(label, *(cell for moment in MOMENTS for cell in stopped(moment, *JOBS[label])))
