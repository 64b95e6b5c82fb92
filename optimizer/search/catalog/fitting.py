"""Finding the settings of one stock machine at every operating point."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.limits import AROUND_CRANK, FIELDS, Easing, margins
from objectives.machine.design import Machine
from objectives.machine.records import Status
from objectives.practice import Role
from objectives.scores import QUANTITIES, ServiceScorer
from objectives.services import bare_hardware, scorer_of
from optimizer.results.scoring.definitions import Scoring
from optimizer.results.scoring.functions import Function
from optimizer.results.scoring.scored import Scored
from optimizer.results.scoring.variables import HARDWARE
from optimizer.search.assessment import assess
from optimizer.search.catalog.partial_scores import PartialScores, with_cheapest_motor
from optimizer.search.layouts import Layout
from optimizer.search.nlp.capacity_control import CapacityControl, Setting, machines_of, range_speeds
from optimizer.search.nlp.relief_control import all_hold, share_relief
from optimizer.search.nlp.scalarization import BRAKE_POWER, Scalarization
from optimizer.search.nlp.sqp import CLEAR_VIOLATION
from optimizer.search.outcome import Outcome, without_design
from optimizer.search.problem import Problem
from optimizer.search.requirements import ReliefRange, Requirements, within_relief
from optimizer.study.space import Domain

_THROW_LIMITS = [FIELDS.index(name) for name in ("rod_compression", "rod_tension", *AROUND_CRANK[:4])]
_CLEAR_OVERLOAD = 0.01


class ClearMiss(NamedTuple):
    """A machine that no settings can bring within its limits, and whose rating was left unfinished."""

    points_left: int  # the duties after the one at which it failed
    violation: float
    overloaded: frozenset[int]  # the stages whose throws carry too much, or do not reverse

    @classmethod
    def of(cls, setting: Setting, points_left: int) -> "ClearMiss":
        """Describe the miss at which a solver has given up."""
        program, point = setting.program, setting.point
        (rated,) = program.rate(program.decode(point.x[None])).services[0].rated
        by_limit = margins(rated.ratings.demands, program.parts[0].limits[0].held(rated))[0]
        is_overloaded = (by_limit[:, _THROW_LIMITS] < -_CLEAR_OVERLOAD).any(axis=1)
        stages = rated.batch.cylinders["stage"][0, is_overloaded]
        return cls(points_left, max(point.soft, point.hard), frozenset(stages.tolist()))


class LeastScores(NamedTuple):
    """A machine's scores once each of its cases is set. What is left of its fit can only raise them."""

    scores: dict[str, float]
    is_fully_set: bool  # whether no setting can still move, so that only the quick checks are left


Step = PartialScores | LeastScores | ClearMiss | Outcome
"""How far the fit of a machine has come. It ends with one of the last two."""


def _unrated(machines: Sequence[Machine]) -> Outcome:
    """The outcome of a machine whose fit has given no design."""
    layout = Layout.of([[machine] for machine in machines])
    return without_design(layout.stages, str(layout), Status.SOLVED)


def hardware(outcome: Outcome) -> list[Machine]:
    """Return each service's machine without its settings: fully loaded, at its top speed."""
    frame = dataclasses.replace(outcome.frame.frame, speed=outcome.frame.speed_range[1])
    return [dataclasses.replace(machine, frame=frame) for machine in bare_hardware(outcome.in_design_case)]


def _is_best_at_least_power(scoring: Scoring, objective: str) -> bool:
    """On fixed hardware, only power moves a built-in cost, and nothing moves a formula of the hardware alone."""
    if scoring.is_built_in(objective):
        return QUANTITIES.get(objective) == "money"
    return not isinstance(scoring.definitions.get(objective), Function) and scoring.reads(objective) <= HARDWARE


