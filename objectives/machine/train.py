"""The train of stages: rating, which finds the interstage pressures, and sizing, which finds the bores.

Every stage passes the same gas, less knock-out, plus side streams. Rating solves that balance by Broyden's method,
from a Jacobian that the stages' own slopes give, and falls back on differences where that stalls.
"""

import math
from typing import NamedTuple

from objectives.constants import Floats
from objectives.formula import formula
from objectives.gas.source import GasSource
from objectives.gas.split import MOSTLY_LIQUID
from objectives.machine.geometry import circle_area, displacement
from objectives.machine.records import ACTIVE
from objectives.machine.stage import (
    BLOW_THROUGH,
    LEAST_FILLING,
    LEAST_RATIO,
    LIQUID,
    NO_FLOW,
    SOLVED,
    UNCONVERGED,
    Train,
    enter_machine,
    last_flange,
    measure,
    pass_on,
    scrubbed_flow,
    slopes,
    swallow,
    work,
)

_LONGEST_STEP = 0.7  # in ln p


class Workspace(NamedTuple):
    """The solver's vectors and matrices, with one entry for each interstage.

    An unknown is the logarithm of the interstage pressure. Where that is held, it is the logarithm of the flow with
    the side stream over the flow without it.
    """

    unknowns: Floats
    misses: Floats  # the logarithm of the flow that arrives over the flow that leaves
    base: Floats
    base_misses: Floats
    step: Floats
    jacobian: Floats
    factors: Floats


@formula
def _balance(gas: GasSource, train: Train, space: Workspace) -> int:
    """Go through the stages at the present unknowns, and find each interstage's miss. Returns a `Status`."""
    count = len(train.stages)
    for index in range(count):
        stage, between = train.stages[index], train.interstages[index]
        train.totals.failed_stage = index
        if index == count - 1:
            stage.discharge_pressure = last_flange(train.duty)
        else:
            held = between.held_pressure
            stage.discharge_pressure = held if held > 0 else math.exp(space.unknowns[index])
        status = swallow(gas, train, index)
        if status == SOLVED and index < count - 1:
            side_flow = between.side_flow
            if between.held_pressure > 0:
                side_flow = stage.molar_flow * math.expm1(space.unknowns[index])
            status = pass_on(gas, train, index, side_flow)
        if status != SOLVED:
            return LIQUID if stage.vapour_share < MOSTLY_LIQUID else status
        if index > 0:
            leaving = stage.molar_flow - min(stage.side_flow, 0.0)
            space.misses[index - 1] = math.log(scrubbed_flow(train, index) / leaving)
    return SOLVED


