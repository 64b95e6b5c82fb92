"""The charts of a run with enquiries."""

from collections.abc import Iterator

from optimizer.report.plots.chart import BLUE, MUTED, RED, Chart, axis, plain, shown
from optimizer.results.codec import Json
from optimizer.results.enquiries import EnquiriesResult, Enquiry, Fleet, display_at
from optimizer.results.wording import plural
from optimizer.study.display import Display
from optimizer.study.study import Study


def _cost_chart(display: Display, fleet: Fleet, asked: int) -> Chart:
    best = fleet.unlimited
    traces: list[Json] = []
    for name, symbol, points in (
        ("All that can be served", "circle", [one for one in fleet.by_packages if one.served == best.served]),
        ("Fewer sites served", "circle-open", [one for one in fleet.by_packages if one.served < best.served]),
    ):
        if points:
            trace: Json = {
                "type": "scatter",
                "mode": "lines+markers" if symbol == "circle" else "markers",
                "name": name,
            }
            trace |= {"x": [one.packages for one in points], "text": [plural(one.served, "site") for one in points]}
            trace |= {"y": shown(display, "money", (one.life_cycle_cost for one in points)), "line": {"color": BLUE}}
            sizes = [13 if one.packages == asked else 8 for one in points]
            traces.append(trace | {"marker": {"symbol": symbol, "color": BLUE, "size": sizes}})
    floor = {"x": [1, len(fleet.by_packages)], "y": shown(display, "money", [best.life_cycle_cost] * 2)}
    line = {"type": "scatter", "mode": "lines", "line": {"color": MUTED, "dash": "dash"}}
    traces.append(line | floor | {"name": f"With {plural(best.packages, 'package')}"})
    layout = {"xaxis": axis("Packages", dtick=1), "yaxis": axis("Life-cycle cost", display.unit("money").name)}
    caption = "The large point is the number asked for. The dashed line gives each site its own best candidate."
    return Chart("fleet_cost", "Cost against the number of packages", traces, layout, caption)


def _group(one: Enquiry) -> tuple[int, str]:
    if one.package:
        return one.package, f"Package {one.package}"
    return (len(one.design.stages), plural(len(one.design.stages), "stage")) if one.design else (0, "No design")


def _map(display: Display, result: EnquiriesResult) -> Iterator[Chart]:
    traces: dict[tuple[int, str], Json] = {}
    for one in result.enquiries:
        if (duty := one.duty) and (one.design or duty.mass_flow > 0):
            flow = one.design.design_case.mass_flow if one.design and not duty.mass_flow > 0 else duty.mass_flow
            trace = traces.setdefault(_group(one), {"x": [], "y": [], "text": []})
            trace["x"] += shown(display_at(display, duty), "flow", [flow])
            trace["y"] += shown(display, "number", [duty.discharge_pressure / duty.suction_pressure])
            trace["text"].append(plain(one.name))
    points = {"type": "scatter", "mode": "markers", "hovertemplate": "%{text}<extra></extra>"}
    drawn = [
        points | own | {"name": name, "marker": {"size": 8} | ({} if number else {"symbol": "x", "color": RED})}
        for (number, name), own in sorted(traces.items())
    ]
    log = {"type": "log", "minorloglabels": "complete"}  # else 0.2 and 20 both read "2"
    layout = {"xaxis": axis("Flow", display.unit("flow").name, **log), "yaxis": axis("Pressure ratio", **log)}
    if drawn:
        yield Chart("enquiries", "Which package serves where" if result.fleet else "The enquiries", drawn, layout)


def enquiry_charts(study: Study, result: EnquiriesResult) -> Iterator[Chart]:
    """The cost against the number of packages, and each duty by its flow and its ratio."""
    if result.fleet and result.fleet.packages and study.typed.fleet:
        yield _cost_chart(study.display, result.fleet, study.typed.fleet.packages)
    yield from _map(study.display, result)
