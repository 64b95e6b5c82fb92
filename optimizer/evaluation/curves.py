"""The curves of a design that its charts draw."""

import contextlib
import math

import numpy as np

from objectives.gas.exact import follow, models_of, state_at
from objectives.gas.fluid import gas_state
from objectives.gas.source import Point
from objectives.limits import margins
from objectives.machine.exact import ExactRater, train_of
from objectives.machine.stage import LEAST_RATIO
from optimizer.errors import InputError
from optimizer.evaluation.design import revolution_of
from optimizer.results.cylinders import Revolution
from optimizer.results.design import Design
from optimizer.results.figures import Absent
from optimizer.results.result import Curves, SuctionCurve
from optimizer.study.paths import with_values
from optimizer.study.study import Study

_SUCTION_SHARES = np.linspace(0.7, 1.3, 13)


def _revolutions(study: Study, design: Design) -> list[Revolution]:
    """From the design's own internal states, so that they agree with it whichever model rated it."""
    case = study.design_case
    train, gas = train_of(case.batch(study.machines[0])), case.path.gas
    found = []
    for index, stage in enumerate(design.stages):
        train.stages[index].suction_pressure = stage.suction_pressure
        fluid = models_of(gas)[0](gas.composition(stage.composition))
        entries = [entry for entry, cylinder in enumerate(train.cylinders) if cylinder.stage == index]
        for entry, rated in zip(entries, stage.cylinders, strict=True):
            suction, discharge = rated.internal_suction_pressure, rated.internal_discharge_pressure
            flange = gas_state(fluid, stage.suction_pressure, stage.suction_temperature)
            start = state_at(
                fluid, suction, Point(rated.internal_suction_temperature, flange.density if stage.dense_phase else 0.0)
            )
            path = follow(fluid, start, max(discharge, suction * LEAST_RATIO), case.path.exponents[index])
            result = train.results[entry]
            result.internal_suction_pressure, result.internal_discharge_pressure = suction, discharge
            result.internal_density_ratio, result.internal_work = path.density_ratio, path.work * path.density / suction
        found += entries
    return [revolution_of(train, entry) for entry in found]  # a tandem's needs both of its stages


def _suction_curve(study: Study, design: Design) -> SuctionCurve:
    far_from_dew = (stage.dew_point_margin for stage in design.stages)
    known_dry = all(math.isnan(margin) and not isinstance(margin, Absent) for margin in far_from_dew)
    document = {key: value for key, value in study.document.items() if key != "cases"}
    settings = np.array([valve.setting for valve in design.relief or ()] or [0.0] * len(design.stages))
    curve = SuctionCurve(pressure_Pa=[], mass_flow_kg_s=[], brake_power_W=[], molar_mass_kg_mol=[], least_margin=[])
    for pressure in (study.design_case.duty.suction_pressure * _SUCTION_SHARES).tolist():
        with contextlib.suppress(InputError):
            typed = study.display.typed("pressure", pressure)
            moved = Study(with_values(document, {("duty", "suction_pressure"): typed}))
            case, machine = moved.design_case, moved.machines[0]
            batch = case.batch(machine)
            batch.cylinders["shared_relief"] = settings[batch.cylinders["stage"]]
            found = ExactRater(case.path, known_dry).rate(batch)
            allowed = study.limits.allowed(batch, case.molar_mass)
            curve.pressure_Pa.append(pressure)
            curve.mass_flow_kg_s.append(machine.units * float(found.totals["mass_flow"][0]))
            curve.brake_power_W.append(machine.units * float(found.totals["brake_power"][0]))
            curve.molar_mass_kg_mol.append(case.molar_mass)
            curve.water_content.append(moved.display.water)
            curve.least_margin.append(float(np.nanmin(margins(found.demands, allowed), initial=1.0)))
    return curve


def curves_of(study: Study, design: Design, same_model: bool = True) -> Curves:
    """The curves of one of a study's designs. Only the model that rated it may rate it at other suction pressures."""
    assert design.machine is not None
    own = Study(study.with_machine_keys(design.machine, design.settings or [], design.reached or []))
    return Curves(revolutions=_revolutions(own, design), suction=_suction_curve(own, design) if same_model else None)
