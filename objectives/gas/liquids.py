"""What condenses from a gas: water and hydrocarbon liquid, as separate phases.

Fugacities come from CoolProp's reference equations, whichever equation gives the gas's properties. The iteration is
our own, with a bounded number of steps, because CoolProp's flash leaves far too much water in the gas when both
liquids form, and can hang. "Hydrocarbon" stands for everything but water: CO2 or ammonia condense the same way.

Pressures are in Pa and temperatures in K. Equilibrium is equal fugacity in each phase. It holds for two liquids that do
not mix, above the freezing point; gas dissolved in the water is left out. A dense phase counts as gas.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from objectives.checkpoints import checkpoint
from objectives.constants import Floats
from objectives.gas import coolprop
from objectives.gas.components import COMPONENTS, WATER
from objectives.gas.cubic import DILUTE
from objectives.gas.dense import COLDEST_DENSE, warms_without_boiling
from objectives.gas.fluid import (
    LAST_STEP,
    PropertyError,
    State,
    is_plainly,
    liquid_root,
    root_from,
    stable_state,
    vapour_root,
)
from objectives.gas.mixture import Gas
from objectives.gas.raoult import is_far_from_dew
from objectives.gas.reference import CoolPropGerg, Helmholtz, HelmholtzFluid, is_gerg_mixture
from objectives.gas.split import split

_TOLERANCE = 1e-10  # on ln K
_ROUGH_STEP = 3e-3  # the longest last step to a root, while the affinities still move by more
_COLDEST_WATER = 245.0  # K; below this, the fugacity of supercooled water is extrapolated
_SURELY_DRY = 0.25  # of saturation by Raoult's law, which real gases exceed
_SATURATED = 1 - 1e-6
_JUST_SCRUBBED = 2.0  # K above its dew point, as a saturated gas is once it has been throttled
_ALL_LIQUID = 2.0  # an affinity that leaves no gas
# Our margins for a dew point on GERG-2008 in place of the reference equations.
_EQUATIONS_DIFFER, _NEAR_DEW = 2.0, 0.95  # K, and of saturation
_WARM_GAS, _PRESSURE_STEP = 1.1, 0.8  # of the critical temperature; of the pressure


class FlashError(PropertyError):
    """Phase equilibrium was not found, by any of the ways tried."""


class Flash(NamedTuple):
    """A stream at equilibrium. Shares are molar shares of the feed."""

    vapour_share: float
    water_share: float
    vapour: Floats
    affinity: Floats  # see `split`; all zero where no hydrocarbon liquid is near
    water_limit: float
    densities: tuple[float, float] = (0.0, 0.0)  # of gas and hydrocarbon liquid, to start the next flash from

    @property
    def hydrocarbon_share(self) -> float:
        """The share that is liquid, but not water."""
        share = 1 - self.vapour_share - self.water_share
        return share if share > 1e-13 else 0.0


def _plain(values: Floats) -> Floats:
    """The same memory, whose numbers are Python's: a loop over them is quicker."""
    return cast(Floats, values.data)


def _phase(
    fluid: HelmholtzFluid, pressure: float, temperature: float, liquid: bool, guess: float, last_step: float = LAST_STEP
) -> State:
    """The liquid or the vapour root, or the other where that one does not exist."""
    state = root_from(fluid, pressure, temperature, guess, last_step) if guess else None
    if state is not None and (abs(state.density - guess) < 0.05 * guess or is_plainly(fluid, state.density, liquid)):
        return state
    for root in (liquid_root, vapour_root) if liquid else (vapour_root, liquid_root):
        if (state := root(fluid, pressure, temperature, last_step)) is not None:
            return state
    raise FlashError(f"no phase exists at {pressure:.6g} Pa and {temperature:.5g} K")


