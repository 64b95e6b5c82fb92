"""The generic catalogue: frames and cylinders built from published fits. They are no maker's products.

Rods carry 12,000 psi. The nearest real frames to each class are these, with the power of one throw:

| Class | The nearest real frame |
|---|---|
| H1 | Corken 91 to 491: 2.5 to 3 in, 825 rpm, 3,600 to 4,000 lbf, 7.5 to 15 hp in all |
| H1B | Corken 691: 4 in, 825 rpm, 7,000 lbf, 45 hp in all |
| H2 | NGSG CiP PHT: 3 in, 1,800 rpm, 1.125 in rod, 11,000 lbf, 125 hp |
| H3 | Run sheet: 3.5 in, 1,800 rpm, 1.5 in rod, 23,000 lbf, 310 hp |
| H4 | None: it lies between its neighbours |
| H5 | Run sheet: 5 in, 1,500 rpm, 2 in rod, 50,000 lbf, 920 hp |
| H6 | Run sheet: 6.5 in, 1,000 rpm, 2.5 in rod, 60,000 lbf, 1,035 hp |
| H7 | Run sheet: 6.75 in, 1,000 rpm, 2.875 in rod, 80,000 lbf, 1,300 hp |
| H8 | Ariel KBV and KBB: 750 to 900 rpm, 1,680 hp |
| P1 | None was found |
| P2 | Baker Hughes HD: 700 rpm, 72,400 lbf, 1,740 hp |
| P3 | Burckhardt BA: 123,600 lbf, 1,590 hp |
| P4 | Dresser-Rand HHE-VL: 12 to 16 in, 2,250 hp, bores to 48.5 in |
| P5 | Baker Hughes HF: 514 rpm, 256,300 lbf, 4,640 hp. A hydrogen machine: 13 in, 360 rpm, 5.31 in rod |
| P6 | Neuman & Esser's largest: 382,200 lbf |

Corken's figures are from its own appendix (scribd.com/document/411510360), the run sheets are those of docs/model.md,
and the hydrogen machine is an example of OpenPulse. The others are second hand, from public notes that cite the makers'
leaflets, with the largest frame's power divided by its throws. H5 and P2 fall furthest short of the real frames' power.
"""

import itertools
import math

from objectives.constants import FOOT, HORSEPOWER, INCH, POUND_FORCE, PSI
from objectives.machine.geometry import (
    DISCHARGE_AREA_RATIO,
    affordable_valve_area,
    circle_area,
    rod_rating,
    standard_valve_area,
)
from optimizer.inputs.files import Document
from optimizer.inputs.numbers import unambiguous

_CLASSES = {  # rod diameter in inches, stroke in inches, top speed in rpm; H is high-speed, P slow process
    "H1": (0.625, 3.0, 1200),
    "H1B": (0.875, 3.0, 1500),
    "H2": (1.125, 3.0, 1800),
    "H3": (1.5, 3.5, 1800),
    "H4": (1.75, 4.5, 1500),
    "H5": (2.0, 5.5, 1200),
    "H6": (2.5, 6.5, 1000),
    "H7": (3.0, 7.0, 1000),
    "H8": (3.5, 8.5, 750),
    "P1": (1.75, 7.0, 600),
    "P2": (2.5, 10.0, 450),
    "P3": (3.5, 12.0, 400),
    "P4": (4.375, 13.0, 375),
    "P5": (5.25, 14.0, 375),
    "P6": (6.375, 16.0, 330),
}
_THROWS = {family: (2, 4, 6, 8) if family in ("P5", "P6") else (2, 4, 6) for family in _CLASSES}
_WITH_TANDEMS = ("H1", "H1B", "H2", "H3")
_POWER_SHARE = 0.45  # of rod load x mean piston speed; four real frames have 0.42 to 0.53
_MAWP_LOAD = 2.0  # MAWP x piston area over the rod's rating; ten real cylinders have 1.0 to 2.4
_HIGHEST_MAWP = 10_000  # psig
_FORGED_MAWP = 16_500  # psig, enough for 1,000 bar with the relief margin
_LARGEST_FORGED = 1.8  # bore over rod diameter
_BORE_STEP = 1.12
_CLEARANCES = (15.0, 30.0)  # per cent; real head ends have 16 to 36
_POCKET = 45  # per cent
_HIGH_PRESSURE_POCKET = 20  # per cent
_HIGH_PRESSURE = 2500  # psig of MAWP, above which a cylinder gets the smaller pocket
_SLOW_STROKE = 9.0  # in


