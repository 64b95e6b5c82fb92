"""Units in a header that count in thousands, such as 'lbf x 1000'."""

import re

from optimizer.study.io.units import find_unit

_THOUSAND = "(?:1[,.' ]?000|10\u00b3|10\\^3)"
_TIMES = "[x\u00d7*]"
_WITH_TIMES = re.compile(rf"(.+?) ?{_TIMES} ?{_THOUSAND}|{_TIMES} ?{_THOUSAND} ?(.+)", re.IGNORECASE)
_BEFORE_A_FORCE = re.compile(rf"{_THOUSAND} ?(.+)")  # '1000 rpm' in a title is a speed, and no unit


def without_multiple(name: str) -> tuple[str, float]:
    """A unit's own name, and how many of it are meant."""
    if found := _WITH_TIMES.fullmatch(name):
        return found[1] or found[2], 1e3
    if (found := _BEFORE_A_FORCE.fullmatch(name)) and find_unit(found[1], "force"):
        return found[1], 1e3
    return name, 1.0
