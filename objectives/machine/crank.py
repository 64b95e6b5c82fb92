"""Around the crank: each end's pressure, the combined rod load, its reversal and the discharge event.

The crank angle is 0 with the piston at the head. Loads are at the crosshead pin, and positive in compression.
The formulas take many angles at once, as lanes.

Pressures are in Pa, loads in N and angles in radians, but for the reversal's. The card is the ideal one of Phillippi's
Basic Thermodynamics of Reciprocating Compression, between the internal pressures. The speed is steady, and there is no
friction, pulsation or valve flutter. The reversal is within 11 degrees rms of a maker's on 11 cylinders.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.constants import Flags, Floats
from objectives.formula import formula, lane_by_lane
from objectives.lanes import (
    highest,
    is_plainly_false,
    lanes_at,
    lanes_of,
    larger,
    log,
    lowest,
    negated,
    pick,
    rolled,
    smaller,
)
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


class Path(NamedTuple):
    """The gas in an end, as in `Card`."""

    suction: float
    discharge: float
    density_ratio: float
    linear: float
    quadratic: float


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
    crank_path: Path = Path(*[math.nan] * 5)  # the fields above are the head end's; in a tandem, the two differ
    space_load: float = 0.0  # of the gas between a tandem's pistons, N


@formula
def path_through(suction: float, discharge: float, density_ratio: float, middle: float) -> Path:
    """The path between two states. `middle` is p v over its suction value, halfway in the logarithm of the density."""
    span, last = log(density_ratio), discharge / suction / density_ratio
    linear, quadratic = (4 * middle - 3 - last) / span, (2 - 4 * middle + 2 * last) / (span * span)
    return Path(suction, discharge, density_ratio, linear, quadratic)


@formula
def with_paths(card: Card, head: Path, crank: Path) -> Card:
    """The same throw, with other gas in its ends."""
    return Card(
        card.head,
        card.crank,
        card.atmosphere,
        card.flange,
        head.suction,
        head.discharge,
        head.density_ratio,
        head.linear,
        head.quadratic,
        card.connecting_rod,
        card.inertia,
        crank,
        card.space_load,
    )


@formula
def card_of(frame: Frame, cylinder: Cylinder, stage: StageResult, result: CylinderResult, atmosphere: float) -> Card:
    """The card between the internal pressures. Its curve meets the real path's end states, and encloses its work."""
    suction, discharge = result.internal_suction_pressure, result.internal_discharge_pressure
    last = discharge / suction / result.internal_density_ratio
    # Simpson's rule for the integral of p dv:
    middle = (6 * (result.internal_work - last + 1) / log(result.internal_density_ratio) - 1 - last) / 4
    path = path_through(suction, discharge, result.internal_density_ratio, middle)
    head, crank = end_areas(frame, cylinder)
    head_clearance, crank_clearance = clearances(cylinder)
    return Card(
        End(cylinder.head_end, head, head_clearance),
        End(cylinder.crank_end, crank, crank_clearance),
        atmosphere,
        stage.suction_pressure,
        path.suction,
        path.discharge,
        path.density_ratio,
        path.linear,
        path.quadratic,
        frame.connecting_rod,
        inertia_of(frame, reciprocating_mass(frame, cylinder)),
        path,
        0.0,
    )


@formula
def inertia_of(frame: Frame, mass: float) -> float:
    """m omega^2 r in N, for a reciprocating mass in kg."""
    return mass * (2 * math.pi * frame.speed) ** 2 * frame.stroke / 2


@formula
def throw_card(head: Card, crank: Card, inertia: float, space_load: float) -> Card:
    """The card of a throw: the head end of one cylinder and the crank end of another, or both of the same."""
    return Card(
        head.head,
        crank.crank,
        head.atmosphere,
        head.flange,
        head.suction,
        head.discharge,
        head.density_ratio,
        head.linear,
        head.quadratic,
        head.connecting_rod,
        inertia,
        crank.crank_path,
        space_load,
    )


