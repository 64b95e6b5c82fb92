"""What a scrubber drains: a flash that does not look for condensate where the gas is known to have none.

To find that no hydrocarbon liquid can form takes longer than the rest of a rating, and a solver asks about nearly the
same state many times. So the answer is found once for a small box of pressure, temperature and composition.
"""

import functools
import math

import numpy as np

from objectives.constants import Floats
from objectives.gas.liquids import Flash, FlashError, Liquids

_PRESSURE_STEP = 0.1  # in the logarithm
_TEMPERATURE_STEP = 2.0  # K
_FRACTION_STEP = 0.01  # in the logarithm
_TRACE = 1e-30
_MOST_SATURATION = 0.9  # at a box's cold corners; the rest covers the rounding of the composition
_LEAST_REDUCED_TEMPERATURE = 1.1  # nearer to a critical point, the whole phase envelope may lie between two corners


@functools.lru_cache(maxsize=4096)
def _is_far_from_condensing(liquids: Liquids, fractions: tuple[int, ...], pressure: int, temperature: int) -> bool:
    """Whether a gas without water is well clear of its dew point at one corner of a box.

    The composition, the pressure and the temperature are each given as a whole number of their steps.
    """
    feed = np.exp(_FRACTION_STEP * np.array(fractions))
    feed[feed < 2 * _TRACE] = 0.0
    feed /= feed.sum()
    kelvin = _TEMPERATURE_STEP * temperature
    if kelvin < _LEAST_REDUCED_TEMPERATURE * liquids.critical_temperature(feed):
        return False
    try:
        flash = liquids.flash(feed, math.exp(_PRESSURE_STEP * pressure), kelvin)
    except FlashError:
        return False
    return flash.vapour_share == 1 and float(feed @ flash.affinity) < _MOST_SATURATION


def has_no_condensate(liquids: Liquids, feed: Floats, pressure: float, temperature: float) -> bool:
    """Test quickly that no liquid but water can form. False is inconclusive."""
    if not (pressure > 0 and 0 < temperature < math.inf):
        return False
    steps = np.log(np.maximum(liquids.without_water(feed), _TRACE)) / _FRACTION_STEP
    fractions = tuple(steps.round().astype(int).tolist())
    below = math.floor(math.log(pressure) / _PRESSURE_STEP)
    colder = math.floor(temperature / _TEMPERATURE_STEP) - 1
    return all(_is_far_from_condensing(liquids, fractions, corner, colder) for corner in (below + 1, below))


def scrubber_flash(
    liquids: Liquids, feed: Floats, pressure: float, temperature: float, near: Flash | None = None
) -> Flash:
    """Return the phases that `Liquids.flash` finds, but without the affinities of a liquid that does not form."""
    was_near_dew = near is not None and near.affinity.any()
    if not was_near_dew and has_no_condensate(liquids, feed, pressure, temperature):
        return liquids.flash_water(feed, pressure, temperature, near)
    return liquids.flash(feed, pressure, temperature, near)
