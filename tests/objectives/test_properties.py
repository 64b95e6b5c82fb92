"""Gas properties and liquids, against the libraries' own routines and against published figures."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from objectives.gas.components import COMPONENTS
from objectives.gas.coolprop import with_fluids
from objectives.gas.dew_point import dew_point_margin
from objectives.gas.exact import models_of
from objectives.gas.fluid import gas_state, isentrope, polytrope
from objectives.gas.liquids import FlashError, Liquids
from objectives.gas.mixture import Gas, natural_gas
from objectives.gas.reference import unfitted_pairs
from objectives.gas.split import split
from support import PSI

R = 8.314462618
RICH = {"methane": 55, "ethane": 14, "propane": 14, "isobutane": 3, "n-butane": 7, "isopentane": 2}
RICH |= {"n-pentane": 2, "n-hexane": 2, "n-heptane": 1}


def fluid_of(fractions, equation="reference"):
    gas = Gas(tuple(fractions), equation)
    return models_of(gas)[0](gas.composition(fractions))


def flash(fractions, pressure, temperature):
    gas = Gas(tuple(fractions))
    return Liquids(gas).flash(gas.composition(fractions), pressure, temperature)


def library_state(fractions, backend="HEOS"):
    state = with_fluids().AbstractState(backend, "&".join(COMPONENTS[name].coolprop for name in fractions))
    state.set_mole_fractions([share / sum(fractions.values()) for share in fractions.values()])
    return state


@pytest.mark.parametrize("name", COMPONENTS)
def test_constants_are_the_reference_equations(name):
    state, own = library_state({name: 1}), COMPONENTS[name]
    assert own.molar_mass == pytest.approx(state.molar_mass(), rel=1e-5)
    assert own.critical_temperature == pytest.approx(state.T_critical(), rel=5e-3)
    assert own.critical_pressure == pytest.approx(state.p_critical(), rel=3e-2)


@pytest.mark.parametrize(
    ("name", "start", "temperature", "end"),
    [("hydrogen", 170e5, 313, 450e5), ("carbon dioxide", 118.6e5, 319.3, 237e5), ("ammonia", 4.3e5, 278.15, 13.7e5)],
)
def test_isentrope_equals_the_librarys_own_flash(name, start, temperature, end):
    library, state = with_fluids(), library_state({name: 1})
    state.update(library.PT_INPUTS, start, temperature)
    enthalpy = state.hmolar()
    state.update(library.PSmolar_INPUTS, end, state.smolar())
    first = gas_state(fluid := fluid_of({name: 1}), start, temperature)
    last = isentrope(fluid, first, end)
    assert (last.temperature, last.density) == pytest.approx((state.T(), state.rhomolar()), rel=1e-6)
    assert last.enthalpy - first.enthalpy == pytest.approx(state.hmolar() - enthalpy, rel=1e-6)


def test_mixture_density_equals_gerg_2008s_own_solver():
    pyaga8 = pytest.importorskip("pyaga8")
    composition, gerg = pyaga8.Composition(), pyaga8.Gerg2008()
    composition.methane, composition.ethane, composition.carbon_dioxide = 0.85, 0.1, 0.05
    gerg.set_composition(composition)
    gerg.temperature, gerg.pressure = 310.0, 15000.0
    gerg.calc_density(0)
    state = gas_state(fluid_of({"methane": 85, "ethane": 10, "carbon dioxide": 5}), 15e6, 310)
    assert state.density == pytest.approx(1e3 * gerg.d, rel=1e-5)


def test_isobutane_volume():
    """Dresser-Rand's compressor theory: 6.339 ft3/lb at 14.696 psia and 60 degF."""
    density = gas_state(fluid_of({"isobutane": 1}), 14.696 * PSI, 288.7056).density * 58.1222e-3
    assert 16.018463 / density == pytest.approx(6.339, rel=5e-3)


@pytest.mark.parametrize(("equation", "backend"), [("peng_robinson", "PR"), ("soave", "SRK")])
def test_cubic_compressibility_equals_coolprops(equation, backend):
    fractions = {"methane": 80, "ethane": 15, "propane": 5}
    state = library_state(fractions, backend)
    state.specify_phase(with_fluids().iphase_gas)
    state.update(with_fluids().PT_INPUTS, 70e5, 320)
    found = gas_state(fluid_of(fractions, equation), 70e5, 320).compressibility
    assert found == pytest.approx(state.compressibility_factor(), rel=5e-4)


def test_redlich_kwong_solves_its_cubic_in_z():
    reduced_pressure, reduced_temperature = 100e5 / 4.5992e6, 300 / 190.564
    a, b = 0.42748 * reduced_pressure / reduced_temperature**2.5, 0.08664 * reduced_pressure / reduced_temperature
    expected = np.roots([1, -1, a - b - b * b, -a * b]).real.max()
    assert gas_state(fluid_of({"methane": 1}, "redlich_kwong"), 100e5, 300).compressibility == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize("equation", ["reference", "peng_robinson", "soave", "redlich_kwong"])
def test_enthalpy_rise_is_the_integral_of_v_dp(equation):
    fluid = fluid_of({"methane": 70, "carbon dioxide": 30}, equation)
    start, (nodes, weights) = gas_state(fluid, 50e5, 310), np.polynomial.legendre.leggauss(12)
    integral = 50e5 * sum(
        w / isentrope(fluid, start, 100e5 + 50e5 * x).density for x, w in zip(nodes, weights, strict=True)
    )
    assert isentrope(fluid, start, 150e5).enthalpy - start.enthalpy == pytest.approx(integral, rel=1e-5)


