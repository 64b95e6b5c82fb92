"""Designs as Optuna's parameters, and asking Optuna's TPE sampler for the next one."""

from collections.abc import Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, TrialState

from optimizer.search.free.parameters import Observation, ranges_of
from optimizer.search.free.starts import Start
from optimizer.search.layouts import Layout, all_layouts
from optimizer.search.problem import Problem
from optimizer.study.space import Domain

CONSTRAINT = "violation"
"""The name of the one constraint of every trial, which is zero for a feasible design."""


def distributions(problem: Problem) -> dict[str, BaseDistribution]:
    """Every parameter of a free design."""
    return {
        name: FloatDistribution(own.low, own.high, log=own.low > 0)
        if isinstance(own, Domain)
        else CategoricalDistribution(own)
        for name, own in ranges_of(problem).items()
    }


def finished_trial(observation: Observation, known: dict[str, BaseDistribution], **attributes: Any) -> FrozenTrial:
    """A refined design as a trial of an Optuna study."""
    return optuna.trial.create_trial(
        state=TrialState.COMPLETE,
        values=observation.values,
        params=observation.params,
        distributions={name: known[name] for name in observation.params},
        constraints={CONSTRAINT: observation.violation},
        user_attrs=attributes,
    )


class Sampler:
    """Optuna's TPE sampler on a bounded history. What it suggests depends only on that history and the seed."""

    def __init__(self, problem: Problem, history: Sequence[Observation]) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._space, self._distributions = problem.space, distributions(problem)
        self._study = optuna.create_study(directions=["minimize"] * len(problem.objectives))
        self._study.add_trials(finished_trial(observation, self._distributions) for observation in history)

    def suggest(self, seed: int) -> tuple[Layout, Start | None]:
        """A layout, and a point in interstage pressure, bore, stroke, speed and clearance."""
        self._study.sampler = optuna.samplers.TPESampler(seed=seed, multivariate=False, constant_liar=False)
        trial = self._study.ask()

        def ask(name: str) -> Any:
            known = self._distributions[name]
            if isinstance(known, FloatDistribution):
                return trial.suggest_float(name, known.low, known.high, log=known.log)
            assert isinstance(known, CategoricalDistribution)
            return trial.suggest_categorical(name, known.choices)

        def each(name: str, count: int) -> list[Any]:
            return [ask(f"{name}_{number}") for number in range(1, count + 1)]

        stages = ask("stages")
        if sum(min(own.counts) for own in self._space.stages[:stages]) > self._space.throws:  # only with tandems
            layouts = [one for one in all_layouts(self._space) if len(one.counts) == stages]
            return layouts[seed % len(layouts)], None
        counts = each("cylinders", stages)
        while sum(counts) > self._space.throws:  # take cylinders from the last stage that has the most to spare
            spare = [count - min(own.counts) for count, own in zip(counts, self._space.stages, strict=False)]
            stage = max(range(stages), key=lambda i: (spare[i], i))
            counts[stage] = max(n for n in self._space.stages[stage].counts if n < counts[stage])
        asked = zip(each("action", stages), self._space.stages, strict=False)  # some are for a tandem alone
        actions = tuple(action if action in own.actions else own.actions[0] for action, own in asked)
        layout = Layout(tuple(counts), actions, ask("parallel_units"))
        lists = each("interstage_pressure", stages - 1), each("bore", stages), each("clearance", stages)
        return layout, Start(ask("stroke"), ask("speed") / 60, ask("rod_diameter"), *lists)
