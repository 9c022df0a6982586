"""The rows and columns of a long table, which need not list a flow of zero."""

import collections

from multistage.core.errors import InputError, listing
from multistage.tables.formats import limits
from multistage.tables.formats.sheets import Sheet
from multistage.tables.geography.countries import is_country
from multistage.tables.labels import ACCOUNT, TOTAL_HINT, WORLD, Key, Label, pair_label


def complete_labels(
    sheet: Sheet, sellers: list[Label], buyers: list[Label]
) -> tuple[list[Label], list[Label], tuple[int, int], set[str]]:
    """All rows and columns; how many of each come before the accounts; and the items that buy nothing."""
    flows = [
        [(k, label) for label in side if (k := label.key) and not WORLD.fullmatch(k[0])]
        for side in (sellers, buyers)
    ]
    flows = _without_accounts(*flows)
    name = sheet.name
    countries: dict[str, str] = {}
    industries: dict[str, str] = {}
    uses: dict[str, str] = {}
    bought = {key[1] for key, _ in flows[1]}
    for key, label in flows[0]:
        if key[1] in bought or not ACCOUNT.fullmatch(key[1]):
            countries.setdefault(key[0], label.country)
            industries.setdefault(key[1], label.item)
    for key, label in flows[1]:
        if key[0] not in countries:
            raise InputError(f"{name} lists no sale by {label.country}. It may be cut short; add its flows.")
        if key[1] not in industries:
            uses.setdefault(key[1], label.item)
    # With zeros left out, a misspelt label would pass for a country, an industry or a use of its own.
    buying = {key[0] for key, _ in flows[1]}
    if idle := [label for key, label in countries.items() if key not in buying]:
        raise InputError(f"{name} lists no purchase by {listing(idle)}. Correct the label, or add its flows.")
    if industries and not uses:
        raise InputError(f"{name} has no final use among its buyers. Add one, or swap sellers and buyers.")
    if bought.isdisjoint(industries) and len(uses) >= len(industries) > 1:
        raise InputError(
            f"{name}: none of the sellers ({listing(industries.values(), 3)}) is among the buyers "
            f"({listing(uses.values(), 3)}). Use one classification for both, not products by industries."
        )
    spread = collections.Counter(item for _, item in {key for side in flows for key, _ in side})
    if len(countries) > 1 and (rare := [x for key, x in (industries | uses).items() if spread[key] == 1]):
        sheet.notes.append(f"Only one country has {listing(rare)}. Check the spelling.")
    limits.require(name, len(countries) * (len(industries) + len(uses)), limits.SIDE, "columns")
    made, used = (
        [pair_label(c, i) for c in countries.values() for i in x.values()] for x in (industries, uses)
    )

    def with_others(labels: list[Label], listed: list[Label]) -> list[Label]:
        found: dict[Key | str, Label] = {}
        for label in [*labels, *listed]:
            found.setdefault(label.key or label.text, label)
        return list(found.values())

    size = len(made), len(made) + len(used)
    return with_others(made, sellers), with_others(made + used, buyers), size, set(industries) - bought


def _without_accounts(*sides: list[tuple[Key, Label]]) -> list[list[tuple[Key, Label]]]:
    """Drop the likes of WIOD's CIF and Eurostat's DOM: no country, and with none of the countries' items."""
    selling, buying = ({key[0] for key, _ in side} for side in sides)
    spelled = {key[0]: label.country.lower() for side in sides for key, label in side}
    named = {name for name, text in spelled.items() if ACCOUNT.fullmatch(text) or TOTAL_HINT.search(text)}
    # Eurostat's DOM, for domestic, is also the Dominican Republic.
    suspects = {name for name in selling - buying if not is_country(name) or name == "DOM"}
    suspects |= {name for name in named if not (is_country(name) and name in selling & buying)}
    buyers = collections.Counter(item for _, item in {key for key, _ in sides[1]})
    usual = {key[0] for side in sides for key, _ in side if buyers[key[1]] > 1}
    suspects |= {name for name in selling - usual if usual and not is_country(name)}
    items = {key[1] for key, _ in sides[1] if key[0] not in suspects}
    suspects -= {key[0] for side in sides for key, _ in side if key[1] in items}
    return [[entry for entry in side if not items or entry[0][0] not in suspects] for side in sides]
