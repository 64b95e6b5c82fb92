"""Numbers as people type them: 1,200 and 1 200 and 13-5/8 and 1,5."""

import enum
import math
import re
import unicodedata
from collections.abc import Iterable

from optimizer.errors import InputError, quoted


class Style(enum.Enum):
    """What a separator before exactly three digits means, as in 1,200 or 1.200."""

    POINT = "the point is the decimal mark"
    COMMA = "the comma is the decimal mark"
    UNSURE = "both are possible, so such a number is refused"


_SPACES = re.compile(r"[\s\u200b\ufeff]+")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015", "-"))
_SEVERAL = re.compile(r"[-+]? ?[0-9.,]+ ?[^0-9 ]{0,8} ?(?:/|-|\.\.\.?|\u2026| to | or | bis ) ?[-+]?[0-9].*")
_FRACTION = re.compile(r"(?:([0-9]{1,6})[ -]+)?([0-9]{1,3})/([0-9]{1,3})(?![0-9.,])")
_DIGITS = re.compile(r"[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?![0-9/])(?:[.,][0-9]+)?|[.,]?[0-9][0-9.,]*")
_EXPONENT = re.compile(r"[eE][-+]?[0-9]{1,3}(?![0-9]|m3)")
_TWO_WAYS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_MARK = {mark: re.compile(rf"[-+]?(?:[0-9]+[^0-9\{mark}])*[0-9]+\{mark}[0-9]+(?![0-9.,])") for mark in ".,"}


def tidy(text: str) -> str:
    """`text` with every kind of space, minus sign and full-width character made plain."""
    if text.isascii():
        return " ".join(text.split())
    text = unicodedata.normalize("NFC", text)  # a Mac may save an accent apart from its letter
    text = re.sub("[\uff01-\uff5e]+", lambda m: unicodedata.normalize("NFKC", m[0]), text)
    text = re.sub("[\u00bc-\u00be\u215b-\u215e]", lambda m: " " + unicodedata.normalize("NFKC", m[0]), text)
    return _SPACES.sub(" ", text).replace("\u2212", "-").replace("\u2044", "/").strip()


def plain_dashes(text: str) -> str:
    """`text`, tidied, with a hyphen for each dash that a word processor has put in its place."""
    return tidy(text).translate(_DASHES)


def folded(text: str) -> str:
    """`text` in lower case and without accents, for comparing words."""
    if text.isascii():
        return tidy(text).lower()
    letters = unicodedata.normalize("NFKD", plain_dashes(text).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def two_way_digits(text: str) -> str | None:
    """The number that `text` starts with, if its separator may mark decimals or thousands, as in 1.200."""
    match = _DIGITS.match(plain_dashes(text).lstrip("+- "))
    return (
        match[0] if match and _TWO_WAYS.fullmatch(match[0]) and not _EXPONENT.match(match.string, match.end()) else None
    )


def is_several(text: str) -> bool:
    """Whether `text` is written like a range or a pair, as 30-50 or 110/120. A fraction looks the same."""
    text = plain_dashes(text)[:80]
    return bool(_SEVERAL.fullmatch(text) or _FRACTION.match(text.lstrip("+- "))) and not re.match(
        "[-+]?[0-9.,]+[eE][-+]", text
    )


def has_decimal(mark: str, texts: Iterable[str]) -> bool:
    """Whether any text starts with a number in which `mark` can only be the decimal mark."""
    found = (_MARK[mark].match(plain_dashes(text[:40]).replace(" ", "_")) for text in texts if mark in text)
    return any(match and not _TWO_WAYS.fullmatch(match[0].lstrip("+-")) for match in found)


def unambiguous(value: float, digits: int = 12) -> str:
    """`value` as text that reads the same in every style."""
    text = f"{value:.{digits}g}"
    return text + "0" if _TWO_WAYS.fullmatch(text.lstrip("-")) else text


def _plain(digits: str, style: Style) -> str | None:
    """`digits` without thousands separators and with a decimal point; None if they make no number."""
    if _TWO_WAYS.fullmatch(digits):
        if style is Style.UNSURE:
            whole, part = re.split("[.,]", digits)
            raise InputError(
                "",
                f"{quoted(digits)} is ambiguous among decimal commas: its separator may mark thousands or decimals",
                f"Write {whole}{part}, or {whole},{part}0 for the decimal",
            )
        decimal = "." if style is Style.POINT else ","
        return digits.replace(decimal, ".") if decimal in digits else re.sub("[.,]", "", digits)
    digits = re.sub("[ '\u2019]", "", digits)
    if len(re.findall("[.,]", digits)) <= 1:
        return digits.replace(",", ".")
    for thousands, decimal in (",.", ".,"):
        if re.fullmatch(rf"[1-9][0-9]{{0,2}}(?:\{thousands}[0-9]{{3}})+(?:\{decimal}[0-9]+)?", digits):
            return digits.replace(thousands, "").replace(decimal, ".")
    return None


def _fraction(whole: int, top: int, bottom: int) -> float | None:
    """A fraction as on a ruler. Others, such as 4/6 or 140/160, are two values."""
    on_a_ruler = top % 2 == 1 and bottom in (2, 4, 8, 16, 32, 64)
    return whole + top / bottom if top < bottom and (whole or on_a_ruler) else None


def leading_number(text: str, style: Style = Style.POINT, fractions: bool = True) -> tuple[float, str] | None:
    """The finite number that `text` starts with, and the rest of it; None if there is none.

    Only a length can be a fraction, so for anything else pass `fractions=False`.
    """
    text = plain_dashes(text)
    sign = -1.0 if text.startswith("-") else 1.0
    text = text[1:].lstrip() if text[:1] in ("+", "-") else text
    if match := _FRACTION.match(text):
        size = _fraction(*(int(part or 0) for part in match.groups())) if fractions else None
        return None if size is None else (sign * size, text[match.end() :].strip())
    if not (match := _DIGITS.match(text)):
        return None
    exponent = _EXPONENT.match(text, match.end())
    if exponent:  # 4.375E+00 has no thousands
        style = Style.COMMA if "," in match[0] else Style.POINT
    plain = _plain(match[0], style)
    if plain is None:
        return None
    value = float(plain + (exponent[0] if exponent else ""))
    return (sign * value, text[(exponent or match).end() :].strip()) if math.isfinite(value) else None
