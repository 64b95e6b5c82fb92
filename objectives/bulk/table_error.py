"""An estimate of how far the tables have put each point of a batch from its exact rating.

The states at which the stages read the tables are sorted into small cells. The first state that falls into a cell is
its witness: the tables are measured against the equation of state there. A point's estimate is the sum of its cells'
errors, times what its machine makes of such an error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from objectives.bulk.witnesses import compression_errors, scrubber_error
from objectives.constants import GAS_CONSTANT, MAX_STAGES, Flags, Floats, Indices
from objectives.formula import Records, unpack
from objectives.gas.exact import ExactGas, GasPath
from objectives.gas.lookup.interpolation import Grid, Tables
from objectives.machine.batch import Batch, Ratings
from objectives.machine.geometry import circle_area
from objectives.machine.records import StageResult, Status
from objectives.machine.stage import LEAST_INTERNAL_PRESSURE, LEAST_MEAN_EFFICIENCY
from objectives.machine.two_solutions import DENSE_GAS, headroom

# The widths of the largest cells, in the logarithm of each quantity. These constants are our choices, which
# `benchmarks.tables` checks against exact ratings.
_COMPRESSION_CELL = {
    "suction_pressure": 0.3,
    "discharge_pressure": 0.3,
    "suction_temperature": 0.03,
    "discharge_temperature": 0.08,
    "molar_mass": 0.02,
}
_SCRUBBER_PRESSURE, _SCRUBBER_TEMPERATURE, _SCRUBBER_FEED = 0.1, 0.01, 0.02
_HALVED_BELOW = (0.8, 0.65, 0.5)  # cells are halved below each of these values of Z, on the way to a critical point
_UNSEEN = 5e-6  # what a cell's error may exceed its witness's by. It grows fourfold with each of those halvings.
_SAFETY = 1.5  # on the witnesses' errors
_MOST_CANCELLING = 20.0  # a figure that is a difference is judged by this part of its terms, where it is smaller
_BLOWN_OPEN = 0.01  # with this much blow-through, no small error brings a stage back to compressing
_BALANCED = 1e-3  # the largest miss in the flows at which the solver has found a machine's state
_MIXING = np.random.default_rng(0).integers(2**62, size=8) * 2 + 1  # makes one number of a cell's coordinates


class Traced(NamedTuple):
    """A batch with what `TableRater.trace` made of it."""

    batch: Batch
    ratings: Ratings
    compositions: Floats


class Cells(NamedTuple):
    """How to divide the states: into cells this many times smaller, with a witness for each that has enough points."""

    division: int = 1
    least_points: int = 1


def cell_numbers(stage: int, division: Floats, coordinates: list[Floats]) -> Indices:
    """A number for each point's cell. `coordinates` are in widths of the largest cells."""
    numbers: Indices = (division.astype(np.int64) * MAX_STAGES + stage) * _MIXING[-1]
    for coordinate, mixing in zip(coordinates, _MIXING, strict=False):
        numbers += np.floor(coordinate * division).astype(np.int64) * mixing
    return numbers


def by_cell(
    known: dict[int, float], numbers: Indices, wanted: Flags, least_points: int, measure: Callable[[int], float]
) -> Floats:
    """What is measured in each `wanted` point's cell, and zero for the others. Infinite without a witness."""
    errors, points = np.zeros(len(numbers)), np.flatnonzero(wanted)
    cells, firsts, inverse, counts = np.unique(numbers[points], True, True, True)
    for point in np.sort(points[firsts[counts >= least_points]]).tolist():  # each flash starts from the one before
        if int(numbers[point]) not in known:
            known[int(numbers[point])] = measure(point)
    errors[points] = np.array([known.get(cell, math.inf) for cell in cells.tolist()])[inverse]
    return errors


def _largest(by_column: Floats) -> Floats:
    """The largest in each row. For a few columns, this is much quicker than `max`."""
    largest: Floats = np.maximum.reduce(list(by_column.T))
    return largest


