"""A study with `services`, as one ordinary study for each of them.

Each has its own cylinders on the whole frame, and all have the same cases in the same order. The frame's friction
belongs to none of them, so it is zero in each.
"""

import contextlib
import copy
import dataclasses
import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from objectives.constants import MAX_STAGES
from objectives.machine.design import Machine
from objectives.machine.records import TEXTBOOK
from objectives.scores import FLOW
from objectives.throws import balanced, lay_out
from optimizer.errors import InputError, nearest, quoted
from optimizer.study.drivers import frequency_of
from optimizer.study.fields import style_of, validate
from optimizer.study.frames import OWN, frame_names
from optimizer.study.io.files import Document
from optimizer.study.machines import machine_of, reached_by
from optimizer.study.model import constants_of
from optimizer.study.schema import StudyFile
from optimizer.study.schema.common import MAX_CASES
from optimizer.study.schema.duty import CaseSection
from optimizer.study.schema.machine import MachineSection
from optimizer.study.schema.services import ServiceSection
from optimizer.study.service_range import ranging_service
from optimizer.study.study import NEIGHBOURS, NOT_FOR_A_RATING, Origin, Study

_OVERRIDDEN = ("model", "limits", "search", "relief")
_KEY = re.compile(r"(?<![\w.])(?:machine\.cylinders\[\d+\]|cases\[\d+\]|(?:gas|duty)(?=\.\w))")


class _PlacedError(InputError):
    """An error whose key is already that of the whole study."""


@dataclass(frozen=True)
class ServiceOrigin(Origin):
    """Where one service's keys stand in the whole study. `moved` has the starts of keys that stand elsewhere."""

    moved: dict[str, str] = field(default_factory=dict)
    service: str = ""

    def whole_key(self, key: str) -> str:
        """One of the service's keys, as the whole study has it."""
        starts = (start for start in self.moved if key == start or key.startswith((f"{start}.", f"{start}[")))
        start = max(starts, key=len, default="")
        return self.moved.get(start, "") + key[len(start) :]

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        with super().locating():
            try:
                yield
            except _PlacedError:
                raise
            except InputError as error:
                key, fault = self.whole_key(error.key), error.fault
                if key in ("machine.cylinders", "search.stages", "search.throws"):
                    fault = f"for {self.service}, {fault}"
                raise _PlacedError(key, fault, error.fix, error.file, error.line) from None


def origin_of(service: Study) -> ServiceOrigin:
    """Where the keys of one of a study's services stand in it."""
    assert isinstance(service.origin, ServiceOrigin)
    return service.origin


def _merged(base: object, changes: object) -> object:
    if not (isinstance(base, dict) and isinstance(changes, dict)) or {"min", "max", "step"} & set(changes):
        return copy.deepcopy(base if changes is None else changes)
    return {key: _merged(base.get(key), changes.get(key)) for key in base | changes}


def _check_names(services: Sequence[ServiceSection]) -> None:
    for number, service in enumerate(services):
        if service.name in (other.name for other in services[:number]):
            raise InputError(f"services[{number}].name", f"{quoted(service.name)} is used twice", "Rename one of them")
        if service.model.frame_friction is not None:
            fix = "Move it to the study's own model"
            raise InputError(f"services[{number}].model.frame_friction", "belongs to the frame, not to a service", fix)


def reaching_service(typed: StudyFile) -> int | None:
    """The service whose pressure `control` is to find, if it is to find one."""
    control, names = typed.control, [service.name for service in typed.services or ()]
    if not (control and control.finds_a_pressure):
        if control and control.service:
            raise InputError("control.service", f"has no meaning with 'meet: {control.meet}'", "Remove it")
        return None
    if control.service is None:
        fault = f"is {control.meet}, and each service has its own"
        raise InputError("control.meet", fault, f"Add control.service: {' or '.join(names)}")
    if control.service not in names:
        fault = f"{quoted(control.service)} is not a service"
        raise InputError("control.service", fault, nearest(control.service, names))
    return names.index(control.service)


def _check_what_combines(typed: StudyFile) -> None:
    """Refuse what can be asked of one service only."""
    ranging_service(typed)
    if FLOW in (typed.objectives if isinstance(typed.objectives, list) else [typed.objectives]):
        fix = "Give each service's flow, or load a given machine with 'control: {meet: power}'"
        raise InputError("objectives", "has flow, which cannot go with services", fix)
    reaching_service(typed)
    for key in ("discharge", "settings"):
        if getattr(typed.relief, key):
            fix = "Move it into the 'relief' of the service that it belongs to"
            raise InputError(f"relief.{key}", "cannot be the same for all services", fix)
    for key in ("readings", "calibration"):
        if key in typed.model_fields_set:
            fix = "Calibrate that service in a study of its own, and copy the constants to its 'model' here"
            raise InputError(key, "cannot go with services", fix)
    if typed.machine and not typed.machine.frame.throws and OWN in map(str.lower, frame_names(typed)):
        raise InputError("machine.frame.throws", "is missing, and 'search.frame: machine' needs it", "Add it")


