"""GERG-2008 without pyaga8, the quick tests for dry gas, CoolProp as its other users see it, and numba's cache."""

import itertools
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from objectives.gas import coolprop
from objectives.gas.components import COMPONENTS, WATER
from objectives.gas.fluid import gas_state
from objectives.gas.liquids import Liquids
from objectives.gas.mixture import Gas
from objectives.gas.reference import CoolPropGerg, Gerg, Helmholtz
from objectives.kernel import compiled
from support import LEAN, RICH, ROOT, rate, rating_study

GERG = tuple(name for name, component in COMPONENTS.items() if component.gerg)


def in_a_new_process(script, *arguments):
    """What the script prints as JSON, in a process whose CoolProp nothing has touched."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("COOLPROP")}
    command = [sys.executable, "-c", f"import json, sys\n{script}", *map(json.dumps, arguments)]
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def numbers(data, path=""):
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        return {key: x for name, value in items for key, x in numbers(value, f"{path}/{name}").items()}
    return {path: data} if isinstance(data, float) else {}


@pytest.mark.parametrize(("pressure", "temperature"), [(1e3, 55), (1e5, 300), (300e5, 450), (700e5, 650), (50e5, 900)])
def test_gerg_2008_is_the_same_from_both_libraries(pressure, temperature):
    pytest.importorskip("pyaga8")
    composition = np.array([1e4 if name == "helium" and temperature < 60 else 1.0 for name in GERG])
    composition[0] += 200
    composition /= composition.sum()
    usual, stand_in = Gerg(GERG)(composition), CoolPropGerg(GERG)(composition)
    density = pressure / (8.314 * temperature)
    assert stand_in.state(temperature, density) == pytest.approx(usual.state(temperature, density), rel=1e-7, abs=1e-4)
    assert not coolprop.extension().get_config_bool(coolprop.extension().DONT_CHECK_PROPERTY_LIMITS)


@pytest.mark.slow
def test_without_pyaga8_a_rating_says_so_and_agrees_within_a_part_in_a_million():
    pytest.importorskip("pyaga8")
    studies = [rating_study(), rating_study(gas={"composition": RICH, "water": "saturated"})]
    script = """sys.modules["pyaga8"] = None
from objectives.gas.coolprop import claim_process
claim_process()
from optimizer.workflows.rate import rate
from optimizer.runs.storage.folder import versions
from optimizer.study.load import load
print(json.dumps([versions(), *(rate(load(study)).to_json() for study in json.loads(sys.argv[1]))]))"""
    versions, *results = in_a_new_process(script, studies)
    assert "pyaga8" not in versions
    for study, without in zip(studies, results, strict=True):
        usual = rate(study)
        assert "Gas properties: GERG-2008." in usual["assumptions"]
        assert "Gas properties: GERG-2008, from CoolProp, as pyaga8 is not installed." in without["assumptions"]
        assert numbers(without["design"]) == pytest.approx(numbers(usual["design"]), rel=1e-6, abs=1e-9)


@pytest.mark.slow
def test_a_lean_gas_is_rated_without_loading_coolprops_fluids_and_to_the_same_figures():
    script = """import recipopt
from objectives.gas.coolprop import has_fluids
from optimizer.workflows.rate import rate
print(json.dumps([rate(recipopt.load(json.loads(sys.argv[1]))).to_json(), has_fluids()]))"""
    result, has_fluids = in_a_new_process(script, study := rating_study(gas={"composition": LEAN}))
    assert not has_fluids
    coolprop.with_fluids()
    assert numbers(result["design"]) == pytest.approx(numbers(rate(study)["design"]), rel=1e-9, abs=1e-9)


@pytest.mark.slow
def test_a_users_own_coolprop_gives_the_same_after_a_rating():
    script = """import os
before = dict(os.environ)
for study in json.loads(sys.argv[1]):
    from optimizer.workflows.rate import rate
    from optimizer.study.load import load
    assert rate(load(study)).design.driver_power > 0