@formula
def _pressure(card: Card, end: End, path: Path | Card, share: Floats, pushing: Flags) -> Floats:
    if end.kind == DEACTIVATED:  # the valve loss comes and goes with the square of the piston's speed
        loss = (card.flange - path.suction) * 4 * share * (1 - share)
        return card.flange + pick(pushing, loss, 0 - loss)
    if end.kind != ACTIVE:
        return card.atmosphere + 0 * share
    trapped = pick(pushing, 1 + end.clearance, min(1 + end.clearance, end.clearance * path.density_ratio))
    density = smaller(larger(trapped / larger(end.clearance + share, _LEAST_VOLUME), 1.0), path.density_ratio)
    u = log(density)
    return path.suction * density * (1 + u * (path.linear + u * path.quadratic))


@formula
def end_pressure(card: Card, end: End, share: Floats, pushing: Flags) -> Floats:
    """The pressure in Pa in an end whose piston is `share` of a stroke from it, and moving towards it or away."""
    return _pressure(card, end, card, share, pushing)


@formula
def gas_load(card: Card, cosine: Floats, outward: Flags) -> Floats:
    """The gas load in N, at this cosine of the crank angle, with the piston moving towards the head or away."""
    share = travel(cosine, card.connecting_rod)
    head = _pressure(card, card.head, card, share, outward) - card.atmosphere
    crank = _pressure(card, card.crank, card.crank_path, 1 - share, negated(outward)) - card.atmosphere
    return head * card.head.area - crank * card.crank.area + card.space_load


@formula
def combined_load(card: Card, cosine: Floats, outward: Flags) -> Floats:
    """Gas load plus inertia, in N."""
    return gas_load(card, cosine, outward) - card.inertia * acceleration(cosine, card.connecting_rod)


@formula
def _valve_opening(density_ratio: float, end: End, pushing: bool) -> float:
    """How far the piston is from an end, as a share of the stroke, when its discharge or its suction valves open."""
    volume = (1 + end.clearance) / density_ratio if pushing else end.clearance * density_ratio
    return max(1e-9, min(volume - end.clearance, 1.0))


@lane_by_lane
def _cosines_at(card: Card, share: Floats) -> Floats:
    return cosine_at(share, card.connecting_rod)


@formula
def valve_events(card: Card) -> tuple[Floats, Flags]:
    """The cosines of the crank angles at which a valve opens, and whether the piston then moves towards the head."""
    head, crank = card.head, card.crank
    shares = lanes_of(
        _valve_opening(card.density_ratio, head, True),
        _valve_opening(card.density_ratio, head, False),
        1 - _valve_opening(card.crank_path.density_ratio, crank, True),
        1 - _valve_opening(card.crank_path.density_ratio, crank, False),
    )
    return _cosines_at(card, shares), lanes_of(1.0, -1.0, -1.0, 1.0) > 0


@lane_by_lane
def _corner_loads(card: Card, cosine: Floats, outward: Flags) -> Floats:
    return combined_load(card, cosine, outward)


class _Samples(NamedTuple):
    """Some of the sampled crank angles."""

    angle: Floats
    cosine: Floats
    sine: Floats


@formula
def _load_before(card: Card, samples: _Samples, back: Floats) -> Floats:
    """The combined load in N at an angle `back` before each sample, by series that hold up to one step."""
    square = back * back
    cosine = samples.cosine * (1 - square / 2 * (1 - square / 12))
    cosine = cosine + samples.sine * back * (1 - square / 6 * (1 - square / 20))
    return combined_load(card, cosine, samples.angle - back > math.pi)


@lane_by_lane
def _peaks(card: Card, angle: Floats, cosine: Floats, sine: Floats, load: Floats, rise: Floats, fall: Floats) -> Floats:
    """The loads at the tops of parabolas through the samples where the load turns; elsewhere, the samples'."""
    turns = rise * fall > 0
    if is_plainly_false(turns):
        return load
    back = _STEP * (0.5 - pick(turns, rise, 0.5) / pick(turns, rise + fall, 1.0))
    return _load_before(card, _Samples(angle, cosine, sine), back)