def _check_volumes(typed: StudyFile) -> None:
    volumes, names = typed.machine and typed.machine.volumes, [service.name for service in typed.services or ()]
    if isinstance(volumes, list):
        fix = f"Give a list under each one's name, as in volumes: {{{names[0]}: [...]}}"
        raise InputError("machine.volumes", "is one list, and each service settles out by itself", fix)
    for name in volumes or ():
        if name not in names:
            raise InputError(f"machine.volumes.{name}", "is not a service", nearest(name, names))


def entries_of(typed: StudyFile) -> list[list[int]]:
    """For each service, its entries of `machine.cylinders`."""
    names = [service.name for service in typed.services or ()]
    cylinders = typed.machine.cylinders if typed.machine else []
    for number, cylinder in enumerate(cylinders):
        key = f"machine.cylinders[{number}].service"
        if cylinder.service is None:
            raise InputError(key, "is missing", f"Name the service that it compresses: {' or '.join(names)}")
        if cylinder.service not in names:
            raise InputError(key, f"{quoted(cylinder.service)} is not a service", nearest(cylinder.service, names))
    entries = [[entry for entry, cylinder in enumerate(cylinders) if cylinder.service == name] for name in names]
    for number, own in enumerate(entries if cylinders else ()):
        if not own:
            fix = f"Add one to machine.cylinders with 'service: {names[number]}', or remove the service"
            raise InputError(f"services[{number}]", f"{quoted(names[number])} has no cylinder", fix)
    return entries


def _check_throws(typed: StudyFile) -> None:
    taken: dict[int, int] = {}
    cylinders = typed.machine.cylinders if typed.machine else []
    for number, cylinder in enumerate(cylinders):
        first = taken.setdefault(cylinder.throw, number) if cylinder.throw else number
        if cylinders[first].service != cylinder.service:
            fault = f"is also that of machine.cylinders[{first}], and a tandem cannot join two services"
            raise InputError(f"machine.cylinders[{number}].throw", fault, "Give each service throws of its own")


def _share_the_frame(services: Sequence[Study]) -> None:
    """Check that all cylinders fit the frame, and let each service know the others', which it may oppose."""
    count, throws = sum(one.machines[0].throws for one in services), services[0].machines[0].frame_throws
    if throws and count > throws:
        raise InputError(
            "machine.frame.throws", f"is fewer than the {count} that the cylinders take", "Check the counts"
        )
    listed = [service.document["machine"]["cylinders"] for service in services]
    for service in services:
        service.document[NEIGHBOURS] = [
            None if other is service else own for other, own in zip(services, listed, strict=True)
        ]
        balance_on_the_frame(service)


def balance_on_the_frame(service: Study) -> None:
    """Give a service's cylinders the masses that they oppose, among those of all services."""
    document, own = service.document, service.machines[0]
    places = document[NEIGHBOURS]

    def neighbour(cylinders: list[Document]) -> Machine:
        keys = {key: value for key, value in document["machine"].items() if key != "volumes"}
        section = validate(MachineSection, keys | {"cylinders": cylinders}, style_of(document))
        return machine_of(section, own.frame.rod_diameter, TEXTBOOK, service.display.atmosphere)

    weighed = balanced([own if one is None else neighbour(one) for one in places])[places.index(None)].cylinders

    def opposed(machine: Machine) -> Machine:
        pairs = zip(machine.cylinders, weighed, strict=True)
        cylinders = tuple(dataclasses.replace(one, opposing_mass=other.opposing_mass) for one, other in pairs)
        return dataclasses.replace(machine, cylinders=cylinders)

    service.machines = tuple(map(opposed, service.machines))


def _cases_by_name(service: ServiceSection, key: str) -> dict[str, int]:
    found: dict[str, int] = {}
    for index, case in enumerate(service.cases):
        name = case.name or f"case {index + 1}"
        if found.setdefault(name, index) != index:
            raise InputError(f"{key}.cases[{index}].name", f"'{name}' is used twice", "Give each case its own name")
    return found


def _agreed(given: Sequence[tuple[str, float | str | None, object]], what: str) -> object:
    """The value, as typed, on which all services that give it agree. Each entry is a key, a value and its text."""
    known = [entry for entry in given if entry[1] is not None]
    for key, value, _ in known[1:]:
        first = known[0][1]
        if not (
            math.isclose(value, first) if isinstance(value, float) and isinstance(first, float) else value == first
        ):
            raise InputError(key, f"differs from {known[0][0]}, but services share {what}", "Give it once, or the same")
    return known[0][2] if known else None


