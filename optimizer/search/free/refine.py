"""Refining one trial of a free design: from a layout and a rough point to the best machine near it."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from objectives.machine.design import Machine
from objectives.machine.records import ACTIVE, Cylinder, Frame, Status
from objectives.machine.tail_rods import EVENED_BY_A_TAIL_ROD, suits_a_tail_rod
from objectives.practice import Role
from objectives.scores import FLOW
from optimizer.search.free import starts
from optimizer.search.free.starts import Start
from optimizer.search.layouts import Layout
from optimizer.search.nlp.capacity_control import (
    RECYCLE,
    CapacityControl,
    loaded,
    match_flows,
    match_relief,
    pocket_variables,
    promise,
    regrouped,
)
from optimizer.search.nlp.loading import loaded_in
from optimizer.search.nlp.program import EXACT_BAND, LEAST_BORE, LOOSE_PIN, NonlinearProgram, Terms, Variable
from optimizer.search.nlp.scalarization import LEAST_POWER, Scalarization
from optimizer.search.nlp.solver import Point, Solver
from optimizer.search.outcome import Outcome, assess, without_design
from optimizer.search.problem import Problem, Requirements
from optimizer.study.machines import DRY_LEAKAGE, ENDS
from optimizer.study.space import Domain

_VALVES = Domain(0.02, 1.0)
_SPARE_VALVE = 1e-3  # in the logarithm of the area
_NODES = 150  # of branch and bound, in one trial


def terms_of(problem: Problem, stages: int) -> Terms:
    """Continuous bores meet the flow exactly. A pinned pressure is exact if the stage after it can be trimmed."""
    spaces = problem.space.stages[:stages]
    is_exact = problem.catalog is None and all(stage.bore.is_continuous for stage in spaces)
    trims = [problem.catalog is None and (s.bore.is_continuous or s.clearance.is_continuous) for s in spaces[1:]]
    bands = tuple(EXACT_BAND / 2 if trim else LOOSE_PIN for trim in trims)
    tolerance = (
        None if FLOW in problem.requirements.objectives else 0.0 if is_exact else problem.requirements.flow_tolerance
    )
    space = problem.space
    return Terms(tolerance, bands, space.bore_ratio, False, space.stroke_in_rods, space.usual_speeds)


def _relief_variables(requirements: Requirements, machine: Machine) -> list[Variable]:
    """Several cases share each interstage's relief valve, so its setting is a variable, unless the study gives it."""
    if len(requirements.cases) == 1:
        return []
    lowest = min(case.duty.suction_pressure for case in requirements.cases)
    settings, given = (
        Domain(lowest, 1.1 * requirements.last_setting),
        requirements.design_case.relief.given(machine.stage_count),
    )
    return [
        Variable("shared_relief", settings, tuple(i for i, c in enumerate(machine.cylinders) if c.stage == stage))
        for stage in range(machine.stage_count - 1)
        if not given[stage]
    ]


