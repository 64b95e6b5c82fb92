"""Our own Optuna sampler, which chooses a free design's layout and what to refine it for."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optimizer.search.free.candidates import candidates_of
from optimizer.search.free.finding import FRONT
from optimizer.search.free.proposals import ForOneObjective, ForTheFront
from optimizer.search.free.sampling import distributions
from optimizer.search.layouts import Layout
from optimizer.search.problem import Problem


def layout_distributions(problem: Problem) -> dict[str, BaseDistribution]:
    """The parameters that the sampler chooses. `tandem_N` says whether stage N shares a rod with the next."""
    found = {name: one for name, one in distributions(problem).items() if isinstance(one, CategoricalDistribution)}
    for number in range(1, len(problem.space.stages) + 1):
        found[f"tandem_{number}"] = CategoricalDistribution((False, True) if problem.space.tandems else (False,))
    aims = problem.objectives
    return {**found, "aim": CategoricalDistribution((*aims, FRONT) if len(aims) > 1 else aims)}


def layout_params(layout: Layout, aim: str) -> dict[str, Any]:
    """A layout and an aim as parameters."""
    params: dict[str, Any] = {"aim": aim, "stages": len(layout.counts), "parallel_units": layout.units}
    for index, (count, action) in enumerate(zip(layout.counts, layout.actions, strict=True)):
        own = {"cylinders": count, "action": action, "tandem": index in layout.tandems}
        params |= {f"{name}_{index + 1}": value for name, value in own.items()}
    return params


def _layout_of(params: Mapping[str, Any]) -> Layout:
    def each(name: str) -> tuple[Any, ...]:
        return tuple(params[f"{name}_{number}"] for number in range(1, params["stages"] + 1))

    tandems = tuple(index for index, is_paired in enumerate(each("tandem")) if is_paired)
    return Layout(each("cylinders"), each("action"), params["parallel_units"], tandems)


def suggest_layout(trial: optuna.Trial, known: Mapping[str, BaseDistribution]) -> tuple[Layout, str]:
    """The layout and the aim that a trial's sampler chooses from the distributions `known`."""

    def ask(name: str) -> Any:
        distribution = known[name]
        assert isinstance(distribution, CategoricalDistribution)
        return trial.suggest_categorical(name, distribution.choices)

    numbers = range(1, ask("stages") + 1)
    names = (f"{name}_{number}" for number in numbers for name in ("cylinders", "action", "tandem"))
    params = {name: ask(name) for name in ("aim", "stages", "parallel_units", *names)}
    return _layout_of(params), params["aim"]


class LayoutSampler(BaseSampler):
    """For a study with the problem's objectives, whose trials call `suggest_layout`. Their misses are constraints.

    It reads each finished trial once, and keeps what it has learnt when it is moved to another study. What it suggests
    depends only on the problem, on those trials and on its own suggestions. `given` are layouts that are tried for each
    objective without its asking. Any parameter that is not a layout's is drawn at random.
    """

    def __init__(self, problem: Problem, given: Sequence[Layout] = ()) -> None:
        candidates, aims = candidates_of(problem), problem.objectives
        near_tie = problem.practice.near_tie if len(aims) == 1 else 0.0
        self._objectives = {name: ForOneObjective(candidates, i, near_tie, given) for i, name in enumerate(aims)}
        self._front = ForTheFront(candidates, len(aims), self._least_miss, problem.seed)
        self._turns = itertools.cycle([turn for name in aims for turn in (name, FRONT)] if len(aims) > 1 else aims)
        self._distributions, self._others = layout_distributions(problem), RandomSampler(problem.seed)
        self._study_name, self._read, self._open = "", 0, list[int]()

    def _least_miss(self, layout: Layout) -> float:
        return min(own.miss_of(layout) for own in self._objectives.values())

    def _learn(self, trial: FrozenTrial, directions: Sequence[StudyDirection]) -> None:
        layout, aim = _layout_of(trial.params), trial.params["aim"]
        scores, miss = [math.inf] * len(directions), math.inf
        if trial.state == TrialState.COMPLETE:
            each = zip(trial.values, directions, strict=True)
            scores = [1 / value if direction == StudyDirection.MAXIMIZE else value for value, direction in each]
            miss = max([0.0, *trial.constraints.values()])
        if aim != FRONT:
            self._objectives[aim].learn(layout, scores[list(self._objectives).index(aim)], miss)
        if miss == 0 and len(scores) > 1:
            self._front.learn(layout, scores)

    def catch_up(self, study: Study) -> None:
        """Learn from the study's trials that have finished since it last looked."""
        if study.study_name != self._study_name:
            self._study_name, self._read, self._open = study.study_name, 0, []
        trials = study.get_trials(deepcopy=False)
        unread, self._open, self._read = [*self._open, *range(self._read, len(trials))], [], len(trials)
        for trial in (trials[number] for number in unread):
            if not trial.state.is_finished():
                self._open.append(trial.number)
            elif "aim" in trial.params:
                self._learn(trial, study.directions)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return self._distributions

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        self.catch_up(study)
        aim, layout = next(self._turns), None
        if aim != FRONT:
            layout = self._objectives[aim].propose(even_if_solved=len(self._objectives) == 1)
        if layout is None and (layout := self._front.propose()):
            aim = FRONT
        elif layout is None:
            aim = list(self._objectives)[trial.number // 2 % len(self._objectives)]
            layout = self._objectives[aim].propose()
        assert layout is not None
        return layout_params(layout, aim)

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._others.sample_independent(study, trial, param_name, param_distribution)
