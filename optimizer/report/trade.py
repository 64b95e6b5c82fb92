"""The stories of `sweep` and `sensitivity`."""

from optimizer.report.design import Json
from optimizer.report.performance import performance_sheets
from optimizer.report.sheet import Cell, Row, Sheet
from optimizer.report.story import Notes, Story, cautions
from optimizer.report.wording import headline, kind_of, limit_label, plural, sentence
from optimizer.study.study import Study

OUTPUT_LABELS = {
    "mass_flow": ("Flow", "flow"),
    "brake_power": ("Brake power", "power"),
    "specific_power": ("Power per capacity", "specific power"),
    "discharge_temperature": ("Peak temperature", "temperature"),
    "rod_load": ("Peak rod load", "force"),
}
_STATUSES = {
    "no_flow": "No flow",
    "blow_through": "A stage blows through",
    "liquid": "Mostly liquid",
    "choked": "Suction valves choked",
    "no_properties": "Could not be solved: no gas properties",
    "unconverged": "Could not be solved",
    "invalid": "Not a valid study",
}


def input_label(path: str) -> str:
    """An input's path in words."""
    return sentence(
        path.removeprefix("duty.")
        .removeprefix("model.")
        .replace("_", " ")
        .replace(".", ", ")
        .removeprefix("gas, composition, ")
    )


def sweep_story(study: Study, result: Json) -> Story:
    """The story of `sweep`."""
    found = result["sweep"]
    grid, counts = (
        Sheet("Grid", ["From", "To", "Points"], study.display),
        Sheet("Points", ["Count", "Share"], study.display),
    )
    for one in found["dimensions"]:
        grid.rows.append(
            Row(
                one["path"],
                "",
                (Cell(str(one["first"])), Cell(str(one["last"])), Cell(f"{one['points']:,}", one["points"])),
            )
        )
    is_map = found["mode"] == "rate"
    tally = {"Within every limit" if is_map else "A feasible design": found["feasible"]}
    tally |= {f"Breaks the {limit_label(name)}": count for name, count in found["broken"].items()}
    if not is_map:
        tally["No feasible design"] = found["statuses"].get("solved", 0) - found["feasible"]
    tally |= {label: found["statuses"].get(name, 0) for name, label in _STATUSES.items()}
    for label, count in (tally | {"Not reached": found["points"] - found["done"]}).items():
        if count:
            share = 100 * count / found["points"]
            counts.rows.append(Row(label, "", (Cell(f"{count:,}", count), Cell(f"{share:.1f} %", share))))
    counts.note = "A point that breaks several limits is counted under the worst." * bool(found["broken"])
    state = "are within every limit" if is_map else "have a feasible design"
    verdict = f"{found['feasible']:,} of {plural(found['points'], 'point')} {state}."
    return Story(verdict, found["feasible"] > 0, [], [grid, counts], cautions(result))


def _chance_sheet(study: Study, chances: list[Json]) -> Sheet:
    sheet = Sheet("Chances", [one["case"] * (len(chances) > 1) for one in chances], study.display)
    sheet.numbers("All limits hold", "share", [one["all_limits_hold"] for one in chances])
    for index, limit in enumerate(chances[0]["limits"]):
        sheet.numbers(f"Breaks {kind_of(limit).label}", "share", [one["limits"][index]["chance"] for one in chances])
    sheet.numbers("No rating", "share", [one["no_rating"] for one in chances], keep_zeros=False)
    sheet.numbers("Less flow than asked for", "share", [one["short_of_flow"] for one in chances])
    for output, (label, kind) in OUTPUT_LABELS.items():
        spans = (
            ""
            if None in (ends := one["quantiles"][output])
            else " to ".join(study.display.at_any_suction().number(kind, end) for end in ends[::2])
            for one in chances
        )
        sheet.texts(f"{label}, 5 to 95 %", spans, study.display.at_any_suction().unit(kind).name)
    sheet.note = f"From {chances[0]['samples']:,} random samples."
    return sheet


def sensitivity_story(study: Study, result: Json) -> Story:
    """The story of `sensitivity`."""
    found, display = result["sensitivity"], study.display.at_any_suction()
    inputs, labels = found["inputs"], [label for label, _ in OUTPUT_LABELS.values()]
    units = [f"{label} [{display.unit(kind).name}]" for label, kind in OUTPUT_LABELS.values()]
    tornado, sobol = Sheet("One input at a time", units, display), Sheet("Total Sobol indices", labels, display)

    def row(label: str, values: list[float]) -> Row:
        return Row(
            label, "", tuple(tornado.cell(kind, v) for (_, kind), v in zip(OUTPUT_LABELS.values(), values, strict=True))
        )

    tornado.rows.append(row("As in the study", [found["nominal"][output] for output in OUTPUT_LABELS]))
    for one in inputs:
        for column, end in enumerate(("low", "high")):
            tornado.rows.append(
                row(f"{input_label(one['path'])} at {one[end]}", [one["swing"][o][column] for o in OUTPUT_LABELS])
            )
        sobol.numbers(
            input_label(one["path"]), "share", [max(one["total_order"][o] or 0.0, 0.0) for o in OUTPUT_LABELS]
        )
    why = []
    for output, (label, _) in OUTPUT_LABELS.items():
        leader = max(inputs, key=lambda one: one["total_order"][output] or 0.0)
        if share := leader["total_order"][output]:
            why.append(
                f"{label}: {input_label(leader['path']).lower()}, with {100 * min(share, 1):.0f} % of the variance."
            )
    worst = min(found["chances"], key=lambda one: one["all_limits_hold"])
    where = f" in {worst['case']}, the worst case" * (len(found["chances"]) > 1)
    verdict = f"All limits hold {100 * worst['all_limits_hold']:.1f} % of the time{where}."
    if (likeliest := max(worst["limits"], key=lambda limit: limit["chance"], default=None)) and likeliest["chance"]:
        verdict += f" The likeliest to break is the {kind_of(likeliest).label}, at {100 * likeliest['chance']:.1f} %."
    reasons = [
        Notes("What matters most", why),
        Notes("The machine", [sentence(headline(study, result["design"])) + "."]),
    ]
    sheets = [tornado, sobol, _chance_sheet(study, found["chances"]), performance_sheets(study, result["design"])[0]]
    return Story(verdict, worst["all_limits_hold"] >= 0.95, reasons, sheets, cautions(result))
