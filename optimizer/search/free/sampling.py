"""Designs as Optuna's parameters and trials."""

from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, TrialState

from optimizer.search.free.parameters import Observation, ranges_of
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
