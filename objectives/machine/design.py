"""A whole machine as it is set up to run, and the operating case that it runs in."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.gas.exact import GasPath
from objectives.machine.batch import Batch
from objectives.machine.geometry import has_own_rod
from objectives.machine.records import Constants, Cylinder, Duty, Frame, Interstage


class Tag(NamedTuple):
    """What a catalogue calls a part, and what it costs there. NaN if it has no price."""

    name: str = ""
    price: float = math.nan


NO_TAG = Tag()


@dataclass(frozen=True)
class Machine:
    """A frame and its cylinders, with their speed, pockets and deactivated ends."""

    frame: Frame
    cylinders: tuple[Cylinder, ...]
    units: int = 1
    """Identical machines in parallel, which share the flow."""
    frame_tag: Tag = NO_TAG
    cylinder_tags: tuple[Tag, ...] = ()
    """One for each entry of `cylinders`, or none."""
    frame_throws: int = 0
    """The throws that the frame has; 0 if it is not a stock frame."""
    speed_range: tuple[float, float] = (0.0, math.inf)
    volumes: tuple[float, ...] = ()
    """Of one unit's suction side, each interstage and its discharge side, in m3; or none."""
    existing_stages: int = 0
    """Above zero, the package exists and is equipped for so many stages. Only what is added to it has a price."""

    @property
    def stage_count(self) -> int:
        """The number of stages."""
        return max(cylinder.stage for cylinder in self.cylinders) + 1

    @property
    def throws(self) -> int:
        """The throws of one unit that carry cylinders. A tandem takes one."""
        return sum(cylinder.count for cylinder in self.cylinders if has_own_rod(cylinder))

    @property
    def tags(self) -> tuple[Tag, ...]:
        """A tag for each entry of `cylinders`."""
        return self.cylinder_tags or (NO_TAG,) * len(self.cylinders)


@dataclass(frozen=True)
class Relief:
    """What a study says of one service's relief valves. A setting is in Pa, and zero where it is left to us."""

    settings: tuple[float, ...] = ()  # for each stage, or none
    last_setting: float = 0.0  # of the last stage, however many there are
    by_shutdown: bool = False  # whether a differential-pressure shutdown protects the rods, in place of their rating
    blow_down: bool | None = None  # None: only where it is needed

    def given(self, stages: int) -> list[float]:
        """The setting of each stage of a machine with so many."""
        settings = [*self.settings, *[0.0] * stages][:stages]
        return [*settings[:-1], self.last_setting or settings[-1]]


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
    hours: float = 1.0
    capacity_margin: float = 0.0  # the share by which `mass_flow` is above the customer's own flow
    relief: Relief = Relief()

    @property
    def molar_mass(self) -> float:
        """Of the gas that enters the first stage, kg/mol."""
        masses: Floats = self.path.gas.molar_masses
        return float(masses @ self.inlet)

    def share_of(self, component: str) -> float:
        """A component's mole fraction in the gas that enters the first stage."""
        return dict(zip(self.path.gas.components, self.inlet, strict=True)).get(component, 0.0)

    def batch(self, machine: Machine) -> Batch:
        """One unit of `machine` in this case, as a batch of one point."""
        shared = [dataclasses.replace(i, side_flow=i.side_flow / machine.units) for i in self.interstages]
        slowest, fastest = machine.speed_range
        frame = dataclasses.replace(machine.frame, throws=machine.frame_throws, min_speed=slowest, max_speed=fastest)
        batch = Batch.of(self.duty, self.constants, shared, self.inlet, frame, machine.cylinders)
        if any(given := self.relief.given(machine.stage_count)):
            cylinders = batch.cylinders
            cylinders["relief_pressure"] = np.maximum(cylinders["relief_pressure"], np.take(given, cylinders["stage"]))
        return batch
