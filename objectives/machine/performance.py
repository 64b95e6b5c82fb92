"""The full, exact performance of one machine in one case: all that a run sheet shows.

Heats are first-law balances on the equation of state, in SI, and hold wherever it does.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.gas.cubic import DILUTE
from objectives.gas.dew_point import dew_point_margin
from objectives.gas.exact import ExactGas, follow, models_of, state_at
from objectives.gas.fluid import PropertyError, State, gas_state, stable_state, state_at_enthalpy
from objectives.gas.liquids import Flash
from objectives.gas.scrubbing import scrubber_flash
from objectives.gas.source import Point
from objectives.machine.cylinder import molar_flow, slip_flow
from objectives.machine.design import Case, Machine
from objectives.machine.exact import rate_exactly
from objectives.machine.geometry import fitted_valve_area
from objectives.machine.interstage import flange_enthalpy, jacket_heat
from objectives.machine.records import CylinderResult, Status
from objectives.machine.stage import Train

_MAX_FLASHING_Z = 0.6  # a suction Z above which throttling only superheats a vapour, or drops a mist
_MIST = 0.02  # molar share of liquid


class RatingError(ArithmeticError):
    """The machine has no rating in this case. `stage` counts from 0."""

    def __init__(self, case: str, status: Status, stage: int, detail: str = "") -> None:
        super().__init__(case, status, stage, detail)
        self.case = case
        self.status = status
        self.stage = stage
        self.detail = detail


class PowerSplit(NamedTuple):
    """The parts of brake power, W."""

    adiabatic: float  # flange to flange, along the isentrope or the stage's polytrope
    suction_valves: float
    discharge_valves: float
    heating: float
    deactivated_ends: float
    friction: float
    slip: float = 0.0  # the work on gas that is not delivered


class Knockout(NamedTuple):
    """What a scrubber removes, kg/s."""

    water: float = 0.0
    hydrocarbon: float = 0.0


@dataclass(frozen=True)
class StageDetail:
    """The figures of a stage that only the exact path computes."""

    composition: Floats
    knockout: Knockout  # ahead of the stage
    suction_compressibility: float
    discharge_compressibility: float
    temperature_exponent: float  # the mean of suction and discharge
    cooler_duty: float  # W, after the stage
    jacket_heat: float  # W, out of the gas along a polytrope
    isothermal_power: float  # W: the flow times the rise in Gibbs energy at the suction temperature
    condenses_in_cylinder: bool
    flange_temperature: float = math.nan  # K, of the gas that leaves the stage
    is_dense_phase: bool = False  # at suction
    flashes_in_valves: bool = False


@dataclass(frozen=True)
class Performance:
    """A solved rating on the exact path."""

    case: Case
    machine: Machine
    train: Train
    stages: tuple[StageDetail, ...]
    splits: tuple[PowerSplit, ...]  # for one cylinder of each entry of the machine
    final_knockout: Knockout  # after the aftercooler

    @property
    def assumed_valves(self) -> tuple[int, ...]:
        """The entries of the machine whose assumed valves are larger than their clearance could hold."""
        train = self.train
        return tuple(
            i
            for i, (cylinder, result) in enumerate(zip(train.cylinders, train.results, strict=True))
            if train.constants.has_valve_loss
            and not cylinder.suction_area
            and result.suction_area > fitted_valve_area(train.frame, cylinder)
        )

    @functools.cached_property
    def dew_point_margins(self) -> tuple[float, ...]:
        """How far each stage's suction is above its dew point, K: infinite if far, NaN if it was not found."""
        _, liquids = models_of(self.case.path.gas)
        margins = []
        for stage, detail in zip(self.train.stages, self.stages, strict=True):
            state = detail.composition, stage.suction_pressure, stage.suction_temperature
            try:
                margins.append(0.0 if any(detail.knockout) else dew_point_margin(liquids, *state))
            except PropertyError:
                margins.append(math.nan)
        return tuple(margins)


class _Equilibrium(NamedTuple):
    """A stream at equilibrium, per mole of it."""

    enthalpy: float
    vapour_share: float
    knockout: Knockout


