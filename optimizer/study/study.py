"""A study that has been checked and turned into SI."""

import copy
import dataclasses
import functools
import pathlib
from collections.abc import Mapping, Sequence

from objectives.constants import MAX_STAGES
from objectives.machine.design import Case, Machine
from objectives.points import Goal, OperatingPoint
from objectives.practice import Role
from objectives.scores import FLOW
from objectives.services import MachinesByService, whole_frame
from optimizer.errors import InputError, nearest, quoted
from optimizer.inputs.files import Document
from optimizer.study.cases import constants_of
from optimizer.study.catalog import StockFrame
from optimizer.study.display import Display
from optimizer.study.drivers import is_fuel
from optimizer.study.fields import validate
from optimizer.study.joining import joined_keys, with_joined_keys
from optimizer.study.listed_services import listed_services
from optimizer.study.origin import Origin
from optimizer.study.paths import Path, with_values
from optimizer.study.schema import StudyFile
from optimizer.study.service import Service
from optimizer.study.supply import check_coolers
from optimizer.study.unknown_clearance import refuse_unknown, with_guessed_clearances


def name_of(document: Document, origin: Origin) -> str:
    """Return the name that a study gives itself, or else its file's."""
    return str(document.get("name") or "") or pathlib.Path(origin.file).stem or "Study"


def _flow_goal(case: Case) -> Goal:
    return Goal.MEET_FLOW if case.mass_flow else Goal.MOST_FLOW


