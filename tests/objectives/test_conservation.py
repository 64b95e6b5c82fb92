"""Mass, energy and entropy, against enthalpies that CoolProp's and pyaga8's own solvers give.

Only pressures, temperatures, flows and powers are read from a rating. No enthalpy comes from the product.
"""

from typing import NamedTuple

import numpy as np
import pytest
from marks import slow

from objectives.gas.components import COMPONENTS
from objectives.gas.coolprop import multi_fluid, with_fluids
from objectives.gas.lookup.builder import tables_for
from objectives.kernel.coverage import table_plan
from objectives.kernel.rater import TableRater
from objectives.machine.performance import rate_performance
from optimizer.study.load import load
from support import LEAN

R = 8.314462618


class Properties(NamedTuple):
    enthalpy: float  # J/mol
    entropy: float
    vapour_share: float = 1.0


class ByCoolProp:
    """Pure fluids, and the mixtures that GERG-2008 does not cover. Its own flash finds the phases."""

    def __init__(self, components):
        self.library = with_fluids()
        self.state = multi_fluid([COMPONENTS[name].coolprop for name in components])

    def __call__(self, fractions, pressure, temperature, settled=False):
        self.state.set_mole_fractions(list(fractions))
        self.state.unspecify_phase()
        if len(fractions) > 1 and not settled:
            self.state.specify_phase(self.library.iphase_gas)
        self.state.update(self.library.PT_INPUTS, pressure, temperature)
        return Properties(self.state.hmolar(), self.state.smolar(), self.state.Q() if 0 < self.state.Q() < 1 else 1.0)

    def ideal_heat_capacity(self, fractions, pressure, temperature):
        self(fractions, pressure, temperature)
        return self.state.cp0molar()


class ByGerg:
    """Mixtures in one phase, from pyaga8's density solver."""

    def __init__(self, components):
        self.names = [COMPONENTS[name].gerg for name in components]

    def _solved(self, fractions, pressure, temperature):
        pyaga8 = pytest.importorskip("pyaga8")
        gerg, composition = pyaga8.Gerg2008(), pyaga8.Composition()
        for name, fraction in zip(self.names, fractions, strict=True):
            setattr(composition, name, fraction)
        gerg.set_composition(composition)
        gerg.temperature, gerg.pressure = temperature, pressure / 1e3
        gerg.calc_density(2 if pressure > 100e5 else 0)
        gerg.calc_properties()
        return gerg

    def __call__(self, fractions, pressure, temperature, settled=False):
        gerg = self._solved(fractions, pressure, temperature)
        return Properties(gerg.h, gerg.s)

    def ideal_heat_capacity(self, fractions, pressure, temperature):
        return self._solved(fractions, 1.0, temperature).cp

    def liquid_water(self, pressure, temperature):
        """The steam tables' departure from the ideal gas, on GERG-2008's zero."""
        steam = ByCoolProp(["water"])
        liquid, ideal = steam([1.0], pressure, temperature), steam([1.0], 1.0, temperature)
        zero = self([float(name == "water") for name in self.names], 1.0, temperature)
        return Properties(*(np.array(zero[:2]) + liquid[:2] - np.array(ideal[:2])))


# The gas, the range of suction pressure in bar and of temperature in K, the stages, and each one's ratio.
SERVICES = {
    "lean gas": ({"composition": LEAN}, (3, 20), (280, 320), 3, 2.4),
    "storage gas": ({"composition": LEAN}, (60, 110), (280, 300), 2, 1.6),
    "hydrogen": ({"composition": {"H2": 100}}, (20, 60), (290, 310), 3, 2.1),
    "ammonia": ({"composition": {"NH3": 100}}, (1, 2), (262, 275), 2, 2.2),
    "dense ethylene": ({"composition": {"ethylene": 100}}, (62, 80), (289, 296), 2, 1.7),
    "dense CO2": ({"composition": {"CO2": 100}}, (85, 110), (309, 315), 2, 1.5),
    "cold dense CO2": ({"composition": {"CO2": 97, "N2": 3}}, (130, 160), (290, 298), 1, 1.6),
    "wet CO2": ({"composition": {"CO2": 100}, "water": "saturated"}, (2, 5), (305, 320), 3, 2.3),
    "wet air": ({"composition": {"air": 100}, "water": "saturated"}, (0.9, 1.1), (300, 315), 2, 2.9),
    "condensing": ({"composition": {"C1": 45, "propylene": 35, "nC5": 20}}, (2.5, 3), (310, 320), 2, 3.0),
}


