"""One trial of a free design with several services: each is refined alone, and then all on one frame."""

import dataclasses
import functools
import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from objectives.constants import Floats
from objectives.machine.design import Machine
from objectives.machine.records import DEACTIVATED
from objectives.services import WHOLE_POWER, balanced_in_each_case
from optimizer.search.free import starts
from optimizer.search.free.refine import Refiner, terms_of, with_pockets_cut
from optimizer.search.layouts import Layout, all_layouts
from optimizer.search.nlp.capacity_control import loaded, match_relief, regrouped
from optimizer.search.nlp.program import NonlinearProgram
from optimizer.search.nlp.scalarization import Scalarization
from optimizer.search.nlp.solver import Point, Solver
from optimizer.search.outcome import Outcome, Result
from optimizer.search.problem import Problem
from optimizer.search.services.control import JointControl
from optimizer.search.services.problem import JointProblem, assess, layout_text
from optimizer.search.services.program import JointProgram
from optimizer.study.space import Domain

Layouts = tuple[Layout, ...]
"""One for each service."""
Machines = Sequence[Sequence[Machine]]
"""Each service's machine in each case."""

_MOST_OF_ONE = 2000  # layouts of one service
_SPARE_VALVE = 1e-3  # in the logarithm of the area
_NODES = 150  # of branch and bound, in one trial
_TABLE_ERROR = 3e-3
_THRIFTY_RATIO = 1.8  # it only sets the order of the layouts


def _throws(layouts: Layouts) -> int:
    return sum(sum(one.counts) - len(one.tandems) for one in layouts)


def _own_layouts(problem: Problem) -> Iterator[Layout]:
    """One service's. Those with a tandem may take any number of throws, since the others fill the frame."""
    duty, space = problem.requirements.design_case.duty, problem.space
    likeliest = math.log(duty.discharge_pressure / duty.suction_pressure, _THRIFTY_RATIO)
    yield from all_layouts(dataclasses.replace(space, tandems=False), likeliest)
    for throws in range(1, space.throws if space.tandems else 0):
        narrowed = all_layouts(dataclasses.replace(space, throws=throws), likeliest)
        yield from (one for one in narrowed if one.tandems and _throws((one,)) == throws)


