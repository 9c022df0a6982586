"""``multistage report``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli import common
from multistage.core.errors import ConvergenceError


def report(
    run: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="An estimated run, or a saved counterfactual on a table."),
    ],
    figure_format: common.PageFigures = None,
    device: common.Device = "auto",
    out: Annotated[Path | None, typer.Option(help="The folder to write in. Default: FOLDER.")] = None,
    force: common.Force = False,
) -> None:
    """Write one HTML page that opens with what was found.

    A run's has the estimates, the paper's figures and the run's counterfactual. It shows the sweep that is
    saved there, or runs the default one. The page of a counterfactual on a table is simply written again.

    Example: multistage report runs/001 --figure-format pdf
    """
    page, folder = report_and_save(run, device, out, force, figure_format)
    common.finish(page, folder)
    if not page.complete:
        raise ConvergenceError("The report is incomplete.")


def report_and_save(
    source: Path, device: str, out: Path | None, force: bool, figure_format: str | None
) -> tuple[Any, Path]:
    """Make the page of the result in ``source``, and return it and its folder."""
    with common.status("Opening the result") as show:
        from experiments.reports import report as pages
        from experiments.reports.result import FILES, holds_table_counterfactual

        folder = pages.folder_of(source)
        out = folder if out is None else out.expanduser()
        common.check_out(out, FILES, force or holds_table_counterfactual(out))
        page = pages.report(folder, figure_format=figure_format, device=device, progress=show)
    return page, page.save(out, force=force)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=common.MODEL)(report)
