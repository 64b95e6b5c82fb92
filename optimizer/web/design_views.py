"""A run's designs as the page shows them: their main figures, their margins, and what can be fitted instead."""

import copy
import dataclasses
import datetime
import math
from collections.abc import Iterator
from typing import NamedTuple

from optimizer.evaluation.cautions import design_warnings
from optimizer.inputs.files import Document, clean_document
from optimizer.report.sheets.content import rating_content
from optimizer.report.sheets.performance import mark_of
from optimizer.results.codec import Json
from optimizer.results.design import Design
from optimizer.results.limits import LEAST_SHORTFALL, Limit
from optimizer.results.offer import Offer
from optimizer.results.operation import Operation
from optimizer.results.result import RatingResult, Result, heading_of
from optimizer.results.search import SearchResult, reported_designs
from optimizer.results.wording import driver_text, preset_name, sentence, tightest_limits
from optimizer.runs.storage.edits import design_key
from optimizer.runs.storage.folder import RunFolder
from optimizer.study.display import Display
from optimizer.study.fields import Section, Text, validate
from optimizer.study.machines import machine_keys
from optimizer.study.schema.tender import ProjectSection
from optimizer.study.study import Study
from optimizer.version import VERSION
from optimizer.web.bodies import study_to_rate
from optimizer.web.practice_views import margin_text, outside_practice, rule_margin
from optimizer.workflows.bids import terms_of_bid
from optimizer.workflows.performance import performance_of
from optimizer.workflows.proposals import offer_of, offer_of_design, short_list

_PLACING = ("stage", "count", "action", "throw")


class _Heading(Section):
    name: Text
    project: ProjectSection


def design_number(designs: list[Design], design: Design) -> int | None:
    """The position, from 1, of the first design with the same machine and settings, or None if there is none."""
    for number, candidate in enumerate(designs, start=1):
        if (candidate.machine, candidate.settings) == (design.machine, design.settings):
            return number
    return None


class Shown(NamedTuple):
    """One of a run's designs on the page. A bid has its name as its title, and its quoted price."""

    title: str
    design: Design
    price: float | None = None

    @property
    def key(self) -> str:
        """The name under which its adjustments are stored."""
        return design_key(self.design, self.title if self.price else "")


def designs_of(result: Result) -> list[Shown]:
    """List a result's designs.

    A search has its short list, numbered as for `report --design`, then the rest of the front, and then the optimum
    without practice. A rating has its machine and its bids.
    """
    if isinstance(result, RatingResult):
        bids = [Shown(bid.name, bid.design, bid.price) for bid in result.bids or () if bid.design]
        others = [bid for bid in bids if bid.title != result.shown_bid]
        price = next((bid.price for bid in bids if bid.title == result.shown_bid), None)
        return [Shown(result.shown_bid or "The machine", result.design, price), *others]
    if not isinstance(result, SearchResult):
        return []
    listed = short_list(result)
    designs = listed + [design for design in reported_designs(result) if not design_number(listed, design)]
    titled = [
        Shown(f"Design {n}" if listed else "The nearest miss", design) for n, design in enumerate(designs, start=1)
    ]
    if result.optimum and not design_number(designs, result.optimum):
        titled.append(Shown("Without practice", result.optimum))
    return titled


def _leave_out_case_speeds(document: Document) -> None:
    """Have each further case that runs at the machine's speed follow that speed when it changes."""
    for owner in (document, *(document.get("services") or ())):
        for case in owner.get("cases") or ():
            if (case.get("settings") or {}).get("speed") == document["machine"].get("speed"):
                case["settings"].pop("speed", None)


def study_with(study: Study, shown: Shown) -> Document:
    """The study that rates a design as its run did. At another speed, a motor is still a motor."""
    design, driver = shown.design, shown.design.design_case.driver
    document = copy.deepcopy(study.with_machine_keys(design.machine or {}, design.settings or [], design.reached or []))
    document |= study.pinned_practice | (terms_of_bid(study, shown.price) if shown.price else {})
    if driver and driver.kind == "motor":
        document |= study.pinned_driver if driver.variable_speed else study.pinned_motor
    if study.driver.has_one_speed or (driver and not driver.variable_speed):
        _leave_out_case_speeds(document)
    return document


def _figure(label: str, text: str, remark: str = "", is_broken: bool = False) -> Json:
    return {"label": label, "text": text, "remark": remark, "mark": "broken" if is_broken else ""}


def _flow(label: str, case: Operation, display: Display) -> Json:
    remarks = [] if math.isnan(case.wanted_flow) else [f"{display.text('flow', case.wanted_flow)} asked for"]
    remarks += [f"{display.text('flow', case.recycle)} recycled"] if case.recycle > 0 else []
    is_short = case.mass_flow < (1 - LEAST_SHORTFALL) * case.wanted_flow
    return _figure(label, display.text("flow", case.mass_flow), ", ".join(remarks), is_short)


def _figures(study: Study, design: Design, index: int) -> Iterator[Json]:
    display = study.display
    case = design.cases[index]
    services = list(zip(study.services, design.services, strict=True))
    for service, rated in services:
        yield _flow(
            f"Flow of {service.label}" if service.label else "Flow", rated.cases[index], service.displays[index]
        )
    reached = design.reached[index] if design.reached else ()
    for side in ("suction", "discharge"):
        if f"{side}_pressure" in reached:
            yield _figure(f"{sentence(side)} reached", display.text("pressure", getattr(case, f"{side}_line_pressure")))
    units = f"{design.parallel_units} units together" if design.parallel_units > 1 else ""
    yield _figure("Brake power", display.text("power", case.brake_power), units)
    yield _figure("Speed", display.text("speed", case.speed / 60), f"{display.text('length', case.stroke)} stroke")
    if driver := case.driver:
        source = f"a proposed {driver.kind}" if driver.is_proposed else f"the {driver.kind}"
        rating = f"of {display.text('power', driver.available_power)} from {source}"
        yield _figure("Driver load", display.text("share", driver.load), rating, driver.load > 1 + LEAST_SHORTFALL)
    hottest = max(cylinder.discharge_temperature for _, rated in services for cylinder in rated.cases[index].cylinders)
    yield _figure("Hottest discharge", display.text("temperature", hottest))


