"""The user's cache folder, for compiled code and property tables. Anything in it may be deleted at any time."""

import functools
import hashlib
import os
import tempfile
from pathlib import Path

import platformdirs


@functools.cache
def source_digest(package: Path = Path(__file__).parent) -> str:
    """A digest of a package's source, so that a change in any formula outdates all that was cached."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@functools.cache
def _private_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="recipopt-", ignore_cleanup_errors=True)


def is_compiled() -> bool:
    """Whether the cache holds a compiled kernel, so that loading it will be quick."""
    return any(cache_folder("compiled").glob("_run-*/**/*.nbc"))


def cache_folder(kind: str) -> Path:
    """A writable folder for one kind of cached thing: under RECIPOPT_CACHE, the user's cache, or a temporary one."""
    root = Path(os.environ.get("RECIPOPT_CACHE") or platformdirs.user_cache_dir("recipopt", appauthor=False))
    folder = root / source_digest() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(_private_folder().name) / kind
        folder.mkdir(exist_ok=True)
    return folder
