"""What a rated cylinder asks of each limit."""

import math

from objectives.formula import formula
from objectives.machine.crank import discharge_event
from objectives.machine.cylinder import gas_rod_loads
from objectives.machine.geometry import mean_piston_speed
from objectives.machine.records import ACTIVE
from objectives.machine.stage import Train


@formula
def measure(train: Train, i: int, around_crank: bool) -> None:
    """Record what cylinder `i` asks of each limit, in SI, as if it had its rod to itself: `measure_throws` follows.

    The crank-angle demands are NaN unless `around_crank`.
    """
    frame, cylinder, result, demands = train.frame, train.cylinders[i], train.results[i], train.demands[i]
    stage, atmosphere = train.stages[cylinder.stage], train.duty.atmospheric_pressure
    head, crank = cylinder.head_end == ACTIVE, cylinder.crank_end == ACTIVE
    demands.discharge_temperature = result.discharge_temperature
    demands.volumetric_efficiency = min(
        result.head_efficiency if head else math.inf, result.crank_efficiency if crank else math.inf
    )
    flange = stage.suction_pressure - atmosphere
    suction, discharge = result.internal_suction_pressure - atmosphere, result.internal_discharge_pressure - atmosphere
    if frame.flange_basis:
        suction, discharge = flange, stage.discharge_pressure - atmosphere
    demands.rod_compression, demands.rod_tension = gas_rod_loads(frame, cylinder, suction, discharge, flange)
    demands.rod_total = demands.rod_compression + demands.rod_tension
    demands.valve_pressure_drop = 1 - result.internal_suction_pressure / stage.suction_pressure
    demands.pressure_ratio = stage.discharge_pressure / stage.suction_pressure
    demands.discharge_pressure = stage.discharge_pressure
    demands.throw_power, demands.power = result.brake_power, train.totals.brake_power
    demands.piston_speed = mean_piston_speed(frame)
    demands.max_speed = demands.min_speed = frame.speed
    demands.oxygen = train.duty.oxygen
    if around_crank:
        demands.discharge_event = min(
            discharge_event(frame, result, True) if head else math.inf,
            discharge_event(frame, result, False) if crank else math.inf,
        )
    else:
        demands.combined_compression = demands.combined_tension = math.nan
        demands.reversal_angle = demands.reversal_share = demands.discharge_event = math.nan
