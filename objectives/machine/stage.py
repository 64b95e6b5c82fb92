"""One stage of a train: the gas that reaches it, its capacity, and what that costs. SI units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from objectives.constants import GAS_CONSTANT, Floats
from objectives.formula import formula
from objectives.gas.source import Compression, GasSource, Point, at_enthalpy, caloric, compress
from objectives.machine.cylinder import (
    do_work,
    fill,
    intake_temperature,
    molar_flow,
    open_valves,
    slip_per_ratio,
    slipped_share,
    wall_heating,
)
from objectives.machine.geometry import clearances, end_areas
from objectives.machine.records import (
    ACTIVE,
    Constants,
    Cylinder,
    CylinderResult,
    Demands,
    Duty,
    Frame,
    Interstage,
    StageResult,
    Status,
    Totals,
)

# Plain integers, for the kernel.
SOLVED = int(Status.SOLVED)
NO_FLOW = int(Status.NO_FLOW)
BLOW_THROUGH = int(Status.BLOW_THROUGH)
LIQUID = int(Status.LIQUID)
CHOKED = int(Status.CHOKED)
NO_PROPERTIES = int(Status.NO_PROPERTIES)
UNCONVERGED = int(Status.UNCONVERGED)

LEAST_MEAN_EFFICIENCY = 1e-3
"""A stage with a lower mean volumetric efficiency than this counts as delivering nothing."""
LEAST_RATIO = 1 + 1e-5
"""The ratio of a stage that blows through. It stands for 1, at which the p-V card has no shape."""
LEAST_INTERNAL_PRESSURE = 0.4
"""Suction valves that lose more than the rest of the flange pressure are choked: the loss law no longer holds."""
_MOST_IDLE_HEAT = 2.0  # times that which warms the ideal gas as much; our choice: the run sheets' gases reach 1.4
_SLIP_PASSES = 2  # slip warms the intake, which adds to the work; at usual slips each pass leaves 5 % of the error


class Train(NamedTuple):
    """A machine at one operating point, with room for its results."""

    duty: Duty
    constants: Constants
    frame: Frame
    interstages: Sequence[Interstage]
    cylinders: Sequence[Cylinder]
    stages: Sequence[StageResult]
    results: Sequence[CylinderResult]
    demands: Sequence[Demands]
    totals: Totals
    compositions: Floats  # a row for each stage, of which the first is given; then three rows of scratch


@formula
def first_flange(duty: Duty) -> float:
    """The first stage's suction pressure in Pa: the line's, less a share and a fixed loss."""
    return duty.suction_pressure * (1 - duty.suction_drop_share) - duty.suction_drop


@formula
def last_flange(duty: Duty) -> float:
    """The last stage's discharge pressure in Pa: the line's, plus a share and a fixed loss."""
    return duty.discharge_pressure * (1 + duty.discharge_drop_share) + duty.discharge_drop


@formula
def line_throttle(gas: GasSource, compositions: Floats, duty: Duty) -> float:
    """The first stage's suction temperature in K. The line's loss is a throttle, so it keeps the enthalpy."""
    flange = first_flange(duty)
    if flange == duty.suction_pressure:
        return duty.suction_temperature
    line = caloric(gas, compositions, 0, duty.suction_pressure, Point(duty.suction_temperature, 0.0))
    return at_enthalpy(gas, compositions, 0, flange, line.enthalpy, line.point).temperature


@formula
def weigh(gas: GasSource, train: Train, index: int) -> None:
    """Record the molar mass of a stage's gas, kg/mol."""
    molar_mass = 0.0
    for c in range(len(gas.molar_masses)):
        molar_mass += train.compositions[index, c] * gas.molar_masses[c]
    train.stages[index].molar_mass = float(molar_mass)


@formula
def enter_machine(gas: GasSource, train: Train) -> None:
    """Set the first suction and the last discharge, and give every stage the inlet's gas."""
    stage = train.stages[0]
    stage.suction_pressure = first_flange(train.duty)
    stage.suction_temperature = line_throttle(gas, train.compositions, train.duty)
    stage.vapour_share, stage.side_flow, stage.blow_through = 1.0, 0.0, 0.0
    train.stages[-1].discharge_pressure = last_flange(train.duty)
    weigh(gas, train, 0)
    for index in range(1, len(train.stages)):
        train.stages[index].molar_mass, train.stages[index].blow_through = stage.molar_mass, 0.0
        for c in range(len(gas.molar_masses)):
            train.compositions[index, c] = train.compositions[0, c]


@formula
def _active_areas(frame: Frame, cylinder: Cylinder) -> tuple[float, float]:
    """The areas of all of an entry's active head ends, and of its active crank ends."""
    head, crank = end_areas(frame, cylinder)
    return cylinder.count * head * (cylinder.head_end == ACTIVE), cylinder.count * crank * (
        cylinder.crank_end == ACTIVE
    )


