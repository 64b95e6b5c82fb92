"""Units in a header that count in thousands, such as 'lbf x 1000'."""

import re

_THOUSAND = "(?:1[,.' ]?000|10\u00b3|10\\^3)"
_TIMES = "[x\u00d7*]"
_WITH_TIMES = re.compile(rf"(.+?) ?{_TIMES} ?{_THOUSAND}|{_TIMES} ?{_THOUSAND} ?(.+)", re.IGNORECASE)


def without_multiple(name: str) -> tuple[str, float]:
    """A unit's own name, and how many of it are meant. With no sign for times, as in '1000 lbf', it may be a value."""
    if found := _WITH_TIMES.fullmatch(name):
        return found[1] or found[2], 1e3
    return name, 1.0
