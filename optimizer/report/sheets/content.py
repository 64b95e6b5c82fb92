"""A result as a sequence of parts, in the order in which the terminal and the report show them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from optimizer.report.sheet import Sheet
from optimizer.report.sheets.comparison import bid_lines, bids_sheet, bids_verdict, comparisons
from optimizer.report.sheets.performance import performance_sheets
from optimizer.results.design import Design
from optimizer.results.result import RatingResult, Result
from optimizer.results.scoring.definitions import scoring_of
from optimizer.results.search import ENUMERATION, ExplorationResult, SearchResult
from optimizer.results.wording import (
    broken_limits,
    difference,
    goal_text,
    headline,
    in_case,
    is_sound,
    limit_label,
    limit_place,
    limit_text,
    listing,
    miss_text,
    objective_label,
    other_faults,
    plural,
    preset_name,
    rule_text,
    safeguards,
    sentence,
    settings_texts,
    tightest_limits,
)
from optimizer.study.study import Study

_MOST_WALLS = 3
_GOVERNING_MARGIN = 0.1
_TEMPERATURE_MARGIN_SCALE = 3.0  # a fraction of an absolute temperature understates the margin
_NO_LIMIT = "beyond which the machine stops working or the model ends"


@dataclass(frozen=True)
class Notes:
    """A titled list of sentences."""

    title: str
    lines: list[str]
    are_warnings: bool = False
    only_in_full: bool = False
    """Whether the terminal shows it only with `--full`."""


@dataclass(frozen=True)
class ReportContent:
    """All that a report says. `verdict` is the answer in a sentence, and `good` says whether it is favourable."""

    verdict: str
    good: bool
    reasons: list[Notes]
    sheets: list[Sheet]
    cautions: list[Notes]


def _non_empty(*sections: Notes) -> list[Notes]:
    return [notes for notes in sections if notes.lines]


def cautions(result: Result) -> list[Notes]:
    """A result's warnings and assumptions."""
    return _non_empty(Notes("Warnings", result.warnings, are_warnings=True), Notes("Assumptions", result.assumptions))


def no_design_message(study: Study, result: SearchResult) -> str:
    """Say that no design is feasible, and name the nearest miss and the limit that it breaks."""
    design = result.design
    if result.is_cut_short:
        return "The search was stopped before it found a feasible design. One may still exist: resume the run."
    if len(study.services) > 1:
        nearest = "No set of cylinders meets every service's flow at one speed within the limits."
        if design and design.limits:
            nearest = f"The nearest miss is laid out {design.layout}: {miss_text(design, study.display)}."
    elif design and design.limits:
        nearest = f"The nearest miss has {plural(len(design.stages), 'stage')}: {miss_text(design, study.display)}."
    elif not result.stage_counts:
        nearest = "No machine that was tried has a rating."
    else:
        most_stages = max(result.stage_counts, key=lambda entry: entry.stages)
        nearest = f"With {plural(most_stages.stages, 'stage')}, {most_stages.text}."
    return f"No feasible design was found. {nearest}"


def _method(study: Study, result: SearchResult) -> str:
    search = result.search
    assert search is not None
    goal = goal_text(result.objectives) + (" within practice" if result.practice else "")
    if search.method == ENUMERATION:
        count = max(search.machines_tried or 0, search.trials)  # the first design may come before any task
        tried = f"{plural(count, 'machine')} {'was' if count == 1 else 'were'} set and rated"
        if search.proven:
            return f"It is the proven best in the catalogue for the {goal}: {tried}, and bounds rule out all others."
        has_bounds = all(map(scoring_of(study).has_bound, result.objectives))
        why = "others may remain" if has_bounds else "your own objective has no bound to rule out the others"
        if search.most_gain is not None:
            why = f"no other can be more than {math.ceil(1000 * search.most_gain) / 10:.1f} % better"
        return f"It is the best found for the {goal}, not a proven best: {tried}, and {why}."
    covered = "covering every layout" if search.covered else "too few to cover every layout"
    return f"It is the best found for the {goal} in {plural(search.trials, 'trial')}, {covered}."


def _merged(entries: Iterable[tuple[str, str]]) -> list[str]:
    """Group (name, reason) pairs into one line for each reason."""
    names: dict[str, list[str]] = {}
    for name, text in entries:
        names.setdefault(text, []).append(name)
    return [f"{'; '.join(group)}: {text}." for text, group in names.items()]


