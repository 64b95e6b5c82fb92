"""The peers. Each calls its `Encoding` until the time is up, and starts again if it converges before that."""

import itertools

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import RankAndCrowding
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution


def _options(encoding, name):
    return [(i + 0.5) / encoding.choices[name] for i in range(encoding.choices[name])]


def _optuna(sampler, categorical=True):
    def run(encoding, seed):
        def objective(trial):
            point = [
                trial.suggest_categorical(name, _options(encoding, name))
                if categorical and name in encoding.choices
                else trial.suggest_float(name, 0, 1)
                for name in encoding.names
            ]
            return encoding(np.array([point]))[0].tolist()

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        directions = ["minimize"] * len(encoding.problem.objectives)
        optuna.create_study(sampler=sampler(seed=seed), directions=directions).optimize(objective)

    return run


def evolve(function, bounds, seed, **options):
    """scipy's differential evolution, a generation to a batch."""
    settings = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "atol": 1e-7, "maxiter": 10**6}
    return differential_evolution(lambda points: function(points.T), bounds, rng=seed, **settings | options)


def _scipy(encoding, seed):
    for restart in itertools.count():
        evolve(lambda points: encoding(points)[:, 0], [(0, 1)] * len(encoding.names), [seed, restart])


def _pymoo(encoding, seed):
    class Batched(Problem):
        def _evaluate(self, points, out, *_, **__):
            out["F"] = encoding(np.array([[point[name] for name in encoding.names] for point in points]))

    variables = {
        name: Choice(options=_options(encoding, name)) if name in encoding.choices else Real(bounds=(0, 1))
        for name in encoding.names
    }
    count = len(encoding.problem.objectives)
    survival = {"survival": RankAndCrowding()} if count > 1 else {}
    minimize(Batched(vars=variables, n_obj=count), MixedVariableGA(50, **survival), NoTermination(), seed=seed)


ONE_OBJECTIVE = {
    "Optuna TPE": _optuna(optuna.samplers.TPESampler),
    "Optuna NSGA-II": _optuna(optuna.samplers.NSGAIISampler),
    "Optuna CMA-ES": _optuna(optuna.samplers.CmaEsSampler, categorical=False),
    "scipy DE": _scipy,
    "pymoo GA": _pymoo,
}
SEVERAL_OBJECTIVES = {name: ONE_OBJECTIVE[name] for name in ("Optuna TPE", "Optuna NSGA-II")} | {
    "pymoo NSGA-II": _pymoo
}
