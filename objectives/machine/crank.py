"""Around the crank: each end's pressure, the combined rod load, its reversal and the discharge event.

The crank angle is 0 with the piston at the head. Loads are at the crosshead pin, and positive in compression.
"""

import math
from typing import NamedTuple

from objectives.formula import formula
from objectives.machine.geometry import (
    acceleration,
    clearances,
    cosine_at,
    end_areas,
    reciprocating_mass,
    time_beside,
    travel,
)
from objectives.machine.records import ACTIVE, DEACTIVATED, Cylinder, CylinderResult, Demands, Frame, StageResult

_SAMPLES = 24  # to a revolution, for finding where the load changes sign
_STEP = 2 * math.pi / _SAMPLES
_COSINE, _SINE = math.cos(_STEP), math.sin(_STEP)


class End(NamedTuple):
    """One end of a cylinder."""

    kind: int
    area: float
    clearance: float


class Card(NamedTuple):
    """All that a cylinder's p-V cards and rod load depend on. Pressures are absolute."""

    head: End
    crank: End
    atmosphere: float
    flange: float
    suction: float
    discharge: float
    density_ratio: float
    linear: float  # p v over its suction value is 1 + u (linear + u quadratic), with u = ln(density / suction density)
    quadratic: float
    connecting_rod: float
    inertia: float  # the reciprocating mass times omega squared times the crank radius


@formula
def card_of(frame: Frame, cylinder: Cylinder, stage: StageResult, result: CylinderResult, atmosphere: float) -> Card:
    """The card between the internal pressures. Its curve meets the real path's end states, and encloses its work."""
    span = math.log(result.internal_density_ratio)
    last = result.internal_discharge_pressure / result.internal_suction_pressure / result.internal_density_ratio
    middle = (6 * (result.internal_work - last + 1) / span - 1 - last) / 4  # Simpson's rule for the integral of p dv
    head, crank = end_areas(frame, cylinder)
    head_clearance, crank_clearance = clearances(cylinder)
    return Card(
        End(cylinder.head_end, head, head_clearance),
        End(cylinder.crank_end, crank, crank_clearance),
        atmosphere,
        stage.suction_pressure,
        result.internal_suction_pressure,
        result.internal_discharge_pressure,
        result.internal_density_ratio,
        (4 * middle - 3 - last) / span,
        (2 - 4 * middle + 2 * last) / (span * span),
        frame.connecting_rod,
        reciprocating_mass(frame, cylinder) * (2 * math.pi * frame.speed) ** 2 * frame.stroke / 2,
    )


@formula
def end_pressure(card: Card, end: End, share: float, pushing: bool) -> float:
    """The pressure in an end whose piston is `share` of a stroke from it, and moving towards it or away."""
    if end.kind == DEACTIVATED:  # the valve loss comes and goes with the square of the piston's speed
        loss = (card.flange - card.suction) * 4 * share * (1 - share)
        return card.flange + loss if pushing else card.flange - loss
    if end.kind != ACTIVE:
        return card.atmosphere
    volume, trapped = end.clearance + share, 1 + end.clearance
    if not pushing:
        trapped = min(trapped, end.clearance * card.density_ratio)
    if trapped <= volume:
        return card.suction
    if trapped >= volume * card.density_ratio:
        return card.discharge
    density = trapped / volume
    u = math.log(density)
    return card.suction * density * (1 + u * (card.linear + u * card.quadratic))


@formula
def gas_load(card: Card, cosine: float, outward: bool) -> float:
    """The gas load in N, at this cosine of the crank angle, with the piston moving towards the head or away."""
    share = travel(cosine, card.connecting_rod)
    head = end_pressure(card, card.head, share, outward) - card.atmosphere
    crank = end_pressure(card, card.crank, 1 - share, not outward) - card.atmosphere
    return head * card.head.area - crank * card.crank.area


@formula
def combined_load(card: Card, cosine: float, outward: bool) -> float:
    """Gas load plus inertia, in N."""
    return gas_load(card, cosine, outward) - card.inertia * acceleration(cosine, card.connecting_rod)


