"""Cautions that follow from what is compressed. Each is given once, with the figures of its worst case.

docs/practice.md has the sources, and says which thresholds are our own.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import ZERO_CELSIUS
from objectives.gas.components import WATER
from objectives.gas.dew_point import dew_point_margin
from objectives.gas.exact import models_of
from objectives.gas.fluid import PropertyError
from objectives.machine.design import Case, Machine
from objectives.part_limits import OXYGEN_RICH
from optimizer.results.design import Design
from optimizer.results.operation import Operation
from optimizer.results.wording import in_case, listing
from optimizer.study.display import Display
from optimizer.study.lubrication import CRYOGENIC
from optimizer.study.service import Service

# Shares are mole fractions, pressures are in Pa and temperatures in K.
_HYDROGEN = 0.3
_HYDROGEN_PRESSURE = 7e5  # partial pressure
_HYDROGEN_RICH = 0.5
_HOT_HYDROGEN = ZERO_CELSIUS + 135
_SOUR = 100e-6
_SOUR_PRESSURE = 300.0  # partial pressure
_CARBONIC = 0.05  # of CO2
_MOIST = 1e-3  # of water
_AIR_LIKE = 0.1  # of oxygen
_HIGH_PRESSURE_AIR = 25e5
_FUELS = ("hydrogen", "carbon monoxide", "hydrogen sulfide", "ammonia")  # beside the hydrocarbons
_FLAMMABLE = 0.05  # of all fuels together
_NEAR_DEW = 10.0  # K
_CONDENSER = 0.5  # the share of the flow from which an aftercooler is there to condense it


class _Stream(NamedTuple):
    """The gas of one stage or side stream in one case, at its highest pressure."""

    fractions: Mapping[str, float]
    pressure: float
    temperature: float
    drops_water: bool
    where: str

    def share(self, component: str) -> float:
        return self.fractions.get(component, 0.0)

    def partial(self, component: str) -> float:
        return self.share(component) * self.pressure

    def amount(self, component: str, display: Display) -> str:
        """Describe a component's amount, such as `2 mol %, at a partial pressure of 22 psia`."""
        share = self.share(component)
        given = f"{100 * share:.3g} mol %" if share >= 1e-3 else f"{1e6 * share:.3g} ppm"
        return f"{given}, at a partial pressure of {display.text('absolute pressure', self.partial(component))}"


def _streams(operation: Operation, case: Case) -> Iterator[_Stream]:
    dropped = [*(stage.water_removed for stage in operation.stages), operation.aftercooler_water]
    for index, stage in enumerate(operation.stages):
        state = stage.discharge_pressure, stage.discharge_temperature, any(dropped[index : index + 2])
        yield _Stream(stage.composition, *state, f"in stage {index + 1}{in_case(operation.name)}")
        if index and stage.side_stream > 0 and (joining := case.path.side_compositions[index - 1]):
            fractions = dict(zip(case.path.gas.components, joining, strict=True))
            where = f"in the side stream after stage {index}{in_case(operation.name)}"
            yield _Stream(fractions, stage.suction_pressure, case.side_temperatures[index - 1], False, where)


def _worst(streams: Sequence[_Stream], component: str, share: float, pressure: float = math.inf) -> _Stream | None:
    """Return the stream with a component's highest partial pressure, of those over `share` or `pressure`."""
    over = (stream for stream in streams if stream.share(component) > share or stream.partial(component) > pressure)
    return max(over, key=lambda stream: stream.partial(component), default=None)


def _hydrogen(streams: Sequence[_Stream], display: Display) -> Iterator[str]:
    if worst := _worst(streams, "hydrogen", _HYDROGEN, _HYDROGEN_PRESSURE):
        text = (
            f"The gas holds hydrogen: {worst.amount('hydrogen', display)} {worst.where}. It leaks easily and "
            "embrittles hard steels, so agree the materials, the packing and its vents with the maker."
        )
        hottest = max(
            (stream.temperature for stream in streams if stream.share("hydrogen") > _HYDROGEN_RICH), default=0.0
        )
        if hottest > _HOT_HYDROGEN:
            reached, advised = (display.text("temperature", value) for value in (hottest, _HOT_HYDROGEN))
            text += f" A discharge reaches {reached}, and Ariel's guideline for hydrogen-rich gas is {advised}."
        yield text


def _acid_gases(streams: Sequence[_Stream], display: Display) -> Iterator[str]:
    if worst := _worst(streams, "hydrogen sulfide", _SOUR, _SOUR_PRESSURE):
        yield (
            f"The gas is sour with H2S: {worst.amount('hydrogen sulfide', display)} {worst.where}. It is toxic and "
            "cracks hard steels. Specify materials for sour gas (see ISO 15156), and purge and vent the packing."
        )
    wet = [stream for stream in streams if stream.drops_water or stream.share(WATER) > _MOIST]
    if worst := _worst(wet, "carbon dioxide", _CARBONIC):
        yield (
            f"The gas is wet and holds CO2: {worst.amount('carbon dioxide', display)} {worst.where}. Water that "
            "condenses from it corrodes carbon steel. Dry the gas, or use resistant coolers, scrubbers and piping."
        )


