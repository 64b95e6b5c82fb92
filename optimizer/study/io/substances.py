"""What a name in an analysis stands for: a component, a mixture such as C6+, or a trace that another stands in for."""

import functools
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from objectives.gas.components import COMMON_COMPONENTS, COMPONENTS, FURTHER_FLUIDS, WATER
from objectives.gas.mixture import DRY_AIR
from optimizer.errors import quoted
from optimizer.study.io.numbers import folded
from optimizer.study.io.rare_substances import FLUID_ALIASES, SULFUR_COMPOUNDS

AIR = "air"
_STEMS = ["meth", "eth", "prop", "but", "pent", "hex", "hept", "oct", "non", "dec", "undec", "dodec", "tridec"]
_STEMS += ["tetradec", "pentadec", "hexadec", "heptadec", "octadec", "nonadec", "eicos"]
_HEAVIEST = 10  # carbon atoms of the heaviest component


def _alkane(carbons: int) -> str:
    """The normal alkane, or the heaviest that there is."""
    name = f"{_STEMS[min(carbons, _HEAVIEST) - 1]}ane"
    return name if carbons < 4 else f"n-{name}"


def _plus_split(carbons: int) -> dict[str, float]:
    split: dict[str, float] = {}
    for step, share in enumerate((60.0, 30.0, 10.0)):
        split[_alkane(carbons + step)] = split.get(_alkane(carbons + step), 0.0) + share
    return split


class Substance(NamedTuple):
    """`name` reads back as the same substance. `parts` are the components that it is rated as, by mole fraction."""

    name: str
    parts: Mapping[str, float]
    kind: Literal["component", "air", "isomers", "plus", "stand-in"] = "component"
    carbons: int = 0
    """Of a hydrocarbon; the fewest, in a plus fraction."""
    generic: bool = False
    """Whether the name, as C4H10 or hexanes, leaves the isomer open."""

    @property
    def molar_mass(self) -> float:
        """kg/mol."""
        return sum(share * COMPONENTS[part].molar_mass for part, share in self.parts.items())


