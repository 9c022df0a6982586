"""Wald tests of linear restrictions on a fit."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from estimation.covariance.uncertainty import Uncertainty
from estimation.fitting import with_errors
from estimation.inference.restrictions import NO_STAGE_ADVANTAGE, Restriction, read_restrictions
from estimation.results.checksums import fingerprint
from estimation.results.fit import Fit, fitted_model
from estimation.results.model import FittedModel
from multistage.core.errors import InputError, listing, warn
from multistage.core.results import Result, Summary
from multistage.tables.credits import credits_in


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class WaldTest(Result):
    """A joint test of restrictions.

    Attributes:
        statistic: Chi-squared with ``degrees_of_freedom`` if the restrictions hold.
        restrictions: Each by itself: its left side less its right (``difference``), with ``std_error`` and
            ``p_value``.
    """

    hypothesis: str
    statistic: float
    degrees_of_freedom: int
    restrictions: pd.DataFrame
    notes: Sequence[str]
    warnings: Sequence[str]
    _settings: dict[str, Any]
    _kind = "wald"

    @property
    def p_value(self) -> float:
        """The chance of a statistic this large if the restrictions hold."""
        return float(special.chdtrc(self.degrees_of_freedom, self.statistic))

    def _summary(self) -> Summary:
        facts = {
            "Fit": f"{self._settings['table']}; clusters: {self._settings['cluster']}",
            "Hypothesis": self.hypothesis,
            "Chi-squared": f"{self.statistic:,.2f}; degrees of freedom: {self.degrees_of_freedom}",
            "p-value": f"{self.p_value:.3g}: {'' if self.p_value < 0.05 else 'not '}rejected at 5%",
        }
        return Summary("Wald test", facts, {"Each restriction by itself": self.restrictions}, self.notes)

    def _files(self) -> dict[str, Any]:
        return {"wald.csv": self.restrictions}

    def _record(self) -> dict[str, Any]:
        found = ("hypothesis", "statistic", "degrees_of_freedom", "p_value")
        return {"derived": True, **self._settings, **{name: getattr(self, name) for name in found}}


def wald(fit: Fit, restrictions: str | Sequence[str] = NO_STAGE_ADVANTAGE) -> WaldTest:
    """Test linear restrictions jointly, with the covariance behind the fit's standard errors.

    Args:
        fit: If it has no standard errors, they are computed, clustered by pair.
        restrictions: Equations in the names of ``fit.parameters``, such as ``"distance_elasticity = 0.25"``
            or ``"log_cost:USA = log_cost:DEU"``. A name without its country stands for each country in turn.
            The default is that no country has a comparative advantage across stages.
    """
    texts = [restrictions] if isinstance(restrictions, str) else restrictions
    if not isinstance(texts, Sequence) or not texts or not all(isinstance(text, str) for text in texts):
        raise InputError("Give one restriction or a list of them, as text: 'distance_elasticity = 0.25'.")
    original = fitted_model(fit)
    wanted = [found for text in texts for found in read_restrictions(original.problem, text)]
    model = with_errors(original)
    assert model.uncertainty is not None
    kept, notes = _testable(model, model.uncertainty, wanted)
    weights = np.array([found.weights for found in kept])
    gaps = weights @ model.solution.values + [found.constant for found in kept]
    errors = model.uncertainty.std_error(weights.T.__rmatmul__)
    statistic, count = _statistic(model, model.uncertainty, weights / errors[:, None], gaps / errors)

    table = pd.DataFrame({"restriction": [found.text for found in kept], "difference": gaps})
    table = table.assign(std_error=errors, p_value=special.chdtrc(1, (gaps / errors) ** 2))
    words = {NO_STAGE_ADVANTAGE: "no comparative advantage across stages"}
    hypothesis = "; ".join(words.get(text.strip().lower(), text) for text in texts)
    if words[NO_STAGE_ADVANTAGE] in hypothesis.split("; ") and np.ptp(fit.calibration["input_share"]):
        notes.append("The stages' input shares differ, so this test depends on wages: give labour data.")
    cluster = model.problem.settings.cluster if original.uncertainty else "pair"
    settings = {"fit": fingerprint(original), "table": model.sources.table, "cluster": cluster}
    notes += credits_in(model.sources.notes)
    warn(fit.warnings)
    return WaldTest(hypothesis, statistic, count, table, notes, fit.warnings, settings)


def _testable(
    model: FittedModel, uncertainty: Uncertainty, wanted: list[Restriction]
) -> tuple[list[Restriction], list[str]]:
    """Those that have a standard error, and a note on the countries' cases that do not."""
    kept, left_out = [], []
    for found in wanted:
        if not found.weights[model.problem.specification.free].any():
            reason = "fixed"
        elif found.weights[model.solution.at_bound].any():
            reason = "at bound"
        elif not uncertainty.std_error(found.weights[:, None].__rmatmul__)[0] > 0:
            reason = "not identified"
        else:
            kept.append(found)
            continue
        left_out.append(f"{found.text} ({reason})")
        if not found.one_of_many:
            kept, left_out = [], left_out[-1:]
            break
    if not kept:
        raise InputError(
            f"Cannot test {listing(left_out, 3) or 'that'}: there is no standard error. Restrict parameters "
            "whose status is ok, or, if it is the base country's that are not known, choose another (--base)."
        )
    return kept, [f"Left out, for want of a standard error: {listing(left_out)}."] * bool(left_out)


def _statistic(
    model: FittedModel, uncertainty: Uncertainty, weights: np.ndarray, gaps: np.ndarray
) -> tuple[float, int]:
    """The statistic and its degrees of freedom. A restriction that others imply counts once."""
    basis = linalg.orth(weights * model.problem.specification.free * model.problem.units, rcond=1e-9)
    if not np.allclose(basis @ (basis.T @ gaps), gaps, atol=1e-6 * (1 + np.abs(gaps).max())):
        raise InputError("These restrictions contradict each other. Test them one at a time.")
    first, *others = uncertainty.covariances(basis.T @ weights)
    variances, axes = np.linalg.eigh(first)
    if variances[0] <= 1e-10 * variances[-1]:
        raise InputError(
            "The covariance of these restrictions is singular: they outnumber the clusters, or a bound holds "
            "a combination of them. Test fewer at once."
        )
    whiten = (axes / np.sqrt(variances)).T
    # As for one standard error, the pair covariance is a floor under the two-way one, in every direction.
    ratios, turn = np.linalg.eigh(whiten @ (others[0] if others else first) @ whiten.T)
    return float(((turn.T @ whiten @ basis.T @ gaps) ** 2 / np.maximum(ratios, 1)).sum()), len(variances)
