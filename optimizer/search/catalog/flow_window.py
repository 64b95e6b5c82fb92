"""Narrowing the search for the most flow to the stock machines that could come near a good one."""

from objectives.scores import FLOW
from optimizer.search.catalog.bound_cache import bound_cache_of
from optimizer.search.catalog.branch_and_bound import HeuristicPass
from optimizer.search.problem import Problem

_NEAR = 0.95
_STEP, _STEPS = 0.4, 6


def _within(problem: Problem, least: float, most: float) -> Problem:
    return problem.changed(lambda service: service.requiring(flow_window=(least, most)))


def narrowed(problem: Problem) -> Problem:
    """Return `problem` with its least flow set just under that of a machine that is known to be feasible.

    The bounds take each machine at the least speed that gives the least flow, so they are tight only near that.
    """
    least, most = problem.requirements[0].flow_window
    for step in range(_STEPS):
        trial = _within(problem, least * _STEP**step, least * _STEP ** (step - 1) if step else most)
        usable = [index for index, family in enumerate(bound_cache_of(trial.services[0]).families) if family.speeds]
        scores = [
            outcome.scores[FLOW]
            for index in usable
            for outcome in HeuristicPass(index, 1).run(trial).outcomes
            if outcome.acceptable
        ]
        if scores:
            return _within(problem, _NEAR / min(scores), most)
    return problem
