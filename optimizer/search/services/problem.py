"""The search for a machine with several services, and what its trials come to."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from objectives.costs import Economics
from objectives.machine.design import Machine
from objectives.machine.records import Status
from objectives.practice import NO_PRACTICE, Judged, Practice
from objectives.services import JointScorer, balanced_in_each_case, unweighed, without_shared_parts
from optimizer.errors import InputError
from optimizer.results.sources import Points
from optimizer.results.stored import StoredFigures
from optimizer.search.free.refine import terms_of
from optimizer.search.joint_loading import JointLoading, joint_loading
from optimizer.search.layouts import Layout
from optimizer.search.nlp.capacity_control import regrouped
from optimizer.search.nlp.program import NonlinearProgram
from optimizer.search.outcome import Outcome, Verdict, cases_to_judge, judged, protection_of, without_design
from optimizer.search.posing import check_searchable, problem_of, under_practice
from optimizer.search.problem import Problem
from optimizer.search.services.program import JointProgram
from optimizer.study.services import frame_friction
from optimizer.study.study import Study


@dataclass(frozen=True, eq=False)
class JointProblem(Problem):
    """`services` are priced without the frame and the driver. The other fields are the first's, with all prices."""

    services: tuple[Problem, ...] = ()
    friction: float = 0.0
    loading: JointLoading | None = None
    """Over the suction range, if a service has one."""

    @functools.cached_property
    def searched_loading(self) -> JointLoading | None:
        """At the few pressures of the range that a search checks."""
        return self.loading and self.loading.as_searched([own.requirements for own in self.services])

    @property
    def economics(self) -> Economics:
        """The prices of the whole machine."""
        return self.requirements.economics

    @property
    def throws(self) -> int:
        """The most that all services together may take."""
        return self.space.throws

    def with_practice(self, practice: Practice) -> Self:
        """Idle throws are the whole frame's."""
        own = dataclasses.replace(practice, idle_throws=math.inf)
        services, loading = (
            tuple(one.with_practice(own) for one in self.services),
            self.loading and self.loading.under(own),
        )
        return dataclasses.replace(super().with_practice(practice), services=services, loading=loading)


def fewest_throws(problem: Study | Problem) -> int:
    """The fewest throws that one service can do with."""
    return problem.space.fewest_throws(min(problem.space.stage_counts))


def _most_throws(study: Study) -> int:
    """The default must not rule out what the study asks for."""
    spaces = [service.space for service in study.services]
    if study.typed.search.throws or spaces[0].frame:
        return spaces[0].throws
    return max(sum(map(fewest_throws, study.services)), *(space.throws for space in spaces))


def check_joint_search(study: Study) -> None:
    """Refuse a study with services that `optimize` cannot search."""
    with study.origin.locating():
        if len(study.objectives) > 1:
            raise InputError("objectives", "lists several, which cannot go with services", "Keep one")
        if study.typed.limits.confidence:
            fix = "Remove it, and check the winner with 'recipopt sensitivity'"
            raise InputError("limits.confidence", "cannot go with services", fix)
        for service in study.services:
            check_searchable(service)
        if (least := sum(map(fewest_throws, study.services))) > _most_throws(study):
            raise InputError("search.throws", f"is fewer than the {least} that the services need", "Allow more")


def joint_problem_of(study: Study, seed: int) -> JointProblem:
    """The search that a study with services asks for."""
    check_joint_search(study)
    problems = [under_practice(problem_of(service, seed), NO_PRACTICE) for service in study.services]
    prices, first = without_shared_parts(study.economics), problems[0]
    loading = joint_loading(study, [max(one.space.stage_counts) for one in problems], first.space.deactivate)
    ranges = loading.requirements if loading else [None] * len(problems)
    services = tuple(
        dataclasses.replace(
            one, requirements=dataclasses.replace(one.requirements, economics=prices, suction_range=own), bare=None
        )
        for one, own in zip(problems, ranges, strict=True)
    )
    space, friction = dataclasses.replace(first.space, throws=_most_throws(study)), frame_friction(study)
    whole = JointProblem(first.requirements, first.objectives, space, first.catalog, seed, services, friction, loading)
    return under_practice(whole, study.practice)


def layout_text(layouts: Sequence[Layout]) -> str:
    """Such as `2-1 | 1`: each service's cylinders by stage."""
    each = " | ".join(str(layout._replace(units=1)) for layout in layouts)
    return f"{layouts[0].units} x ({each})" if layouts[0].units > 1 else each


