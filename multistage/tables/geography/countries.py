"""Country codes: one spelling for each country, and the countries that make up a region."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from multistage.core.errors import unknown

DATA = Path(__file__).parents[1] / "data"
REST = "ROW"

# Codes that publishers use in place of the current ISO 3166 ones.
_ALIASES = {
    "ROM": "ROU",
    "NDL": "NLD",
    "EL": "GRC",
    "UK": "GBR",
    "ZAR": "COD",
    "TMP": "TLS",
    "PAL": "PSE",
    "YUG": "SRB",
    "SUD": "SDN",
    "SDS": "SSD",
    "KUW": "KWT",
    "UAE": "ARE",
    "TAJ": "TJK",
    "KSV": "XKX",
    "SUN": "USR",
    "CN X HK": "CHN",
    **dict.fromkeys(["FIGW1", "WRL REST", "XROW"], REST),
    **{"WWA": "WA", "WWE": "WE", "WWF": "WLF", "WWL": "WL", "WWM": "WM"},
}
# Elsewhere CAM or MAL may mean something else, so the ADB's codes are no general aliases.
ADB_CODES = {
    "BAN": "BGD", "BHU": "BTN", "BRU": "BRN", "CAM": "KHM", "DEN": "DNK", "FIJ": "FJI", "GER": "DEU",
    "INO": "IDN", "IRE": "IRL", "MAL": "MYS", "MLD": "MDV", "MON": "MNG", "NEP": "NPL", "NET": "NLD",
    "PAR": "PRY", "PHI": "PHL", "POR": "PRT", "PRC": "CHN", "SIN": "SGP", "SPA": "ESP", "SRI": "LKA",
    "SWI": "CHE", "TAP": "TWN", "UKG": "GBR", "VIE": "VNM", "KUW": "KWT", "UAE": "ARE", "TAJ": "TJK",
}  # fmt: skip
# Names that the UN, the World Bank, the OECD and the Penn World Table use in place of GeoNames'.
_NAMES = {
    REST: "Rest of the World",
    "ANT": "Netherlands Antilles",
    "USR": "Former USSR|USSR|Soviet Union",
    "BOL": "Plurinational State of Bolivia|Bolivia, Plurinational State of",
    "BRN": "Brunei Darussalam",
    "CHN": "People's Republic of China|China, People's Republic of|Mainland China",
    "CIV": "Côte d'Ivoire",
    "COD": "Congo, Dem. Rep.|Congo, Democratic Republic|D.R. of the Congo|DR Congo",
    "COG": "Congo|Congo, Rep.",
    "CPV": "Cape Verde",
    "CZE": "Czech Republic",
    "EGY": "Egypt, Arab Rep.",
    "GBR": "Great Britain|Britain|U.K.|United Kingdom of Great Britain and Northern Ireland",
    "HKG": "Hong Kong, China|Hong Kong SAR|Hong Kong SAR, China|China, Hong Kong SAR",
    "IRN": "Iran, Islamic Rep.|Iran, Islamic Republic of|Islamic Republic of Iran",
    "KGZ": "Kyrgyz Republic",
    "KOR": "Korea|Republic of Korea|Korea, Rep.|Korea, Republic of|Korea, South",
    "LAO": "Lao PDR|Lao People's DR|Lao People's Democratic Republic",
    "MAC": "Macau|Macao SAR, China|China, Macao SAR",
    "MDA": "Republic of Moldova",
    "MKD": "Macedonia|TFYR of Macedonia",
    "MMR": "Burma",
    "PSE": "Palestine|State of Palestine|West Bank and Gaza",
    "RUS": "Russian Federation",
    "SVK": "Slovak Republic",
    "SWZ": "Swaziland",
    "SYR": "Syrian Arab Republic",
    "TUR": "Türkiye",
    "TWN": "Chinese Taipei|Taipei, China|Taiwan, Province of China",
    "TZA": "United Republic of Tanzania|U.R. of Tanzania: Mainland",
    "USA": "United States of America|U.S.|U.S.A.",
    "VEN": "Venezuela, RB|Venezuela, Bolivarian Republic of",
    "VNM": "Viet Nam",
    "YEM": "Yemen, Rep.",
}


@functools.cache
def known_countries() -> pd.DataFrame:
    """``iso2``, ``name``, ``continent`` and ``population`` by three-letter code, from GeoNames."""
    # Namibia's two-letter code is NA.
    return pd.read_csv(DATA / "countries.csv", index_col="iso3", keep_default_na=False, encoding="utf-8")


@functools.cache
def _spellings() -> dict[str, str]:
    known = known_countries()
    pairs = [*zip(known["iso2"], known.index, strict=True), *zip(known["name"], known.index, strict=True)]
    pairs += [(name, code) for code, names in _NAMES.items() for name in names.split("|")]
    return (
        {_plain(spelling): code for spelling, code in pairs} | {code: code for code in known.index} | _ALIASES
    )


def _plain(name: str) -> str:
    """In capitals, without accents, punctuation or the article."""
    if name.isascii() and name.isalnum():
        return name.upper()
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).upper()
    words = re.findall(r"[^\W_]+", letters.replace("&", " AND "))
    return " ".join("SAINT" if word == "ST" else word for word in words if word != "THE")


@functools.cache
def _codes() -> frozenset[str]:
    return frozenset([*known_countries().index, REST])


def is_country(code: str) -> bool:
    """Whether a standard code is that of a real country, or of the rest of the world."""
    return code in _codes()


def standard_code(label: str) -> str:
    """The three-letter code for a code or an English name. Any other label comes back in capitals."""
    spelling = " ".join(str(label).upper().split())
    return _spellings().get(_plain(spelling), spelling)


def find_country(name: str, countries: Sequence[str], where: str = "") -> str:
    """The label among ``countries`` that means the same country as ``name``."""
    if name in countries:
        return name
    for code in (standard_code(name), ADB_CODES.get(standard_code(name))):
        for label in countries:
            if standard_code(label) == code:
                return label
    raise unknown("country", name, countries, where)
