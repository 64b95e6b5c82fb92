"""The relief valves of one service: a column for each stage."""

import math

from objectives.machine.records import LEAST_RELIEF_MARGIN, RELIEF_SHARE
from optimizer.report.sheet import Sheet
from optimizer.results.design import Design
from optimizer.results.figures import figures_of
from optimizer.results.relief import RatedRelief
from optimizer.study.display import Display

_BASES = {"given": "as specified", "discharge": "by discharge", "settle_out": "by settle-out"}
_LOADS = ("compression", "tension", "combined_compression", "combined_tension")
_ROUNDING = 1e-6


def _note(display: Display, design: Design, valves: list[RatedRelief]) -> str:
    notes = []
    if any(valve.basis == "discharge" for valve in valves):
        least = display.text("pressure drop", LEAST_RELIEF_MARGIN)
        notes.append(
            f"A setting by discharge is {100 * RELIEF_SHARE:g} % over the highest gauge pressure, and at least {least}."
        )
    notes.append("The rod loads are those at the setting, in the worst case.")
    if design.blow_down:
        notes.append("After a stop, the automatic blow-down vents the gas before it can settle out.")
    return " ".join([*notes, "The valves are not sized here."])


def _trip_row(sheet: Sheet, label: str, trips: list[float]) -> None:
    """A trip is rounded down, which is its safe side."""
    rounded = [
        sheet.display.rounded("pressure drop", trip, up=False) if math.isfinite(trip) else trip for trip in trips
    ]
    sheet.numbers(label, "pressure drop", rounded)


def relief_sheet(display: Display, design: Design, title: str = "Relief") -> Sheet:
    """It has no rows for a run that stored no relief settings."""
    valves, figures = design.relief or [], figures_of(RatedRelief)
    sheet = Sheet(title, [f"Stage {valve.stage}" for valve in valves], display)
    if not valves:
        return sheet
    sheet.figure(figures["highest_pressure"], valves)
    fits = [
        valve.highest_pressure <= valve.setting and not valve.setting > valve.mawp * (1 + _ROUNDING) for valve in valves
    ]
    settings = (sheet.cell("pressure", v.setting, "" if ok else "broken") for v, ok in zip(valves, fits, strict=True))
    sheet.cells(figures["setting"].label, "pressure", settings)
    sheet.texts("Set", [_BASES[valve.basis] for valve in valves])
    sheet.figure(figures["mawp"], valves)
    settled = max((case.settle_out.pressure for case in design.cases if case.settle_out), default=math.nan)
    sheet.numbers(
        "Settle-out pressure" + ", without the blow-down" * bool(design.blow_down), "pressure", [settled] * len(valves)
    )
    for name in _LOADS:
        sheet.figure(figures[name], valves)
    shares = (sheet.cell("share", valve.rod_load, "broken" if valve.is_overloaded else "") for valve in valves)
    is_assumed = any(limit.is_assumed for limit in design.limits)
    sheet.cells("Highest share of the load allowed" + " (assumed rating)" * is_assumed, "share", shares)
    if len(design.cases) > 1 or design.loading:
        sheet.texts("Reached in", [valve.case if math.isfinite(valve.rod_load) else "" for valve in valves])
    sheet.figure(figures["highest_differential"], valves)
    _trip_row(sheet, figures["trip_differential"].label, [valve.trip_differential for valve in valves])
    for number, trip in enumerate(next((valve.trips for valve in valves if valve.trips), ())):
        trips = [valve.trips[number] if valve.trips else None for valve in valves]
        sheet.numbers(
            f"Differential in {trip.case}", "pressure drop", [t.differential if t else math.nan for t in trips]
        )
        _trip_row(sheet, f"Shut down in {trip.case} at", [t.trip_differential if t else math.nan for t in trips])
    sheet.note = _note(display, design, valves)
    return sheet
