"""The decompositions of gross exports by brute force, with no matrix algebra.

Every path from value added to a final buyer is followed, and each border on it is booked by a rule in words.
"""

import collections
import itertools

import numpy as np

from multistage import WorldTable


def staged_world(countries=("DEU", "FRA", "USA", "CHN"), stages=4):
    """Each industry sells inputs only to later ones, so the paths are finitely many."""
    rng, count = np.random.default_rng(7), len(countries)
    later = np.triu(np.ones((stages, stages)), 1)[None, :, None, :]
    return WorldTable(
        countries=countries,
        industries=[f"s{n}" for n in range(stages)],
        intermediate=rng.uniform(0.2, 1.5, (count, stages, count, stages)) * later,
        final=rng.uniform(1, 5, (count, stages, count)),
    )


def paths(table):
    """(value, [(country, industry), ...], buyer) for each way in which value added reaches final use."""
    output, added = table.output, table.value_added

    def onward(value, path):
        for buyer, sales in enumerate(table.final[path[-1]].sum(axis=1)):
            yield value * sales / output[path[-1]], path, buyer
        for user in zip(*np.nonzero(table.intermediate[path[-1]]), strict=True):
            share = table.intermediate[path[-1]][user] / output[path[-1]]
            yield from onward(value * share, [*path, user])

    for start in np.ndindex(output.shape):
        yield from onward(added[start], [start])


def count_crossings(table, regions):
    """Terms [exporter, industry, importer] by method. ``regions`` has each country's region as a number."""
    shape = (max(regions) + 1, len(table.industries), max(regions) + 1)
    books = collections.defaultdict(lambda: collections.defaultdict(lambda: np.zeros(shape)))
    for value, path, buyer in paths(table):
        route = [regions[country] for country, _ in path] + [regions[buyer]]
        borders = [n for n, (here, there) in enumerate(itertools.pairwise(route)) if here != there]
        for n in borders:
            before, after = [route[m] for m in borders if m < n], [route[m] for m in borders if m > n]
            for method, terms in _book(route, n, before, after).items():
                for term in terms:
                    books[method][term][route[n], path[n][1], route[n + 1]] += value
    return books


def _book(route, n, before, after):
    """The terms that hold crossing ``n``. ``before`` and ``after`` list the exporters of the others."""
    origin, exporter, importer, finisher, buyer = route[0], route[n], route[n + 1], route[-2], route[-1]
    domestic, final = origin == exporter, n == len(route) - 2

    def tree(once, once_if_foreign):
        if not domestic:
            return ["GEXP", "FC", "FVA" if once_if_foreign else "FDC"]
        return ["GEXP", "DC", *(["DVA", "REF" if buyer == exporter else "VAX"] if once else ["DDC"])]

    first, last = exporter not in before, exporter not in after
    chain = ["GVC", "GVCB"] if before else ["GVC", "GVCF"] if after else ["DAVAX"]
    at_importer = ["VAXIM"] * (domestic and last and buyer == importer)

    if not domestic:
        kww = "FVA_FIN" if final else "FDC" if after else "FVA_INT"
        wwz = ("M" if origin == importer else "O") + kww[1:]
    elif final:
        kww = wwz = "DVA_FIN"
    else:
        if not last:
            kww = "DDC"
        elif buyer == exporter:
            kww = "RDV_INT" if finisher == exporter else "RDV_FIN"
        else:
            kww = "DVA_INT" if finisher == buyer else "DVA_INTrex"
        if not first:
            wwz = "DDC_INT"
        elif finisher == importer:
            wwz = {importer: "DVA_INT", exporter: "RDV_FIN"}.get(buyer, "DVA_INTrexF")
        elif finisher == exporter:
            wwz = "RDV_INT" if buyer == exporter else "DDC_FIN"
        else:
            wwz = {finisher: "DVA_INTrexI1", exporter: "RDV_FIN2"}.get(buyer, "DVA_INTrexI2")
    return {
        ("source", "exporter"): tree(first, first) + chain,
        ("source", "world"): tree(first, set(before) == {origin}) + chain,
        ("sink", "exporter"): tree(last, last) + at_importer,
        ("sink", "world"): tree(last, set(after) <= {origin}) + at_importer,
        ("kww", "exporter"): ["GEXP", kww],
        ("wwz", "exporter"): [wwz, "texp", "texpfd" if final else "texpint"],
    }
