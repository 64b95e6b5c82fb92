"""From one stage's discharge to the next one's suction: the flange, a side stream, the cooler and the scrubber.

These are balances of mass and energy in steady flow, in SI, and hold for any gas that the `GasSource` covers.
"""

import math

from objectives.constants import Floats
from objectives.formula import formula
from objectives.gas.source import GasSource, Point, at_enthalpy, caloric, scrub
from objectives.machine.cylinder import molar_flow, slip_flow
from objectives.machine.stage import BLOW_THROUGH, LEAST_MEAN_EFFICIENCY, NO_PROPERTIES, SOLVED, Train, weigh, work

_STEEPEST_COOLING = 0.45  # d ln T / d ln p: a throttle cools less than an isentrope, and a noble gas's has 0.4
_ROUNDING = 1e-12


@formula
def jacket_heat(gas: GasSource, train: Train, i: int, table: int) -> float:
    """The heat in W that leaves one of cylinder `i`, after `work`: none on an isentrope.

    On a polytrope it is the work that does not show as enthalpy. The discharge state is looked up in stage `table`.
    """
    cylinder, result = train.cylinders[i], train.results[i]
    if gas.exponents[cylinder.stage] == 0:
        return 0.0
    start = Point(result.internal_suction_temperature, result.internal_density)
    end = Point(result.discharge_temperature, result.internal_density * result.internal_density_ratio)
    rise = (
        caloric(gas, train.compositions, table, result.internal_discharge_pressure, end).enthalpy
        - caloric(gas, train.compositions, cylinder.stage, result.internal_suction_pressure, start).enthalpy
    )
    compressed = molar_flow(train.frame, cylinder, result) + slip_flow(train.frame, cylinder, result)
    return result.indicated_power - compressed * rise


@formula
def flange_enthalpy(gas: GasSource, train: Train, index: int, table: int) -> float:
    """The enthalpy in J/mol at a stage's discharge flange: the suction's, plus indicated work, less jacket heat.

    What warms the intake comes from the discharge gas, so it adds nothing. `table` is as in `jacket_heat`.
    """
    stage, gained = train.stages[index], 0.0
    for i in range(len(train.cylinders)):
        if train.cylinders[i].stage == index:
            power = train.results[i].indicated_power + train.results[i].deactivated_power
            gained += train.cylinders[i].count * (power - jacket_heat(gas, train, i, table))
    suction = caloric(gas, train.compositions, index, stage.suction_pressure, Point(stage.suction_temperature, 0.0))
    return suction.enthalpy + gained / stage.molar_flow


@formula
def cool(train: Train, index: int) -> None:
    """Set the suction of the stage after `index`, as it is where the cooler has something to do."""
    following, between = train.stages[index + 1], train.interstages[index]
    following.suction_pressure = train.stages[index].discharge_pressure * (1 - between.drop_share) - between.drop
    following.suction_temperature = between.cooler_temperature


@formula
def _is_surely_cooled(train: Train, index: int) -> bool:
    """Whether even loss-free compression would leave the gas warmer than the cooler, after the line's loss."""
    stage, following = train.stages[index], train.stages[index + 1]
    kept = 1 - _STEEPEST_COOLING * (stage.discharge_pressure / following.suction_pressure - 1)
    for i in range(len(train.cylinders)):
        result = train.results[i]
        if train.cylinders[i].stage == index:
            loss_free = result.isentropic_temperature * stage.suction_temperature / result.intake_temperature
            if not kept * loss_free >= following.suction_temperature:
                return False
    return True


@formula
def pass_uncooled(gas: GasSource, train: Train, index: int) -> int:
    """Where no cooler takes heat out, throttle the flange's gas to the next suction. Returns a `Status`."""
    status = work(gas, train, index, index)
    if status != SOLVED:
        return status
    stage, following, cooler = train.stages[index], train.stages[index + 1], train.interstages[index].cooler_temperature
    pressure, near = following.suction_pressure, Point(min(stage.mixed_temperature, cooler), 0.0)
    if stage.mean_efficiency <= LEAST_MEAN_EFFICIENCY:  # no flow to carry the work away; only the solver comes here
        following.suction_temperature = near.temperature
        return SOLVED
    enthalpy = flange_enthalpy(gas, train, index, index + 1)
    if (
        cooler < math.inf
        and enthalpy >= caloric(gas, train.compositions, index + 1, pressure, Point(cooler, 0.0)).enthalpy
    ):
        return SOLVED
    following.suction_temperature = at_enthalpy(
        gas, train.compositions, index + 1, pressure, enthalpy, near
    ).temperature
    return NO_PROPERTIES if math.isnan(following.suction_temperature) else SOLVED


