"""What one loading can carry along an edge, its least losses there, and how far it is from its limits.

`sweeps` compiles these functions. They follow the formulas of `objectives.machine.cylinder`, and how the edge's work
and temperature grow with each loss. `edge_records` defines the terms.
"""

import math
from typing import Any, NamedTuple

from objectives.machine.geometry import acceleration, cosine_at
from objectives.machine.relief import usual_relief_setting
from optimizer.search.catalog.edge_records import SLACK

# The check on the combined rod load must not overstate it, so it makes these allowances.
_LATE_OPENING = 0.05  # of the stroke: valve losses raise the ratio inside, so the clearance gas expands for longer
_MOST_DROP = 1.25  # times a valve's least loss, which covers the rounding of its law and the rest of the cell
_LEAST_EXPONENT = 0.8  # of p v^n, for the gas that the crank end compresses; the same floor as at relief
_MOST_ACCELERATION = 1.5  # 1 + 1 / (connecting rod in crank radii), at the dead centre of even the shortest rod


class Capacity(NamedTuple):
    """What a loading can carry along an edge."""

    max_mass: float  # kg per revolution; negative if an end cannot reach the least volumetric efficiency
    min_mass: float
    stage_slip: float  # the least, of the whole stage
    cylinder_slip: float  # the least, of any one cylinder
    by_fall: float  # the share of `max_mass` that a whole fall takes away
    by_rise: float


class Loads(NamedTuple):
    """The gas loads at an edge's easiest corner."""

    use: float  # the larger, as a share of the rod's rating; infinite if a load must exceed its limit
    spare_compression: float  # N, up to the limit
    spare_tension: float


class Losses(NamedTuple):
    """Lower bounds for a loading on an edge, at one speed."""

    extra_work: float  # J/kg beyond loss-free compression; infinite if a limit must be violated
    temperature: float
    loads: Loads


def swept_volume(loading: Any, shared: Any) -> float:
    """The volume that a loading's active ends sweep in a revolution."""
    active_heads = loading.cylinders - loading.idle_heads
    return float(shared.stroke * (active_heads * loading.head_area + loading.cylinders * loading.crank_area))