def seeded_study(service, seed):
    """Odd seeds have dry rings. Every third has no first intercooler, and every fourth a deactivated end."""
    gas, pressures, temperatures, stages, ratio = SERVICES[service]
    random = np.random.default_rng([seed, len(service)])
    suction, is_dense = random.uniform(*pressures), pressures[0] > 50
    shrinkage = ratio ** (-0.2 if "dense" in service else -0.5)
    cylinders = [
        {"stage": n + 1, "count": 2, "bore": f"{200 * shrinkage**n * random.uniform(0.98, 1.02):.1f} mm"}
        | {"clearance": f"{random.uniform(16, 24):.1f} %"}
        for n in range(stages)
    ]
    if seed % 4 == 2:
        cylinders[:1] = [cylinders[0] | {"count": 1}, cylinders[0] | {"count": 1, "deactivated": "head"}]
    coolers = [f"{random.uniform(312, 322):.1f} K"] * stages
    if seed % 3 == 1 and stages > 1 and service != "condensing":
        coolers[0] = "none"
    return {
        "gas": gas,
        "duty": {
            "suction_pressure": f"{suction:.3f} bara",
            "suction_temperature": f"{random.uniform(*temperatures):.2f} K",
            "discharge_pressure": f"{suction * ratio**stages:.3f} bara",
            "cooler_temperature": coolers,
        }
        | ({"aftercooler_temperature": "none"} if service in ("ammonia", "cold dense CO2") else {}),
        "machine": {
            "stroke": "140 mm",
            "speed": f"{random.uniform(300, 420) if is_dense else random.uniform(600, 1000):.0f} rpm",
            "rod_diameter": "40 mm",
            "lubricated": seed % 2 == 0,
            "cylinders": cylinders,
        },
    }


def oracle_of(gas):
    is_gerg = len(gas.components) > 1 and all(COMPONENTS[name].gerg for name in gas.components)
    return (ByGerg if is_gerg else ByCoolProp)(gas.components)


def check_cylinder(properties, train, i, gas):
    """Returns the power in W that one cylinder puts into the gas."""
    cylinder, result = train.cylinders[i], train.results[i]
    stage = train.stages[cylinder.stage]
    intake = properties(gas, stage.suction_pressure, result.intake_temperature)
    start = properties(gas, result.internal_suction_pressure, result.internal_suction_temperature)
    end = properties(gas, result.internal_discharge_pressure, result.discharge_temperature)
    work, delivered = end.enthalpy - start.enthalpy, result.mass_flow / stage.molar_mass / (1 + stage.blow_through)
    assert (end.entropy - start.entropy) * result.discharge_temperature == pytest.approx(0, abs=1e-4 * work)
    assert start.entropy > intake.entropy

    areas = np.pi / 4 * np.array([(cylinder.head_end == 0) * cylinder.bore**2, cylinder.bore**2 - 0.04**2])
    slip = 0.021 * stage.discharge_pressure / stage.suction_pressure if cylinder.leakage_factor > 1 else 0.0
    slipped = slip * areas.sum() / (areas @ [result.head_efficiency, result.crank_efficiency])
    assert result.indicated_power == pytest.approx(delivered * (1 + slipped) * work, rel=1e-4)
    warming = 2.5 + 0.02 * (result.isentropic_temperature - result.intake_temperature)
    heat = warming * properties.ideal_heat_capacity(gas, stage.suction_pressure, result.intake_temperature)
    assert start.enthalpy - intake.enthalpy == pytest.approx(heat + slipped * work, abs=(1e-4 + 5e-3 * slipped) * work)
    return delivered * (1 + slipped) * work + result.deactivated_power


def after_the_cooler(properties, gas, masses, flow, knockout, state):
    """The gas that is left in mol/s of each component, and the enthalpy and entropy of all phases in W and W/K."""
    if knockout.water == 0:
        settled = properties(gas, *state, settled=True)
        vapour = properties.state.mole_fractions_vapor() if settled.vapour_share < 1 else gas
        return flow * settled.vapour_share * np.array(vapour), flow * np.array(settled[:2])
    water = knockout.water / COMPONENTS["water"].molar_mass
    left = flow * gas - water * (masses == COMPONENTS["water"].molar_mass)
    as_gas, liquid = properties(left / left.sum(), *state), properties.liquid_water(*state)
    return left, left.sum() * np.array(as_gas[:2]) + water * np.array(liquid[:2])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("service", SERVICES)
