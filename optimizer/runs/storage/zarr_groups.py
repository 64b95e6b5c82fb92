"""Opening the Zarr stores of maps and explorations. Zarr is imported late, since other runs do not need it."""

from pathlib import Path
from typing import Any, Literal


def open_group(path: Path, mode: Literal["r", "r+"] = "r+") -> Any:
    """Open a store's arrays as they are on the disk, whatever its consolidated metadata says."""
    import zarr

    return zarr.open_group(path, mode=mode, zarr_format=2, use_consolidated=False)


def consolidate(path: Path) -> None:
    """Gather a store's metadata in one file, which xarray reads."""
    import zarr

    zarr.consolidate_metadata(path, zarr_format=2)
