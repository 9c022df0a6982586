"""Borin and Mancini (2019): value that crosses a border twice counts as value added only once.

By *source* that is the first time it leaves the exporter, and by *sink* the last. From the world's
perspective, foreign value added counts once in all countries' exports together.
"""

import numpy as np

from multistage.accounting.decompositions.blocks import Exporter, Terms


def by_source(s: Exporter, world_perspective: bool = False) -> Terms:
    """The terms [product, importer] when value added counts at its first crossing."""
    world = s.world
    if world_perspective:  # Σ_t V_t L_tt A_ts L_ss: it has crossed one border, from its origin to s
        imported = world.local_content.copy()
        imported[s.rows] = 0
        foreign_once = imported @ world.coefficients[:, s.rows] @ s.local_inverse
    else:
        foreign_once = s.foreign_content[:, 0] @ s.without_returns
    chains = value_chain_terms(s)
    terms = _terms(
        s,
        domestic=s.local_content * s.gross,
        reflected=s.local_content * s.inputs_for(world.absorbed[:, s.place]),
        foreign=foreign_once[:, None] * s.gross,
        DAVAX=chains.pop("DAVAX"),
    )
    return terms | chains


def value_chain_terms(s: Exporter) -> Terms:
    """Exports that cross one border only, and the rest: backward if they crossed one before, else forward."""
    direct = s.local_content * s.world.absorbed_at_once[s.rows]
    backward = (1 - s.local_content) * s.gross
    forward = s.local_content * s.gross - direct
    return {"DAVAX": direct, "GVC": backward + forward, "GVCB": backward, "GVCF": forward}


def by_sink(s: Exporter, world_perspective: bool = False) -> Terms:
    """The terms [product, importer] when value added counts at its last crossing."""
    world = s.world
    # Output by where it is absorbed, less what passes through the exports of s on its way there.
    shipped = world.coefficients[s.rows].copy()
    shipped[:, s.rows] = 0
    exports = s.final + shipped @ world.absorbed
    never_again = world.absorbed - world.inverse[:, s.rows] @ (s.without_returns @ exports)
    last = s.final + s.inputs_for(never_again.sum(axis=1))
    if world_perspective:  # it crosses no further border, or only one: out of the country that added it
        foreign = s.foreign_content * world.absorbed_at_once[s.rows]
        foreign += s.importer_content * s.inputs_for(world.staying_after_export)
    else:
        foreign = s.foreign_content * last
    return _terms(
        s,
        domestic=s.domestic_content * last,
        reflected=s.domestic_content * s.inputs_for(never_again[:, s.place]),
        foreign=foreign,
        VAXIM=s.domestic_content * (s.final + s.inputs_for(world.own(never_again))),
    )


def _terms(
    s: Exporter, domestic: np.ndarray, reflected: np.ndarray, foreign: np.ndarray, **of_vax: np.ndarray
) -> Terms:
    """The tree of terms, from the value added in it. The rest of each content is double counted."""
    domestic_content, foreign_content = s.domestic_content * s.gross, s.foreign_content * s.gross
    return {
        "GEXP": s.gross,
        "DC": domestic_content,
        "DVA": domestic,
        "VAX": domestic - reflected,
        **of_vax,
        "REF": reflected,
        "DDC": domestic_content - domestic,
        "FC": foreign_content,
        "FVA": foreign,
        "FDC": foreign_content - foreign,
    }
