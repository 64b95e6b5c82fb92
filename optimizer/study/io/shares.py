"""Amounts in an analysis: per cent, fractions, ppm, traces and the balance, brought to one scale and one basis."""

import functools
import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from objectives.constants import ATMOSPHERE, FOOT, GAS_CONSTANT, POUND, ZERO_CELSIUS, fahrenheit
from optimizer.errors import InputError, quoted
from optimizer.study.io.numbers import Style, folded, leading_number

Basis = Literal["mole", "volume", "mass", "liquid volume", "concentration"]
"""A gas's volume shares are taken as its mole shares. A concentration is a mass in a standard volume of gas."""

PER_CENT = 0.01
MOST_OFF = 0.02  # by which a sum may miss the whole
_MOLES_IN = {
    "nm3": ATMOSPHERE / (GAS_CONSTANT * ZERO_CELSIUS),
    "sm3": ATMOSPHERE / (GAS_CONSTANT * (ZERO_CELSIUS + 15)),
    "scf": FOOT**3 * ATMOSPHERE / (GAS_CONSTANT * fahrenheit(60)),
}


class ShareUnit(NamedTuple):
    """What is said of an amount's unit. `scale` is one of it as a fraction; of a concentration, in kg/mol."""

    scale: float | None = None
    basis: Basis | None = None

    def over(self, other: "ShareUnit") -> "ShareUnit":
        """This unit, with what it leaves open taken from `other`."""
        if other.basis == "concentration" and self.scale:
            return self
        return ShareUnit(self.scale or other.scale, self.basis or other.basis)

    @property
    def is_fine(self) -> bool:
        """Whether it is a unit for traces, such as ppm."""
        return self.basis == "concentration" or (self.scale or 1.0) < PER_CENT


UNSTATED = ShareUnit()
_PARTS_PER: dict[str, Basis | None] = {"#vd?|v#|#vol": "volume", "#wt?|w#": "mass", "#mol": "mole", "#": None}
_PREFIXES = {"": 1.0, "c": 1e-2, "m": 1e-3, "u": 1e-6, "\u03bc": 1e-6, "n": 1e-9}
_UNIT_WORDS: dict[str, ShareUnit] = {
    **{
        rf"{prefix}g ?/ ?{volume}": ShareUnit(_PREFIXES[prefix] * 1e-3 / _MOLES_IN[base], "concentration")
        for prefix in ("", "m", "u", "\u03bc")
        for base, volume in (("sm3", r"(?:sm3|m3 ?\(st?\))"), ("nm3", r"n?m3(?: ?\(n\)|n| i\. ?n\.)?"))
    },
    r"gr(?:ains?)?\.? ?(?:/|per) ?(?:100 ?|c|h)(?:s?cf|ft3)": ShareUnit(
        POUND / 7e5 / _MOLES_IN["scf"], "concentration"
    ),
    r"lbs? ?/ ?mms?cf": ShareUnit(POUND / 1e6 / _MOLES_IN["scf"], "concentration"),
    r"mg ?/ ?kg": ShareUnit(1e-6, "mass"),
    r"g ?/ ?kg": ShareUnit(1e-3, "mass"),
    r"ml ?/ ?m3|[u\u03bc]l ?/ ?l": ShareUnit(1e-6, "volume"),
    **{rf"{prefix}mol ?/ ?mol": ShareUnit(scale, "mole") for prefix, scale in _PREFIXES.items() if prefix},
    **{
        pattern.replace("#", word): ShareUnit(scale, basis)
        for word, scale in (("ppm", 1e-6), ("ppb", 1e-9))
        for pattern, basis in _PARTS_PER.items()
    },
    r"liq(?:uid)?\.? ?vol(?:ume)?|l\.?v|comp vol(?:ume)?": ShareUnit(None, "liquid volume"),
    r"k?mole? ?/ ?k?mole?|mole?s?|molar(?:e[rs]?)?|molaires?|stoffmengen?": ShareUnit(None, "mole"),
    r"kg ?/ ?kg|w ?/ ?w|m ?/ ?m|mass(?:e|en|ique|iques)?|wt|wgt|weight|gew(?:ichts?)?|ma(?=\.?-?%)"
    r"|masa|masic[ao]|peso|poids": (ShareUnit(None, "mass")),
    r"v ?/ ?v|vol(?:ume|umen|umetric|umique|umetric[ao])?": ShareUnit(None, "volume"),
    r"%|per ?cent(?:ages?)?|pct|prozent|pourcent(?:age)?|porcentaje|por ciento": ShareUnit(PER_CENT),
    r"frac(?:tions?|s|cion|ciones)?|bruch": ShareUnit(1.0),
}
_UNIT_WORD = re.compile(
    "|".join(rf"(?<![a-z])({word})(?![a-z])" for word in _UNIT_WORDS).replace("(?<![a-z])(%|", "(%|")
)
_UNITS = tuple(_UNIT_WORDS.values())
_GLUED = re.compile(
    r"\b(mole?n?|massen?|mass|wt|vol|volumen|gewichts|stoffmengen)(?=frac|pct|percent|prozent|anteil|bruch)"
)
_TRACE = re.compile(
    r"n\.? ?[dn]\.?|nil|none|traces?|trazas|spuren|tr\.?|bdl|[nb]ot? detected|< ?(lod|loq|m?dl|rl|n?w?g|bg)"
)
_ABSENT = re.compile(r"|-+|/|n\.? ?/?[abrmt]\.?|<empty>|not (analy[sz]ed|measured|tested|determined|reported)")
_BALANCE = re.compile(r"bal(ance)?\.?|rest[eo]?|remainder|solde|complement|by diff(erence|\.)?|q\.?s\.?p?\.?")


