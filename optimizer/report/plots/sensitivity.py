"""Charts of a sensitivity study: tornadoes and Sobol indices."""

from collections.abc import Iterator

import numpy as np

from optimizer.report.plots.chart import BLUE, ORANGE, Chart, axis, plain, shown
from optimizer.report.sheets.trade import input_label, total_index
from optimizer.results.trade import OUTPUTS, SensitivityResult
from optimizer.study.study import Study

_DRAWN = ("mass_flow", "brake_power", "discharge_temperature", "rod_load")


def sensitivity_charts(study: Study, result: SensitivityResult) -> Iterator[Chart]:
    """A tornado for each main output, and the total Sobol indices of all."""
    found, display = result.sensitivity, study.display.at_any_suction()
    height = 110 + 26 * len(found.inputs)
    for output in _DRAWN:
        label, kind = OUTPUTS[output].label, OUTPUTS[output].quantity
        (nominal,) = shown(display, kind, [found.nominal[output]])
        swings = np.array([shown(display, kind, one.swing[output]) for one in found.inputs]) - nominal
        order = np.argsort(np.nan_to_num(np.abs(swings)).max(axis=1))
        inputs = [found.inputs[i] for i in order]
        bars = [
            {
                "type": "bar",
                "orientation": "h",
                "name": f"Input {end}",
                "y": [plain(input_label(one.path)) for one in inputs],
                "x": swings[order, column],
                "base": nominal,
                "hovertext": [plain(one.high if column else one.low) for one in inputs],
                "marker": {"color": colour},
            }
            for column, (end, colour) in enumerate((("low", BLUE), ("high", ORANGE)))
        ]
        layout = {
            "barmode": "overlay",
            "xaxis": axis(label, display.unit(kind).name),
            "yaxis": {"automargin": True, "ticksuffix": " "},
        }
        yield Chart(f"tornado_{output}", f"{label}, one input at a time", bars, layout | {"height": height})
    if not found.has_indices:
        return
    shares = [[100 * total_index(one, output) for output in OUTPUTS] for one in found.inputs]
    cells = {
        "type": "heatmap",
        "z": np.round(shares, 1),
        "zmin": 0,
        "zmax": 100,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    cells |= {
        "x": [figure.label for figure in OUTPUTS.values()],
        "y": [plain(input_label(one.path)) for one in found.inputs],
    }
    cells |= {"colorscale": [[0, "#f3f8fc"], [1, BLUE]], "texttemplate": "%{z:.0f} %", "hoverinfo": "skip"}
    layout = {
        "xaxis": {"side": "top", "showgrid": False},
        "yaxis": {"automargin": True, "autorange": "reversed", "showgrid": False, "ticksuffix": " "},
    }
    caption = "Total Sobol indices: the share of each output's variance that an input has a part in."
    yield Chart("sobol", "What matters most", [cells], layout | {"height": height}, caption, True)
