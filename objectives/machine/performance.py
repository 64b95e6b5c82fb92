"""The full, exact performance of one machine in one case: all that a run sheet shows."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.gas.cubic import DILUTE
from objectives.gas.exact import ExactGas, follow, models_of
from objectives.gas.fluid import PropertyError, gas_state, stable_state
from objectives.machine.design import Case, Machine
from objectives.machine.exact import rate_exactly
from objectives.machine.records import Status
from objectives.machine.stage import Train


class RatingError(ArithmeticError):
    """The machine has no rating in this case. `stage` counts from 0."""

    def __init__(self, case: str, status: Status, stage: int, detail: str = "") -> None:
        super().__init__(case, status, stage, detail)
        self.case, self.status, self.stage, self.detail = case, status, stage, detail


class PowerSplit(NamedTuple):
    """The parts of brake power, W."""

    adiabatic: float  # flange to flange, along the isentrope or the stage's polytrope
    suction_valves: float
    discharge_valves: float
    heating: float
    deactivated_ends: float
    friction: float


class Knockout(NamedTuple):
    """What a scrubber removes, kg/s."""

    water: float = 0.0
    hydrocarbon: float = 0.0


@dataclass(frozen=True)
class StageDetail:
    """What the kernel leaves out of a stage's figures."""

    composition: Floats
    knockout: Knockout  # ahead of the stage
    suction_compressibility: float
    discharge_compressibility: float
    temperature_exponent: float  # the mean of suction and discharge
    cooler_duty: float  # W, after the stage
    jacket_heat: float  # W; the indicated power less the rise in the gas's enthalpy
    isothermal_power: float
    condenses_in_cylinder: bool


@dataclass(frozen=True)
class Performance:
    """A solved rating on the exact path."""

    case: Case
    machine: Machine
    train: Train
    stages: tuple[StageDetail, ...]
    splits: tuple[PowerSplit, ...]  # for one of each of the machine's cylinders
    final_knockout: Knockout  # after the aftercooler

    @functools.cached_property
    def dew_point_margins(self) -> tuple[float, ...]:
        """How far each stage's suction is above its dew point, K: infinite if far, NaN if it was not found."""
        _, liquids = models_of(self.case.path.gas)
        found = []
        for stage, detail in zip(self.train.stages, self.stages, strict=True):
            state = detail.composition, stage.suction_pressure, stage.suction_temperature
            try:
                found.append(0.0 if any(detail.knockout) else liquids.dew_point_margin(*state))
            except PropertyError:
                found.append(math.nan)
        return tuple(found)


class _Settled(NamedTuple):
    """A stream at equilibrium, per mole of it."""

    enthalpy: float
    vapour_share: float
    knockout: Knockout


def _settle(gas: ExactGas, feed: Floats, pressure: float, temperature: float) -> _Settled:
    found = gas.liquids.flash(feed, pressure, temperature)
    enthalpy = 0.0
    if found.vapour_share > 0:
        enthalpy = found.vapour_share * gas_state(gas.equation(found.vapour), pressure, temperature).enthalpy
    if found.vapour_share == 1:
        return _Settled(enthalpy, 1.0, Knockout())
    feed_ideal, gas_ideal = (gas.equation(x).state(temperature, DILUTE).enthalpy for x in (feed, found.vapour))
    enthalpy += feed_ideal - found.vapour_share * gas_ideal
    enthalpy += gas.liquids.liquid_enthalpy_departure(feed, found, pressure, temperature)
    water = found.water_share * float(gas.molar_masses[gas.liquids.water])
    liquid = float(gas.molar_masses @ (feed - found.vapour_share * found.vapour))
    return _Settled(enthalpy, found.vapour_share, Knockout(water, liquid - water if found.hydrocarbon_share else 0.0))


def _times(knockout: Knockout, molar_flow: float) -> Knockout:
    return Knockout(knockout.water * molar_flow, knockout.hydrocarbon * molar_flow)


