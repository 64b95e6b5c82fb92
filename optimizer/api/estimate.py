"""`estimate`: the handbook methods beside the full model."""

import math

from objectives.constants import MAX_STAGES
from objectives.machine.plain import plain_machine, plain_stage_count
from objectives.part_limits import GasKind, usual_temperature_limit
from optimizer.api.performance import refusing
from optimizer.api.relevance import ignored_keys
from optimizer.evaluation.cautions import assumptions, isothermal_warnings
from optimizer.evaluation.design import describe
from optimizer.evaluation.estimate import estimate_of
from optimizer.evaluation.fitted import fitted_warnings
from optimizer.results.estimate import EstimateResult
from optimizer.search.problem import Requirements, require_flows
from optimizer.study.space import interstage_pressures, whole_numbers
from optimizer.study.study import Study


def estimate(study: Study) -> EstimateResult:
    """The handbook methods beside the full model, for the study's machine or else for a plain one."""
    study.require_one_duty("'estimate'")
    study.require_clearances()
    study.require_one_service("'estimate'")
    case, notes = study.design_case, []
    if study.machines:
        machine = study.machines[0]
    else:
        require_flows(study, "an estimate without a machine")
        with study.origin.locating():
            pins = [pin.low if pin and pin.is_fixed else None for pin in interstage_pressures(study.typed, case)]
            choices = whole_numbers(study.typed.search.stages, 1, MAX_STAGES, "search.stages")
        usual = usual_temperature_limit(GasKind(case.molar_mass, study.limits.on_air), study.lubricated)
        hottest = float(study.service.limits.discharge_temperature or usual)
        fewest = max((index + 2 for index, pin in enumerate(pins) if pin), default=1)
        stages = plain_stage_count(
            case, [n for n in choices if n >= fewest], hottest - 10 if study.limits.defaults else hottest
        )
        with refusing(study, "duty"):
            machine = plain_machine(case, stages, pins)
        notes.append(
            "With no machine in the study, the full model rates a plain one, sized for the duty: double-acting, "
            "20 % clearance, 1,000 rpm. It is not a proposal, and its limits are not checked."
        )
    with refusing(study, "machine.cylinders"):
        design = describe(Requirements((case,), (), study.limits, study.economics, math.inf, False), [machine])
    result = estimate_of(study, design)
    result.assumptions = assumptions(study) + notes
    result.warnings = study.notes + ignored_keys("estimate", study) + isothermal_warnings(design.design_case)
    result.warnings += fitted_warnings(study, [machine])
    return result