def _align_cases(services: Sequence[ServiceSection], documents: Sequence[Document]) -> list[dict[str, int]]:
    """Give each service's document every case, with its hours and its speed. Returns where each lists its own."""
    keys = [f"services[{number}]" for number in range(len(services))]
    places = [_cases_by_name(service, key) for service, key in zip(services, keys, strict=True)]
    names = list(dict.fromkeys(name for own in places for name in own))
    if len(names) > MAX_CASES:
        raise InputError("services", f"have more than {MAX_CASES} cases in all", "Keep those that size the machine")
    for name, what in (("name", "their cases"), ("hours", "their running hours")):
        values = [getattr(service.duty, name) for service in services]
        agreed = _agreed([(f"{key}.duty.{name}", one, one) for key, one in zip(keys, values, strict=True)], what)
        for document in documents if agreed is not None else ():
            document["duty"][name] = agreed
    aligned: list[list[Document]] = [[] for _ in services]
    for name in names:
        listed: list[tuple[str, CaseSection, Document]] = [
            (f"{key}.cases[{own[name]}]", service.cases[own[name]], document["cases"][own[name]])
            for key, own, service, document in zip(keys, places, services, documents, strict=True)
            if name in own
        ]
        hours = _agreed([(f"{key}.hours", case.hours, case.hours) for key, case, _ in listed], "their running hours")
        speeds = [
            (f"{key}.settings.speed", case.settings.speed.si, typed["settings"]["speed"])
            for key, case, typed in listed
            if case.settings.speed
        ]
        speed = _agreed(speeds, "their speed")
        for cases, own, document in zip(aligned, places, documents, strict=True):
            case: Document = (document["cases"][own[name]] if name in own else {}) | {"name": name}
            if hours is not None:
                case["hours"] = hours
            if speed is not None:
                case["settings"] = (case.get("settings") or {}) | {"speed": speed}
            cases.append(case)
    for document, cases in zip(documents, aligned, strict=True):
        document["cases"] = cases
    return places


def _document(study: Study, number: int, entries: Sequence[int]) -> Document:
    whole, own = study.document, copy.deepcopy(study.document["services"][number])
    document: Document = {key: value for key, value in whole.items() if key != "services"} | own
    document |= {key: _merged(whole.get(key) or {}, own.get(key)) for key in _OVERRIDDEN}
    document["model"]["frame_friction"] = "0 psi"
    if document.get("control"):
        document["control"] = {key: value for key, value in whole["control"].items() if key != "service"}
    if entries:
        listed = (whole["machine"]["cylinders"][entry] for entry in entries)
        cylinders = [{key: value for key, value in cylinder.items() if key != "service"} for cylinder in listed]
        document["machine"] = whole["machine"] | {"cylinders": cylinders}
    if study.typed.machine and OWN in map(str.lower, frame_names(study.typed)):
        document["machine"] = {"existing_stages": MAX_STAGES} | document["machine"]  # no service's are known
    if "volumes" in document.get("machine", ()):
        volumes = (whole["machine"]["volumes"] or {}).get(own["name"])
        document["machine"] = {key: value for key, value in document["machine"].items() if key != "volumes"}
        document["machine"] |= {"volumes": volumes} if volumes else {}
    return document


def _origin(study: Study, number: int, entries: Sequence[int], cases: Sequence[int | None]) -> ServiceOrigin:
    key, own = f"services[{number}]", study.document["services"][number]
    moved = {name: f"{key}.{name}" for name in ("gas", "duty", "cases")}
    moved |= {f"{part}.{name}": f"{key}.{part}.{name}" for part in _OVERRIDDEN for name in own.get(part) or ()}
    moved |= {f"machine.cylinders[{at}]": f"machine.cylinders[{entry}]" for at, entry in enumerate(entries)}
    moved["machine.volumes"] = f"machine.volumes.{own['name']}"
    moved |= {f"cases[{at}]": f"{key}.duty" if i is None else f"{key}.cases[{i}]" for at, i in enumerate(cases)}
    return ServiceOrigin(study.origin.file, study.origin.lines, moved, str(own["name"]))


