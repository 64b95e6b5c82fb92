"""From an analysis by name to the mole fractions of components: units, normalising, plus fractions and stand-ins."""

from collections.abc import Mapping
from typing import NamedTuple

from objectives.constants import AIR_MOLAR_MASS
from objectives.gas.components import COMPONENTS
from optimizer.errors import InputError
from optimizer.study.io.numbers import Style
from optimizer.study.io.shares import (
    MOST_OFF,
    PER_CENT,
    Basis,
    Share,
    bare_scale,
    is_negligible,
    main_basis,
    not_a_share,
    on_one_basis,
    read_share,
)
from optimizer.study.io.substances import Substance, own_split, pure_fluid, substance, unknown

MAX_COMPONENTS = 100  # entries in one analysis
MOST_STOOD_IN = 0.03  # of the gas, all stand-ins together
_TOLERANCES = {"molar_mass": 0.01, "specific_gravity": 0.015}  # a real gas's gravity is up to 1 % above the ideal
_TRACE_NEOPENTANE = 0.01


class Amounts(NamedTuple):
    """An analysis as plain numbers, each in units of `scale`."""

    numbers: dict[str, float]
    scale: float
    by_mass: bool


def check_count(amounts: Mapping[str, object], key: str) -> None:
    """Refuse an analysis with too many entries."""
    if len(amounts) > MAX_COMPONENTS:
        raise InputError(key, f"has more than {MAX_COMPONENTS} components", "Lump the traces together")


def _substances(amounts: Mapping[str, object], key: str) -> dict[str, Substance]:
    check_count(amounts, key)
    found = {}
    for typed in amounts:
        if (one := substance(typed)) is None:
            raise InputError(f"{key}.{typed}", *unknown(typed))
        found[typed] = one
    return found


def stated_basis(gas: Mapping[str, object]) -> Basis | None:
    """The basis that a gas section gives, before it has been validated."""
    word = str(gas.get("basis")).strip().lower()
    return "mass" if word == "mass" else "mole" if word == "mole" else None


def typed_share(value: object, style: Style, key: str) -> Share:
    """An amount in a study."""
    if value is None:
        raise InputError(key, "has no amount", "Give one; inside { }, write decimals with a point, not a comma")
    try:
        share = None if isinstance(value, bool | list | dict) else read_share(str(value))
        if share and share.unit.is_fine:  # only these can run into thousands
            share = read_share(str(value), style)
    except InputError as error:
        raise InputError(key, error.fault, error.fix) from None
    if share is None or share.unit.basis == "liquid volume" or (share.kind == "trace" and not is_negligible(share)):
        raise InputError(key, not_a_share(value).fault, not_a_share(value).fix)
    return share


def plain_amounts(typed: Mapping[str, object], basis: Basis | None, style: Style, key: str) -> Amounts:
    """A study's amounts, which may be in %, in ppm or the balance, on the scale of those that have no unit."""
    check_count(typed, key)
    shares = [typed_share(value, style, f"{key}.{name}") for name, value in typed.items()]
    masses = [one.molar_mass for one in _substances(typed, key).values()]
    try:
        scale = bare_scale(shares, masses)
        main = main_basis(shares, scale, basis)
        numbers = on_one_basis(shares, masses, scale, main == "mass", (basis or main) == "mass")
    except InputError as error:
        raise InputError(key, error.fault, error.fix) from None
    if scale == PER_CENT and sum(numbers) < 1.5:  # would pass for fractions
        check_sum(sum(numbers), 100.0, key)
    return Amounts(dict(zip(typed, numbers, strict=True)), scale, main == "mass")


def needs_sorting_out(typed: Mapping[str, object], style: Style) -> bool:
    """Whether a typed analysis may hold more than its components, such as a total, a breakdown or an unknown trace."""
    if not all(map(substance, typed)) or any(map(own_split, typed)):
        return True
    try:
        numbers, scale, _ = plain_amounts(typed, None, style, "")
    except InputError:  # which the study's own check will report
        return False
    return abs(sum(numbers.values()) * scale - 1) > 1e-6


def check_sum(total: float, whole: float, key: str) -> None:
    """Refuse an analysis that is too far from whole to be normalised."""
    if abs(total / whole - 1) > MOST_OFF + 1e-12:
        fix = "Add what is missing; only up to 2 % off is normalised"
        raise InputError(key, f"sums to {total:.6g}, not to 100 (or 1)", fix)


def _normalised(amounts: Mapping[str, float], key: str, notes: list[str]) -> list[tuple[Substance, float]]:
    """Each substance with its amount, scaled to a sum of 1."""
    named: dict[str, Substance] = {}
    substances = _substances(amounts, key)
    for typed, one in substances.items():
        if one.name in named and not is_further_isomer(one, named[one.name]):
            raise InputError(f"{key}.{typed}", f"gives {one.name} a second time", "Keep one entry, with the sum")
        named[one.name] = one
    total = sum(amounts.values())
    whole = 1.0 if total < 1.5 else 100.0
    check_sum(total, whole, key)
    if abs(total / whole - 1) > 1e-5:
        notes.append(f"{key} sums to {total:.6g} and was normalised to {whole:g}.")
    return [(substances[typed], amount / total) for typed, amount in amounts.items() if amount > 0]


