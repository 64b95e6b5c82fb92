"""The p-V cards and the rod load of a rated cylinder, for each crank angle."""

import math
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.machine.crank import card_of, combined_load, end_pressure, gas_load, valve_opening
from objectives.machine.geometry import cosine_at, travel
from objectives.machine.stage import Train


class Revolution(NamedTuple):
    """One cylinder from 0 to 360 degrees, with 0 at the head. Pa, m3 and N; loads are positive in compression."""

    angle: Floats
    head_volume: Floats
    head_pressure: Floats
    crank_volume: Floats
    crank_pressure: Floats
    gas_load: Floats
    combined_load: Floats


def revolution(train: Train, i: int, step: float = 2.0) -> Revolution:
    """Cylinder `i` of a rated train, every `step` degrees and at each moment when a valve opens."""
    frame, cylinder = train.frame, train.cylinders[i]
    card = card_of(frame, cylinder, train.stages[cylinder.stage], train.results[i], train.duty.atmospheric_pressure)
    corners = []
    for head in (True, False):
        for pushing in (True, False):
            share = valve_opening(card, card.head if head else card.crank, pushing)
            angle = math.degrees(math.acos(cosine_at(share if head else 1 - share, card.connecting_rod)))
            corners.append(360 - angle if pushing == head else angle)
    rows = []
    for angle in np.union1d(np.arange(0, 360 + step / 2, step), corners).tolist():
        cosine, outward = math.cos(math.radians(angle)), angle > 180
        share = travel(cosine, card.connecting_rod)
        ends = []
        for end, distance, pushing in ((card.head, share, outward), (card.crank, 1 - share, not outward)):
            ends += [end.area * frame.stroke * (end.clearance + distance), end_pressure(card, end, distance, pushing)]
        rows.append([angle, *ends, gas_load(card, cosine, outward), combined_load(card, cosine, outward)])
    return Revolution(*np.array(rows).T)
