"""When each need of a study key is met, and where each option has an effect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from optimizer.inputs.substances import substance
from optimizer.study.fields import Range, Section
from optimizer.study.frames import OWN, frame_names
from optimizer.study.schema import ServiceFile, StudyFile
from optimizer.study.schema.duty import DesignPressure, GasSection
from optimizer.study.schema.needs import Needs
from optimizer.study.schema.readings import ReadingSection
from optimizer.study.service import meets_flow_over_range


@dataclass(frozen=True)
class Use:
    """A study as one command uses it. `check` stands for all commands."""

    command: str
    study: StudyFile
    resuming: bool = False
    served: bool = False

    @property
    def has_machine(self) -> bool:
        """Whether the study has a machine with cylinders, and not only a frame."""
        return bool(self.study.machine and self.study.machine.cylinders)

    @property
    def searches(self) -> bool:
        """Whether machines are searched for."""
        return self.is_one_of("optimize") or (self.is_one_of("sweep", "sensitivity") and not self.has_machine)

    @property
    def maps(self) -> bool:
        """Whether the study's machine is rated over a grid."""
        return self.command == "sweep" and self.has_machine

    @property
    def sizes_plainly(self) -> bool:
        """Whether `estimate` sizes a plain machine, since the study has none."""
        return self.command == "estimate" and not self.has_machine

    @property
    def rates_in_full(self) -> bool:
        """Whether a machine is checked over its suction range, at relief and when it is stopped."""
        return self.command not in ("estimate", "calibrate")

    @property
    def controls(self) -> bool:
        """Whether `control` finds the settings of the study's machine."""
        return bool(self.study.control and self.study.machine) and self.is_one_of("rate", "sweep", "sensitivity")

    @property
    def sets_bids(self) -> bool:
        """Whether bids are set for each case, as `control` sets a machine."""
        return bool(self.study.bids) and self.is_one_of("rate", "optimize")

    def is_one_of(self, *commands: str) -> bool:
        """Whether the command is among these. An exploration begins with all that `optimize` does."""
        return self.command in (*commands, "check") or (self.command == "explore" and "optimize" in commands)


class Rule(NamedTuple):
    """A key or an option has an effect only where `holds(use, the key's section)`. `reason` says why it has none."""

    holds: Callable[[Use, Any], object]
    reason: str


def _readings(use: Use) -> list[ReadingSection]:
    return use.study.readings if isinstance(use.study.readings, list) else []


def _has_electric_readings(use: Use, _: Section) -> bool:
    return any(reading.electric_power for reading in _readings(use))


def _has_standard_flow(use: Use, _: Section) -> bool:
    assert use.study.duty is not None
    conditions = (use.study.duty, *use.study.cases, *_readings(use))
    flows = [condition.flow for condition in conditions] + [
        side.flow for condition in conditions for side in condition.side_streams or ()
    ]
    return use.study.duty.flow is None or any(flow and flow.unit.base for flow in flows)


def _has_tables(_: Use, study: StudyFile) -> bool:
    sources = (getattr(study.catalog, f"{kind}_source", None) for kind in ("frames", "cylinders"))
    return any((study.readings_source, study.enquiries_source, *sources))


def _has_range(use: Use) -> bool:
    return bool(use.study.duty and isinstance(use.study.duty.suction_pressure, DesignPressure))


def _sizes_for_range(use: Use) -> bool:
    return use.searches and isinstance(use.study, ServiceFile) and meets_flow_over_range(use.study)


def _may_have_engine(use: Use, _: Section) -> bool:
    """A rating with no driver may propose one."""
    driver = use.study.driver
    return bool(driver.engine) or (driver.motor is None and driver.propose == "any" and use.is_one_of("rate"))


def _uses_ambient_air(use: Use, _: Section) -> bool:
    driver = use.study.driver
    derates = driver.motor is None and getattr(driver.engine, "derate", None) is None
    return derates or use.study.site.cooling == "air"


def _has_margin(use: Use, driver: Any) -> bool:
    """Whether the margin applies: to a driver that is sized, or through practice to one that is given."""
    practice = getattr(use.study.practice, "preset", use.study.practice)
    applies = practice != "none" and (use.study.practice is not None or use.study.model.preset != "textbook")
    return not (driver.engine or driver.power) or (applies and use.study.limits.power is None)


