"""Choosing packages from a grid of costs, which is infinite where a candidate does not serve a site.

It is the p-median problem, in two steps: the most sites that can be served, and then the least cost for that many.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from objectives.constants import Floats
from optimizer.fleet.p_median import medians

NONE = -1
"""In place of a candidate, for a site that has none."""
_ALMOST_ONE = 0.999  # site


class Choice(NamedTuple):
    """Some candidates. Unless proven the best, others may serve so many more sites, or as many for this share less."""

    chosen: list[int]
    more_served: int = 0
    saving: float = 0.0


def undominated(costs: Floats) -> list[int]:
    """The candidates that no other is as good as at every site. Of equal ones, the first is kept."""
    serves, kept = np.isfinite(costs), list[int]()
    for column in np.lexsort((np.where(serves, costs, 0.0).sum(axis=0), -serves.sum(axis=0))).tolist():
        own = np.flatnonzero(serves[:, column])
        if (
            len(own)
            and not (costs[own[:, None], np.array(kept, dtype=int)] <= costs[own, column, None]).all(axis=0).any()
        ):
            kept.append(column)
    return sorted(kept)


def assignment(costs: Floats, chosen: Sequence[int]) -> NDArray[np.int_]:
    """Each site's cheapest of the chosen candidates, or `NONE`."""
    own = np.column_stack([np.full(len(costs), np.inf), costs[:, list(chosen)]])
    found: NDArray[np.int_] = np.array([NONE, *chosen])[own.argmin(axis=1)]
    return found


def in_use(costs: Floats, chosen: Sequence[int]) -> list[int]:
    """Those of the chosen candidates that are the cheapest at some site."""
    return sorted(set(assignment(costs, chosen).tolist()) - {NONE})


def standing(costs: Floats, chosen: Sequence[int]) -> tuple[int, float]:
    """The sites that are left out, and the cost of the others."""
    each = costs[:, list(chosen)].min(axis=1, initial=np.inf)
    return int(np.isinf(each).sum()), float(each[np.isfinite(each)].sum())


def choose(costs: Floats, most: int) -> Choice:
    """At most so many candidates, which serve the most sites, and of all that do, cost least."""
    kept = undominated(costs)
    if len(unlimited := in_use(costs, kept)) <= most:
        return Choice(unlimited)
    own = costs[np.isfinite(costs).any(axis=1)][:, kept]
    widest = undominated(np.where(np.isfinite(own), 0.0, np.inf))
    covering = medians(np.isinf(own[:, widest]).astype(float), most, [0], len(own), _ALMOST_ONE)
    columns = [widest[index] for index in covering.columns]
    left_out, before = standing(own, columns)[0], None
    fewest = left_out - int(covering.gap + 1 - _ALMOST_ONE)
    while left_out != before:  # unless `covering` was proven, a cheaper choice may happen to serve more
        columns, gap = medians(own, most, columns, len(own) - left_out)
        before, (left_out, cost) = left_out, standing(own, columns)
    return Choice(in_use(costs, [kept[index] for index in columns]), left_out - fewest, gap and gap / cost)


def never_worse(costs: Floats, choices: Sequence[Choice]) -> list[Choice]:
    """The choices of one package, of two and so on. One that is not proven may do better with the one before's."""

    def better(before: Choice, own: Choice) -> Choice:
        now, earlier = standing(costs, own.chosen), standing(costs, before.chosen)
        if now <= earlier or not (own.more_served or own.saving):
            return own
        gained = now[0] - earlier[0]
        return Choice(before.chosen, own.more_served - gained, 1.0 if gained else own.saving)  # no bound is known then

    return list(itertools.accumulate(choices, better))


@dataclass(frozen=True)
class Choose:
    """`choose`, as a task for a worker."""

    most: int

    def run(self, costs: Floats) -> Choice:
        """The chosen candidates."""
        return choose(costs, self.most)