def _governing(study: Study, design: Design) -> Iterator[str]:
    """Name the limit or the rule of practice to which the design is closest."""
    display = study.display

    def scaled(margin: float, quantity: str) -> float:
        return margin * (_TEMPERATURE_MARGIN_SCALE if quantity == "temperature" else 1.0)

    margins = [
        (scaled(limit.margin, limit.kind.quantity), limit_text(limit, display)) for limit in tightest_limits(design)
    ]
    for rule in design.practice or ():
        if rule.met and rule.name not in ("idle_throws", "driver_speed"):
            margins.append((scaled(rule.margin, rule.rule.quantity), rule_text(rule, display)))
    if margins:
        margin, text = min(margins)
        yield f"What governs it: {text}." if margin < _GOVERNING_MARGIN else "No limit governs it."


def _margins(study: Study, design: Design) -> Iterator[str]:
    display = study.display
    limits = {limit.field: limit for limit in tightest_limits(design)}
    parts = []
    at_relief = max((valve.rod_load for valve in design.relief or ()), default=math.nan)
    if math.isfinite(design.objectives.rod_load):
        relief = f" ({display.text('share', at_relief)} at relief)" if math.isfinite(at_relief) else ""
        rating = "an assumed rating" if any(limit.is_assumed for limit in design.limits) else "the rating"
        parts.append(f"rod load {display.text('share', design.objectives.rod_load)} of {rating}{relief}")
    if temperature := limits.get("discharge_temperature"):
        highest = display.text("temperature", temperature.value)
        parts.append(f"discharge {highest} against {display.text('temperature', temperature.limit)}")
    if efficiency := limits.get("volumetric_efficiency"):
        parts.append(f"volumetric efficiency {display.text('share', efficiency.value)} or more")
    over_the_range = [row.driver_load for row in design.loading or () if math.isfinite(row.driver_load)]
    if loads := [*(case.driver.load for case in design.cases if case.driver), *over_the_range]:
        parts.append(f"driver loaded to {display.text('share', max(loads))}")
    if parts:
        yield f"Margins: {'; '.join(parts)}."


def _why_parallel_units(study: Study, design: Design) -> Iterator[str]:
    """Say why the duty is split over parallel units, if the study did not ask for them."""
    if (units := design.parallel_units) > 1 and study.typed.search.parallel_units is None:
        max_power = study.most_power
        fewer = plural(units - 1, "unit")
        power = f", with {study.display.text('power', max_power)} at most for each" if math.isfinite(max_power) else ""
        yield f"No machine was found that does the duty in {fewer}{power}."


def _why_balanced(study: Study, result: SearchResult, winner: Design) -> Iterator[str]:
    """Say what each end of the front would gain over the winner, and what it would give up."""
    front = [winner, *result.alternatives]
    which = "the search's front" + (" within practice" if study.practice.applies else "")
    yield f"Of {plural(len(front), 'design')} on {which}, it gives up the least on all objectives together."
    for name in result.objectives:
        end = min(front, key=lambda design: design.score(name))
        if end.score(name) < winner.score(name):
            gaps = [difference(study, each, end.score(each), winner.score(each)) for each in result.objectives]
            number = "" if end.id is None else f" (ID {end.id})"
            yield f"The end with the least {objective_label(name)}{number} has {listing(gaps)}."


def _why(study: Study, result: SearchResult, winner: Design) -> Iterator[str]:
    """Give the reasons for the recommendation, in the order in which an engineer asks for them."""
    yield from _governing(study, winner)
    yield from _margins(study, winner)
    yield from _why_parallel_units(study, winner)
    yield from (price.text for price in result.relaxations if price.name == "relief_rod_load")
    if is_unproven := bool(result.search and result.search.method == ENUMERATION and not result.search.proven):
        yield _method(study, result)  # early, so that a full screen does not cut it off
    yield from (finding.text for finding in (result.runner_up, result.practice) if finding and finding.text)
    yield from (change.text for change in (result.price_changes or ())[:1])
    if len(result.objectives) > 1:
        yield from _why_balanced(study, result, winner)
    if not is_unproven:
        yield _method(study, result)
    if (winner.machine or {}).get("existing_stages") and winner.capital_cost.parts:
        price = study.display.text("money", winner.capital_cost.parts["cylinders"])
        yield f"Its new cylinders cost about {price}. The frame, the driver and the skid exist, and are not charged."


def _explored(study: Study, result: ExplorationResult) -> Iterator[str]:
    counts = result.exploration
    kinds = [plural(counts.layouts, "layout"), *([plural(counts.frames, "frame")] if counts.frames else [])]
    practice = f", {counts.within_practice:,} of them within practice" if study.practice.applies else ""
    front = " against ".join(map(objective_label, counts.front_objectives))
    yield (
        f"{plural(counts.designs, 'design')} that meet the flow, in {listing(kinds)}: {counts.feasible:,} feasible"
        f"{practice}, and {counts.on_front:,} on the feasible ones' front of {front}."
    )
    if counts.designs < 0.99 * counts.asked and result.state != "stopped":
        yield f"{counts.asked:,} were asked for, but no more feasible ones were found."
    yield "Open the explorer to narrow them. For any one's proposal: recipopt report RUN --pick ID"
    if walls := [f"{limit_label(label)} ({count:,})" for label, count in counts.stopped_by.items()][:_MOST_WALLS]:
        yield f"What stops the most designs: {'; '.join(walls)}."


