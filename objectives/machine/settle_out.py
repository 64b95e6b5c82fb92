"""The pressure at which a stopped machine's gas evens out between its block valves. SI units."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.formula import Records, pack
from objectives.gas.exact import models_of
from objectives.gas.fluid import gas_state
from objectives.gas.mixture import Gas
from objectives.machine.design import Case, Machine
from objectives.machine.geometry import circle_area
from objectives.machine.records import Cylinder, StageResult

SIDE_VOLUME = 40.0
"""Our estimate of the bottle, the scrubber or cooler and the pipes on each side of a cylinder, in its swept volumes."""
_MOST_STEPS, _TOLERANCE = 40, 1e-9


class SettledGas(NamedTuple):
    """The gas in all volumes, once it has mixed."""

    pressure: float
    temperature: float
    volumes: tuple[float, ...]


def estimated_volumes(cylinders: Records, strokes: Floats) -> Floats:
    """The suction side, each interstage and the discharge side in m3, from records (point, cylinder)."""
    stages = cylinders["stage"][0]
    beside = np.arange(stages.max() + 2) - stages[:, None]
    swept = cylinders["count"] * circle_area(cylinders["bore"]) * strokes[:, None]
    volumes: Floats = SIDE_VOLUME * swept @ ((beside == 0) | (beside == 1))
    return volumes


def _pressure_at(density_at: Callable[[float], float], density: float, low: float, high: float) -> float:
    """The pressure between `low` and `high` that gives this density.

    Each step takes the density as proportional to the pressure. Where the gas would condense it is not, and the step
    halves the bracket instead.
    """
    pressure, last_error = math.sqrt(low * high), math.inf
    for _ in range(_MOST_STEPS):
        ratio = density / density_at(pressure)
        if (error := abs(ratio - 1)) < _TOLERANCE:
            break
        low, high = (pressure, high) if ratio > 1 else (low, pressure)
        is_converging = error < last_error / 2 and low < pressure * ratio < high
        pressure, last_error = pressure * ratio if is_converging else math.sqrt(low * high), error
    return pressure


def settle(
    gas: Gas, volumes: Sequence[float], pressures: Sequence[float], temperatures: Sequence[float], gases: Floats
) -> SettledGas:
    """The moles of all volumes in their whole volume, at their mean temperature. Raises `PropertyError`.

    `gases` has each stage's mole fractions. The discharge side holds the last stage's gas. No liquid is counted.
    """
    equation, gases = models_of(gas)[0], np.vstack([gases, gases[-1]])
    states = zip(gases, pressures, temperatures, strict=True)
    moles = np.array([gas_state(equation(fractions), *state).density for fractions, *state in states]) * volumes
    mixture, temperature = equation(moles @ gases / moles.sum()), float(moles @ temperatures / moles.sum())

    def density_at(pressure: float) -> float:
        return gas_state(mixture, pressure, temperature).density

    pressure = _pressure_at(density_at, float(moles.sum()) / sum(volumes), min(pressures) / 2, 2 * max(pressures))
    return SettledGas(pressure, temperature, tuple(volumes))


def settle_out(
    case: Case, machine: Machine, stages: Sequence[StageResult], gases: Floats, outlet_temperature: float
) -> SettledGas:
    """`settle`, for a rated machine. `outlet_temperature` is that of the last discharge flange in K.

    Each volume is taken at the state that leaves its cooler, which is the densest in it.
    """
    estimates = estimated_volumes(pack(Cylinder, machine.cylinders)[None], np.array([machine.frame.stroke]))
    pressures = [case.duty.suction_pressure, *(stage.discharge_pressure for stage in stages)]
    temperatures = [case.duty.suction_temperature, *(stage.suction_temperature for stage in stages[1:])]
    temperatures.append(min(case.aftercooler_temperature, outlet_temperature))
    return settle(case.path.gas, machine.volumes or estimates[0].tolist(), pressures, temperatures, gases)