def _takes_pole_speeds(use: Use, _: Section) -> bool:
    """Speeds that are listed, or in steps, are taken as they stand."""
    asked = [use.study.search.speed] if use.searches else []
    asked += [use.study.control.speed] if use.controls and use.study.control else []
    return use.study.driver.variable_speed or any(
        speed is None or (isinstance(speed, Range) and speed.step is None) for speed in asked
    )


def _has_plus_fraction(_: Use, gas: GasSection) -> bool:
    return any(component.kind == "plus" for component in filter(None, map(substance, gas.composition or ())))


def _draws_samples(use: Use, study: StudyFile) -> bool:
    return use.is_one_of("sensitivity") or bool((use.searches or use.sets_bids) and study.limits.confidence)


RULES = {
    Needs.SEARCH: Rule(lambda use, _: use.searches, "this '{command}' searches for no machine"),
    Needs.SEARCH_OR_SIZING: Rule(
        lambda use, _: use.searches or use.sizes_plainly, "this '{command}' searches for no machine"
    ),
    Needs.SEARCH_OR_SPARES: Rule(
        lambda use, _: use.searches or use.sizes_plainly or use.study.search.spare_units,
        "this '{command}' searches for no machine",
    ),
    Needs.SEARCH_OR_BIDS: Rule(
        lambda use, _: use.searches or use.sets_bids, "this '{command}' searches for no machine"
    ),
    Needs.FREE_DESIGN: Rule(
        lambda use, _: use.study.catalog is None, "a catalogue's cylinders come with their own pockets"
    ),
    Needs.JUDGEMENT_BY_PRACTICE: Rule(
        lambda use, _: use.searches or use.is_one_of("rate"), "only a search and 'rate' judge a machine by it"
    ),
    Needs.SCORING: Rule(
        lambda use, _: use.searches or use.is_one_of("rate", "sweep", "sensitivity"), "'{command}' scores no design"
    ),
    Needs.RELIEF_VALVES: Rule(lambda use, _: use.rates_in_full, "'{command}' sets no relief valves"),
    Needs.SETTLE_OUT: Rule(lambda use, _: use.rates_in_full, "'{command}' gives no settle-out pressure"),
    Needs.WHOLE_RANGE: Rule(lambda use, _: use.rates_in_full, "this '{command}' is about the design pressure alone"),
    Needs.MORE_THAN_THE_DUTY: Rule(lambda use, _: use.command != "estimate", "an estimate is of the duty alone"),
    Needs.COMPARISON_OF_BIDS: Rule(
        lambda use, _: use.is_one_of("rate", "optimize"), "only 'rate' and 'optimize' compare them"
    ),
    Needs.PROPOSAL: Rule(
        lambda use, _: use.is_one_of("rate", "optimize"), "only 'rate' and 'optimize' write a proposal"
    ),
    Needs.SWEEP: Rule(lambda use, _: use.is_one_of("sweep"), "only 'recipopt sweep' makes a grid"),
    Needs.SAMPLING: Rule(_draws_samples, "only 'recipopt sensitivity' and a search with limits.confidence use it"),
    Needs.CALIBRATION: Rule(
        lambda use, _: use.is_one_of("calibrate"),
        "only 'recipopt calibrate' makes the fit; use the study that it writes",
    ),
    Needs.READINGS: Rule(lambda use, _: use.study.readings, "the study has no readings"),
    Needs.ELECTRIC_READINGS: Rule(_has_electric_readings, "no reading gives electric_power"),
    Needs.WEIGHTED_READINGS: Rule(lambda *_: False, "all readings have the same weight"),
    Needs.A_TABLE: Rule(_has_tables, "the study names no table of frames, cylinders, readings or enquiries"),
    Needs.ONE_DUTY: Rule(lambda use, _: not use.study.enquiries, "it does not apply to enquiries"),
    Needs.CASES: Rule(lambda use, _: use.study.cases, "the study has no further cases"),
    Needs.TURNDOWN: Rule(
        lambda use, _: use.study.cases or use.study.fleet or _has_range(use), "the study has no further cases"
    ),
    Needs.SUCTION_RANGE: Rule(lambda use, _: _has_range(use), "the duty has no range of suction pressures"),
    # The study of one listed service does not have the key.
    Needs.SERVICES: Rule(lambda *_: False, "the study has no services"),
    Needs.STANDARD_FLOW: Rule(_has_standard_flow, "no flow is a standard volume"),
    Needs.ANALYSIS: Rule(lambda _, section: section.composition, "the gas is not given by an analysis"),
    Needs.PLUS_FRACTION: Rule(_has_plus_fraction, "the gas has no plus fraction"),
    Needs.MACHINE: Rule(lambda use, _: use.study.machine, "the study has no machine"),
    Needs.USE_FOR_A_MACHINE: Rule(
        lambda use, _: not use.study.enquiries or OWN in map(str.lower, frame_names(use.study)),
        "enquiries are not compared with a machine, and search.frame does not name it",
    ),
    Needs.CONTROL: Rule(lambda use, _: use.controls or use.sets_bids, "a search takes that from 'search'"),
    Needs.NO_CONTROL: Rule(lambda use, _: use.command == "check" or not use.controls, "'control' finds the settings"),
    Needs.ONE_DUTY_TO_CONTROL: Rule(
        lambda use, _: not use.study.enquiries or _sizes_for_range(use), "it does not apply to enquiries"
    ),
    Needs.MACHINE_TO_CONTROL: Rule(
        lambda use, _: use.study.machine or use.sets_bids or _sizes_for_range(use), "the study has no machine"
    ),
    Needs.COMMAND_THAT_CONTROLS: Rule(
        lambda use, _: use.controls or use.sets_bids or _sizes_for_range(use),
        "'{command}' takes the machine as it is set",
    ),
    Needs.NO_DRIVER: Rule(lambda _, section: not (section.engine or section.motor), "the driver is given"),
    Needs.DRIVER_MARGIN: Rule(_has_margin, "the driver's rating is given, and no practice applies to it"),
    Needs.MOTOR: Rule(lambda _, section: section.motor, "there is no driver.motor"),
    Needs.VARIABLE_SPEED: Rule(lambda _, section: section.variable_speed, "the motor has no variable-speed drive"),
    Needs.POLE_SPEEDS: Rule(_takes_pole_speeds, "the speeds are taken as they are given"),
    Needs.ENGINE: Rule(_may_have_engine, "there is no driver.engine"),
    Needs.NO_ENGINE: Rule(lambda use, _: not use.study.driver.engine, "an engine's energy is priced by fuel_price"),
    Needs.USE_FOR_AIR: Rule(_uses_ambient_air, "the coolers take water, and there is no engine to derate"),
    Needs.AIR_COOLERS: Rule(lambda _, section: section.cooling == "air", "the coolers take water"),
    Needs.ELECTRIC_DRIVER: Rule(lambda _, section: not section.engine, "the driver is an engine"),
    Needs.DRIVE: Rule(
        lambda _, section: section.variable_speed or not section.motor, "the motor has no variable-speed drive"
    ),
    Needs.NO_DERATE: Rule(lambda _, section: not section.derate, "its derate is given"),
}

