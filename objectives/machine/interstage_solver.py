"""Balancing the stages: every one passes the same gas, less knock-out, plus side streams.

Newton's method finds the interstage pressures. Its Jacobian comes from the stages' own slopes while the steps are long,
and from Broyden's updates when they are short. Where that stalls, it falls back on differences.
"""

import math
from typing import NamedTuple

from objectives.constants import Floats
from objectives.formula import formula
from objectives.gas.source import GasSource
from objectives.gas.split import MOSTLY_LIQUID
from objectives.machine.interstage import cool, interstage, scrubbed_flow
from objectives.machine.records import ACTIVE
from objectives.machine.stage import (
    BLOW_THROUGH,
    LEAST_MEAN_EFFICIENCY,
    LEAST_RATIO,
    LIQUID,
    NO_FLOW,
    SOLVED,
    UNCONVERGED,
    Train,
    last_flange,
    rough_log,
    slopes,
    stage_capacity,
    suction_state,
)

_LONGEST_STEP = 0.7  # in ln p
_NEAR = 0.02  # in ln p; further away than this, a new estimate of the Jacobian beats what was learnt
_GOOD_STEP = 0.15  # a step that leaves less than this share of the miss shows that the estimate suits the machine
_CAUTIOUS, _ARRIVED = 0.6, 1e-3  # for `descend`: the share of Newton's step that it takes, and the miss where it ends


class Workspace(NamedTuple):
    """The solver's vectors and matrices, with one entry for each interstage.

    An unknown is the interstage pressure in Pa. Where that is held, it is the flow with the side stream over the flow
    without it. Steps and the Jacobian are in their logarithms.
    """

    unknowns: Floats
    misses: Floats  # the logarithm of the flow that arrives over the flow that leaves
    base: Floats
    base_misses: Floats
    step: Floats
    proportions: Floats  # the stage's swept volume over the next one's, in the machine last solved
    jacobian: Floats
    factors: Floats
    kept: Floats  # the unknowns of a solution, while a higher one is sought


@formula
def _foreseeable(gas: GasSource, train: Train, first: int) -> int:
    """The last stage from `first` on whose suction is likely known before the stages ahead of it are. After `cool`."""
    last = first
    while not gas.varies and last < len(train.stages) - 1:
        following = train.stages[last + 1]
        if not (following.suction_pressure > 0 and following.suction_temperature < math.inf):
            break
        last += 1
    return last


@formula
def _set_pressures(train: Train, space: Workspace) -> None:
    """Set the interstage pressures from the unknowns, with no stage's ratio below 1.

    A stage that is offered more gas than it sweeps blows through: both valves stay open, and it passes the gas at a
    ratio of 1. How far an unknown lies beyond that ratio then stands for the extra flow.
    """
    count = len(train.stages)
    train.stages[0].blow_through = 0.0
    for index in range(count - 2, -1, -1):
        stage, following, between = train.stages[index], train.stages[index + 1], train.interstages[index]
        highest = (following.discharge_pressure / LEAST_RATIO + between.drop) / (1 - between.drop_share)
        stage.discharge_pressure, following.blow_through = float(space.unknowns[index]), 0.0
        if between.held_pressure > 0:
            stage.discharge_pressure = between.held_pressure
        elif stage.discharge_pressure > highest:
            stage.discharge_pressure, following.blow_through = highest, stage.discharge_pressure / highest - 1
    for index in range(count - 1):
        stage = train.stages[index]
        lowest = stage.suction_pressure * LEAST_RATIO
        if stage.discharge_pressure < lowest and not train.interstages[index].held_pressure > 0:
            stage.blow_through = (1 + stage.blow_through) * lowest / stage.discharge_pressure - 1
            stage.discharge_pressure = lowest
        cool(train, index)


@formula
def _balance(gas: GasSource, train: Train, space: Workspace) -> int:
    """Go through the stages at the present unknowns, and find each interstage's miss. Returns a `Status`."""
    count, drawn = len(train.stages), -1
    _set_pressures(train, space)
    for index in range(count):
        stage, between = train.stages[index], train.interstages[index]
        train.totals.failed_stage = index
        if index > drawn:
            drawn = _foreseeable(gas, train, index)
            suction_state(gas, train, index, drawn)
        status = stage_capacity(train, index)
        if status == SOLVED and index < count - 1:
            side_flow = between.side_flow
            if between.held_pressure > 0:
                side_flow = stage.molar_flow * float(space.unknowns[index] - 1)
            status = interstage(gas, train, index, side_flow)
            if train.stages[index + 1].suction_temperature != between.cooler_temperature:
                drawn = index
        if status != SOLVED:
            return LIQUID if stage.vapour_share < MOSTLY_LIQUID else status
        if index > 0:
            arriving, leaving = scrubbed_flow(train, index), stage.molar_flow - min(stage.side_flow, 0.0)
            is_close = leaving < 3 * arriving < 9 * leaving
            space.misses[index - 1] = rough_log(arriving, leaving) if is_close else math.log(arriving / leaving)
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
        space.unknowns[j] *= 1 - 1e-5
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
def _take_step(space: Workspace, count: int) -> None:
    for i in range(count):  # Pade's approximation of the exponential
        space.unknowns[i] = space.base[i] * (2 + space.step[i]) / (2 - space.step[i])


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
def diagnose(train: Train) -> int:
    """What, if anything, stops the machine from working at the present pressures."""
    for status in (LIQUID, NO_FLOW, BLOW_THROUGH):
        for index in range(len(train.stages)):
            stage = train.stages[index]
            if (
                (status == LIQUID and stage.vapour_share < MOSTLY_LIQUID)
                or (status == NO_FLOW and stage.mean_efficiency <= LEAST_MEAN_EFFICIENCY)
                or (status == BLOW_THROUGH and stage.discharge_pressure <= stage.suction_pressure)
            ):
                train.totals.failed_stage = index
                return status
    return SOLVED


