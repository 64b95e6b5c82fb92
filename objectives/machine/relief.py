"""The rod loads of a rated train while each stage discharges at its relief setting. SI units.

A stage keeps its own suction pressure, speed, pockets and idle ends. Only its discharge pressure rises.
"""

import math

from objectives.constants import Size
from objectives.formula import formula
from objectives.lanes import exp, larger, log, smaller, sqrt
from objectives.machine.crank import Path, path_through, peak_loads, with_paths
from objectives.machine.cylinder import gas_rod_loads
from objectives.machine.geometry import has_own_rod
from objectives.machine.records import LEAST_RELIEF_MARGIN, RELIEF_SHARE
from objectives.machine.stage import Train
from objectives.machine.throw import card_of_throw, opposing_mass, partner_of, space_load, throw_mass

_EXPONENTS = (0.8, 5.0)  # of p v^n: a stage that hardly compresses has no exponent worth extrapolating


@formula
def usual_setting(pressure: Size, atmosphere: Size | float) -> Size:
    """The relief setting in Pa for a discharge pressure in Pa."""
    return pressure + larger(RELIEF_SHARE * (pressure - atmosphere), LEAST_RELIEF_MARGIN)


def highest_pressure(setting: Size, atmosphere: Size | float) -> Size:
    """The inverse of `usual_setting`: the highest discharge pressure in Pa that a setting in Pa allows."""
    return smaller(atmosphere + (setting - atmosphere) / (1 + RELIEF_SHARE), setting - LEAST_RELIEF_MARGIN)


@formula
def _setting(train: Train, i: int) -> float:
    cylinder = train.cylinders[i]
    if cylinder.relief_pressure > 0:
        return cylinder.relief_pressure
    pressure = train.stages[cylinder.stage].discharge_pressure
    return max(cylinder.shared_relief, usual_setting(pressure, train.duty.atmospheric_pressure))


@formula
def _path_at_relief(train: Train, i: int) -> Path:
    """Carry a cylinder's compression on at its own mean exponent. The discharge valves' loss grows with the density."""
    result, flange = train.results[i], train.stages[train.cylinders[i].stage].discharge_pressure
    suction, before = result.internal_suction_pressure, result.internal_discharge_pressure
    exponent = min(max(log(before / suction) / log(result.internal_density_ratio), _EXPONENTS[0]), _EXPONENTS[1])
    setting = max(train.demands[i].relief_setting, flange)
    discharge = setting + (before - flange) * exp(log(setting / flange) / exponent)
    density_ratio = result.internal_density_ratio * exp(log(discharge / before) / exponent)
    return path_through(suction, discharge, density_ratio, sqrt(discharge / suction / density_ratio))


@formula
def _gas_loads(train: Train, i: int, path: Path) -> tuple[float, float]:
    """Compression and tension in N, as if cylinder `i` had its rod to itself."""
    cylinder, atmosphere = train.cylinders[i], train.duty.atmospheric_pressure
    stage, suction, discharge = train.stages[cylinder.stage], path.suction, path.discharge
    if train.frame.flange_basis:
        suction, discharge = stage.suction_pressure, max(train.demands[i].relief_setting, stage.discharge_pressure)
    flange = stage.suction_pressure - atmosphere
    return gas_rod_loads(train.frame, cylinder, suction - atmosphere, discharge - atmosphere, flange)


@formula
def _combined_loads(train: Train, i: int, head: Path, crank: Path) -> tuple[float, float]:
    """Of an entry's throws, one may have a balance weight that the others lack. The worse of the two counts."""
    bare, weighted = throw_mass(train.frame, train.cylinders, i), opposing_mass(train.frame, train.cylinders, i)
    compression, tension = -math.inf, -math.inf
    for is_bare in range(2 if weighted > bare and train.cylinders[i].count > 1 else 1):
        peaks = peak_loads(with_paths(card_of_throw(train, i, bare if is_bare else weighted), head, crank))
        compression, tension = max(compression, peaks[0]), max(tension, peaks[1])
    return compression, tension


@formula
def measure_throw_at_relief(train: Train, i: int, around_crank: bool) -> None:
    """Record the loads at relief of the throw whose rod entry `i` has. Both cylinders of a tandem get their throw's."""
    j = partner_of(train.cylinders, i)
    inner, outer = train.demands[i], train.demands[j]
    inner.relief_setting, outer.relief_setting = _setting(train, i), _setting(train, j)
    head = crank = _path_at_relief(train, i)
    compression, tension = _gas_loads(train, i, crank)
    if j != i:
        head, between = _path_at_relief(train, j), space_load(train, i, j)
        outer_compression, outer_tension = _gas_loads(train, j, head)
        compression, tension = compression + outer_compression + between, tension + outer_tension - between
    inner.relief_compression = outer.relief_compression = compression
    inner.relief_tension = outer.relief_tension = tension
    inner.relief_total = outer.relief_total = compression + tension
    combined = _combined_loads(train, i, head, crank) if around_crank else (math.nan, math.nan)
    inner.relief_combined_compression = outer.relief_combined_compression = combined[0]
    inner.relief_combined_tension = outer.relief_combined_tension = combined[1]


@formula
def measure_at_relief(train: Train, around_crank: bool) -> None:
    """Record every throw's loads at relief. The combined loads are NaN unless `around_crank`."""
    for i in range(len(train.cylinders)):
        if has_own_rod(train.cylinders[i]):
            measure_throw_at_relief(train, i, around_crank)