# Names in English, German, French and Spanish, and the codes of laboratories and simulators. Hydrocarbons with
# systematic names are not listed: `_hydrocarbon` takes those apart.
_ALIASES = {
    "methane": "CH4",
    "propane": "R290",
    "isobutane": "2-methylpropane R600a methylpropane",
    "neopentane": "2,2-dimethylpropane dimethylpropane",
    "isopentane": "2-methylbutane methylbutane",
    "isohexane": "2-methylpentane",
    "nitrogen": "N2 stickstoff azote azot azoto nitrogeno diazote stikstof",
    "carbon dioxide": "CO2 R744 carbon-dioxid kohlendioxid kohlenstoffdioxid kohlensaure dioxyde-de-carbone "
    "gaz-carbonique dioxido-de-carbono bioxido-de-carbono anhidrido-carbonico anhydride-carbonique",
    "hydrogen sulfide": "H2S hydrogen-sulphide schwefelwasserstoff sulfure-d'hydrogene hydrogene-sulfure "
    "sulfuro-de-hidrogeno acido-sulfhidrico",
    "hydrogen": "H2 wasserstoff hydrogene dihydrogene hidrogeno",
    "oxygen": "O2 sauerstoff oxygene dioxygene oxigeno",
    "carbon monoxide": "CO kohlenmonoxid kohlenstoffmonoxid monoxyde-de-carbone monoxido-de-carbono",
    "helium": "He helio helium-4",
    "argon": "Ar",
    "ethylene": "C2H4 C2= ethylen etileno",
    "propylene": "C3H6 C3= R1270 propylen propileno",
    "1-butene": "butene butylene butene-1 but-1-ene 1-C4= C4= 1-C4H8 C4H8",
    "isobutene": "isobutylene i-butene iC4= 2-methylpropene iC4H8 isobutileno",
    "cis-2-butene": "c-2-butene cis-butene-2 cis2-butene cis-but-2-ene cis-butene c-2-C4=",
    "trans-2-butene": "t-2-butene trans-butene-2 tr2-butene trans-but-2-ene trans-butene t-2-C4=",
    "benzene": "C6H6 benzol benceno",
    "toluene": "C7H8 toluol methylbenzene",
    "ammonia": "NH3 R717 ammoniak ammoniac amoniaco",
    "carbonyl sulfide": "COS carbonyl-sulphide carbonylsulfid kohlenoxidsulfid oxysulfure-de-carbone "
    "sulfuro-de-carbonilo",
    "sulfur dioxide": "SO2 sulphur-dioxide schwefeldioxid dioxyde-de-soufre dioxido-de-azufre",
    "nitrous oxide": "N2O distickstoffmonoxid lachgas protoxyde-d'azote oxido-nitroso",
    "hydrogen chloride": "HCl chlorwasserstoff chlorure-d'hydrogene cloruro-de-hidrogeno",
    "chlorine": "Cl2 chlor chlore cloro",
    "neon": "Ne",
    "krypton": "Kr",
    "xenon": "Xe",
    WATER: "H2O water-vapour water-vapor steam moisture wasser wasserdampf eau vapeur-d'eau agua vapor-de-agua",
}
_STAND_INS = {
    "oxygen/argon": ("oxygen", 0, "O2/Ar O2+Ar oxygen+argon argon/oxygen Ar/O2 Ar+O2 argon+oxygen oxygen&argon"),
    "acetylene": ("ethylene", 2, "C2H2 ethyne acetylen acetileno"),
    "methylacetylene": ("propylene", 3, "propyne"),
    "MAPD": ("propylene", 3, "C3H4"),
    "propadiene": ("propylene", 3, "allene"),
    "xylenes": ("n-octane", 8, "xylene xylol xylole xileno xilenos C8H10"),
    "styrene": ("n-octane", 8, "styrol"),
    "ethylbenzene": ("n-octane", 8, "e-benzene ethylbenzol etilbenceno"),
    "cumene": ("n-nonane", 9, ""),
    "isoprene": ("n-pentane", 5, ""),
    "methanol": ("ethane", 0, "MeOH CH3OH"),
}
_CARBONS = {"ethylene": 2, "propylene": 3, "benzene": 6, "toluene": 7}
_STEM = "|".join(sorted(_STEMS, key=len, reverse=True))
_GROUP = r"[0-9]*(?:cis|trans|c|t|tr)?[0-9]*(?:di|tri|tetra)?(?:iso|n|i)?(?:meth|eth|prop|but)yl"
_SYSTEMATIC = re.compile(
    rf"(?P<groups>(?:{_GROUP})*)(?P<places>[0-9]*(?:cis|trans|c|t|tr)?[0-9]*)(?P<form>|n|normal|i|iso|neo|cyclo|other)"
    rf"(?:(?P<stem>{_STEM})(?P<bond>ane|ene|ylene|yne|adiene)|(?P<ring>benzene))[0-9]?(?P<plural>s?)"
)
_CODE = re.compile(
    r"(?P<form>|n|i|iso|neo|c|cy|cyclo|other)c(?P<carbons>[1-9][0-9]?)(?:h(?P<hydrogens>[0-9]+)|(?P<plural>s|isomers))?"
)
_PLUS = re.compile(
    r"(.+?)(?:\+|plus|p|(?:and|&|\+)(?:heavier|higher|above)s?|(?:u|und|\+)hoher(?:e|ekw)?|et(?:plus|superieurs)|"
    r"y(?:superiores|mas|maspesados))(?:fraction|group|[0-9]{2}/[0-9]{2}/[0-9]{2})?"
)
_GRAMS_A_MOLE = " ?(?:g/mol|kg/kmol|lb/lb-?mol)"
_GRAVITY = (
    r"[,; ]+(?:s\.?g\.?|sp\.? ?gr\.?|(?:specific )?gravity) ?[=:]? ?0?[.,][0-9]+"  # the liquid's, which is not needed
)
_PLUS_REMARK = re.compile(
    r"(?P<plus>.+?)[ ,(\[]+(?:(?:(?:calc\w*\.?|taken|reported|treated) )?(?:as|als|comme|como) (?P<like>[^()\[\]]+)"
    rf"|(?:(?:m\.?w?\.?|mol(?:ecular|ar|e|\.)? ?(?:wt\.?|weight|masse?)) ?[=:]? ?|(?=[0-9.,]+{_GRAMS_A_MOLE}))"
    rf"(?P<mass>[0-9]{{2,3}}(?:[.,][0-9]+)?)(?:{_GRAMS_A_MOLE})?(?:{_GRAVITY})?)[)\]]?"
)
_PLUS_WITH_FIGURES = re.compile(
    r"(?P<plus>.+?(?:\+|plus)).*(?<![\w.,])[0-9]{2,3}(?:[.,][0-9]{1,2})?(?![0-9]|[.,][0-9]).*"
)
"""Such a figure may be a molar mass or a split. A note's number is shorter, and a standard's is longer."""
_PART_OF_A_SPLIT = r"([0-9]{2}) ?%?(?: ?n?-?c([0-9]{1,2}))?"
_OWN_SPLIT = re.compile(r"(?<![0-9.])" + r" ?[/:,-] ?".join([_PART_OF_A_SPLIT] * 3) + r"(?![0-9])")


