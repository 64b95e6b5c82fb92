"""The user's cache folder, for compiled code and property tables. Anything in it may be deleted at any time."""

import functools
import hashlib
import os
import sys
import tempfile
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent
_PHYSICS = ("constants.py", "formula.py", "lanes.py", "gas", "kernel", "machine")


@functools.cache
def source_digest(package: Path = _PACKAGE, *others: Path) -> str:
    """A digest of these modules and packages, by default of all `objectives`."""
    digest = hashlib.sha256()
    for source in (package, *others):
        for path in sorted(source.rglob("*.py")) if source.is_dir() else [source]:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def physics_digest() -> str:
    """A digest of all that the kernel and the tables are made from, so that a change in any formula outdates them."""
    return source_digest(*(_PACKAGE / name for name in _PHYSICS))


@functools.cache
def installed_version(package: str) -> str:
    """The version of a library that cached or stored figures rest on."""
    import importlib.metadata  # late: it takes as long as a rating

    return importlib.metadata.version(package)


@functools.cache
def _private_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="recipopt-", ignore_cleanup_errors=True)


def is_compiled() -> bool:
    """Whether the cache holds a compiled kernel, so that loading it will be quick."""
    pattern = f"_run-{installed_version('numba')}-*/{sys.implementation.cache_tag}/*.nbc"
    return any(cache_folder("compiled").glob(pattern))


def cache_folder(kind: str) -> Path:
    """A writable folder for one kind of cached thing: under RECIPOPT_CACHE, the user's cache, or a temporary one."""
    root = Path(os.environ.get("RECIPOPT_CACHE") or platformdirs.user_cache_dir("recipopt", appauthor=False))
    folder = root / physics_digest() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(_private_folder().name) / kind
        folder.mkdir(exist_ok=True)
    return folder
