"""The usual groups of countries. Membership is that of the end of 2025, but the EU's follows the year."""

import re
from typing import NamedTuple

# The first year in which each country was a member for at least six months. Britain's last is 2019.
_EU_SINCE = {
    1958: "BEL DEU FRA ITA LUX NLD",
    1973: "DNK GBR IRL",
    1981: "GRC",
    1986: "ESP PRT",
    1995: "AUT FIN SWE",
    2004: "CYP CZE EST HUN LTU LVA MLT POL SVK SVN",
    2007: "BGR ROU",
    2013: "HRV",
}
_BREXIT = 2020
_EU_AS_OF = {"EU15": 1995, "EU25": 2004, "EU27": _BREXIT, "EU28": 2013}
_G7 = "CAN DEU FRA GBR ITA JPN USA"
_ASEAN_10 = "BRN IDN KHM LAO MMR MYS PHL SGP THA VNM"
_BRICS = "BRA CHN IND RUS ZAF"
_FIXED = {
    "USMCA": "CAN MEX USA",
    "NAFTA": "CAN MEX USA",
    "ASEAN": f"{_ASEAN_10} TLS",
    "G7": _G7,
    "G20": f"{_G7} {_BRICS} ARG AUS IDN KOR MEX SAU TUR",  # without the two unions that are members
    "EFTA": "CHE ISL LIE NOR",
    "Mercosur": "ARG BOL BRA PRY URY",  # Venezuela is suspended
    "BRICS": _BRICS,
    "BRICS+": f"{_BRICS} ARE EGY ETH IDN IRN",
    "CPTPP": "AUS BRN CAN CHL GBR JPN MEX MYS NZL PER SGP VNM",
    "RCEP": f"{_ASEAN_10} AUS CHN JPN KOR NZL",
    "OECD": f"{_G7} AUS AUT BEL CHE CHL COL CRI CZE DNK ESP EST FIN GRC HUN IRL ISL ISR KOR LTU LUX LVA MEX "
    "NLD NOR NZL POL PRT SVK SVN SWE TUR",
    "GCC": "ARE BHR KWT OMN QAT SAU",
    "EAEU": "ARM BLR KAZ KGZ RUS",
}
_ALIASES = {"EUROPEANUNION": "EU", "EU272020": "EU27", "CUSMA": "USMCA", "MERCOSUL": "Mercosur"}
GROUPS = ("EU", *_EU_AS_OF, *_FIXED)


class CountryGroup(NamedTuple):
    """A group's members, by three-letter code."""

    title: str  # its name, and the date of its membership where that matters
    members: frozenset[str]


def usual_group(name: str, year: int | None) -> CountryGroup | None:
    """The group that ``name`` spells, for a table of ``year``; ``None`` if there is no such group."""
    spellings = {group.upper(): group for group in GROUPS} | _ALIASES
    if (group := spellings.get(re.sub(r"[\s._-]", "", name.upper()))) is None:
        return None
    if group in _FIXED:
        return CountryGroup(group, frozenset(_FIXED[group].split()))
    if group in _EU_AS_OF:
        return CountryGroup(group, _european_union(_EU_AS_OF[group]))
    if year is None:
        return CountryGroup("EU (today's 27, as the table's year is not known)", _european_union(_BREXIT))
    return CountryGroup(f"EU (as of {year})", _european_union(year))


def _european_union(year: int) -> frozenset[str]:
    joined = {code for since, codes in _EU_SINCE.items() if since <= year for code in codes.split()}
    return frozenset(joined - {"GBR"} if year >= _BREXIT else joined)