def _spelling(name: str) -> str:
    """One spelling for a name, in which the other languages' hydrocarbons are English."""
    text = re.sub(r"[\s_\-,.'\u2019*\u2020]", "", folded(name)).replace("sulph", "sulf")
    text = re.sub("^(?:hfc|hfo|hcfc|hcfo|cfc|freon)(?=[0-9])", "r", text)
    text = re.sub(r"(?:(?<=^)|(?<=[0-9ilo]))(m?)etil", r"\1ethyl", text).replace("ciclo", "cyclo")
    text = re.sub(r"^(m?)et(?=ano?$|eno$)", r"\1eth", text).replace("okt", "oct").replace("dek", "dec")
    return re.sub(
        rf"((?:{_STEM}|tolu|benz|xyl|ethyl|propyl)(?:an|en)|adien)o?(?=s?(?:$|\+|plus|y|und|[0-9]))", r"\1e", text
    )


def _component(name: str) -> Substance:
    stem = re.search(rf"({_STEM})[ae]ne$", name)
    return Substance(name, {name: 1.0}, carbons=_STEMS.index(stem[1]) + 1 if stem else _CARBONS.get(name, 0))


def _alkanes_weighing(molar_mass: float) -> dict[str, float]:
    """The mole fractions of two neighbouring normal alkanes that have this molar mass in kg/mol; empty if none do."""
    for lighter, heavier in itertools.pairwise(map(_alkane, range(1, _HEAVIEST + 1))):
        least, most = COMPONENTS[lighter].molar_mass, COMPONENTS[heavier].molar_mass
        if least <= molar_mass < most:
            share = (molar_mass - least) / (most - least)
            return {lighter: 1 - share, heavier: share}
    return {}


