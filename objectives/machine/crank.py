"""Around the crank: each end's pressure, the combined rod load, its reversal and the discharge event.

The crank angle is 0 with the piston at the head. Loads are at the crosshead pin, and positive in compression.
The formulas take many angles at once, as lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.constants import Flags, Floats
from objectives.formula import formula
from objectives.lanes import highest, lanes_at, lanes_of, larger, log, lowest, pick, rolled, smaller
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

_LEAST_VOLUME = 1e-12  # swept volumes; an end without clearance has none at dead centre
_SAMPLES = 32  # to a revolution, for finding where the load turns or changes sign
_STEP = 2 * math.pi / _SAMPLES
_ANGLES: Floats = _STEP * np.arange(1.0, _SAMPLES + 1)
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)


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
    span = log(result.internal_density_ratio)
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
def end_pressure(card: Card, end: End, share: Floats, pushing: Flags) -> Floats:
    """The pressure in an end whose piston is `share` of a stroke from it, and moving towards it or away."""
    if end.kind == DEACTIVATED:  # the valve loss comes and goes with the square of the piston's speed
        loss = (card.flange - card.suction) * 4 * share * (1 - share)
        return card.flange + pick(pushing, loss, 0 - loss)
    if end.kind != ACTIVE:
        return card.atmosphere + 0 * share
    trapped = pick(pushing, 1 + end.clearance, min(1 + end.clearance, end.clearance * card.density_ratio))
    density = smaller(larger(trapped / larger(end.clearance + share, _LEAST_VOLUME), 1.0), card.density_ratio)
    u = log(density)
    return card.suction * density * (1 + u * (card.linear + u * card.quadratic))


@formula
def gas_load(card: Card, cosine: Floats, outward: Flags) -> Floats:
    """The gas load in N, at this cosine of the crank angle, with the piston moving towards the head or away."""
    share = travel(cosine, card.connecting_rod)
    head = end_pressure(card, card.head, share, outward) - card.atmosphere
    crank = end_pressure(card, card.crank, 1 - share, ~outward) - card.atmosphere
    return head * card.head.area - crank * card.crank.area


@formula
def combined_load(card: Card, cosine: Floats, outward: Flags) -> Floats:
    """Gas load plus inertia, in N."""
    return gas_load(card, cosine, outward) - card.inertia * acceleration(cosine, card.connecting_rod)


@formula
def _valve_opening(card: Card, end: End, pushing: bool) -> float:
    """How far the piston is from an end, as a share of the stroke, when its discharge or its suction valves open."""
    volume = (1 + end.clearance) / card.density_ratio if pushing else end.clearance * card.density_ratio
    return max(1e-9, min(volume - end.clearance, 1.0))


@formula
def valve_events(card: Card) -> tuple[Floats, Flags]:
    """The cosines of the crank angles at which a valve opens, and whether the piston then moves towards the head."""
    head, crank = card.head, card.crank
    shares = lanes_of(
        _valve_opening(card, head, True),
        _valve_opening(card, head, False),
        1 - _valve_opening(card, crank, True),
        1 - _valve_opening(card, crank, False),
    )
    return cosine_at(shares, card.connecting_rod), lanes_of(1.0, -1.0, -1.0, 1.0) > 0


@formula
def _load_before_samples(card: Card, back: Floats) -> Floats:
    """The combined load at a small angle `back` before each sample."""
    cosine, sine, square = lanes_at(_COSINES, 0, _SAMPLES), lanes_at(_SINES, 0, _SAMPLES), back * back
    cosine = cosine * (1 - square / 2 * (1 - square / 12)) + sine * back * (1 - square / 6 * (1 - square / 20))
    return combined_load(card, cosine, lanes_at(_ANGLES, 0, _SAMPLES) - back > math.pi)


@formula
def _peaks(card: Card, loads: Floats) -> Floats:
    """The loads at the tops of parabolas through the samples where the load turns; elsewhere, the samples'."""
    rise, fall = loads - rolled(loads, 1), loads - rolled(loads, -1)
    turns = rise * fall > 0
    return _load_before_samples(card, _STEP * (0.5 - pick(turns, rise, 0.5) / pick(turns, rise + fall, 1.0)))


@formula
def _crossings(card: Card, loads: Floats, changes: Flags) -> Floats:
    """For each sample at which the load's sign `changes`, the angle of its zero, by false position."""
    near, at_near = 0 * loads, pick(changes, loads, 1.0)
    far, at_far = near + _STEP, pick(changes, rolled(loads, 1), -1.0)
    for _ in range(3):
        back = near + (far - near) * at_near / (at_near - at_far)
        load = pick(changes, _load_before_samples(card, back), 1.0)
        stays = load * at_near > 0
        # The Pegasus rule, which keeps the far end from going stale.
        shrunk = at_far * at_near / pick(stays, at_near + load, 1.0)
        crossed = (load > 0) ^ (at_near > 0)
        far, at_far = pick(crossed, near, far), pick(crossed, at_near, pick(stays, shrunk, at_far))
        near, at_near = back, load
    return lanes_at(_ANGLES, 0, _SAMPLES) - (near + (far - near) * at_near / (at_near - at_far))


@formula
def _reversal_angle(card: Card, loads: Floats) -> float:
    """The shorter of the longest unbroken spans in compression and in tension, in radians."""
    compressed = loads > 0
    changes = compressed ^ (rolled(loads, 1) > 0)
    angles = pick(changes, _crossings(card, loads, changes), -1.0)
    last, in_compression, in_tension = highest(angles) - 2 * math.pi, 0.0, 0.0
    for sample in range(_SAMPLES):
        if changes[sample]:
            if compressed[sample]:
                in_tension = max(in_tension, angles[sample] - last)
            else:
                in_compression = max(in_compression, angles[sample] - last)
            last = angles[sample]
    return min(in_compression, in_tension)


@formula
def turn(card: Card, demands: Demands) -> None:
    """Follow one revolution, and record the peak combined loads and the reversal."""
    cosines, outward = valve_events(card)
    corners = combined_load(card, cosines, outward)
    loads = _load_before_samples(card, 0 * lanes_at(_ANGLES, 0, _SAMPLES))
    peaks = _peaks(card, loads)
    compression = max(highest(corners), highest(larger(loads, peaks)))
    tension = -min(lowest(corners), lowest(smaller(loads, peaks)))
    demands.combined_compression, demands.combined_tension = compression, tension
    greater = max(compression, tension)
    demands.reversal_share = min(compression, tension) / greater if greater > 0 else 0.0
    demands.reversal_angle = math.degrees(_reversal_angle(card, loads))


@formula
def discharge_event(frame: Frame, result: CylinderResult, head: bool) -> float:
    """The time in s for which an end discharges: over the last VE x rho_s / rho_d of its stroke."""
    efficiency = result.head_efficiency if head else result.crank_efficiency
    return time_beside(frame, max(efficiency, 0.0) / result.density_ratio, head)