@functools.lru_cache(maxsize=8192)
def words_of(text: str) -> str:
    """`text` folded, with words such as MoleFrac and mol_pct taken apart."""
    text = re.sub("(?<=[a-z]{3})(?=[A-Z][a-z])", " ", text.replace("_", " "))
    return _GLUED.sub(lambda match: f"{match[1].replace('molen', 'mol')} ", folded(text))


@functools.lru_cache(maxsize=8192)
def split_unit(text: str) -> tuple[ShareUnit, str]:
    """The unit that some words name, and the other words, folded. Of two bases, that beside the scale counts."""
    words = words_of(text).replace("%", "% ")
    found = [(match, _UNITS[(match.lastindex or 1) - 1]) for match in _UNIT_WORD.finditer(words)]
    scales = sorted(((match.start(), unit) for match, unit in found if unit.scale), key=lambda one: one[1].scale == 1)
    at, unit = scales[0] if scales else (0, UNSTATED)  # a mole fraction in % is in per cent
    bases = sorted(
        (min(abs(match.start() - at), abs(match.end() - at)), one.basis) for match, one in found if one.basis
    )
    ratio = 1.0 if re.search("mole? ?/ ?k?mol|kg ?/ ?kg", words) else None
    return unit.over(ShareUnit(ratio, bases[0][1] if bases else None)), _UNIT_WORD.sub(" ", words)


def whole_unit(text: str) -> ShareUnit | None:
    """The unit that `text` is, with nothing else in it."""
    unit, rest = split_unit(text)
    return unit if unit != UNSTATED and not re.sub(r"\b(by|in|en|dry)\b|[\s.()\[\]*\-]", "", rest) else None


class Share(NamedTuple):
    """An amount as it was given. All but a figure have the number 0."""

    number: float
    unit: ShareUnit = UNSTATED
    kind: Literal["figure", "trace", "absent", "balance"] = "figure"


def is_trace(text: str) -> bool:
    """Whether a laboratory means "too little to measure", which counts as none."""
    found = read_share(text)
    return found is not None and (found.kind == "trace" or (found.kind == "absent" and bool(text.strip())))


@functools.lru_cache(maxsize=65536)
def read_share(text: str, style: Style | None = None) -> Share | None:
    """An amount; None if `text` is none. With no `style`, 1,200 and 1.200 are both a little over one."""
    text = folded(text[:100])
    if not text[:1].isdigit():
        for pattern, kind in ((_ABSENT, "absent"), (_TRACE, "trace"), (_BALANCE, "balance")):
            if pattern.fullmatch(text.strip("() ")):
                return Share(0.0, UNSTATED, kind)  # type: ignore[arg-type]
    figure = re.sub(r"^(<=?|\u2264|less than) ?", "", text)
    is_bound, figure = figure != text, re.sub(r" ?(\u00b1|\+/?-) ?[0-9.,]+| ?\*+$| \([a-z0-9]\)$", "", figure)
    found = leading_number(figure, style or (Style.COMMA if "," in figure else Style.POINT), fractions=False)
    unit = None if found is None else whole_unit(found[1]) if found[1] else UNSTATED
    if found is None or unit is None or found[0] < 0:
        return None
    return Share(found[0], unit, "trace") if is_bound else Share(found[0], unit)


