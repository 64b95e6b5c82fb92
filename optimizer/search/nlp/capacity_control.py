"""Setting fixed hardware for one case: speed, pockets and deactivated ends, with recycle as a last resort."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.machine.design import Machine
from objectives.machine.records import ACTIVE, DEACTIVATED, VENTED
from objectives.machine.relief import usual_setting
from optimizer.search.nlp.program import RELIEF_ROOM, NonlinearProgram, Terms, Variable
from optimizer.search.nlp.scalarization import Scalarization
from optimizer.search.nlp.solver import Point, Solver
from optimizer.search.problem import Requirements
from optimizer.study.space import Domain

RECYCLE = Domain(0.0, 0.95)
_NOTABLE_RECYCLE = 1e-4
_MOST_PATTERNS = 12  # the most evenly unloaded
_MOST_SOLVED = 3  # of the patterns, the most promising


def regrouped(machines: Sequence[Machine]) -> tuple[Machine, ...]:
    """One machine as set in several cases, with the same entries in each: the fewest that all the settings allow."""
    singles = [
        [
            (dataclasses.replace(c, count=1), tag)
            for c, tag in zip(m.cylinders, m.tags, strict=True)
            for _ in range(c.count)
        ]
        for m in machines
    ]
    groups = [list(run) for _, run in itertools.groupby(zip(*singles, strict=True), key=repr)]
    return tuple(
        dataclasses.replace(
            machine,
            cylinders=tuple(dataclasses.replace(group[0][i][0], count=len(group)) for group in groups),
            cylinder_tags=tuple(group[0][i][1] for group in groups) if machine.cylinder_tags else (),
        )
        for i, machine in enumerate(machines)
    )


def loaded(machine: Machine) -> Machine:
    """`machine` with no end deactivated and its pockets shut."""
    cylinders = (
        dataclasses.replace(c, head_end=c.head_end & VENTED, crank_end=c.crank_end & VENTED, pocket_open=0.0)
        for c in machine.cylinders
    )
    return dataclasses.replace(machine, cylinders=tuple(cylinders))


def _unevenness(machine: Machine, pattern: tuple[int, ...]) -> float:
    """How far the stages' shares of idle head ends differ, which shifts the pressure ratios."""
    idle, counts = np.zeros((2, machine.stage_count))
    for number, cylinder in zip(pattern, machine.cylinders, strict=True):
        idle[cylinder.stage] += number
        counts[cylinder.stage] += cylinder.count
    return float(np.abs(np.diff(idle / counts)).sum())


def unloaded_patterns(machine: Machine) -> Iterator[Machine]:
    """A loaded machine with head ends deactivated, in each way that unloads its first stage, the most even first."""
    choices = [range(c.count + 1 if c.head_end == c.crank_end == ACTIVE else 1) for c in machine.cylinders]
    firsts = [cylinder.stage == 0 for cylinder in machine.cylinders]
    patterns = (one for one in itertools.product(*choices) if any(itertools.compress(one, firsts)))
    for pattern in sorted(itertools.islice(patterns, 500), key=lambda one: _unevenness(machine, one)):
        entries = [
            (dataclasses.replace(cylinder, count=count, head_end=end), tag)
            for idle, cylinder, tag in zip(pattern, machine.cylinders, machine.tags, strict=True)
            for count, end in ((cylinder.count - idle, cylinder.head_end), (idle, DEACTIVATED))
            if count
        ]
        cylinders, tags = zip(*entries, strict=True)
        yield dataclasses.replace(machine, cylinders=cylinders, cylinder_tags=tags if machine.cylinder_tags else ())


def pocket_variables(machine: Machine, case: int) -> list[Variable]:
    """The opening of each pocket that has an effect."""
    return [
        Variable("pocket_open", Domain.listing([0.0, 1.0]) if c.fixed_pocket else Domain(0.0, 1.0), (entry,), case)
        for entry, c in enumerate(machine.cylinders)
        if c.pocket and c.head_end == ACTIVE
    ]


def match_flows(program: NonlinearProgram, values: Floats) -> Floats:
    """Starting values with each case's speed scaled to its flow, and its recycle set to the rest."""
    for position in range(len(program.cases)):
        if (recycle := program.index("recycle", position)) is not None:
            values[:, recycle] = 0.0
    if program.terms.flow_tolerance is None:
        return values
    for position, one in enumerate(program.rate(values).rated):
        if not program.meets_flow(position):
            continue
        excess = np.nan_to_num(one.delivered / program.wanted_flow(position), nan=2.0) / (
            1 + program.terms.flow_tolerance / 2
        )
        if (speed := program.index("speed", position)) is not None:
            domain = program.variables[speed].domain
            matched = np.clip(values[:, speed] / excess, domain.low, domain.high)
            excess *= matched / values[:, speed]
            values[:, speed] = matched
        if (recycle := program.index("recycle", position)) is not None:
            values[:, recycle] = np.clip(1 - 1 / excess, RECYCLE.low, RECYCLE.high)
    return values