def split(study: Study) -> tuple[Study, ...]:
    """A study for each service of one that has been validated."""
    services = study.typed.services or []
    _check_names(services)
    _check_what_combines(study.typed)
    _check_volumes(study.typed)
    study.require_clearances()
    entries = entries_of(study.typed)
    _check_throws(study.typed)
    documents = [_document(study, number, own) for number, own in enumerate(entries)]
    places, found = _align_cases(services, documents), list[Study]()
    for number, document in enumerate(documents):
        cases = [places[number].get(case["name"]) for case in document["cases"]]
        origin = _origin(study, number, entries[number], cases)
        if found:
            document["units"] = "field" if found[0].display.field else "metric"
            if found[0].driver.frequency != frequency_of(
                study.typed.model_copy(update={"duty": services[number].duty})
            ):
                document["site"] = (document.get("site") or {}) | {"frequency": f"{found[0].driver.frequency:g} Hz"}
        with origin.locating():
            found.append(Study(document, origin))
    if found[0].machines:
        _share_the_frame(found)
    return tuple(found)


def by_service(services: Sequence[Study], lines: Sequence[Sequence[str]]) -> list[str]:
    """Each service's sentences under its name, but only once those that all of them have."""
    worded = [
        [_KEY.sub(lambda key, one=one: origin_of(one).whole_key(key[0]), line) for line in own]  # type: ignore[misc]
        for one, own in zip(services, lines, strict=True)
    ]
    found = [
        line if all(line in other for other in worded) else f"{one.name[:1].upper()}{one.name[1:]}: {line}"
        for one, own in zip(services, worded, strict=True)
        for line in own
    ]
    return list(dict.fromkeys(found))


def frame_friction(study: Study) -> float:
    """The stress in Pa that gives the frame's friction: as typed, else the highest of the services' presets."""
    models = (study.typed.model.model_copy(update={"preset": one.typed.model.preset}) for one in study.services)
    return max(constants_of(model).frame_friction for model in models)


def joined_keys(study: Study, machines: Sequence[Sequence[Machine]]) -> tuple[Document, list[Document]]:
    """Each service's machine, as set in each case, as a study's `machine`, and each further case's settings.

    The lists of those settings have an entry for each of the whole machine's cylinders.
    """
    parts = [service.machine_keys(own) for service, own in zip(study.services, machines, strict=True)]
    for throw in lay_out([own[0] for own in machines]):  # a tandem is told by its throw, which must be the frame's
        for listed in (parts[throw.machine][0]["cylinders"][entry] for entry in throw.entries):
            if "throw" in listed:
                listed["throw"] = throw.number
    cylinders = [
        {"service": service.name, **cylinder}
        for service, (keys, _) in zip(study.services, parts, strict=True)
        for cylinder in keys["cylinders"]
    ]

    def join(first: Document, second: Document) -> Document:
        return {key: value + second[key] if isinstance(value, list) else value for key, value in first.items()}

    settings = [functools.reduce(join, case) for case in zip(*(own for _, own in parts), strict=True)]
    named = zip(study.services, parts, strict=True)
    volumes = {service.name: keys.pop("volumes") for service, (keys, _) in named if "volumes" in keys}
    return parts[0][0] | {"cylinders": cylinders} | ({"volumes": volumes} if volumes else {}), settings


def with_joined_keys(
    study: Study, machine: Document, settings: Sequence[Document], reached: Sequence[Document] = ()
) -> Document:
    """The study with the machine and the settings that `joined_keys` gives, ready for `rate`."""
    document = {key: copy.deepcopy(value) for key, value in study.document.items() if key not in NOT_FOR_A_RATING}
    for service, section in zip(study.services, document["services"], strict=True):
        mine = [cylinder["service"] == service.name for cylinder in machine["cylinders"]]

        def own(value: object, mine: list[bool] = mine) -> object:
            return [one for one, kept in zip(value, mine, strict=True) if kept] if isinstance(value, list) else value

        alone = service.with_machine_keys(
            machine | {"cylinders": own(machine["cylinders"])},
            [{key: own(value) for key, value in case.items()} for case in settings],
            reached_by(service.name, reached),
        )
        section.pop("search", None)
        section |= {key: alone[key] for key in ("duty", "cases") if alone[key]}
        if alone.get("driver"):
            document["driver"] = alone["driver"]
        for key, value in alone["model"].items():  # lists that were fitted to its stages
            if key != "frame_friction" and value != service.document["model"][key]:
                section["model"] = (section.get("model") or {}) | {key: value}
    document |= study.services[0].pinned_site | study.pinned_control
    return {"name": study.name, **document, "machine": machine} | {"name": study.name}


def is_given(document: Document, key: str) -> bool:
    """Whether a study has a key itself. A service's study may have more than was typed."""
    value: object = document
    for part in re.findall(r"[^.\[\]]+", key):
        value = value[int(part)] if isinstance(value, list) else value.get(part) if isinstance(value, dict) else None
    return value is not None
