"""Value-added measures of a network, in full (equation 15) or to some order (16), and their slopes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multistage.accounting.bounds.links import Links, ratio
from multistage.accounting.bounds.network import Network


class Term(NamedTuple):
    """``scale`` times the value added by ``source`` in some final sales. A measure is a sum of terms."""

    source: np.ndarray  # [producer], boolean
    sales: np.ndarray  # [producer, destination], boolean
    scale: float


class Slope(NamedTuple):
    """One more unit of an input in a use gains the use's ``reach`` times the input's ``worth``."""

    reach: np.ndarray  # the share of a link's sales that ends in the term's final sales [producer, use]
    worth: np.ndarray  # the source's value added in a unit, times the term's scale [mix]
    own: np.ndarray  # the same for a unit of value added [producer]


def share_of(links: Links, source: int, sales: np.ndarray) -> list[Term]:
    """A country's share, in percent, of the final ``sales`` [producer, destination]."""
    return [Term(links.country == source, sales, 100 / links.sales[:, links.size :][sales].sum())]


def balance_of(links: Links, country: int, partner: int) -> list[Term]:
    """The value added of ``country`` that ``partner`` absorbs, less the reverse, in the table's currency."""
    destination = np.tile(links.destination[links.size :], (links.size, 1))
    return [
        Term(links.country == country, destination == partner, 1.0),
        Term(links.country == partner, destination == country, -1.0),
    ]


def evaluate(network: Network, measure: Sequence[Term], order: int | None = None) -> float:
    """The measure over the first ``order`` stages, or over all."""
    return sum(
        term.scale * float(_demand(network, term) @ _contents(network, term, order)[-1]) for term in measure
    )


def slopes(network: Network, measure: Sequence[Term], order: int | None, common: bool) -> list[Slope]:
    """The derivatives of ``evaluate``: one product for each term and, at a finite order, each stage."""
    links, found = network.links, []
    for term in measure:
        contents, demand = _contents(network, term, order), _demand(network, term)
        reach, own = np.zeros(links.sales.shape), term.scale * term.source
        reach[:, links.size :] = term.sales
        if order is None:
            reach += _share_used(network, network.solve(demand, transposed=True))
            found.append(Slope(reach, term.scale * contents[-1], own))
            continue
        # The last stage counts only its own value added, which cannot move when shares are common.
        for stage in range(order - common):
            if stage:
                reach, demand = _share_used(network, demand), network.between_mixes.T @ demand
            found.append(Slope(reach, term.scale * contents[order - 1 - stage], own))
    return found


def _demand(network: Network, term: Term) -> np.ndarray:
    """The term's final sales [mix]."""
    size = network.links.size
    final = network.links.sales[:, size:] * term.sales
    return np.bincount(network.mix_of[:, size:].ravel(), final.ravel(), len(network.owner))


def _contents(network: Network, term: Term, order: int | None) -> list[np.ndarray]:
    """The source's value added in a unit of each mix over 0, 1, ... ``order`` stages, or over all."""
    direct = network.direct(term.source)
    if order is None:
        return [network.solve(direct)]
    contents = [np.zeros(len(direct))]
    for _ in range(order):
        contents.append(direct + network.between_mixes @ contents[-1])
    return contents


def _share_used(network: Network, amounts: np.ndarray) -> np.ndarray:
    """The share of each link [producer, use] that goes into ``amounts`` [mix] of output."""
    links = network.links
    used = np.zeros(links.sales.shape)
    used[:, : links.size] = ratio(network.purchases(amounts).T.toarray(), links.sales[:, : links.size])
    return used
