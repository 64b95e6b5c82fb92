"""A whole search with no folder and no log: for each point of a sweep, or to find a design to study."""

from optimizer.search.bending import Settled, settled
from optimizer.search.driving import drive, strategy_for
from optimizer.search.executor import InProcess
from optimizer.search.outcome import Result
from optimizer.search.problem import Problem
from optimizer.search.strategy import Carried


def carried_from(start: Settled) -> Carried | None:
    """Practice that has been bent leaves little room, so a search starts from the design that is known to fit."""
    return Carried([start.known]) if start.known and start.problem.practice.bends else None


def search_from(start: Settled, trials: int | None, sampled: int | None = None) -> Result:
    """The winner, else the nearest miss, else nothing. `sampled` replaces the default count of the sampler's trials."""
    search, executor = (
        strategy_for(start.problem, trials, False, carried_from(start), sampled),
        InProcess(start.problem),
    )
    evaluations = drive(search, executor)
    search.finish(executor, start.known)
    found = search.standings.best or search.standings.nearest_miss
    return Result((found,) if found else (), evaluations)


def search_alone(problem: Problem, trials: int | None, sampled: int | None = None) -> Result:
    """The same, once the problem's practice has been settled."""
    return search_from(settled(problem, trials), trials, sampled)