def is_negligible(share: Share) -> bool:
    """Whether a trace given as a bound, such as <0.01, may count as none. '<2 %' is a limit, and no analysis."""
    return share.unit.is_fine or share.number * min(share.unit.scale or PER_CENT, 1.0) < 0.01


def fraction_of(share: Share, scale: float, molar_mass: float) -> float:
    """A share as a fraction on its own basis, where a bare number is in units of `scale`."""
    if share.kind != "figure":
        return 0.0
    return share.number * (share.unit.scale or scale) / (molar_mass if share.unit.basis == "concentration" else 1.0)


def bare_scale(shares: Sequence[Share], molar_masses: Sequence[float]) -> float:
    """Whether the numbers with no unit are per cent or fractions, as their sum shows."""
    bare = sum(share.number for share in shares if share.kind == "figure" and not share.unit.scale)
    given = sum(fraction_of(share, 0.0, mass) for share, mass in zip(shares, molar_masses, strict=True))
    if not bare or bare + given >= 1.5:
        return PER_CENT
    as_per_cent, as_fractions = (abs(given + bare * scale - 1) for scale in (PER_CENT, 1.0))
    has_balance = any(share.kind == "balance" for share in shares)
    if has_balance and bare + given > 1:
        return PER_CENT
    if has_balance or (max(as_per_cent, as_fractions) <= MOST_OFF and min(as_per_cent, as_fractions) > 1e-9):
        fault = "is ambiguous: its numbers with no unit may be per cent or fractions"
        raise InputError("", fault, "Give each amount its unit, as in 0.5 %")
    return PER_CENT if as_per_cent < as_fractions and given > 0.5 else 1.0


def main_basis(shares: Sequence[Share], scale: float, stated: Basis | None) -> Basis:
    """The basis of most of the gas. Amounts that name none are on the `stated` one."""
    sums: dict[Basis, float] = {}
    for share in shares:
        if (basis := share.unit.basis or stated) and basis != "concentration":
            sums[basis] = sums.get(basis, 0.0) + fraction_of(share, scale, 1.0)
    most: Basis = max(sums, key=sums.__getitem__) if sums else "mole"
    is_all = not any(share.number and not share.unit.basis for share in shares)
    return most if sums.get(most, 0.0) > 0.5 or (sums and is_all and not stated) else stated or "mole"


def on_one_basis(
    shares: Sequence[Share], molar_masses: Sequence[float], scale: float, by_mass: bool, bare_by_mass: bool
) -> list[float]:
    """Amounts in units of `scale`, by mass or by mole, with the balance filled in."""
    balances = [index for index, share in enumerate(shares) if share.kind == "balance"]
    if len(balances) > 1:
        raise InputError("", "has more than one balance", "Give amounts for all but one")
    own = [fraction_of(share, scale, mass) for share, mass in zip(shares, molar_masses, strict=True)]
    is_foreign = [(share.unit.basis == "mass" if share.unit.basis else bare_by_mass) != by_mass for share in shares]
    power, fractions = 1 if by_mass else -1, list(own)
    for _ in range(200):  # what is on the other basis depends on the molar mass of the whole
        for index in balances:
            fractions[index] = 0.0
            fractions[index] = max(1 - sum(fractions), 0.0)
        if not any(fractions) or not any(is_foreign):
            break
        mean = sum(x * mass**-power for x, mass in zip(fractions, molar_masses, strict=True)) / sum(fractions)
        before = fractions
        fractions = [
            (x + given * mass**power * mean) / 2 if foreign and given else x
            for x, given, mass, foreign in zip(before, own, molar_masses, is_foreign, strict=True)
        ]
        if all(map(lambda old, new: math.isclose(old, new, rel_tol=1e-13), before, fractions)):
            break
    if balances and not fractions[balances[0]]:
        raise InputError("", "leaves nothing for its balance", "Check the amounts and their units")
    return [float(f"{fraction / scale:.12g}") for fraction in fractions]


def not_a_share(value: object) -> InputError:
    """The error for what is no amount of a component."""
    fix = "Give one number from 0 to 100, or an amount such as 0.5 %, 40 ppm, ND or balance"
    return InputError("", f"{quoted(value)} is not a share", fix)