class _Fit:
    """Finds one machine's best settings for the first objective, within one range of speeds."""

    def __init__(self, evaluator: "StockEvaluator", machines: Sequence[Machine], speeds: Domain, exact: bool) -> None:
        self._evaluator, self._problem = evaluator, evaluator.problem
        self._machines, self._speeds, self._exact = machines, speeds, exact
        self._tolerances = self._problem.tolerances(machines)
        first = self._problem.objectives[0]
        is_power = _is_best_at_least_power(self._problem.scoring, first)
        self._objective = Scalarization((BRAKE_POWER if is_power else first,))
        self._design_speed = math.nan

    def _set_point(self, services: Sequence[Requirements], number: int, may_give_up: bool = False) -> Setting:
        control = CapacityControl(services, number, self._problem.space.deactivate, may_give_up=may_give_up)
        if services[0].role(number) is Role.RANGE:
            speeds = range_speeds(services, self._speeds, self._design_speed)
        else:
            control.deactivate &= any(service.may_recycle for service in services)
            control.objective, control.tolerances = self._objective, self._tolerances
            speeds = services[0].speeds_at(number, self._speeds, self._machines[0]) or self._speeds
        setting = control.best(self._machines, speeds)
        self._evaluator.evaluations += control.evaluations
        return setting

    def _has_an_idle_stage(self, outcome: Outcome) -> bool:
        """Whether a stage hardly compresses. With no setting to move, no constraint of the solver rules that out."""
        for service, by_case in zip(self._problem.requirements, outcome.figures.services, strict=True):
            for number, figures in enumerate(by_case):
                ratios = np.divide(figures.stages["discharge_pressure"], figures.stages["suction_pressure"])
                if not ratios.min() > service.least_ratio(number, len(ratios)) * (1 - 1e-4):
                    return True
        return False

    def _scores_of(self, duties: Sequence[Setting], is_fully_set: bool) -> LeastScores:
        """Score the machine with its cases set as they are. Sharing the relief valves, or a range, can only add."""
        first = self._problem.requirements[0]
        by_service = zip(duties[0].machines, zip(*(setting.rated() for setting in duties), strict=True), strict=True)
        economics = first.economics if is_fully_set else with_cheapest_motor(first.economics, self._speeds.high)
        scorers = [ServiceScorer(machine, economics, rated) for machine, rated in by_service]
        return LeastScores(Scored(first.scoring, scorer_of(scorers, first.shared_friction)).scores(), is_fully_set)

    def _progress(self, settings: Sequence[Setting]) -> Iterator[PartialScores | LeastScores]:
        """Yield what these feasible settings of the first points show of the machine's scores, if anything new."""
        first, *others = self._problem.requirements
        if len(settings) == first.duty_count:
            yield self._scores_of(settings, is_fully_set=len(first.with_range.points) == 1)
        elif len(settings) < first.duty_count and not others and first.design_case.hours:
            rated = [setting.rated()[0] for setting in settings]
            yield PartialScores.of(first, settings[0].machines[0], rated, (self._speeds.low, self._speeds.high))

    def _shared(self, services: Sequence[Requirements], settings: Sequence[Setting]) -> list[Setting]:
        """Correct the settings to the exact path if that is asked for, and have the points share the relief valves."""

        def set_again(number: int, relief: Sequence[ReliefRange]) -> Setting:
            return self._set_point(within_relief(services, relief), number)

        settings = [setting.corrected_to_exact() if self._exact else setting for setting in settings]
        are_feasible = all(setting.point.feasible for setting in settings)
        return share_relief(settings, set_again, self._exact) if are_feasible else settings

    def _assessed(self, services: Sequence[Requirements], settings: Sequence[Setting]) -> Outcome:
        programs = [setting.program for setting in settings]
        outcome = assess(services, machines_of(settings), self._tolerances, self._exact, programs)
        return _unrated(self._machines) if outcome.acceptable and self._has_an_idle_stage(outcome) else outcome

    def _at_points(self, services: Sequence[Requirements], quickly: bool, is_final: bool) -> Iterator[Step]:
        """Set the machine at all the points of `services`. On the tables, it is given up at the first case it fails.

        If `is_final` is false, more points follow. A machine that holds at these then gets no outcome yet.
        """
        settings, duties = list[Setting](), services[0].duty_count
        for number in range(len(services[0].points)):
            if settings and number <= duties and not (settings[-1].point.feasible or self._exact):
                requirements = self._problem.requirements
                yield _unrated(self._machines) if number < duties else self._assessed(requirements, settings)
                return
            if number == duties:
                self._design_speed = settings[0].machines[0].frame.speed
            settings.append(self._set_point(services, number, may_give_up=quickly))
            point = settings[-1].point
            if quickly and CLEAR_VIOLATION < max(point.soft, point.hard) < math.inf:
                yield ClearMiss.of(settings[-1], max(duties - 1 - number, 0))
                return
            if quickly and point.feasible:
                yield from self._progress(settings)
        settings = self._shared(services, settings)
        if is_final or not all_hold(settings):
            yield self._assessed(services, settings)

    def steps(self, quickly: bool) -> Iterator[Step]:
        """Set the machine at a few pressures of any suction range and, if it holds at those, at all of them.

        The last step is the outcome. `quickly` adds the scores so far, and may end in a clear miss instead.
        """
        few = [service.with_range for service in self._problem.requirements]
        whole = [service.with_whole_range for service in self._problem.requirements]
        if len(few[0].points) == len(whole[0].points):
            yield from self._at_points(few, quickly, is_final=True)
            return
        for step in () if self._exact else self._at_points(few, quickly, is_final=False):
            yield step
            if isinstance(step, ClearMiss | Outcome):
                return
        yield from self._at_points(whole, quickly=False, is_final=True)


