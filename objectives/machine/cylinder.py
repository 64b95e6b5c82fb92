"""One cylinder: its flow, valve losses, discharge temperature, power and gas rod load."""

import math

from objectives.constants import Size
from objectives.formula import formula
from objectives.gas.source import Compression
from objectives.machine.geometry import circle_area, clearances, end_areas, mean_piston_speed, time_beside, valve_areas
from objectives.machine.records import (
    ACTIVE,
    DEACTIVATED,
    Constants,
    Cylinder,
    CylinderResult,
    Frame,
    StageResult,
)


@formula
def volumetric_efficiency(clearance: Size, density_ratio: Size, leakage: Size) -> Size:
    """VE = 1 - c (rho_d / rho_s - 1) - leakage. Negative where the end cannot open its valves."""
    return 1 - clearance * (density_ratio - 1) - leakage


@formula
def intake_temperature(constants: Constants, cylinder: Cylinder, flange_temperature: float) -> float:
    """The gas that a deactivated end pumps to and fro warms the other end's intake. K."""
    idling = cylinder.head_end == DEACTIVATED or cylinder.crank_end == DEACTIVATED
    return flange_temperature + constants.deactivated_heating if idling else flange_temperature


@formula
def fill(constants: Constants, cylinder: Cylinder, ratio: float, result: CylinderResult) -> None:
    """Record the volumetric efficiency of each active end."""
    leakage = cylinder.leakage_factor * (constants.leakage + constants.leakage_per_ratio * ratio)
    result.head_efficiency = result.crank_efficiency = 0.0
    head, crank = clearances(cylinder)
    if cylinder.head_end == ACTIVE:
        result.head_efficiency = volumetric_efficiency(head, result.density_ratio, leakage)
    if cylinder.crank_end == ACTIVE:
        result.crank_efficiency = volumetric_efficiency(crank, result.density_ratio, leakage)


@formula
def molar_flow(frame: Frame, cylinder: Cylinder, result: CylinderResult) -> float:
    """One cylinder's flow in mol/s. An end with no volumetric efficiency delivers nothing."""
    head, crank = end_areas(frame, cylinder)
    filled = head * max(result.head_efficiency, 0.0) + crank * max(result.crank_efficiency, 0.0)
    return result.density * frame.stroke * frame.speed * filled


@formula
def _speed_while_open(frame: Frame, result: CylinderResult, suction: bool) -> float:
    """The mean piston speed while the suction or the discharge valves are open, over the delivering ends."""
    distance, time = 0.0, 0.0
    for head in (True, False):
        share = min(result.head_efficiency if head else result.crank_efficiency, 1.0)
        if share > 0:
            share = share if suction else share / result.density_ratio
            distance += share * frame.stroke
            time += time_beside(frame, share, head != suction)
    return distance / time if time > 0 else mean_piston_speed(frame)


@formula
def _valve_drop(loss: float, density: float, swept_flow: float, area: float) -> float:
    """`loss` velocity heads, in Pa."""
    if loss == 0:
        return 0.0
    return loss * density * (swept_flow / area) ** 2 / 2 if area > 0 else math.inf


@formula
def open_valves(
    constants: Constants, frame: Frame, cylinder: Cylinder, stage: StageResult, result: CylinderResult
) -> None:
    """The internal suction and discharge states, and the power that deactivated ends waste."""
    result.suction_area, result.discharge_area = valve_areas(frame, cylinder)
    piston, density = circle_area(cylinder.bore), result.density * stage.molar_mass
    suction_loss, discharge_loss = constants.suction_valve_loss, constants.discharge_valve_loss
    suction_speed = discharge_speed = mean_piston_speed(frame)
    if cylinder.equivalent_areas:
        suction_loss = discharge_loss = 1.0
        suction_speed = _speed_while_open(frame, result, True)
        discharge_speed = _speed_while_open(frame, result, False)
    suction_drop = _valve_drop(suction_loss, density, piston * suction_speed, result.suction_area)
    discharge_drop = _valve_drop(
        discharge_loss, density * result.density_ratio, piston * discharge_speed, result.discharge_area
    )
    result.internal_suction_pressure = stage.suction_pressure - suction_drop
    result.internal_discharge_pressure = stage.discharge_pressure + discharge_drop
    rise = result.isentropic_temperature - result.intake_temperature
    result.internal_suction_temperature = result.intake_temperature + constants.suction_heating * rise

    head, crank = end_areas(frame, cylinder)
    idle = head * (cylinder.head_end == DEACTIVATED) + crank * (cylinder.crank_end == DEACTIVATED)
    result.deactivated_power = 0.0
    if idle > 0:  # the swept volume passes the suction valves twice in a revolution, over the whole stroke
        drop = _valve_drop(suction_loss, density, piston * mean_piston_speed(frame), result.suction_area)
        result.deactivated_power = drop * idle * mean_piston_speed(frame)


@formula
def do_work(
    constants: Constants, frame: Frame, cylinder: Cylinder, molar_mass: float, path: Compression, result: CylinderResult
) -> None:
    """Record the internal path: the discharge temperature and the power."""
    flow = molar_flow(frame, cylinder, result)
    result.mass_flow = flow * molar_mass
    result.internal_density_ratio = path.density_ratio
    result.internal_work = path.work * path.density / result.internal_suction_pressure
    result.discharge_temperature = path.temperature
    result.indicated_power = flow * path.work
    result.brake_power = (result.indicated_power + result.deactivated_power) / constants.mechanical_efficiency


@formula
def _end_pressures(end: int, suction: float, discharge: float, flange: float) -> tuple[float, float]:
    """An end's gauge pressure while it draws and while it pushes."""
    if end == ACTIVE:
        return suction, discharge
    if end == DEACTIVATED:
        return suction, 2 * flange - suction
    return 0.0, 0.0


@formula
def gas_rod_loads(
    frame: Frame, cylinder: Cylinder, suction: float, discharge: float, flange: float
) -> tuple[float, float]:
    """Compression and tension in N, from gauge pressures: internal suction and discharge, and the suction flange.

    A load is negative if the gas never loads the rod that way.
    """
    head, crank = end_areas(frame, cylinder)
    head_draws, head_pushes = _end_pressures(cylinder.head_end, suction, discharge, flange)
    crank_draws, crank_pushes = _end_pressures(cylinder.crank_end, suction, discharge, flange)
    return head_pushes * head - crank_draws * crank, crank_pushes * crank - head_draws * head
