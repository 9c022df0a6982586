"""What a value-added result prints."""

from typing import TYPE_CHECKING

import pandas as pd

from experiments.los_timmer_de_vries.accounts import NO_DISTANCE, NO_FINAL_OUTPUT, NO_OUTPUT
from multistage.core.errors import listing
from multistage.core.results import Summary

if TYPE_CHECKING:
    from experiments.los_timmer_de_vries.result import ValueAdded

_MOST_NOTES = 6
_LEFT_OUT = {
    NO_OUTPUT: "Industries with no output are left out",
    NO_FINAL_OUTPUT: "Chains with no final output are left out",
    NO_DISTANCE: "Chains to which some country adds no positive value have no distance",
}


def summarise(result: "ValueAdded") -> Summary:
    """One table by country, or several by product and over time."""
    facts = {
        "Tables": listing(result.tables, 4),
        "Chains": f"{len(result.chains):,}, of which {result.chains['in_sample'].sum():,} in the sample",
        "Regions": listing(result.regions) or "none",
    }
    tables = {
        "The sample: percent of final output by origin, and distance to complete fragmentation": _world(
            result
        )
    }
    if result.between:
        facts["Compared"] = " with ".join(result.between)
        changes = result.changes("product").set_index("industry")
        columns = {"foreign_first": "first", "foreign_last": "last", "foreign_change": "change"}
        columns |= {"regional_change": "of which regional", "global_change": "global"}
        tables["Foreign share by product, percent"] = _percent(changes[list(columns)].rename(columns=columns))
        tables["Last table's shares on the first's, through the origin"] = result.slopes
    elif len(result.tables) == 1:
        tables["By country: percent of the sample's final output, and of all gross exports"] = _countries(
            result
        )
    notes = [*_left_out(result), *result.notes]
    if len(notes) > _MOST_NOTES + 1:  # a long series has a note or two for every year
        general = [note for note in notes if "negative value added" not in note]
        if len(general) < len(notes):
            notes = [
                *general,
                "Industries with negative value added are kept. `notes` and the JSON file name them.",
            ]
    return Summary("Value added in chains", facts, {k: v for k, v in tables.items() if len(v)}, notes)


def _percent(frame: pd.DataFrame) -> pd.DataFrame:
    named = frame.rename(columns=lambda name: name.removesuffix("_share"))
    return named.map(lambda share: "-" if pd.isna(share) else f"{100 * share:z.1f}")


def _world(result: "ValueAdded") -> pd.DataFrame:
    world = result.averages("world").set_index("table")
    return _percent(world.filter(like="_share")).assign(distance=world["distance"])


def _countries(result: "ValueAdded") -> pd.DataFrame:
    countries = result.countries.set_index("country")
    shares = result.averages("country").set_index("country")[
        ["foreign_share", "regional_share", "global_share"]
    ]
    exports = countries["gross_exports"].where(countries["gross_exports"] > 0)
    ratios = pd.DataFrame(
        {
            "foreign content": countries["foreign_content"],
            "value-added exports": countries["value_added_exports"],
        }
    ).div(exports, axis=0)
    return _percent(shares.reindex(countries.index).join(ratios)).assign(
        upstreamness=countries["upstreamness"]
    )


def _left_out(result: "ValueAdded") -> list[str]:
    notes = []
    for reason, text in _LEFT_OUT.items():
        rows = result.left_out[result.left_out["reason"] == reason]
        if len(rows):
            names = dict.fromkeys(rows["country"] + "_" + rows["industry"])
            where = " over all tables" if len(result.tables) > 1 else ""
            notes.append(f"{text} ({len(rows):,}{where}; see left_out): {listing(names, 4)}.")
    return notes