class StockEvaluator:
    """Finds the settings of stock machines at every operating point, for the first objective.

    Its methods take each service's cylinders on the frame, fully loaded.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.evaluations = 0
        """The ratings made so far."""

    def speed_choices(self, machines: Sequence[Machine], speeds: Domain | None = None) -> list[Domain]:
        """The ranges of speed to try one by one: each speed of a motor that has only one, or else all together.

        `speeds` are those that it may run at. By default, they are all that the study and the frame allow.
        """
        first = self.problem.requirements[0]
        speeds = speeds or self.problem.space.speed.within(*machines[0].speed_range)
        assert speeds is not None
        if not (self.problem.space.one_speed and len(first.points) > 1):
            return [speeds]
        return [Domain.listing([speed]) for speed in (first.speeds_at(0, speeds, machines[0]) or speeds).values()]

    def steps(self, machines: Sequence[Machine], speeds: Domain) -> Iterator[Step]:
        """Fit a machine on the tables within one of its `speed_choices`, only as far as the steps are asked for."""
        return _Fit(self, machines, speeds, exact=False).steps(quickly=True)

    def best_of(self, machines: Sequence[Machine], ends: Iterable[Step]) -> Outcome:
        """Return a machine's best outcome, from the last step of its fit at each of its `speed_choices`."""
        outcomes = (end if isinstance(end, Outcome) else _unrated(machines) for end in ends)
        objective = self.problem.objectives[0]
        return min(outcomes, key=lambda outcome: (outcome.miss, outcome.scores.get(objective, math.inf)))

    def fit(self, machines: Sequence[Machine], speeds: Domain | None = None, exact: bool = False) -> Outcome:
        """A machine at its best settings. `exact` corrects them on the equation of state."""
        fits = (_Fit(self, machines, choice, exact) for choice in self.speed_choices(machines, speeds))
        return self.best_of(machines, (end for fit in fits for end in fit.steps(quickly=False)))


@dataclass(frozen=True)
class FitExactly:
    """The task of setting one machine on the exact path. `machines` has each service's part of it."""

    machines: Sequence[Machine]

    def run(self, problem: Problem) -> Outcome:
        """Return the machine at its best settings at every operating point."""
        return StockEvaluator(problem).fit(self.machines, exact=True)


def loosened(problem: Problem, share: float, flow_share: float) -> Problem:
    """Return `problem` with each limit and constraint eased by a `share`, and the flow tolerance by `flow_share`."""
    eased = problem.with_limits_eased([Easing(field, share) for field in FIELDS]).with_scoring(
        problem.scoring.eased(share)
    )
    return eased.changed(
        lambda service: service.requiring(flow_tolerance=service.requirements.flow_tolerance + flow_share)
    )
