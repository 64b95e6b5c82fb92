"""`evaluate` beside the bare kernel on the same designs; its growth with their number; its memory in chunks.

Then a search on a formula, beside one on the built-in objective that it restates.

python -m benchmarks.evaluate
"""

import time
import tracemalloc

import dask
import numpy as np
import xarray as xr

import recipopt
from objectives.constants import INCH
from objectives.gas.lookup.builder import tables_for
from objectives.kernel.coverage import table_plan
from objectives.kernel.rater import TableRater
from tests.support import MACHINE, search_study

LEAN = {"composition": {"C1": 86, "C2": 7, "C3": 3, "nC4": 1, "N2": 1.5, "CO2": 1.5}}
WET = {
    "composition": {"C1": 66, "C2": 13, "C3": 11, "iC4": 2, "nC4": 4, "nC5": 2, "C6": 1, "CO2": 1},
    "water": "saturated",
}
DUTY = {"suction_pressure": "50 psig", "suction_temperature": "90 degF", "discharge_pressure": "1100 psig"}
DESIGNS, CHUNK = 200_000, 50_000


def designs_of(count, random):
    def around(values, shape):
        return values * random.uniform(0.9, 1.1, shape)

    return xr.Dataset(
        {
            "stroke": 5 * INCH,
            "speed": 1200,
            "rod_diameter": 2 * INCH,
            "count": ("stage", [2, 1, 1]),
            "bore": (("design", "stage"), around(np.array([12.5, 9.5, 6]) * INCH, (count, 3))),
            "clearance": (("design", "stage"), around(np.array([0.21, 0.22, 0.25]), (count, 3))),
        }
    )


def timed(work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    return time.process_time() - began, result


def kernel_seconds(study, designs):
    (service,) = study.services
    batch = service.design_case.batch(service.machines[0])
    cylinders = np.repeat(batch.cylinders, designs.sizes["design"], axis=0)
    cylinders["bore"] = designs["bore"]
    cylinders["head_clearance"] = cylinders["crank_clearance"] = designs["clearance"]
    kernel = TableRater(tables_for(table_plan(service.design_case, 3)), around_crank=True)
    return timed(kernel.rate, batch._replace(cylinders=cylinders))[0]


def least_power(study, designs):
    with dask.config.set(scheduler="synchronous"):
        return float(recipopt.evaluate(study, designs.chunk(design=CHUNK))["specific_power"].min())


def peak_megabytes(study, designs):
    tracemalloc.start()
    least_power(study, designs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def search_seconds(study):
    return min(timed(lambda: recipopt.optimize(study, workers=0, keep=False))[0] for _ in range(2))


def print_formula_searches():
    for label, study in (("free design", search_study()), ("catalogue", search_study(search=None, catalog="generic"))):
        for name in ("specific_power", "life_cycle_cost"):
            restated = study | {"formulas": {"own": f"1 * {name}"}, "objectives": ["own"]}
            ratio = search_seconds(restated) / search_seconds(study | {"objectives": [name]})
            print(f"A {label} on a formula for {name} takes {ratio:.2f} times as long.", flush=True)


def main():
    print_formula_searches()
    random = np.random.default_rng(0)
    print("| Gas | Designs a second | Share of the kernel's rate | Rated exactly |\n|---|---:|---:|---:|")
    for label, gas in (("Water and condensate", WET), ("Dry", LEAN)):
        study, designs = recipopt.load({"gas": gas, "duty": DUTY, "machine": MACHINE}), designs_of(DESIGNS, random)
        recipopt.evaluate(study, designs.isel(design=slice(100)))  # builds the tables
        seconds, scores = timed(recipopt.evaluate, study, designs)
        share = kernel_seconds(study, designs) / seconds
        print(f"| {label} | {DESIGNS / seconds:,.0f} | {share:.2f} | {float(scores['exact'].mean()):.2%} |", flush=True)
    many = designs_of(10 * DESIGNS, random)
    times = [timed(least_power, study, some)[0] for some in (designs, many)]
    print(f"In chunks of {CHUNK:,}, ten times as many dry designs take {times[1] / times[0]:.1f} times as long.")
    peaks = [peak_megabytes(study, some) for some in (designs, many.isel(design=slice(3 * DESIGNS)))]
    print(f"Peak memory: {peaks[0]:.0f} MB, and {peaks[1]:.0f} MB for three times as many.")


if __name__ == "__main__":
    main()