def test_mass_energy_and_entropy_balance(service, seed):
    study = load(seeded_study(service, seed))
    case = study.services[0].cases[0]
    rated, properties, masses = (
        rate_performance(case, study.services[0].machines[0]),
        oracle_of(case.path.gas),
        case.path.gas.molar_masses,
    )
    train = rated.train
    knockouts = [detail.knockout for detail in rated.stages[1:]] + [rated.final_knockout]
    assert any(knockout.water for knockout in knockouts) == service.startswith("wet")
    assert any(knockout.hydrocarbon for knockout in knockouts[:-1]) == (service == "condensing")
    line = properties(case.inlet, case.duty.suction_pressure, case.duty.suction_temperature)
    for index, (stage, detail) in enumerate(zip(train.stages, rated.stages, strict=True)):
        gas, flow = detail.composition, stage.mass_flow / (detail.composition @ masses)
        members = [i for i, cylinder in enumerate(train.cylinders) if cylinder.stage == index]
        power = sum(train.cylinders[i].count * check_cylinder(properties, train, i, gas) for i in members)
        suction = properties(gas, stage.suction_pressure, stage.suction_temperature)
        flange = properties(gas, stage.discharge_pressure, detail.flange_temperature)
        assert index > 0 or flow * (suction.enthalpy - line.enthalpy) == pytest.approx(0, abs=1e-4 * power)
        assert flow * (flange.enthalpy - suction.enthalpy) == pytest.approx(power, rel=2e-4)
        assert (detail.jacket_heat, stage.brake_power) == pytest.approx((0, power / 0.967), rel=2e-4)
        assert flange.entropy > suction.entropy
        assert detail.flange_temperature < stage.discharge_temperature

        state = case.duty.discharge_pressure, case.aftercooler_temperature
        if following := train.stages[index + 1 :]:
            state = following[0].suction_pressure, following[0].suction_temperature
        elif state[1] > detail.flange_temperature:
            assert detail.cooler_duty == 0
            continue
        left, (enthalpy, entropy) = after_the_cooler(properties, gas, masses, flow, knockouts[index], state)
        assert flow * flange.enthalpy - enthalpy == pytest.approx(detail.cooler_duty, abs=3e-4 * power)
        assert entropy - flow * flange.entropy + detail.cooler_duty / state[1] > -1e-4 * power / state[1]
        assert left @ masses + sum(knockouts[index]) == pytest.approx(stage.mass_flow, rel=1e-5)
        if following:
            drawn = following[0].molar_flow * rated.stages[index + 1].composition
            assert drawn == pytest.approx(left, abs=1e-5 * flow)


# Tables for a dense gas without a cooler are very large, so ethylene stands for CO2 there.
@pytest.mark.parametrize(
    ("service", "seed"),
    [
        slow(name, seed) if "dense" in name else (name, seed)
        for name in SERVICES
        for seed in (1, 2)
        if (name, seed) != ("dense CO2", 1)
    ],
)
def test_the_kernel_gives_the_same_balance(service, seed):
    study = load(seeded_study(service, seed))
    case, machine = study.services[0].cases[0], study.services[0].machines[0]
    batch, exact = case.batch(machine), rate_performance(case, machine).train
    tables = tables_for(table_plan(case, machine.stage_count, batch))
    fast, tolerance = TableRater(tables, False, 1e-9).rate(batch), 3e-3 if tables.varies else 5e-4
    for name in ("mass_flow", "brake_power", "suction_temperature", "discharge_temperature"):
        assert fast.stages[0][name] == pytest.approx([getattr(stage, name) for stage in exact.stages], rel=tolerance)
    assert fast.totals["gas_yield"][0] == pytest.approx(exact.totals.gas_yield, rel=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("cooler", ["none", "310 K"])
def test_a_jacket_takes_the_integral_of_t_ds(cooler):
    """Along p v^n = constant, summed in small steps on CoolProp's methane."""
    document = seeded_study("storage gas", 1) | {"gas": {"composition": {"C1": 1}}}
    document["duty"]["cooler_temperature"] = cooler
    study, library = load(document | {"model": {"polytropic_exponent": 1.25}}), with_fluids()
    case, batch = study.services[0].cases[0], study.services[0].cases[0].batch(study.services[0].machines[0])
    rated = rate_performance(case, study.services[0].machines[0])
    (stage, following), result = rated.train.stages, rated.train.results[0]
    pressures = np.geomspace(result.internal_suction_pressure, result.internal_discharge_pressure, 200)
    density = library.PropsSI("D", "P", pressures[0], "T", result.internal_suction_temperature, "Methane")
    path = "P", pressures, "D", density * (pressures / pressures[0]) ** (1 / 1.25), "Methane"
    heat = -np.trapezoid(library.PropsSI("T", *path), library.PropsSI("S", *path))
    compressed = 2 * result.indicated_power / np.trapezoid(1 / path[3], pressures)
    assert rated.stages[0].jacket_heat == pytest.approx(compressed * heat, rel=1e-4)
    ends = [
        library.PropsSI("H", "P", s.suction_pressure, "T", s.suction_temperature, "Methane") for s in (stage, following)
    ]
    kept = 2 * result.indicated_power - compressed * heat - rated.stages[0].cooler_duty
    assert stage.mass_flow * (ends[1] - ends[0]) == pytest.approx(kept, abs=2e-4 * stage.brake_power)
    fast = TableRater(tables_for(table_plan(case, 2, batch)), False, 1e-9).rate(batch).stages[0]
    assert fast["suction_temperature"][1] == pytest.approx(following.suction_temperature, abs=0.05)
