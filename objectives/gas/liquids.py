"""What condenses from a gas: water and hydrocarbon liquid, as separate phases.

Fugacities come from CoolProp's reference equations, whichever equation gives the gas's properties. The iteration is
our own, with a bounded number of steps, because CoolProp's flash leaves far too much water in the gas when both
liquids form, and can hang. "Hydrocarbon" stands for everything but water: CO2 or ammonia condense the same way.

Pressures are in Pa and temperatures in K. Equilibrium is equal fugacity in each phase. It holds for two liquids that do
not mix, above the freezing point; gas dissolved in the water is left out. A dense phase counts as gas.
"""

import functools
import math
from typing import NamedTuple, cast

import numpy as np

from objectives.checkpoints import checkpoint
from objectives.constants import Floats
from objectives.gas import coolprop
from objectives.gas.components import COMPONENTS, WATER
from objectives.gas.cubic import DILUTE
from objectives.gas.fluid import (
    STEP_TOLERANCE,
    PropertyError,
    State,
    is_surely_on_branch,
    liquid_root,
    root_from,
    stable_state,
    vapour_root,
)
from objectives.gas.mixture import Gas
from objectives.gas.reference import CoolPropGerg, Helmholtz, HelmholtzFluid, is_gerg_mixture
from objectives.gas.single_phase import COLDEST_DENSE, is_far_from_dew, warms_without_boiling
from objectives.gas.split import split

_TOLERANCE = 1e-10  # on ln K
_LOOSE_STEP_TOLERANCE = 3e-3  # for the density roots, while the affinities still change by more than this
_COLDEST_WATER = 245.0  # K; below this, the fugacity of supercooled water is extrapolated
_SURELY_DRY = 0.25  # share of saturation by Raoult's law, which real gases exceed
_ALL_LIQUID = 2.0  # an affinity that leaves no gas
# Our margins for a dew point on GERG-2008 in place of the reference equations.
_GERG_TEMPERATURE_MARGIN = 2.0  # K
_GERG_MAX_SATURATION = 0.95
_GERG_MIN_REDUCED_TEMPERATURE = 1.1
_GERG_PRESSURE_FACTOR = 0.8  # between one tested pressure and the next


class FlashError(PropertyError):
    """No phase equilibrium was found from any start."""


class Flash(NamedTuple):
    """A stream at equilibrium. Shares are molar shares of the feed."""

    vapour_share: float
    water_share: float
    vapour: Floats
    affinity: Floats  # see `split`; all zero where no hydrocarbon liquid is near
    water_limit: float
    densities: tuple[float, float] = (0.0, 0.0)  # of gas and hydrocarbon liquid, to start the next flash from

    @classmethod
    def all_gas(cls, composition: Floats) -> "Flash":
        """Make the result for a stream that has no liquid, and none near."""
        return cls(1.0, 0.0, composition, np.zeros(len(composition)), 1.0)

    @property
    def hydrocarbon_share(self) -> float:
        """The share that is liquid, but not water."""
        share = 1 - self.vapour_share - self.water_share
        return share if share > 1e-13 else 0.0


def _as_memoryview(values: Floats) -> Floats:
    """Return a view of `values` that yields Python floats, which makes a loop over it quicker."""
    return cast(Floats, values.data)


def _phase_state(
    fluid: HelmholtzFluid,
    pressure: float,
    temperature: float,
    liquid: bool,
    guess: float,
    step_tolerance: float = STEP_TOLERANCE,
) -> State:
    """Return the liquid or the vapour root, or the opposite root if that one does not exist.

    The search starts from the density `guess` in mol/m3, unless that is zero.
    """
    state = root_from(fluid, pressure, temperature, guess, step_tolerance) if guess else None
    if state is not None:
        is_near_guess = abs(state.density - guess) < 0.05 * guess
        if is_near_guess or is_surely_on_branch(fluid, state.density, liquid):
            return state
    for root in (liquid_root, vapour_root) if liquid else (vapour_root, liquid_root):
        if (state := root(fluid, pressure, temperature, step_tolerance)) is not None:
            return state
    raise FlashError(f"no phase exists at {pressure:.6g} Pa and {temperature:.5g} K")


