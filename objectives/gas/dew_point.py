"""How far a gas is above its dew point, of water or of hydrocarbon. Pressures are in Pa and temperatures in K."""

import functools
import math
from collections.abc import Callable

from objectives.constants import Floats
from objectives.gas.liquids import Liquids

_SATURATED = 1 - 1e-6
_JUST_SCRUBBED = 2.0  # K above its dew point, as a saturated gas is once it has been throttled


def dew_point_margin(
    liquids: Liquids, vapour: Floats, pressure: float, temperature: float, max_cooling: float = 60.0
) -> float:
    """Return how far this gas can be cooled, in K, before either liquid forms; infinity if beyond `max_cooling`."""
    max_cooling = min(max_cooling, temperature / 3)
    if liquids.is_clearly_dry(vapour, pressure, temperature - max_cooling):
        return math.inf
    dry = liquids.without_water(vapour)
    dry_fraction = 1 - float(vapour[liquids.water]) if liquids.water >= 0 else 1.0

    @functools.cache
    def hydrocarbon_saturation(cooling: float) -> float:
        colder = temperature - cooling
        flash = liquids.flash(dry, pressure, colder)
        if flash.vapour_share == 0 and liquids.is_above_cricondenbar(dry, pressure, colder):
            return 0.0  # it has grown as stiff as a liquid, but has passed no dew point
        return float(dry @ flash.affinity) * dry_fraction

    @functools.cache
    def water_saturation(cooling: float) -> float:
        return float(vapour[liquids.water]) / liquids.water_limit(vapour, pressure, temperature - cooling)

    is_wet = liquids.water >= 0 and vapour[liquids.water] > 0
    if is_wet and water_saturation(0.0) >= _SATURATED:  # the usual case, and quick to test
        return 0.0
    slight_cooling = min(_JUST_SCRUBBED, max_cooling)
    if is_wet and water_saturation(slight_cooling) >= 1:
        max_cooling = slight_cooling
    margin = _cooling_to_saturation(hydrocarbon_saturation, max_cooling)
    if is_wet:
        margin = min(margin, _cooling_to_saturation(water_saturation, min(margin, max_cooling)))
    return margin


def _cooling_to_saturation(saturation: Callable[[float], float], max_cooling: float) -> float:
    """Return the least cooling at which `saturation` reaches 1, within 0.01 K; infinity if beyond `max_cooling`."""
    if 0 < saturation(max_cooling) < 1:  # still a gas; zero could be a dense phase on the far side of the envelope
        return math.inf
    low, at_low = 0.0, saturation(0.0)
    if at_low >= _SATURATED:
        return 0.0
    high = min(20.0, max_cooling)
    while (at_high := saturation(high)) < 1:
        if high >= max_cooling:
            return math.inf
        low, at_low = high, at_high
        high = min(high + 20.0, max_cooling)
    for _ in range(40):
        share = math.log(at_low) / math.log(at_low / at_high) if at_low > 0 else 0.5
        middle = low + (high - low) * min(max(share, 0.02), 0.98)
        at_middle = saturation(middle)
        if abs(at_middle - 1) < 2e-4 or high - low < 0.01:
            break
        if at_middle < 1:
            low, at_low = middle, at_middle
        else:
            high, at_high = middle, at_middle
    return middle
