"""An estimate of how far the tables have put each point of a batch from its exact rating.

The states at which the stages read the tables are sorted into small cells. The first state that falls into a cell is
its witness: the tables are measured against the equation of state there. A point's estimate is the sum of its cells'
errors, times the factor by which its machine amplifies such an error.

The tables are weakest near the highest pressure at which liquid forms, where a stage's figures have been 43 % out.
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
_ERROR_WITHIN_CELL = 5e-6  # by which a cell's error may exceed its witness's; it grows fourfold with each halving
_SAFETY = 1.5  # on the witnesses' errors
_MAX_AMPLIFICATION = 20.0  # a difference that is smaller than its terms over this is judged against that size
_BLOWN_OPEN = 0.01  # with this much blow-through, no small error brings a stage back to compressing
_BALANCED = 1e-3  # the largest relative imbalance of the flows at which the solver has converged
_MIXING = np.random.default_rng(0).integers(2**62, size=8) * 2 + 1  # makes one number of a cell's coordinates


class Traced(NamedTuple):
    """A batch with its ratings and its compositions from `TableRater.trace`."""

    batch: Batch
    ratings: Ratings
    compositions: Floats


class Cells(NamedTuple):
    """The size of the cells: `division` times smaller than the largest. One with `least_points` gets a witness."""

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
    """Return the measured value of each `wanted` point's cell, and zero for the other points.

    Args:
        known: The values measured so far, by cell number. New ones are added to it.
        numbers: Each point's cell number.
        wanted: Which points need a value.
        least_points: A new cell with fewer points is not measured, and its value is infinite.
        measure: Measures the value at the point with this index.
    """
    errors, points = np.zeros(len(numbers)), np.flatnonzero(wanted)
    cells, firsts, inverse, counts = np.unique(
        numbers[points], return_index=True, return_inverse=True, return_counts=True
    )
    for point in np.sort(points[firsts[counts >= least_points]]).tolist():  # each flash starts from the one before
        if int(numbers[point]) not in known:
            known[int(numbers[point])] = measure(point)
    errors[points] = np.array([known.get(cell, math.inf) for cell in cells.tolist()])[inverse]
    return errors


def _row_max(by_column: Floats) -> Floats:
    """The largest in each row. For a few columns, this is much quicker than `max`."""
    largest: Floats = np.maximum.reduce(list(by_column.T))
    return largest


def _amplification_by_ratio(batch: Batch, ratings: Ratings) -> Floats:
    """Return the relative error in the power of the stage with the lowest ratio, over that in its pressures."""
    ratios = ratings.results["internal_discharge_pressure"] / ratings.results["internal_suction_pressure"]
    is_blown_open = ratings.stages["blow_through"][:, batch.cylinders["stage"][0]] > _BLOWN_OPEN
    return 1 + _row_max(np.where(is_blown_open, 1.0, 1 / np.log(ratios)))


def _amplification_by_cancelling(batch: Batch, ratings: Ratings) -> Floats:
    """Return the amplification of errors in differences: the flows, the volumetric efficiencies and the rod loads."""
    results, demands = ratings.results, ratings.demands
    pressures = (results["internal_discharge_pressure"] + results["internal_suction_pressure"]) / 2
    lesser_load = np.minimum(np.abs(demands["rod_compression"]), np.abs(demands["rod_tension"]))
    loads = pressures * circle_area(batch.cylinders["bore"]) / lesser_load
    cancelling = _row_max(np.maximum(loads, 1 / np.abs(demands["volumetric_efficiency"])))
    return np.maximum(np.minimum(cancelling, _MAX_AMPLIFICATION), _row_max(1 / ratings.stages["mean_efficiency"]))


def _is_balanced(stages: Records) -> Flags:
    """Whether every stage passes on what reaches it."""
    later = stages[:, 1:]
    arriving = (stages["molar_flow"][:, :-1] + np.maximum(later["side_flow"], 0.0)) * later["vapour_share"]
    leaving = later["molar_flow"] - np.minimum(later["side_flow"], 0.0)
    return np.asarray((np.abs(arriving - leaving) < _BALANCED * leaving).all(axis=1))


def _depth_of_failure(batch: Batch, ratings: Ratings) -> Floats:
    """Return how far a machine is past zero flow or choked valves, as a share of the swept volume or the pressure.

    It is zero where that is not the machine's status, or where the solver has not found its state.
    """
    status, stages = ratings.totals["status"], ratings.stages
    flanges = stages["suction_pressure"][:, batch.cylinders["stage"][0]]
    no_flow = LEAST_MEAN_EFFICIENCY + _row_max(-stages["mean_efficiency"])
    choked = LEAST_INTERNAL_PRESSURE + _row_max(-ratings.results["internal_suction_pressure"] / flanges)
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

    def _compression_errors(self, traced: Traced, stage: int, division: Floats, wanted: Flags) -> Floats:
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

    def _scrubber_errors(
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

    def _property_errors(self, traced: Traced, wanted: Flags, cells: Cells) -> tuple[Floats, Floats]:
        """For each `wanted` point, the errors in its cylinders and those in its scrubbers, over all stages."""
        batch, ratings, _ = traced
        in_cylinders, in_scrubbers = np.zeros(batch.size), np.zeros(batch.size)
        for stage in range(batch.stage_count):
            intake = ratings.results[:, batch.cylinders["stage"][0].tolist().index(stage)]
            ideal_pressure = intake["density"] * GAS_CONSTANT * intake["intake_temperature"]
            z = ratings.stages["suction_pressure"][:, stage] / ideal_pressure
            for_density = np.exp2(np.sum([z < limit for limit in _HALVED_BELOW], axis=0))
            division = for_density * cells.division
            in_cylinders += (
                _SAFETY * self._compression_errors(traced, stage, division, wanted)
                + _ERROR_WITHIN_CELL * for_density**2
            )
            if stage > 0 and not self._path.gas.ideal:
                errors = self._scrubber_errors(traced, stage, z < DENSE_GAS, division, wanted, cells.least_points)
                in_scrubbers += _SAFETY * errors
        return in_cylinders, in_scrubbers

    def estimates(self, traced: Traced, wanted: Flags, cells: Cells) -> Floats:
        """For each `wanted` point, the most by which a figure is likely to differ from the exact path's, as a share.

        A point without figures has zero if the exact path would surely find none either, and else infinity.
        """
        batch, ratings, _ = traced
        is_solved = ratings.totals["status"] == Status.SOLVED
        with np.errstate(all="ignore"):  # an unsolved point holds any numbers
            failure_depth = np.zeros(batch.size) if is_solved.all() else _depth_of_failure(batch, ratings)
            in_cylinders, in_scrubbers = self._property_errors(
                traced, wanted & (is_solved | (failure_depth > 0)), cells
            )
            by_ratio = _amplification_by_ratio(batch, ratings)
            amplification = np.maximum(by_ratio, _amplification_by_cancelling(batch, ratings))
            # A scrubber's error goes whole into the mass flow, but only about a third of it into the pressures.
            errors = (
                amplification / 2 * in_cylinders
                + np.maximum(amplification / 3, 1.0) * in_scrubbers
                + by_ratio * self._miss
            )
            surely_stopped = failure_depth > 2 * (in_cylinders + in_scrubbers)
        return np.where(is_solved, errors, np.where(surely_stopped, 0.0, math.inf))
