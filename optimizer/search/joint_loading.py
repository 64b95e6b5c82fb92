"""Loading a machine with several services over the suction range of one of them."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from objectives.constants import Floats
from objectives.costs import Economics
from objectives.machine.design import Machine
from objectives.practice import NO_PRACTICE, Practice
from objectives.scores import Scorer
from objectives.services import JOINT_FLOW, WHOLE_POWER, JointScorer, unweighed
from optimizer.search.nlp.capacity_control import loaded, regrouped
from optimizer.search.nlp.program import Terms
from optimizer.search.nlp.scalarization import Scalarization
from optimizer.search.problem import ReliefRange, Requirements, range_requirements
from optimizer.search.services.control import JointControl, JointSetting, within
from optimizer.study.service_range import ranging_service, through_the_range
from optimizer.study.services import frame_friction
from optimizer.study.space import Domain
from optimizer.study.study import Study

_THRIFT = 0.05  # 1 % of flow is worth 20 % of power, so power only settles how the others are set


@dataclass(frozen=True)
class FlowOfOne(Scalarization):
    """The most flow of one service, with the least power that the others need."""

    service: int = 0

    def terms(self, scorer: Scorer, limit_rows: Floats) -> Floats:
        assert isinstance(scorer, JointScorer)
        flow = scorer.services[self.service].rated[0].ratings.totals["mass_flow"]
        worth: Floats = flow / np.abs(scorer.powers[0]) ** _THRIFT
        return -worth[:, None]


@dataclass(frozen=True, eq=False)
class JointLoading:
    """`requirements` are each service's at every pressure of the range, which is that of the service `ranging`."""

    requirements: tuple[Requirements, ...]
    ranging: int
    economics: Economics
    friction: float
    deactivate: bool

    def under(self, practice: Practice) -> "JointLoading":
        """The same within this practice."""
        return dataclasses.replace(self, requirements=tuple(own.under(practice) for own in self.requirements))

    def within(self, relief: Sequence[ReliefRange]) -> "JointLoading":
        """The same, with each service's relief settings held to its range if there are any."""
        return dataclasses.replace(self, requirements=tuple(within(self.requirements, relief)))

    @property
    def meets_every_flow(self) -> bool:
        """Whether the service that has the range meets its flow too, in place of giving the most."""
        return self.requirements[self.ranging].has_flow_in(0)

    def as_searched(self, duties: Sequence[Requirements]) -> "JointLoading":
        """At the few pressures that a search for each service's `duties` checks, with its reserve on the limits."""
        requirements = []
        for own, duty in zip(self.requirements, duties, strict=True):
            every, first = duty.with_range, duty.duty_count
            cases, tables, limits = every.cases[first:], every.tables[first:], every.limits_in(first)
            requirements.append(dataclasses.replace(own, cases=cases, tables=tables, limits=limits))
        return dataclasses.replace(self, requirements=tuple(requirements))

    def _controls(self, number: int) -> Iterator[JointControl]:
        """What to ask for, from the most to the least: the flows, only the limits, and no work of a stage."""
        shared, free = (self.economics, self.friction, number), Terms(None, ())
        if self._has_flows:
            terms = [Terms(0.0, ()) if service.has_flow_in(number) else free for service in self.requirements]
            most_of_one = FlowOfOne((JOINT_FLOW,), service=self.ranging)
            aim = Scalarization((WHOLE_POWER,)) if self.meets_every_flow else most_of_one
            yield JointControl(self.requirements, terms, *shared, aim, self.deactivate)
        for own in (free,) if self.requirements[0].practice.applies else (free, free._replace(any_ratio=True)):
            terms = [own] * len(self.requirements)
            yield JointControl(self.requirements, terms, *shared, Scalarization((JOINT_FLOW,)), self.deactivate)

    @property
    def _has_flows(self) -> bool:
        return any(service.has_flow_in(0) for service in self.requirements)

    def setting(self, number: int, machines: Sequence[Machine], speeds: Domain) -> JointSetting:
        """The settings of all services at one pressure, on the tables, or else the nearest miss."""
        machines, misses = [regrouped([loaded(unweighed(one))])[0] for one in machines], []
        for control in self._controls(number):
            if (found := control.best(machines, speeds)).point.feasible:
                return found
            misses.append(found)
        return min(misses[self._has_flows :], key=lambda one: one.point.rank)

    def best_setting(self, number: int, machines: Sequence[Machine], speeds: Domain) -> JointSetting:
        """As `setting`, but outside practice where it cannot be within."""
        found = self.setting(number, machines, speeds)
        is_final = found.point.feasible or not self.requirements[0].practice.applies
        return found if is_final else self.under(NO_PRACTICE).setting(number, machines, speeds)


def joint_loading(study: Study, stages: Sequence[int], deactivate: bool) -> JointLoading | None:
    """For machines of up to `stages` stages in each service, if one of them has a suction range."""
    if (ranging := ranging_service(study.typed)) is None:
        return None
    pressures = tuple(case.duty.suction_pressure for case in study.range_cases)
    requirements = tuple(
        dataclasses.replace(
            range_requirements(service, through_the_range(service, study.range_cases), count), range_pressures=pressures
        )
        for service, count in zip(study.services, stages, strict=True)
    )
    return JointLoading(requirements, ranging, study.economics, frame_friction(study), deactivate)