@lane_by_lane
def _crossings(card: Card, angle: Floats, cosine: Floats, sine: Floats, before: Floats, after: Floats) -> Floats:
    """The angles at which the load is zero, by false position. It is `after` at a sample and `before` a step back."""
    samples = _Samples(angle, cosine, sine)
    near, at_near, far, at_far = 0 * after, after, 0 * after + _STEP, before
    for _ in range(3):
        back = near + (far - near) * at_near / (at_near - at_far)
        load = _load_before(card, samples, back)
        stays, crossed = load * at_near > 0, (load > 0) ^ (at_near > 0)
        # The Pegasus rule, which keeps the far end from going stale.
        shrunk = pick(stays, at_far * at_near / pick(stays, at_near + load, 1.0), at_far)
        near, at_near, far, at_far = back, load, pick(crossed, near, far), pick(crossed, at_near, shrunk)
    return samples.angle - (near + (far - near) * at_near / (at_near - at_far))


@formula
def _reversal_angle(card: Card, loads: Floats) -> float:
    """The shorter of the longest unbroken spans in compression and in tension, in radians.

    The load's sign changes in pairs: it leaves the sign that it has at the head, and comes back to it.
    """
    previous = rolled(loads, 1)
    changes = (loads > 0) ^ (previous > 0)
    leaves, first, last, away, at_home = -1, 0.0, 0.0, 0.0, 0.0
    for i in range(_SAMPLES):
        if changes[i] and leaves < 0:
            leaves = i
        elif changes[i]:
            zeros = _crossings(
                card,
                lanes_of(_ANGLES[leaves], _ANGLES[i]),
                lanes_of(_COSINES[leaves], _COSINES[i]),
                lanes_of(_SINES[leaves], _SINES[i]),
                lanes_of(previous[leaves], previous[i]),
                lanes_of(loads[leaves], loads[i]),
            )
            first = first if away else zeros[0]
            at_home, away = max(at_home, zeros[0] - last), max(away, zeros[1] - zeros[0])
            leaves, last = -1, zeros[1]
    return min(away, max(at_home, first + 2 * math.pi - last))


@formula
def _samples() -> _Samples:
    return _Samples(lanes_at(_ANGLES, 0, _SAMPLES), lanes_at(_COSINES, 0, _SAMPLES), lanes_at(_SINES, 0, _SAMPLES))


@formula
def _sampled_loads(card: Card) -> Floats:
    samples = _samples()
    return combined_load(card, samples.cosine, samples.angle > math.pi)


@formula
def _extremes(card: Card, loads: Floats) -> tuple[float, float]:
    """The most compression and the most tension: at the samples `loads`, between them, or where a valve opens."""
    cosines, outward = valve_events(card)
    corners, samples = _corner_loads(card, cosines, outward), _samples()
    rise, fall = loads - rolled(loads, 1), loads - rolled(loads, -1)
    peaks = _peaks(card, samples.angle, samples.cosine, samples.sine, loads, rise, fall)
    return max(highest(corners), highest(larger(loads, peaks))), -min(lowest(corners), lowest(smaller(loads, peaks)))


@formula
def peak_loads(card: Card) -> tuple[float, float]:
    """The peak combined loads of one revolution in N, in compression and in tension."""
    return _extremes(card, _sampled_loads(card))


@formula
def crank_loads(card: Card, demands: Demands) -> None:
    """Follow one revolution, and record the peak combined loads in N, and the reversal in degrees and as a share.

    A dip through zero that is briefer than the 11.25 degrees between samples can go unseen.
    """
    loads = _sampled_loads(card)
    compression, tension = _extremes(card, loads)
    demands.combined_compression, demands.combined_tension = compression, tension
    greater = max(compression, tension)
    demands.reversal_share = min(compression, tension) / greater if greater > 0 else 0.0
    demands.reversal_angle = math.degrees(_reversal_angle(card, loads))


@formula
def discharge_event(frame: Frame, result: CylinderResult, head: bool) -> float:
    """The time in s for which an end discharges: over the last VE x rho_s / rho_d of its stroke.

    That is within 0.5 ms of a maker's run sheet for natural gas, whose events take 6 to 8.5 ms.
    """
    efficiency = result.head_efficiency if head else result.crank_efficiency
    return time_beside(frame, max(efficiency, 0.0) / result.density_ratio, head)
