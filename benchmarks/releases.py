"""Whole commands in the first release and in the present code, in turn, on that release's own studies.

python -m benchmarks.releases [rate] [free] [one-case] [three-cases] [--repeats N] [--processor-time]

It needs this repository's history. Each side has its own cache, and a first run that is not counted.
"""

import argparse
import contextlib
import io
import json
import os
import statistics
import subprocess
import tempfile
import time
import zipfile
from pathlib import Path
from typing import NamedTuple

import yaml

from benchmarks.kernel import WET
from benchmarks.running import RECIPOPT, STUDIES, header, row, written

RELEASE = "c442cbb"
GOOD = 0.02  # a recommendation is good within this share of the final objective
POLL_SECONDS = 0.02


class Job(NamedTuple):
    part: str
    label: str
    command: str
    example: str
    changes: dict
    repeats: int
    is_kept: bool = True


GENERIC = {"limits": None, "search": None, "objectives": None, "catalog": "generic"}
JOBS = (
    Job("rate", "`rate`, a lean gas", "rate", "operating_map", {}, 9, is_kept=False),
    Job("rate", "`rate`, a rich and wet gas", "rate", "operating_map", {"gas": WET}, 9, is_kept=False),
    Job("rate", "`rate --out`, a lean gas", "rate", "operating_map", {}, 5),
    Job("free", "Free `optimize`", "optimize", "gas_gathering", {}, 5),
    Job("one-case", "Generic catalogue, one case", "optimize", "gas_gathering", GENERIC, 3),
    Job("three-cases", "Generic catalogue, three cases", "optimize", "gathering_proposal", {}, 3),
)


class Timing(NamedTuple):
    wall: float
    processor: float  # of the command, and of the processes that it waited for
    first_good: float  # until the run's status, which the page shows, held a good design
    output: dict


def best_so_far(folder):
    with contextlib.suppress(OSError, ValueError):
        return json.loads((folder / "status.json").read_text(encoding="utf-8"))["best"]
    return None


def processor_seconds():
    return sum(os.times()[2:4])


def timed(job, study, environment):
    """`rate` prints its sheet, and a search its JSON."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
        is_search, run, seen = job.command == "optimize", Path(folder, "run"), []
        command = [*RECIPOPT, job.command, study, *(["--out", run] if job.is_kept else [])]
        command += ["--json"] if is_search else []
        began, used = time.perf_counter(), processor_seconds()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=subprocess.DEVNULL)
        while is_search and process.poll() is None:
            seen.append((time.perf_counter() - began, best_so_far(run)))
            time.sleep(POLL_SECONDS)
        assert process.wait() == 0, f"{job.label} ended with {process.returncode} in {environment['PYTHONPATH']}"
        wall, final = time.perf_counter() - began, best_so_far(run)
        first_good = next((at for at, best in seen if best and abs(best / final - 1) <= GOOD), wall)
        out.seek(0)
        return Timing(wall, processor_seconds() - used, first_good, json.load(out) if is_search else {})


def environment_of(source, cache):
    """As after an install, with Python's compiled files kept."""
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return usual | {"PYTHONPATH": str(source), "RECIPOPT_CACHE": str(cache)}


def compare(job, scratch, sides, options):
    document = yaml.safe_load((scratch / RELEASE / "studies" / f"{job.example}.yaml").read_text(encoding="utf-8"))
    study = written(scratch, {key: value for key, value in (document | job.changes).items() if value is not None})
    rounds = [[timed(job, study, side) for side in sides] for _ in range(1 + (options.repeats or job.repeats))]
    before, now = zip(*rounds[1:], strict=True)
    clock = "processor" if options.processor_time else "wall"
    old, new = (statistics.median(getattr(timing, clock) for timing in side) for side in (before, now))
    row(job.label, f"{old:.2f}", f"{new:.2f}", f"{old / new:.2f}")
    if "catalog" in document | job.changes:
        assert all(timing.output["search"]["proven"] for timing in (*before, *now)), f"{job.label} was not proven"
    if job.command == "optimize" and clock == "wall":
        first = statistics.median(timing.first_good for timing in now)
        label = f"The same, until a design within {100 * GOOD:g} % of its answer ({new / first:.1f} times before that)"
        row(label, f"{old:.2f}", f"{first:.2f}", f"{old / first:.2f}")


def main():
    parts = list(dict.fromkeys(job.part for job in JOBS))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--repeats", type=int, help="runs of each side, of which the median counts")
    parser.add_argument("--processor-time", action="store_true", help="for `rate` on a busy computer; not on Windows")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        scratch, root = Path(folder), STUDIES.parent
        archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=root)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(scratch / RELEASE)
        sides = [environment_of(scratch / RELEASE, scratch / "old cache"), environment_of(root, scratch / "new cache")]
        header("Command", f"{RELEASE}, s", "Now, s", "Times faster")
        for job in JOBS:
            if job.part in (options.parts or parts):
                compare(job, scratch, sides, options)


if __name__ == "__main__":
    main()
