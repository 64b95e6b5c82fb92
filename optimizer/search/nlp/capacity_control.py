"""Setting fixed hardware at one operating point: speed, pockets and idle ends, with recycle as a last resort."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.machine.design import Machine
from objectives.machine.geometry import end_areas
from objectives.machine.records import ACTIVE, DEACTIVATED
from objectives.rated import RatedCase
from objectives.scores import FLOW
from objectives.services import balanced_together, on_one_frame
from optimizer.search.nlp.program import Program, ServiceProgram
from optimizer.search.nlp.scalarization import LEAST_POWER, MostFlow, Scalarization
from optimizer.search.nlp.shared_frame import program_of
from optimizer.search.nlp.solver import Point, Solver
from optimizer.search.nlp.variables import DutyTolerances, Variable
from optimizer.search.requirements import Requirements
from optimizer.study.space import Domain

RECYCLE = Domain(0.0, 0.95)
_NOTABLE_RECYCLE = 1e-4
_MOST_CORNERS = 32  # of the pockets' range, as starts
_MOST_PATTERNS = 12  # the most evenly unloaded
_MOST_SOLVED = 3  # of the patterns, the most promising
_MOST_NODES = 60  # of branch and bound


def _unevenness(machine: Machine, pattern: tuple[int, ...]) -> float:
    """How far the stages' shares of idle head ends differ, which shifts the pressure ratios."""
    idle, counts = np.zeros((2, machine.stage_count))
    for number, cylinder in zip(pattern, machine.cylinders, strict=True):
        idle[cylinder.stage] += number
        counts[cylinder.stage] += cylinder.count
    return float(np.abs(np.diff(idle / counts)).sum())


def _first_area(machine: Machine, pattern: tuple[int, ...]) -> float:
    """The piston area in m2 that is at work in the first stage, with so many head ends of each entry idle."""
    area = 0.0
    for idle, cylinder in zip(pattern, machine.cylinders, strict=True):
        if cylinder.stage == 0:
            head, crank = end_areas(machine.frame, cylinder)
            area += cylinder.count * (head * (cylinder.head_end == ACTIVE) + crank * (cylinder.crank_end == ACTIVE))
            area -= idle * head
    return area


def unloaded_patterns(machine: Machine, least_area: float = 0.0) -> Iterator[Machine]:
    """Yield the machine with each pattern of idle head ends that unloads its first stage, the most even first.

    A pattern is left out if the first stage would have less than `least_area` of piston at work, in m2.
    """
    choices = [
        range(cylinder.count + 1 if cylinder.head_end == cylinder.crank_end == ACTIVE else 1)
        for cylinder in machine.cylinders
    ]
    firsts = [cylinder.stage == 0 for cylinder in machine.cylinders]
    patterns = (pattern for pattern in itertools.product(*choices) if any(itertools.compress(pattern, firsts)))
    patterns = (pattern for pattern in patterns if not _first_area(machine, pattern) < least_area)
    for pattern in sorted(itertools.islice(patterns, 500), key=lambda pattern: _unevenness(machine, pattern)):
        entries = [
            (dataclasses.replace(cylinder, count=count, head_end=end), tag)
            for idle, cylinder, tag in zip(pattern, machine.cylinders, machine.tags, strict=True)
            for count, end in ((cylinder.count - idle, cylinder.head_end), (idle, DEACTIVATED))
            if count
        ]
        cylinders, tags = zip(*entries, strict=True)
        yield dataclasses.replace(machine, cylinders=cylinders, cylinder_tags=tags if machine.cylinder_tags else ())


def pocket_variables(machine: Machine, case: int) -> list[Variable]:
    """Return a variable for the opening of each pocket on an active head end."""
    return [
        Variable(
            "pocket_open", Domain.listing([0.0, 1.0]) if cylinder.fixed_pocket else Domain(0.0, 1.0), (entry,), case
        )
        for entry, cylinder in enumerate(machine.cylinders)
        if cylinder.pocket and cylinder.head_end == ACTIVE
    ]


