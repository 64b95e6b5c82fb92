"""The charts of a run. Each has only what applies to it."""

from typing import TYPE_CHECKING

from optimizer.report.charts.chart import Chart
from optimizer.report.design import Json
from optimizer.study.study import Study

if TYPE_CHECKING:
    import xarray as xr


def charts_of(study: Study, result: Json, dataset: "xr.Dataset") -> list[Chart]:
    """The charts for a JSON output and its dataset, in the report's order."""
    from optimizer.report.charts import grids, machine, search, sensitivity

    if result["command"] == "sweep":
        return list(grids.grid_charts(study, result, dataset))
    if result["command"] == "sensitivity":
        return [*sensitivity.sensitivity_charts(study, result), *machine.margin_chart(study, result["design"])]
    own = list(machine.machine_charts(study, result["design"])) if result["design"] else []
    searched = list(search.search_charts(study, result, dataset)) if result["command"] == "optimize" else []
    return own[:1] + searched + own[1:]
