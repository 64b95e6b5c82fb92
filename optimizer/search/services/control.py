"""Setting hardware with several services for one case: one speed, and each service's pockets, ends and recycle."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from objectives.costs import Economics
from objectives.machine.design import Machine
from objectives.services import JOINT_FLOW, WHOLE_POWER, balanced_in_each_case, unweighed
from objectives.throws import balanced
from optimizer.errors import InputError
from optimizer.search.control import control_speeds, set_in_each_case
from optimizer.search.nlp.capacity_control import (
    RECYCLE,
    loaded,
    pocket_variables,
    promise,
    regrouped,
    unloaded_patterns,
)
from optimizer.search.nlp.program import NonlinearProgram, Terms, Variable
from optimizer.search.nlp.scalarization import Scalarization
from optimizer.search.nlp.solver import Point, Solver
from optimizer.search.problem import ReliefRange, Requirements, require_flows, requirements_of
from optimizer.search.services.program import JointProgram
from optimizer.study.services import frame_friction
from optimizer.study.space import Domain
from optimizer.study.study import Study

_NOTABLE_RECYCLE = 1e-4
_MOST_CORNERS, _MOST_PATTERNS, _MOST_SOLVED = 64, 12, 3


class JointSetting(NamedTuple):
    """The best settings in one case."""

    solver: Solver
    point: Point

    @property
    def program(self) -> JointProgram:
        """The program that they solve."""
        assert isinstance(self.solver.program, JointProgram)
        return self.solver.program

    @property
    def machines(self) -> list[Machine]:
        """Each service's machine with these settings."""
        return [own[0] for own in self.program.by_service(self.program.snap(self.point.x))]

    def confirmed(self) -> "JointSetting":
        """The same, corrected on the exact path if it is feasible."""
        return self._replace(point=self.solver.confirm(self.point)) if self.point.feasible else self


@dataclasses.dataclass
class JointControl:
    """Finds settings in the case `number`. The sequences have an entry for each service."""

    requirements: Sequence[Requirements]
    terms: Sequence[Terms]
    economics: Economics
    friction: float
    number: int
    aim: Scalarization
    deactivate: bool
    evaluations: int = 0

    def _start(self, machines: Sequence[Machine], speeds: Domain) -> JointSetting:
        """The most promising corner or centre of the pockets' range, at the speed that suits it."""
        parts = []
        for requirements, terms, machine in zip(self.requirements, self.terms, balanced(machines), strict=True):
            variables = [Variable("speed", speeds, case=0), *pocket_variables(machine, 0)]
            if requirements.may_recycle_in(self.number) and terms.flow_tolerance is not None:
                variables.append(Variable("recycle", RECYCLE, case=0))
            parts.append(NonlinearProgram(requirements, [machine], variables, terms, [self.number]))
        program = JointProgram(parts, self.economics, self.friction)
        pockets = [index for index, variable in enumerate(program.variables) if variable.name == "pocket_open"]
        corners = itertools.islice(itertools.product((0.0, 1.0), repeat=len(pockets)), _MOST_CORNERS)
        openings = np.array([*corners, (0.5,) * len(pockets)])
        values = np.zeros((len(openings), len(program.variables)))
        values[:, 0], values[:, pockets] = speeds.low, openings
        solver = Solver(program, self.aim)
        starts = solver.assess(program.encode(program.match_flows(values)))
        self.evaluations += program.evaluations
        return JointSetting(solver, min(starts, key=promise))

    def _solve(self, start: JointSetting) -> JointSetting:
        solver, before = start.solver, start.program.evaluations
        point = solver.settle(solver.relaxed(start.point.x), math.inf, 60)
        self.evaluations += start.program.evaluations - before
        return JointSetting(solver, point)

    def best(self, machines: Sequence[Machine], speeds: Domain) -> JointSetting:
        """The best settings for loaded machines. Each service in turn deactivates ends where nothing else will do."""
        best = self._solve(self._start(machines, speeds))
        for service, machine in enumerate(machines if self.deactivate else ()):
            recycled = best.point.x[best.program.recycles[service]]
            if best.point.feasible and not (recycled > _NOTABLE_RECYCLE).any():
                continue
            chosen = [part.machines[0] for part in best.program.parts]
            starts = [
                self._start([*chosen[:service], pattern, *chosen[service + 1 :]], speeds)
                for pattern in itertools.islice(unloaded_patterns(machine), _MOST_PATTERNS)
            ]
            starts.sort(key=lambda start: promise(start.point))
            best = min([best, *map(self._solve, starts[:_MOST_SOLVED])], key=lambda setting: setting.point.rank)
        return best


def within(requirements: Sequence[Requirements], relief: Sequence[ReliefRange]) -> list[Requirements]:
    """Each service's requirements, with its relief settings held to its range if there are any."""
    return [service.within(held) for service, held in itertools.zip_longest(requirements, relief)]


def by_service(settings: Sequence[JointSetting]) -> list[tuple[Machine, ...]]:
    """From the settings of each case to each service's machine in each case."""
    each = zip(*(setting.machines for setting in settings), strict=True)
    return balanced_in_each_case([*map(regrouped, each)])


def controlled(study: Study) -> list[tuple[Machine, ...]]:
    """Each service's machine with the settings that the study's `control` asks for, in each case."""
    control, services = study.typed.control, study.services
    assert control is not None
    meets_flow, first = control.meet == "flow", services[0]
    with study.origin.locating():
        if not meets_flow and math.isinf(study.limits.most_power()):
            raise InputError(
                "control.meet", "is power, but the study has no power limit", "Add limits.power, or a driver's power"
            )
    for service in services if meets_flow else ():
        require_flows(service, "'control'")
    machines, speeds = [regrouped([loaded(unweighed(one.machines[0]))])[0] for one in services], control_speeds(first)
    requirements = [
        dataclasses.replace(requirements_of(one, machine.stage_count, meets_flow), flow_tolerance=0.0)
        for one, machine in zip(services, machines, strict=True)
    ]
    aim, terms = Scalarization((WHOLE_POWER if meets_flow else JOINT_FLOW,)), Terms(0.0 if meets_flow else None, ())

    def best(number: int, speeds: Domain, relief: Sequence[ReliefRange] = ()) -> JointSetting:
        shared = study.economics, frame_friction(study), number, aim, control.deactivate
        held = within(requirements, relief)
        setting = JointControl(held, [terms] * len(services), *shared).best(machines, speeds)
        if setting.point.feasible:
            return setting
        # The machine is given, so a stage that does no work is better than a miss.
        lenient = JointControl(held, [terms._replace(any_ratio=True)] * len(services), *shared).best(machines, speeds)
        return min(setting, lenient, key=lambda one: one.point.rank)

    return by_service(set_in_each_case(first, speeds, best))