class Study:
    """One machine to rate or to find, for one or more services.

    What may differ between services is in each `Service`. Only what they share is here.

    Attributes:
        document: The study as it was typed, with the tables that it named written into it.
        typed: The same, parsed.
        services: Its streams of gas. A study with `gas` and `duty` has one.
        lists_services: Whether it was typed with the key `services`. Only input and output depend on that.
        displays: The units of the whole machine's results in each case.
    """

    def __init__(self, document: Document, origin: Origin | None = None, notes: Sequence[str] = ()) -> None:
        self.document = document
        self.origin = origin or Origin()
        self._notes = list(notes)
        self.lists_services = document.get("services") is not None
        self.typed: StudyFile
        if self.lists_services:
            guessed, unknown_clearances = with_guessed_clearances(document)
            self.typed = validate(StudyFile, guessed)
            refuse_unknown(unknown_clearances)
            self.services = listed_services(document, self.typed, self.origin)
        else:
            self.services = (Service(document, self.origin),)
            self.typed = self.services[0].typed
        self.name = name_of({"name": self.typed.name}, self.origin)

        first = self.services[0]
        self.driver, self.economics, self.practice = first.driver, first.economics, first.practice
        self.case_names = tuple(case.name for case in first.cases)
        self.has_machine = bool(first.machines)
        self.has_range = any(service.range_cases for service in self.services)
        self.displays = first.displays
        if len(self.services) > 1:  # only a mass flow adds up over different gases
            by_mass = dataclasses.replace(first.display, flow=first.display.unit("mass flow"), is_dry=False)
            self.displays = (by_mass,) * len(first.displays)
        self.display = self.displays[0]

    @property
    def objectives(self) -> tuple[str, ...]:
        """The objectives that a search minimises."""
        return self.services[0].objectives

    @property
    def catalog(self) -> tuple[StockFrame, ...] | None:
        """The stock frames to choose from, if the study has a catalogue."""
        return self.services[0].catalog

    @property
    def guarantee_case(self) -> int:
        """The number of the case that is offered for a guarantee, where the duty is 0."""
        name = self.typed.guarantee.case
        return self.case_names.index(name) if name in self.case_names else 0

    @property
    def most_power(self) -> float:
        """The brake power in W that one unit may take for all services together; infinite if there is no limit."""
        return self.services[0].limits.most_power()

    @property
    def most_stages(self) -> int:
        """The most stages that a search may give any one service."""
        return max(max(service.space.stage_counts) for service in self.services)

    @property
    def machines(self) -> MachinesByService:
        """Each service's cylinders on the study's own machine, as they are set in each case. Empty without one."""
        return tuple(service.machines for service in self.services if service.machines)

    @property
    def frame(self) -> Machine:
        """The frame of the study's own machine, with as many throws as all services need."""
        return whole_frame([service.machines[0] for service in self.services])

    @functools.cached_property
    def shared_friction(self) -> float:
        """The stress in Pa for the part of the frame's friction that no service's power includes.

        A lone service includes it all. With several, it is as typed, or else the highest of their presets.
        """
        presets = (service.typed.model.preset for service in self.services)
        models = (self.typed.model.model_copy(update={"preset": preset}) for preset in presets)
        whole = max(constants_of(model).frame_friction for model in models)
        return whole - sum(service.design_case.constants.frame_friction for service in self.services)

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the input was understood."""
        return list(dict.fromkeys([*self._notes, *self.under_service_names([s.notes for s in self.services])]))

    def under_service_names(self, sentences: Sequence[Sequence[str]]) -> list[str]:
        """Merge the services' lists of sentences. A sentence starts with its service's name, unless all have it."""
        pairs = zip(self.services, sentences, strict=True)
        worded = [[*map(service.origin.with_keys_of_study, texts)] for service, texts in pairs]
        named = []
        for service, texts in zip(self.services, worded, strict=True):
            prefix = f"{service.name[:1].upper()}{service.name[1:]}: "
            named += [text if all(text in others for others in worded) else prefix + text for text in texts]
        return list(dict.fromkeys(named))

    def service_named(self, name: str | None) -> Service:
        """Return the service of this name, or the first if there is no name."""
        return next((service for service in self.services if service.name == name), self.services[0])

    def display_of(self, service: str | None) -> Display:
        """The units for a figure of the service of this name. Without a name, those of the whole machine."""
        return self.service_named(service).display if service else self.display

    def require_clearances(self) -> None:
        """Refuse a machine with a clearance that is still to be fitted."""
        for service in self.services:
            with service.origin.locating():
                refuse_unknown(service.unknown_clearances)

    def check_guarantee(self) -> None:
        """Refuse a guarantee point that is none of the cases."""
        if (name := self.typed.guarantee.case) is not None and name not in self.case_names:
            raise InputError("guarantee.case", f"{quoted(name)} is not a case", nearest(name, self.case_names))

    def require_machine(self, purpose: str) -> None:
        """Refuse a study that has no machine."""
        if not self.has_machine:
            key = "machine.cylinders" if self.typed.machine else "machine"
            fix = "Add one, or run 'recipopt optimize' and use the best.yaml that it writes"
            with self.origin.locating():
                raise InputError(key, f"is missing, and {purpose} needs it", fix)

    def check_coolers(self) -> None:
        """Refuse an air cooler that is too near the ambient. A stored run's study, or a varied one, is not checked."""
        for service in self.services:
            is_given = service.machines and service.typed.search.stages is None
            stages = service.machines[0].stage_count if is_given else MAX_STAGES
            with service.origin.locating():
                check_coolers(service.typed, service.cases, service.display, stages)

    def with_first_objective(self) -> "Study":
        """Return the study with only its first objective, for when one machine is wanted and not a trade-off."""
        study = copy.copy(self)
        study.services = tuple(map(copy.copy, self.services))
        for service in study.services:
            service.objectives = self.objectives[:1]
        return study

    def varied(self, values: Mapping[Path, object]) -> "Study":
        """The study with some inputs changed, and without its catalogue. Raises `InputError`."""
        document = {key: value for key, value in self.document.items() if key != "catalog"}
        return Study(with_values(document, values), self.origin)

    @property
    def goals_of_control(self) -> tuple[Goal, ...]:
        """The goal of each service of the study's own machine, in the study's cases."""
        control = self.typed.control
        if control and control.finds_a_pressure:
            moved = self.service_named(control.service)
            return tuple(Goal.EXTREME_PRESSURE if service is moved else Goal.MEET_FLOW for service in self.services)
        goal = Goal.MOST_FLOW if control and control.meet == "power" else Goal.MEET_FLOW
        return (goal,) * len(self.services)

    @property
    def goals_of_search(self) -> tuple[Goal, ...]:
        """The goal of each service of a new machine, in the study's cases."""
        return (Goal.MOST_FLOW if FLOW in self.objectives else Goal.MEET_FLOW,) * len(self.services)

    def case_points(self, goals: tuple[Goal, ...]) -> list[OperatingPoint]:
        """Return the duty and the further cases as operating points. `goals` has one for each service."""
        by_case = zip(*(service.cases for service in self.services), strict=True)
        return [
            OperatingPoint(Role.OTHER if index else Role.DESIGN, cases, goals) for index, cases in enumerate(by_case)
        ]

    @functools.cached_property
    def range_points(self) -> list[OperatingPoint]:
        """Each pressure of the suction range, if a service has one. The other services stay at their duty."""
        points = []
        for moved in max((service.range_cases for service in self.services), key=len):
            cases = tuple(
                moved if service.range_cases else dataclasses.replace(service.design_case, name=moved.name, hours=0.0)
                for service in self.services
            )
            points.append(OperatingPoint(Role.RANGE, cases, tuple(map(_flow_goal, cases)), moved.duty.suction_pressure))
        return points

    @property
    def has_several_points(self) -> bool:
        """Whether it has several cases, or a range of suction pressures."""
        return len(self.case_names) > 1 or self.has_range

    @property
    def selects_on_a_drive(self) -> bool:
        """Whether a selection assumes a variable-speed drive, since no driver is given and its speeds may differ."""
        is_open = not self.driver.kind and self.catalog is not None and self.has_several_points
        return is_open and not self.services[0].space.speed.is_fixed

    @property
    def pinned_driver(self) -> Document:
        """The `driver` key for a design that a search has found, so that a rating of it has the same driver."""
        if not self.selects_on_a_drive:
            return self.pinned_motor
        given = self.document.get("driver") or {}
        kept = {key: value for key, value in given.items() if key not in ("propose", "speed")}
        return {"driver": kept | {"motor": f"{self.driver.frequency:g} Hz", "variable_speed": True}}

    @property
    def pinned_motor(self) -> Document:
        """The `driver` key for a design that was ranked on a motor, so that a rating of it proposes no engine."""
        if self.driver.kind or not any(is_fuel(service.design_case) for service in self.services):
            return {}
        return {"driver": (self.document.get("driver") or {}) | {"propose": "motor"}}

    @property
    def pinned_practice(self) -> Document:
        """The `practice` key for a study with a suction range, so that a rating's loading table follows it too."""
        if not (self.has_range and self.practice.applies):
            return {}
        return {"practice": self.document.get("practice") or self.practice.preset}

    def machine_keys(self, machines: MachinesByService) -> tuple[Document, list[Document]]:
        """Write a machine, as set in each case, as the keys of `machine` and each further case's `settings`."""
        if self.lists_services:
            return joined_keys(self.services, machines)
        return self.services[0].machine_keys(machines[0])

    def with_machine_keys(
        self, machine: Document, settings: Sequence[Document], reached: Sequence[Document] = ()
    ) -> Document:
        """This study with another machine, ready for `rate`. The arguments are as in a design's JSON output."""
        if self.lists_services:
            document = with_joined_keys(self.document, self.services, machine, settings, reached)
        else:
            document = self.services[0].with_machine_keys(machine, settings, reached)
        if any(service.meets_flow_over_range for service in self.services):
            document["control"] = copy.deepcopy(self.document["control"])
        if self.economics.spare_units:
            document["search"] = {"spare_units": self.economics.spare_units}
        return {"name": self.name} | document | {"name": self.name}  # the name comes first, and replaces any other

    def with_machine(self, machines: MachinesByService, flow_tolerances: Sequence[float] = ()) -> Document:
        """This study with another machine, ready for `rate`.

        Args:
            machines: Each service's machine as it is set in each case.
            flow_tolerances: For each service, the share by which the machine was allowed to exceed the flow.
        """
        document = self.with_machine_keys(*self.machine_keys(machines))
        sections = document["services"] if self.lists_services else [document]
        for section, service, tolerance in zip(sections, self.services, flow_tolerances, strict=False):
            if tolerance != service.flow_tolerance:
                section["duty"]["flow_tolerance"] = self.display.typed("share", tolerance)
        return document
