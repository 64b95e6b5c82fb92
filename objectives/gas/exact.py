"""Gas properties straight from the equation of state."""

import functools
import math
import threading
from dataclasses import dataclass

import numpy as np

from objectives.constants import GAS_CONSTANT, MAX_STAGES, Floats
from objectives.gas.cubic import DILUTE
from objectives.gas.equations import EquationOfState, equation_of_state
from objectives.gas.fluid import (
    STEP_TOLERANCE,
    Fluid,
    PropertyError,
    State,
    gas_state,
    isentrope,
    polytrope,
    polytropic_work,
    root_from,
    state_at_enthalpy,
)
from objectives.gas.liquids import Flash, Liquids
from objectives.gas.mixture import Gas
from objectives.gas.scrubbing import scrubber_flash
from objectives.gas.source import Caloric, Compression, Point

NO_COMPRESSION = Compression(math.nan, math.nan, math.nan, math.nan)
_NO_POINT = Point(math.nan, math.nan)
_WARM_START_RANGE = 0.05  # relative difference in pressure
_NEARLY_IDEAL_Z = 0.8


@dataclass(frozen=True)
class GasPath:
    """A gas, with the polytropic exponents and the side streams along its way through a machine."""

    gas: Gas
    exponents: tuple[float | None, ...] = (None,) * MAX_STAGES
    """Each stage's polytropic exponent; None follows the isentrope."""
    side_compositions: tuple[tuple[float, ...] | None, ...] = (None,) * MAX_STAGES
    """The mole fractions of a stream that joins after each stage."""

    @property
    def side_matrix(self) -> Floats:
        """`side_compositions` as an array, with zeros where no stream joins."""
        return np.array([row or (0.0,) * len(self.gas.components) for row in self.side_compositions])

    @property
    def exponent_vector(self) -> Floats:
        """`exponents` as an array, with zeros for the isentrope."""
        return np.array([exponent or 0.0 for exponent in self.exponents])


@functools.lru_cache(maxsize=32)
def _cached_models(gas: Gas, _thread: int) -> tuple[EquationOfState, Liquids]:
    return equation_of_state(gas), Liquids(gas)


def models_of(gas: Gas) -> tuple[EquationOfState, Liquids]:
    """Return the equation of state and the phase equilibrium of `gas`, for use in this thread only."""
    return _cached_models(gas, threading.get_ident())


def state_at(fluid: Fluid, pressure: float, point: Point) -> State:
    """Return the full state at a pressure in Pa: on the branch of the point's density if it has one, else as a gas."""
    state = root_from(fluid, pressure, *point) if point.density > 0 else None
    return state or gas_state(fluid, pressure, point.temperature)


def follow_to_state(
    fluid: Fluid,
    start: State,
    pressure: float,
    exponent: float | None,
    near: State | None = None,
    step_tolerance: float = STEP_TOLERANCE,
) -> tuple[Compression, State]:
    """Compress as `follow` does, and also return the end state. `near` and `step_tolerance` are as for `isentrope`."""
    if exponent is None:
        end = isentrope(fluid, start, pressure, near, step_tolerance)
        work = end.enthalpy - start.enthalpy
    else:
        end = polytrope(fluid, start, pressure, exponent, step_tolerance)
        work = polytropic_work(start.pressure / start.density, pressure / start.pressure, exponent)
    return Compression(start.density, end.density / start.density, end.temperature, work), end


def follow(fluid: Fluid, start: State, pressure: float, exponent: float | None) -> Compression:
    """Compress from `start` to `pressure` in Pa along the isentrope, or along the polytrope of `exponent`."""
    return follow_to_state(fluid, start, pressure, exponent)[0]


def _is_nearly_ideal(state: State) -> bool:
    return state.compressibility > _NEARLY_IDEAL_Z


def _warm_start(known: State | None, pressure: float) -> State | None:
    """Return `known` if a search at `pressure` can start from it without straying into another phase."""
    if known and abs(pressure / known.pressure - 1) < _WARM_START_RANGE and _is_nearly_ideal(known):
        return known
    return None


