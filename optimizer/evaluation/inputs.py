"""A study as it was understood, with its gas's properties."""

import dataclasses
import math

import numpy as np

from objectives import handbook
from objectives.gas.dew_point import dew_point_margin
from objectives.gas.equations import describe
from objectives.gas.exact import models_of
from objectives.gas.fluid import PropertyError, gas_state
from objectives.limits import KINDS
from objectives.machine.design import Case, Machine
from objectives.machine.records import Cylinder, Frame
from objectives.machine.stage import first_flange, last_flange
from optimizer.evaluation.cautions import assumptions
from optimizer.results.as_read import analyses_read, catalog_read, table_read
from optimizer.results.inputs import Conditions, GasProperties, ServiceInputs
from optimizer.results.limits import SetLimit
from optimizer.results.result import CheckResult, heading_of
from optimizer.results.scoring.definitions import scoring_of
from optimizer.results.wording import listing, objective_label, plural
from optimizer.study.batch import StudyBatch
from optimizer.study.criteria import rod_from_limits
from optimizer.study.display import Display
from optimizer.study.machines import DRY_LEAKAGE
from optimizer.study.service import Service
from optimizer.study.space import Domain
from optimizer.study.study import Study


def gas_properties(case: Case) -> GasProperties:
    """Compute the properties of the gas that enters the first stage, at the suction line."""
    gas, composition, duty = case.path.gas, np.array(case.inlet), case.duty
    equation, liquids = models_of(gas)
    state = gas_state(equation(composition), duty.suction_pressure, duty.suction_temperature)
    try:
        margin = dew_point_margin(liquids, composition, duty.suction_pressure, duty.suction_temperature)
    except PropertyError:
        margin = math.nan
    critical = (math.nan, math.nan) if gas.ideal else handbook.pseudo_critical(gas, composition)
    return GasProperties(
        equation_of_state=describe(gas).name,
        composition={name: share for name, share in zip(gas.components, case.inlet, strict=True) if share},
        molar_mass=case.molar_mass,
        specific_gravity=handbook.specific_gravity(case.molar_mass),
        k=handbook.ideal_k(gas, composition),
        pseudo_critical_temperature=critical[0],
        pseudo_critical_pressure=critical[1],
        compressibility=state.compressibility,
        density=state.density * case.molar_mass,
        volume_exponent=state.volume_exponent,
        temperature_exponent=state.temperature_exponent,
        dew_point_margin=margin,
    )


def _as_analysed(case: Case, at_suction: GasProperties) -> GasProperties:
    """Return `at_suction` with the composition of the whole stream, before the inlet scrubber removes liquid."""
    gas, feed = case.path.gas, np.array(case.feed)
    if case.feed == case.inlet:
        return at_suction
    molar_mass, critical = float(gas.molar_masses @ feed), handbook.pseudo_critical(gas, feed)
    return dataclasses.replace(
        at_suction,
        composition={name: share for name, share in zip(gas.components, case.feed, strict=True) if share},
        molar_mass=molar_mass,
        specific_gravity=handbook.specific_gravity(molar_mass),
        k=handbook.ideal_k(gas, feed),
        pseudo_critical_temperature=critical[0],
        pseudo_critical_pressure=critical[1],
    )


def _conditions(case: Case, display: Display) -> Conditions:
    duty = case.duty
    return Conditions(
        name=case.name,
        hours=case.hours,
        suction_pressure=duty.suction_pressure,
        suction_temperature=duty.suction_temperature,
        discharge_pressure=duty.discharge_pressure,
        first_flange=first_flange(duty),
        last_flange=last_flange(duty),
        mass_flow=case.mass_flow or math.nan,
        aftercooler_temperature=case.aftercooler_temperature,
        cooler_temperatures_K=[between.cooler_temperature for between in case.interstages],
        side_streams_mol_s=[between.side_flow for between in case.interstages],
        held_pressures_Pa=[between.held_pressure or math.nan for between in case.interstages],
        gas=gas_properties(case),
        flow_is_dry=display.is_dry,
    )


def is_a_search(service: Service) -> bool:
    """Return whether the study is meant for `optimize`."""
    typed = service.typed
    is_sized = service.design_case.mass_flow is not None and typed.model.preset != "textbook" and not typed.bids
    has_frame = is_sized or rod_from_limits(service.limits) is not None
    return bool(typed.search.model_fields_set) or (not service.machines and has_frame) or typed.catalog is not None


