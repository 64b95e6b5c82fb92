"""`check`: a study as it was understood."""

from objectives.scores import FLOW
from optimizer.api.relevance import ignored_keys
from optimizer.errors import InputError
from optimizer.evaluation.as_read import readings_read
from optimizer.evaluation.fitted import fitted_warnings
from optimizer.evaluation.inputs import inputs_of, is_a_search
from optimizer.results.inputs import CheckResult
from optimizer.search.posing import check_searchable
from optimizer.study.study import Study


def _is_searched(study: Study) -> bool:
    services = study.services or (study,)
    has_aim = FLOW in study.objectives or all(one.design_case.mass_flow for one in services)
    return any(map(is_a_search, services)) and (has_aim or not study.machines)


def _inputs(study: Study) -> CheckResult:
    """What only some studies need is imported late, to keep the start short."""
    if study.table:
        from optimizer.api.enquiries import check_enquiries

        return check_enquiries(study)
    if not study.services:
        if _is_searched(study):
            check_searchable(study)
        return inputs_of(study)
    from optimizer.evaluation.services import joint_inputs
    from optimizer.search.services.problem import check_joint_search

    if _is_searched(study):
        check_joint_search(study)
    return joint_inputs(study)


def _scrubber_warnings(study: Study) -> list[str]:
    """Say why the gas that is shown is not the one that was given, where part of that is liquid at the suction."""
    case = study.design_case
    if case.feed == case.inlet:
        return []
    as_given = 1e3 * float(case.path.gas.molar_masses @ case.feed)
    return [
        "Part of the gas is liquid at the suction. The gas shown is what leaves the inlet scrubber, "
        f"with a molar mass of {1e3 * case.molar_mass:.2f} g/mol. As given, it has {as_given:.2f} g/mol."
    ]


def check(study: Study) -> CheckResult:
    """The inputs as they were understood, with the gas's properties."""
    readings = readings_read(study)  # first, as what is left out of them is among the warnings
    result = _inputs(study)
    result.readings = readings or None
    if study.typed.bids:
        from optimizer.api.bids import check_bids

        unsuited = ((number, own) for number, own in enumerate(check_bids(study)) if isinstance(own, InputError))
        result.warnings += [f"bids[{number}] will have no rating: {error}" for number, error in unsuited]
    for own in () if study.table else study.services or [study]:
        result.warnings += _scrubber_warnings(own)
    result.warnings += fitted_warnings(study, study.machines)
    if study.unknown_clearances:
        result.warnings.append("A clearance is not known, so only 'recipopt calibrate' can take this study.")
    result.warnings += ignored_keys("check", study)
    return result