def capacity_of(loading: Any, edge: Any, shared: Any) -> Capacity:
    """Return what a loading can carry along an edge."""
    active_heads = loading.cylinders - loading.idle_heads
    head_area = active_heads * loading.head_area
    crank_area = loading.cylinders * loading.crank_area
    loss_per_ratio = shared.leakage_per_ratio + loading.slip
    min_efficiency = loading.min_efficiency

    # The volumetric efficiencies are highest at the easiest corner, with the pocket closed.
    after_leakage = 1 - shared.leakage - loss_per_ratio * edge.ratio
    head = after_leakage - loading.head_clearance * (edge.density_ratio - 1)
    crank = after_leakage - loading.crank_clearance * (edge.density_ratio - 1)
    filled_area = head_area * head + crank_area * crank
    if (head_area > 0 and head < min_efficiency) or (crank_area > 0 and crank < min_efficiency) or not filled_area > 0:
        return Capacity(-1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    max_mass = edge.max_density * filled_area * shared.stroke
    slip = loading.slip * edge.ratio
    stage_slip = slip * (head_area + crank_area) / filled_area
    best_efficiency = max(head if head_area > 0 else 0.0, crank if crank_area > 0 else 0.0)
    clearance = (head_area * loading.head_clearance + crank_area * loading.crank_clearance) / filled_area
    by_fall = edge.density_by_fall + clearance * edge.density_ratio_by_fall
    by_rise = clearance * edge.density_ratio_by_rise

    # They are lowest at the hardest corner, with the pocket open.
    after_leakage = 1 - shared.leakage - loss_per_ratio * edge.hardest_ratio
    expansion = edge.hardest_density_ratio - 1
    head = max(after_leakage - (loading.head_clearance + loading.pocket) * expansion, min_efficiency)
    crank = max(after_leakage - loading.crank_clearance * expansion, min_efficiency)
    idling_crank = max(after_leakage - loading.crank_clearance * (edge.idling_density_ratio - 1), min_efficiency)
    min_mass_per_metre = edge.min_density * (head_area * head + active_heads * loading.crank_area * crank)
    min_mass_per_metre += edge.min_idling_density * loading.idle_heads * loading.crank_area * idling_crank
    return Capacity(max_mass, min_mass_per_metre * shared.stroke, stage_slip, slip / best_efficiency, by_fall, by_rise)


def _given_setting(edge: Any, shared: Any) -> float:
    """The relief setting that the study gives a stage on this edge, or zero if it gives none."""
    return float(shared.given_last_setting if edge.end == shared.last_cell else shared.given_setting)


def _least_setting(edge: Any, shared: Any) -> float:
    """A lower bound on the relief setting. It is the setting for this case, since other cases can only raise it."""
    given = _given_setting(edge, shared)
    if given > 0:
        return given
    last_setting = shared.usual_last_setting if edge.end == shared.last_cell else 0.0
    return float(max(usual_relief_setting(edge.discharge, shared.atmosphere), last_setting))


def holds_pressure(loading: Any, edge: Any, shared: Any) -> bool:
    """Whether the relief setting can lie between the discharge pressure and the MAWP."""
    given = _given_setting(edge, shared)
    if given > 0:
        return bool(edge.discharge <= given * (1 + SLACK) <= loading.max_relief_setting)
    return bool(edge.discharge <= loading.max_pressure)


def _tandem_use(loading: Any, edge: Any, shared: Any, compression: float, tension: float, to_relief: float) -> float:
    """The least gas load on a tandem's rod, as a share of its rating, from the loads of one half."""
    span = compression + tension  # the other half shifts the load, but can only add to its span
    if span > min(loading.max_total_load, loading.max_compression + loading.max_tension):
        return math.inf
    if loading.head_area < shared.rod_area:
        return float(span / (loading.compression_rating + loading.tension_rating))
    # Behind a head-end half there is at most its own suction pressure, on all the area but the rod's.
    compression -= (edge.suction - shared.atmosphere) * (loading.head_area - shared.rod_area)
    if compression > loading.max_compression:
        return math.inf
    if compression + to_relief * loading.head_area > loading.max_relief_compression:
        return math.inf
    return float(compression / loading.compression_rating)


def _gas_loads(loading: Any, edge: Any, shared: Any, suction_drop: float, discharge_drop: float) -> Loads:
    """The least gas loads, with these shares of the pressures lost in the valves."""
    internal_basis = 1 - shared.flange_basis
    suction = edge.suction * (1 - internal_basis * suction_drop) - shared.atmosphere
    discharge = edge.discharge * (1 + internal_basis * discharge_drop) - shared.atmosphere
    to_relief = max(_least_setting(edge, shared) - edge.discharge, 0.0)
    compression = discharge * loading.head_area - suction * loading.crank_area
    tension = discharge * loading.crank_area - suction * loading.head_area
    if loading.is_tandem:
        return Loads(_tandem_use(loading, edge, shared, compression, tension, to_relief), math.inf, math.inf)
    use = tension / loading.tension_rating
    spare_tension = loading.max_tension - tension
    tension_at_relief = loading.max_relief_tension - tension - to_relief * loading.crank_area
    spare_compression = compression_at_relief = spare_total = math.inf
    if loading.idle_heads < loading.cylinders:
        use = max(use, compression / loading.compression_rating)
        spare_compression = loading.max_compression - compression
        compression_at_relief = loading.max_relief_compression - compression - to_relief * loading.head_area
        spare_total = loading.max_total_load - compression - tension
    if min(spare_tension, tension_at_relief, spare_compression, compression_at_relief, spare_total) < 0:
        return Loads(math.inf, 0.0, 0.0)
    if _given_setting(edge, shared) > 0:  # it does not rise with the discharge pressure
        return Loads(use, spare_compression, spare_tension)
    return Loads(use, min(spare_compression, compression_at_relief), min(spare_tension, tension_at_relief))


def _valve_drops(loading: Any, loss: Any, shared: Any, speed: float) -> tuple[float, float]:
    """The least shares of the suction and of the discharge pressure that the valves lose."""
    suction_drop = max(loading.suction_loss * speed * speed * loss.suction_head, shared.least_drop)
    return suction_drop, max(loading.discharge_loss * speed * speed * loss.discharge_head, shared.least_drop)


def _latest_opening(loading: Any, edge: Any, shared: Any, mass: float) -> float:
    """The share of the stroke by which the head end's suction valve must have opened, to move this `mass`."""
    after_leakage = 1 - shared.leakage - (shared.leakage_per_ratio + loading.slip) * edge.ratio
    crank_filled_area = loading.crank_area * (after_leakage - loading.crank_clearance * (edge.density_ratio - 1))
    needed_filled_area = mass / (edge.max_density * shared.stroke * loading.cylinders)
    head_efficiency = (needed_filled_area - crank_filled_area) / loading.head_area
    longest_expansion = (loading.head_clearance + loading.pocket) * (edge.hardest_density_ratio - 1)
    return float(max(min(after_leakage - head_efficiency, longest_expansion), 0.0) + _LATE_OPENING)


def exceeds_combined_load(loading: Any, edge: Any, loss: Any, shared: Any, speed: float, mass: float) -> bool:
    """Whether the combined gas and inertia load must exceed its limit while the head end's clearance gas expands.

    That is checked at the dead centre, where the suction valve opens, and halfway between.
    """
    inertia = loading.inertia * speed * speed
    if loading.is_tandem or loading.idle_heads or loading.head_area * loading.crank_area == 0:
        return False
    if _MOST_ACCELERATION * inertia < loading.max_combined_tension:
        return False
    suction_drop, discharge_drop = _valve_drops(loading, loss, shared, speed)
    least_suction = edge.suction / edge.cell_ratio * (1 - _MOST_DROP * suction_drop)
    head_pressure = edge.suction * edge.hardest_ratio * (1 + _MOST_DROP * discharge_drop)
    half_expansion = math.sqrt(edge.suction / head_pressure)  # the logarithm of that pressure is convex in the travel
    opening = _latest_opening(loading, edge, shared, mass)
    for halves in range(3):
        travel = opening * halves / 2
        if travel >= 0.5:
            break
        crank_ratio = min(1 + _LEAST_EXPONENT * travel / (1 + loading.crank_clearance - travel), edge.ratio)
        crank_force = (least_suction * crank_ratio - shared.atmosphere) * loading.crank_area
        head_force = (head_pressure - shared.atmosphere) * loading.head_area
        inertia_load = inertia * acceleration(cosine_at(travel, shared.connecting_rod), shared.connecting_rod)
        if crank_force - head_force + inertia_load > loading.max_combined_tension * 1.01:
            return True
        head_pressure *= half_expansion
    return False


def least_losses(
    loading: Any, edge: Any, loss: Any, shared: Any, speed: float, stage_slip: float, cylinder_slip: float
) -> Losses:
    """Return the least losses at this speed, and with at least these shares of the flow slipping."""
    suction_drop, discharge_drop = _valve_drops(loading, loss, shared, speed)
    log_suction = suction_drop * (1 + suction_drop / 2)  # at most -ln(1 - drop)
    log_discharge = discharge_drop / (1 + discharge_drop / 2)  # at most ln(1 + drop)
    slip = min(cylinder_slip, 1.0)
    extra_work = loss.heating + loss.work_by_suction * log_suction
    extra_work += loss.work_by_discharge * log_discharge
    extra_work += loss.work_by_slip * slip
    extra_work += stage_slip * (loss.work - loss.heating + extra_work)  # the gas that slips is compressed again
    extra_work *= 1 - 5 * SLACK
    temperature = loss.temperature + loss.temperature_by_suction * log_suction
    temperature += loss.temperature_by_discharge * log_discharge
    temperature += loss.temperature_by_slip * slip
    temperature *= 1 - SLACK / 2
    if not edge.compresses:
        return Losses(extra_work, 0.0, Loads(0.0, math.inf, math.inf))
    loads = _gas_loads(loading, edge, shared, suction_drop, discharge_drop)
    if suction_drop > loading.max_valve_drop or temperature > loading.max_temperature or loads.use == math.inf:
        return Losses(math.inf, temperature, loads)
    return Losses(extra_work, temperature, loads)


def _reach_within(spare: float, by_fall: float, by_rise: float, offset: float, is_forward: bool) -> float:
    """`reach_of` for one limit, which has this much to `spare` at the easiest corner."""
    by_offset, by_reach = (by_fall, by_rise) if is_forward else (by_rise, by_fall)
    left = spare - by_offset * offset
    if left < 0:
        return -1.0
    return 1.0 if left >= by_reach else left / by_reach


def reach_of(
    loading: Any, edge: Any, capacity: Capacity, losses: Losses, mass: float, offset: float, is_forward: bool
) -> float:
    """How far into one of its two cells a loading can reach within its limits. It is negative if it cannot run at all.

    Args:
        loading: The loading.
        edge: The edge.
        capacity: What it can carry there.
        losses: Its least losses there.
        mass: The least that it must move in a revolution.
        offset: The least fall if `is_forward`, and else the least rise.
        is_forward: Whether to return the most rise, and not the most fall.
    """
    spare_mass, spare_temperature = capacity.max_mass / mass - 1, loading.max_temperature - losses.temperature
    fall, rise = edge.suction_by_fall, edge.discharge_by_rise
    head, crank = loading.head_area, loading.crank_area
    return min(
        _reach_within(spare_mass, capacity.by_fall, capacity.by_rise, offset, is_forward),
        _reach_within(spare_temperature, edge.temperature_by_fall, edge.temperature_by_rise, offset, is_forward),
        _reach_within(losses.loads.spare_compression, fall * crank, rise * head, offset, is_forward),
        _reach_within(losses.loads.spare_tension, fall * head, rise * crank, offset, is_forward),
    )


COMPILED = (
    swept_volume,
    capacity_of,
    _given_setting,
    _least_setting,
    holds_pressure,
    _tandem_use,
    _gas_loads,
    _valve_drops,
    _latest_opening,
    exceeds_combined_load,
    least_losses,
    _reach_within,
    reach_of,
)
