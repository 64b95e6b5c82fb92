"""The exact path: the machine's formulas in plain Python, straight on the equation of state."""

import math

import numpy as np

from objectives.constants import MAX_STAGES
from objectives.formula import pack, unpack
from objectives.gas.exact import ExactGas, GasPath
from objectives.machine.balance import Workspace
from objectives.machine.batch import Batch, Ratings, new_compositions, new_workspace
from objectives.machine.kernel import TableRater
from objectives.machine.records import (
    Constants,
    Cylinder,
    CylinderResult,
    Demands,
    Duty,
    Frame,
    Interstage,
    StageResult,
    Status,
    Totals,
)
from objectives.machine.stage import Train
from objectives.machine.train import rate

_TOLERANCE = {False: 1e-9, True: 1e-8}  # on the flows, by whether flashes are made


def train_of(point: Batch) -> Train:
    """A batch of one point as dataclasses, with room for results."""
    cylinders = unpack(Cylinder, point.cylinders[0])
    compositions = new_compositions(point.inlet_compositions.shape[1])
    compositions[0] = point.inlet_compositions[0]
    return Train(
        unpack(Duty, point.duties)[0],
        unpack(Constants, point.constants)[0],
        unpack(Frame, point.frames)[0],
        unpack(Interstage, point.interstages[0]),
        cylinders,
        [StageResult() for _ in range(point.stage_count)],
        [CylinderResult() for _ in cylinders],
        [Demands() for _ in cylinders],
        Totals(),
        compositions,
    )


def _stays_dry(gas: ExactGas, train: Train) -> bool:
    """Whether nothing condenses at the pressures that `train` has been rated at."""
    compositions = train.compositions.copy()
    return all(
        gas.scrub(compositions, index, stage.suction_pressure, stage.suction_temperature) == 1
        for index, stage in enumerate(train.stages)
        if index > 0 and math.isfinite(train.interstages[index - 1].cooler_temperature)
    )


def rate_exactly(path: GasPath, point: Batch, known_dry: bool = False) -> tuple[Train, ExactGas]:
    """Rate one point. Most gases stay dry, so it is first solved without flashes, and then checked."""
    train, space = train_of(point), new_workspace()
    dry, wet = ExactGas(path, condensing=False), ExactGas(path, condensing=True)
    solved = rate(dry, train, space, _TOLERANCE[False], False, True) == Status.SOLVED
    if known_dry or path.gas.ideal or (solved and _stays_dry(wet, train)):
        return train, dry
    rate(wet, train, space, _TOLERANCE[True], solved, True)
    return train, wet


def store(train: Train, out: Ratings, index: int) -> None:
    """Put the results of `train` in a row of `out`."""
    out.totals[index] = pack(Totals, [train.totals])[0]
    out.stages[index] = pack(StageResult, train.stages)
    out.results[index] = pack(CylinderResult, train.results)
    out.demands[index] = pack(Demands, train.demands)


class ExactRater:
    """A `Rater` on the equation of state. With `known_dry`, it does not look for liquids."""

    def __init__(self, path: GasPath, known_dry: bool = False) -> None:
        self.path, self.known_dry = path, known_dry

    def rate(self, batch: Batch, out: Ratings | None = None) -> Ratings:
        out = out or Ratings.empty(batch)
        for index in range(batch.size):
            store(rate_exactly(self.path, batch.point(index), self.known_dry)[0], out, index)
        out.blank_unsolved()
        return out


class GuidedRater:
    """A `Rater` on the equation of state, for one machine that changes little from call to call.

    A rating starts from the solution of `guide`, corrected by how far that was out the last time. The figures are those
    of `ExactRater`, to within the solver's tolerance.
    """

    def __init__(self, path: GasPath, guide: TableRater) -> None:
        self._guide = guide
        self._gas = ExactGas(path, condensing=guide.tables.varies and not path.gas.ideal)
        self._correction = np.ones(MAX_STAGES)
        self._last: tuple[list[bytes], Train] | None = None

    def _rate(self, point: Batch) -> Train:
        if self._guide.rate(point).totals["status"][0] == Status.SOLVED:
            train, space = train_of(point), Workspace._make(array.copy() for array in self._guide.workspace)
            count = point.stage_count - 1
            space.unknowns[:count] *= self._correction[:count]
            if rate(self._gas, train, space, _TOLERANCE[self._gas.condensing], True, True) == Status.SOLVED:
                self._correction[:count] = space.unknowns[:count] / self._guide.workspace.unknowns[:count]
                return train
        return rate_exactly(self._gas.path, point, known_dry=not self._gas.condensing)[0]

    def rate(self, batch: Batch, out: Ratings | None = None) -> Ratings:
        out = out or Ratings.empty(batch)
        for index in range(batch.size):
            point = batch.point(index)
            inputs = [array.tobytes() for array in point]
            if self._last is None or self._last[0] != inputs:
                self._last = inputs, self._rate(point)
            store(self._last[1], out, index)
        out.blank_unsolved()
        return out
