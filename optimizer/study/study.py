"""A study that has been checked and turned into SI."""

import contextlib
import copy
import dataclasses
import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from objectives.machine.design import Machine
from objectives.machine.geometry import rod_rating
from objectives.machine.records import ROD_STRESS
from objectives.part_limits import ServiceLimits
from objectives.parts import Service
from optimizer.errors import InputError, MissingKeyError
from optimizer.study.cases import CaseReader, check_lists, spread
from optimizer.study.catalog import StockFrame, stock_frames
from optimizer.study.criteria import economics_of, limits_of, rod_from_limits
from optimizer.study.display import is_field
from optimizer.study.drivers import is_fuel, require_common_speeds
from optimizer.study.fields import validate
from optimizer.study.frames import OWN, frame_names, offered_frames, own_frame
from optimizer.study.generic import generic_rows
from optimizer.study.io.files import Document
from optimizer.study.lubrication import is_lubricated
from optimizer.study.machines import machine_keys, machine_of, with_settings
from optimizer.study.practice import is_air, practice_of
from optimizer.study.provenance import catalog_warnings
from optimizer.study.readings import Reading, readings_of
from optimizer.study.relief import check_machine_settings
from optimizer.study.schema import StudyFile
from optimizer.study.schema.catalog import CatalogSection
from optimizer.study.space import Space, space_of
from optimizer.study.suction_range import range_cases
from optimizer.study.unknown_clearance import refuse_unknown, with_guessed_clearances

if TYPE_CHECKING:
    from optimizer.study.enquiries import Table

NEIGHBOURS = "cylinders of the other services"
"""A key that only the study of one of several services has, so that it can be rebuilt with its balance."""
_DEFAULT_FLOW_TOLERANCE = 0.05
NOT_FOR_A_RATING = ("bids", "search", "catalog", "control", "sweep", "readings", "readings_source")