class Liquids:
    """Phase equilibrium for the components of one gas. Not to be shared between threads."""

    def __init__(self, gas: Gas, equation: type[Helmholtz] = Helmholtz) -> None:
        self.gas = gas
        self._equation = equation
        self.water = gas.components.index(WATER) if WATER in gas.components and len(gas.components) > 1 else -1
        self._dry_indices = np.array([i for i in range(len(gas.components)) if i != self.water])
        self._dry_gas = Gas(tuple(gas.components[i] for i in self._dry_indices))
        self._critical_temperatures = np.zeros(1) if gas.ideal else self._dry_gas.constant("critical_temperature")

    @functools.cached_property
    def _dry_equation(self) -> Helmholtz:
        return self._equation(self._dry_gas.components)

    @functools.cached_property
    def _wet_equation(self) -> Helmholtz:
        return Helmholtz(self.gas.components)

    @functools.cached_property
    def _pure_water(self) -> HelmholtzFluid:
        return Helmholtz((WATER,))(np.ones(1))

    def _water_free(self, amounts: Floats) -> Floats:
        """Return the mole fractions of the components other than water, normalised."""
        dry: Floats = amounts[self._dry_indices]
        return dry / float(dry.sum())

    def without_water(self, composition: Floats) -> Floats:
        """Return the mole fractions of all components once the water is taken out."""
        dry = np.zeros(len(composition))
        dry[self._dry_indices] = self._water_free(composition)
        return dry

    def _liquid_water(self, pressure: float, temperature: float) -> State | None:
        return root_from(self._pure_water, pressure, max(temperature, _COLDEST_WATER), 55500.0)

    def _water_fugacity(self, pressure: float, temperature: float) -> float:
        """Return the fugacity of liquid water in Pa, or infinity where no liquid can exist."""
        if temperature < _COLDEST_WATER:
            warmer = self._water_fugacity(pressure, _COLDEST_WATER + 5.0)
            coldest = self._water_fugacity(pressure, _COLDEST_WATER)
            exponent = (1 / temperature - 1 / _COLDEST_WATER) / (1 / _COLDEST_WATER - 1 / (_COLDEST_WATER + 5))
            return float(coldest * (coldest / warmer) ** exponent)
        state = self._liquid_water(pressure, temperature)
        if state is None or temperature >= COMPONENTS[WATER].critical_temperature:
            return math.inf
        return float(self._pure_water.fugacity_factors(state)[0]) * pressure

    def water_vapour_pressure(self, temperature: float) -> float:
        """Return the vapour pressure of pure water in Pa."""
        pressure = min(self._water_fugacity(1e5, temperature), 1e7)
        for _ in range(4):
            steam = _phase_state(self._pure_water, pressure, temperature, False, 0.0)
            pressure = self._water_fugacity(pressure, temperature) / float(self._pure_water.fugacity_factors(steam)[0])
        return pressure

    def water_limit(self, composition: Floats, pressure: float, temperature: float, near: Flash | None = None) -> float:
        """Return the mole fraction of water in this gas when it is saturated, or 1 where water boils.

        `near` is a similar flash to start from.
        """
        ideal_limit = self._water_fugacity(pressure, temperature) / pressure
        limit = ideal_limit
        density = 0.0
        if near and ideal_limit < 0.5 and near.water_limit < 0.5:
            limit = near.water_limit
            density = near.densities[0]
        dry = self.without_water(composition)
        for _ in range(50):
            if limit >= 1:
                return 1.0
            trial = dry * (1 - limit)
            trial[self.water] = limit
            fluid = self._wet_equation(trial)
            state = _phase_state(fluid, pressure, temperature, False, density)
            previous = limit
            limit = ideal_limit / float(fluid.fugacity_factors(state)[self.water])
            density = state.density
            if abs(limit - previous) < _TOLERANCE:
                return limit
        raise FlashError(f"the gas's water content at {pressure:.6g} Pa and {temperature:.5g} K did not converge")

    def humidified(self, composition: Floats, pressure: float, temperature: float, humidity: float) -> Floats:
        """Return `composition` with its water set to the share `humidity` of saturation."""
        dry = self.without_water(composition)
        limit = self.water_limit(self.flash(dry, pressure, temperature).vapour, pressure, temperature)
        if humidity * limit >= 1:
            raise FlashError("water boils at this pressure and temperature, so the gas cannot be saturated")
        wet = dry * (1 - humidity * limit)
        wet[self.water] = humidity * limit
        return wet

    def _wilson_affinities(self, pressure: float, temperature: float) -> Floats:
        """Return Wilson's estimate of each affinity, p / p_c exp(5.373 (1 + omega) (T_c / T - 1)), to start a flash."""
        omega = self._dry_gas.constant("acentric_factor")
        critical_pressure = self._dry_gas.constant("critical_pressure")
        exponent = 5.373 * (1 + omega) * (self._critical_temperatures / temperature - 1)
        return pressure / critical_pressure * np.exp(exponent)

    def _substitute(
        self, feed: Floats, pressure: float, temperature: float, start: Flash, damping: float
    ) -> Flash | None:
        """Flash by successive substitution on the affinities. Returns None if the two phases become identical.

        While the feed is all gas, this is the tangent-plane test for a first drop of liquid.
        """
        affinity = start.affinity.copy()
        vapour = np.empty(len(feed))
        gas_density, liquid_density = start.densities
        previous_step = np.zeros(len(self._dry_indices))
        last_gas_key = b""
        step_size = _LOOSE_STEP_TOLERANCE
        is_gas_exact = False
        for iteration in range(150 if damping == 1 else 1500):
            vapour_share, _ = split(
                _as_memoryview(feed), _as_memoryview(affinity), self.water, start.water_limit, _as_memoryview(vapour)
            )
            # The error of a density root is about the square of this tolerance.
            step_tolerance = min(max(step_size, STEP_TOLERANCE), _LOOSE_STEP_TOLERANCE)
            dry = self._water_free(vapour)
            is_same_gas = dry.tobytes() == last_gas_key  # the gas does not change until a liquid forms
            if not (is_same_gas and is_gas_exact):
                gas = self._dry_equation(dry)
                last_gas_key = dry.tobytes()
                is_gas_exact = is_same_gas
                gas_tolerance = STEP_TOLERANCE if is_same_gas else step_tolerance
                gas_state = _phase_state(gas, pressure, temperature, False, gas_density, gas_tolerance)
                gas_density = gas_state.density
                gas_factors = gas.fugacity_factors(gas_state)
            liquid = self._dry_equation(self._water_free(vapour * affinity))
            liquid_state = _phase_state(liquid, pressure, temperature, True, liquid_density, step_tolerance)
            liquid_density = liquid_state.density
            with np.errstate(all="ignore"):
                ln_affinity = np.log(gas_factors / liquid.fugacity_factors(liquid_state))
            largest = float(np.abs(ln_affinity).max())
            if not largest < 200:
                break
            if largest < 0.01 and abs(liquid_density / gas_density - 1) < 0.02:
                return None
            step = ln_affinity - np.log(affinity[self._dry_indices])
            step_size = float(np.abs(step).max())
            far_from_dew = vapour_share > 0 and float(vapour @ affinity) < 0.7
            if step_size < (1e-3 if far_from_dew else _TOLERANCE):
                affinity[self._dry_indices] = np.exp(ln_affinity)
                vapour_share, water_share = split(feed, affinity, self.water, start.water_limit, vapour)
                densities = gas_density, liquid_density
                return Flash(vapour_share, water_share, vapour, affinity, start.water_limit, densities)
            step_factor = damping
            if damping == 1 and iteration % 4 == 3:  # extrapolate along the dominant eigenvector
                eigenvalue = float(step @ previous_step) / float(previous_step @ previous_step)
                step_factor = min(1 / (1 - eigenvalue), max(1.0, 0.5 / step_size)) if eigenvalue < 0.999 else 1.0
            affinity[self._dry_indices] *= np.exp(step_factor * step)
            previous_step = step
        raise FlashError(f"the flash at {pressure:.6g} Pa and {temperature:.5g} K did not converge")

    def _two_phase_flash(self, feed: Floats, pressure: float, temperature: float, near: Flash) -> Flash | None:
        """Seek an equilibrium with hydrocarbon liquid from several starts. Returns None if each ends in one phase."""
        wilson = self._wilson_affinities(pressure, temperature)
        heavy = wilson**2 * float(feed[self._dry_indices] @ wilson) / float(feed[self._dry_indices] @ wilson**2)
        starts = [near] if near.densities[1] else []
        for guess in (wilson, heavy) if len(wilson) > 1 else (wilson,):
            affinity = np.zeros(len(feed))
            affinity[self._dry_indices] = guess
            starts.append(near._replace(affinity=affinity, densities=(0.0, 0.0)))
        failures = []
        for start in starts:
            for damping in (1.0, 0.5):
                try:
                    flash = self._substitute(feed, pressure, temperature, start, damping)
                    if flash is not None:
                        return flash
                    break
                except FlashError as error:
                    failures.append(error)
        if len(failures) == 2 * len(starts):
            raise failures[0]
        return None

    def _mixture_critical_temperature(self, dry: Floats) -> float:
        """Return Li's estimate in K: the components' critical temperatures, weighted by their critical volumes."""
        volumes = dry / self._dry_gas.constant("critical_density")
        return float(volumes @ self._critical_temperatures / volumes.sum())

    def critical_temperature(self, composition: Floats) -> float:
        """Estimate the critical temperature in K of a gas, water aside."""
        return self._mixture_critical_temperature(self._water_free(composition))

    def _is_liquid_like(self, dry: Floats, pressure: float, temperature: float, warmest: float = 1.0) -> bool:
        """Return whether a single phase is above its critical density, and below the reduced temperature `warmest`."""
        if temperature >= warmest * self._mixture_critical_temperature(dry):
            return False
        fluid = self._dry_equation(dry)
        return stable_state(fluid, pressure, temperature).density > fluid.critical_density

    def is_above_cricondenbar(self, composition: Floats, pressure: float, temperature: float) -> bool:
        """Return whether a liquid-like phase turns into a gas without boiling when it is warmed at this pressure."""
        dry = self._water_free(composition)
        if pressure <= dry @ self._dry_gas.constant("critical_pressure"):  # Kay's rule gives a lower bound
            return False
        if dry.max() > 1 - 1e-9:
            return True
        feed = self.without_water(composition)

        def has_two_phases(warmer: float) -> bool:
            try:
                flash = self._two_phase_flash(feed, pressure, warmer, Flash.all_gas(feed))
            except FlashError:  # it stalls only beside a critical point, where the phases are nearly identical
                return False
            return flash is not None and 0 < flash.vapour_share < 1

        fluid = self._dry_equation(dry)
        cold = stable_state(fluid, pressure, temperature)
        return warms_without_boiling(fluid, cold, self._mixture_critical_temperature(dry), has_two_phases)

    def is_dense_phase(self, composition: Floats, pressure: float, temperature: float) -> bool:
        """Return whether a gas is above its critical density, and less than 5 % above its critical temperature."""
        return not self.gas.ideal and self._is_liquid_like(self._water_free(composition), pressure, temperature, 1.05)

    def _flash_hydrocarbons(self, feed: Floats, pressure: float, temperature: float, near: Flash) -> Flash:
        """Flash the feed with its water limit held at that of `near`."""
        affinity = np.zeros(len(feed))
        vapour = np.empty(len(feed))
        if temperature < self._critical_temperatures[feed[self._dry_indices] > 0].max():
            dry = self._water_free(feed)
            flash = self._two_phase_flash(feed, pressure, temperature, near)
            if flash is not None and flash.vapour_share > 0:
                return flash
            if flash is not None or self._is_liquid_like(dry, pressure, temperature):
                is_warm = temperature >= COLDEST_DENSE * self._mixture_critical_temperature(dry)
                if not (is_warm and self.is_above_cricondenbar(feed, pressure, temperature)):
                    if flash is not None:
                        return flash
                    affinity[self._dry_indices] = _ALL_LIQUID
        vapour_share, water_share = split(feed, affinity, self.water, near.water_limit, vapour)
        return Flash(vapour_share, water_share, vapour, affinity, near.water_limit)

    def flash(self, feed: Floats, pressure: float, temperature: float, near: Flash | None = None) -> Flash:
        """Find the equilibrium of a stream. Raises `FlashError`.

        Args:
            feed: The stream's mole fractions.
            pressure: In Pa.
            temperature: In K.
            near: A similar flash to start from.
        """
        checkpoint()
        flash = near or Flash.all_gas(feed)
        if self.water < 0 or feed[self.water] == 0:
            return self._flash_hydrocarbons(feed, pressure, temperature, flash._replace(water_limit=1.0))
        raoult_limit = min(self._water_fugacity(pressure, temperature) / pressure, 1.0)
        if near is None or feed[self.water] < _SURELY_DRY * raoult_limit:
            # Find the gas first, with its water by Raoult's law.
            flash = self._flash_hydrocarbons(feed, pressure, temperature, flash._replace(water_limit=raoult_limit))
            if flash.vapour_share == 0 or flash.vapour[self.water] < _SURELY_DRY * raoult_limit:
                return flash
        limit = self.water_limit(flash.vapour, pressure, temperature, flash)
        for _ in range(20):
            flash = self._flash_hydrocarbons(feed, pressure, temperature, flash._replace(water_limit=limit))
            if flash.vapour_share == 0:
                return flash
            previous = limit
            limit = self.water_limit(flash.vapour, pressure, temperature, flash)
            if abs(limit - previous) < 10 * _TOLERANCE:
                return flash
        raise FlashError(f"water and condensate at {pressure:.6g} Pa and {temperature:.5g} K did not converge")

    def flash_water(self, feed: Floats, pressure: float, temperature: float, near: Flash | None = None) -> Flash:
        """Flash a stream from which nothing but water can condense. The arguments are as for `flash`."""
        checkpoint()
        if self.water < 0 or feed[self.water] == 0:
            return Flash.all_gas(feed)
        limit = min(self._water_fugacity(pressure, temperature) / pressure, 1.0)
        if feed[self.water] >= _SURELY_DRY * limit:
            limit = self.water_limit(feed, pressure, temperature, near)
        affinity, vapour = np.zeros((2, len(feed)))
        vapour_share, water_share = split(feed, affinity, self.water, limit, vapour)
        return Flash(vapour_share, water_share, vapour, affinity, limit)

    @functools.cached_property
    def _on_gerg(self) -> "Liquids":
        return Liquids(self.gas, CoolPropGerg)

    def _is_outside_envelope(self, feed: Floats, pressure: float, temperature: float) -> bool:
        """Return whether a gas without water is outside its phase envelope.

        Lower pressures are tested too, until the gas is far from its dew point or a flash finds an incipient liquid.
        """
        if temperature < _GERG_MIN_REDUCED_TEMPERATURE * self._mixture_critical_temperature(feed):
            return False
        while not is_far_from_dew(self.gas, feed, pressure, temperature):
            flash = self.flash(feed, pressure, temperature)
            if flash.vapour_share < 1 or flash.affinity.any():
                return flash.vapour_share == 1 and float(feed @ flash.affinity) < _GERG_MAX_SATURATION
            pressure *= _GERG_PRESSURE_FACTOR
        return True

    def is_clearly_dry(self, feed: Floats, pressure: float, temperature: float) -> bool:
        """Test quickly that `flash` would find only gas, here and at any higher temperature. False is inconclusive.

        Loading CoolProp's fluids takes as long as a hundred flashes. Until they are loaded, this also tries GERG-2008.
        """
        if self.gas.ideal or is_far_from_dew(self.gas, feed, pressure, temperature):
            return True
        if coolprop.has_fluids() or self.water >= 0 or not is_gerg_mixture(self.gas.components):
            return False
        try:
            return self._on_gerg._is_outside_envelope(feed, pressure, temperature - _GERG_TEMPERATURE_MARGIN)
        except FlashError:
            return False

    def liquid_enthalpy_departure(self, feed: Floats, flash: Flash, pressure: float, temperature: float) -> float:
        """Return the enthalpy of both liquids less that of the same matter as ideal gas, in J per mole of feed."""
        liquids: list[tuple[float, HelmholtzFluid, State | None]] = []
        if flash.water_share > 0:
            liquids.append((flash.water_share, self._pure_water, self._liquid_water(pressure, temperature)))
        if flash.hydrocarbon_share > 0:
            condensate = flash.vapour * flash.affinity if flash.vapour_share else feed
            fluid = self._dry_equation(self._water_free(condensate))
            liquids.append((flash.hydrocarbon_share, fluid, _phase_state(fluid, pressure, temperature, True, 0.0)))
        return sum(
            share * (state.enthalpy - fluid.state(state.temperature, DILUTE).enthalpy)
            for share, fluid, state in liquids
            if state is not None
        )