_FURTHER_FLUIDS = {
    _spelling(alias): name
    for name, fluid in FURTHER_FLUIDS.items()
    for alias in (name, fluid.coolprop, *FLUID_ALIASES.get(name, "").split())
}
_KNOWN = {
    _spelling(alias): _component(name)
    for name, component in COMMON_COMPONENTS.items()
    for alias in (name, component.coolprop, *_ALIASES.get(name, "").split())
}
_KNOWN |= {
    _spelling(alias): Substance(name, _alkanes_weighing(molar_mass), "stand-in")
    for name, (molar_mass, aliases) in SULFUR_COMPOUNDS.items()
    for alias in (name, *aliases.split())
}
_KNOWN |= {_spelling(one): Substance(AIR, DRY_AIR, "air") for one in (AIR, "dry air", "luft", "aire")}
_KNOWN |= {
    _spelling(one): Substance(name, {like: 1.0}, "stand-in", carbons)
    for name, (like, carbons, aliases) in _STAND_INS.items()
    for one in (name, *aliases.split())
}
_KNOWN |= {"ethene": _KNOWN["ethylene"], "propene": _KNOWN["propylene"]}


_BEGINNINGS = re.compile(
    "|".join({re.escape(name[:3]) for name in (*_KNOWN, *_FURTHER_FLUIDS) if len(name) > 2} | {*_STEMS})
    + "|et[aei]|okt|dek|hf[co]|cfc|hcf|fre|[cdhnor][0-9]"
)


def may_name(text: str) -> bool:
    """A quick test that spares most of a file's words the slow one."""
    words = folded(text)
    return bool(
        _BEGINNINGS.search(re.sub("[^a-z0-9]", "", words))
        or re.search(r"(?<![a-z])(co|he|ar|ne|kr|xe)(?![a-z])", words)
    )


def _stand_in(name: str, carbons: int, is_saturated: bool) -> Substance:
    olefins = {2: "ethylene", 3: "propylene", 4: "1-butene"}
    like = _alkane(carbons) if is_saturated or carbons not in olefins else olefins[carbons]
    return Substance(name, {like: 1.0}, "stand-in", carbons)


def _saturated(form: str, carbons: int, is_plural: bool, name: str) -> Substance:
    """An alkane or a cycloalkane by its prefix and its carbon atoms."""
    prefix = {"i": "iso", "c": "cyclo", "cy": "cyclo", "normal": "n", "other": ""}.get(form, form)
    stem = _STEMS[min(carbons, len(_STEMS)) - 1]
    if prefix not in ("", "n"):
        known = _KNOWN.get(f"{prefix}{stem}ane")
        return known or _stand_in(name, carbons, prefix != "cyclo")
    if carbons > _HEAVIEST:
        return _stand_in(name, carbons, True)
    if is_plural and not prefix and carbons in (4, 5):
        return Substance(f"{stem}anes", {f"iso{stem}ane": 0.5, _alkane(carbons): 0.5}, "isomers", carbons, True)
    return _component(_alkane(carbons))._replace(generic=not prefix and carbons > 3)


def _hydrocarbon(spelling: str, name: str) -> Substance | None:
    """A hydrocarbon from its systematic name, its formula or its code."""
    if olefin := re.fullmatch("c([5-9])=", spelling):
        return _stand_in(name, int(olefin[1]), False)
    if match := _CODE.fullmatch(spelling):
        carbons, hydrogens = int(match["carbons"]), int(match["hydrogens"] or 0)
        if hydrogens in (0, 2 * carbons + 2):
            found = _saturated(match["form"], carbons, bool(match["plural"]), name)
            return found._replace(generic=True) if not (match["form"] or hydrogens) else found
        return _stand_in(name, carbons, False)._replace(generic=True) if carbons > 3 and hydrogens % 2 == 0 else None
    if not (match := _SYSTEMATIC.fullmatch(spelling)):
        return None
    carbons = _STEMS.index(match["stem"]) + 1 if match["stem"] else 6
    if match["bond"] == "ane" and not match["groups"] and match["places"] in ("", "c"):
        return _saturated(match["places"] or match["form"], carbons, bool(match["plural"]), name)
    for count, stem in re.findall("(di|tri|tetra|)(?:iso|n|i)?(meth|eth|prop|but)yl", match["groups"]):
        carbons += {"di": 2, "tri": 3, "tetra": 4}.get(count, 1) * (_STEMS.index(stem) + 1)
    return _stand_in(name, carbons, match["bond"] == "ane") if carbons > 1 else None