@formula
def limit_idle_heating(gas: GasSource, train: Train, i: int) -> None:
    """Cap the heat from the deactivated end of cylinder `i`: near a critical point, a few K hold far too much."""
    index, result = train.cylinders[i].stage, train.results[i]
    pressure, cold = train.stages[index].suction_pressure, train.stages[index].suction_temperature
    flange = caloric(gas, train.compositions, index, pressure, Point(cold, 0.0))
    most = flange.enthalpy + _MOST_IDLE_HEAT * flange.ideal_heat_capacity * (result.intake_temperature - cold)
    if not caloric(gas, train.compositions, index, pressure, Point(result.intake_temperature, 0.0)).enthalpy <= most:
        result.intake_temperature = at_enthalpy(
            gas, train.compositions, index, pressure, most, flange.point
        ).temperature


@formula
def suction_state(gas: GasSource, train: Train, first: int, last: int) -> None:
    """Follow the gas from flange to flange in the cylinders of the stages `first` to `last`.

    This stands apart from `stage_capacity` so that the processor can work on several stages' look-ups at once.
    """
    for i in range(len(train.cylinders)):
        cylinder, result = train.cylinders[i], train.results[i]
        if first <= cylinder.stage <= last:
            stage = train.stages[cylinder.stage]
            result.intake_temperature = intake_temperature(train.constants, cylinder, stage.suction_temperature)
            if result.intake_temperature != stage.suction_temperature:
                limit_idle_heating(gas, train, i)
            start, end = stage.suction_pressure, max(stage.discharge_pressure, stage.suction_pressure * LEAST_RATIO)
            path = compress(gas, train.compositions, cylinder.stage, start, result.intake_temperature, end, 0.0)
            result.density, result.isentropic_temperature = path.density, path.temperature
            # Below a ratio of 1 there is no compression; any falling line leads the solver back.
            result.density_ratio = path.density_ratio * min(stage.discharge_pressure / start, 1.0)


@formula
def stage_capacity(train: Train, index: int) -> int:
    """Find a stage's flow in mol/s, after `suction_state`. Returns a `Status`."""
    stage, frame = train.stages[index], train.frame
    ratio = stage.discharge_pressure / stage.suction_pressure
    flow, swept, best = 0.0, 0.0, -math.inf
    for i in range(len(train.cylinders)):
        cylinder, result = train.cylinders[i], train.results[i]
        if cylinder.stage != index:
            continue
        if math.isnan(result.density + result.density_ratio):
            return NO_PROPERTIES
        fill(train.constants, cylinder, ratio, result)
        flow += cylinder.count * molar_flow(frame, cylinder, result)
        head, crank = _active_areas(frame, cylinder)
        swept += result.density * frame.stroke * frame.speed * (head + crank)
        best = max(best, result.head_efficiency if head else best, result.crank_efficiency if crank else best)
    stage.mean_efficiency, stage.molar_flow = flow / swept if flow > 0 else best, flow * (1 + stage.blow_through)
    if flow <= LEAST_MEAN_EFFICIENCY * swept:  # a trickle that falls with the ratio gives the solver a slope
        stage.molar_flow = swept * LEAST_MEAN_EFFICIENCY**2 / (2 * LEAST_MEAN_EFFICIENCY - stage.mean_efficiency)
    return SOLVED


@formula
def rough_log(over: float, under: float) -> float:
    """ln(over / under), within 1 % between a third and three. It is zero only if they are equal."""
    return 3 * (over - under) * (over + under) / (over * over + (4 * over + under) * under)


@formula
def slopes(train: Train, index: int) -> tuple[float, float]:
    """After `stage_capacity`: d ln(flow) / d ln(suction pressure) at a fixed ratio, and - d ln(flow) / d ln(ratio).

    They only steer the solver, so Z is taken as linear in pressure, and the local exponent as the mean one.
    """
    stage, by_pressure, swept, lost = train.stages[index], 1.0, 0.0, 0.0
    ratio = max(stage.discharge_pressure / stage.suction_pressure, LEAST_RATIO)
    for i in range(len(train.cylinders)):
        cylinder, result = train.cylinders[i], train.results[i]
        if cylinder.stage == index:
            (head, crank), dead = _active_areas(train.frame, cylinder), clearances(cylinder)
            exponent = rough_log(result.density_ratio, 1.0) / rough_log(ratio, 1.0)
            rise = result.density_ratio * min(max(exponent, 0.1), 1.5)
            leakage = (train.constants.leakage_per_ratio + slip_per_ratio(train.constants, cylinder)) * ratio
            swept += head + crank
            lost += rise * (head * dead[0] + crank * dead[1]) + leakage * (head + crank)
            by_pressure = result.density * GAS_CONSTANT * result.intake_temperature / stage.suction_pressure
    return by_pressure, lost / (swept * max(stage.mean_efficiency, 2 * LEAST_MEAN_EFFICIENCY - stage.mean_efficiency))


