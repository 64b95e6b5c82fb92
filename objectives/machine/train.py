"""The train of stages: rating, which finds the interstage pressures, and sizing, which finds the bores."""

import math

from objectives.formula import formula
from objectives.gas.source import GasSource
from objectives.machine.demands import measure
from objectives.machine.geometry import circle_area, displacement, friction_per_throw, has_own_rod
from objectives.machine.interstage import cool, gas_yield, interstage, scrubbed_flow
from objectives.machine.interstage_solver import Workspace, carry_over, diagnose, guess, solve
from objectives.machine.relief import measure_at_relief
from objectives.machine.stage import (
    BLOW_THROUGH,
    LEAST_MEAN_EFFICIENCY,
    NO_FLOW,
    SOLVED,
    UNCONVERGED,
    Train,
    enter_machine,
    stage_capacity,
    suction_state,
    work,
)
from objectives.machine.throw import measure_throws
from objectives.machine.two_solutions import take_highest_solution


@formula
def _finish(gas: GasSource, train: Train, around_crank: bool) -> int:
    """Find power, temperatures and loads at the balanced pressures. Returns a `Status`.

    The machine's power in W is the stages', plus the friction of every throw that the frame has.
    """
    totals, power = train.totals, 0.0
    status = work(gas, train, 0, len(train.stages) - 1)
    if status != SOLVED:
        return status
    for index in range(len(train.stages)):
        power += train.stages[index].brake_power
    rods = 0.0
    for i in range(len(train.cylinders)):
        rods += train.cylinders[i].count * has_own_rod(train.cylinders[i])
    totals.frame_friction = max(train.frame.throws, rods) * friction_per_throw(train.constants, train.frame)
    totals.brake_power = power * (1 + train.constants.frame_loss) + totals.frame_friction
    totals.mass_flow, totals.gas_yield = train.stages[0].mass_flow, gas_yield(gas, train)
    totals.displacement = 0.0
    for i in range(len(train.cylinders)):
        totals.displacement += train.cylinders[i].count * displacement(train.frame, train.cylinders[i])
        measure(train, i, around_crank)
    measure_throws(train, around_crank)
    measure_at_relief(train, around_crank)
    return SOLVED


@formula
def rate(gas: GasSource, train: Train, space: Workspace, tolerance: float, warm: bool, around_crank: bool) -> int:
    """Rate the machine: fill in the results of `train`, and return a `Status`.

    `tolerance` bounds the relative miss in the stages' flows. With `warm`, it starts from the solution in `space`.
    Where the stages balance in two ways, any start leads to the one with the higher pressure.
    """
    enter_machine(gas, train)
    status, failed_stage = UNCONVERGED, 0.0
    for attempt in range(0 if warm else 1, 4):
        if attempt == 0:
            carry_over(train, space)
        else:
            guess(train, space, 1.0 - 0.4 * (attempt - 1))
        found = solve(gas, train, space, tolerance, attempt == 0)
        if found < status:  # a finding about the machine outranks a failure to solve
            status, failed_stage = found, train.totals.failed_stage
        if found == SOLVED or (attempt > 0 and found <= BLOW_THROUGH):
            break
    train.totals.failed_stage = failed_stage
    if status == SOLVED and gas.varies:
        status = take_highest_solution(gas, train, space, tolerance)
    if status == SOLVED:
        status = _finish(gas, train, around_crank)
    train.totals.status = status
    return status


@formula
def size(gas: GasSource, train: Train, mass_flow: float) -> int:
    """Set the bores in m so that the first stage takes `mass_flow` in kg/s, and return a `Status`.

    Each stage but the last must have its discharge pressure set. All cylinders of a stage get the same bore.
    """
    count, frame = len(train.stages), train.frame
    enter_machine(gas, train)
    flow = mass_flow / train.stages[0].molar_mass
    for index in range(count):
        for cylinder in train.cylinders:
            if cylinder.stage == index:  # volumetric efficiency does not depend on the bore
                cylinder.bore = 2 * max(frame.rod_diameter, cylinder.tail_rod, frame.stroke)
        suction_state(gas, train, index, index)
        status = stage_capacity(train, index)
        if status != SOLVED:
            return status
        if train.stages[index].mean_efficiency <= LEAST_MEAN_EFFICIENCY or flow <= 0:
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
            cool(train, index)
            status = interstage(gas, train, index, train.interstages[index].side_flow)
            if status != SOLVED:
                return status
            flow = scrubbed_flow(train, index + 1) + min(train.stages[index + 1].side_flow, 0.0)
    return diagnose(train)
