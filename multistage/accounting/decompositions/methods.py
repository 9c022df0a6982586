"""The list of methods, and the five parts of gross exports in which they can be compared."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

from multistage.accounting.decompositions.blocks import Exporter, Terms
from multistage.accounting.decompositions.borin_mancini import by_sink, by_source
from multistage.accounting.decompositions.koopman_wang_wei import nine_terms
from multistage.accounting.decompositions.wang_wei_zhu import sixteen_terms

PARTS = {
    "VAX": "Domestic value added, absorbed abroad",
    "REF": "Domestic value added, absorbed at home",
    "DDC": "Domestic, double counted",
    "FVA": "Foreign value added",
    "FDC": "Foreign, double counted",
}


class Method(NamedTuple):
    """One decomposition.

    Attributes:
        title: Its name in print.
        terms: Its function for each perspective that it defines.
        parts: The terms that make up each of ``PARTS``.
        gross: The term that holds gross exports.
        bilateral: Whether it is defined by importer and industry.
    """

    title: str
    terms: Mapping[str, Callable[[Exporter], Terms]]
    parts: Mapping[str, list[str]]
    gross: str = "GEXP"
    bilateral: bool = True


def _borin_mancini(approach: str, terms: Callable[..., Terms]) -> Method:
    perspectives = {
        name: functools.partial(terms, world_perspective=name == "world") for name in ("exporter", "world")
    }
    return Method(f"Borin and Mancini, by {approach}", perspectives, {part: [part] for part in PARTS})


METHODS = {
    "source": _borin_mancini("source", by_source),
    "sink": _borin_mancini("sink", by_sink),
    "kww": Method(
        "Koopman, Wang and Wei",
        {"exporter": nine_terms},
        {
            "VAX": ["DVA_FIN", "DVA_INT", "DVA_INTrex"],
            "REF": ["RDV_FIN", "RDV_INT"],
            "DDC": ["DDC"],
            "FVA": ["FVA_FIN", "FVA_INT"],
            "FDC": ["FDC"],
        },
        bilateral=False,
    ),
    "wwz": Method(
        "Wang, Wei and Zhu",
        {"exporter": sixteen_terms},
        {
            "VAX": ["DVA_FIN", "DVA_INT", "DVA_INTrexI1", "DVA_INTrexF", "DVA_INTrexI2"],
            "REF": ["RDV_INT", "RDV_FIN", "RDV_FIN2"],
            "DDC": ["DDC_FIN", "DDC_INT"],
            "FVA": ["OVA_FIN", "MVA_FIN", "OVA_INT", "MVA_INT"],
            "FDC": ["ODC", "MDC"],
        },
        gross="texp",
    ),
}
