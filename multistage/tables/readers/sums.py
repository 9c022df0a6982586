"""Finding the lines of numbers that are sums of other lines."""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_FEW = 12  # up to so many lines, every subset is tried
_MOST = 600  # beyond so many, only the sum of all the others is


class Evidence(enum.IntEnum):
    """How far chance is ruled out."""

    PROPORTIONAL = 1  # made-up lines that are shares of one line add up whenever their shares do
    FEW_CELLS = 2
    CERTAIN = 3


class LineSum(NamedTuple):
    """A line that equals the sum of ``parts`` but for rounding."""

    total: int
    parts: np.ndarray
    evidence: Evidence


def find_sums(lines: np.ndarray, suspects: np.ndarray) -> Iterator[LineSum]:
    """The sums of two or more of ``lines`` [line, cell], among those where ``suspects`` [line] is true."""
    live = np.flatnonzero(lines.any(axis=1))
    if len(live) < 3 or not suspects[live].any():
        return
    lines = lines[live] / np.abs(lines).max()
    largest = int(np.abs(lines).sum(axis=1).argmax())
    candidates = [(largest, np.delete(np.arange(len(live)), largest))]
    if len(live) <= _MOST:
        candidates += (_by_subsets if len(live) <= _FEW else _by_elimination)(lines @ lines.T)
    seen = set()
    for total, parts in candidates:
        wanted = suspects[live[total]] and total not in seen and len(parts) > 1
        if wanted and (evidence := _evidence(lines[total], lines[parts])):
            seen.add(total)
            yield LineSum(int(live[total]), live[parts], evidence)


def _by_subsets(products: np.ndarray) -> list[tuple[int, np.ndarray]]:
    count = len(products)
    subsets = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    subsets = subsets[subsets.sum(axis=1) > 1]
    across = subsets @ products
    misfit = (across * subsets).sum(axis=1, keepdims=True) - 2 * across
    best = np.where(subsets, np.inf, misfit).argmin(axis=0)
    return [(total, np.flatnonzero(subsets[n])) for total, n in enumerate(best)]


def _by_elimination(products: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Regress each line on the smaller ones that are no sums themselves, by the sweep operator."""
    swept, basis, found = products.copy(), np.zeros(len(products), bool), []
    for line in np.argsort(products.diagonal(), kind="stable"):
        size, left = products[line, line], swept[line, line]
        parts = basis & (swept[:, line] > 0.5)
        if left < 1e-4 * size and parts @ products @ parts - 2 * products[line] @ parts + size < 1e-4 * size:
            found.append((int(line), np.flatnonzero(parts)))
        elif left > 1e-10 * size:
            row = swept[line] / left
            swept -= np.outer(swept[:, line], row)
            swept[line], basis[line] = row, True
    return found


def _evidence(total: np.ndarray, parts: np.ndarray) -> Evidence | None:
    """``None`` if it is no sum."""
    misfit, sizes = np.abs(total - parts.sum(axis=0)), np.abs(parts).sum(axis=1)
    size, gap = np.abs(total).sum(), misfit.sum()
    if not gap < min(0.01 * size, (sizes.sum() - sizes.max()) / 4):  # two equal lines and a tiny one
        return None
    unlike = np.abs(parts - np.outer(parts @ total / (total @ total), total)).sum(axis=1)
    agreeing = total[(misfit < 0.01 * np.abs(total))]
    varied = (unlike > np.maximum(0.1 * sizes, 10 * gap)).any()
    if varied and len(np.unique(agreeing)) >= 6 and 4 * len(agreeing) >= np.count_nonzero(total):
        return Evidence.CERTAIN
    if gap < 2e-3 * size:
        return Evidence.FEW_CELLS if varied else Evidence.PROPORTIONAL
    return None