def _written_out(spelling: str) -> str:
    """NeqSim's and HYSYS's short forms, such as 22-dim-C3, M-cy-C5 and 3-Mpentane, in full."""
    match = re.fullmatch(rf"([0-9]*)(dim|dm|tm|m|e)(cyclo|cy|c|)(?:c([3-9])|({_STEM})ane?)", spelling)
    if not match:
        return spelling
    count = {1: "", 2: "di", 3: "tri"}.get(len(match[1]) or 1, "tetra")
    group, ring = "ethyl" if match[2] == "e" else "methyl", "cyclo" if match[3] else ""
    return f"{match[1]}{count}{group}{ring}{match[5] or _STEMS[int(match[4]) - 1]}ane"


def _whole_name(typed: str) -> Substance | None:
    spelling, name = _spelling(typed), folded(typed).strip(" *")
    if found := _KNOWN.get(spelling) or _KNOWN.get(_written_out(spelling)):
        return found
    if re.fullmatch(r"(?:[mop]|meta|ortho|para|[/&+]|and)+xylenes?", spelling):
        return _KNOWN["xylenes"]._replace(name=name)
    if found := _hydrocarbon(spelling, name) or _hydrocarbon(_written_out(spelling), name):
        return found
    if turned := re.fullmatch("(.+ane)(n|normal|i|iso|neo)", spelling):  # Butane, iso
        return _hydrocarbon(turned[2] + turned[1], name)
    if (plus := _PLUS.fullmatch(spelling)) and (first := _hydrocarbon(plus[1], name)) and first.carbons > 3:
        split = _plus_split(first.carbons)
        return Substance(f"C{first.carbons}+", {part: split[part] / 100 for part in split}, "plus", first.carbons)
    if fluid := _FURTHER_FLUIDS.get(spelling):
        return Substance(fluid, {fluid: 1.0})
    return None


def _described_plus(typed: str) -> Substance | None:
    """A plus fraction that says what it is like, as 'C7+ (as heptane)' and 'Hexanes plus, MW 92' do."""
    remark = _PLUS_REMARK.fullmatch(folded(typed))
    plus = _whole_name(remark["plus"]) if remark else None
    if remark is None or plus is None or plus.kind != "plus":
        return None
    if remark["mass"]:
        grams = float(remark["mass"].replace(",", "."))
        parts = _alkanes_weighing(grams / 1e3)
        return plus._replace(name=f"{plus.name} (molar mass {grams:g})", parts=parts) if parts else None
    like = _whole_name(remark["like"])
    if like is None or like.kind != "component" or like.carbons < plus.carbons:
        return None
    return plus._replace(name=f"{plus.name} (as {like.name})", parts=like.parts)


def pure_fluid(stand_in: Substance) -> str | None:
    """The component that a substance really is, where a trace of it has a stand-in."""
    return _FURTHER_FLUIDS.get(_spelling(stand_in.name)) if stand_in.kind == "stand-in" else None


def _halves(typed: str) -> Iterator[list[str]]:
    """The ways to read a text as two or more names of one thing."""
    yield re.split(r"[()\[\]]", typed)
    yield re.split(r"[()\[\]/]|,(?![0-9])", typed)
    for gap in re.finditer(" ", typed):
        yield [typed[: gap.start()], typed[gap.end() :]]


