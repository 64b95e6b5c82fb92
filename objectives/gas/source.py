"""Where the machine's formulas get gas properties: from the equation of state, or from tables in the kernel."""

from typing import NamedTuple, Protocol

from objectives.constants import Floats


class Compression(NamedTuple):
    """One path of compression: the isentrope, or a stage's polytrope. All NaN where there is no answer."""

    density: float  # at the start, mol/m3
    density_ratio: float
    temperature: float  # at the end, K
    work: float  # the integral of v dp, J/mol


class GasSource(Protocol):
    """Gas properties for each stage of one machine. Stages are counted from 0.

    `compositions` has a row of mole fractions for each stage's gas.
    """

    @property
    def varies(self) -> bool:
        """Whether the composition can change from stage to stage."""

    @property
    def molar_masses(self) -> Floats:
        """Each component's molar mass, kg/mol."""

    @property
    def side_compositions(self) -> Floats:
        """A row for what a side stream brings to each interstage."""

    def compress(
        self, compositions: Floats, stage: int, pressure: float, temperature: float, end: float
    ) -> Compression:
        """Compress a stage's gas from a pressure and temperature to the pressure `end`."""

    def scrub(self, compositions: Floats, stage: int, pressure: float, temperature: float) -> float:
        """Take the liquids out of a stage's gas, and return the molar share that is left.

        A stream that is all liquid stays as it is, and gives 0. NaN means no answer.
        """


# numba has no methods on tuples, so the formulas call these two, and the kernel overloads them with table look-ups.


def compress(
    gas: GasSource, compositions: Floats, stage: int, pressure: float, temperature: float, end: float
) -> Compression:
    """See `GasSource.compress`."""
    return gas.compress(compositions, stage, pressure, temperature, end)


def scrub(gas: GasSource, compositions: Floats, stage: int, pressure: float, temperature: float) -> float:
    """See `GasSource.scrub`."""
    return gas.scrub(compositions, stage, pressure, temperature)
