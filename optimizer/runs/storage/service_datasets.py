"""Designs with several services as a dataset: the whole machine's figures, and each service's along `service`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from optimizer.results.design import SCORES, Design
from optimizer.results.services import WHOLE_FIGURES, service_variable
from optimizer.runs.storage.design_datasets import attributes, designs_of_one_service, provenance
from optimizer.search.outcome import Outcome, Verdict
from optimizer.search.services.problem import outcomes_by_service
from optimizer.study.study import Study

_OF_THE_DESIGN = (
    *(figure.variable for figure in SCORES.values()),
    *("feasible", "verdict", "exact", "violation", "parallel_units", "frame", "status"),
)
_OF_THE_FRAME = ("stroke", "rod_diameter", "speed")


def joint_dataset(outcomes: Sequence[Outcome], study: Study, stages: int, first: int = 0) -> xr.Dataset:
    """`stage_count` counts the stages of all services. A service's variable of the whole machine starts `service_`."""
    count, cases = len(study.services), len(study.cases)
    parts = [outcomes_by_service(outcome, count) for outcome in outcomes]
    stages = max([stages, *(part.stages for own in parts for part in own)])
    each = [
        designs_of_one_service([own[number] for own in parts], service, stages, first)
        for number, service in enumerate(study.services)
    ]
    own = xr.concat(
        [one.drop_vars([*_OF_THE_DESIGN, *_OF_THE_FRAME]) for one in each], "service", data_vars="all", join="exact"
    )
    own = own.assign_coords(service=[service.name for service in study.services]).transpose("design", ...)
    dataset = own.rename({name: service_variable(str(name)) for name in own.data_vars if "stage" not in own[name].dims})
    dataset = dataset.assign(each[0][list(_OF_THE_DESIGN)])
    like = each[0]["brake_power"]
    for name, figure in WHOLE_FIGURES.items():
        values = [[one.machine[name] for one in o.figures[count * cases :]] or [np.nan] * cases for o in outcomes]
        dataset[name] = like.dims, np.reshape(values, like.shape), attributes(figure, study)
    dataset["stage_count"] = each[0]["stage_count"].copy(data=np.array([o.stages for o in outcomes], "i4"))
    dataset["layout"] = each[0]["layout"].copy(data=np.array([o.layout for o in outcomes], object))
    return dataset


def joint_design_dataset(study: Study, design: Design) -> xr.Dataset:
    """The study's own machine, with the variables of a search's dataset."""
    machines = tuple(machine for service in study.services for machine in service.machines)
    scores, stages = {name: design.score(name) for name in SCORES}, sum(len(one.stages) for one in design.by_service())
    violation = -min([0.0, *(limit.margin for limit in design.limits)])
    verdict: Verdict = "feasible" if design.feasible else "infeasible"
    outcome = Outcome(verdict, stages, design.layout, 0, machines, scores, violation, True, design.stored or ())
    return joint_dataset([outcome], study, 1).squeeze("design", drop=True).assign_attrs(provenance(study, "rate", 0))
