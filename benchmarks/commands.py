"""Whole commands, from start to exit, with the default workers.

python -m benchmarks.commands [start] [cases] [maps]
"""

import json
import statistics
import sys
import tempfile

from benchmarks.running import STUDIES, example, header, row, timed, written

GAS_LOADS_ONLY = {"rod_load": "30000 lbf", "combined_rod_load": "none", "rod_reversal": "none"}


def report(label, *arguments, repeats=1, env=None):
    runs = [timed(*arguments, env=env) for _ in range(repeats)]
    seconds = statistics.median(run.seconds for run in runs)
    row(label, f"{seconds:.2f}", f"{max(r.largest for r in runs):,.0f}", f"{max(r.total for r in runs):,.0f}")
    return runs[0].output


def start(folder):
    cold, gathering = {"RECIPOPT_CACHE": f"{folder}/cache"}, STUDIES / "gas_gathering.yaml"
    report("`optimize`, gathering example, with an empty cache", "optimize", gathering, env=cold)
    report("The same, once compiled (median of 5)", "optimize", gathering, repeats=5, env=cold)
    report("`rate` (median of 5)", "rate", STUDIES / "operating_map.yaml", repeats=5, env=cold)
    report("`sensitivity` (median of 3)", "sensitivity", STUDIES / "operating_map.yaml", repeats=3, env=cold)
    report("`calibrate` (median of 3)", "calibrate", STUDIES / "field_readings.yaml", repeats=3, env=cold)
    report("`--help` (median of 5)", "--help", repeats=5)


def many_cases(count):
    """The example's field, from its first year to its last, in equal steps."""
    shares = [number / (count - 1) for number in range(1, count)]
    cases = [{"suction_pressure": f"{70 - 40 * s:.2f} psig", "flow": f"{7 - 4.5 * s:.3f} MMSCFD"} for s in shares]
    return example("gathering_proposal", cases=cases)


def cases(folder):
    for count in (3, 10, 30):
        study = written(folder, many_cases(count))
        output = json.loads(report(f"Generic catalogue, {count} cases", "optimize", study, "--json"))
        assert output["search"]["proven"]


def maps(folder):
    for millions, limits in ((1, {}), (10, {}), (4, {"limits": GAS_LOADS_ONLY})):
        sweep = {
            "duty.suction_pressure": {"min": "20 psig", "max": "100 psig", "points": 1000},
            "duty.discharge_pressure": {"min": "700 psig", "max": "1500 psig", "points": 100},
            "machine.speed": {"min": "700 rpm", "max": "1200 rpm", "points": 10 * millions},
        }
        study = written(folder, example("operating_map", sweep=sweep, **limits))
        report(f"Stored map of {millions},000,000 points" + (", gas loads only" if limits else ""), "sweep", study)


if __name__ == "__main__":
    header("Command", "Seconds", "Largest process, MB", "All processes, MB")
    for part in (start, cases, maps):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(scratch)
