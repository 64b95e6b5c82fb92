"""Settings for a process that is recipopt's alone. In a user's own Python, each would change what their code does."""

import atexit
import contextlib
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from objectives.gas.coolprop import claim_process, fluids_loading

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name))
"""What stops a run cleanly. The last is Ctrl-Break, on Windows, where SIGTERM cannot be caught."""
# New objects before the first search for garbage, and between later ones. Libraries make many, and little garbage.
_FIRST_COLLECTION, _LATER_COLLECTIONS = 500_000, 20_000
_WET_OR_PURE = re.compile(rb"water|humid|h2o|: *100(\.0*)? *[}\r\n]", re.IGNORECASE)
_GLANCE = 100_000  # bytes
_is_claimed = False


def _after_first_collection(phase: str, _details: object) -> None:
    if phase == "stop":
        gc.set_threshold(_LATER_COLLECTIONS)
        gc.callbacks.remove(_after_first_collection)


def _exit_quickly() -> None:
    """Spare Python its last searches of every object for garbage."""
    if reference := sys.modules.get("objectives.gas.reference"):
        reference.free_states()
    gc.freeze()


def claim() -> None:
    """Say that no one else's code runs in this process."""
    global _is_claimed
    _is_claimed = True
    claim_process()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would look through every installed package for them
    gc.set_threshold(_FIRST_COLLECTION)
    gc.callbacks.append(_after_first_collection)
    atexit.register(_exit_quickly)


def hurry() -> None:
    """The process is about to end, so its garbage is no longer worth a pause."""
    if _is_claimed:
        gc.disable()


def _may_need_fluids(study: Path) -> bool:
    """At a glance. A wrong answer costs only time."""
    with contextlib.suppress(OSError):
        if study.is_file():  # a pipe can be read only once
            with study.open("rb") as file:
                return bool(_WET_OR_PURE.search(file.read(_GLANCE)))
    return False


@contextlib.contextmanager
def importing_for(study: Path) -> Iterator[None]:
    """A block for a command's imports. CoolProp loads its fluids meanwhile, if the study's gas may need them."""
    if not (_is_claimed and (os.cpu_count() or 1) > 1 and _may_need_fluids(study)):
        yield
        return
    with fluids_loading():
        yield
        importlib.import_module("optimizer.study.schema").StudyFile.model_rebuild()  # as reading the study would


def spare_dask_arrays() -> None:
    """Let xarray find that there are no Dask arrays. It would import them and scipy, only to tell them from numpy's.

    Called before xarray is imported, it spares it the rest of Dask too.
    """
    if _is_claimed and "dask.array" not in sys.modules:
        hidden = ["dask.array", *([] if {"dask", "xarray"} & sys.modules.keys() else ["dask"])]
        sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
        try:
            importlib.import_module("xarray").Variable("x", [0.0])
        finally:
            for name in hidden:
                del sys.modules[name]
