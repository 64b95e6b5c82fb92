"""The flow that a study asks for, at points that each have a suction and an inlet gas of their own."""

import contextlib
import math

import numpy as np

from objectives.constants import Floats
from objectives.gas.components import WATER
from objectives.gas.exact import models_of
from objectives.gas.fluid import PropertyError, gas_state
from objectives.gas.mixture import Gas
from objectives.machine.batch import Batch
from optimizer.results.sources import share_at_inlet
from optimizer.study.display import Display, mass_per_flow_unit


def _line_densities(gas: Gas, batch: Batch) -> Floats:
    """In the suction line, mol/m3. NaN where the gas has no such state."""
    states = np.empty((batch.size, 2 + len(gas.components)))
    states[:, 0], states[:, 1] = batch.duties["suction_pressure"], batch.duties["suction_temperature"]
    states[:, 2:] = batch.inlet_compositions
    keys = states.view(f"V{states.strides[0]}").ravel()
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    equation, densities = models_of(gas)[0], np.full(len(firsts), math.nan)
    for number, state in enumerate(states[firsts]):
        with contextlib.suppress(PropertyError):
            if state[0] > 0:
                densities[number] = gas_state(equation(state[2:]), float(state[0]), float(state[1])).density
    return densities[inverse]


def flow_scales(gas: Gas, display: Display, batch: Batch) -> Floats:
    """For each point, the mass flow in kg/s of one of the study's flow units, on its dry or wet basis."""
    molar_masses = batch.inlet_compositions @ gas.molar_masses
    densities = molar_masses * (_line_densities(gas, batch) if display.flow.kind == "actual flow" else math.nan)
    water = share_at_inlet(gas, batch, WATER) * display.is_dry
    return np.broadcast_to(mass_per_flow_unit(display.flow, molar_masses, densities, water), batch.size)
