"""Bounds on a value-added measure (equations 15 and 16).

Every order is solved by one method. Linearised at a network, the problem separates by producer; each finds
its best mixes, and the network moves toward them as far as pays (Frank and Wolfe's method). The second order
with common value-added shares is linear, so its first step is the optimum.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multistage.accounting.bounds.family import Family, Progress, silent
from multistage.accounting.bounds.limits import outer_limit
from multistage.accounting.bounds.measures import Slope, Term, evaluate, slopes
from multistage.accounting.bounds.network import Network, aligned, weighted_mean
from multistage.accounting.bounds.producer import Product

SMALL = 60  # producers; the full problem gives every link a mix of its own
EXACT = 1e-6  # a bound this near its outer limit, as a share of the final sales, is exact
_TIE = 1e-7  # the weight of the tie-break, too small to overturn a real difference
_STEPS = 100
_RANDOM_STARTS = 8


class Bound(NamedTuple):
    """One end of a range."""

    value: float  # equation 13 in full, at the network
    network: Network
    order: int | None  # of the program that gave it: None for the full one, 0 if none improved on the start
    limit: float  # no network passes this; infinite unless the full problem was solved
    exact: bool
    settled: bool  # whether every search stopped at a local optimum, not at its limit of steps


def bound(
    family: Family, measure: Sequence[Term], sign: int, order: int | None, progress: Progress = silent
) -> Bound:
    """The upper (``sign`` 1) or lower (-1) bound: the most extreme over the orders up to ``order``."""
    measure = [term._replace(scale=sign * term.scale) for term in measure]
    best, found_at, settled = family.centre, 0, True  # type: Network, int | None, bool
    value, size = evaluate(best, measure), _size(family, measure)
    limit = outer_limit(family, measure) if order is None else np.inf

    def starts() -> Iterator[tuple[int | None, Network]]:
        yield from ((n, family.centre) for n in range(2, (order or 3) + 1))
        if order is None:
            yield from ((None, start) for start in (best, family.centre))
            random = np.random.default_rng(0)
            yield from ((None, random_member(family, random)) for _ in range(_RANDOM_STARTS))

    for level, start in starts():
        name = "full problem" if level is None else f"order {level}"
        network, stopped = optimum(family, measure, level, start, lambda text: progress(f"{name}, {text}"))  # noqa: B023
        settled &= stopped
        if (reached := evaluate(network, measure)) > value + 1e-12 * size:
            best, value, found_at = network, reached, level
        if limit - value <= 1e-3 * EXACT * size:
            break
    exact = bool(limit - value <= EXACT * size)
    # What rounding leaves of zero would print as a tiny figure, or as a negative share.
    value, limit = (0.0 if abs(x) < 1e-12 * size else sign * x for x in (value, limit))
    return Bound(value, best.checked(), found_at, limit, exact, settled or exact)


def optimum(
    family: Family, measure: Sequence[Term], order: int | None, start: Network, progress: Progress = silent
) -> tuple[Network, bool]:
    """A network that maximises the measure to ``order``, locally unless linear, and whether it settled."""
    linear = order == 2 and family.common
    # Among equally good inputs, prefer those that hold more of the source's value added over all stages.
    # Among equally good uses, prefer those that the table links most closely to the final sales.
    ties = slopes(family.centre, measure, order, family.common)
    whole = [term.scale * family.centre.solve(family.centre.direct(term.source)) for term in measure]
    each = len(ties) // len(measure)
    ties = [tie._replace(worth=whole[n // each]) for n, tie in enumerate(ties)]
    enough = _size(family, measure) * (1e-9 if family.links.size <= SMALL else 1e-5)
    network, value = start, evaluate(start, measure, order)
    for step in range(1, _STEPS + 1):
        here = slopes(network, measure, order, family.common)
        goal = _respond(family, network, here, ties, lambda text: progress(f"step {step}, {text}"))  # noqa: B023
        if linear:
            return goal, True
        moved, reached = _advance(network, goal, measure, order, value + enough)
        if reached < value + enough:
            return (moved if reached >= value else network), True
        network, value = moved, reached
    return network, False


def random_member(family: Family, random: np.random.Generator) -> Network:
    """A corner of the family, in a random direction."""
    uses, suppliers = len(family.links.labels), family.links.size + 1
    return family.best(range(family.links.size), lambda _: [(random.random(uses), random.random(suppliers))])


def _respond(
    family: Family, network: Network, here: Sequence[Slope], ties: Sequence[Slope], progress: Progress
) -> Network:
    def gain(producer: int) -> list[Product]:
        bought, usual = network.mix_of[:, producer], family.centre.mix_of[:, producer]
        return [
            (
                slope.reach[producer] + _TIE * tie.reach[producer],
                np.append(slope.worth[bought] + _TIE * tie.worth[usual], (1 + _TIE) * slope.own[producer]),
            )
            for slope, tie in zip(here, ties, strict=True)
        ]

    concerned = np.any([slope.reach.any(axis=1) for slope in (*here, *ties)], axis=0)
    return family.best(np.flatnonzero(concerned), gain, progress)


def _advance(
    network: Network, goal: Network, measure: Sequence[Term], order: int | None, wanted: float
) -> tuple[Network, float]:
    """``goal`` if it reaches ``wanted``, or else the best of shorter steps toward it, with its value."""
    best, value = goal, evaluate(goal, measure, order)
    if value < wanted:
        ends = aligned([network, goal])
        for length in 0.5 ** np.arange(1, 8):
            trial = weighted_mean(ends, [1 - length, length])
            if (reached := evaluate(trial, measure, order)) <= value:
                break
            best, value = trial, reached
    return best, value


def _size(family: Family, measure: Sequence[Term]) -> float:
    """The measure if all of its final sales were the source's value added: the yardstick of tolerances."""
    final = family.links.sales[:, family.links.size :]
    return sum(abs(term.scale) * final[term.sales].sum() for term in measure)
