"""recipopt selects and optimises multistage reciprocating gas compressors.

`load`, `check`, `estimate`, `rate`, `evaluate`, `optimize`, `explore`, `sweep` and `calibrate` are among the verbs;
docs/reference.md has them all.
"""

from typing import TYPE_CHECKING, Any

from optimizer.errors import InputError, RunError
from optimizer.version import VERSION

if TYPE_CHECKING:
    from optimizer.runs.progress import Watcher
    from optimizer.workflows.extensions import Constraint, CostModel, Objective
    from optimizer.workflows.result_verbs import (
        compare,
        figures,
        in_study_units,
        open_run,
        pick,
        rebuild_report,
        status,
        summary,
    )
    from optimizer.workflows.verbs import (
        calibrate,
        check,
        estimate,
        evaluate,
        explore,
        init,
        load,
        optimize,
        rate,
        resume,
        sensitivity,
        sweep,
    )

__version__ = VERSION
__all__ = [
    "Constraint",
    "CostModel",
    "InputError",
    "Objective",
    "RunError",
    "Watcher",
    "calibrate",
    "check",
    "compare",
    "estimate",
    "evaluate",
    "explore",
    "figures",
    "in_study_units",
    "init",
    "load",
    "open_run",
    "optimize",
    "pick",
    "rate",
    "rebuild_report",
    "resume",
    "sensitivity",
    "status",
    "summary",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """Import the verbs on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'optimizer' has no attribute {name!r}")
    from optimizer.workflows import result_verbs, verbs

    return getattr(verbs if hasattr(verbs, name) else result_verbs, name)


def __dir__() -> list[str]:
    return __all__