def _equilibrium(
    gas: ExactGas, feed: Floats, pressure: float, temperature: float, near: Flash | None = None
) -> _Equilibrium:
    """Flash a stream, and return its enthalpy with the latent heat, and its knock-out in kg per mole."""
    if gas.liquids.is_clearly_dry(feed, pressure, temperature):
        return _Equilibrium(gas_state(gas.equation(feed), pressure, temperature).enthalpy, 1.0, Knockout())
    flash = scrubber_flash(gas.liquids, feed, pressure, temperature, near)
    enthalpy = 0.0
    if flash.vapour_share > 0:
        enthalpy = flash.vapour_share * gas_state(gas.equation(flash.vapour), pressure, temperature).enthalpy
    if flash.vapour_share == 1:
        return _Equilibrium(enthalpy, 1.0, Knockout())
    feed_ideal = gas.equation(feed).state(temperature, DILUTE).enthalpy
    gas_ideal = gas.equation(flash.vapour).state(temperature, DILUTE).enthalpy
    enthalpy += feed_ideal - flash.vapour_share * gas_ideal
    enthalpy += gas.liquids.liquid_enthalpy_departure(feed, flash, pressure, temperature)
    water = flash.water_share * float(gas.molar_masses[gas.liquids.water])
    liquid = float(gas.molar_masses @ (feed - flash.vapour_share * flash.vapour))
    hydrocarbon = liquid - water if flash.hydrocarbon_share else 0.0
    return _Equilibrium(enthalpy, flash.vapour_share, Knockout(water, hydrocarbon))


def _knockout_rate(knockout: Knockout, flow: float) -> Knockout:
    return Knockout(knockout.water * flow, knockout.hydrocarbon * flow)


def _power_split(gas: ExactGas, train: Train, i: int) -> PowerSplit:
    """Split a cylinder's brake power by adding the losses in turn: suction valves, discharge valves, heating, slip."""
    cylinder, result = train.cylinders[i], train.results[i]
    stage = train.stages[cylinder.stage]
    fluid = gas.equation(train.compositions[cylinder.stage])
    flow = molar_flow(train.frame, cylinder, result)
    slipped = slip_flow(train.frame, cylinder, result)
    internal_work = result.internal_work * result.internal_suction_pressure / result.internal_density

    def power(start: State, end_pressure: float) -> float:
        return flow * follow(fluid, start, end_pressure, gas.path.exponents[cylinder.stage]).work

    throttled = suction = gas_state(fluid, stage.suction_pressure, stage.suction_temperature)
    inside = state_at(
        fluid, result.internal_suction_pressure, Point(result.internal_suction_temperature, result.internal_density)
    )
    if inside.pressure != suction.pressure:
        try:
            throttled = state_at_enthalpy(fluid, suction, inside.pressure, suction.enthalpy)
        except PropertyError:  # only the heating keeps it one phase, so the valves are charged with that too
            throttled = inside
    adiabatic = power(suction, stage.discharge_pressure)
    with_suction_loss = power(throttled, stage.discharge_pressure)
    with_valve_losses = power(throttled, result.internal_discharge_pressure)
    is_heated = abs(inside.temperature - throttled.temperature) > 1e-6
    return PowerSplit(
        adiabatic=adiabatic,
        suction_valves=with_suction_loss - adiabatic,
        discharge_valves=with_valve_losses - with_suction_loss,
        heating=flow * internal_work - with_valve_losses if is_heated else 0.0,
        deactivated_ends=result.deactivated_power,
        friction=(result.indicated_power + result.deactivated_power) * (1 / train.constants.mechanical_efficiency - 1),
        slip=slipped * internal_work,
    )


def _cooler_duty(gas: ExactGas, case: Case, train: Train, index: int, flange: State) -> tuple[float, Knockout]:
    """Return the duty in W of the cooler after a stage, latent heat included, and what its scrubber removes."""
    stage = train.stages[index]
    enthalpy_flow = stage.molar_flow * flange.enthalpy
    flow = stage.molar_flow
    amounts = train.compositions[index] * stage.molar_flow
    if index == len(train.stages) - 1:
        pressure = case.duty.discharge_pressure
        temperature = case.aftercooler_temperature
        if temperature >= flange.temperature:
            return 0.0, Knockout()
    else:
        next_stage = train.stages[index + 1]
        pressure = next_stage.suction_pressure
        temperature = next_stage.suction_temperature
        if temperature != train.interstages[index].cooler_temperature:
            return 0.0, Knockout()
        if next_stage.side_flow > 0:
            side = gas.side_compositions[index]
            joining = _equilibrium(gas, side, stage.discharge_pressure, case.side_temperatures[index])
            enthalpy_flow += next_stage.side_flow * joining.enthalpy
            flow = flow + next_stage.side_flow
            amounts = amounts + next_stage.side_flow * side
    cooled = _equilibrium(gas, amounts / flow, pressure, temperature, gas.flashes.get(index + 1))
    return enthalpy_flow - flow * cooled.enthalpy, _knockout_rate(cooled.knockout, flow)