@formula
def solve(gas: GasSource, train: Train, space: Workspace, tolerance: float, warm: bool) -> int:
    """Balance the stages, from the present unknowns and, if `warm`, the present Jacobian. Returns a `Status`."""
    count = len(train.stages) - 1
    status = _balance(gas, train, space)
    if status != SOLVED:
        return status
    if not warm or _size(space.misses, count) > _NEAR**2:
        _estimate_jacobian(train, space, count)
    obstacle, obstacle_stage, differenced = UNCONVERGED, 0.0, False
    for _ in range(80):
        size = _size(space.misses, count)
        if size <= tolerance * tolerance:
            return diagnose(train)
        for i in range(count):
            space.base[i], space.base_misses[i] = space.unknowns[i], space.misses[i]
        improved = False
        while not improved:
            for _ in range((12 if differenced else 2) if _newton_step(space, count) else 0):
                _take_step(space, count)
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
        if _size(space.step, count) > _NEAR**2 and _size(space.misses, count) < _GOOD_STEP**2 * size:
            _estimate_jacobian(train, space, count)
        else:
            _broyden_update(space, count)
    status = diagnose(train)
    if status == SOLVED:
        status, train.totals.failed_stage = obstacle, obstacle_stage
    return status


@formula
def descend(gas: GasSource, train: Train, space: Workspace, stage: int, least_share: float) -> bool:
    """Come down from the present unknowns to the first balance below them, in steps that are too short to pass it.

    False if the scrubber ahead of `stage` passes less than `least_share` of its stream before that.
    """
    count = len(train.stages) - 1
    for attempt in range(40):
        if _balance(gas, train, space) != SOLVED or train.stages[stage].vapour_share < least_share:
            return False
        if _size(space.misses, count) < _ARRIVED**2:
            return True
        if attempt == 0:
            _estimate_jacobian(train, space, count)
        else:
            _broyden_update(space, count)
        for i in range(count):
            space.base[i], space.base_misses[i] = space.unknowns[i], space.misses[i]
        if not _newton_step(space, count):
            return False
        for i in range(count):
            space.step[i] *= _CAUTIOUS
        _take_step(space, count)
    return False


@formula
def _swept(train: Train, index: int) -> float:
    """In proportion to the volume that a stage's active ends sweep."""
    swept = 0.0
    for i in range(len(train.cylinders)):
        cylinder = train.cylinders[i]
        if cylinder.stage == index:
            ends = (cylinder.head_end == ACTIVE) + (cylinder.crank_end == ACTIVE)
            swept += cylinder.count * ends * cylinder.bore * cylinder.bore
    return swept


@formula
def guess(train: Train, space: Workspace, boldness: float) -> None:
    """Start from pressures in inverse proportion to the swept volumes, scaled in the logarithm by `boldness`."""
    count, low = len(train.stages), train.stages[0].suction_pressure
    span = math.log(last_flange(train.duty) / low)
    shrinkage, reached, least = 1.0, 0.0, span / (4 * count)
    for index in range(count - 1):
        space.proportions[index] = _swept(train, index) / _swept(train, index + 1)
        shrinkage *= space.proportions[index]
        reached = min(max(boldness * math.log(shrinkage), reached + least), span - least * (count - 1 - index))
        between = train.interstages[index]
        space.unknowns[index] = 1.0 if between.held_pressure > 0 else (low + between.drop) * math.exp(reached)


@formula
def carry_over(train: Train, space: Workspace) -> None:
    """Start from the last machine's solution, moved by what the change in swept volumes would do to it."""
    count, ahead, differs = len(train.stages) - 1, _swept(train, 0), False
    for i in range(count):
        behind = _swept(train, i + 1)
        proportion, ahead = ahead / behind, behind
        differs = differs or proportion != space.proportions[i]
        space.base[i], space.base_misses[i] = space.unknowns[i], rough_log(proportion, space.proportions[i])
        space.proportions[i] = proportion
    if differs and _newton_step(space, count):
        _take_step(space, count)