@dataclass(frozen=True)
class Origin:
    """The file that a study came from, and the line of each key in it."""

    file: str = ""
    lines: dict[str, int] = field(default_factory=dict)

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Give the `InputError`s raised inside their file and line."""
        try:
            yield
        except InputError as error:
            if not error.file:
                error.file, key = self.file, error.key
                while key and key not in self.lines:
                    key = re.sub(r"(^|\.|\[)[^.\[]*$", "", key)
                error.line = error.line or self.lines.get(key)
            raise


class Study:
    """A checked study. `document` is the study as typed, with the tables that it named written into it.

    `cases` are the duty and then the further cases; `displays` and `machines` follow that order. `range_cases` are the
    duty at each pressure of its suction range.

    With `services`, those hold a study for each. What differs between them is the first's here, but for `display`.
    With enquiries, `table` gives a study for each row, and what differs between them is the first sound row's here.
    """

    def __init__(self, document: Document, origin: Origin | None = None, notes: Sequence[str] = ()) -> None:
        self.document, self.origin, self._notes = document, origin or Origin(), list(notes)
        self.table: Table | None = None
        if document.get("enquiries") is not None or document.get("fleet") is not None:
            self._take_enquiries()
            return
        guessed, self.unknown_clearances = with_guessed_clearances(document)
        self.typed = typed = validate(StudyFile, {key: value for key, value in guessed.items() if key != NEIGHBOURS})
        self.name = typed.name or Path(self.origin.file).stem or "Study"
        self.services: tuple[Study, ...] = ()
        if typed.services:
            self._take_services()
            return
        resolved = [CaseReader(typed, index, self._notes).resolve() for index in range(len(typed.cases) + 1)]
        self.cases = tuple(one.case for one in resolved)
        self.displays = tuple(one.display for one in resolved)
        self.display = self.displays[0]
        for number, case in enumerate(self.cases):
            if case.name in (other.name for other in self.cases[:number]):
                raise InputError(
                    f"cases[{number - 1}].name", f"'{case.name}' is used twice", "Give each case its own name"
                )
        self.range_cases = range_cases(typed, self.display)
        self.limits, self.economics = limits_of(typed, all(map(is_air, self.cases))), economics_of(typed)
        self.service = Service(self.cases, self.limits.of(ServiceLimits))
        self.design_case, self.driver = self.service.design_case, self.limits.driver
        # Where nothing says how large the frame is, least power alone would take the largest and run it slowly.
        sizes = (typed.catalog, typed.machine, typed.search.rod_diameter, rod_from_limits(self.limits))
        is_open = typed.catalog == "generic" or all(size is None for size in sizes)
        asked = typed.objectives or ("life_cycle_cost" if is_open else "specific_power")
        listed = asked if isinstance(asked, list) else [asked]
        self.objectives: tuple[str, ...] = tuple(dict.fromkeys(listed))
        tolerance = typed.duty.flow_tolerance
        self.meets_flow_over_range = any(case.mass_flow for case in self.range_cases)
        usual_tolerance = 0.0 if self.meets_flow_over_range else _DEFAULT_FLOW_TOLERANCE
        self.flow_tolerance = usual_tolerance if tolerance is None else tolerance.si
        self.lubricated = is_lubricated(typed, self.cases, OWN in map(str.lower, frame_names(typed)))
        """Whether the cylinders that a search offers are."""
        self.machines: tuple[Machine, ...] = ()
        if typed.machine and not typed.machine.cylinders and OWN not in map(str.lower, frame_names(typed)):
            fix = "List them, or have 'optimize' choose them with 'search: {frame: machine}'"
            raise MissingKeyError("machine.cylinders", "is missing", fix)
        if typed.machine and typed.machine.cylinders:
            machine = machine_of(
                typed.machine, rod_from_limits(self.limits), self.design_case.constants, self.display.atmosphere
            )
            require_common_speeds(self.driver, [machine.speed_range], "the frame's")
            check_machine_settings(self.design_case.relief, machine)
            for one in resolved:
                check_lists(typed, one.typed, machine.stage_count)
            others = (with_settings(machine, c.settings, f"cases[{i}].settings") for i, c in enumerate(typed.cases))
            self.machines = (machine, *others)
            if NEIGHBOURS in document:
                from optimizer.study.services import balance_on_the_frame

                balance_on_the_frame(self)
        self.practice = practice_of(self)
        if isinstance(typed.catalog, CatalogSection):
            _ = self.catalog  # a faulty row is refused now, whatever the command
            self._notes += catalog_warnings(typed)

    def _take_enquiries(self) -> None:
        from optimizer.study.enquiries import table_of

        self.table = table = table_of(self.document, self._notes)
        name = str(self.document.get("name") or "") or Path(self.origin.file).stem or "Study"
        vars(self).update(vars(table.first) | vars(self), typed=table.typed, name=name)

    def require_one_duty(self, purpose: str) -> None:
        """Refuse a study with `enquiries`."""
        if self.table:
            with self.origin.locating():
                fix = "Run 'recipopt optimize', which also writes a study of its own for each row"
                raise InputError("enquiries", f"cannot go with {purpose}, which takes one duty", fix)

    def _take_services(self) -> None:
        from optimizer.study.services import by_service, split

        self.services = services = split(self)
        for service in services:
            service.practice = practice_of(service, services)
            service.lubricated = all(other.lubricated for other in services)
        self._notes += by_service(services, [service.notes for service in services])
        vars(self).update(vars(services[0]) | vars(self))
        self.range_cases = max((service.range_cases for service in services), key=len)
        # Only a mass flow adds up over different gases.
        self.display = dataclasses.replace(self.display, flow=self.display.unit("mass flow"), is_dry=False)

    def require_one_service(self, purpose: str) -> None:
        """Refuse a study with `services`."""
        if self.services:
            with self.origin.locating():
                raise InputError("services", f"cannot go with {purpose}", "Give one service's gas and duty instead")

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the input was understood."""
        return list(dict.fromkeys(self._notes))

    @functools.cached_property
    def catalog_rows(self) -> CatalogSection | None:
        """The catalogue's two tables as lists of rows, if the study has one."""
        section = self.typed.catalog
        if section is None:
            return None
        if not isinstance(section, CatalogSection):
            section = validate(CatalogSection, generic_rows())
        if section.file or not (isinstance(section.frames, list) and isinstance(section.cylinders, list)):
            raise InputError("catalog", "does not name its two tables", "Give frames and cylinders, or file alone")
        return section

    @functools.cached_property
    def catalog(self) -> tuple[StockFrame, ...] | None:
        """The stock frames to choose from, if the study has a catalogue."""
        if (section := self.catalog_rows) is None:
            return None
        assert isinstance(section.frames, list)
        assert isinstance(section.cylinders, list)
        constants, atmosphere = self.design_case.constants, self.display.atmosphere
        return stock_frames(section.frames, section.cylinders, constants, atmosphere, self._notes)

    def _own_frame(self) -> Machine | None:
        return own_frame(self.typed, self.machines[0].throws if self.machines else 0)

    @functools.cached_property
    def offered(self) -> tuple[StockFrame, ...] | None:
        """The stock frames that `search.frame` leaves."""
        constants, atmosphere = self.design_case.constants, self.display.atmosphere
        with self.origin.locating():
            return offered_frames(self.typed, self.catalog, self._own_frame(), constants, atmosphere, self._notes)

    @functools.cached_property
    def readings(self) -> list[Reading]:
        """What `calibrate` fits the constants to."""
        with self.origin.locating():
            if self.typed.readings and not self.machines:
                raise InputError("machine", "is missing, and the readings need it", "Add the machine that was read")
            return readings_of(self.typed, self.machines[0], self._notes) if self.typed.readings else []

    def require_clearances(self) -> None:
        """Refuse a machine with a clearance that is still to be fitted."""
        with self.origin.locating():
            refuse_unknown(self.unknown_clearances)

    @functools.cached_property
    def space(self) -> Space:
        """What `optimize` may choose."""
        rod = rod_from_limits(self.limits) or (self.machines[0].frame.rod_diameter if self.machines else None)
        rows = self.catalog_rows.cylinders if self.catalog_rows else None
        marked = frozenset(row.name for row in rows if row.tandem) if isinstance(rows, list) else frozenset()
        with self.origin.locating():
            return space_of(self.typed, self.cases, rod, self._notes, self.lubricated, self._own_frame(), marked)

    @property
    def pinned_driver(self) -> Document:
        """`driver` with a variable-speed motor's rated speed written in, so that no other machine speed moves it."""
        if not (self.driver.variable_speed and math.isfinite(self.driver.rated_speed)):
            return {}
        return {"driver": self.document["driver"] | {"speed": self.display.typed("speed", self.driver.rated_speed)}}

    @property
    def pinned_motor(self) -> Document:
        """`driver` for a design that was ranked on a motor, so that a rating of it proposes no engine."""
        if self.driver.kind or not any(is_fuel(service.design_case) for service in self.services or (self,)):
            return {}
        return {"driver": (self.document.get("driver") or {}) | {"propose": "motor"}}

    @property
    def pinned_site(self) -> Document:
        """`site` with the supply written in, where a suction pressure in the units of display would imply another."""
        if self.typed.driver.motor or self.display.field == is_field(self.typed.duty.suction_pressure.unit):
            return {}
        return {"site": (self.document.get("site") or {}) | {"frequency": f"{self.driver.frequency:g} Hz"}}

    @property
    def pinned_control(self) -> Document:
        """`control`, where it makes a suction range meet the flow."""
        meets_flow = any(service.meets_flow_over_range for service in self.services or (self,))
        return {"control": copy.deepcopy(self.document["control"])} if meets_flow else {}

    @property
    def pinned_practice(self) -> Document:
        """`practice` by name where there is a suction range, so that a rating's loading table keeps to it too."""
        if not (self.range_cases and self.practice.applies):
            return {}
        return {"practice": self.document.get("practice") or self.practice.preset}

    def machine_keys(self, machines: Sequence[Machine]) -> tuple[Document, list[Document]]:
        """One machine, as set in each case, as this study's `machine` and the `settings` of each further case.

        A new design states its rod's rating, since a typed frame without one is assumed to be weaker.
        """
        frame, given = dataclasses.replace(machines[0].frame), dict(self.limits.given)
        for rating in ("rod_compression", "rod_tension"):
            is_usual = self.limits.defaults and rating not in given and math.isinf(getattr(frame, rating))
            if is_usual and frame.rod_stress == ROD_STRESS and frame.rod_diameter:
                setattr(frame, rating, rod_rating(frame.rod_diameter))
        stated = [dataclasses.replace(machines[0], frame=frame), *machines[1:]]
        return machine_keys(stated, self.display, self.design_case.constants)

    def with_machine(self, machines: Sequence[Machine], flow_tolerance: float | None = None) -> Document:
        """This study with another machine, set as given in each case, ready for `rate`."""
        document = self.with_machine_keys(*self.machine_keys(machines))
        if flow_tolerance is not None and flow_tolerance != self.flow_tolerance:
            document["duty"]["flow_tolerance"] = self.display.typed("share", flow_tolerance)
        return document

    def with_machine_keys(
        self, machine: Document, settings: Sequence[Document], reached: Sequence[Document] = ()
    ) -> Document:
        """Like `with_machine`, from a design's `machine`, `settings` and `reached` in the JSON output."""
        if self.services:
            from optimizer.study.services import with_joined_keys

            return with_joined_keys(self, machine, settings, reached)
        document = {key: copy.deepcopy(value) for key, value in self.document.items() if key not in NOT_FOR_A_RATING}
        document = {"name": self.name, **document, "machine": machine} | {"name": self.name}
        cases, stages = document.get("cases") or [], max(cylinder["stage"] for cylinder in machine["cylinders"])
        for case, keys in zip(cases, settings, strict=True):
            case["settings"] = keys
        for section, keys in zip((document["duty"], *cases), reached, strict=False):
            section.update(keys)
        for section, resolved in zip((document["duty"], *cases), self.cases, strict=True):
            typed = section.get("cooler_temperature", document["duty"].get("cooler_temperature"))
            if isinstance(self.document["duty"].get("cooler_temperature"), list) or isinstance(typed, list):
                after = resolved.aftercooler_temperature
                section["aftercooler_temperature"] = self.display.typed("temperature", after) if after < 1e9 else "none"
            _fit_list(section, "cooler_temperature", stages - 1)
        document |= self.pinned_driver | self.pinned_site | self.pinned_control
        model = document.get("model") or {}
        _fit_list(model, "polytropic_exponent", stages)
        _fit_list(model.get("pressure_drop") or {}, "interstage", stages - 1)
        return document


def _fit_list(section: Document, key: str, count: int) -> None:
    """Cut or extend a list to what a search has used of it."""
    if isinstance(section.get(key), list):
        section[key] = spread(section[key], count) or section[key][0]
