"""What a local worker loads before its first task. Where processes can fork, this happens once, for all of them."""

import contextlib
import signal
import sys


def _load() -> None:
    import distributed.nanny  # noqa: F401

    import optimizer.search.explain.conclusion  # noqa: F401
    from objectives.gas import coolprop
    from objectives.kernel import compiled

    coolprop.claim_process()
    with contextlib.suppress(Exception):  # the first task will meet the same error, and report it
        compiled.load()
        coolprop.with_fluids()


with contextlib.suppress(ValueError):  # only the main thread may do this
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the coordinator
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
_load()