class ExactGas:
    """A `GasSource` on the equation of state, for one rating. With `condensing` off, nothing condenses."""

    def __init__(self, path: GasPath, condensing: bool) -> None:
        self.path = path
        self.condensing = condensing
        self.equation, self.liquids = models_of(path.gas)
        self.varies = condensing or any(path.side_compositions)
        self.molar_masses = path.gas.molar_masses
        self.side_compositions = path.side_matrix
        self.water = self.liquids.water
        self.exponents = path.exponent_vector
        self.failure = ""
        """The cause of the most recent NaN result."""
        self.flashes: dict[int, Flash] = {}
        """The most recent flash in each stage's scrubber."""
        self._last_composition = b""
        self._last_fluid: Fluid | None = None
        # The end states of each stage's last compression in `_last_fluid`, as warm starts.
        self._last_starts: dict[int, State] = {}
        self._last_ends: dict[int, State] = {}

    def _fluid(self, composition: Floats) -> Fluid:
        key = composition.tobytes()
        if key != self._last_composition or self._last_fluid is None:
            self._last_fluid = self.equation(composition)
            self._last_composition = key
            self._last_starts = {}
            self._last_ends = {}
        return self._last_fluid

    def _state(self, fluid: Fluid, stage: int, pressure: float, point: Point) -> State:
        """Find the state as `state_at` does, but start from the stage's last suction state if that is near."""
        state = _warm_start(self._last_starts.get(stage), pressure)
        if state is None or state.temperature != point.temperature:
            state = None
        elif state.pressure != pressure:
            density = state.density + (pressure - state.pressure) / state.dp_ddensity
            state = root_from(fluid, pressure, point.temperature, density)
        state = state or state_at(fluid, pressure, point)
        self._last_starts[stage] = state
        return state

    def compress(
        self,
        compositions: Floats,
        stage: int,
        pressure: float,
        temperature: float,
        end_pressure: float,
        density: float = 0.0,
    ) -> Compression:
        fluid = self._fluid(compositions[stage])
        try:
            start = self._state(fluid, stage, pressure, Point(temperature, density))
            near = _warm_start(self._last_ends.get(stage), end_pressure) if _is_nearly_ideal(start) else None
            compression, self._last_ends[stage] = follow_to_state(
                fluid, start, end_pressure, self.path.exponents[stage], near
            )
            return compression
        except PropertyError as error:
            self._record_failure(error, temperature)
            return NO_COMPRESSION

    def caloric(self, compositions: Floats, stage: int, pressure: float, point: Point) -> Caloric:
        fluid = self._fluid(compositions[stage])
        try:
            state = self._state(fluid, stage, pressure, point)
        except PropertyError as error:
            self._record_failure(error, point.temperature)
            return Caloric(math.nan, math.nan, _NO_POINT)
        ideal = fluid.state(state.temperature, DILUTE)
        return Caloric(state.enthalpy, ideal.cv + GAS_CONSTANT, Point(state.temperature, state.density))

    def at_enthalpy(self, compositions: Floats, stage: int, pressure: float, enthalpy: float, near: Point) -> Point:
        fluid = self._fluid(compositions[stage])
        try:
            start = self._last_starts.get(stage)
            if start is None or start[:2] != near:
                start = fluid.state(*near) if near.density > 0 else gas_state(fluid, pressure, near.temperature)
            state = self._last_starts[stage] = state_at_enthalpy(fluid, start, pressure, enthalpy)
        except PropertyError as error:
            self._record_failure(error, enthalpy)
            return _NO_POINT
        return Point(state.temperature, state.density)

    def _record_failure(self, error: PropertyError, given: float) -> None:
        """Record the cause, unless the input `given` was NaN: that comes from an earlier failure, whose cause stays."""
        if not math.isnan(given):
            self.failure = str(error)

    def scrub(self, compositions: Floats, stage: int, pressure: float, temperature: float) -> float:
        if not self.condensing or self.liquids.is_clearly_dry(compositions[stage], pressure, temperature):
            return 1.0
        near = self.flashes.pop(stage, None)
        try:
            flash = scrubber_flash(self.liquids, compositions[stage].copy(), pressure, temperature, near)
        except PropertyError as error:
            self.failure = str(error)
            return math.nan
        if flash.vapour_share > 0:
            self.flashes[stage] = flash
            compositions[stage] = flash.vapour
        return flash.vapour_share
