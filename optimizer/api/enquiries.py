"""`optimize` and `check` on a study with enquiries."""

import itertools
from collections.abc import Iterator

from optimizer.api import enquiry_files
from optimizer.api.enquiry_files import Files, Issue, WithFiles
from optimizer.api.fleet import FleetRun, fleet_assumptions
from optimizer.api.options import Options
from optimizer.errors import InputError, RunError
from optimizer.evaluation.cautions import assumptions
from optimizer.evaluation.inputs import inputs_of
from optimizer.fleet.selection import Answer, Plan, Select, answers_of, duty_read
from optimizer.results.as_read import EnquiryRead
from optimizer.results.codec import Json
from optimizer.results.enquiries import EnquiriesResult, gathered
from optimizer.results.inputs import CheckResult
from optimizer.results.result import Effort, heading_of
from optimizer.runs.progress import Tracker
from optimizer.runs.steps import Steps
from optimizer.runs.storage.folder import DATASET, RunFolder
from optimizer.search.executor import Executor
from optimizer.search.posing import check_searchable
from optimizer.study.enquiries import Table
from optimizer.study.study import Study

SELECT = "select"
_MOST_SAID = 20  # faulty rows, as the run goes


def _assumptions(study: Study, table: Table) -> list[str]:
    found = fleet_assumptions(study) if study.typed.fleet else []
    if len(table.sites) > 1:
        found.append(f"What follows is as for the enquiry '{table.first.name}'. Each proposal states its own.")
    return found + assumptions(study, searching=True)


def check_first(study: Study, options: Options) -> None:
    """Refuse a study whose first sound row cannot be searched: the fault is then in what all rows share."""
    check_searchable(study)


def check_enquiries(study: Study) -> CheckResult:
    """The study as for its first sound row, and each row as it was understood."""
    table = study.table
    assert table is not None
    check_searchable(study)
    rows, notes = list[EnquiryRead](), list[tuple[str, list[str]]]()
    for site in table.sites:
        try:
            own = table.enquiries.study(site, searched=False)
        except InputError as error:
            rows.append(EnquiryRead(name=site.name, row=site.row, duty=None, fault=str(error)))
        else:
            rows.append(EnquiryRead(name=site.name, row=site.row, duty=duty_read(own), fault=None))
            notes.append((site.name, own.notes))
    result = inputs_of(study)
    result.enquiries, result.assumptions = rows, _assumptions(study, table)
    shared = [note for note in table.first.notes if note not in dict(notes)[table.first.name]]
    faults = [f"{row.name} will be left out: {row.fault}" for row in rows if row.fault]
    result.warnings = [*study.notes, *shared, *gathered(notes), *faults]
    return result


def run_enquiries(study: Study, folder: RunFolder, tracker: Tracker, executor: Executor) -> EnquiriesResult:
    """Select for each enquiry that has no answer in `folder` yet, and choose a fleet if the study has one."""
    from optimizer.runs.storage.datasets import keep_dataset
    from optimizer.runs.storage.design_datasets import provenance
    from optimizer.runs.storage.enquiry_datasets import enquiries_dataset, with_fleet

    table = study.table
    assert table is not None
    stored, progress, faults = folder.manifest["options"], tracker.progress, itertools.count()
    plan = Plan(table.enquiries, stored["seed"], stored["trials"], is_fleet=study.typed.fleet is not None)
    progress.unit = "tasks" if plan.is_fleet else "enquiries"
    steps, executor = Steps(folder, tracker), executor.sharing(plan)

    def keep(answered: tuple[Answer, Files]) -> Json:
        if (enquiry := answered[0].enquiry).status == "faulty" and next(faults) < _MOST_SAID:
            tracker.watcher.say(f"{enquiry.name} is left out: {enquiry.why}")
        return enquiry_files.keep(folder, answered)

    tasks = [WithFiles(Select(site), Issue.of(folder)) for site in table.sites]
    run = FleetRun(study, folder, steps, executor) if plan.is_fleet else None
    is_whole = steps.run(SELECT, tasks, executor, keep, run.tasks_expected if run else 0) == len(tasks)
    if progress.failures and progress.failures == progress.done and is_whole:
        raise RunError(f"Every task failed. The first: {progress.failure_reasons[0]}.")

    def own_best() -> Iterator[Answer]:
        return answers_of(table.sites, steps.entries(SELECT))

    chosen = run.choose(own_best) if run and is_whole else None
    answers = chosen.answers if chosen else list(own_best())
    enquiries = [answer.enquiry for answer in answers]
    dataset = enquiries_dataset(study, enquiries, [answer.outcome for answer in answers])
    warnings = [*study.notes, *gathered((one.enquiry.name, one.notes) for one in answers if one.enquiry.duty)]
    if chosen:
        dataset = with_fleet(dataset, chosen.grid, chosen.choices, chosen.fleet)
    if progress.failures:
        warnings.append(
            f"{progress.failures} of the tasks failed and were passed over, first {progress.failure_reasons[0]}."
        )
    keep_dataset(folder, dataset.assign_attrs(provenance(study, "optimize", stored["seed"])))
    result = EnquiriesResult(
        **heading_of(study),
        state="done" if (chosen.is_final if chosen else is_whole and not run) else "stopped",
        objectives=list(study.objectives),
        enquiries=enquiries,
        fleet=chosen.fleet if chosen else None,
        search=Effort(
            trials=progress.done,
            evaluations=progress.evaluations,
            seconds=tracker.seconds,
            seed=stored["seed"],
            failures=progress.failures,
        ),
        files={"results": str(folder / DATASET)},
        assumptions=_assumptions(study, table),
        warnings=[*warnings, *dict.fromkeys(steps.notices)],
    )
    enquiry_files.gather(folder, study, result)
    return result
