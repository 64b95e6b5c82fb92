"""A fluid of fixed composition: states at a pressure and temperature, and the paths of compression between them.

Every equation of state here is explicit in temperature and density, so that is all a `Fluid` must provide.
Choosing the root is done here and not by the libraries, whose own flashes can pick a wrong one in silence.
The relations are identities of thermodynamics, so they hold wherever the equation of state does.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from objectives.constants import GAS_CONSTANT


class PropertyError(ArithmeticError):
    """The equation of state has no answer for the state that was asked for."""


class State(NamedTuple):
    """One homogeneous state, per mole."""

    temperature: float  # K
    density: float  # mol/m3
    pressure: float  # Pa
    enthalpy: float  # J/mol
    entropy: float  # J/(mol K)
    cv: float  # J/(mol K)
    dp_ddensity: float  # at constant temperature
    dp_dtemperature: float  # at constant density

    @property
    def compressibility(self) -> float:
        """Z = p / (rho R T)."""
        return self.pressure / (self.density * GAS_CONSTANT * self.temperature)

    @property
    def cp(self) -> float:
        """Isobaric heat capacity, J/(mol K): cv + T (dp/dT / rho)^2 / (dp/drho)."""
        return self.cv + self.temperature * (self.dp_dtemperature / self.density) ** 2 / self.dp_ddensity

    @property
    def gibbs(self) -> float:
        """Gibbs energy, J/mol."""
        return self.enthalpy - self.temperature * self.entropy

    @property
    def volume_exponent(self) -> float:
        """The local n in p v^n = constant along an isentrope."""
        return self.cp / self.cv * self.density * self.dp_ddensity / self.pressure

    @property
    def temperature_exponent(self) -> float:
        """The local n in T ~ p^((n - 1) / n) along an isentrope."""
        return 1 / (1 - self.dp_dtemperature / (self.density * self.cv * self.volume_exponent))


class Fluid(Protocol):
    """An equation of state at one composition."""

    critical_density: float
    """mol/m3; the scale of the steps in the search for a root."""
    liquid_density: float
    """mol/m3; denser than the saturated liquid, where the search for a liquid root starts."""

    def state(self, temperature: float, density: float) -> State:
        """The state at a temperature in K and a density in mol/m3."""


LAST_STEP = 1e-7
"""A Newton step this small is taken along the tangent, with an error of its square."""
_WALK = 0.15  # the longest step in density, as a share of the critical density: too short to jump the spinodal
_STIFF = 2.0  # of the critical density. Above it an isotherm is convex, so Newton's steps down it pass no root


def _shifted(state: State, d_ln_temperature: float, d_ln_density: float, pressure: float) -> State:
    """`state` moved a tiny step along its tangents."""
    temperature, density, before, enthalpy, entropy, cv, dp_ddensity, dp_dtemperature = state
    entropy_rise = cv * d_ln_temperature - dp_dtemperature / density * d_ln_density
    enthalpy += temperature * entropy_rise + (pressure - before) / density
    moved = temperature * (1 + d_ln_temperature), density * (1 + d_ln_density), pressure, enthalpy
    return tuple.__new__(State, (*moved, entropy + entropy_rise, cv, dp_ddensity, dp_dtemperature))  # quicker


def root_from(
    fluid: Fluid, pressure: float, temperature: float, density: float, last_step: float = LAST_STEP
) -> State | None:
    """Walk along the isotherm from `density` to `pressure`. None if the branch turns unstable on the way."""
    low, high = 0.0, math.inf
    longest, stiff = _WALK * fluid.critical_density, _STIFF * fluid.critical_density
    for _ in range(200):
        state = fluid.state(temperature, density)
        if not state.dp_ddensity > 0:
            return None
        step = (pressure - state.pressure) / state.dp_ddensity
        if abs(step) < last_step * density:
            return _shifted(state, 0.0, step / density, pressure)
        low, high = (density, high) if step > 0 else (low, density)
        density += max(-max(longest, density - stiff), min(step, longest))
        if not low < density < high:
            density = (low + high) / 2
    return None


def is_plainly(fluid: Fluid, density: float, liquid: bool) -> bool:
    """Whether a stable state of this density can only be on the liquid's branch, or else on the vapour's."""
    return density > _STIFF * fluid.critical_density if liquid else density < _WALK * fluid.critical_density


def vapour_root(fluid: Fluid, pressure: float, temperature: float, last_step: float = LAST_STEP) -> State | None:
    """The state reached from the ideal gas, metastable or not."""
    start = min(pressure / (GAS_CONSTANT * temperature), _WALK * fluid.critical_density)
    return root_from(fluid, pressure, temperature, start, last_step)


def liquid_root(fluid: Fluid, pressure: float, temperature: float, last_step: float = LAST_STEP) -> State | None:
    """The state reached from the compressed liquid, metastable or not."""
    return root_from(fluid, pressure, temperature, fluid.liquid_density, last_step)


def gas_state(fluid: Fluid, pressure: float, temperature: float) -> State:
    """The gas at a pressure in Pa and a temperature in K, or the dense fluid where no gas can exist.

    Whether that is a liquid, which no compressor takes, is for `Liquids` to say.
    """
    if pressure > 0 and temperature > 0:
        state = vapour_root(fluid, pressure, temperature) or liquid_root(fluid, pressure, temperature)
        if state is not None:
            return state
    raise PropertyError(f"no gas state exists at {pressure:.6g} Pa and {temperature:.5g} K")


def stable_state(fluid: Fluid, pressure: float, temperature: float) -> State:
    """The homogeneous state of least Gibbs energy, gas or liquid."""
    roots = [root(fluid, pressure, temperature) for root in (vapour_root, liquid_root)]
    found = [root for root in roots if root is not None]
    if not found:
        raise PropertyError(f"no state exists at {pressure:.6g} Pa and {temperature:.5g} K")
    return min(found, key=lambda state: state.gibbs)


def _walk(
    fluid: Fluid, state: State, pressure: float, entropy_miss: Callable[[State], float], last_step: float = LAST_STEP
) -> State | None:
    """From `state` to `pressure` and no `entropy_miss`, by Newton's method in ln T and ln rho."""
    for _ in range(60):
        temperature, density, reached, _, _, cv, dp_ddensity, dp_dtemperature = state
        if not (reached > 0 and cv > 0):
            break
        s_density = -dp_dtemperature / density
        p_temperature, p_density = temperature * dp_dtemperature / reached, density * dp_ddensity / reached
        determinant = cv * p_density - s_density * p_temperature
        if not determinant > 0:
            break
        s_miss, p_miss = entropy_miss(state), math.log(pressure / reached)
        d_temperature = (s_miss * p_density - s_density * p_miss) / determinant
        d_density = (cv * p_miss - p_temperature * s_miss) / determinant
        size = max(abs(d_temperature), abs(d_density))
        if size < last_step:
            return _shifted(state, d_temperature, d_density, pressure)
        share = min(size, math.log1p(2 * _WALK * fluid.critical_density / density), 1.5) / size
        state = fluid.state(temperature * math.exp(share * d_temperature), density * math.exp(share * d_density))
    return None


