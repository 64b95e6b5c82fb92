"""Our writer of netCDF, against xarray's own."""

import numpy as np
import pytest
import xarray as xr

from optimizer.runs.storage.datasets import open_results
from optimizer.runs.storage.netcdf import write_netcdf
from support import ROOT

MADE_UP = xr.Dataset(
    {
        "power": (("design", "bare"), [[1.5, np.nan], [np.inf, 2.0], [0.0, 3.0]], {"units": "W"}),
        "single": ("design", np.array([1, np.nan, 3], dtype="f4")),
        "feasible": ("design", [True, False, True]),
        "status": ("design", np.array([0, -1, 2], dtype="i1"), {"flag_values": np.arange(3, dtype="i1")}),
        "frame": ("design", np.array(["", "Größe 2", "压缩机"], dtype=object)),
        "layout": "2-1-1",
        "exact": True,
        "none": ("empty", np.zeros(0)),
    },
    {"design": [0, 1, 2], "name": ("design", ["a", "bb", "c"]), "speed": 1200.0, "case": ["late", "früh"]},
    {"title": "Süd", "seed": 2**40, "blank": ""},
)
STORED = sorted((ROOT / "tests" / "data" / "runs" / "format-2").glob("*/results.nc"))


def kinds(dataset):
    return {name: (one.dtype, name in dataset.coords) for name, one in dataset.variables.items()}


@pytest.mark.parametrize("stored", [None, *STORED], ids=lambda path: path and path.parent.name)
def test_a_dataset_is_read_back_as_if_xarray_had_written_it(stored, tmp_path):
    dataset = open_results(stored) if stored else MADE_UP
    if stored is None:
        dataset.to_netcdf(stored := tmp_path / "theirs.nc", engine="h5netcdf")
    write_netcdf(dataset, tmp_path / "ours.nc")
    ours, theirs = open_results(tmp_path / "ours.nc"), dataset if stored in STORED else open_results(stored)
    xr.testing.assert_identical(ours, theirs)
    assert kinds(ours) == kinds(theirs)


def test_blocks_make_one_dataset(tmp_path):
    first, *more = (MADE_UP.isel(design=own) for own in ([0, 1], [2]))
    write_netcdf(first, tmp_path / "ours.nc", "design", more)
    xr.testing.assert_identical(open_results(tmp_path / "ours.nc"), MADE_UP)