class Liquids:
    """Phase equilibrium for the components of one gas. Not to be shared between threads."""

    def __init__(self, gas: Gas, equation: type[Helmholtz] = Helmholtz) -> None:
        self.gas, self._equation = gas, equation
        self.water = gas.components.index(WATER) if WATER in gas.components and len(gas.components) > 1 else -1
        self._dry = np.array([i for i in range(len(gas.components)) if i != self.water])
        self._dry_gas = Gas(tuple(gas.components[i] for i in self._dry))
        self._critical = np.zeros(1) if gas.ideal else self._dry_gas.constant("critical_temperature")

    @functools.cached_property
    def _dry_equation(self) -> Helmholtz:
        return self._equation(self._dry_gas.components)

    @functools.cached_property
    def _wet_equation(self) -> Helmholtz:
        return Helmholtz(self.gas.components)

    @functools.cached_property
    def _pure_water(self) -> HelmholtzFluid:
        return Helmholtz((WATER,))(np.ones(1))

    def _dry_part(self, amounts: Floats) -> Floats:
        dry: Floats = amounts[self._dry]
        return dry / float(dry.sum())

    def _liquid_water(self, pressure: float, temperature: float) -> State | None:
        return root_from(self._pure_water, pressure, max(temperature, _COLDEST_WATER), 55500.0)

    def _water_fugacity(self, pressure: float, temperature: float) -> float:
        """The fugacity of liquid water, Pa; infinite where none can exist."""
        if temperature < _COLDEST_WATER:
            warmer, coldest = (self._water_fugacity(pressure, _COLDEST_WATER + step) for step in (5.0, 0.0))
            reach = (1 / temperature - 1 / _COLDEST_WATER) / (1 / _COLDEST_WATER - 1 / (_COLDEST_WATER + 5))
            return float(coldest * (coldest / warmer) ** reach)
        state = self._liquid_water(pressure, temperature)
        if state is None or temperature >= COMPONENTS[WATER].critical_temperature:
            return math.inf
        return float(self._pure_water.fugacity_factors(state)[0]) * pressure

    def water_vapour_pressure(self, temperature: float) -> float:
        """Of pure water, Pa."""
        pressure = min(self._water_fugacity(1e5, temperature), 1e7)
        for _ in range(4):
            steam = _phase(self._pure_water, pressure, temperature, False, 0.0)
            pressure = self._water_fugacity(pressure, temperature) / float(self._pure_water.fugacity_factors(steam)[0])
        return pressure

    def water_limit(self, composition: Floats, pressure: float, temperature: float, near: Flash | None = None) -> float:
        """The mole fraction of water in this gas when saturated; 1 where water boils. `near` gives a start."""
        ideal = self._water_fugacity(pressure, temperature) / pressure
        limit, density = ideal, 0.0
        if near and ideal < 0.5 and near.water_limit < 0.5:
            limit, density = near.water_limit, near.densities[0]
        trial = np.zeros(len(composition))
        for _ in range(50):
            if limit >= 1:
                return 1.0
            trial[self._dry], trial[self.water] = self._dry_part(composition) * (1 - limit), limit
            fluid = self._wet_equation(trial)
            state = _phase(fluid, pressure, temperature, False, density)
            previous, limit, density = limit, ideal / float(fluid.fugacity_factors(state)[self.water]), state.density
            if abs(limit - previous) < _TOLERANCE:
                return limit
        raise FlashError(f"the gas's water content at {pressure:.6g} Pa and {temperature:.5g} K did not converge")

    def humidified(self, composition: Floats, pressure: float, temperature: float, humidity: float) -> Floats:
        """`composition` with its water set to a share of saturation."""
        dry = np.zeros(len(composition))
        dry[self._dry] = self._dry_part(composition)
        limit = self.water_limit(self.flash(dry, pressure, temperature).vapour, pressure, temperature)
        if humidity * limit >= 1:
            raise FlashError("water boils at this pressure and temperature, so the gas cannot be saturated")
        wet = dry * (1 - humidity * limit)
        wet[self.water] = humidity * limit
        return wet

    def _wilson(self, pressure: float, temperature: float) -> Floats:
        """Wilson's estimate of each affinity, p / p_c exp(5.373 (1 + omega) (T_c / T - 1)). It only starts a flash."""
        omega, critical_pressure = (self._dry_gas.constant(name) for name in ("acentric_factor", "critical_pressure"))
        return pressure / critical_pressure * np.exp(5.373 * (1 + omega) * (self._critical / temperature - 1))

    def _substitute(
        self, feed: Floats, pressure: float, temperature: float, start: Flash, damping: float
    ) -> Flash | None:
        """Successive substitution on the affinities. None if the two phases become one.

        While the feed is all gas this is the tangent-plane test for a first drop of liquid.
        """
        affinity, vapour = start.affinity.copy(), np.empty(len(feed))
        gas_density, liquid_density = start.densities
        previous, known_gas, size = np.zeros(len(self._dry)), b"", _ROUGH_STEP
        is_gas_exact = False
        for iteration in range(150 if damping == 1 else 1500):
            share, _ = split(_plain(feed), _plain(affinity), self.water, start.water_limit, _plain(vapour))
            last_step = min(max(size, LAST_STEP), _ROUGH_STEP)  # a root is then out by about its square
            is_same = (dry := self._dry_part(vapour)).tobytes() == known_gas  # as it is until a liquid forms
            if not (is_same and is_gas_exact):
                gas, known_gas, is_gas_exact = self._dry_equation(dry), dry.tobytes(), is_same
                gas_state = _phase(gas, pressure, temperature, False, gas_density, LAST_STEP if is_same else last_step)
                gas_density, gas_factors = gas_state.density, gas.fugacity_factors(gas_state)
            liquid = self._dry_equation(self._dry_part(vapour * affinity))
            liquid_state = _phase(liquid, pressure, temperature, True, liquid_density, last_step)
            liquid_density = liquid_state.density
            with np.errstate(all="ignore"):
                target = np.log(gas_factors / liquid.fugacity_factors(liquid_state))
            if not (largest := float(np.abs(target).max())) < 200:
                break
            if largest < 0.01 and abs(liquid_density / gas_density - 1) < 0.02:
                return None
            step = target - np.log(affinity[self._dry])
            size = float(np.abs(step).max())
            far_from_dew = share > 0 and float(vapour @ affinity) < 0.7
            if size < (1e-3 if far_from_dew else _TOLERANCE):
                affinity[self._dry] = np.exp(target)
                share, water_share = split(feed, affinity, self.water, start.water_limit, vapour)
                return Flash(share, water_share, vapour, affinity, start.water_limit, (gas_density, liquid_density))
            stretch = damping
            if damping == 1 and iteration % 4 == 3:  # extrapolate along the dominant eigenvector
                eigenvalue = float(step @ previous) / float(previous @ previous)
                stretch = min(1 / (1 - eigenvalue), max(1.0, 0.5 / size)) if eigenvalue < 0.999 else 1.0
            affinity[self._dry] *= np.exp(stretch * step)
            previous = step
        raise FlashError(f"the flash at {pressure:.6g} Pa and {temperature:.5g} K did not converge")

    def _two_phases(self, feed: Floats, pressure: float, temperature: float, near: Flash) -> Flash | None:
        """Equilibrium with hydrocarbon liquid, from several starts. None if each ends in a single phase."""
        wilson = self._wilson(pressure, temperature)
        heavy = wilson**2 * float(feed[self._dry] @ wilson) / float(feed[self._dry] @ wilson**2)
        starts = [near] if near.densities[1] else []
        for guess in (wilson, heavy) if len(wilson) > 1 else (wilson,):
            affinity = np.zeros(len(feed))
            affinity[self._dry] = guess
            starts.append(near._replace(affinity=affinity, densities=(0.0, 0.0)))
        failures = []
        for start in starts:
            for damping in (1.0, 0.5):
                try:
                    if (found := self._substitute(feed, pressure, temperature, start, damping)) is not None:
                        return found
                    break
                except FlashError as error:
                    failures.append(error)
        if len(failures) == 2 * len(starts):
            raise failures[0]
        return None

    def _critical_temperature(self, dry: Floats) -> float:
        """Li's estimate in K: the components' critical temperatures, weighted by their critical volumes."""
        volumes = dry / self._dry_gas.constant("critical_density")
        return float(volumes @ self._critical / volumes.sum())

    def _is_liquid_like(self, dry: Floats, pressure: float, temperature: float, warmest: float = 1.0) -> bool:
        """Whether a single phase is denser than at its critical point, and below `warmest` times that temperature."""
        if temperature >= warmest * self._critical_temperature(dry):
            return False
        fluid = self._dry_equation(dry)
        return stable_state(fluid, pressure, temperature).density > fluid.critical_density

    def _is_above_cricondenbar(self, dry: Floats, pressure: float, temperature: float) -> bool:
        """Whether a liquid-like phase turns into a gas without boiling when it is warmed at this pressure."""
        if pressure <= dry @ self._dry_gas.constant("critical_pressure"):  # Kay's rule falls short of the true one
            return False
        if dry.max() > 1 - 1e-9:
            return True
        feed = np.zeros(len(self.gas.components))
        feed[self._dry] = dry

        def splits(warmer: float) -> bool:
            try:
                found = self._two_phases(feed, pressure, warmer, Flash(1.0, 0.0, feed, np.zeros(len(feed)), 1.0))
            except FlashError:  # it stalls only beside a critical point, where the phases are as good as one
                return False
            return found is not None and 0 < found.vapour_share < 1

        fluid = self._dry_equation(dry)
        cold = stable_state(fluid, pressure, temperature)
        return warms_without_boiling(fluid, cold, self._critical_temperature(dry), splits)

    def is_dense_phase(self, composition: Floats, pressure: float, temperature: float) -> bool:
        """Whether a scrubber's gas is above its critical density, and no more than 5 % above that temperature."""
        return not self.gas.ideal and self._is_liquid_like(self._dry_part(composition), pressure, temperature, 1.05)

    def _flash_hydrocarbons(self, feed: Floats, pressure: float, temperature: float, near: Flash) -> Flash:
        affinity, vapour = np.zeros(len(feed)), np.empty(len(feed))
        if temperature < self._critical[feed[self._dry] > 0].max():
            dry, found = self._dry_part(feed), self._two_phases(feed, pressure, temperature, near)
            if found is not None and found.vapour_share > 0:
                return found
            if found is not None or self._is_liquid_like(dry, pressure, temperature):
                is_warm = temperature >= COLDEST_DENSE * self._critical_temperature(dry)
                if not (is_warm and self._is_above_cricondenbar(dry, pressure, temperature)):
                    if found is not None:
                        return found
                    affinity[self._dry] = _ALL_LIQUID
        share, water_share = split(feed, affinity, self.water, near.water_limit, vapour)
        return Flash(share, water_share, vapour, affinity, near.water_limit)

    def flash(self, feed: Floats, pressure: float, temperature: float, near: Flash | None = None) -> Flash:
        """Split `feed` at a pressure in Pa and a temperature in K. `near` is a similar flash to start from."""
        checkpoint()
        found = near or Flash(1.0, 0.0, feed, np.zeros(len(feed)), 1.0)
        if self.water < 0 or feed[self.water] == 0:
            return self._flash_hydrocarbons(feed, pressure, temperature, found._replace(water_limit=1.0))
        raoult = min(self._water_fugacity(pressure, temperature) / pressure, 1.0)
        if near is None or feed[self.water] < _SURELY_DRY * raoult:  # find the gas first, with water by Raoult's law
            found = self._flash_hydrocarbons(feed, pressure, temperature, found._replace(water_limit=raoult))
            if found.vapour_share == 0 or found.vapour[self.water] < _SURELY_DRY * raoult:
                return found
        limit = self.water_limit(found.vapour, pressure, temperature, found)
        for _ in range(20):
            found = self._flash_hydrocarbons(feed, pressure, temperature, found._replace(water_limit=limit))
            if found.vapour_share == 0:
                return found
            previous, limit = limit, self.water_limit(found.vapour, pressure, temperature, found)
            if abs(limit - previous) < 10 * _TOLERANCE:
                return found
        raise FlashError(f"water and condensate at {pressure:.6g} Pa and {temperature:.5g} K did not converge")

    @functools.cached_property
    def _on_gerg(self) -> "Liquids":
        return Liquids(self.gas, CoolPropGerg)

    def _is_dry_down_to(self, feed: Floats, pressure: float, temperature: float) -> bool:
        """Whether a gas without water is outside its envelope here, and at lower pressures until that is in sight."""
        if temperature < _WARM_GAS * self._critical_temperature(feed):
            return False
        while not is_far_from_dew(self.gas, feed, pressure, temperature):
            found = self.flash(feed, pressure, temperature)
            if found.vapour_share < 1 or found.affinity.any():
                return found.vapour_share == 1 and float(feed @ found.affinity) < _NEAR_DEW
            pressure *= _PRESSURE_STEP
        return True

    def is_clearly_dry(self, feed: Floats, pressure: float, temperature: float) -> bool:
        """A quick test that `flash` would find only gas, here and at any higher temperature. False says nothing.

        Until CoolProp's fluids have been loaded, which takes as long as a hundred flashes, GERG-2008 is asked too.
        """
        if self.gas.ideal or is_far_from_dew(self.gas, feed, pressure, temperature):
            return True
        if coolprop.has_fluids() or self.water >= 0 or not is_gerg_mixture(self.gas.components):
            return False
        try:
            return self._on_gerg._is_dry_down_to(feed, pressure, temperature - _EQUATIONS_DIFFER)
        except FlashError:
            return False

    def liquid_enthalpy_departure(self, feed: Floats, found: Flash, pressure: float, temperature: float) -> float:
        """The enthalpy of both liquids less that of the same matter as ideal gas, J per mole of feed."""
        liquids: list[tuple[float, HelmholtzFluid, State | None]] = []
        if found.water_share > 0:
            liquids.append((found.water_share, self._pure_water, self._liquid_water(pressure, temperature)))
        if found.hydrocarbon_share > 0:
            fluid = self._dry_equation(self._dry_part(found.vapour * found.affinity if found.vapour_share else feed))
            liquids.append((found.hydrocarbon_share, fluid, _phase(fluid, pressure, temperature, True, 0.0)))
        return sum(
            share * (state.enthalpy - fluid.state(state.temperature, DILUTE).enthalpy)
            for share, fluid, state in liquids
            if state is not None
        )

    def dew_point_margin(self, vapour: Floats, pressure: float, temperature: float, reach: float = 60.0) -> float:
        """How far this gas can be cooled, in K, before either liquid forms; infinite if further than `reach`."""
        reach = min(reach, temperature / 3)
        if self.is_clearly_dry(vapour, pressure, temperature - reach):
            return math.inf
        dry = np.zeros(len(vapour))
        dry[self._dry] = self._dry_part(vapour)
        dilution = float(vapour[self._dry].sum())

        @functools.cache
        def hydrocarbon(cooling: float) -> float:
            found = self.flash(dry, pressure, colder := temperature - cooling)
            if found.vapour_share == 0 and self._is_above_cricondenbar(dry[self._dry], pressure, colder):
                return 0.0  # it has grown as stiff as a liquid, but has passed no dew point
            return float(dry @ found.affinity) * dilution

        @functools.cache
        def water(cooling: float) -> float:
            return float(vapour[self.water]) / self.water_limit(vapour, pressure, temperature - cooling)

        is_wet = self.water >= 0 and vapour[self.water] > 0
        if is_wet and water(0.0) >= _SATURATED:  # as is usual, and quick to see
            return 0.0
        if is_wet and water(near := min(_JUST_SCRUBBED, reach)) >= 1:
            reach = near
        margin = _first_crossing(hydrocarbon, reach)
        return min(margin, _first_crossing(water, min(margin, reach))) if is_wet else margin


def _first_crossing(saturation: Callable[[float], float], reach: float) -> float:
    """The least cooling, up to `reach`, at which `saturation` comes to 1, within 0.01 K; else infinity."""
    if 0 < saturation(reach) < 1:  # still a gas, with its liquid in sight; zero could be a dense phase beyond it
        return math.inf
    low, at_low = 0.0, saturation(0.0)
    if at_low >= _SATURATED:
        return 0.0
    high = min(20.0, reach)
    while (at_high := saturation(high)) < 1:
        if high >= reach:
            return math.inf
        low, at_low, high = high, at_high, min(high + 20.0, reach)
    for _ in range(40):
        share = math.log(at_low) / math.log(at_low / at_high) if at_low > 0 else 0.5
        middle = low + (high - low) * min(max(share, 0.02), 0.98)
        value = saturation(middle)
        if abs(value - 1) < 2e-4 or high - low < 0.01:
            break
        low, at_low, high, at_high = (middle, value, high, at_high) if value < 1 else (low, at_low, middle, value)
    return middle