def isentrope(
    fluid: Fluid, start: State, pressure: float, near: State | None = None, last_step: float = LAST_STEP
) -> State:
    """The state at `pressure` in Pa with the entropy of `start`. It stays one phase, metastable or not.

    The search begins at `near`, if the end of a similar path in this fluid is known.
    """
    end = _walk(fluid, near or start, pressure, lambda state: start.entropy - state.entropy, last_step)
    if end is None:
        raise PropertyError(f"the isentrope from {start.pressure:.6g} Pa cannot be followed to {pressure:.6g} Pa")
    return end


def state_at_enthalpy(fluid: Fluid, near: State, pressure: float, enthalpy: float) -> State:
    """The state at `pressure` in Pa and `enthalpy` in J/mol, in the same phase as `near`, metastable or not."""

    def entropy_miss(state: State) -> float:  # T ds = dh - v dp
        flow_work = state.pressure / state.density * math.log(pressure / state.pressure)
        return (enthalpy - state.enthalpy - flow_work) / state.temperature

    end = _walk(fluid, near, pressure, entropy_miss)
    if end is None or not end.dp_ddensity > 0:
        raise PropertyError(f"the fluid flashes into two phases as it is throttled to {pressure:.6g} Pa")
    return end


def polytrope(fluid: Fluid, start: State, pressure: float, exponent: float, last_step: float = LAST_STEP) -> State:
    """The state at `pressure` in Pa on the path p v^n = constant through `start`, for n of 1 or more."""
    ratio = pressure / start.pressure
    density = start.density * ratio ** (1 / exponent)
    temperature = start.temperature * ratio ** (1 - 1 / exponent)
    for _ in range(60):
        state = fluid.state(temperature, density)
        if not (state.dp_dtemperature > 0 and state.dp_ddensity > 0):
            break
        step = (pressure - state.pressure) / (state.dp_dtemperature * temperature)
        if abs(step) < last_step:
            return _shifted(state, step, 0.0, pressure)
        temperature *= 1 + max(-0.2, min(step, 0.2))
    raise PropertyError(f"the gas has no state on p v^{exponent:g} = constant at {pressure:.6g} Pa")


def polytropic_work(flow_work: float, ratio: float, exponent: float) -> float:
    """The integral of v dp along p v^n = constant: n / (n - 1) p v (r^((n - 1) / n) - 1), in the unit of p v.

    Exact for any fluid on that path, and p v ln r where n = 1.
    """
    power = 1 - 1 / exponent
    return flow_work * (math.expm1(power * math.log(ratio)) / power if power else math.log(ratio))