def _margin(study: Study, limit: Limit) -> Json:
    kind = limit.kind
    service = study.service_named(limit.service)
    cases = zip(service.cases, service.displays, strict=True)
    display = next((case_display for case, case_display in cases if case.name == limit.case), service.display)
    return {
        "label": sentence(limit.label) + (", least" if kind.is_floor else ""),
        "place": ", ".join(filter(None, (limit.service, f"stage {limit.stage}" if limit.stage else "", limit.case))),
        "value": display.text(kind.quantity, limit.value),
        "limit": display.text(kind.quantity, limit.limit),
        "share": limit.margin,
        "text": margin_text(display, kind.quantity, limit.value, limit.limit, limit.margin),
        "mark": mark_of(limit),
    }


def design_view(study: Study, design: Design, cautions: list[str]) -> Json:
    """A design's verdict, figures, margins, sheets and cautions. `study` must have the design as its machine."""
    content = rating_content(study, RatingResult(**heading_of(study), design=design, warnings=cautions))
    limits = [limit for limit in tightest_limits(design) if not limit.is_flow]
    margins = [{"title": "Limits", "margins": [_margin(study, limit) for limit in limits]}]
    if design.practice:
        rules = [rule_margin(study, rule) for rule in design.practice]
        margins.insert(0, {"title": f"Practice: {preset_name(study.practice.preset)}", "margins": rules})
    return {
        "verdict": content.verdict,
        "good": content.good,
        "driver": driver_text(design, study.display),
        "has_one_speed": study.driver.has_one_speed,
        "outside_practice": outside_practice(study, design),
        "cautions": [vars(notes) for notes in content.cautions],
        "sheets": [sheet.plain() for sheet in content.sheets],
        "cases": [
            {"name": case.name if len(design.cases) > 1 else "", "figures": list(_figures(study, design, index))}
            for index, case in enumerate(design.cases)
        ],
        "margins": margins,
    }


def rated_view(study: Study) -> Json:
    """Rate a study's own machine, and return its `design_view`."""
    result = performance_of(study)
    return design_view(study, result.design, result.cautions or [])


def _stock(study: Study, design: Design) -> Iterator[Json]:
    """The catalogue's cylinders for a design's frame, each with its keys in a study."""
    service = study.services[0]
    frames = [stock for stock in service.offered or () if stock.machine.frame_tag.name == (design.frame or "")]
    for stock in frames[:1]:
        sizes = [(cylinder.bore, cylinder.mawp) for cylinder, _ in stock.cylinders]
        names_add_nothing = service.typed.catalog == "generic" and len(set(sizes)) == len(sizes)
        for cylinder, tag in sorted(stock.cylinders, key=lambda entry: entry[0].bore):
            machine = dataclasses.replace(stock.machine, cylinders=(cylinder,), cylinder_tags=(tag,))
            (keys,) = machine_keys([machine], service.display, service.design_case.constants)[0]["cylinders"]
            mawp = service.display.text("pressure", cylinder.mawp + service.display.atmosphere)
            size = f"{service.display.text('length', cylinder.bore)}, MAWP {mawp}"
            yield {
                "label": size if names_add_nothing else f"{size}: {tag.name}",
                "keys": {key: value for key, value in keys.items() if key not in _PLACING},
            }


def stored_view(study: Study, result: Result, shown: Shown) -> Json:
    """One of a run's designs, with the figures that the run stored."""
    design, rating_study = shown.design, Study(study_with(study, shown))
    cautions = result.cautions if design is result.charted_design else None
    view = design_view(
        rating_study,
        design,
        design_warnings(rating_study, design, rating_study.machines) if cautions is None else cautions,
    )
    return view | {"stock": list(_stock(study, design)) if isinstance(result, SearchResult) else []}


def checked_heading(folder: RunFolder, given: Json) -> Document:
    """The `name` and the `project` of a request. Without a name, the run's own stands."""
    heading = clean_document(
        {"name": given.get("name") or folder.manifest["name"], "project": given.get("project") or {}}
    )
    validate(_Heading, heading)
    return heading


def offer_on_show(folder: RunFolder, result: Result, design: Design, given: Json) -> Offer:
    """The offer of a design. `given` has its `study` if it was adjusted, and else its `name` and `project`."""
    if "study" in given:
        return _adjusted_offer(folder, result, study_to_rate(given["study"]))
    return offer_of_design(folder, Study(folder.study().document | checked_heading(folder, given)), result, design)


def _adjusted_offer(folder: RunFolder, result: Result, adjusted: Study) -> Offer:
    """Rate a design that the user has adjusted, and return its offer, which still says where its parts come from."""
    rated = performance_of(adjusted)
    catalog = folder.study().typed.catalog
    offer = offer_of(adjusted, rated, rated.design, datetime.date.today().isoformat(), VERSION)
    if not isinstance(result, SearchResult):
        return offer
    return dataclasses.replace(offer, is_generic=offer.is_generic or catalog == "generic", is_free_design=not catalog)