def _ratio_leverage(batch: Batch, ratings: Ratings) -> Floats:
    """The relative error in the power of the stage with the lowest ratio, over that in its pressures."""
    ratios = ratings.results["internal_discharge_pressure"] / ratings.results["internal_suction_pressure"]
    is_blown_open = ratings.stages["blow_through"][:, batch.cylinders["stage"][0]] > _BLOWN_OPEN
    return 1 + _largest(np.where(is_blown_open, 1.0, 1 / np.log(ratios)))


def _leverage(batch: Batch, ratings: Ratings) -> Floats:
    """The same for the figures that are differences: the flows, the volumetric efficiencies and the rod loads."""
    results, demands = ratings.results, ratings.demands
    pressures = (results["internal_discharge_pressure"] + results["internal_suction_pressure"]) / 2
    lesser_load = np.minimum(np.abs(demands["rod_compression"]), np.abs(demands["rod_tension"]))
    loads = pressures * circle_area(batch.cylinders["bore"]) / lesser_load
    cancelling = _largest(np.maximum(loads, 1 / np.abs(demands["volumetric_efficiency"])))
    return np.maximum(np.minimum(cancelling, _MOST_CANCELLING), _largest(1 / ratings.stages["mean_efficiency"]))


def _is_balanced(stages: Records) -> Flags:
    """Whether every stage passes on what reaches it."""
    later = stages[:, 1:]
    arriving = (stages["molar_flow"][:, :-1] + np.maximum(later["side_flow"], 0.0)) * later["vapour_share"]
    leaving = later["molar_flow"] - np.minimum(later["side_flow"], 0.0)
    return np.asarray((np.abs(arriving - leaving) < _BALANCED * leaving).all(axis=1))


def _stopped_by(batch: Batch, ratings: Ratings) -> Floats:
    """How far a machine is into having no flow, or choked valves: as a share of the swept volume, or of the pressure.

    It is zero where that is not the machine's status, or where the solver has not found its state.
    """
    status, stages = ratings.totals["status"], ratings.stages
    flanges = stages["suction_pressure"][:, batch.cylinders["stage"][0]]
    no_flow = LEAST_MEAN_EFFICIENCY + _largest(-stages["mean_efficiency"])
    choked = LEAST_INTERNAL_PRESSURE + _largest(-ratings.results["internal_suction_pressure"] / flanges)
    depths = np.select([status == Status.NO_FLOW, status == Status.CHOKED], [no_flow, choked], 0.0)
    return np.where(_is_balanced(stages), depths, 0.0)