@functools.lru_cache(maxsize=8192)
def substance(typed: str) -> Substance | None:
    """What a name stands for. Two names, as in `Methane (C1)` or `i-Butan C4H10`, do if they agree."""
    if len(typed) > 80 or not re.search("[A-Za-z]", folded(typed)):
        return None
    if found := _whole_name(typed) or (
        re.search(r"\((n|i|iso|neo)-?\)", typed) and _whole_name(re.sub("[()]", "", typed))
    ):
        return found
    if described := _described_plus(typed):
        return described
    for texts in _halves(re.sub(r"(?<=\S) ?\([0-9]\)$", "", typed.strip())):  # without a footnote's mark
        named = [_whole_name(text) for text in texts if text.strip(" -,:*")]
        parts = [part for part in named if part]
        definite = {part.name: part for part in parts if not part.generic}
        if parts and len(parts) == len(named) and len(definite) <= 1 and len({part.carbons for part in parts}) == 1:
            return next(iter(definite.values()), min(parts, key=lambda part: part.kind == "component"))
    return None


def component_name(typed: str) -> str | None:
    """Our name for a component, air, a plus fraction or a trace that has a stand-in."""
    found = substance(typed)
    return found.name if found else None


def _plus_with_figures(typed: str) -> Substance | None:
    remark = _PLUS_WITH_FIGURES.fullmatch(folded(typed[:100]))
    plus = _whole_name(remark["plus"]) if remark else None
    return plus if plus and plus.kind == "plus" else None


def own_split(typed: str) -> dict[str, float] | None:
    """The split in a name such as 'C6+ 47/35/17' or 'C6+ (60% C6, 30% C7, 10% C8)'; mol %."""
    match = _OWN_SPLIT.search(folded(typed))
    found = (substance(typed) or _plus_with_figures(typed)) if match else None
    if not (found and match and found.carbons <= _HEAVIEST - 2):
        return None
    shares, named = [*map(int, match.groups()[::2])], match.groups()[1::2]
    is_in_order = all(carbons in (None, str(found.carbons + i)) for i, carbons in enumerate(named))
    if not (is_in_order and 98 <= sum(shares) <= 102):
        return None
    return {_alkane(found.carbons + i): round(100 * share / sum(shares), 6) for i, share in enumerate(shares)}


def has_unread_figure(typed: str) -> bool:
    """Whether a name is a plus fraction with a figure that may say what it is like, and that is no split."""
    return _plus_with_figures(typed) is not None and own_split(typed) is None


def _is_slip(typed: str, name: str) -> bool:
    """Whether one letter is missing, added, wrong or swapped with its neighbour."""
    at = next((index for index, pair in enumerate(zip(typed, name, strict=False)) if pair[0] != pair[1]), None)
    if at is None:
        return abs(len(typed) - len(name)) == 1
    is_swapped = typed[at : at + 2] == name[at : at + 2][::-1] and typed[at + 2 :] == name[at + 2 :]
    return is_swapped or typed[at + 1 :] in (name[at:], name[at + 1 :]) or typed[at:] == name[at + 1 :]


def is_described_plus(typed: str) -> bool:
    """Whether a name is a plus fraction that says what it is like, even if that cannot be honoured."""
    remark = _PLUS_REMARK.fullmatch(folded(typed))
    plus = _whole_name(remark["plus"]) if remark else None
    return plus is not None and plus.kind == "plus"


def unknown(typed: str) -> tuple[str, str]:
    """The fault and the fix for a name that is no substance.

    Only a slip of one letter gets a suggestion. Names that merely look alike are other substances.
    """
    if typed.isdigit():
        return f"{quoted(typed)} is not a component", "Inside { }, a comma ends an entry: use a decimal point"
    if is_described_plus(typed) or has_unread_figure(typed):
        fault = f"{quoted(typed)} has a remark that gives no component, split or molar mass up to n-decane"
        return fault, "Name the plus fraction without the remark, and say what to rate it as in plus_split"
    names = (name for name in (*COMMON_COMPONENTS, *SULFUR_COMPOUNDS) if len(name) > 5)
    meant = next((name for name in names if _is_slip(folded(typed[:80]), name)), None)
    fix = "Give its full name or formula, such as n-hexane, H2S or C6+, or list it under the component to rate it as"
    return f"{quoted(typed)} is not a known component", f"Did you mean '{meant}'? Correct it" if meant else fix