def outcomes_by_service(outcome: Outcome, services: int) -> list[Outcome]:
    """Each service's part of an outcome, which holds the first's machine in each case, then the second's, and so on."""
    cases, found = len(outcome.machines) // services, []
    for own in (slice(service * cases, (service + 1) * cases) for service in range(services)):
        machines = outcome.machines[own]
        stages, layout = (machines[0].stage_count, str(Layout.of(machines[0]))) if machines else (0, "")
        found.append(
            dataclasses.replace(outcome, stages=stages, layout=layout, machines=machines, figures=outcome.figures[own])
        )
    return found


def whole_figures(scorer: JointScorer) -> list[StoredFigures]:
    """What a dataset keeps of the whole machine in each case. They follow the services' own in an outcome."""
    units, found = scorer.machine.units, []
    for case, (one, power, friction) in enumerate(zip(scorer.rated, scorer.powers, scorer.frictions, strict=True)):
        frames = one.batch.frames
        figures = {
            "stroke": frames["stroke"],
            "rod_diameter": frames["rod_diameter"],
            "speed": 60 * frames["speed"],
            "mass_flow": units * sum(own.rated[case].ratings.totals["mass_flow"] for own in scorer.services),
            "brake_power": units * power,
            "frame_friction": units * friction,
            "power_margin": 1 - power / one.allowed["power"][:, 0],
        }
        found.append(StoredFigures({name: float(values[0]) for name, values in figures.items()}, {}, {}))
    return found


def assess(
    problem: JointProblem, machines: Sequence[Sequence[Machine]], exact: bool, solved_by: Sequence[JointProgram]
) -> Outcome:
    """Rate each service's finished machine in every case, and judge them together. Those of a range may follow."""
    machines, duties = balanced_in_each_case(machines), problem.requirements.duty_count
    parts = [
        NonlinearProgram(own.requirements.with_range, by_case, (), terms_of(own, by_case[0].stage_count))
        for own, by_case in zip(problem.services, machines, strict=True)
    ]
    for service, part in enumerate(parts if exact else ()):
        part.exact_raters = [rater for one in solved_by for rater in one.parts[service].exact_raters]
    program, nothing = JointProgram(parts, problem.economics, problem.friction), np.zeros((1, 0))
    scorer, stages = program.rate(nothing, exact), sum(own[0].stage_count for own in machines)
    layout, rated = layout_text([Layout.of(own[0]) for own in machines]), [r for s in scorer.services for r in s.rated]
    if status := max(int(one.ratings.totals["status"][0]) for one in rated):
        return without_design(stages, layout, Status(status))
    protections = [*map(protection_of, parts, scorer.services)]
    scorer = scorer.with_blow_downs([protection.blow_down for protection in protections])
    rows = program.power_rows(scorer)
    for part, own in zip(parts, scorer.services, strict=True):
        rows += [part.limit_rows(own), *part.duty_rows(own, nothing)]
    violation = max(-float(np.column_stack(rows).min(initial=0.0)), *(one.violation for one in protections))
    is_idle = any(  # nobody would buy such a stage, and with no setting to move, no solver keeps it out
        one.ratings.demands["pressure_ratio"].min()
        < part.requirements.least_ratio(case, part.machines[0].stage_count) * (1 - 1e-4)
        for part, own in zip(parts, scorer.services, strict=True)
        for case, one in enumerate(own.rated[:duties])
    )
    if is_idle and not violation > 0:
        return without_design(stages, layout, Status.SOLVED)
    if len(machines[0]) > duties:  # the range's settings are found afresh for the designs that are reported
        machines = balanced_in_each_case([regrouped([*map(unweighed, own[:duties])]) for own in machines])
    points = (Points(one, scorer.machine.units) for own in scorer.services for one in own.rated[:duties])
    stored = (*map(StoredFigures.of, points), *whole_figures(scorer)[:duties])
    verdict: Verdict = "infeasible" if violation > 0 else "feasible"
    flat, scores = tuple(machine for own in machines for machine in own), scorer.scores(problem.objectives)
    outcome = Outcome(verdict, stages, layout, 0, flat, scores, violation + 0.0, exact, stored)
    each = (with_whole_power(cases_to_judge(*pair), scorer) for pair in zip(parts, scorer.services, strict=True))
    return judged(outcome, problem.practice, [one for own in each for one in own], scorer.frame, scorer.throws_in_use)


def with_whole_power(cases: list[Judged], scorer: JointScorer) -> list[Judged]:
    """One service's cases, asking the driver for the power of all."""
    found = [case._replace(demands=case.demands.copy()) for case in cases]
    for case, power in zip(found, scorer.powers, strict=False):
        case.demands["power"] = power[0]
    return found
