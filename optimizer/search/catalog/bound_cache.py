"""What a worker keeps between the tasks of one selection: the tables, the bounds and the fits."""

import functools
import threading
import weakref

from optimizer.search.catalog.bound_tables import BoundTables
from optimizer.search.catalog.bounds import Bounds
from optimizer.search.catalog.fitting import Step
from optimizer.search.problem import ServiceProblem

_CACHED_BOUNDS = 48  # for a problem with one case
_MANY_CASES = 8  # from this many cases on, only the newest problem keeps its bounds
_LIVE_CACHES: "weakref.WeakSet[BoundCache]" = weakref.WeakSet()
_LOCK = threading.Lock()


class BoundCache(BoundTables):
    """A problem's tables, with the bounds and the fits that have been computed so far.

    Attributes:
        bounds: Returns the `Bounds` for a family's index, a number of units, a stage count and the objectives.
        fitted: For each machine and range of speeds, the steps of its fit so far, each with the ratings up to it.
    """

    def __init__(self, problem: ServiceProblem) -> None:
        super().__init__(problem)
        self.fitted: dict[object, list[tuple[Step, int]]] = {}
        cache_size = max(_CACHED_BOUNDS // len(self.grids), 1)
        self.bounds = functools.lru_cache(cache_size)(functools.partial(Bounds, self))
        with _LOCK:
            if len(self.grids) >= _MANY_CASES:
                for older in _LIVE_CACHES:
                    older.bounds.cache_clear()
            _LIVE_CACHES.add(self)


@functools.lru_cache(maxsize=3)
def bound_cache_of(problem: ServiceProblem) -> BoundCache:
    """A problem's cache of bounds, which is kept between the tasks that a worker runs for it."""
    return BoundCache(problem)
