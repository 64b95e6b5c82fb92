"""The model's errors against a maker's run sheets: the worst stage or cylinder of each.

python -m benchmarks.validation
"""

import json

import numpy as np

from benchmarks.running import header, row
from tests.support import HP, LBF, PSI, ROOT, card_power, rate

MOLES_PER_MMSCFD = 1e6 * 0.3048**3 / 86400 * 14.7 * PSI / (8.314462618 * 288.7056)  # on the sheets' base


def worst(errors, scale=100, unit="%"):
    return f"{scale * max(errors, key=abs):+.1f} {unit}" if len(errors) else ""


def first_cylinders(design):
    return [stage["cylinders"][0] for stage in design["stages"]]


def main():
    sheets = json.loads((ROOT / "tests" / "data" / "run_sheets.json").read_text(encoding="utf-8"))["services"]
    header("Service", "Flow", "Brake power", "Interstage pressure", "Discharge temperature", "Rod tension")
    for name, sheet in sheets.items():
        design = rate(sheet["study"])["design"]
        stages, atmosphere = design["stages"], float(sheet["study"]["site"]["atmospheric_pressure"].split()[0])
        cylinders = [cylinder for stage in stages for cylinder in stage["cylinders"]]
        pressures = np.array([stage["discharge_pressure_Pa"] for stage in stages[:-1]]) / PSI
        temperatures, loads = np.array([[c["discharge_temperature_K"], c["rod_tension_N"]] for c in cylinders]).T
        row(
            name,
            worst([design["mass_flow_kg_s"] / stages[0]["molar_mass_kg_mol"] / MOLES_PER_MMSCFD / sheet["mmscfd"] - 1]),
            worst([design["brake_power_W"] / HP / sheet["bhp"] - 1]),
            worst(pressures / (np.array(sheet["interstage_psig"]) + atmosphere) - 1),
            worst(temperatures - (np.array(sheet["discharge_degF"]) + 459.67) / 1.8, 1, "K"),
            worst(loads / LBF / sheet["tension_lbf"] - 1),
        )
    design = rate(sheets["natural gas"]["study"], cards=True)["design"]
    areas = [card_power(one, design["speed_rpm"]) / one["indicated_power_W"] - 1 for one in first_cylinders(design)]
    print("\nCard area over indicated power, natural gas:", ", ".join(worst([area]) for area in areas))


if __name__ == "__main__":
    main()