@formula
def _add_up(train: Train, index: int) -> None:
    """A stage's flow, power and discharge temperatures, from its cylinders'."""
    flow, power, hottest, mixed = 0.0, 0.0, 0.0, 0.0
    for i in range(len(train.cylinders)):
        cylinder, result = train.cylinders[i], train.results[i]
        if cylinder.stage == index:
            flow += cylinder.count * result.mass_flow
            power += cylinder.count * result.brake_power
            hottest = max(hottest, result.discharge_temperature)
            mixed += cylinder.count * result.mass_flow * result.discharge_temperature
    stage = train.stages[index]
    stage.mass_flow, stage.brake_power, stage.discharge_temperature = flow, power, hottest
    stage.mixed_temperature = mixed / flow if flow > 0 else hottest


@formula
def _warm_intake(gas: GasSource, train: Train, i: int, slipped_heat: float) -> None:
    """Record the internal suction state of cylinder `i`, after `open_valves`.

    The suction valve is a throttle, so it keeps the enthalpy. The walls add to that, and so does the gas that slips
    back, by `slipped_heat` in J/mol.
    """
    index, result = train.cylinders[i].stage, train.results[i]
    flange, inside = train.stages[index].suction_pressure, result.internal_suction_pressure
    point, warming = Point(result.intake_temperature, result.density), wall_heating(train.constants, result)
    if inside != flange or warming != 0 or slipped_heat != 0:
        intake = caloric(gas, train.compositions, index, flange, point)
        enthalpy = intake.enthalpy + intake.ideal_heat_capacity * warming + slipped_heat
        point = at_enthalpy(gas, train.compositions, index, inside, enthalpy, point)
    result.internal_suction_temperature, result.internal_density = point


@formula
def _internal_path(gas: GasSource, train: Train, i: int) -> Compression:
    """Compress the gas of cylinder `i` between its internal pressures, after `_warm_intake`."""
    result = train.results[i]
    start, temperature = result.internal_suction_pressure, result.internal_suction_temperature
    end = max(result.internal_discharge_pressure, start * LEAST_RATIO)
    return compress(gas, train.compositions, train.cylinders[i].stage, start, temperature, end, result.internal_density)


@formula
def add_slipped_heat(gas: GasSource, train: Train, i: int) -> None:
    """Warm the intake of cylinder `i` with the gas that slips back, which brings the enthalpy that it has gained."""
    cylinder, result = train.cylinders[i], train.results[i]
    for _ in range(_SLIP_PASSES):
        path = _internal_path(gas, train, i)
        rise = path.work
        if gas.exponents[cylinder.stage] != 0:  # the jacket has taken some of the work
            start = Point(result.internal_suction_temperature, result.internal_density)
            ideal = caloric(gas, train.compositions, cylinder.stage, result.internal_suction_pressure, start)
            rise = ideal.ideal_heat_capacity * (path.temperature - start.temperature)
        _warm_intake(gas, train, i, slipped_share(train.frame, cylinder, result) * rise)


@formula
def work(gas: GasSource, train: Train, first: int, last: int) -> int:
    """Find the valve losses, temperatures and power of the stages `first` to `last`, after `stage_capacity`.

    Returns a `Status`.
    """
    for i in range(len(train.cylinders)):
        cylinder = train.cylinders[i]
        if first <= cylinder.stage <= last:
            open_valves(train.constants, train.frame, cylinder, train.stages[cylinder.stage], train.results[i])
    for i in range(len(train.cylinders)):
        cylinder, result = train.cylinders[i], train.results[i]
        if first <= cylinder.stage <= last:
            train.totals.failed_stage = cylinder.stage
            if (
                not result.internal_suction_pressure
                > LEAST_INTERNAL_PRESSURE * train.stages[cylinder.stage].suction_pressure
            ):
                return CHOKED
            _warm_intake(gas, train, i, 0.0)
    for i in range(len(train.cylinders)):
        cylinder, result = train.cylinders[i], train.results[i]
        if first <= cylinder.stage <= last:
            stage, train.totals.failed_stage = train.stages[cylinder.stage], cylinder.stage
            if result.head_slip + result.crank_slip > 0:
                add_slipped_heat(gas, train, i)
            path = _internal_path(gas, train, i)
            if math.isnan(path.work + path.temperature):
                return NO_PROPERTIES
            do_work(train.constants, train.frame, cylinder, stage.molar_mass, path, result)
            result.mass_flow *= 1 + stage.blow_through  # what blows through takes no work
    for index in range(first, last + 1):
        _add_up(train, index)
    return SOLVED
