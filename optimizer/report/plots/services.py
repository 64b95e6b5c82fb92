"""The charts of a machine with several services: those of the whole, and each service's own under its name."""

import copy
import dataclasses
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from optimizer.explore.grid import axes_of, variable_name
from optimizer.report.plots import grids, machine, search
from optimizer.report.plots.chart import Chart
from optimizer.results.design import Design
from optimizer.results.result import Result
from optimizer.results.search import SearchResult
from optimizer.results.services import service_variable
from optimizer.results.trade import SweepResult
from optimizer.results.wording import sentence
from optimizer.study.study import Study

if TYPE_CHECKING:
    import xarray as xr


def _named(number: int, service: Study, charts: Iterable[Chart]) -> Iterator[Chart]:
    for chart in charts:
        title = f"{sentence(service.name)}: {chart.title[:1].lower()}{chart.title[1:]}"
        yield dataclasses.replace(chart, name=f"{chart.name}_{number + 1}", title=title)


def grid_charts(study: Study, result: SweepResult, dataset: "xr.Dataset") -> Iterator[Chart]:
    """The charts of a sweep. A map shows each service's flow, not their sum."""
    axes = axes_of(study)

    def with_own(number: int, names: Iterable[str]) -> "xr.Dataset":
        """The dataset with these figures of one service in place of the whole machine's."""
        own = dataset.isel(service=number, drop=True)
        return whole.assign({variable_name(name, axes, False): own[service_variable(name)] for name in names})

    whole = dataset.copy()
    if "blow_through" in whole:
        whole["blow_through"] = whole["blow_through"].fillna(0).max("service")
    first = with_own(0, ["molar_mass"])
    yield from (chart for chart in grids.grid_charts(study, result, first) if chart.name != "mass_flow")
    for number, service in enumerate(study.services if result.sweep.is_map else ()):
        shown = copy.copy(study)
        shown.display = service.display
        flows = with_own(number, ["mass_flow", "molar_mass", *["water_content"] * service.display.is_dry])
        yield from _named(
            number, service, (c for c in grids.grid_charts(shown, result, flows) if c.name == "mass_flow")
        )


def design_charts(study: Study, result: Result, design: Design) -> Iterator[Chart]:
    """The margins of the whole machine, how the search went, and each service's curves."""
    yield from machine.margin_chart(study, design)
    if isinstance(result, SearchResult) and (effort := result.search) and effort.history:
        done, unit = (effort.trials, "trials") if effort.tasks is None else (effort.tasks, "tasks")
        yield search.convergence_chart(study, effort.history, done, unit)
    for number, each in enumerate(zip(study.services, design.by_service(), result.service_curves or (), strict=False)):
        yield from _named(number, each[0], machine.curve_charts(*each))
