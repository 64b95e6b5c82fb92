"""Gas properties straight from the equation of state."""

import functools
import math
import threading
from dataclasses import dataclass

import numpy as np

from objectives.constants import MAX_STAGES, Floats
from objectives.gas.equations import EquationOfState, equation_of_state
from objectives.gas.fluid import Fluid, PropertyError, State, gas_state, isentrope, polytrope, polytropic_work
from objectives.gas.liquids import Flash, Liquids
from objectives.gas.mixture import Gas
from objectives.gas.source import Compression

NO_COMPRESSION = Compression(math.nan, math.nan, math.nan, math.nan)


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


@functools.lru_cache(maxsize=32)
def _models(gas: Gas, _thread: int) -> tuple[EquationOfState, Liquids]:
    return equation_of_state(gas), Liquids(gas)


def models_of(gas: Gas) -> tuple[EquationOfState, Liquids]:
    """The equation of state and the phase equilibrium of `gas`, for use in this thread."""
    return _models(gas, threading.get_ident())


def follow(fluid: Fluid, start: State, pressure: float, exponent: float | None) -> Compression:
    """Compress from `start` to `pressure` along the isentrope, or along the polytrope of `exponent`."""
    if exponent is None:
        end = isentrope(fluid, start, pressure)
        work = end.enthalpy - start.enthalpy
    else:
        end = polytrope(fluid, start, pressure, exponent)
        work = polytropic_work(start.pressure / start.density, pressure / start.pressure, exponent)
    return Compression(start.density, end.density / start.density, end.temperature, work)


class ExactGas:
    """A `GasSource` for one rating. With `condensing` off, it assumes that nothing condenses."""

    def __init__(self, path: GasPath, condensing: bool) -> None:
        self.path, self.condensing = path, condensing
        self.equation, self.liquids = models_of(path.gas)
        self.varies = condensing or any(path.side_compositions)
        self.molar_masses = path.gas.molar_masses
        self.side_compositions = path.side_matrix
        self.failure = ""
        """Why the last answer that was NaN could not be found."""
        self._flashes: dict[int, Flash] = {}

    def compress(
        self, compositions: Floats, stage: int, pressure: float, temperature: float, end: float
    ) -> Compression:
        fluid = self.equation(compositions[stage])
        try:
            return follow(fluid, gas_state(fluid, pressure, temperature), end, self.path.exponents[stage])
        except PropertyError as error:
            self.failure = str(error)
            return NO_COMPRESSION

    def scrub(self, compositions: Floats, stage: int, pressure: float, temperature: float) -> float:
        if not self.condensing:
            return 1.0
        near = self._flashes.pop(stage, None)
        try:
            found = self.liquids.flash(compositions[stage].copy(), pressure, temperature, near)
        except PropertyError as error:
            self.failure = str(error)
            return math.nan
        if found.vapour_share > 0:
            self._flashes[stage] = found
            compositions[stage] = found.vapour
        return found.vapour_share
