"""Linear restrictions on the parameters, read from text such as ``log_cost:USA = log_cost:DEU + 0.1``."""

import ast
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimation.problem.problem import Problem
from estimation.problem.specification import WORLD
from multistage.core.errors import InputError, choose
from multistage.tables.geography.countries import find_country

NO_STAGE_ADVANTAGE = "no_stage_advantage"


class Restriction(NamedTuple):
    """``weights @ values + constant = 0``, for the two sides' difference."""

    text: str
    weights: np.ndarray  # [parameter]
    constant: float
    one_of_many: bool  # it is one country's case of a restriction on all


def read_restrictions(problem: Problem, text: str) -> list[Restriction]:
    """One restriction for each ``=`` and, if a parameter is named without its country, for each country."""
    owners: dict[str, list[str]] = {}
    for name, country in problem.specification.names:
        owners.setdefault(name, []).append(country)
    if text.strip().lower() == NO_STAGE_ADVANTAGE:
        if problem.settings.stages == 1:
            raise InputError(
                "With one stage there is no comparative advantage across stages. Estimate with two, or name "
                "another restriction, such as 'distance_elasticity = 0.25'."
            )
        text = " = ".join(name for name in owners if re.fullmatch(r"log_technology_\d", name))

    def any_of(words: Iterable[str]) -> str:
        # A user's own label may hold spaces or signs, so the known ones are tried first.
        return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))

    terms: list[tuple[str, str]] = []

    def stand_in(found: re.Match[str]) -> str:
        name = choose("parameter", found[1], [*owners, NO_STAGE_ADVANTAGE])
        if name not in owners or (found[2] and owners[name] == [WORLD]):
            raise InputError(f"There is no parameter {found[0]!r}. Name one as in the table of parameters.")
        terms.append((name, find_country(found[2], problem.countries) if found[2] else WORLD))
        return f"x{len(terms) - 1}"

    pattern = (
        rf"(?<![\w.])({any_of(owners)}|[^\W\d]\w*)(?!\w)(?::\s*({any_of(problem.countries)}|\w+)(?!\w))?"
    )
    sides = re.split("==?", re.sub(pattern, stand_in, text))
    try:
        sums = np.array([_linear(ast.parse(side.strip(), mode="eval").body, len(terms)) for side in sides])
    except (SyntaxError, ValueError):
        sums = np.zeros(0)
    if len(sums) < 2 or not terms or not np.isfinite(sums).all():
        raise InputError(
            f"Cannot read the restriction {text!r}. Write sums of parameters and numbers around an equals "
            "sign, as in 'distance_elasticity = 0.25' or 'log_cost:USA = 2 * log_cost:DEU - 0.1'."
        )

    varying = [name for name, country in terms if not country and owners[name] != [WORLD]]
    positions, found = {name: n for n, name in enumerate(problem.specification.names)}, []
    for each in problem.countries if varying else [WORLD]:
        named = [(name, each if name in varying and not country else country) for name, country in terms]
        # The base country's technology is no parameter, but zero: it falls on the padding column.
        columns = np.eye(len(positions) + 1)[[positions.get(term, -1) for term in named], :-1]
        labels = [":".join(term).removesuffix(":") for term in named]
        shown = [re.sub(r"x(\d+)", r"{\1}", side).strip().format(*labels) for side in sides]
        for n, gap in enumerate(sums[:-1] - sums[1:]):
            if (weights := gap[:-1] @ columns).any() or not varying:
                found.append(Restriction(" = ".join(shown[n : n + 2]), weights, gap[-1], bool(varying)))
    return found


def _linear(node: ast.expr, count: int) -> np.ndarray:
    """The coefficients of ``x0``, ``x1`` and so on in an expression, and last its constant."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return number * np.eye(count + 1)[-1]
        case ast.Name(id=name):
            return np.eye(count + 1)[int(name[1:])]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return _linear(node.operand, count) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp():
            left, right = _linear(node.left, count), _linear(node.right, count)
            match node.op:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.Mult() if not (left[:-1].any() and right[:-1].any()):
                    return left * right[-1] if left[:-1].any() else left[-1] * right
                case ast.Div() if right[-1] and not right[:-1].any():
                    return left / right[-1]
    raise ValueError("not linear")
