"""Selection from a catalogue of a real maker's size, against a tenth of it.

python -m benchmarks.large_catalog [NAME ...]

The catalogue has ten of the generic classes, with three frames and 50 cylinders each. The cylinders are interpolated
between the generic ones. Its tenth is the class that wins. The duties are some of the market's enquiries.
"""

import csv
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

import recipopt
from benchmarks.market import ENQUIRIES
from benchmarks.running import header, row

CLASSES = ("H2", "H3", "H4", "H5", "H6", "H7", "H8", "P2", "P3", "P4")
CYLINDERS = 50
DUTIES = ("wellhead", "sour_gas", "biogas", "cng", "gathering_with_decline")


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def interpolated(cylinders, name):
    """Bores in equal ratios from a class's smallest to its largest, with every number interpolated."""
    generic = [cylinder for cylinder in cylinders if cylinder["name"].split()[0] == name]
    generic = [cylinder for cylinder in generic if "forged" not in cylinder["name"]]
    bores = np.array([float(cylinder["bore [in]"]) for cylinder in generic])
    numbers = [column for column, value in generic[0].items() if "[" in column and value]
    for bore in np.geomspace(bores[0], bores[-1], CYLINDERS):
        cylinder = generic[0] | {"name": f"{name} {bore:.3f} in"}
        for column in numbers:
            values = np.log([float(entry[column]) for entry in generic])
            cylinder[column] = f"{np.exp(np.interp(np.log(bore), np.log(bores), values)):.4g}"
        yield cylinder


def catalog(folder, classes):
    """Write the tables of these classes, and return a study's `catalog`."""
    frames = [frame for frame in read(folder / "frames.csv") if frame["name"].split()[1].split("-")[0] in classes]
    cylinders = [cylinder for name in classes for cylinder in interpolated(read(folder / "cylinders.csv"), name)]
    paths = {table: folder / f"{len(classes)}_{table}.csv" for table in ("frames", "cylinders")}
    write(paths["frames"], frames)
    write(paths["cylinders"], cylinders)
    return {table: str(path) for table, path in paths.items()}


def timed(study):
    began = time.process_time()
    result = recipopt.summary(recipopt.optimize(study, workers=0, keep=False))
    return time.process_time() - began, result


def main():
    header("Enquiry", "Whole, s", "A tenth, s", "Times as long", "Machines tried", "Proven")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        recipopt.init("catalog", out=folder)
        for name in sys.argv[1:] or DUTIES:
            study = yaml.safe_load((ENQUIRIES / f"{name}.yaml").read_text(encoding="utf-8"))
            recipopt.optimize(study, workers=0, keep=False, quick=True)  # builds the gas's tables for both
            whole, result = timed(study | {"catalog": catalog(folder, CLASSES)})
            winning = result["design"]["frame"].split()[1].split("-")[0]
            tenth, _ = timed(study | {"catalog": catalog(folder, [winning])})
            search = result["search"]
            times = f"{whole:.1f}", f"{tenth:.1f}", f"{whole / tenth:.1f}"
            row(f"`{name}`", *times, f"{search['machines_tried']:,}", "Yes" if search["proven"] else "No")


if __name__ == "__main__":
    main()
