"""The modules and names of earlier releases, and where they are now. The project's own code uses none of them."""

from typing import Any

from objectives.released import Released, keep_importable


def _now(*homes: str, **renamed: str) -> Released:
    return Released([f"optimizer.{home}" for home in homes], renamed)


_MODULES = {
    "api.keeping": _now("released.functions", "api.rate"),
    "api.options": _now("released.functions"),
    "api.rating": _now("released.functions", "api.rate", "api.check", "api.estimate"),
    "api.running": _now("released.functions", "api.jobs"),
    "api.searching": _now("api.optimize"),
    "api.sensing": _now("api.sensitivity"),
    "api.sweeping": _now("api.sweep"),
    "cli.session": _now("cli.output"),
    "cli.watchers": _now("cli.progress"),
    "explore.slab": _now("explore.subgrid", Slab="SubGrid"),
    "report.cautions": _now("evaluation.cautions"),
    "report.charts": _now("released.functions", "report.plots"),
    "report.charts.chart": _now("report.plots.chart"),
    "report.charts.grids": _now("report.plots.grids"),
    "report.charts.machine": _now("released.functions", "report.plots.machine"),
    "report.charts.search": _now("report.plots.search"),
    "report.charts.sensitivity": _now("report.plots.sensitivity"),
    "report.comparison": _now("report.sheets.comparison"),
    "report.design": _now("released.functions", "evaluation.design", "results.codec"),
    "report.estimate": _now("released.functions", "report.sheets.estimate", estimate_story="estimate_content"),
    "report.explanation": _now("evaluation.explanation"),
    "report.exports": _now("report.spreadsheets"),
    "report.html": _now("report.document"),
    "report.inputs": _now(
        "report.sheets.inputs", "evaluation.inputs", inputs_output="inputs_of", inputs_story="inputs_content"
    ),
    "report.performance": _now("report.sheets.performance"),
    "report.publish": _now("released.functions"),
    "report.searched": _now("evaluation.search", search_output="search_result"),
    "report.stories": _now("report.commands", story_of="content_of"),
    "report.story": _now(
        "report.content", Story="ReportContent", search_story="search_content", rating_story="rating_content"
    ),
    "report.terminal": _now(print_story="print_content"),
    "report.trade": _now(
        "released.functions",
        "report.sheets.trade",
        sweep_story="sweep_content",
        sensitivity_story="sensitivity_content",
    ),
    "report.wording": _now("released.functions", "results.wording"),
    "runs.cluster": _now("runs.execution.cluster"),
    "runs.cluster_file": _now("runs.execution.cluster_file"),
    "runs.driver": _now("runs.execution.coordinator", Driver="Coordinator"),
    "runs.folder": _now("runs.storage.folder"),
    "runs.grid_store": _now("runs.storage.grid_store"),
    "runs.head_start": _now("runs.execution.head_start"),
    "runs.journal": _now("runs.storage.journal"),
    "runs.remote": _now("runs.execution.remote", "search.executor"),
    "runs.store": _now("released.functions", "runs.storage.datasets", SCORES="STORED_SCORES"),
    "runs.task_log": _now("runs.storage.task_log"),
    "runs.worker_start": _now("runs.execution.worker_start"),
    "runs.workers": _now("runs.execution.dask_executor", "search.executor", Pool="Executor"),
    "search.aims": _now("search.nlp.scalarization", Aim="Scalarization"),
    "search.chance": _now("search.nlp.chance"),
    "search.conclusion": _now("search.explain.conclusion", "search.explain.findings"),
    "search.figures": _now("released.functions", "results.stored", "results.figures"),
    "search.free": _now("search.free.search"),
    "search.problem": _now(Service="Requirements", service_of="requirements_of"),
    "search.program": _now("search.nlp.program", Program="NonlinearProgram"),
    "search.quick": _now("search.explain.short_search"),
    "search.reasons": _now("search.explain.reasons"),
    "search.refine": _now("search.free.refine"),
    "search.sampling": _now("search.free.sampling", "search.free.parameters", Lesson="Observation"),
    "search.settings": _now("search.nlp.capacity_control", Setter="CapacityControl"),
    "search.solver": _now("search.nlp.solver"),
    "search.sqp": _now("search.nlp.sqp"),
    "search.starts": _now("search.free.starts"),
    "search.stock": _now(),
    "search.stock.bounds": _now("search.catalog.bounds"),
    "search.stock.edges": _now("search.catalog.edges"),
    "search.stock.families": _now("search.catalog.families"),
    "search.stock.ladder": _now("search.catalog.pressure_grid", Ladder="PressureGrid"),
    "search.stock.selection": _now("search.catalog.selection"),
    "search.stock.sweeps": _now("search.catalog.sweeps"),
    "search.stock.walk": _now("search.catalog.branch_and_bound", Walk="BranchAndBound", Fitter="StockEvaluator"),
    "search.strategy": _now("search.executor", Workers="Executor"),
    "search.trial": _now("search.free.trial", Briefing="SearchSnapshot"),
    "service.views": _now(story_view="content_view"),
    "study.analysis": _now("study.io.analysis", "study.io.substances", "study.io.shares", "study.io.lab.analysis_file"),
    "study.catalog": _now("study.catalog_tables"),
    "study.files": _now("study.io.files"),
    "study.limits": _now("study.criteria"),
    "study.numbers": _now("study.io.numbers"),
    "study.schema": _now(
        "study.schema.common",
        "study.schema.gas",
        "study.schema.duty",
        "study.schema.limits",
        "study.schema.trade",
        "study.schema.search",
        "study.schema.model",
        "study.schema.machine",
        "study.schema.catalog",
        "study.schema.economics",
    ),
    "study.tables": _now("study.io.spreadsheets", "study.io.grids"),
    "study.units": _now("study.io.units"),
}


def _adapt(value: Any) -> Any:
    from optimizer.released.adapting import as_released

    return as_released(value)


def install() -> None:
    """Make them importable."""
    keep_importable({f"optimizer.{name}": released for name, released in _MODULES.items()}, _adapt)