def _flashes_in_valves(gas: ExactGas, composition: Floats, result: CylinderResult) -> bool:
    """Return whether the gas would be two phases behind the suction valves, at equilibrium."""
    state = result.internal_suction_pressure, result.internal_suction_temperature
    liquid = gas.liquids.flash(composition, *state).hydrocarbon_share
    stable = stable_state(gas.equation(composition), *state)
    return _MIST < liquid < 1 - _MIST or abs(stable.density / result.internal_density - 1) > _MIST


def _stage_detail(
    gas: ExactGas, case: Case, train: Train, index: int, knockout: Knockout
) -> tuple[StageDetail, Knockout]:
    """Return a stage's details, given the `knockout` ahead of it, and also the knock-out after it."""
    stage = train.stages[index]
    composition = train.compositions[index].copy()
    fluid = gas.equation(composition)
    entries = [i for i, cylinder in enumerate(train.cylinders) if cylinder.stage == index]
    suction = gas_state(fluid, stage.suction_pressure, stage.suction_temperature)
    discharge = gas_state(fluid, stage.discharge_pressure, stage.mixed_temperature)
    flange = state_at_enthalpy(fluid, discharge, stage.discharge_pressure, flange_enthalpy(gas, train, index, index))
    cooler_duty, next_knockout = _cooler_duty(gas, case, train, index, flange)
    isothermal_work = stable_state(fluid, stage.discharge_pressure, stage.suction_temperature).gibbs - suction.gibbs
    discharge_gas = composition, stage.discharge_pressure, stage.mixed_temperature
    may_flash = suction.compressibility < _MAX_FLASHING_Z
    detail = StageDetail(
        composition=composition,
        knockout=knockout,
        suction_compressibility=suction.compressibility,
        discharge_compressibility=discharge.compressibility,
        temperature_exponent=(suction.temperature_exponent + discharge.temperature_exponent) / 2,
        cooler_duty=cooler_duty,
        jacket_heat=sum(train.cylinders[i].count * jacket_heat(gas, train, i, index) for i in entries),
        isothermal_power=stage.molar_flow * isothermal_work,
        condenses_in_cylinder=not gas.liquids.is_clearly_dry(*discharge_gas)
        and scrubber_flash(gas.liquids, *discharge_gas).vapour_share < 1,
        flange_temperature=flange.temperature,
        is_dense_phase=gas.liquids.is_dense_phase(composition, stage.suction_pressure, stage.suction_temperature),
        flashes_in_valves=may_flash and any(_flashes_in_valves(gas, composition, train.results[i]) for i in entries),
    )
    return detail, next_knockout


def rate_performance(case: Case, machine: Machine) -> Performance:
    """Rate `machine` in `case` on the exact path. Raises `RatingError` if it has no rating."""
    train, gas = rate_exactly(case.path, case.batch(machine))
    if train.totals.status != Status.SOLVED:
        raise RatingError(case.name, Status(int(train.totals.status)), int(train.totals.failed_stage), gas.failure)
    details: list[StageDetail] = []
    try:
        knockout = Knockout()
        if case.feed != case.inlet:
            inlet = _equilibrium(gas, np.array(case.feed), case.duty.suction_pressure, case.duty.suction_temperature)
            knockout = _knockout_rate(inlet.knockout, train.stages[0].molar_flow / inlet.vapour_share)
        for index in range(len(train.stages)):
            detail, knockout = _stage_detail(gas, case, train, index, knockout)
            details.append(detail)
        splits = tuple(_power_split(gas, train, i) for i in range(len(train.cylinders)))
    except PropertyError as error:
        failed_stage = min(len(details), len(train.stages) - 1)
        raise RatingError(case.name, Status.NO_PROPERTIES, failed_stage, str(error)) from error
    return Performance(case, machine, train, tuple(details), splits, knockout)
