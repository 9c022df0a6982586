"""``report``, which makes the page of a run or of a counterfactual on a table."""

import os
from pathlib import Path

from estimation.results.fit import Fit
from experiments.comparative_statics import ComparativeStatics
from experiments.figures.files import checked_format
from experiments.johnson_moxnes.counterfactual_result import Counterfactual
from experiments.johnson_moxnes.sweep_result import Sweep
from experiments.observed.counterfactual_result import TableCounterfactual
from experiments.reports.page import as_report
from experiments.reports.result import Report, holds_table_counterfactual
from experiments.reports.run import run_page
from experiments.reports.table_counterfactual import table_page
from multistage.core.errors import InputError
from multistage.core.results import Progress
from multistage.core.storage import PathLike

_NO_PAGE = (
    "{} has no report of its own. Give a counterfactual on a table, or a fit or its run, whose report shows "
    "its sweep and its counterfactual. experiments.figures draws the other results."
)


def report(
    fit: Fit | TableCounterfactual | PathLike,
    sweep: Sweep | None = None,
    counterfactual: Counterfactual | None = None,
    *,
    figure_format: str | None = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Report:
    """One self-contained page, which opens with what was found.

    That of a fit has the estimates, their diagnostics and the paper's ten figures. That of a counterfactual
    on a table shows who gains and loses, what moves, how chains reroute, and how much the stages matter.

    Args:
        fit: A fit or a counterfactual on a table, or the folder of either. A sweep or counterfactual that is
            saved in a run's folder is shown.
        sweep: The fit's sweep. If there is none, the default one is run.
        counterfactual: A counterfactual on the fit, to show as well.
        figure_format: ``"pdf"``, ``"svg"`` or ``"png"``, for ``save`` to write each panel as a file too.
        device: ``"auto"``, ``"cpu"``, ``"gpu"``, or ``"all"`` to shard the draws over every device.
        progress: Called with a line of text at each step.
    """
    figure_format = figure_format if figure_format is None else checked_format(figure_format)
    folder = folder_of(fit) if isinstance(fit, str | os.PathLike) else None
    source = TableCounterfactual.load(folder) if folder and holds_table_counterfactual(folder) else fit
    if isinstance(source, TableCounterfactual):
        if sweep is not None or counterfactual is not None:
            raise InputError("The report of a table's counterfactual shows that result alone. Give no other.")
        return as_report(table_page(source), figure_format)
    if isinstance(source, ComparativeStatics):
        raise InputError(_NO_PAGE.format(f"A {type(source).__name__}"))
    if folder and not (folder / "run.json").exists() and any(folder.glob("*.json")):
        raise InputError(_NO_PAGE.format(f"The result in {folder}"))
    page = run_page(source, folder, sweep, counterfactual, device, progress or (lambda _: None))
    return as_report(page, figure_format)


def folder_of(result: PathLike) -> Path:
    """The folder of a result that was named by its folder or by its record."""
    path = Path(result).expanduser()
    return path.parent if path.name in ("run.json", "counterfactual.json") else path