@formula
def _turned_back(cosine: float, sine: float, angle: float) -> float:
    """The cosine at a small `angle` before the one with this cosine and sine."""
    square = angle * angle
    return cosine * (1 - square / 2 * (1 - square / 12)) + sine * angle * (1 - square / 6 * (1 - square / 20))


@formula
def _crossing(card: Card, cosine: float, sine: float, outward: bool, before: float, after: float) -> float:
    """How far back from the angle of this cosine and sine the load is zero, within one step, by false position."""
    near, at_near, far, at_far = 0.0, after, _STEP, before
    for _ in range(3):
        back = near + (far - near) * at_near / (at_near - at_far)
        load = combined_load(card, _turned_back(cosine, sine, back), outward)
        if (load > 0) == (at_near > 0):  # the Pegasus rule, which keeps the far end from going stale
            at_far *= at_near / (at_near + load) if load else 1.0
        else:
            far, at_far = near, at_near
        near, at_near = back, load
    return near + (far - near) * at_near / (at_near - at_far)


@formula
def valve_opening(card: Card, end: End, pushing: bool) -> float:
    """How far the piston is from an end, as a share of the stroke, when its discharge or its suction valves open."""
    volume = (1 + end.clearance) / card.density_ratio if pushing else end.clearance * card.density_ratio
    return max(1e-9, min(volume - end.clearance, 1.0))


@formula
def _valve_event_loads(card: Card) -> tuple[float, float]:
    """The highest and lowest load among the moments when a valve opens, where the load has its corners."""
    highest, lowest = -math.inf, math.inf
    for head in (True, False):
        end = card.head if head else card.crank
        if end.kind == ACTIVE:
            for pushing in (True, False):
                share = valve_opening(card, end, pushing)
                load = combined_load(
                    card, cosine_at(share if head else 1 - share, card.connecting_rod), pushing == head
                )
                highest, lowest = max(highest, load), min(lowest, load)
    return highest, lowest


@formula
def turn(card: Card, demands: Demands) -> None:
    """Follow one revolution, and record the peak combined loads and the reversal.

    The reversal angle is the shorter of the longest unbroken spans in compression and in tension.
    """
    highest, lowest = _valve_event_loads(card)
    start = previous = combined_load(card, 1.0, False)
    cosine, sine, rise = 1.0, 0.0, 0.0
    first, last, in_compression, in_tension = -1.0, -1.0, 0.0, 0.0
    for sample in range(1, _SAMPLES + 1):
        cosine, sine = cosine * _COSINE - sine * _SINE, sine * _COSINE + cosine * _SINE
        load = combined_load(card, cosine, 2 * sample > _SAMPLES) if sample < _SAMPLES else start
        highest, lowest = max(highest, load), min(lowest, load)
        if rise * (load - previous) < 0 and (previous > 0.97 * highest if rise > 0 else previous < 0.97 * lowest):
            back = _STEP * (1.5 - rise / (rise - load + previous))  # to the top of a parabola through three samples
            peak = combined_load(card, _turned_back(cosine, sine, back), sample * _STEP - back > math.pi)
            highest, lowest = max(highest, peak), min(lowest, peak)
        rise = load - previous
        if (load > 0) != (previous > 0):
            angle = sample * _STEP - _crossing(card, cosine, sine, 2 * sample > _SAMPLES, previous, load)
            if first < 0:
                first = angle
            elif previous > 0:
                in_compression = max(in_compression, angle - last)
            else:
                in_tension = max(in_tension, angle - last)
            last = angle
        previous = load
    if start > 0:
        in_compression = max(in_compression, first + 2 * math.pi - last)
    else:
        in_tension = max(in_tension, first + 2 * math.pi - last)
    demands.combined_compression, demands.combined_tension = highest, -lowest
    larger = max(highest, -lowest)
    demands.reversal_share = min(highest, -lowest) / larger if larger > 0 else 0.0
    demands.reversal_angle = math.degrees(min(in_compression, in_tension))


@formula
def discharge_event(frame: Frame, result: CylinderResult, head: bool) -> float:
    """The time in s for which an end discharges: over the last VE x rho_s / rho_d of its stroke."""
    efficiency = result.head_efficiency if head else result.crank_efficiency
    return time_beside(frame, max(efficiency, 0.0) / result.density_ratio, head)
