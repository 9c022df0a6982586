"""The report: one self-contained HTML page on a run."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import jinja2

from estimation.results.checksums import fingerprint
from estimation.results.fit import Fit, fitted_model
from experiments.comparative_statics import ComparativeStatics
from experiments.dispatch import sweep as run_sweep
from experiments.johnson_moxnes.counterfactual_result import Counterfactual
from experiments.johnson_moxnes.source import FittedEconomy, open_economy
from experiments.johnson_moxnes.stage_advantage import StageAdvantage, remove_comparative_advantage
from experiments.johnson_moxnes.sweep_result import Sweep
from experiments.reports import panels
from multistage.core.errors import ConvergenceError, InputError, warn
from multistage.core.results import Result, Summary, summary_of
from multistage.core.storage import PathLike, Saved, run_folder

FILES = ("report.html", "report.json")
D = TypeVar("D", bound=ComparativeStatics)


@dataclasses.dataclass(frozen=True, repr=False)
class Report(Result):
    """The result of ``report``. ``save`` writes ``html``, the page's text, as ``report.html``."""

    _kind = "report"
    html: str
    notes: tuple[str, ...]
    _contents: dict[str, str]
    _fingerprint: str | None = None
    _fit_warnings: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        """Whether everything that the page should show was solved. ``notes`` says what was not."""
        return not self.notes

    @property
    def warnings(self) -> list[str]:
        """Why the page should not be taken at face value."""
        return [*self._fit_warnings, *self.notes]

    def _files(self) -> dict[str, Any]:
        return {FILES[0]: self.html}

    def _record(self) -> dict[str, Any]:
        return {"derived": True, "fit": self._fingerprint}

    @classmethod
    def _upgrade(cls, saved: Saved) -> Self:
        return cls((saved.folder / FILES[0]).read_bytes().decode(), tuple(saved.record["notes"]), {})

    def _summary(self) -> Summary:
        return Summary("Report", self._contents, notes=self.notes)


def report(
    fit: Fit | PathLike,
    sweep: Sweep | None = None,
    counterfactual: Counterfactual | None = None,
    *,
    device: str = "auto",
    progress: Callable[[str], None] | None = None,
) -> Report:
    """A page with the estimates, their diagnostics and the paper's ten figures.

    Args:
        fit: A fit, or a run's folder. A sweep or counterfactual that is saved in that folder is shown.
        sweep: The sweep to show. If there is none, the default one is run.
        counterfactual: A counterfactual to show as well.
        device: ``"auto"``, ``"cpu"``, ``"gpu"``, or ``"all"`` to shard the draws over every device.
        progress: Called with a line of text at each step.
    """
    fitted, show = open_economy(fit), progress or (lambda _: None)
    folder = run_folder(fit).expanduser() if isinstance(fit, str | os.PathLike) else None
    if fitted.fit is None:
        raise InputError("A report is about estimates. Pass the fit itself, not its economy.")
    fit = fitted.fit
    counterfactual = _belonging(fitted, Counterfactual, counterfactual, folder)
    sweep = _belonging(fitted, Sweep, sweep, folder) or cast(
        Sweep, run_sweep(fit, device=device, progress=progress)
    )
    notes = sweep.warnings[-1:] if sweep.failed else []  # those before it are the fit's
    advantage: StageAdvantage | None = None
    try:
        if fitted.economy.stages > 1:
            advantage = remove_comparative_advantage(fit, balanced=sweep.settings["balanced"], device=device)
    except ConvergenceError as error:
        notes.append(f"Figures 3 and 4 are left out. {error}")

    show("Drawing the figures")
    diagnostics = fit.diagnostics.map(
        lambda value: f"{value:.4g}" if isinstance(value, float) else str(value)
    )
    diagnostics = diagnostics.rename(lambda name: name.replace("_", " "))
    sections = {
        "Estimates": (summary_of(fit), panels.of_fit(fit, advantage)),
        "Diagnostics": (Summary("Search and fit", diagnostics.to_dict()), []),
        "Sweep": (summary_of(sweep), panels.of_sweep(sweep)),
    }
    if counterfactual:
        sections["Counterfactual"] = (summary_of(counterfactual), panels.of_counterfactual(counterfactual))
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("experiments.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    table = fitted_model(fit).sources.table
    html = pages.get_template("report.html.jinja").render(
        table=table,
        sections=sections,
        notes=[*fit.warnings, *notes],
        versions=fitted_model(fit).sources.versions,
    )
    count = sum(len(found) for _, found in sections.values())
    contents = {"Table": str(table), "Sections": ", ".join(sections), "Figures": f"{count}, in {FILES[0]}"}
    warn([*fit.warnings, *notes])
    return Report(html, tuple(notes), contents, fingerprint(fitted_model(fit)), tuple(fit.warnings))


def _belonging(fitted: FittedEconomy, kind: type[D], given: D | None, folder: Path | None) -> D | None:
    """The result that was given, or else saved in the run, once it is known to be of this economy."""
    if given is None and folder and (folder / f"{kind._kind}.json").exists():
        given = kind.load(folder)
    if given is not None and not isinstance(given, kind):
        raise InputError(
            f"{kind._kind} must be a result of experiments.{kind._kind}, not {type(given).__name__}."
        )
    if given is not None and given.settings["economy_sha256"] != fitted.record["economy_sha256"]:
        raise InputError(f"That {kind._kind} was computed from another economy. Run it again on this fit.")
    return given