def joint_layouts(problem: JointProblem) -> Iterator[Layouts]:
    """Every way to share the throws. Those in which each service has one of its likeliest layouts come first."""
    choices = [list(enumerate(itertools.islice(_own_layouts(own), _MOST_OF_ONE))) for own in problem.services]
    partial: list[tuple[int, Layouts]] = [(0, ())]
    for listed in choices:
        extended = (
            (max(rank, place), (*chosen, layout))
            for rank, chosen in partial
            for place, layout in listed
            if _throws((*chosen, layout)) <= problem.throws
            if not chosen or layout.units == chosen[0].units
        )
        partial = sorted(extended, key=lambda entry: entry[0])[: _MOST_OF_ONE // 2]
    for _, layouts in partial:
        is_full = _throws(layouts) == problem.throws or not (_throws(layouts) % 2 or problem.space.frame)
        if is_full or not any(one.tandems for one in layouts):
            yield layouts


class _ServiceRefiner(Refiner):
    """One service's refiner, which hands over its programs."""

    def program_for(self, machines: Sequence[Machine], free_valves: bool) -> NonlinearProgram:
        return self._solver_for(machines, free_valves).program

    def machines_at(self, point: Point) -> tuple[Machine, ...]:
        return self._solver.program.machines_at(self._solver.program.decode(point.x))


def _refiner(problem: Problem, layout: Layout, round_: int) -> _ServiceRefiner:
    """It deactivates no ends: that depends on the speeds, which the services settle together."""
    plain = dataclasses.replace(problem, space=dataclasses.replace(problem.space, deactivate=False))
    random = np.random.default_rng([problem.seed, round_, zlib.crc32(str(layout).encode())])
    return _ServiceRefiner(plain, layout, Scalarization(problem.objectives[:1]), random)


@functools.lru_cache(maxsize=512)
def _alone(problem: Problem, layout: Layout, round_: int) -> tuple[Machine, ...] | Outcome:
    """A service's best machine of a layout if it had the frame to itself, or why it has none."""
    refiner = _refiner(problem, layout, round_)
    point = refiner.relax(None, anywhere=round_ > 0)
    if point and not point.feasible and (tailed := refiner.with_tail_rods(refiner.outcome(point, False))):
        other = _refiner(problem, tailed, round_)
        if (found := other.relax(None)) and found.feasible:
            return other.machines_at(found)
    return refiner.outcome(None, False) if point is None else refiner.machines_at(point)


def _on_frame(machines: Sequence[Machine], lead: Sequence[Machine]) -> list[Machine]:
    """A service's machine on the frame and at the speeds of `lead`, with bores that sweep no less in any case."""
    pairs = list(zip(machines, lead, strict=True))
    scale = max(math.sqrt(own.frame.stroke * own.frame.speed / (to.frame.stroke * to.frame.speed)) for own, to in pairs)
    return [
        dataclasses.replace(
            own, frame=to.frame, cylinders=tuple(dataclasses.replace(c, bore=scale * c.bore) for c in own.cylinders)
        )
        for own, to in pairs
    ]


def _values(program: NonlinearProgram, machines: Sequence[Machine]) -> Floats:
    """The variables of one service's program for these machines, with the valves that the real law gives."""
    values = []
    for name, domain, entries, case in program.variables:
        machine = machines[case or 0]
        if name in ("stroke", "speed", "rod_diameter"):
            values.append(getattr(machine.frame, name))
        elif name in ("bore", "clearance", "pocket_open"):
            values.append(getattr(machine.cylinders[entries[0]], {"clearance": "head_clearance"}.get(name, name)))
        else:
            values.append(domain.low)
    found: Floats = np.clip([values], program.decode(program.lower), program.decode(program.upper))
    pressures = program.rate(found).rated[0].ratings.stages["discharge_pressure"][0]
    for index, variable in enumerate(program.variables):
        if variable.name == "pressure":
            found[0, index] = variable.domain.nearest(float(np.nan_to_num(pressures[variable.entries[0]])))
    return program.decode(starts.with_valves(program, match_relief(program, found)))


class JointRefiner:
    """Refines designs of one layout for each service."""

    def __init__(self, problem: JointProblem, layouts: Layouts, round_: int) -> None:
        self._problem, self._aim = problem, Scalarization(problem.objectives[:1])
        self._refiners = [_refiner(*pair, round_) for pair in zip(problem.services, layouts, strict=True)]
        self._programs: list[JointProgram] = []
        self._setting_evaluations = 0

    @property
    def evaluations(self) -> int:
        """The ratings made so far of all services together."""
        return self._setting_evaluations + sum(program.evaluations for program in self._programs)

    def _from(self, machines: Machines, free_valves: bool = True) -> tuple[Solver, JointProgram, Point]:
        """The local optimum near these machines, with stepped variables left free."""
        parts = [one.program_for(own, free_valves) for one, own in zip(self._refiners, machines, strict=True)]
        self._programs.append(program := JointProgram(parts, self._problem.economics, self._problem.friction))
        values = program.joined([_values(*pair) for pair in zip(parts, machines, strict=True)])
        if any(program.recycles):
            values = program.match_flows(values)
        solver = Solver(program, self._aim)
        return solver, program, solver.relaxed(program.encode(values)[0])

    @staticmethod
    def _spares_valves(program: JointProgram, point: Point) -> bool:
        """Whether some valves are smaller than the law gives. That can ease a limit such as reversal, falsely."""
        own = ((part, point.x[columns]) for part, columns in zip(program.parts, program.columns, strict=True))
        return any((starts.with_valves(part, part.decode(x[None]))[0] - x > _SPARE_VALVE).any() for part, x in own)

    def _with_ends_deactivated(self, machines: Machines) -> Machines:
        problem, settings = self._problem, list[Sequence[Machine]]()
        requirements, space = [own.requirements for own in problem.services], problem.space
        terms = [terms_of(own, by_case[0].stage_count) for own, by_case in zip(problem.services, machines, strict=True)]
        duties, has_engine = requirements[0].duty_count, requirements[0].limits.driver.kind == "engine"
        for number, case in enumerate(zip(*machines, strict=True)):
            is_fixed = space.one_speed or (number >= duties and not has_engine)
            speeds = Domain.listing([case[0].frame.speed]) if is_fixed else Domain(space.speed.low, space.speed.high)
            if number >= duties:
                assert problem.searched_loading is not None
                settings.append(problem.searched_loading.setting(number - duties, case, speeds).machines)
            elif requirements[0].may_recycle:
                shared = problem.economics, problem.friction, number, Scalarization((WHOLE_POWER,))
                control = JointControl(requirements, terms, *shared, deactivate=True)
                settings.append(control.best([*map(loaded, case)], speeds).machines)
                self._setting_evaluations += control.evaluations
            else:
                settings.append(case)
        return balanced_in_each_case([*map(regrouped, zip(*settings, strict=True))])

    def refine(self, alone: Machines, cutoff: float) -> tuple[Solver, JointProgram, Point]:
        """The best design with allowed values, starting from each service's own frame in turn."""
        tried = (self._from([_on_frame(own, lead) for own in alone]) for lead in alone)
        solver, program, root = min(tried, key=lambda found: found[2].rank)
        if not math.isfinite(root.hard):
            return solver, program, root
        if self._problem.space.deactivate and (self._problem.requirements.may_recycle or self._problem.loading):
            unloaded = self._with_ends_deactivated(program.by_service(program.decode(root.x)))
            if any(c.head_end == DEACTIVATED for own in unloaded for machine in own for c in machine.cylinders):
                solver, program, root = min((solver, program, root), self._from(unloaded), key=lambda one: one[2].rank)
        point = solver.settle(root, cutoff, _NODES)
        if self._spares_valves(program, point):
            solver, program, root = self._from(program.by_service(program.decode(root.x)), free_valves=False)
            point = solver.settle(root, cutoff, _NODES)
        return solver, program, point


@dataclass(frozen=True)
class JointTrial:
    """Refine one layout. `rival` is the best value so far, and `miss` the least violation."""

    layouts: Layouts
    round_: int
    rival: float
    miss: float

    def run(self, problem: JointProblem) -> Result:
        """Only a design that could matter is corrected and rated on the exact path."""
        alone = []
        for own, layout in zip(problem.services, self.layouts, strict=True):
            if isinstance(found := _alone(own, layout, self.round_), Outcome):
                stages = sum(len(one.counts) for one in self.layouts)
                return Result((dataclasses.replace(found, stages=stages, layout=layout_text(self.layouts)),))
            alone.append(found)
        refiner = JointRefiner(problem, self.layouts, self.round_)
        solver, program, point = refiner.refine(alone, self.rival)

        def outcome_at(point: Point, exact: bool) -> Outcome:
            machines = [with_pockets_cut(own) for own in program.by_service(program.snap(point.x))]
            return assess(problem, machines, exact, [program])

        outcome = outcome_at(point, False)
        if point.feasible and outcome.machines:
            if outcome.scores[problem.objectives[0]] < self.rival * (1 + _TABLE_ERROR):
                outcome = outcome_at(solver.confirm(point), True)
        elif self.rival == math.inf and outcome.miss < self.miss:
            outcome = outcome_at(point, True)
        return Result((outcome,), refiner.evaluations)
