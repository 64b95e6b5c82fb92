"""A result as a sequence of parts, in the order in which the terminal and the report show them."""

from dataclasses import dataclass

from optimizer.report.comparison import comparisons
from optimizer.report.design import Json
from optimizer.report.performance import performance_sheets
from optimizer.report.sheet import Sheet
from optimizer.report.wording import (
    OBJECTIVES,
    headline,
    limit_place,
    listing,
    miss_text,
    plural,
    sentence,
)
from optimizer.study.study import Study


@dataclass(frozen=True)
class Notes:
    """A titled list of sentences."""

    title: str
    lines: list[str]


@dataclass(frozen=True)
class Story:
    """`verdict` is the answer in a sentence, and `good` whether it is the hoped-for kind."""

    verdict: str
    good: bool
    reasons: list[Notes]
    sheets: list[Sheet]
    cautions: list[Notes]


def _filled(*notes: Notes) -> list[Notes]:
    return [one for one in notes if one.lines]


def cautions(result: Json) -> list[Notes]:
    """A result's warnings and assumptions."""
    return _filled(Notes("Warnings", result["warnings"]), Notes("Assumptions", result["assumptions"]))


def no_design_message(study: Study, result: Json) -> str:
    """That nothing is feasible, with the nearest miss and the limit in the way."""
    design = result["design"]
    if design and design["limits"]:
        nearest = f"The nearest miss has {plural(len(design['stages']), 'stage')}: {miss_text(design, study.display)}."
    else:
        last = result["stage_counts"][-1]
        nearest = f"With {plural(last['stages'], 'stage')}, {last['text']}."
    return f"No feasible design was found. {nearest}"


def _method(result: Json) -> str:
    search = result["search"]
    goal = f"least {listing([OBJECTIVES[name] for name in result['objectives']])}"
    if search["method"] == "enumeration":
        tried = f"{plural(search['machines_tried'], 'machine')} were set and rated"
        if search["proven"]:
            return f"It is the proven best in the catalogue for the {goal}: {tried}, and bounds rule out all others."
        return f"It is the best found for the {goal}, not a proven best: {tried}, and others may remain."
    covered = "covering every layout" if search["covered"] else "too few to cover every layout"
    return f"It is the best found for the {goal} in {plural(search['trials'], 'trial')}, {covered}."


def search_story(study: Study, result: Json) -> Story:
    """The story of `optimize`."""
    design = result["design"]
    good, why = bool(design and design["feasible"]), []
    if good:
        why.append(_method(result))
        if len(result["objectives"]) > 1:
            first = OBJECTIVES[result["objectives"][0]]
            why.append(
                f"Of {plural(len(result['alternatives']) + 1, 'design')} on the front, it has the least {first}."
            )
        binding = [limit_place(limit) for limit in design["limits"] if limit["binds"]]
        why.append(f"At its limit: {listing(binding)}." if binding else "No limit binds it.")
    why += [entry["text"] for entry in result["relaxations"]]
    why += [result["baseline"]["text"]] if result["baseline"] else []
    others = [entry for entry in result["stage_counts"] if entry["text"] != "the best"]
    reasons = _filled(
        Notes("Why", why),
        Notes("What would give a design", [entry["text"] for entry in result["remedies"]]),
        Notes(
            "Other stage counts" if good else "By stage count",
            [f"{plural(e['stages'], 'stage')}: {e['text']}." for e in others],
        ),
        Notes(
            "Other frames" if good else "By frame",
            [f"{e['frames']}: {e['text']}." for e in result["frames"] if e["text"] != "the best"],
        ),
    )
    verdict = f"Recommended: {headline(study, design)}." if good else no_design_message(study, result)
    sheets = comparisons(study, result) + (performance_sheets(study, design) if design else [])
    return Story(verdict, good, reasons, sheets, cautions(result))


def rating_story(study: Study, result: Json) -> Story:
    """The story of `rate`."""
    design = result["design"]
    broken = [limit_place(limit) for limit in design["limits"] if limit["margin"] < 0]
    state = f"It breaks {plural(len(broken), 'limit')}: {listing(broken)}." if broken else "It is within every limit."
    verdict = f"{sentence(headline(study, design))}. {state if design['limits'] else 'No limits are set.'}"
    return Story(verdict, design["feasible"], [], performance_sheets(study, design), cautions(result))