def test_real_gas_polytrope_keeps_p_v_to_the_n():
    start = gas_state(fluid := fluid_of({"methane": 1}), 50e5, 300)
    end = polytrope(fluid, start, 150e5, 1.25)
    assert gas_state(fluid, 150e5, end.temperature).density == pytest.approx(start.density * 3**0.8, rel=1e-7)


@pytest.mark.parametrize("gravity", [0.56, 0.65, 1.0, 1.5, 2.0])
def test_stand_in_has_the_gravity(gravity):
    molar_mass = sum(share * COMPONENTS[name].molar_mass for name, share in natural_gas(gravity).items())
    assert molar_mass / 0.0289647 == pytest.approx(gravity, rel=1e-5)


@pytest.mark.parametrize(("pressure", "temperature"), [(15e5, 315), (40e5, 322), (8e5, 290)])
def test_condensate_equals_coolprops_flash(pressure, temperature):
    state = library_state(RICH)
    state.update(with_fluids().PT_INPUTS, pressure, temperature)
    assert flash(RICH, pressure, temperature).vapour_share == pytest.approx(state.Q(), abs=1e-5)


def test_water_in_air_follows_the_steam_tables():
    """Water's vapour pressure at 30 degC is 4,247 Pa (IAPWS-95), and air at one atmosphere enhances it by 0.4 %."""
    found = flash({"nitrogen": 74, "oxygen": 20, "water": 6}, 101325, 303.15)
    assert found.vapour[2] == pytest.approx(1.004 * 4247 / 101325, rel=4e-3)
    assert Liquids(Gas(("nitrogen", "water"))).water_vapour_pressure(303.15) == pytest.approx(4247, rel=5e-4)


def test_both_liquids_leave_the_gas_just_saturated_with_water():
    """Water's vapour pressure at 315 K is 8,145 Pa (IAPWS-95); 15 bar of gas raises that by about a tenth."""
    found = flash(RICH | {"water": 3}, 15e5, 315)
    assert found.hydrocarbon_share > 0.05
    assert found.water_share > 0.02
    assert 1.0 < found.vapour[-1] / (8145 / 15e5) < 1.25


@pytest.mark.parametrize(
    ("fractions", "pressure", "temperature", "gas"),
    [
        ({"carbon dioxide": 1}, 150e5, 310, 1),  # dense, but above its critical temperature
        ({"carbon dioxide": 1}, 150e5, 290, 1),  # and above its critical pressure
        ({"carbon dioxide": 1}, 70e5, 290, 0),
        ({"carbon dioxide": 1}, 150e5, 250, 0),
        ({"propane": 1}, 9.9e5, 300, 1),  # it boils at 9.98 bar
        ({"propane": 1}, 10.1e5, 300, 0),
        ({"methane": 90, "ethane": 10}, 400e5, 300, 1),
        ({"methane": 5, "ethane": 90, "propane": 5}, 20e5, 223, 0),
    ],
)
def test_gas_or_liquid(fractions, pressure, temperature, gas):
    assert flash(fractions, pressure, temperature).vapour_share == gas


def test_dew_point_margin_of_propane():
    """Propane boils at 300 K under 9.9768 bar (Lemmon and others, 2009)."""
    assert dew_point_margin(Liquids(Gas(("propane",))), np.ones(1), 9.9768e5, 325) == pytest.approx(25, abs=0.03)


def test_a_flash_that_does_not_converge_is_retried_and_then_reported(monkeypatch):
    liquids, real, dampings = Liquids(Gas(tuple(RICH))), Liquids._substitute, []
    feed = liquids.gas.composition(RICH)
    expected = liquids.flash(feed, 15e5, 315).vapour_share

    def failing(self, *arguments, always=False):
        dampings.append(arguments[-1])
        if always or arguments[-1] == 1:
            raise FlashError("did not converge")
        return real(self, *arguments)

    monkeypatch.setattr(Liquids, "_substitute", failing)
    assert liquids.flash(feed, 15e5, 315).vapour_share == pytest.approx(expected, abs=1e-8)
    assert dampings == [1, 0.5]
    monkeypatch.setattr(Liquids, "_substitute", lambda *arguments: failing(*arguments, always=True))
    with pytest.raises(FlashError):
        liquids.flash(feed, 15e5, 315)


def test_pairs_without_parameters_are_named_every_time():
    for _ in range(2):
        assert unfitted_pairs(("chlorine", "methane", "ethane")) == [("chlorine", "ethane"), ("chlorine", "methane")]


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.floats(1e-4, 1), st.floats(-6, 6)), min_size=1, max_size=8),
    st.just(0.0) | st.floats(1e-6, 0.3),
    st.floats(1e-4, 0.9),
)
def test_split_conserves_every_component(components, water, limit):
    amounts, logs = np.array(components).T
    feed, affinity = np.append(amounts / amounts.sum() * (1 - water), water), np.append(np.exp(logs), 0)
    gas, free_water = split(feed, affinity, len(feed) - 1, limit, vapour := np.empty(len(feed)))
    assert math.isclose(vapour.sum(), 1)
    assert min(gas, free_water, 1 - gas - free_water) > -1e-12
    assert vapour[-1] <= limit * (1 + 1e-9)
    if gas > 1e-9:
        found = gas * vapour + (1 - gas - free_water) * affinity * vapour
        found[-1] += free_water
        assert found == pytest.approx(feed, abs=1e-8)