@formula
def _size(vector: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += vector[i] * vector[i]
    return total


@formula
def _estimate_jacobian(train: Train, space: Workspace, count: int) -> None:
    """From the stages' slopes. It leaves out knock-out and changes of temperature, which Broyden's updates learn."""
    for i in range(count):
        for j in range(count):
            space.jacobian[i, j] = 0.0
    _, by_ratio = slopes(train, 0)
    for j in range(count):
        next_by_pressure, next_by_ratio = slopes(train, j + 1)
        if train.interstages[j].held_pressure > 0:
            space.jacobian[j, j] = 1.0
        else:
            space.jacobian[j, j] = -by_ratio - next_by_pressure - next_by_ratio
            if j > 0:
                space.jacobian[j - 1, j] = by_ratio
            if j < count - 1:
                space.jacobian[j + 1, j] = next_by_pressure + next_by_ratio
        by_ratio = next_by_ratio


@formula
def _difference_jacobian(gas: GasSource, train: Train, space: Workspace, count: int) -> bool:
    for j in range(count):
        for i in range(count):
            space.unknowns[i] = space.base[i]
        space.unknowns[j] -= 1e-5
        if _balance(gas, train, space) != SOLVED:
            return False
        for i in range(count):
            space.jacobian[i, j] = (space.base_misses[i] - space.misses[i]) / 1e-5
    return True


@formula
def _newton_step(space: Workspace, count: int) -> bool:
    """Solve jacobian x step = -misses. The matrix is diagonally dominant by columns, so it needs no pivoting."""
    for i in range(count):
        space.step[i] = -space.base_misses[i]
        for j in range(count):
            space.factors[i, j] = space.jacobian[i, j]
    for k in range(count):
        if not abs(space.factors[k, k]) > 1e-12:
            return False
        for i in range(k + 1, count):
            factor = space.factors[i, k] / space.factors[k, k]
            space.step[i] -= factor * space.step[k]
            for j in range(k + 1, count):
                space.factors[i, j] -= factor * space.factors[k, j]
    longest = 0.0
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            space.step[i] -= space.factors[i, j] * space.step[j]
        space.step[i] /= space.factors[i, i]
        longest = max(longest, abs(space.step[i]))
    if longest > _LONGEST_STEP:
        for i in range(count):
            space.step[i] *= _LONGEST_STEP / longest
    return longest > 0


@formula
def _broyden_update(space: Workspace, count: int) -> None:
    size = _size(space.step, count)
    for i in range(count):
        surprise = space.misses[i] - space.base_misses[i]
        for j in range(count):
            surprise -= space.jacobian[i, j] * space.step[j]
        for j in range(count):
            space.jacobian[i, j] += surprise * space.step[j] / size


@formula
def _diagnose(train: Train) -> int:
    """What, if anything, stops the machine from working at the present pressures."""
    for status in (LIQUID, NO_FLOW, BLOW_THROUGH):
        for index in range(len(train.stages)):
            stage = train.stages[index]
            if (
                (status == LIQUID and stage.vapour_share < MOSTLY_LIQUID)
                or (status == NO_FLOW and stage.filling <= LEAST_FILLING)
                or (status == BLOW_THROUGH and stage.discharge_pressure <= stage.suction_pressure * LEAST_RATIO)
            ):
                train.totals.failed_stage = index
                return status
    return SOLVED


@formula
def _solve(gas: GasSource, train: Train, space: Workspace, tolerance: float) -> int:
    """Balance the stages, starting from the present unknowns. Returns a `Status`."""
    count = len(train.stages) - 1
    status = _balance(gas, train, space)
    if status != SOLVED:
        return status
    _estimate_jacobian(train, space, count)
    obstacle, obstacle_stage, differenced = UNCONVERGED, 0.0, False
    for _ in range(80):
        size = _size(space.misses, count)
        if size <= tolerance * tolerance:
            return _diagnose(train)
        for i in range(count):
            space.base[i], space.base_misses[i] = space.unknowns[i], space.misses[i]
        improved = False
        while not improved:
            for _ in range((12 if differenced else 2) if _newton_step(space, count) else 0):
                for i in range(count):
                    space.unknowns[i] = space.base[i] + space.step[i]
                status = _balance(gas, train, space)
                improved = status == SOLVED and _size(space.misses, count) < size
                if improved:
                    break
                if status != SOLVED:
                    obstacle, obstacle_stage = status, train.totals.failed_stage
                for i in range(count):
                    space.step[i] /= 2
            if not improved and (differenced or not _difference_jacobian(gas, train, space, count)):
                break
            differenced = not improved
        if not improved:
            for i in range(count):
                space.unknowns[i] = space.base[i]
            _balance(gas, train, space)
            break
        _broyden_update(space, count)
    status = _diagnose(train)
    if status == SOLVED:
        status, train.totals.failed_stage = obstacle, obstacle_stage
    return status


@formula
def _guess(train: Train, space: Workspace, boldness: float) -> None:
    """Start from pressures in inverse proportion to the swept volumes, scaled in the logarithm by `boldness`."""
    count, low = len(train.stages), train.stages[0].suction_pressure
    span = math.log(last_flange(train.duty) / low)
    first, reached = 0.0, 0.0
    for index in range(count):
        swept = 0.0
        for cylinder in train.cylinders:
            if cylinder.stage == index:
                ends = (cylinder.head_end == ACTIVE) + (cylinder.crank_end == ACTIVE)
                swept += cylinder.count * ends * cylinder.bore**2
        if index == 0:
            first = swept
            continue
        least = span / (4 * count)
        reached = min(max(boldness * math.log(first / swept), reached + least), span - least * (count - index))
        between = train.interstages[index - 1]
        space.unknowns[index - 1] = 0.0 if between.held_pressure > 0 else math.log(low + between.drop) + reached


@formula
def _finish(gas: GasSource, train: Train, around_crank: bool) -> int:
    """Find power, temperatures and loads at the balanced pressures. Returns a `Status`."""
    totals, power = train.totals, 0.0
    for index in range(len(train.stages)):
        totals.failed_stage = index
        status = work(gas, train, index)
        if status != SOLVED:
            return status
        power += train.stages[index].brake_power
    totals.mass_flow, totals.brake_power = train.stages[0].mass_flow, power * (1 + train.constants.frame_loss)
    totals.displacement = 0.0
    for i in range(len(train.cylinders)):
        totals.displacement += train.cylinders[i].count * displacement(train.frame, train.cylinders[i])
        measure(train, i, around_crank)
    return SOLVED


@formula
def rate(gas: GasSource, train: Train, space: Workspace, tolerance: float, warm: bool, around_crank: bool) -> int:
    """Rate the machine: fill in the results of `train`, and return a `Status`.

    `tolerance` bounds the relative miss in the stages' flows. With `warm`, the unknowns in `space` are tried first.
    """
    enter_machine(gas, train)
    status, failed_stage = UNCONVERGED, 0.0
    for attempt in range(0 if warm else 1, 4):
        if attempt > 0:
            _guess(train, space, 1.0 - 0.4 * (attempt - 1))
        found = _solve(gas, train, space, tolerance)
        if found < status:  # a finding about the machine outranks a failure to solve
            status, failed_stage = found, train.totals.failed_stage
        if found == SOLVED or (attempt > 0 and found <= BLOW_THROUGH):
            break
    train.totals.failed_stage = failed_stage
    if status == SOLVED:
        status = _finish(gas, train, around_crank)
    train.totals.status = status
    return status


@formula
def size(gas: GasSource, train: Train, mass_flow: float) -> int:
    """Set the bores so that the first stage takes `mass_flow` in kg/s, and return a `Status`.

    Each stage but the last must have its discharge pressure set. All cylinders of a stage get the same bore.
    """
    count, frame = len(train.stages), train.frame
    enter_machine(gas, train)
    train.stages[count - 1].discharge_pressure = last_flange(train.duty)
    flow = mass_flow / train.stages[0].molar_mass
    for index in range(count):
        for cylinder in train.cylinders:
            if cylinder.stage == index:  # volumetric efficiency does not depend on the bore
                cylinder.bore = 2 * max(frame.rod_diameter, cylinder.tail_rod, frame.stroke)
        status = swallow(gas, train, index)
        if status != SOLVED:
            return status
        if train.stages[index].filling <= LEAST_FILLING or flow <= 0:
            return NO_FLOW
        per_area, lost_to_rods = 0.0, 0.0
        for i in range(len(train.cylinders)):
            cylinder, result = train.cylinders[i], train.results[i]
            if cylinder.stage == index:
                scale = cylinder.count * result.density * frame.stroke * frame.speed
                head, crank = scale * max(result.head_efficiency, 0.0), scale * max(result.crank_efficiency, 0.0)
                per_area += head + crank
                lost_to_rods += head * circle_area(cylinder.tail_rod) + crank * circle_area(frame.rod_diameter)
        bore = math.sqrt((flow + lost_to_rods) / per_area / circle_area(1.0))
        for cylinder in train.cylinders:
            if cylinder.stage == index:
                cylinder.bore = bore
        train.stages[index].molar_flow = flow
        if index < count - 1:
            status = pass_on(gas, train, index, train.interstages[index].side_flow)
            if status != SOLVED:
                return status
            flow = scrubbed_flow(train, index + 1) + min(train.interstages[index].side_flow, 0.0)
    return _diagnose(train)
