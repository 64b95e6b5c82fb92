"""The bare optimum: the best design on the first objective within the limits alone."""

import dataclasses

from objectives.practice import NO_PRACTICE
from optimizer.search.driving import drive
from optimizer.search.executor import Executor
from optimizer.search.outcome import Outcome
from optimizer.search.posing import under_practice
from optimizer.search.strategy import Strategy

_SAME = 1e-4


def bare_optimum(search: Strategy, workers: Executor) -> Outcome | None:
    """Of a finished search's problem. None if that is the search's own winner, or if it has none."""
    problem, winner, least = search.problem, search.standings.best, search.standings.least
    if not (problem.practice.applies and winner and least):
        return None
    bare = under_practice(problem, NO_PRACTICE)
    bare = dataclasses.replace(bare, objectives=bare.objectives[:1]) if len(bare.objectives) > 1 else bare
    again, executor = search.again(bare, least), workers.sharing(bare)
    executor.cancelled = workers.cancelled
    drive(again, executor, failures=(failures := list[str]()))
    if failures:
        workers.notices.append(
            f"A task of the search without practice failed, so practice may cost more than is stated: {failures[0]}."
        )
    again.finish(executor)
    found, score = again.standings.best or least, search.standings.score
    if found.machines[0].units < winner.machines[0].units and problem.space.fewest_units:
        return found
    found = min(least, found, key=score)
    return found if score(found) < score(winner) * (1 - _SAME) else None
