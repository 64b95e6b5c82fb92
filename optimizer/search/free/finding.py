"""What the sampler is told of a trial."""

import math
from typing import NamedTuple

from optimizer.search.free.starts import Start
from optimizer.search.free.trial import Trial
from optimizer.search.layouts import Layout
from optimizer.search.outcome import Outcome

FRONT = "front"
"""The aim of a trial that is to fill a gap in the Pareto front. The other aims are the objectives."""


class Finding(NamedTuple):
    """What a trial has shown about its layout. It has no `values` if no machine had a rating."""

    layout: Layout
    aim: str
    values: tuple[float, ...] = ()
    miss: float = math.inf
    start: Start | None = None

    @classmethod
    def of(cls, trial: Trial, outcome: Outcome, objectives: tuple[str, ...]) -> "Finding | None":
        """With one objective, a layout is judged before its stepped variables are settled, as a pruned one is."""
        layout = trial.layout or (Layout.of(outcome.machines[0]) if outcome.machines else None)
        if layout is None:
            return None
        layout = layout._replace(tail_rods=())
        aim = trial.aim.objectives[0] if trial.aim and not trial.aim.is_relative else FRONT
        if outcome.verdict == "pruned":
            return cls(layout, aim, (outcome.relaxed,), outcome.miss)
        if not outcome.machines:
            return cls(layout, aim)
        is_relaxed = len(objectives) == 1 and outcome.relaxed < math.inf
        values = (outcome.relaxed,) if is_relaxed else outcome.values(objectives)
        return cls(layout, aim, values, outcome.miss, Start.of(outcome))
