"""Write docs/reference.md from the code: `python docs/reference.py`."""

import inspect
import re
import textwrap
from collections import Counter
from pathlib import Path

import recipopt
from optimizer.runs.storage.design_datasets import search_dataset, with_front

PAGE = Path(__file__).with_suffix(".md")
STUDIES = Path(__file__).parent.parent / "studies"


def sections_of(name):
    """Return the summary of a function's docstring, and the entries of each section by its title."""
    summary, *sections = re.split(r"\n\n(Args|Returns|Raises):\n", inspect.getdoc(getattr(recipopt, name)))
    return summary, {
        title: [" ".join(entry.split()) for entry in re.split(r"\n(?! )", textwrap.dedent(body))]
        for title, body in zip(sections[::2], sections[1::2], strict=True)
    }


def shared_parameters(functions):
    """Return the commonest description of each parameter, where several functions have that same one."""
    counts = Counter(entry for name in functions for entry in sections_of(name)[1].get("Args", []))
    commonest = {}
    for entry, count in counts.most_common():
        if count > 1:
            commonest.setdefault(entry.partition(":")[0], entry)
    return [entry for _, entry in sorted(commonest.items())]


def parameters_text(entries):
    return "\n".join(re.sub(r"^(\*?\w+):", r"- `\1`:", entry) for entry in entries)


def function_text(name, shared=()):
    signature = inspect.signature(getattr(recipopt, name))
    parameters = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    call = signature.replace(parameters=parameters, return_annotation=signature.empty)
    summary, sections = sections_of(name)
    own = parameters_text(entry for entry in sections.pop("Args", []) if entry not in shared)
    others = [f"{title}: {' '.join(entries)}" for title, entries in sections.items()]
    return "\n\n".join(filter(None, [f"### `{name}{call}`", summary, own, *others]))


def meaning_of(attributes):
    meaning = attributes.get("description") or attributes["flag_meanings"].replace(" ", ", ") + ", counted from 0"
    meaning, label = meaning.strip(), attributes.get("long_name", "")
    return meaning if label.lower() in meaning.lower() else f"{label}: {meaning}"


def variables_tables(dataset, names):
    """Return a table for each set of dimensions."""
    tables = {}
    for name in names:
        along = " and ".join(f"`{dim}`" for dim in dataset[name].dims if dim != "design")
        heading = [f"| Along {along} | Unit | Meaning |" if along else "| Variable | Unit | Meaning |", "|---|---|---|"]
        attributes = dataset[name].attrs
        tables.setdefault(along, heading).append(f"| `{name}` | {attributes['units']} | {meaning_of(attributes)} |")
    return "\n\n".join("\n".join(rows) for _, rows in sorted(tables.items()))


def text():
    study = recipopt.load(recipopt.load(STUDIES / "operating_map.yaml").document | {"cases": [{"name": "other"}]})
    search, rating = with_front(search_dataset([], study), study), recipopt.rate(study)
    functions = [name for name in recipopt.__all__ if inspect.isfunction(getattr(recipopt, name))]
    shared = shared_parameters(functions)
    parts = [
        "# Python reference",
        "`python docs/reference.py` makes this page from the code. [Python](python.md) is the guide.",
        "## Functions",
        "These parameters mean the same in every function, unless it says otherwise.",
        parameters_text(shared),
        *(function_text(name, shared) for name in functions),
        "## Classes",
        *map(function_text, ("Objective", "Constraint", "CostModel")),
        "## Variables",
        "The datasets of `optimize`, `explore`, `evaluate` and `rate` have these. A search has them along\n"
        "`design` too, and it alone has `meets_practice` and `pareto`. With one case, there is no `case`.\n"
        "Money is in the study's currency. Each variable has a `units` attribute that pint can parse, money aside.",
        variables_tables(search, search.data_vars),
        "## Further variables of `rate`",
        "A `cylinder` is one entry of a stage's cylinders, and its figures are those of one of them.",
        variables_tables(rating, [name for name in rating.data_vars if name not in search]),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
