"""Settings for a process that is recipopt's alone. In a user's own Python, each would change what their code does."""

import atexit
import gc
import importlib
import os
import signal
import sys

from objectives.gas.coolprop import claim_process

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name))
"""What stops a run cleanly. The last is Ctrl-Break, on Windows, where SIGTERM cannot be caught."""
# New objects before the first search for garbage, and between later ones. Libraries make many, and little garbage.
_FIRST_COLLECTION, _LATER_COLLECTIONS = 500_000, 20_000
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
