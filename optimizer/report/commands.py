"""What each command shows."""

import importlib

from optimizer.report.content import ReportContent
from optimizer.report.enquiries import enquiries_content
from optimizer.results.enquiries import EnquiriesResult
from optimizer.results.result import Result
from optimizer.study.study import Study

_CONTENTS = {
    "check": ("sheets.inputs", "inputs_content"),
    "estimate": ("sheets.estimate", "estimate_content"),
    "rate": ("content", "rating_content"),
    "optimize": ("content", "search_content"),
    "calibrate": ("sheets.calibration", "calibration_content"),
    "sweep": ("sheets.trade", "sweep_content"),
    "sensitivity": ("sheets.trade", "sensitivity_content"),
}
"""They are imported late, to keep every other command's start short."""


def content_of(study: Study, result: Result) -> ReportContent:
    """What to show for a result."""
    if isinstance(result, EnquiriesResult):
        return enquiries_content(study, result)
    module, name = _CONTENTS[result.command]
    content: ReportContent = getattr(importlib.import_module(f"optimizer.report.{module}"), name)(study, result)
    return content