def is_further_isomer(one: Substance, other: Substance) -> bool:
    """Whether two entries for one component are as 'Hexanes' beside 'n-Hexane', which add up."""
    return one.generic != other.generic and one.carbons >= 6


def split_text(parts: Mapping[str, float]) -> str:
    """Mole fractions by component, in words."""
    if len(parts) == 1:
        return next(iter(parts))
    return ", ".join(f"{100 * share:.3g} % {part}" for part, share in parts.items())


def parts_of(one: Substance, plus_split: Mapping[str, float] | None, key: str, notes: list[str]) -> Mapping[str, float]:
    """The components that a substance is rated as, by mole fraction."""
    if one.kind != "plus" or not plus_split:
        return one.parts
    split = _normalised(plus_split, f"{key}.plus_split", notes)
    if any(part.kind != "component" for part, _ in split):
        raise InputError(f"{key}.plus_split", "names a mixture", "List single components, such as n-hexane")
    return {part.name: sum(share for other, share in split if other.name == part.name) for part, _ in split}


def _with_pure_fluids(shares: list[tuple[Substance, float]], by_mass: bool) -> list[tuple[Substance, float]]:
    """Where stand-ins would be too much of the gas, those that CoolProp has are rated as themselves."""
    moles = [(entry, share / entry.molar_mass if by_mass else share) for entry, share in shares]
    stood_in = sum(amount for entry, amount in moles if entry.kind == "stand-in")
    if stood_in <= MOST_STOOD_IN * sum(amount for _, amount in moles):
        return shares
    return [(Substance(fluid, {fluid: 1.0}) if (fluid := pure_fluid(entry)) else entry, x) for entry, x in shares]


def mole_fractions(
    amounts: Mapping[str, float], by_mass: bool, plus_split: Mapping[str, float] | None, key: str, notes: list[str]
) -> dict[str, float]:
    """The mole fractions of real components in the analysis of the gas section at `key`."""
    fractions: dict[str, float] = {}
    stood_in: dict[str, float] = {}
    remarks = []
    for one, amount in _with_pure_fluids(_normalised(amounts, f"{key}.composition", notes), by_mass):
        parts = parts_of(one, plus_split, key, notes)
        if one.kind == "plus":
            ending = "." if plus_split else f"; {key}.plus_split changes that."
            notes.append(f"{one.name} is taken as {split_text(parts)}{ending}")
        elif one.kind == "isomers":
            notes.append(f"The {one.name} are taken as {split_text(parts)}.")
        if by_mass:
            amount /= sum(share * COMPONENTS[part].molar_mass for part, share in parts.items())
        if one.kind == "stand-in":
            stood_in[one.name] = amount
            remarks.append(f"{one.name} as {split_text(parts)}")
        for part, share in parts.items():
            fractions[part] = fractions.get(part, 0.0) + amount * share
    total = sum(fractions.values())
    if (share := sum(stood_in.values()) / total) > MOST_STOOD_IN:
        most = max(stood_in, key=lambda name: stood_in[name])
        fault = f"has {100 * share:.3g} mol % of substances that have no equation of state here, most of it {most}"
        fix = f"A stand-in serves for up to {100 * MOST_STOOD_IN:g} mol %: name the components to rate them as"
        raise InputError(f"{key}.composition", fault, fix)
    if remarks:
        notes.append(f"Traces that are not among the components are counted as their nearest: {'; '.join(remarks)}.")
    if 0 < fractions.get("neopentane", 0) <= _TRACE_NEOPENTANE * total:
        fractions["isopentane"] = fractions.get("isopentane", 0.0) + fractions.pop("neopentane")
        notes.append("Neopentane is counted as isopentane, since GERG-2008 does not have it.")
    return {name: amount / total for name, amount in fractions.items()}


def ours(name: str, molar_mass: float) -> float:
    """The figure that a file would state for a gas of this molar mass in kg/mol."""
    return molar_mass * 1e3 if name == "molar_mass" else molar_mass / AIR_MOLAR_MASS


def agrees(name: str, stated: float, molar_mass: float) -> bool:
    """Whether a stated figure is that of a gas of this molar mass, as nearly as it was rounded."""
    decimals = len(f"{stated:.6g}".partition(".")[2])
    rounding = 0.5 * 10.0 ** -max(decimals, 1 if name == "molar_mass" else 2)
    return abs(ours(name, molar_mass) - stated) <= _TOLERANCES[name] * stated + rounding
