"""Thirteen made-up enquiries from across the market, in an earlier commit and in the present code, in turn.

python -m benchmarks.market [NAME ...] [--against COMMIT]

It needs this repository's history, and a system that reports a child's processor time. Each side has its
own cache, which holds the compiled model and no property tables.
"""

import argparse
import concurrent.futures
import io
import json
import os
import statistics
import subprocess
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.running import RECIPOPT, STUDIES, header, row

ENQUIRIES = Path(__file__).parent / "market_enquiries"
WARM_UP = STUDIES / "field_package.yaml"


class Timing(NamedTuple):
    seconds: float  # of processor time, from start to exit
    search: dict

    @property
    def proof(self):
        gain = self.search.get("most_gain")
        return "Yes" if self.search["proven"] else "No" if gain is None else f"Within {100 * gain:.0f} %"


def timed(study, source, cache):
    environment = os.environ | {"PYTHONPATH": str(source), "RECIPOPT_CACHE": str(cache)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled only once
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
        command = [*RECIPOPT, "optimize", study, "--workers", "0", "--out", "run", "--json"]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, f"{study.name} failed in {source}"
        out.seek(0)
        return Timing(usage.ru_utime + usage.ru_stime, json.load(out)["search"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="of enquiries; by default all")
    parser.add_argument("--against", default="f0ed7e7", help="the earlier commit")
    options = parser.parse_args()
    studies = [ENQUIRIES / f"{name}.yaml" for name in options.names] or sorted(ENQUIRIES.glob("*.yaml"))
    with tempfile.TemporaryDirectory() as folder, concurrent.futures.ThreadPoolExecutor(2) as pool:
        scratch, root = Path(folder), STUDIES.parent
        archive = subprocess.check_output(["git", "archive", "--format=zip", options.against], cwd=root)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(scratch / "earlier")
        sources, caches = (scratch / "earlier", root), (scratch / "earlier cache", scratch / "present cache")
        list(pool.map(timed, [WARM_UP] * 2, sources, caches))
        header("Enquiry", f"{options.against}, s", "Now, s", "Times as long", "Proven then", "Proven now")
        pairs = []
        for study in studies:
            before, now = map(timed, [study] * 2, sources, caches)
            seconds = f"{before.seconds:.1f}", f"{now.seconds:.1f}", f"{now.seconds / before.seconds:.2f}"
            row(f"`{study.stem}`", *seconds, before.proof, now.proof)
            pairs.append((before.seconds, now.seconds))
    ratios = [now / before for before, now in sorted(pairs, reverse=True)]
    whole, slowest = statistics.geometric_mean(ratios), statistics.geometric_mean(ratios[:7])
    print(f"\nAs a geometric mean: {whole:.2f} times as long, and {slowest:.2f} for the seven that were slowest.")


if __name__ == "__main__":
    main()