def range_speeds(services: Sequence[Requirements], allowed: Domain, design_speed: float) -> Domain:
    """Return the speeds allowed over a suction range. Each service's last point must be one of that range.

    For the most flow, a driver that is still to be sized is not run above its design speed.
    """
    driver, fixed = services[0].limits.driver, Domain.listing([design_speed])
    if driver.has_one_speed:
        return fixed
    if driver.is_rated or all(service.meets_flow_at(-1) for service in services):
        return allowed
    return allowed.within(0.0, design_speed) or fixed


def match_flows(program: Program, values: Floats) -> Floats:
    """Set each case's starting speed for the service that needs the most, and let the others recycle their excess."""
    values[:, program.columns_named("recycle")] = 0.0
    positions = range(len(program.parts[0].cases))
    if not any(part.meets_flow(position) for part in program.parts for position in positions):
        return values
    if not any(
        variable.name in ("speed", "recycle") and not variable.domain.is_fixed for variable in program.variables
    ):
        return values
    scorers = program.rate(values).services
    for position in positions:
        excess = {}  # by service: its flow over the middle of the window that it must lie in
        for service, (part, scorer) in enumerate(zip(program.parts, scorers, strict=True)):
            if part.meets_flow(position):
                share = np.nan_to_num(scorer.rated[position].delivered / part.wanted_flow(position), nan=2.0)
                excess[service] = share / (1 + part.tolerances.flow / 2)
        speed_up: Floats | float = 1.0
        if excess and (speed := program.index("speed", position)) is not None:
            domain = program.variables[speed].domain
            matched = np.clip(values[:, speed] / np.min([*excess.values()], axis=0), domain.low, domain.high)
            speed_up = matched / values[:, speed]
            values[:, speed] = matched
        for service, surplus in excess.items():
            if (recycle := program.parts[service].index("recycle", position)) is not None:
                share = np.clip(1 - 1 / (surplus * speed_up), RECYCLE.low, RECYCLE.high)
                values[:, program.columns[service][recycle]] = share
    return values


def merit(point: Point, relative: bool = False) -> float:
    """Return the merit function of a start: its objective plus a penalty on its violations. Lower is better."""
    violation = point.soft + point.hard
    if not math.isfinite(violation):
        return math.inf
    value = point.value if relative else math.log(abs(point.value) or 1e-300) * math.copysign(1, point.value)
    return value + 0.5 * violation


class Setting(NamedTuple):
    """A machine's best settings at one operating point, as a solver has left them."""

    solver: Solver
    point: Point

    @property
    def program(self) -> Program:
        """The program that they solve."""
        return self.solver.program

    @property
    def machines(self) -> list[Machine]:
        """Each service's machine with these settings."""
        return [by_case[0] for by_case in self.program.by_service(self.program.snap(self.point.x))]

    def rated(self) -> list[RatedCase]:
        """Each service's rating on the tables. It lasts until the program rates one point again."""
        return [scorer.rated[0] for scorer in self.program.rate(self.program.snap(self.point.x)[None]).services]

    def recycles(self, service: int) -> bool:
        """Whether a service still delivers too much."""
        index = self.program.parts[service].index("recycle", 0)
        return index is not None and self.point.x[self.program.columns[service][index]] > _NOTABLE_RECYCLE

    def corrected_to_exact(self) -> "Setting":
        """Return these settings corrected on the exact path, or unchanged if they are infeasible."""
        return self._replace(point=self.solver.correct_to_exact(self.point)) if self.point.feasible else self


def _least_first_area(loaded: Setting, service: int, speeds: Domain) -> float:
    """The piston area in m2 that would just sweep a service's flow at the top speed. It is NaN without a rating."""
    part = loaded.program.parts[service]
    if not part.meets_flow(0):
        return 0.0
    ratings = loaded.rated()[service].ratings
    density = ratings.results["density"][0, 0] * ratings.stages["molar_mass"][0, 0]
    return part.wanted_flow(0) / float(density * speeds.high * part.machines[0].frame.stroke)


def machines_of(settings: Sequence[Setting]) -> tuple[tuple[Machine, ...], ...]:
    """Regroup the settings of each point into each service's machine at each point."""
    return on_one_frame(list(zip(*(setting.machines for setting in settings), strict=True)))