def _power_split(gas: ExactGas, train: Train, i: int) -> PowerSplit:
    """Add the losses one at a time: suction valves, discharge valves, then all heating."""
    index, result = train.cylinders[i].stage, train.results[i]
    stage, fluid = train.stages[index], gas.equation(train.compositions[index])
    flow = result.mass_flow / stage.molar_mass

    def power(start: float, end: float) -> float:
        state = gas_state(fluid, start, stage.suction_temperature)
        return flow * follow(fluid, state, end, gas.path.exponents[index]).work

    adiabatic = power(stage.suction_pressure, stage.discharge_pressure)
    with_suction = power(result.internal_suction_pressure, stage.discharge_pressure)
    with_both = power(result.internal_suction_pressure, result.internal_discharge_pressure)
    heated = result.internal_suction_temperature != stage.suction_temperature
    return PowerSplit(
        adiabatic,
        with_suction - adiabatic,
        with_both - with_suction,
        result.indicated_power - with_both if heated else 0.0,
        result.deactivated_power,
        result.brake_power - result.indicated_power - result.deactivated_power,
    )


def _cool(gas: ExactGas, case: Case, train: Train, index: int, enthalpy_flow: float) -> tuple[float, Knockout]:
    """The duty of the cooler after a stage, and what the scrubber behind it removes."""
    stage = train.stages[index]
    flow, amounts = stage.molar_flow, train.compositions[index] * stage.molar_flow
    if index == len(train.stages) - 1:
        pressure, temperature = case.duty.discharge_pressure, case.aftercooler_temperature
        if temperature >= stage.mixed_temperature:
            return 0.0, Knockout()
    else:
        following = train.stages[index + 1]
        pressure, temperature = following.suction_pressure, following.suction_temperature
        if temperature != train.interstages[index].cooler_temperature:
            return 0.0, Knockout()
        if following.side_flow > 0:
            side = gas.side_compositions[index]
            joining = _settle(gas, side, stage.discharge_pressure, case.side_temperatures[index])
            enthalpy_flow += following.side_flow * joining.enthalpy
            flow, amounts = flow + following.side_flow, amounts + following.side_flow * side
    cooled = _settle(gas, amounts / flow, pressure, temperature)
    return enthalpy_flow - flow * cooled.enthalpy, _times(cooled.knockout, flow)


def _stage_detail(
    gas: ExactGas, case: Case, train: Train, index: int, knockout: Knockout
) -> tuple[StageDetail, Knockout]:
    stage, composition = train.stages[index], train.compositions[index].copy()
    fluid = gas.equation(composition)
    members = [(c.count, r) for c, r in zip(train.cylinders, train.results, strict=True) if c.stage == index]
    suction = gas_state(fluid, stage.suction_pressure, stage.suction_temperature)
    discharge = gas_state(fluid, stage.discharge_pressure, stage.mixed_temperature)
    enthalpy_flow = stage.molar_flow * discharge.enthalpy
    cooler_duty, next_knockout = _cool(gas, case, train, index, enthalpy_flow)
    indicated = sum(count * (result.indicated_power + result.deactivated_power) for count, result in members)
    isothermal = stable_state(fluid, stage.discharge_pressure, stage.suction_temperature).gibbs - suction.gibbs
    hot = gas.liquids.flash(composition, stage.discharge_pressure, stage.mixed_temperature)
    detail = StageDetail(
        composition,
        knockout,
        suction.compressibility,
        discharge.compressibility,
        (suction.temperature_exponent + discharge.temperature_exponent) / 2,
        cooler_duty,
        indicated - (enthalpy_flow - stage.molar_flow * suction.enthalpy),
        stage.molar_flow * isothermal,
        hot.vapour_share < 1,
    )
    return detail, next_knockout


def perform(case: Case, machine: Machine) -> Performance:
    """Rate `machine` in `case` on the exact path. Raises `RatingError` if it has no rating."""
    train, gas = rate_exactly(case.path, case.batch(machine))
    if train.totals.status != Status.SOLVED:
        raise RatingError(case.name, Status(int(train.totals.status)), int(train.totals.failed_stage), gas.failure)
    details: list[StageDetail] = []
    try:
        knockout = Knockout()
        if case.feed != case.inlet:
            inlet = _settle(gas, np.array(case.feed), case.duty.suction_pressure, case.duty.suction_temperature)
            knockout = _times(inlet.knockout, train.stages[0].molar_flow / inlet.vapour_share)
        for index in range(len(train.stages)):
            detail, knockout = _stage_detail(gas, case, train, index, knockout)
            details.append(detail)
        splits = tuple(_power_split(gas, train, i) for i in range(len(train.cylinders)))
    except PropertyError as error:
        raise RatingError(
            case.name, Status.NO_PROPERTIES, min(len(details), len(train.stages) - 1), str(error)
        ) from error
    return Performance(case, machine, train, tuple(details), splits, knockout)
