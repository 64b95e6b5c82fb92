"""What a compressor design does and how good it is. Everything here is in SI units, with absolute pressures.

`operating_case` and `rate` are the way in; docs/python.md has an example.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from objectives.limits import Limits
    from objectives.machine.design import Case, Machine
    from objectives.machine.performance import RatingError
    from objectives.machine.records import Cylinder, Frame
    from objectives.rating import Rating, operating_case, rate

__all__ = ["Case", "Cylinder", "Frame", "Limits", "Machine", "Rating", "RatingError", "operating_case", "rate"]


_MODULES = {
    "limits": ("Limits",),
    "machine.design": ("Case", "Machine"),
    "machine.performance": ("RatingError",),
    "machine.records": ("Cylinder", "Frame"),
    "rating": ("Rating", "operating_case", "rate"),
}


def __getattr__(name: str) -> Any:
    """Import the physics on first use, so that the command line starts quickly."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"objectives.{module}"), name)
    raise AttributeError(f"module 'objectives' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