@dataclass
class CapacityControl:
    """Finds a machine's settings at one operating point: one speed, and each service's pockets, ends and recycle.

    Attributes:
        services: The requirements of each service.
        number: The place of the operating point among theirs.
        deactivate: Whether ends may be deactivated.
        objective: What to minimise. By default it follows from the services' goals at that point.
        tolerances: How closely each service must meet its duty. By default, a flow is met exactly.
        may_give_up: Whether a machine that clearly cannot be set may be left short of its nearest miss.
        evaluations: The ratings that it has made so far.
    """

    services: Sequence[Requirements]
    number: int
    deactivate: bool
    objective: Scalarization | None = None
    tolerances: Sequence[DutyTolerances] = ()
    may_give_up: bool = False
    evaluations: int = 0

    def __post_init__(self) -> None:
        self.tolerances = self.tolerances or [DutyTolerances()] * len(self.services)

    @property
    def _objective_of_goals(self) -> Scalarization:
        unbounded = tuple(n for n, service in enumerate(self.services) if not service.meets_flow_at(self.number))
        return MostFlow((FLOW,), services=unbounded) if unbounded else LEAST_POWER

    def _program(self, machines: Sequence[Machine], speeds: Domain) -> Program:
        parts = []
        for service, tolerances, machine in zip(
            self.services, self.tolerances, balanced_together(machines), strict=True
        ):
            variables = [Variable("speed", speeds, case=0), *pocket_variables(machine, 0)]
            if service.may_recycle_at(self.number):
                variables.append(Variable("recycle", RECYCLE, case=0))
            parts.append(ServiceProgram(service, [machine], variables, tolerances, [self.number]))
        return program_of(parts)

    def _start(self, machines: Sequence[Machine], speeds: Domain) -> Setting:
        """The most promising corner or centre of the pockets' range, at the speed that suits it."""
        program = self._program(machines, speeds)
        pockets = program.columns_named("pocket_open")
        corners = itertools.islice(itertools.product((0.0, 1.0), repeat=len(pockets)), _MOST_CORNERS)
        openings = np.array([*corners, (0.5,) * len(pockets)])
        values = np.zeros((len(openings), len(program.variables)))
        values[:, 0], values[:, pockets] = speeds.low, openings
        at_top_speed = np.column_stack([np.full(len(values), speeds.high), values[:, 1:]])
        if not (speeds.is_fixed or any(part.meets_flow(0) for part in program.parts)):
            values = np.vstack([values, at_top_speed])
        solver = Solver(program, self.objective or self._objective_of_goals, self.may_give_up)
        starts = solver.assess(program.encode(match_flows(program, values)))
        self.evaluations += program.evaluations
        return Setting(solver, min(starts, key=merit))

    def _solve(self, start: Setting) -> Setting:
        solver, before = start.solver, start.program.evaluations
        point = solver.branch_and_bound(solver.relaxed(start.point.x), math.inf, _MOST_NODES)
        self.evaluations += start.program.evaluations - before
        return Setting(solver, point)

    def best(self, machines: Sequence[Machine], speeds: Domain) -> Setting:
        """The best settings on the tables, or else the nearest miss.

        Each service in turn deactivates ends, but only where speed and pockets will not do.

        Args:
            machines: Each service's machine, fully loaded.
            speeds: Those that it may run at, in revolutions a second.
        """
        best = self._solve(self._start(machines, speeds))
        for service, machine in enumerate(machines if self.deactivate else ()):
            if best.point.feasible and not best.recycles(service):
                continue
            chosen = [part.machines[0] for part in best.program.parts]
            least_area = _least_first_area(best, service, speeds)
            patterns = itertools.islice(unloaded_patterns(machine, least_area), _MOST_PATTERNS)
            starts = [self._start([*chosen[:service], pattern, *chosen[service + 1 :]], speeds) for pattern in patterns]
            starts.sort(key=lambda start: merit(start.point))
            best = min([best, *map(self._solve, starts[:_MOST_SOLVED])], key=lambda setting: setting.point.rank)
        return best

    def best_for_given(self, machines: Sequence[Machine], speeds: Domain) -> Setting:
        """Like `best`, for a given machine, where a stage that does no work is better than a violated limit."""
        setting = self.best(machines, speeds)
        if setting.point.feasible:
            return setting
        lenient = dataclasses.replace(self, tolerances=[given._replace(any_ratio=True) for given in self.tolerances])
        return min(setting, lenient.best(machines, speeds), key=lambda tried: tried.point.rank)
