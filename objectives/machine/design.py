"""A whole machine as it is set up to run, and the operating case that it runs in."""

import math
from dataclasses import dataclass

from objectives.constants import Floats
from objectives.gas.exact import GasPath
from objectives.machine.batch import Batch
from objectives.machine.records import Constants, Cylinder, Duty, Frame, Interstage


@dataclass(frozen=True)
class Machine:
    """A frame and its cylinders, with their speed, pockets and deactivated ends."""

    frame: Frame
    cylinders: tuple[Cylinder, ...]

    @property
    def stage_count(self) -> int:
        """The number of stages."""
        return max(cylinder.stage for cylinder in self.cylinders) + 1

    @property
    def throws(self) -> int:
        """The number of cylinders in all."""
        return sum(cylinder.count for cylinder in self.cylinders)

    @property
    def lubricated(self) -> bool:
        """Whether every cylinder is lubricated."""
        return all(cylinder.leakage_factor == 1 for cylinder in self.cylinders)


@dataclass(frozen=True)
class Case:
    """One operating point: the gas, the line conditions, and what lies between the stages."""

    name: str
    path: GasPath
    feed: tuple[float, ...]  # mole fractions ahead of the inlet scrubber
    inlet: tuple[float, ...]  # and after it
    duty: Duty
    constants: Constants
    interstages: tuple[Interstage, ...]  # one after each stage that can be followed by another
    side_temperatures: tuple[float, ...]  # of each stream that joins, K
    aftercooler_temperature: float = math.inf  # infinite: no aftercooler
    mass_flow: float | None = None  # wanted into the first stage, kg/s

    @property
    def molar_mass(self) -> float:
        """Of the gas that enters the first stage, kg/mol."""
        masses: Floats = self.path.gas.molar_masses
        return float(masses @ self.inlet)

    def batch(self, machine: Machine) -> Batch:
        """`machine` in this case, as a batch of one point."""
        return Batch.of(self.duty, self.constants, self.interstages, self.inlet, machine.frame, machine.cylinders)
