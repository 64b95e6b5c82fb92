"""Which design a proposal is for, what it shows, and its text for the service to send."""

import datetime
import math

from objectives.machine.performance import rate_performance
from optimizer.errors import InputError
from optimizer.evaluation.cautions import assumptions, design_warnings
from optimizer.evaluation.curves import curves_of
from optimizer.evaluation.design import study_of_design
from optimizer.report.proposal.document import proposal_html
from optimizer.results.design import Design
from optimizer.results.figures import Absent
from optimizer.results.offer import Offer
from optimizer.results.result import RatingResult, Result
from optimizer.results.search import SearchResult
from optimizer.runs.storage.edits import Edits
from optimizer.runs.storage.folder import RunFolder
from optimizer.runs.storage.model import model_changes, model_of
from optimizer.study.batch import StudyBatch, first_study
from optimizer.study.generic import generic_cylinders, generic_rows
from optimizer.study.study import Study
from optimizer.version import VERSION
from optimizer.workflows.rate import rate

_OPTION = "--design"


def short_list(result: Result) -> list[Design]:
    """The designs that a result can offer, with its own design first. A nearest miss is never offered."""
    if isinstance(result, SearchResult) and result.winner:
        return [result.winner, *(entry.design for entry in result.shortlist[1:])]
    return [result.design] if isinstance(result, RatingResult) else []


def _entry(result: Result, number: int) -> Design:
    designs = short_list(result)
    if isinstance(result, SearchResult) and not designs:
        fix = "Change the study as the report's remedies say, or rate nearest_miss.yaml with --out"
        raise InputError(_OPTION, "has nothing to choose from, as this run found no feasible design", fix)
    if not designs:
        fault = f"needs a run of 'optimize' or 'rate', and this is one of '{result.command}'"
        raise InputError(_OPTION, fault, "Leave it out")
    if isinstance(number, bool) or not isinstance(number, int) or not 1 <= number <= len(designs):
        if len(designs) == 1:
            lacks_its_list = isinstance(result, SearchResult) and not result.shortlist
            fix = "Give 1, or leave it out" + (". 'recipopt resume' adds the short list" if lacks_its_list else "")
            raise InputError(_OPTION, f"is {number!r}, but this run has only one design", fix)
        fault = f"is {number!r}, but the short list has {len(designs)} designs"
        raise InputError(_OPTION, fault, f"Give a whole number from 1 to {len(designs)}")
    return designs[number - 1]


def offer_of_run(folder: RunFolder, study: Study, result: Result, number: int | None = None) -> Offer | None:
    """Entry `number` of the short list, from 1. Without a number, the run's own design, if it has one to offer."""
    if number is None and not short_list(result):
        return None
    design = _entry(result, 1 if number is None else number)
    return offer_of_design(folder, with_typed_heading(folder, study), result, design)


def with_typed_heading(folder: RunFolder, study: Study) -> Study:
    """The study with the heading that was typed on its run's result, if any was."""
    heading = Edits(folder).heading()
    return study if heading is None else Study(study.document | heading, study.origin, study.notes)


def offer_of_design(folder: RunFolder, study: Study, result: Result, design: Design) -> Offer:
    """Make an offer of any of a run's designs, with the run's date and version."""
    manifest = folder.manifest
    same_model = not model_changes(manifest["model"], model_of(study))
    return offer_of(study, result, design, manifest["created"][:10], manifest["versions"]["recipopt"], same_model)


def run_proposal(folder: RunFolder, number: int = 1) -> str:
    """The proposal for an entry of a run's short list, as HTML. It writes nothing, and needs no lock."""
    offer = offer_of_run(folder, first_study(folder.study()), folder.result(), number)
    assert offer is not None
    return proposal_html(offer)


def rating_proposal(study: Study | StudyBatch) -> str:
    """The proposal for a study's own machine, as HTML, with no run's folder."""
    result = rate(study)
    return proposal_html(
        offer_of(first_study(study), result, result.design, datetime.date.today().isoformat(), VERSION)
    )


def _add_dew_points(offered: Study, design: Design) -> None:
    """Add any dew point margins that are missing. A search computes them only for its winner."""
    for service, part in zip(offered.services, design.services, strict=True):
        for case, machine, rated in zip(service.cases, service.machines, part.cases, strict=True):
            if any(isinstance(stage.dew_point_margin, Absent) for stage in rated.stages):
                for stage, margin in zip(rated.stages, rate_performance(case, machine).dew_point_margins, strict=True):
                    stage.dew_point_margin = margin if math.isfinite(margin) else math.nan


def _has_generic_parts(offered: Study) -> bool:
    """Whether any part is from the generic catalogue, going by its name: a winner's study has no catalogue."""
    machines = [service.machines[0] for service in offered.services]
    names = {tag.name for machine in machines for tag in (machine.frame_tag, *machine.tags)} - {""}
    if not names:
        return False
    frame, rows = machines[0].frame, generic_rows()
    for_its_frame = generic_cylinders(frame.rod_diameter, frame.stroke) if frame.rod_diameter else []
    return any(row["name"] in names for row in (*rows["frames"], *rows["cylinders"], *for_its_frame))


def offer_of(study: Study, result: Result, design: Design, date: str, version: str, same_model: bool = True) -> Offer:
    """Make an offer of a design, without changing its figures.

    Args:
        study: The study that the design is for.
        result: The result that holds the design.
        design: The design to offer.
        date: The proposal's date, in ISO form.
        version: The version of recipopt that rated the design.
        same_model: Whether the current model rated it. Only then are missing figures added.
    """
    offered = study_of_design(study, design)
    is_charted = design is result.charted_design
    searched = result.command in ("optimize", "explore")
    if same_model:
        _add_dew_points(offered, design)
    curves, cautions = (result.curves, result.cautions) if is_charted else (None, None)
    return Offer(
        study=offered,
        design=design,
        curves=curves or curves_of(study, design, same_model),
        cautions=design_warnings(offered, design, offered.machines) if cautions is None else cautions,
        assumptions=[*assumptions(study, design), *offered.notes],
        is_generic=(searched and study.typed.catalog == "generic") or _has_generic_parts(offered),
        is_free_design=searched and study.typed.catalog is None,
        date=date,
        version=version,
    )
