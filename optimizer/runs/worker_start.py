"""Dask loads this into each worker of a local cluster."""

import signal
import threading
from typing import Any


def dask_setup(worker: Any) -> None:
    """Leave Ctrl-C to the driver, and get ready for the first task."""
    from distributed import Worker

    from optimizer.runs.remote import warm_up

    if not isinstance(worker, Worker):
        return
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    worker.executors["default"].submit(warm_up)
