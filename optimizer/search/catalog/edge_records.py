"""The records that the bounds are computed from.

A *cell* is an interval of interstage pressure, and an *edge* is a pair of cells that a stage can run between. A *band*
is an interval of the mass per revolution. A *place* is a throw, or half of one in a family that has tandems.

An edge is *easiest* at the top of its suction cell and the bottom of its discharge cell. The *fall* is how far the
suction lies under that corner, and the *rise* how far the discharge lies over it, each as a share of its cell.
"""

from typing import Any, NamedTuple

import numpy as np

from objectives.constants import Floats, Indices

SLACK = 2e-3  # allows for the tables' error, and for quantities that are not quite monotonic within a cell


def _floats(names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names.split()]


EDGE = np.dtype(
    [
        ("end", "i8"),  # the discharge cell
        ("compresses", "i8"),  # 0 if the easiest corner had to be moved to a ratio above 1
        ("flow_share", "f8"),  # the least share of the first stage's flow that this stage moves
        *_floats("suction discharge"),  # Pa, at the easiest corner
        *_floats("ratio hardest_ratio"),  # the pressure ratio at the easiest and at the hardest corner
        *_floats("density_ratio hardest_density_ratio idling_density_ratio"),
        *_floats("max_density min_density min_idling_density"),  # the first stage's kg for each m3 that this one fills
        # What a whole fall or a whole rise changes at least.
        *_floats("suction_by_fall discharge_by_rise"),  # Pa
        *_floats("temperature_by_fall temperature_by_rise density_ratio_by_fall density_ratio_by_rise"),
        *_floats("work_by_fall work_by_rise heating_by_fall heating_by_rise"),  # J/kg; the first two without losses
        ("density_by_fall", "f8"),  # as a share of `max_density`
        ("cell_ratio", "f8"),  # of the highest suction pressure to the lowest
    ]
)
"""A pair of cells that a stage can run between. `idling` is the hardest corner, with a deactivated end's heating."""
LOSS = np.dtype(
    [
        *_floats("work heating"),  # J/kg, and the part of that which suction heating causes
        *_floats("work_by_suction work_by_discharge work_by_slip"),
        *_floats("temperature temperature_by_suction temperature_by_discharge temperature_by_slip"),
        *_floats("suction_head discharge_head"),  # a velocity head at 1 m/s, as a share of the pressure
        ("idling_density", "f8"),  # kg/m3, the least of the gas that a deactivated end moves to and fro
    ]
)
"""An edge's work and temperature at its easiest corner, with their derivatives by each loss.

They are convex in each loss, so their tangents are lower bounds. A valve's loss is measured in the logarithm of the
pressure, and the slip as a share of the flow.
"""
LOADING = np.dtype(
    [
        *((name, "i8") for name in ("option", "places", "cylinders", "idle_heads", "is_tandem")),
        *_floats("head_area crank_area"),  # m2; zero for an end without valves
        *_floats("head_clearance crank_clearance pocket slip"),
        *_floats("suction_loss discharge_loss"),  # velocity heads x (m/s)^2, at one revolution a second
        ("inertia", "f8"),  # N, of the cylinder's reciprocating mass at one revolution a second
        *_floats("min_efficiency max_temperature max_compression max_tension max_total_load"),
        *_floats("max_relief_compression max_relief_tension max_combined_tension"),
        *_floats("max_valve_drop max_pressure max_relief_setting max_power"),
        *_floats("compression_rating tension_rating"),
    ]
)
"""One option of a stage, with `idle_heads` of its head ends deactivated, and its limits."""
SHARED = np.dtype(
    [
        *_floats("stroke rod_area atmosphere leakage leakage_per_ratio least_drop flange_basis connecting_rod"),
        *_floats("given_setting given_last_setting"),  # the study's relief settings, or zero
        ("usual_last_setting", "f8"),
        ("last_cell", "i8"),
    ]
)
"""What all cylinders of a family have in common, in one case."""


class Edges(NamedTuple):
    """All that one stage can do: its edges, and the loadings that may run along them."""

    edges: Any  # `EDGE` records, in the order of their suction cells
    first_edges: Indices  # for each suction cell, the index of its first edge
    losses: Any  # a `LOSS` for each edge
    swept: Floats  # each option's volume per revolution
    loadings: Any = np.zeros(0, LOADING)
    shared: Any = np.zeros(1, SHARED)


class CostRates(NamedTuple):
    """What one case adds to the life-cycle cost. Over all cases, each of the two shares adds up to 1."""

    watt: float = 0.0  # of indicated power
    cylinder: float = 0.0  # its maintenance, at 1 rev/s
    hour_share: float = 0.0  # of the cylinders' price and of the fans' energy
    equipment_share: float = 0.0  # of the price of the coolers and the vessels


class Stage(NamedTuple):
    """A stage's edges, with what they cost in one machine."""

    edges: Edges
    least_work: Floats  # (suction cell, discharge cell)
    equipment: Floats  # the three fields of `LeastCosts`, each (suction cell, discharge cell)
    # These have an entry for each option.
    prices: Floats  # of its cylinders, installed
    bottle_factors: Floats  # the price of its bottles, over that for a swept volume of 1 m3
    # These have an entry for each band.
    speeds: Floats  # the least speed
    flows: Floats  # the least flow
    recycle_factors: Floats  # the least ratio of the flow to what counts as delivered
    frictions: Floats = np.zeros(0)  # the least friction of one throw, in the unit of the work
    max_work: Floats = np.zeros(0)  # what the power limit allows, friction included
    work_floors: Floats = np.zeros(0)  # a whole machine's work is counted as at least this
    min_masses: Floats = np.zeros(0)  # kg per revolution
    max_masses: Floats = np.zeros(0)
    motor_costs: Floats = np.zeros((2, 0))  # what a slow motor adds to the price, and to the life-cycle cost
    # These do not.
    frame_throws: Floats = np.zeros(0)  # the fewest that the frame can have, by the places left after this stage
    cost_rates: CostRates = CostRates()
    live_bands: Indices = np.zeros((0, 2), np.intp)  # for each discharge cell, the range with a finite cost to go
