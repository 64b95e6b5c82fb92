"""Settings for a process that is recipopt's alone. In a user's own Python, each would change what their code does."""

import atexit
import signal
import sys

from objectives.gas.coolprop import claim_process

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name))
"""What stops a run cleanly. The last is Ctrl-Break, on Windows, where SIGTERM cannot be caught."""


def _free_coolprop_states() -> None:
    """CoolProp reports each state that is still alive at exit as a leak."""
    if reference := sys.modules.get("objectives.gas.reference"):
        reference.free_states()


def claim() -> None:
    """Say that no one else's code runs in this process."""
    claim_process()
    atexit.register(_free_coolprop_states)
