"""Labels of rows and columns: how they split, when two are the same, and which are not industries."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from multistage.tables.geography.countries import is_country, standard_code

Key = tuple[str, str]
_STATA_NAME = 32  # characters; it cuts longer ones

# These three are matched against the whole of an item's or a country's key.
OUTPUT = re.compile(r"((grand|gross|total) ?)*(out|output|go|tot|total)( at basic prices)?")
ACCOUNT = re.compile(
    rf"{OUTPUT.pattern}|sum|sub ?total|total ?(intermediate|input|use|demand).*|g?va|valu|value ?added.*"
    r"|tls|tax|taxes|taxes less subsidies.*|(va\+)?tax ?sub|txsp|ii fob|exp adj|purn?r|intttm"
)
WORLD = re.compile(r"TOT|TOTAL|SUM|ALL|WORLD|WLD|W2|VALU|VALUE|GVA|OUT|OUTPUT|TAX|TAXES|TAXSUB")
# These two only hint, and are searched for.
TOTAL_HINT = re.compile(r"tot|sum\b|summe|somme|suma|gesamt|\ball\b|agg|world|global")
ACCOUNT_HINT = re.compile(
    r"total|output|tax(?!i)|subsid|value|\bg?va\b|margin|surplus|compensation|\bwage|tariff|fob|purchases"
)
# What national accounts call the parts of value added. No industry that buys inputs is tested against it.
FACTOR_HINT = re.compile(
    r"tax(?!i)|subsid|value|\bg?va\b|margin|surplus|compensation|\bwage|salar|tariff|profit|income|depreciation"
    r"|^(labou?r|capital|land|imports?|cfc|gos|d1|d2[19](x3[19])?|b[123]a?3?[gn]|op n?res)$|output|\btotal"
)
FINAL_USE = re.compile(
    r"hfce|npish|nps|ggfc|gfcf|gcf|invnt|inv|inven|dpabr|dirp|p33|p3 s1\d|p51g|p5m|x?cons( \w+)?"
    r"|xgfcf|xinv"
)


class Label(NamedTuple):
    """A country and its industry or final use. A total or a remark has ``text`` only."""

    country: str
    item: str
    text: str

    @property
    def key(self) -> Key | None:
        """What stays the same however the label is spelled."""
        return (country_key(self.country), item_key(self.item)) if self.country and self.item else None


@functools.lru_cache(maxsize=2**16)
def country_key(country: str) -> str:
    """The same for DEU, de and Germany."""
    return standard_code(country.replace("_", " "))


@functools.lru_cache(maxsize=2**16)
def item_key(item: str) -> str:
    """The same in any letter case or width, with spaces for underscores or a full stop; and 3.0 is 3."""
    key = " ".join(unicodedata.normalize("NFKC", item).casefold().replace("_", " ").split()).removesuffix(".")
    return key[:-2] if re.fullmatch(r"\d+\.0", key) else key


@functools.lru_cache(maxsize=2**16)
def bare(key: str) -> str:
    """What is left of a key when R or Stata has made it a variable's name: C10.C12 and c10c12 for C10-C12."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", "", key.casefold()))


def respelled(columns: Sequence[Label], rows: Sequence[Label]) -> list[Label]:
    """The columns, with each part that matches no row spelled as the only row that it could come from."""
    for part in (0, 1):
        own, others = (
            {key[part]: label[part] for label in side if (key := label.key)} for side in (columns, rows)
        )
        lone = [key for key in others if key not in own]
        cut = {key[part] for label in columns if (key := label.key) and len(label.text) == _STATA_NAME}
        names = {}
        for name in set(own).difference(others) if lone else ():
            start = bare(name)
            same = [x for x in lone if bare(x) == start or (name in cut and bare(x).startswith(start))]
            if len(same) == 1:
                names[name] = others[same[0]]
        columns = [
            label._replace(**{Label._fields[part]: names[k[part]]})
            if (k := label.key) and k[part] in names
            else label
            for label in columns
        ]
    return list(columns)


def pair_label(country: str, item: str) -> Label:
    """A label that came in two cells."""
    return Label(country, item, "_".join(filter(None, (country, item))))


@functools.lru_cache(maxsize=2**15)
def split_label(text: str) -> Label:
    """``ARG_A01_02`` splits at its first underscore, and ``South_Korea_C`` after the country's name."""
    parts = text.split("_", 6)
    if len(parts) > 1:
        longer = (n for n in range(len(parts) - 1, 1, -1) if is_country(country_key("_".join(parts[:n]))))
        cut = next(longer, 1)
        return Label("_".join(parts[:cut]).strip(), "_".join(parts[cut:]).strip(), text)
    for gap in reversed(list(re.finditer(r" ?[-.:|/] ?| ", text[:40]))):  # DEU.c14, as R would write it
        if is_country(country_key(text[: gap.start()])):
            return Label(text[: gap.start()], text[gap.end() :], text)
    return Label("", "", text)


def split_after(labels: Iterable[Label], countries: Iterable[str]) -> list[Label]:
    """The labels, split again after the longest of ``countries`` that each begins with."""
    known = {country.casefold() for country in countries}

    def again(label: Label) -> Label:
        ends = (gap.start() for gap in re.finditer("_", label.text))
        end = max((end for end in ends if label.text[:end].casefold() in known), default=None)
        return label if end is None else Label(label.text[:end], label.text[end + 1 :], label.text)

    return [again(label) for label in labels]


def regions_with_underscores(rows: Sequence[Label], columns: Sequence[Label]) -> set[str]:
    """Names such as North_America, found as the split that gives every region the same industries."""
    in_columns = {label.text.casefold() for label in columns}
    both = [label for label in rows if label.key and label.text.casefold() in in_columns]
    both = [label for label in both if not ACCOUNT.fullmatch(item_key(label.item))]
    countries, items = ({label[part] for label in both} for part in (0, 1))
    if len(countries) * len(items) == len(both):
        return set()
    texts = {label.text for label in both}
    for text in (both[0].text, both[-1].text):
        for gap in list(re.finditer("_", text))[:6]:
            start, end = text[: gap.end()], text[gap.start() :]
            regions = {other.removesuffix(end) for other in texts if other.endswith(end)}
            industries = {other.removeprefix(start) for other in texts if other.startswith(start)}
            complete = len(regions) > 1 and len(regions) * len(industries) == len(texts)
            if complete and all(f"{region}_{item}" in texts for region in regions for item in industries):
                return regions
    return set()
