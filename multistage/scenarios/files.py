"""Reading a scenario from TOML, or from a mapping with the same keys. docs/counterfactuals.md lists them."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from multistage.core.checks import numbers, whole
from multistage.core.errors import InputError, choose
from multistage.scenarios.shocks import USES, Change, Scenario
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.side_files import read_text

FORMAT_VERSION = 1
_PAIR_KEYS = ("exporter", "importer", "both_ways", "sector", "stage", "use")
_KEYS = {  # the value comes first
    "trade_costs": ("scale", *_PAIR_KEYS),
    "tariffs": ("rate", *_PAIR_KEYS),
    "technology": ("scale", "country", "sector", "stage"),
}


def read_scenario(source: Scenario | Mapping[str, Any] | str | os.PathLike[str]) -> Scenario:
    """A checked scenario. Its countries and sectors are checked when it meets an economy or a table."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        content, name, title = _copied(source), "scenario", "scenario"
    elif isinstance(source, str | os.PathLike):
        file = read_text(source)
        content, name, title = _copied(_parse(file.text, file.name)), file.name, Path(file.name).stem
    else:
        raise InputError(f"A scenario is a TOML file or a mapping with its keys, not {source!r}.")
    content = _keyed(content, ["name", "groups", *_KEYS, "format_version"], name)
    if whole(f"{name}: format_version", content.get("format_version", 1), 1) > FORMAT_VERSION:
        raise InputError(f"{name} is in a format newer than version {FORMAT_VERSION}. Upgrade multistage.")
    groups = content.get("groups", {})
    if not isinstance(groups, Mapping):
        raise InputError(f'{name}: write groups as a [groups] table, with lines like EU = ["DEU", "FRA"].')
    changes = []
    for kind in _KEYS:
        entries = content.get(kind, [])
        for number, entry in enumerate(entries if isinstance(entries, list | tuple) else [entries], 1):
            changes.append(_change(kind, entry, f"{name}, {kind} entry {number}"))
    members = {tidy(key): _names(parts, f"{name}, group {key}") for key, parts in groups.items()}
    return Scenario(tidy(content.get("name", title)), tuple(changes), members, content)


def _parse(text: str, name: str) -> dict[str, Any]:
    text = re.sub(r"(?m)^```\w*$", "", unicodedata.normalize("NFC", text))  # a fence, copied with an example
    if not text.strip():
        raise InputError(f"{name} is empty. Add a [[trade_costs]], [[tariffs]] or [[technology]] entry.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        problem = error
    try:  # word processors and web pages put in curly quotes, hard spaces and long minus signs
        return tomllib.loads(text.translate(str.maketrans("“”‘’\u00a0−", "\"\"'' -")))
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"{name} is not valid TOML: {problem}. Put names in quotes, write decimals with a point, and "
            "start each entry with double brackets, as in [[tariffs]]."
        ) from None


def _keyed(entry: Any, keys: Any, where: str) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {entry!r}.")
    found = {choose("key", key, keys, where): value for key, value in entry.items()}
    if len(found) < len(entry):
        raise InputError(f"{where} has one key twice, in different letter case. Keep one.")
    return found


def _several(value: Any, where: str) -> list[Any]:
    values = list(value) if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{where} has an empty list. Name at least one, or leave the key out to mean all.")
    return values


def _copied(value: Any) -> Any:
    """``value`` in JSON's own types, so that it can be saved, and the caller may go on to change it."""
    if isinstance(value, Mapping):
        return {str(key): _copied(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_copied(item) for item in (sorted(value, key=str) if isinstance(value, set) else value)]
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else str(value)


def _names(value: Any, where: str) -> tuple[str, ...]:
    return tuple(tidy(name) for name in _several(value, where))


def _change(kind: str, entry: Any, where: str) -> Change:
    entry, key = _keyed(entry, _KEYS[kind], where), _KEYS[kind][0]
    value = entry.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        example = "rate = 0.25 for 25%" if key == "rate" else "scale = 0.9 for a fall of 10%"
        raise InputError(f"{where} needs a number as its {key}, as in {example}.")
    if not isinstance(both_ways := entry.get("both_ways", False), bool):
        raise InputError(f"{where}: both_ways must be true or false, without quotes.")

    def names(key: str) -> tuple[str, ...]:
        return _names(entry[key], where) if key in entry else ()

    stages = _several(entry["stage"], where) if "stage" in entry else []
    return Change(
        kind=kind,
        value=float(numbers(f"{where}: {key}", value, (), above=-1 if key == "rate" else 0)),
        where=where,
        exporters=names("exporter") + names("country"),
        importers=names("importer"),
        both_ways=both_ways,
        sectors=names("sector"),
        stages=tuple(whole(f"{where}: stage", stage, 1) for stage in stages),
        uses=tuple(choose("use", use, USES, where) for use in names("use")),
    )
