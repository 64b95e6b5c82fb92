"""CoolProp, loaded no further than is needed, and left as its other users in this process have it.

Its fluids, its mixing parameters and its switches are global. So a mixture that needs a rule of ours is made of copies
of its fluids under other names, and the quick way to load is only for processes that are ours alone.
"""

import contextlib
import ctypes
import functools
import importlib.machinery
import importlib.util
import itertools
import json
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

FALLBACK_RULE = "Lorentz-Berthelot"
_QUICK_LOAD = "COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"
_EXTENSION = "CoolProp.CoolProp"
_COPY = "recipopt-"
_LOCK = threading.RLock()


def claim_process() -> None:
    """Say that nothing else uses CoolProp here or in child processes, so it may skip its saturation curves.

    They take most of its time to load, and are not used here. Without them its own flashes give other results.
    """
    os.environ.setdefault(_QUICK_LOAD, "1")


def _flush_c_streams() -> None:
    """C keeps a buffer of its own for a file or a pipe, which Python's flush does not reach."""
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The quick load prints a line from C++, which must not reach a JSON document on standard output."""
    try:
        sys.stdout.flush()
        _flush_c_streams()
        saved = os.dup(1)
    except (OSError, AttributeError, ValueError):  # no console
        yield
        return
    sink = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 1)
        yield
    finally:
        _flush_c_streams()
        os.dup2(saved, 1)
        os.close(saved)
        os.close(sink)


@functools.cache
def extension() -> Any:
    """CoolProp's functions. Importing its package would load every fluid, which GERG-2008 has no need of."""
    with _LOCK:
        package = None if _EXTENSION in sys.modules else importlib.util.find_spec("CoolProp")
        spec = package and importlib.machinery.PathFinder.find_spec(_EXTENSION, package.submodule_search_locations)
        if not (spec and isinstance(spec.loader, importlib.machinery.ExtensionFileLoader)):
            return importlib.import_module(_EXTENSION)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return sys.modules.setdefault(_EXTENSION, module)


@functools.cache
def with_fluids() -> Any:
    """The same, with the reference equations of all its fluids loaded."""
    with _LOCK, _quiet() if _QUICK_LOAD in os.environ else contextlib.nullcontext():
        extension().AbstractState("HEOS", "Methane")
    return extension()


def has_fluids() -> bool:
    """Whether `with_fluids` has nothing left to load."""
    return with_fluids.cache_info().currsize > 0


@contextlib.contextmanager
def beyond_its_range() -> Iterator[None]:
    """Let an equation be extrapolated, for the moment."""
    library = extension()
    with _LOCK:
        usual = library.get_config_bool(library.DONT_CHECK_PROPERTY_LIMITS)
        library.set_config_bool(library.DONT_CHECK_PROPERTY_LIMITS, True)
        try:
            yield
        finally:
            library.set_config_bool(library.DONT_CHECK_PROPERTY_LIMITS, usual)


def _numbers(pair: Sequence[str]) -> list[str]:
    """The CAS numbers of two fluids, in the order in which CoolProp lists them."""
    return sorted(with_fluids().get_fluid_param_string(name, "CAS") for name in pair)


@functools.cache
def has_parameters(first: str, second: str) -> bool:
    """Whether CoolProp has fitted mixing parameters for two of its fluids. A simple rule of the user's is no fit."""
    try:
        source: str = with_fluids().get_mixture_binary_pair_data(*_numbers((first, second)), "BibTeX")
    except (ValueError, RuntimeError):
        return False
    return not source.startswith("N/A")


@functools.cache
def _copy_fluid(name: str) -> str:
    (fluid,) = json.loads(with_fluids().get_fluid_param_string(name, "JSON"))
    fluid["INFO"] = {"NAME": _COPY + name, "CAS": _COPY + fluid["INFO"]["CAS"], "ALIASES": [], "REFPROP_NAME": "N/A"}
    fluid.pop("TRANSPORT", None)
    for equation in fluid["EOS"]:
        equation.pop("SUPERANCILLARY", None)
    with_fluids().add_fluids_as_JSON("HEOS", json.dumps([fluid]))
    return _COPY + name


@functools.cache
def _copy_pair(first: str, second: str) -> None:
    library, numbers = with_fluids(), _numbers((first, second))
    copies = [_COPY + number for number in numbers]
    if not has_parameters(first, second):
        library.apply_simple_mixing_rule(*copies, FALLBACK_RULE)
        return
    read = functools.partial(library.get_mixture_binary_pair_data, *numbers)
    entry: dict[str, str | float] = {key: float(read(key)) for key in ("F", "betaT", "gammaT", "betaV", "gammaV")}
    entry |= {"CAS1": copies[0], "CAS2": copies[1], "Name1": copies[0], "Name2": copies[1], "BibTeX": read("BibTeX")}
    if entry["F"]:
        entry["function"] = read("function")
    library.set_interaction_parameters(json.dumps([entry]))


def multi_fluid(names: Sequence[str]) -> Any:
    """A state of CoolProp's reference equation for these fluids. A pair without parameters takes `FALLBACK_RULE`."""
    pairs = [*itertools.combinations(sorted(names), 2)]
    with _LOCK:
        if not all(itertools.starmap(has_parameters, pairs)):
            names = [*map(_copy_fluid, names)]
            for pair in pairs:
                _copy_pair(*pair)
        return with_fluids().AbstractState("HEOS", "&".join(names))