class Refiner:
    """Refines designs of one layout towards one aim."""

    def __init__(self, problem: Problem, layout: Layout, aim: Scalarization, generator: np.random.Generator) -> None:
        self._problem, self._layout, self._aim, self._random = problem, layout, aim, generator
        self._stages, self._requirements = len(layout.counts), problem.requirements.with_range
        self._terms = terms_of(problem, self._stages)
        self._solvers: list[Solver] = []
        self._setting_evaluations = 0
        self._failures = [Status.UNCONVERGED]
        self._solver = self._solver_for([self._template()] * len(self._requirements.cases))

    @property
    def evaluations(self) -> int:
        """The ratings made so far."""
        return self._setting_evaluations + sum(solver.program.evaluations for solver in self._solvers)

    @property
    def program(self) -> NonlinearProgram:
        """The one that it is solving."""
        return self._solver.program

    @property
    def _own_speeds(self) -> int:
        """How many cases have a speed of their own. Over a suction range, only an engine leaves its design speed."""
        requirements = self._requirements
        return len(requirements.cases) if requirements.limits.driver.kind == "engine" else requirements.duty_count

    def _template(self) -> Machine:
        space, cylinders = self._problem.space, []
        rod = space.rod_diameter.high
        for stage, (count, action) in enumerate(zip(self._layout.counts, self._layout.actions, strict=True)):
            own, (head, crank) = space.stages[stage], ENDS[action]
            cylinder = Cylinder(stage, count, own.bore.high, 0.0, 0.0, head_end=head, crank_end=crank)
            cylinder.tandem = next((low + 1 for low in self._layout.tandems if stage in (low, low + 1)), 0)
            has_tail_rod = (own.tail_rod or stage in self._layout.tail_rods) and not (
                cylinder.tandem and head != ACTIVE
            )
            cylinder.pocket, cylinder.tail_rod = own.pocket if head == ACTIVE else 0.0, rod if has_tail_rod else 0.0
            cylinder.leakage_factor = 1.0 if space.lubricated else DRY_LEAKAGE
            cylinders.append(cylinder)
        bare = space.frame or Machine(Frame(space.stroke.high, space.speed.high, rod), ())
        return dataclasses.replace(bare, cylinders=tuple(cylinders), units=self._layout.units)

    def with_tail_rods(self, miss: Outcome) -> Layout | None:
        """The layout with a tail rod on each stage where that could mend what `miss` breaks; None if there is none."""
        reserve = 1 - self._problem.practice.most("rod_load")
        stages = {
            cylinder.stage
            for machine, stored in zip(miss.machines, miss.figures, strict=True)
            for cylinder in machine.cylinders
            if self._problem.space.stages[cylinder.stage].may_need_tail_rod
            and suits_a_tail_rod(machine.frame, cylinder)
            if any(stored.margins[name][cylinder.stage] < 0 for name in EVENED_BY_A_TAIL_ROD if name in stored.margins)
            or stored.margins.get("rod_compression", [1.0] * miss.stages)[cylinder.stage] < reserve
        }
        return self._layout._replace(tail_rods=tuple(sorted({*stages, *self._layout.tail_rods}))) if stages else None

    def _solver_for(self, machines: Sequence[Machine], free_valves: bool = True) -> Solver:
        """The valve law has a kink, which `free_valves` avoids: they may then be any size up to what the law gives."""
        space, requirements = self._problem.space, self._requirements
        variables = [Variable("stroke", space.stroke), Variable("rod_diameter", space.rod_diameter)]
        for stage, own in enumerate(space.stages[: self._stages]):
            entries = tuple(i for i, cylinder in enumerate(machines[0].cylinders) if cylinder.stage == stage)
            bores = own.bore.within(LEAST_BORE * space.rod_diameter.low, math.inf) or own.bore
            variables += [Variable("bore", bores, entries), Variable("clearance", own.clearance, entries)]
            if free_valves and requirements.design_case.constants.has_valve_loss:
                variables.append(Variable("valves", _VALVES, entries))
        for index, domain in enumerate(space.interstage_pressures[: self._stages - 1]):
            if domain and not domain.is_continuous:
                variables.append(Variable("pressure", domain, (index,)))
        variables += _relief_variables(requirements, machines[0])
        slowest = requirements.practice.speeds(1.0, 0.0, Role.DESIGN)[0]
        variables += [
            Variable("speed", (not case and space.speed.within(slowest, math.inf)) or space.speed, case=case)
            for case in ([None] if space.one_speed else range(self._own_speeds))
        ]
        for case, machine in enumerate(machines):
            variables += pocket_variables(machine, case)
            if requirements.may_recycle_in(case):
                variables.append(Variable("recycle", RECYCLE, case=case))
        self._solvers.append(Solver(NonlinearProgram(requirements, machines, variables, self._terms), self._aim))
        return self._solvers[-1]

    def relax(self, start: Start | None, anywhere: bool = False, hopeless: float = math.inf) -> Point | None:
        """The best design with stepped variables left free. None if no start has a rating.

        Without a `start`, it refines the most promising of a cloud of machines, or with `anywhere` any one of them, and
        then the mirror image of what that came to, unless that is feasible at a value above `hopeless`.
        """
        points, failures = starts.cloud(self._solver.program, start, self._random)
        cloud, self._failures = self._solver.assess(points), failures or self._failures
        usable = sorted((p for p in cloud if math.isfinite(p.hard)), key=lambda p: promise(p, self._aim.is_relative))
        if not usable:
            statuses = self._solver.program.rate(self._solver.program.decode(np.array([p.x for p in cloud])))
            self._failures = [Status(int(s)) for one in statuses.rated for s in one.ratings.totals["status"] if s]
            return None
        given = [point for point in usable if start and any(point is first for first in cloud[:2])]
        if given:
            found = [self._solver.relaxed(given[0].x)]
        else:
            first = self._solver.relaxed(usable[self._random.integers(len(usable)) if anywhere else 0].x)
            if first.feasible and first.value > hopeless:
                return first
            mirror = starts.mirrored(self._solver.program, first.x)
            found = [first, self._solver.relaxed(mirror, keep_curvature=True)]
            if first.feasible and not found[1].feasible:  # the curvature of one optimum may have misled it at the other
                found.append(self._solver.relaxed(mirror))
        best = min(found, key=lambda point: point.rank)
        best = self._under_the_valve_law(found) if self._spares_valves(best) else best
        return self._with_ends_deactivated(best) if len(self._requirements.cases) > 1 else best

    def _spares_valves(self, point: Point) -> bool:
        """Whether its valves are smaller than the law gives. That can ease a limit such as reversal, falsely."""
        real = starts.with_valves(self._solver.program, self._solver.program.decode(point.x[None]))[0]
        return bool((real - point.x > _SPARE_VALVE).any())

    def _under_the_valve_law(self, points: list[Point]) -> Point:
        """Go over to a solver without free valves, and return the best that it makes of these points."""
        program = self._solver.program
        kept = [variable.name != "valves" for variable in program.variables]
        self._solver = self._solver_for(program.machines, free_valves=False)
        return min((self._solver.relaxed(point.x[kept]) for point in points), key=lambda point: point.rank)

    def _with_ends_deactivated(self, point: Point) -> Point:
        """Let each case deactivate ends on this hardware, and keep that if the machine then refines to a better one."""
        space, requirements, before = self._problem.space, self._requirements, self._solver
        values = before.program.decode(point.x)
        machines = list(before.program.machines_at(values))
        for number, machine in enumerate(machines if space.deactivate else ()):
            is_fixed = space.one_speed or number >= self._own_speeds
            speeds = Domain.listing([machine.frame.speed]) if is_fixed else Domain(space.speed.low, space.speed.high)
            if number >= requirements.duty_count:
                machines[number] = loaded_in(requirements, number, machine, speeds, deactivate=True).machine
            elif requirements.may_recycle:
                controller = CapacityControl(requirements, number, LEAST_POWER, self._terms, deactivate=True)
                machines[number] = controller.best(loaded(machine), speeds).machine
                self._setting_evaluations += controller.evaluations
        if all(
            loaded(machine).cylinders[i].head_end == c.head_end
            for machine in machines
            for i, c in enumerate(machine.cylinders)
        ):
            return point
        uniform = regrouped(machines)
        self._solver = self._solver_for(uniform)
        program, start = self._solver.program, []
        for name, _, entries, case in program.variables:
            machine = uniform[case or 0]
            if name in ("stroke", "speed", "rod_diameter"):
                start.append(getattr(machine.frame, name))
            elif name == "pressure":
                start.append(values[before.program.index(name, entry=entries[0])])
            else:
                field = {"clearance": "head_clearance"}.get(name, name)
                start.append(getattr(machine.cylinders[entries[0]], field, 1.0) if entries else 0.0)
        matched = match_relief(program, match_flows(program, np.array([start])))
        found = self._solver.relaxed(starts.with_valves(program, matched)[0])
        if found.rank < point.rank:
            return found
        self._solver = before
        return point

    def settle(self, root: Point, cutoff: float) -> Point:
        """The best design near `root` with allowed values. Branches that cannot beat `cutoff` are left."""
        point = self._solver.settle(root, cutoff, _NODES)
        if self._spares_valves(point):
            root = self._under_the_valve_law([root])
            point = self._solver.settle(root, cutoff, _NODES)
        return point

    def outcome(self, point: Point | None, exact: bool) -> Outcome:
        """The design at `point`: corrected and rated on the exact path, or else as the tables give it."""
        if point is None:
            commonest = max(sorted(set(self._failures)), key=self._failures.count)
            return without_design(self._stages, str(self._layout), commonest)
        if exact and point.feasible:
            point = self._solver.confirm(point)
        program = self._solver.program
        machines = with_pockets_cut(program.machines_at(program.snap(point.x)))
        return assess(self._requirements, machines, self._terms, str(self._layout), exact, [program])


def with_pockets_cut(machines: Sequence[Machine]) -> list[Machine]:
    """The same settings, with each stage's pockets no larger than some case needs."""
    needed = [0.0] * machines[0].stage_count
    for cylinder in (cylinder for machine in machines for cylinder in machine.cylinders):
        needed[cylinder.stage] = max(needed[cylinder.stage], cylinder.pocket_open * (cylinder.head_end == ACTIVE))

    def cut(cylinder: Cylinder) -> Cylinder:
        share = needed[cylinder.stage]
        opening = min(cylinder.pocket_open / share, 1.0) if share else 0.0
        return dataclasses.replace(cylinder, pocket=cylinder.pocket * share, pocket_open=opening)

    return [dataclasses.replace(machine, cylinders=tuple(map(cut, machine.cylinders))) for machine in machines]
