"""Each enquiry's own files: its proposal, and its row as a study."""

import io
import shutil
import zipfile
from dataclasses import dataclass
from typing import NamedTuple

from optimizer.errors import InputError
from optimizer.fleet.rating import SetPackage
from optimizer.fleet.selection import Answer, Plan, Select
from optimizer.inputs.files import dump_yaml
from optimizer.report.proposal.document import proposal_html
from optimizer.results.codec import Json
from optimizer.results.enquiries import EnquiriesResult, Enquiry
from optimizer.results.result import heading_of
from optimizer.runs.storage.folder import OWN_BEST, PROPOSALS, PROPOSALS_ZIP, STUDIES, RunFolder
from optimizer.runs.storage.held_files import current, replacing
from optimizer.study.batch import Enquiries, Site, StudyBatch, with_driver
from optimizer.workflows.proposals import offer_of

Files = dict[str, str]
"""Texts by their paths in the run's folder."""


class Issue(NamedTuple):
    """The date and the version that a run's proposals bear."""

    date: str
    version: str

    @classmethod
    def of(cls, folder: RunFolder) -> "Issue":
        """Read the date and the version from a run's manifest."""
        return cls(folder.manifest["created"][:10], folder.manifest["versions"]["recipopt"])


def _paths(site: Site) -> tuple[str, str]:
    return f"{PROPOSALS}/{site.stem}.html", f"{STUDIES}/{site.stem}.yaml"


def files_of(enquiries: Enquiries, site: Site, enquiry: Enquiry, issue: Issue, same_model: bool = True) -> Files:
    """Make an enquiry's proposal and study, and record their paths in `enquiry`.

    A faulty row has no files, and an enquiry without a design has no proposal.
    """
    if enquiry.duty is None:
        return {}
    proposal_path, study_path = _paths(site)
    study = enquiries.study(site)
    design = enquiry.design
    files = Files()
    document = study.document
    heading = "This enquiry alone. For reasons and remedies: recipopt optimize"
    if design:
        if enquiry.package and (driver := design.design_case.driver):
            study = with_driver(study, design.driver_power, driver.variable_speed * driver.rated_speed / 60)
        result = EnquiriesResult(**heading_of(study), objectives=[], enquiries=[])
        offer = offer_of(study, result, design, *issue, same_model)
        files[proposal_path] = proposal_html(offer)
        enquiry.proposal = proposal_path
        document = offer.study.document | study.pinned_practice | study.pinned_driver
        heading = "This enquiry with its machine. See its sheet with: recipopt rate"
    stream = io.StringIO()
    dump_yaml(document, stream)
    files[study_path] = f"# {heading} {site.stem}.yaml\n{stream.getvalue()}"
    enquiry.study = study_path
    return files


def _is_own_best(enquiry: Enquiry) -> bool:
    return bool(enquiry.design and not enquiry.package)


@dataclass(frozen=True)
class WithFiles:
    """A task for one enquiry, whose files are made on the worker too."""

    task: Select | SetPackage
    issue: Issue

    def run(self, plan: Plan) -> tuple[Answer, Files]:
        """Run the task and make its files. In a fleet, those of a site's own best machine are held in reserve."""
        answer = self.task.run(plan)
        files = files_of(plan.enquiries, self.task.site, answer.enquiry, self.issue)
        if plan.is_fleet and _is_own_best(answer.enquiry):
            return answer, {f"{OWN_BEST}/{path}": text for path, text in files.items()}
        return answer, files


def _write(folder: RunFolder, files: Files) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")


def keep(folder: RunFolder, answered: tuple[Answer, Files]) -> Json:
    """Write an answer's files, and return its entry for the log."""
    answer, files = answered
    _write(folder, files)
    return answer.to_json()


def offer_own_best(folder: RunFolder, batch: StudyBatch, result: EnquiriesResult) -> None:
    """Give a fleet that was stopped before its choice the files of each site's own best machine."""
    for site, enquiry in zip(batch.sites, result.enquiries, strict=True):
        if _is_own_best(enquiry) and enquiry.proposal:  # an earlier release held none in reserve
            reserve = {path: current(folder / OWN_BEST / path) for path in _paths(site)}
            _write(folder, {path: file.read_text(encoding="utf-8") for path, file in reserve.items()})


def drop_own_best(folder: RunFolder) -> None:
    """Delete the files that were held in reserve, once a fleet's choice is final."""
    shutil.rmtree(folder / OWN_BEST, ignore_errors=True)


def gather(folder: RunFolder, batch: StudyBatch, result: EnquiriesResult) -> None:
    """Delete the files that do not belong to `result`, and pack its proposals into one zip file."""
    result.move_to(folder.path)
    for site, enquiry in zip(batch.sites, result.enquiries, strict=True):
        for name, is_current in zip(_paths(site), (enquiry.proposal, enquiry.study), strict=True):
            if not is_current:  # from a fleet that was chosen before all machines had been rated
                (folder / name).unlink(missing_ok=True)
    paths = [folder / _paths(site)[0] for site in batch.sites]
    result.add_files(proposals=None, proposals_zip=None)
    (folder / PROPOSALS_ZIP).unlink(missing_ok=True)
    if paths := [path for path in paths if path.exists()]:
        with replacing(folder / PROPOSALS_ZIP) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in paths:
                archive.write(path, path.name)
        result.add_files(proposals=str(folder / PROPOSALS), proposals_zip=str(folder / PROPOSALS_ZIP))
    if (folder / STUDIES).exists():
        result.add_files(studies=str(folder / STUDIES))


def rebuild(
    folder: RunFolder, batch: StudyBatch, result: EnquiriesResult, design: int | None, same_model: bool
) -> None:
    """Write every enquiry's files again, from its stored design."""
    if design is not None:
        fix = f"Leave it out: each enquiry's proposal is in the run's folder '{PROPOSALS}'"
        raise InputError("--design", "picks from a short list, and a run with enquiries has none", fix)
    for site, enquiry in zip(batch.sites, result.enquiries, strict=True):
        if enquiry.study or enquiry.design:
            _write(folder, files_of(batch.enquiries, site, enquiry, Issue.of(folder), same_model))
    gather(folder, batch, result)
