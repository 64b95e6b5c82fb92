"""What a throw carries in a rated train: one cylinder or a tandem, and a balance weight. SI units."""

import math
from collections.abc import Sequence

from objectives.formula import formula
from objectives.machine.crank import Card, card_of, crank_loads, inertia_of, throw_card
from objectives.machine.geometry import circle_area, has_own_rod, outer_piston_mass, reciprocating_mass
from objectives.machine.records import Cylinder, Demands, Frame
from objectives.machine.stage import Train


@formula
def partner_of(cylinders: Sequence[Cylinder], i: int) -> int:
    """The entry that shares the rod of entry `i`; `i` itself unless it is in a tandem."""
    for j in range(len(cylinders) if cylinders[i].tandem else 0):
        if j != i and cylinders[j].tandem == cylinders[i].tandem:
            return j
    return i


@formula
def throw_mass(frame: Frame, cylinders: Sequence[Cylinder], i: int) -> float:
    """The reciprocating mass in kg of a throw that carries entry `i`, without a balance weight."""
    j = partner_of(cylinders, i)
    if j == i:
        return reciprocating_mass(frame, cylinders[i])
    inner, outer = (i, j) if has_own_rod(cylinders[i]) else (j, i)
    return reciprocating_mass(frame, cylinders[inner]) + outer_piston_mass(frame, cylinders[outer])


@formula
def opposing_mass(frame: Frame, cylinders: Sequence[Cylinder], i: int) -> float:
    """The mass that a balance weight must bring one of the throws of entry `i` up to; its own, if none needs one.

    Opposing masses are closest when the throws are paired in their order, from the heaviest.
    """
    own = throw_mass(frame, cylinders, i)
    if not math.isnan(cylinders[i].opposing_mass):
        return max(own, cylinders[i].opposing_mass)
    heavier, next_up = 0, math.inf
    for j in range(len(cylinders)):
        if j != i and has_own_rod(cylinders[j]):
            mass = throw_mass(frame, cylinders, j)
            if mass > own or (mass == own and j < i):
                heavier, next_up = heavier + cylinders[j].count, min(next_up, mass)
    return next_up if heavier % 2 else own


@formula
def space_load(train: Train, inner: int, outer: int) -> float:
    """p_m (A_c - A_h) in N, in gauge pressure: what the gas between a tandem's pistons adds in compression."""
    crank, head = train.cylinders[inner], train.cylinders[outer]
    pressure = max(crank.space_pressure, head.space_pressure)
    if pressure == 0:
        pressure = train.stages[min(crank.stage, head.stage)].suction_pressure
    return (pressure - train.duty.atmospheric_pressure) * (circle_area(crank.bore) - circle_area(head.bore))


@formula
def _own_card(train: Train, i: int) -> Card:
    cylinder = train.cylinders[i]
    stage = train.stages[cylinder.stage]
    return card_of(train.frame, cylinder, stage, train.results[i], train.duty.atmospheric_pressure)


@formula
def card_of_throw(train: Train, i: int, mass: float) -> Card:
    """The card of a throw that carries entry `i`, with this reciprocating mass in kg."""
    j, card, inertia = partner_of(train.cylinders, i), _own_card(train, i), inertia_of(train.frame, mass)
    if j == i:
        return throw_card(card, card, inertia, 0.0)
    if has_own_rod(train.cylinders[i]):
        return throw_card(_own_card(train, j), card, inertia, space_load(train, i, j))
    return throw_card(card, _own_card(train, j), inertia, space_load(train, j, i))


@formula
def _loads_around_crank(train: Train, i: int) -> None:
    """Of an entry's throws, one may have a balance weight that the others lack. The worse of the two counts."""
    demands, own = train.demands[i], throw_mass(train.frame, train.cylinders, i)
    weighted = opposing_mass(train.frame, train.cylinders, i)
    compression, tension, angle, share = -math.inf, -math.inf, math.inf, math.inf
    for lighter in range(2 if weighted > own and train.cylinders[i].count > 1 else 1):
        crank_loads(card_of_throw(train, i, own if lighter else weighted), demands)
        compression, tension = max(compression, demands.combined_compression), max(tension, demands.combined_tension)
        angle, share = min(angle, demands.reversal_angle), min(share, demands.reversal_share)
    demands.combined_compression, demands.combined_tension = compression, tension
    demands.reversal_angle, demands.reversal_share = angle, share


@formula
def _join(inner: Demands, outer: Demands, between: float) -> None:
    """Add up the gas loads and the power of a tandem's cylinders, each of which was taken as single-acting."""
    inner.rod_compression = outer.rod_compression = inner.rod_compression + outer.rod_compression + between
    inner.rod_tension = outer.rod_tension = inner.rod_tension + outer.rod_tension - between
    inner.rod_total = outer.rod_total = inner.rod_compression + inner.rod_tension
    inner.throw_power = outer.throw_power = inner.throw_power + outer.throw_power


@formula
def measure_throws(train: Train, around_crank: bool) -> None:
    """Record what each throw asks of its limits, after `measure`. Both cylinders of a tandem get their throw's.

    In gauge pressures, with p_m between the pistons:
    compression = p_d,head A_h + p_m (A_c - A_h) - p_s,crank (A_c - A_r), and
    tension = p_d,crank (A_c - A_r) - p_m (A_c - A_h) - p_s,head A_h.
    """
    for i in range(len(train.cylinders)):
        if has_own_rod(train.cylinders[i]):
            j = partner_of(train.cylinders, i)
            inner, outer = train.demands[i], train.demands[j]
            if j != i:
                _join(inner, outer, space_load(train, i, j))
            if around_crank:
                _loads_around_crank(train, i)
                outer.combined_compression, outer.combined_tension = inner.combined_compression, inner.combined_tension
                outer.reversal_angle, outer.reversal_share = inner.reversal_angle, inner.reversal_share
