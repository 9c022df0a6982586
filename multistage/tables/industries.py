"""Which industries are manufacturing. The same code means different things in different classifications,
so the labels are judged as a whole, and an unknown set is never guessed at."""

import re
from collections.abc import Sequence

from multistage.core.errors import InputError, choose

_LETTERED = re.compile(r"([A-U])[_ ]?(\d\d)(?!\d)")
_EORA = {
    "FOOD & BEVERAGES",
    "TEXTILES AND WEARING APPAREL",
    "WOOD AND PAPER",
    "PETROLEUM, CHEMICAL AND NON-METALLIC MINERAL PRODUCTS",
    "METAL PRODUCTS",
    "ELECTRICAL AND MACHINERY",
    "TRANSPORT EQUIPMENT",
    "OTHER MANUFACTURING",
}


def recognise_manufacturing(industries: Sequence[str]) -> tuple[str, ...] | None:
    """The manufacturing labels among ``industries``, or ``None`` if the classification is not known."""
    codes = {label: label.strip().upper().removeprefix("CPA_") for label in industries}
    present = set(codes.values())
    if ordered := _exiobase(list(codes.values())):
        return tuple(industries[ordered])
    for rule in (_by_name, _eora, _wiod_numbers, _lettered_divisions, _divisions, _sections):
        if found := rule(present):
            return tuple(label for label, code in codes.items() if code in found)
    return None


def select_industries(chosen: str | Sequence[str], industries: Sequence[str]) -> tuple[str, ...]:
    """The labels that a user names, in the table's order. One text may list several, with commas."""
    if isinstance(chosen, str):
        chosen = [chosen] if chosen in industries else [part for part in chosen.split(",") if part.strip()]
    found = {choose("industry", name, industries) for name in chosen}
    if not found:
        raise InputError("The list of manufacturing industries is empty. Name at least one.")
    return tuple(label for label in industries if label in found)


def _exiobase(names: list[str]) -> slice | None:
    """Its 163 industries or 200 products, in their own order: ISIC 3's divisions 15 to 37."""
    for first, last, food in ((34, 94, "PROCESSING OF MEAT CATTLE"), (42, 126, "PRODUCTS OF MEAT CATTLE")):
        if names[first:][:1] == [food] and "RECYCLING OF BOTTLES" in "".join(names[last:][:1]):
            return slice(first, last + 1)
    return None


def _by_name(codes: set[str]) -> set[str]:
    """One industry is called manufacturing, and no other looks like a part of it."""
    alike = {code for code in codes if "MANUF" in code and not code.startswith("NON")}
    return alike if alike == {"MANUFACTURING"} else set()


def _eora(codes: set[str]) -> set[str]:
    """Eora26's names. Recycling is manufacturing in ISIC 3, as it is in WIOD 2013."""
    return _EORA | {"RECYCLING"} if codes >= _EORA else set()


def _wiod_numbers(codes: set[str]) -> set[str]:
    """WIOD's column numbers: 35 industries in the 2013 release (and the ADB's tables), 56 in that of 2016."""
    numbers = {code: int(match[1]) for code in codes if (match := re.fullmatch(r"[CR]?(\d+)(\.0)?", code))}
    # ISIC 4's division 33, repair of machinery, is the 23rd of the 56.
    for count, first, last in ((35, 3, 16), (56, 5, 23)):
        if len(codes) == count and set(numbers.values()) == set(range(1, count + 1)):
            return {code for code, number in numbers.items() if first <= number <= last}
    return set()


def _lettered_divisions(codes: set[str]) -> set[str]:
    """Sections with division numbers: C10 to C33 in ISIC 4 and NACE 2, D15 to D37 in ISIC 3."""
    divisions = [(match[1], int(match[2])) for code in codes if (match := _LETTERED.match(code))]
    if not {"F", "F41", "F41T43", "F45"} & codes:  # construction: tells sections from a mere prefix
        return set()
    for letter, first, last in (("D", 15, 34), ("C", 15, 33)):
        if any(section == letter and first <= number <= last for section, number in divisions):
            return {code for code in codes if re.fullmatch(rf"{letter}([_ ]?\d.*|NEC)?", code)}
    return set()


def _divisions(codes: set[str]) -> set[str]:
    """Division numbers, as in the OECD's 10T12, D10T12 and C15T16FOD. Food's range tells the revision."""
    if not all(re.fullmatch(r"[A-U]?\d\d.*|[A-U]([T_-]?[A-U])?|DNEC", code) for code in codes):
        return set()
    divisions = {code: int(match[1]) for code in codes if (match := re.match(r"[CD]?(\d\d)", code))}
    for food, first, last in ((r"[CD]?10[T_-]C?12", 10, 33), (r"[CD]?15[T_-]16", 15, 37)):
        if any(re.match(food, code) for code in codes):
            return {code for code in codes if first <= divisions.get(code, 0) <= last or code == "DNEC"}
    return set()


def _sections(codes: set[str]) -> set[str]:
    """Bare sections. ISIC 4 runs from A to S or beyond, and ISIC 3 ends at Q."""
    if set("ABCDEFGHIJKLMNOPQRS") <= codes <= set("ABCDEFGHIJKLMNOPQRSTU"):
        return {"C"}
    return set()