def match_relief(program: NonlinearProgram, values: Floats) -> Floats:
    """Starting values with each relief setting just above what the cases call for."""
    settings = {i: variable for i, variable in enumerate(program.variables) if variable.name == "shared_relief"}
    rated = program.rate(values).rated if settings else ()
    for index, (_, domain, entries, _) in settings.items():
        pressures = np.fmax.reduce([case.ratings.demands["discharge_pressure"][:, entries[0]] for case in rated])
        needed = usual_setting(pressures, program.cases[0].duty.atmospheric_pressure) * (1 + RELIEF_ROOM[True])
        values[:, index] = np.clip(np.nan_to_num(needed), domain.low, domain.high)
    return values


def promise(point: Point, relative: bool = False) -> float:
    """How good a start is: its value, with a fine for what it misses."""
    miss = point.soft + point.hard
    if not math.isfinite(miss):
        return math.inf
    return (point.value if relative else math.log(abs(point.value)) * math.copysign(1, point.value)) + 0.5 * miss


class Setting(NamedTuple):
    """A machine's best settings in one case, still on the tables."""

    solver: Solver
    point: Point

    @property
    def machine(self) -> Machine:
        """The machine with these settings."""
        return self.solver.program.machines_at(self.solver.program.snap(self.point.x))[0]

    @property
    def recycles(self) -> bool:
        """Whether the machine still delivers too much."""
        index = self.solver.program.index("recycle", 0)
        return index is not None and self.point.x[index] > _NOTABLE_RECYCLE

    def confirmed(self) -> "Setting":
        """The same, corrected on the exact path if it is feasible."""
        return self._replace(point=self.solver.confirm(self.point)) if self.point.feasible else self


class CapacityControl:
    """Finds settings for machines in one case."""

    def __init__(
        self, requirements: Requirements, number: int, aim: Scalarization, terms: Terms, deactivate: bool
    ) -> None:
        self._requirements, self._number, self._aim, self._terms = requirements, number, aim, terms
        self._deactivate = deactivate
        self.evaluations = 0

    def _start(self, machine: Machine, speeds: Domain) -> Setting:
        """The most promising corner or centre of the pockets' range, at the speed that suits it."""
        pockets = pocket_variables(machine, 0)
        variables = [Variable("speed", speeds, case=0), *pockets]
        if self._requirements.may_recycle_in(self._number) and self._terms.flow_tolerance is not None:
            variables.append(Variable("recycle", RECYCLE, case=0))
        program = NonlinearProgram(self._requirements, [machine], variables, self._terms, [self._number])
        corners = itertools.islice(itertools.product((0.0, 1.0), repeat=len(pockets)), 32)
        openings = np.array([*corners, (0.5,) * len(pockets)])
        values = np.zeros((len(openings), len(variables)))
        values[:, 0], values[:, 1 : 1 + len(pockets)] = speeds.low, openings
        if not program.meets_flow(0) and not speeds.is_fixed:
            values = np.vstack([values, np.column_stack([np.full(len(values), speeds.high), values[:, 1:]])])
        solver = Solver(program, self._aim)
        starts = solver.assess(program.encode(match_flows(program, values)))
        return Setting(solver, min(starts, key=lambda start: promise(start, self._aim.is_relative)))

    def _solve(self, start: Setting) -> Setting:
        solver = start.solver
        return Setting(solver, solver.settle(solver.relaxed(start.point.x), math.inf, 60))

    def best(self, machine: Machine, speeds: Domain) -> Setting:
        """The best settings for a loaded machine. Ends are deactivated only where speed and pockets will not do."""
        tried = [self._solve(self._start(machine, speeds))]
        if self._deactivate and (tried[0].recycles or not tried[0].point.feasible):
            patterns = itertools.islice(unloaded_patterns(machine), _MOST_PATTERNS)
            starts = sorted((self._start(one, speeds) for one in patterns), key=lambda start: promise(start.point))
            tried += [self._solve(start) for start in starts[:_MOST_SOLVED]] + starts[_MOST_SOLVED:]
        self.evaluations += sum(setting.solver.program.evaluations for setting in tried)
        return min(tried[: 1 + _MOST_SOLVED], key=lambda setting: setting.point.rank)

    def best_for_given(self, machine: Machine, speeds: Domain) -> Setting:
        """As `best`, for a machine that is given: there, a stage that does no work is better than a miss."""
        setting = self.best(machine, speeds)
        if setting.point.feasible:
            return setting
        terms = self._terms._replace(any_ratio=True)
        lenient = CapacityControl(self._requirements, self._number, self._aim, terms, self._deactivate)
        return min(setting, lenient.best(machine, speeds), key=lambda one: one.point.rank)