def _limits(service: Service) -> list[SetLimit]:
    """List the limits on the study's machine, or on any machine that a search may find."""
    case, rod = service.design_case, 0.0
    leakage = 1.0 if service.lubricated else DRY_LEAKAGE
    if is_a_search(service) and service.catalog is None and service.space.rod_diameter.is_fixed:
        rod = service.space.rod_diameter.low
    if service.machines and not is_a_search(service):
        machine = service.machines[0]
    else:
        machine = Machine(Frame(1.0, 1.0, rod), (Cylinder(0, 1, 1.0, 0.0, 0.0, leakage_factor=leakage),))
    allowed = service.limits.allowed(case.batch(machine), case.molar_mass)[0, 0]
    return [
        SetLimit(
            name=kind.name,
            part=kind.part or None,
            limit=limit,
            is_assumed=service.limits.is_assumed(field, machine.frame) or None,
        )
        for field, kind in KINDS.items()
        if kind.quantity != "pressure" and (limit := float(allowed[field])) > 0  # each stage has its own pressures
    ]


def _constraints(study: Study) -> list[SetLimit]:
    return [
        SetLimit(name=name, part=end, quantity=figure.quantity, limit=figure.si(value))
        for name, end, value, figure in scoring_of(study).constraints
    ]


def _span(domain: Domain, kind: str, display: Display) -> str:
    if domain.choices or domain.is_fixed:
        return ", ".join(display.text(kind, value) for value in domain.values())
    step = display.text("pressure drop" if kind == "pressure" else kind, domain.step)
    span = f"{display.text(kind, domain.low)} to {display.text(kind, domain.high)}"
    return f"{span} by {step}" if domain.step else span


def _search(service: Service) -> dict[str, str]:
    space, display = service.space, service.display
    ranges = {"objectives": listing([objective_label(name) for name in service.objectives])}
    ranges["practice"] = service.practice.preset
    ranges["stages"] = ", ".join(map(str, space.stage_counts))
    if service.catalog is not None:
        cylinders = {tag.name for stock in service.catalog for _, tag in stock.cylinders}
        return ranges | {"catalogue": f"{plural(len(service.catalog), 'frame')}, {plural(len(cylinders), 'cylinder')}"}
    ranges["cylinders in all"] = f"at most {space.throws}"
    for name, kind in (("stroke", "length"), ("speed", "speed"), ("rod_diameter", "length")):
        ranges[name.replace("_", " ")] = _span(getattr(space, name), kind, display)
    stages = space.stages[: max(space.stage_counts)]
    for number, stage in enumerate(stages if len(set(stages)) > 1 else stages[:1], start=1):
        of_stage = f", stage {number}" if len(set(stages)) > 1 else ""
        ranges[f"cylinders per stage{of_stage}"] = ", ".join(map(str, stage.counts))
        ranges[f"action{of_stage}"] = ", ".join(stage.actions)
        ranges[f"bore{of_stage}"] = _span(stage.bore, "length", display)
        ranges[f"clearance{of_stage}"] = _span(stage.clearance, "share", display)
    for number, domain in enumerate(space.interstage_pressures, start=1):
        if domain:
            ranges[f"interstage pressure {number}"] = _span(domain, "pressure", display)
    return ranges


def _service_inputs(study: Study, service: Service) -> ServiceInputs:
    duty, *cases = map(_conditions, service.cases, service.displays)
    constants = dataclasses.asdict(service.design_case.constants)
    constants["frame_friction"] += study.shared_friction
    return ServiceInputs(
        name=service.name,
        gas=_as_analysed(service.design_case, duty.gas),
        duty=duty,
        cases=cases,
        limits=[*_limits(service), *_constraints(study)],
        model={"preset": service.typed.model.preset} | constants,
        search=_search(service) if is_a_search(service) else None,
        analyses=list(analyses_read(service)) or None,
    )


def inputs_of(study: Study) -> CheckResult:
    """Return the study in SI, with defaults filled in."""
    return CheckResult(
        **heading_of(study),
        atmospheric_pressure=study.display.atmosphere,
        services=[_service_inputs(study, service) for service in study.services],
        machine=study.machine_keys(study.machines)[0] if study.has_machine else None,
        catalog=catalog_read(study.services[0]),
        readings_table=table_read("readings", log) if (log := study.typed.readings_source) else None,
        assumptions=assumptions(study, searching=any(map(is_a_search, study.services))),
        warnings=study.notes,
    )


def inputs_of_batch(batch: StudyBatch) -> CheckResult:
    """Return the first study of a batch in SI, with the source of the batch's table."""
    source = batch.typed.enquiries_source
    table = table_read("enquiries", source) if source else None
    return dataclasses.replace(inputs_of(batch.first), name=batch.name, enquiries_table=table, warnings=batch.notes)
