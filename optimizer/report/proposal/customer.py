"""What the customer reads of a design's cautions and assumptions.

Those texts are written for the engineer. Each states its facts first, and then says in a sentence of its own what to
change in the study. The customer has no study, so that sentence is left out.
"""

import functools
import re
from collections.abc import Sequence

from optimizer.study.schema import StudyFile

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
_LIBRARY = re.compile(r",? from CoolProp[^.]*|CoolProp ")


@functools.cache
def _about_the_study() -> re.Pattern[str]:
    """Finds advice to give a key, a path such as `limits.power`, and a key that is no plain word."""
    sections = StudyFile.model_json_schema()["$defs"].values()
    keys = {key for section in sections for key in section.get("properties", ()) if "_" in key}
    paths, odd_words = rf"\b({'|'.join(StudyFile.model_fields)})(\.[a-z]|\[\d)", rf"\b({'|'.join(sorted(keys))})\b"
    return re.compile(rf"^Give |{paths}|{odd_words}|\w: (true|false)\b")


def for_the_customer(lines: Sequence[str]) -> list[str]:
    """Each line without what it says of the study's keys, or of our libraries."""
    kept = (
        " ".join(text for text in _SENTENCE_END.split(_LIBRARY.sub("", line)) if not _about_the_study().search(text))
        for line in lines
    )
    return [line for line in kept if line]