@formula
def _counted(gas: GasSource, train: Train, index: int, stage: int) -> float:
    """What a mole of a stage's gas counts for, in the measure of the stream that leaves after stage `index`."""
    between, counted = train.interstages[index], 0.0
    for c in range(len(gas.molar_masses)):
        if not (between.leaves_as_dry_gas and c == gas.water):
            counted += train.compositions[stage, c] * (gas.molar_masses[c] if between.leaves_by_mass else 1.0)
    return float(counted)


@formula
def mix(gas: GasSource, train: Train, index: int) -> None:
    """Give the stage after `index` the gas that reaches its scrubber: the stage's own, and a side stream that joins."""
    side_flow = max(train.stages[index + 1].side_flow, 0.0)
    joining = side_flow / (train.stages[index].molar_flow + side_flow)
    for c in range(len(gas.molar_masses)):
        own = train.compositions[index, c]
        train.compositions[index + 1, c] = own + joining * (gas.side_compositions[index, c] - own)


@formula
def interstage(gas: GasSource, train: Train, index: int, side_flow: float) -> int:
    """Carry the gas from a stage's discharge to the next stage's suction, after `cool`. Returns a `Status`.

    A side stream, in mol/s, joins ahead of the cooler and leaves after the scrubber. Gas that is already colder than
    the cooler's outlet passes through it.
    """
    following, between = train.stages[index + 1], train.interstages[index]
    following.side_flow, following.asked_side_flow, following.vapour_share = side_flow, between.side_flow, 1.0
    if not following.suction_pressure > 0:
        return BLOW_THROUGH
    if gas.varies:
        mix(gas, train, index)
    if side_flow <= 0 and not _is_surely_cooled(train, index):
        status = pass_uncooled(gas, train, index)
        if status != SOLVED:
            return status
    if not gas.varies:
        return SOLVED
    if following.suction_temperature == between.cooler_temperature:
        following.vapour_share = scrub(
            gas, train.compositions, index + 1, following.suction_pressure, following.suction_temperature
        )
    weigh(gas, train, index + 1)
    if between.leaves_by_mass or between.leaves_as_dry_gas:
        following.asked_side_flow *= _counted(gas, train, index, 0) / _counted(gas, train, index, index + 1)
        following.side_flow = side_flow if between.held_pressure > 0 else following.asked_side_flow
    return NO_PROPERTIES if math.isnan(following.vapour_share) else SOLVED


@formula
def scrubbed_flow(train: Train, index: int) -> float:
    """The flow in mol/s out of the scrubber ahead of a later stage. A stream that is all liquid passes as it is."""
    stage = train.stages[index]
    arriving = train.stages[index - 1].molar_flow + max(stage.side_flow, 0.0)
    return arriving * stage.vapour_share if stage.vapour_share > 0 else arriving


@formula
def _dry_mass(gas: GasSource, compositions: Floats, row: int) -> float:
    """The kg in a mole of gas, water aside."""
    mass = 0.0
    for c in range(len(gas.molar_masses)):
        if c != gas.water:
            mass += compositions[row, c] * gas.molar_masses[c]
    return float(mass)


@formula
def gas_yield(gas: GasSource, train: Train) -> float:
    """The share of all the gas that enters, by mass and water aside, that no scrubber between the stages drains."""
    if not gas.varies:
        return 1.0
    entered, drained = train.stages[0].molar_flow * _dry_mass(gas, train.compositions, 0), 0.0
    for index in range(1, len(train.stages)):
        joining = max(train.stages[index].side_flow, 0.0) * _dry_mass(gas, gas.side_compositions, index - 1)
        arriving = train.stages[index - 1].molar_flow * _dry_mass(gas, train.compositions, index - 1) + joining
        entered += joining
        drained += arriving - scrubbed_flow(train, index) * _dry_mass(gas, train.compositions, index)
    return 1 - drained / entered if drained > _ROUNDING * entered else 1.0
