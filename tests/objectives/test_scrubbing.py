"""The scrubber's quick flash, against the flash that always looks for condensate."""

import numpy as np
import pytest

from objectives.gas.liquids import Liquids
from objectives.gas.mixture import Gas
from objectives.gas.scrubbing import has_no_condensate, scrubber_flash

GASES = {
    "rich": {"methane": 0.7, "ethane": 0.13, "propane": 0.1, "n-pentane": 0.05, "water": 0.02},
    "heavy traces": {"methane": 0.97, "ethane": 0.0185, "n-octane": 0.0015, "water": 0.01},
    "acid": {"carbon dioxide": 0.2, "hydrogen sulfide": 0.4, "methane": 0.39, "water": 0.01},
}


@pytest.mark.parametrize("name", GASES)
def test_a_scrubber_drains_what_the_whole_flash_finds(name):
    """The states lie on both sides of the dew line, and on its retrograde branch too."""
    liquids, feed = Liquids(Gas(tuple(GASES[name]))), np.array([*GASES[name].values()])
    random, skipped, condensing = np.random.default_rng(0), 0, 0
    for pressure, temperature in zip(np.exp(random.uniform(13, 16.6, 40)), random.uniform(275, 345, 40), strict=True):
        whole = liquids.flash(feed, pressure, temperature)
        quick = scrubber_flash(liquids, feed, pressure, temperature)
        assert quick.vapour_share == pytest.approx(whole.vapour_share, abs=1e-8)
        assert quick.vapour == pytest.approx(whole.vapour, abs=1e-8)
        skipped += has_no_condensate(liquids, feed, pressure, temperature)
        condensing += whole.hydrocarbon_share > 0
    assert skipped
    assert condensing
