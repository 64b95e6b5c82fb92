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
    LAST_STEP,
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
from objectives.gas.source import Caloric, Compression, Point

NO_COMPRESSION = Compression(math.nan, math.nan, math.nan, math.nan)
_NOWHERE = Point(math.nan, math.nan)
_NEAR, _THIN = 0.05, 0.8  # a share of the pressure; the least Z


@dataclass(frozen=True)
class GasPath:
    """What the gas meets on its way through a machine, beyond its pressures and temperatures."""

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
def _models(gas: Gas, _thread: int) -> tuple[EquationOfState, Liquids]:
    return equation_of_state(gas), Liquids(gas)


def models_of(gas: Gas) -> tuple[EquationOfState, Liquids]:
    """The equation of state and the phase equilibrium of `gas`, for use in this thread."""
    return _models(gas, threading.get_ident())


def state_at(fluid: Fluid, pressure: float, point: Point) -> State:
    """The whole state at a pressure in Pa: on the branch of the point's density, or without one as gas."""
    state = root_from(fluid, pressure, *point) if point.density > 0 else None
    return state or gas_state(fluid, pressure, point.temperature)


def path_from(
    fluid: Fluid,
    start: State,
    pressure: float,
    exponent: float | None,
    near: State | None = None,
    last_step: float = LAST_STEP,
) -> tuple[Compression, State]:
    """As `follow`, with the state at the end. `near` and `last_step` are as for `isentrope`."""
    if exponent is None:
        end = isentrope(fluid, start, pressure, near, last_step)
        work = end.enthalpy - start.enthalpy
    else:
        end = polytrope(fluid, start, pressure, exponent, last_step)
        work = polytropic_work(start.pressure / start.density, pressure / start.pressure, exponent)
    return Compression(start.density, end.density / start.density, end.temperature, work), end


def follow(fluid: Fluid, start: State, pressure: float, exponent: float | None) -> Compression:
    """Compress from `start` to `pressure` in Pa along the isentrope, or along the polytrope of `exponent`."""
    return path_from(fluid, start, pressure, exponent)[0]


def _is_thin(state: State) -> bool:
    return state.compressibility > _THIN


def _near(known: State | None, pressure: float) -> State | None:
    """`known`, if a search for a state at `pressure` can start from it and not stray into another phase."""
    return known if known and abs(pressure / known.pressure - 1) < _NEAR and _is_thin(known) else None


class ExactGas:
    """A `GasSource` for one rating. With `condensing` off, it assumes that nothing condenses."""

    def __init__(self, path: GasPath, condensing: bool) -> None:
        self.path, self.condensing = path, condensing
        self.equation, self.liquids = models_of(path.gas)
        self.varies = condensing or any(path.side_compositions)
        self.molar_masses = path.gas.molar_masses
        self.side_compositions = path.side_matrix
        self.water, self.exponents = self.liquids.water, path.exponent_vector
        self.failure = ""
        """Why the last answer that was NaN could not be found."""
        self.flashes: dict[int, Flash] = {}
        """The last in each stage's scrubber."""
        self._last_fluid: tuple[bytes, Fluid | None] = b"", None
        self._starts: dict[int, State] = {}  # of each stage's last path, in the last fluid
        self._ends: dict[int, State] = {}

    def _fluid(self, composition: Floats) -> Fluid:
        key = composition.tobytes()
        if key != self._last_fluid[0] or self._last_fluid[1] is None:
            self._last_fluid, self._starts, self._ends = (key, self.equation(composition)), {}, {}
        assert self._last_fluid[1] is not None
        return self._last_fluid[1]

    def _state(self, fluid: Fluid, stage: int, pressure: float, point: Point) -> State:
        """`state_at`, from the stage's last such state if that is near."""
        found = _near(self._starts.get(stage), pressure)
        if found is None or found.temperature != point.temperature:
            found = None
        elif found.pressure != pressure:
            density = found.density + (pressure - found.pressure) / found.dp_ddensity
            found = root_from(fluid, pressure, point.temperature, density)
        self._starts[stage] = found = found or state_at(fluid, pressure, point)
        return found

    def compress(
        self, compositions: Floats, stage: int, pressure: float, temperature: float, end: float, density: float = 0.0
    ) -> Compression:
        fluid = self._fluid(compositions[stage])
        try:
            start = self._state(fluid, stage, pressure, Point(temperature, density))
            near = _near(self._ends.get(stage), end) if _is_thin(start) else None
            found, self._ends[stage] = path_from(fluid, start, end, self.path.exponents[stage], near)
            return found
        except PropertyError as error:
            self._fail(error, temperature)
            return NO_COMPRESSION

    def caloric(self, compositions: Floats, stage: int, pressure: float, point: Point) -> Caloric:
        fluid = self._fluid(compositions[stage])
        try:
            state = self._state(fluid, stage, pressure, point)
        except PropertyError as error:
            self._fail(error, point.temperature)
            return Caloric(math.nan, math.nan, _NOWHERE)
        ideal = fluid.state(state.temperature, DILUTE)
        return Caloric(state.enthalpy, ideal.cv + GAS_CONSTANT, Point(state.temperature, state.density))

    def at_enthalpy(self, compositions: Floats, stage: int, pressure: float, enthalpy: float, near: Point) -> Point:
        fluid = self._fluid(compositions[stage])
        try:
            start = self._starts.get(stage)
            if start is None or start[:2] != near:
                start = fluid.state(*near) if near.density > 0 else gas_state(fluid, pressure, near.temperature)
            state = self._starts[stage] = state_at_enthalpy(fluid, start, pressure, enthalpy)
        except PropertyError as error:
            self._fail(error, enthalpy)
            return _NOWHERE
        return Point(state.temperature, state.density)

    def _fail(self, error: PropertyError, given: float) -> None:
        """Keep the first cause: what was `given` as NaN comes from an earlier failure."""
        if not math.isnan(given):
            self.failure = str(error)

    def scrub(self, compositions: Floats, stage: int, pressure: float, temperature: float) -> float:
        if not self.condensing or self.liquids.is_clearly_dry(compositions[stage], pressure, temperature):
            return 1.0
        near = self.flashes.pop(stage, None)
        try:
            found = self.liquids.flash(compositions[stage].copy(), pressure, temperature, near)
        except PropertyError as error:
            self.failure = str(error)
            return math.nan
        if found.vapour_share > 0:
            self.flashes[stage] = found
            compositions[stage] = found.vapour
        return found.vapour_share
