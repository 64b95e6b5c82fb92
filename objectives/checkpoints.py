"""Places between the steps of a long calculation, where whoever runs it may look in, or give it up."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_listeners: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("listeners", default=())


def checkpoint() -> None:
    """Call this thread's listeners. One of them may raise, so call it only where nothing is left half done."""
    for listener in _listeners.get():
        listener()


@contextlib.contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` at every checkpoint inside the block."""
    before = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(before)