def search_content(study: Study, result: SearchResult) -> ReportContent:
    """What `optimize` shows."""
    winner = result.winner
    why = list(_why(study, result, winner)) if winner else []
    if result.baseline:
        why.append(result.baseline.text)
    changes = [
        change.text for change in (*result.relaxations, *(result.price_changes or ())[1:]) if change.text not in why
    ]
    if result.price_changes == []:
        changes.append("With any one price halved or doubled, it still wins among the designs that are shown.")
    reasons = _non_empty(
        Notes("Explored", list(_explored(study, result)) if isinstance(result, ExplorationResult) else []),
        Notes("Why", why),
        Notes("What would give a design", [entry.text for entry in result.remedies]),
        Notes("What would change it", changes, only_in_full=True),
        Notes(
            "Other stage counts" if winner else "By stage count",
            _merged(
                (plural(entry.stages, "stage"), entry.text) for entry in result.stage_counts if not entry.is_winner
            ),
            only_in_full=True,
        ),
        Notes(
            "Other frames" if winner else "By frame",
            _merged((entry.frames, entry.text) for entry in result.frames if not entry.is_winner),
            only_in_full=True,
        ),
    )
    verdict = (
        no_design_message(study, result)
        if winner is None
        else " ".join([f"Recommended: {headline(study, winner)}.", *other_faults(study, winner), *safeguards(winner)])
    )
    sheets = comparisons(study, result) + (performance_sheets(study, result.design) if result.design else [])
    if result.bids:
        lines = bid_lines(study, result.bids, ("the recommended machine", winner) if winner else None)
        reasons.append(Notes("Bids", [bids_verdict(study, result.bids), *lines]))
        sheets = bids_sheet(study, result.bids) + sheets
    return ReportContent(verdict, winner is not None, reasons, sheets, cautions(result))


def _pressure_limits(study: Study, design: Design) -> Iterator[str]:
    """Give each case's lowest suction or highest discharge pressure, where `control.meet` asks for one."""
    for case, keys in zip(design.cases, design.reached or (), strict=False):
        is_suction = "suction_pressure" in keys
        what = "lowest suction pressure" if is_suction else "highest discharge pressure"
        reached = case.suction_line_pressure if is_suction else case.discharge_line_pressure
        pressure = study.display.text("pressure", study.display.rounded("pressure", reached, up=is_suction))
        binding = listing(
            [f"the {limit_place(limit)}" for limit in case.limits if limit.binds and limit.field != "piston_speed"]
        )
        if case.feasible:
            cause = f"set by {binding}" if binding else _NO_LIMIT
            yield f"The {what}{in_case(case.name)} is {pressure}, {cause}."
        else:
            side = "suction" if is_suction else "discharge"
            yield f"No {side} pressure meets every limit{in_case(case.name)}. It is shown at {pressure}."


def standing(study: Study, design: Design, names_limits: bool = True) -> str:
    """Say whether a rated machine meets its limits and its flow. `names_limits` lists the broken limits."""
    broken = [limit_place(limit) for limit in broken_limits(design)]
    faults = other_faults(study, design)
    if broken:
        faults.insert(
            0, f"It breaks {plural(len(broken), 'limit')}: {listing(broken) if names_limits else 'see the margins'}."
        )
    sound = "It is within every limit." if design.limits else "No limits are set."
    return " ".join([*(faults or [sound]), *safeguards(design)])


def rating_content(study: Study, result: RatingResult) -> ReportContent:
    """What `rate` shows."""
    design = result.design
    machine = [f"{sentence(headline(study, design))}.", *settings_texts(study, design)]
    verdict = " ".join([*_pressure_limits(study, design), *machine, standing(study, design)])
    outside = [f"{sentence(rule_text(rule, study.display))}." for rule in design.unmet_rules]
    practice = Notes(f"Outside {preset_name(study.practice.preset)} practice", outside)
    sheets = performance_sheets(study, design)
    bids = result.bids
    if not bids:
        return ReportContent(verdict, is_sound(study, design), _non_empty(practice), sheets, cautions(result))
    shown = Notes(sentence(result.shown_bid or "the study's machine"), [verdict])
    lines = bid_lines(study, bids, None if result.shown_bid else ("the study's machine", design))
    reasons = _non_empty(Notes("Bids", lines), shown, practice)
    sheets = bids_sheet(study, bids) + sheets
    return ReportContent(bids_verdict(study, bids), any(bid.is_best for bid in bids), reasons, sheets, cautions(result))