def _fire(streams: Sequence[_Stream], lubricated: bool, display: Display) -> Iterator[str]:
    if worst := _worst(streams, "oxygen", OXYGEN_RICH):
        oil = " These cylinders are lubricated, and oil can ignite in this gas." if lubricated else ""
        yield (
            f"The gas is rich in oxygen: {worst.amount('oxygen', display)} {worst.where}. A compressor can burn in it. "
            f"It needs a machine built and cleaned for oxygen (see EIGA Doc 10), which this model does not check.{oil}"
        )
        return
    air = [stream for stream in streams if stream.share("oxygen") > _AIR_LIKE]
    if lubricated and (highest := max((stream.pressure for stream in air), default=0.0)) > _HIGH_PRESSURE_AIR:
        hottest = display.text("temperature", max(stream.temperature for stream in air))
        yield (
            f"Cylinder oil meets air at up to {display.text('pressure', highest)} and {hottest}, and its deposits can "
            "burn or explode. Use dry cylinders, or little of a synthetic oil, with temperature alarms and clean pipes."
        )


def _cold(design: Design, lubricated: bool, display: Display) -> Iterator[str]:
    suctions = ((stage.suction_temperature, case.name or "") for case in design.cases for stage in case.stages)
    coldest, name = min(suctions, key=lambda suction: suction[0])
    if coldest < CRYOGENIC:
        oil = ", and dry cylinders in place of these lubricated ones" if lubricated else ""
        yield (
            f"The suction is cryogenic, at {display.text('temperature', coldest)}{in_case(name)}. It needs materials "
            f"that stay tough in the cold{oil}. Heat from the cylinder's walls may cost more flow than is shown."
        )


def _air_leaks_in(design: Design, display: Display) -> Iterator[str]:
    """Warn of a flammable gas under vacuum. Valve losses can cause one in the cylinder though the line has none."""
    shares = design.stages[0].composition.items()
    fuel = sum(share for name, share in shares if name.endswith(("ane", "ene", "thiol")) or name in _FUELS)
    inside = [cylinder.internal_suction_pressure for case in design.cases for cylinder in case.cylinders]
    if design.loading:
        inside.append(inside[0] * design.loading[0].suction_pressure / design.design_case.suction_line_pressure)
    if fuel > _FLAMMABLE and (lowest := min(inside)) < display.atmosphere:
        yield (
            f"The suction falls to {display.text('absolute pressure', lowest)} inside the cylinder, which is under the "
            "atmosphere. Air can leak into this flammable gas at the packing: buffer it, and watch for oxygen."
        )


def _above_dew(case: Case, fractions: Mapping[str, float], pressure: float, temperature: float) -> float:
    """Return how far a gas is above its dew point in K, ignoring water. It is infinite if far off or not found."""
    liquids = models_of(case.path.gas)[1]
    amounts = np.array([fractions[name] for name in case.path.gas.components])
    if liquids.water >= 0:
        amounts[liquids.water] = 0.0
    try:
        return dew_point_margin(liquids, amounts / amounts.sum(), pressure, temperature, _NEAR_DEW)
    except PropertyError:
        return math.inf


def _dew_margins(operation: Operation, case: Case) -> Iterator[tuple[str, float]]:
    """Yield each place downstream of the first suction, with the gas's margin above its dew point in K."""
    stages = operation.stages
    for number, (stage, following) in enumerate(zip(stages, [*stages[1:], None], strict=True), 1):
        if following is None:
            state = operation.discharge_line_pressure, min(case.aftercooler_temperature, stage.flange_temperature)
            margin = 0.0 if operation.aftercooler_hydrocarbon else _above_dew(case, stage.composition, *state)
            is_cooled = case.aftercooler_temperature < stage.flange_temperature
            if is_cooled and operation.aftercooler_hydrocarbon <= _CONDENSER * stage.mass_flow:
                yield "after the aftercooler", margin
        elif following.dew_point_margin > _NEAR_DEW:  # the nearer of water's and the other
            continue
        else:
            state = following.suction_pressure, following.suction_temperature
            margin = 0.0 if following.hydrocarbon_removed else _above_dew(case, following.composition, *state)
            yield f"ahead of stage {number + 1}", margin
        if margin <= _NEAR_DEW and not stage.condenses_in_cylinder:  # else it is further off, or has its own warning
            hot = _above_dew(case, stage.composition, stage.discharge_pressure, stage.flange_temperature)
            yield f"at the discharge of stage {number}", hot


def _dew(service: Service, design: Design) -> Iterator[str]:
    nearest: dict[str, tuple[float, str | None]] = {}
    for operation, case in zip(design.cases, service.cases, strict=True):
        for place, margin in _dew_margins(operation, case):
            if margin < nearest.get(place, (_NEAR_DEW,))[0]:
                nearest[place] = margin, operation.name
    places = []
    for place, (margin, name) in nearest.items():
        state = f"{service.display.text('temperature difference', margin)} above it" if margin else "saturated"
        places.append(f"{state} {place}{in_case(name)}")
    if places:
        yield (
            f"The gas comes near its dew point, not counting water: {listing(places)}. "
            "Liquid breaks valves and washes off oil. Control the coolers' temperature in cold weather, and keep the "
            "cylinders warmer than the gas."
        )


def hazards(service: Service, design: Design, machine: Machine) -> list[str]:
    """Warn of what one service's gases demand of the machine, beyond what the model checks."""
    cases = zip(design.cases, service.cases, strict=True)
    streams = [stream for operation, case in cases for stream in _streams(operation, case)]
    lubricated = any(cylinder.leakage_factor <= 1 for cylinder in machine.cylinders)
    display = service.display
    return [
        *_fire(streams, lubricated, display),
        *_air_leaks_in(design, display),
        *_acid_gases(streams, display),
        *_hydrogen(streams, display),
        *_cold(design, lubricated, display),
        *_dew(service, design),
    ]