_WORKERS = (
    Rule(lambda use, _: use.command != "rate", "a rating needs no workers"),
    Rule(lambda use, _: use.command != "calibrate", "a calibration needs no workers"),
    Rule(lambda use, _: not use.served, "the service has its own workers"),
)


def _is_random(use: Use, _: object) -> bool:
    is_free_or_sampled = not use.study.catalog or use.study.limits.confidence is not None
    return use.command in ("sensitivity", "explore") or (use.searches and is_free_or_sampled)


def _can_take_trials(use: Use, _: object) -> bool:
    is_free_design = use.command == "optimize" and not (use.study.catalog or use.study.enquiries)
    return is_free_design or not use.resuming


OPTIONS: dict[str, tuple[Rule, ...]] = {
    "out": (),
    "watcher": (),
    "sampler": (),
    "storage": (),
    "seed": (Rule(_is_random, "nothing in this '{command}' is random"),),
    "trials": (
        Rule(lambda use, _: use.searches or use.command == "sensitivity", "this '{command}' makes no trials"),
        Rule(_can_take_trials, "only the search for a free design can be extended. For other trials, start a new run"),
    ),
    "time": (Rule(lambda use, _: use.is_one_of("optimize", "sweep"), "'{command}' always runs to its end"),),
    "patience": (
        RULES[Needs.ONE_DUTY],
        Rule(lambda use, _: use.is_one_of("optimize"), "only 'optimize' stops when its trials no longer improve"),
    ),
    "workers": _WORKERS,
    "cluster": _WORKERS,
    "designs": (Rule(lambda use, _: use.command == "explore", "only 'explore' draws designs"),),
    "cards": (Rule(lambda use, _: use.command == "rate", "only 'rate' gives the cards"),),
    "quick": (RULES[Needs.ONE_DUTY],),
}
"""The rules for each field of `Options`."""