class TableErrors:
    """The cells of one set of tables that have been measured so far. `miss` is the tolerance of the kernel's solver."""

    def __init__(self, path: GasPath, tables: Tables, miss: float) -> None:
        self._path, self._miss = path, miss
        self._tables = tables._replace(grids=unpack(Grid, tables.grids))  # as plain Python reads them
        self._without_liquids, self._with_liquids = ExactGas(path, condensing=False), ExactGas(path, condensing=True)
        self._compression_cells: dict[int, float] = {}
        self._scrubber_cells: dict[int, float] = {}

    def _of_compression(self, traced: Traced, stage: int, division: Floats, wanted: Flags) -> Floats:
        """Each point's error in a stage's cylinders. A witness of this kind is quick, so every cell gets one."""
        batch, ratings, compositions = traced
        is_solved, rated = ratings.totals["status"] == Status.SOLVED, ratings.stages[:, stage]
        coordinates = {name: np.log(rated[name]) / width for name, width in _COMPRESSION_CELL.items()}
        coordinates["discharge_temperature"][~is_solved] = 0.0

        def measure(point: int) -> float:
            records = ratings.stages[point], ratings.results[point], compositions[point]
            errors = compression_errors(self._without_liquids, batch.point(point), *records, bool(is_solved[point]))
            return float(errors[stage])

        numbers = cell_numbers(stage, division, [*coordinates.values()])
        return by_cell(self._compression_cells, numbers, wanted, 1, measure)

    def _feeds(self, traced: Traced, stage: int) -> Floats:
        """The mole fractions that reach the scrubber ahead of a stage, at each point."""
        stages, feeds = traced.ratings.stages, traced.compositions[:, stage - 1]
        if side := self._path.side_compositions[stage - 1]:
            side_flow = np.maximum(stages["side_flow"][:, stage], 0.0)
            joining = side_flow / (stages["molar_flow"][:, stage - 1] + side_flow)
            feeds = feeds + joining[:, None] * (np.array(side) - feeds)
        return feeds

    def _of_scrubber(
        self, traced: Traced, stage: int, is_dense: Flags, division: Floats, wanted: Flags, least_points: int
    ) -> Floats:
        """Each point's error in the scrubber ahead of a stage. A witness also looks a cell's width to either side."""
        rated, gas, feeds = traced.ratings.stages[:, stage], self._path.gas, self._feeds(traced, stage)
        pressures, temperatures = rated["suction_pressure"], rated["suction_temperature"]
        coordinates = [np.log(pressures) / _SCRUBBER_PRESSURE, np.log(temperatures) / _SCRUBBER_TEMPERATURE]
        for by_component in gas.molar_masses, gas.constant("critical_temperature"):
            coordinates.append(np.log(feeds @ by_component) / _SCRUBBER_FEED)

        def measure(point: int) -> float:
            around = pressures[point] * np.exp(np.array([-1, 0, 1]) * _SCRUBBER_PRESSURE / division[point])
            rise = headroom(unpack(StageResult, rated[[point]])[0]) if is_dense[point] else 1.0
            state = feeds[point], around, float(temperatures[point])
            return scrubber_error(self._with_liquids, self._tables, stage, *state, rise)

        is_cooled = temperatures == traced.batch.interstages["cooler_temperature"][:, stage - 1]
        numbers = cell_numbers(stage, division, coordinates)
        return by_cell(self._scrubber_cells, numbers, wanted & is_cooled, least_points, measure)

    def _of_the_gas(self, traced: Traced, wanted: Flags, cells: Cells) -> tuple[Floats, Floats]:
        """For each `wanted` point, the errors in its cylinders and those in its scrubbers, over all stages."""
        batch, ratings, _ = traced
        in_cylinders, in_scrubbers = np.zeros(batch.size), np.zeros(batch.size)
        for stage in range(batch.stage_count):
            intake = ratings.results[:, batch.cylinders["stage"][0].tolist().index(stage)]
            ideal_pressure = intake["density"] * GAS_CONSTANT * intake["intake_temperature"]
            z = ratings.stages["suction_pressure"][:, stage] / ideal_pressure
            for_density = np.exp2(np.sum([z < limit for limit in _HALVED_BELOW], axis=0))
            division = for_density * cells.division
            in_cylinders += _SAFETY * self._of_compression(traced, stage, division, wanted) + _UNSEEN * for_density**2
            if stage > 0 and not self._path.gas.ideal:
                errors = self._of_scrubber(traced, stage, z < DENSE_GAS, division, wanted, cells.least_points)
                in_scrubbers += _SAFETY * errors
        return in_cylinders, in_scrubbers

    def estimates(self, traced: Traced, wanted: Flags, cells: Cells) -> Floats:
        """For each `wanted` point, the most by which a figure is likely to differ from the exact path's, as a share.

        A point without figures has zero if the exact path would surely find none either, and else infinity.
        """
        batch, ratings, _ = traced
        is_solved = ratings.totals["status"] == Status.SOLVED
        with np.errstate(all="ignore"):  # an unsolved point holds any numbers
            stopped_by = np.zeros(batch.size) if is_solved.all() else _stopped_by(batch, ratings)
            in_cylinders, in_scrubbers = self._of_the_gas(traced, wanted & (is_solved | (stopped_by > 0)), cells)
            by_ratio = _ratio_leverage(batch, ratings)
            leverage = np.maximum(by_ratio, _leverage(batch, ratings))
            # A scrubber's error goes whole into the mass flow, but only about a third of it into the pressures.
            errors = leverage / 2 * in_cylinders + np.maximum(leverage / 3, 1.0) * in_scrubbers + by_ratio * self._miss
            surely_stopped = stopped_by > 2 * (in_cylinders + in_scrubbers)
        return np.where(is_solved, errors, np.where(surely_stopped, 0.0, math.inf))