assert os.environ == before
import CoolProp
from CoolProp.CoolProp import AbstractState, PropsSI, apply_simple_mixing_rule, get_config_as_json_string
found = [get_config_as_json_string(), PropsSI("P", "T", 304, "Q", 0, "CO2"), PropsSI("Tcrit", "Methane")]
try:
    AbstractState("HEOS", "Methane&Neon")
except ValueError as error:
    found.append(str(error))
apply_simple_mixing_rule("74-82-8", "7440-01-9", "linear")
print(json.dumps([*found, PropsSI("D", "T", 300, "P|gas", 1e7, "Methane[0.5]&Neon[0.5]")]))"""
    alone = in_a_new_process(script, [])
    assert "Could not match the binary pair" in alone[3]
    assert in_a_new_process(script, [rating_study(gas={"composition": {"methane": 95, "neon": 5}})]) == alone


def test_copies_of_fluids_mix_as_the_fluids_do():
    """One pair without parameters makes copies of all. With none of its neon, the gas is CoolProp's own again."""
    names, fractions = ("methane", "ethane", "n-hexane", "nitrogen", "carbon dioxide", WATER), [6, 1, 0.1, 1, 2, 0.01]
    composition = np.array(fractions) / sum(fractions)
    own, copied = Helmholtz(names), Helmholtz((*names, "neon"))
    assert own.backend.fluid_names()[0] == "Methane" != copied.backend.fluid_names()[0]
    expected = gas_state(own(composition), 150e5, 380)
    assert gas_state(copied(np.append(composition, 0)), 150e5, 380) == pytest.approx(expected, rel=1e-12)


def test_coolprop_has_every_pair_of_gerg_2008():
    names = [COMPONENTS[name].coolprop for name in GERG]
    assert all(itertools.starmap(coolprop.has_parameters, itertools.combinations(names, 2)))


def test_a_gas_that_is_clearly_dry_does_not_condense(monkeypatch):
    """Random gases are flashed at the lowest temperature at which the quick tests call them dry."""
    coolprop.with_fluids()
    monkeypatch.setattr(coolprop, "has_fluids", lambda: False)
    random, near = np.random.default_rng(0), 0
    for _ in range(40):
        main = random.choice(["methane", "methane", "hydrogen", "nitrogen", "carbon dioxide"])
        gas = Gas(tuple(sorted({main, *random.choice(GERG, 3)})))
        feed = gas.composition({name: 10 ** random.uniform(-4, -0.5) for name in gas.components} | {main: 1.0})
        liquids, pressure, wet, dry = Liquids(gas), 10 ** random.uniform(5, 7.3), 150.0, 700.0
        while dry - wet > 1:
            middle = (wet + dry) / 2
            wet, dry = (wet, middle) if liquids.is_clearly_dry(feed, pressure, middle) else (middle, dry)
        assert liquids.flash(feed, pressure, dry).vapour_share == 1, (gas, feed, pressure, dry)
        near += liquids.flash(feed, pressure, dry - 10).vapour_share < 1
    assert near > 15


def test_a_cached_kernel_loads_without_numbas_compiler_even_in_another_install(tmp_path):
    """If a new numba breaks the quick way, the usual one still works, and only this shows it."""
    compiled.load()
    shutil.copytree(ROOT / "objectives", tmp_path / "objectives", copy_function=shutil.copyfile)
    script = """sys.path.insert(0, json.loads(sys.argv[1]))
from objectives.cache import is_compiled
from objectives.kernel import compiled
before = is_compiled()
compiled.load()
print(json.dumps([compiled.__file__, before, "numba" in sys.modules, "numba.np.linalg" in sys.modules]))"""
    moved = tmp_path / "objectives" / "kernel" / "compiled.py"
    assert in_a_new_process(script, str(tmp_path)) == [str(moved), True, True, False]