def _round(value: float, unit: str, digits: int = 3) -> str:
    return f"{unambiguous(float(f'{value:.{digits}g}'))} {unit}"


def _bores(rod: float, stroke: float) -> list[float]:
    """Return the bores for a rod and a stroke, all in inches. They step by about 12 %, rounded up to an eighth."""
    max_bore_to_stroke = 4.4 if stroke < _SLOW_STROKE else 3.25
    smallest = 1.4 * rod
    largest = min(11 * rod, max_bore_to_stroke * stroke, 49.0)
    ladder = itertools.takewhile(lambda bore: bore <= largest, (smallest * _BORE_STEP**i for i in itertools.count()))
    return sorted({math.ceil(bore * 8) / 8 for bore in ladder})


def _cylinder(family: str, bore: float, rod: float, stroke: float, forged: bool = False) -> Document:
    """Build the row of one cylinder, from sizes in inches.

    It has standard valves and the clearance that they need. Where that would be too much, it has smaller valves.
    """
    valve_area = standard_valve_area(bore * INCH, stroke * INCH)
    piston_area = circle_area(bore * INCH)
    needed_clearance = 100 * valve_area / affordable_valve_area(bore * INCH, stroke * INCH, 1.0)
    clearance = min(max(needed_clearance, _CLEARANCES[0]), _CLEARANCES[1])
    valve_area *= min(clearance / needed_clearance, 1.0)
    mawp = _FORGED_MAWP if forged else min(_MAWP_LOAD * rod_rating(rod * INCH) / piston_area / PSI, _HIGHEST_MAWP)
    return {
        "name": f"{family} {bore:g} in{' forged' if forged else ''}",
        "frame": " | ".join(f"Generic {family}-{throws}" for throws in _THROWS.get(family, (2,))),
        "bore": _round(bore, "in", 6),
        "mawp": _round(mawp, "psig", 3 if forged else 2),
        "clearance_head": _round(clearance, "%"),
        "clearance_crank": _round(clearance * piston_area / (piston_area - circle_area(rod * INCH)), "%"),
        "suction_valve_area": _round(valve_area / INCH**2, "in2"),
        "discharge_valve_area": _round(DISCHARGE_AREA_RATIO * valve_area / INCH**2, "in2"),
        "pocket": f"{_HIGH_PRESSURE_POCKET if mawp > _HIGH_PRESSURE else _POCKET} %",
        "tandem": "yes" if family in _WITH_TANDEMS else "no",
    }


def _cylinders(family: str, rod: float, stroke: float) -> list[Document]:
    bores = _bores(rod, stroke)
    forged = [_cylinder(family, bore, rod, stroke, True) for bore in bores if bore <= _LARGEST_FORGED * rod]
    return [*(_cylinder(family, bore, rod, stroke) for bore in bores), *forged]


def generic_cylinders(rod_diameter: float, stroke: float) -> list[Document]:
    """Return catalogue rows of generic cylinders for a frame with this rod diameter and stroke, both in m."""
    return _cylinders("Generic", rod_diameter / INCH, stroke / INCH)


def generic_rows() -> Document:
    """Return the generic catalogue, as a study's `catalog` section with its rows written out."""
    frames, cylinders = [], []
    for family, (rod, stroke, speed) in _CLASSES.items():
        load = rod_rating(rod * INCH)
        power = _POWER_SHARE * load * (2 * stroke / 12 * speed) * FOOT / 60
        frames += [
            {
                "name": f"Generic {family}-{throws}",
                "stroke": _round(stroke, "in"),
                "min_speed": f"{speed // 2} rpm",
                "max_speed": f"{speed} rpm",
                "throws": throws,
                "power_per_throw": _round(power / HORSEPOWER, "hp", 2),
                "rod_diameter": _round(rod, "in", 6),
                "rod_compression": _round(load / POUND_FORCE, "lbf"),
                "rod_tension": _round(load / POUND_FORCE, "lbf"),
            }
            for throws in _THROWS[family]
        ]
        cylinders += _cylinders(family, rod, stroke)
    return {"frames": frames, "cylinders": cylinders}
