"""`rate`: the performance of a study's own machine."""

import weakref
from typing import TYPE_CHECKING

from optimizer.api.bids import rate_bids
from optimizer.api.performance import performance_of
from optimizer.api.relevance import ignored_keys
from optimizer.results.result import RatingResult
from optimizer.search.executor import Executor
from optimizer.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

    from optimizer.api.options import Options
    from optimizer.runs.progress import Tracker
    from optimizer.runs.storage.folder import RunFolder

_checked: weakref.WeakKeyDictionary[Study, RatingResult] = weakref.WeakKeyDictionary()
"""The rating that `check_rating` made, for the run that follows."""


def _with_bids(study: Study, cards: bool = False) -> RatingResult:
    study.require_one_duty("'rate'")
    return rate_bids(study, cards) if study.typed.bids else performance_of(study, cards)


def rated_dataset(study: Study, result: RatingResult) -> "xr.Dataset":
    """The dataset of a rating's design, which may be a bid."""
    from optimizer.runs.storage.datasets import design_dataset
    from optimizer.runs.storage.design_datasets import provenance

    design, own = result.design, study
    if result.shown_bid:
        own = Study(study.with_machine_keys(design.machine or {}, design.settings or []))
    return design_dataset(own, design).assign_attrs(provenance(study, "rate", 0))


def rate(study: Study, cards: bool = False) -> RatingResult:
    """The same, as the command gives it."""
    result = _with_bids(study, cards)
    result.warnings += ignored_keys("rate", study)
    return result


def check_rating(study: Study, options: "Options") -> None:
    """Refuse a machine that has no rating, before a folder is made for it."""
    _checked[study] = _with_bids(study, options.cards)


def run_rating(study: Study, folder: "RunFolder", tracker: "Tracker", executor: Executor) -> RatingResult:
    """Rate the study's machine into `folder`."""
    from optimizer.runs.storage.datasets import keep_dataset
    from optimizer.runs.storage.folder import DATASET

    result = _checked.pop(study, None) or _with_bids(study, folder.manifest["options"].get("cards", False))
    keep_dataset(folder, rated_dataset(study, result))
    tracker.tick(done=1, total=1, evaluations=1)
    result.add_files(results=str(folder / DATASET))
    return result
