"""``multistage sweep`` and ``counterfactual``."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli import _jobs, common
from multistage.core.errors import ConvergenceError, InputError


def _table(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="From a table", **settings)


Scales = Annotated[
    str | None, typer.Option(help="Factors on foreign costs, as 0.75,1,1.3. Default: 15 from 0.7 to 1.4.")
]
Floor = Annotated[bool, typer.Option(help="Hold at one any cost that would fall below it.")]
Bands = Annotated[str | None, typer.Option(metavar="delta|bootstrap", help="Add 95% confidence bands.")]
Replications = Annotated[int, typer.Option(help="Of the bootstrap.")]
Seed = Annotated[int, typer.Option(help="Fixes a table's draws, or the bootstrap.")]
Balanced = Annotated[
    bool | None,
    typer.Option(
        "--close-imbalances/--keep-imbalances",
        "--balanced",
        help="Close trade imbalances first, or hold them. Default: held for a table, closed for a run.",
        show_default=False,
    ),
]
Out = Annotated[
    Path | None, typer.Option(help="The folder to write in. Default: RUN, or a new one under runs/.")
]
Elasticities = Annotated[
    str | None,
    _table("Trade elasticities, or caliendo-parro or fontagne. Default: 4.12.", metavar="X|FILE|NAME"),
]
Shapes = Annotated[str | None, _table("Fréchet shapes, in place of elasticities.", metavar="X|FILE")]
Sequential = Annotated[
    str | None,
    _table(
        "The part of a manufacturing industry's own inputs that is its stage 1. Default: 1.", metavar="X|FILE"
    ),
]
PoolUses = Annotated[bool, _table("Give inputs and final goods the same import shares.", "--pool-uses")]
Tariffs = Annotated[
    str | None,
    _table(
        "Tariffs in force: a file with exporter, importer, industry and rate, or one rate.", metavar="FILE|X"
    ),
]
Draws = Annotated[int | None, _table("Goods to simulate in each industry. Default: 256 a country or more.")]
_OF_TABLES = (
    "elasticities",
    "shapes",
    "sequential",
    "pool_uses",
    "tariffs",
    "manufacturing",
    "year",
    "draws",
)
_PAGE = "report.html"
_MAIN_FILES = {"sweep": ("sweep.csv", "sweep_welfare.csv"), "counterfactual": ("welfare.csv", "flows.csv")}


def sweep(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[TABLE|RUN]", help="A world table (default: the bundled one), or an estimated run."
        ),
    ] = None,
    scales: Scales = None,
    elasticities: Elasticities = None,
    shapes: Shapes = None,
    sequential: Sequential = None,
    pool_uses: PoolUses = False,
    tariffs: Tariffs = None,
    draws: Draws = None,
    manufacturing: common.Manufacturing = None,
    year: common.Year = None,
    balanced: Balanced = None,
    floor: Floor = True,
    bands: Bands = None,
    replications: Replications = 200,
    seed: Seed = 0,
    scheduler: _jobs.Scheduler = None,
    device: common.Device = "auto",
    out: Out = None,
    force: common.Force = False,
) -> None:
    """Scale all trade costs, and record elasticities and trade over GDP, with and without stages.

    Example: multistage sweep wiod_2011.csv.gz --scales 0.75,1,1.3
    """
    result, folder = sweep_and_save(**locals())
    _finish(result, folder)
    if result.failed:
        raise ConvergenceError("The sweep is incomplete.")


def sweep_and_save(scales: str | None, **options: Any) -> tuple[Any, Path]:
    """Sweep with the command's options, and return the result and its folder."""
    from experiments.comparative_statics import checked_scales

    factors = checked_scales(None if scales is None else common.number_list("--scales", scales))
    return _solve("sweep", scales=factors, **options)


def _solve(
    command: str,
    source: Path | None,
    out: Path | None,
    force: bool,
    scheduler: str | None = None,
    page: bool = False,
    figure_format: str | None = None,
    **options: Any,
) -> tuple[Any, Path]:
    """Run ``sweep`` or ``counterfactual`` on a table or a run, and save the result.

    With ``page``, the report of a table's counterfactual is part of that save.
    """
    from experiments import dispatch
    from multistage.core.results import save_result
    from multistage.core.storage import run_folder

    names, solve = [f"{command}.json", *_MAIN_FILES[command]], getattr(dispatch, command)
    if source is None or not dispatch.is_fitted(source):
        common.check_out(out, names + [_PAGE] * page, force)
        with common.status("Reading the table") as show:
            result = solve(source, **options, progress=show)
            files = {}
            if page:
                # Not through `report`, which would import the estimator too.
                from experiments.reports.page import as_report
                from experiments.reports.table_counterfactual import table_page

                show("Drawing the report")
                files = as_report(table_page(result), figure_format)._files()
            show("Saving")
            return result, save_result(result, common.folder_for(out), force, files)
    run = run_folder(source)
    common.check_out(out or run, names, force)
    options["balanced"] = options["balanced"] is not False
    with _running(command, run, out, scheduler, options) as running:
        result = solve(run, **options, **running)
        return result, result.save(out or run, force=force)


def _finish(result: Any, folder: Path, page: bool = False) -> None:
    common.finish(result, folder)
    if page:
        print(f"Open {folder / _PAGE} for the report.")
    elif (folder / _PAGE).exists():
        print(f"The report there does not show this yet: multistage report {folder} --force")


def counterfactual(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="[TABLE|RUN] SCENARIO",
            help="A world table (default: the bundled one) or an estimated run, then a scenario file.",
        ),
    ],
    elasticities: Elasticities = None,
    shapes: Shapes = None,
    sequential: Sequential = None,
    pool_uses: PoolUses = False,
    tariffs: Tariffs = None,
    draws: Draws = None,
    save_table: Annotated[Path | None, _table("Also write the new world as a table, in this file.")] = None,
    report: Annotated[bool, _table("Write report.html with the result.")] = True,
    figure_format: common.PageFigures = None,
    manufacturing: common.Manufacturing = None,
    year: common.Year = None,
    balanced: Balanced = None,
    floor: Floor = True,
    bands: Bands = None,
    replications: Replications = 200,
    seed: Seed = 0,
    scheduler: _jobs.Scheduler = None,
    device: common.Device = "auto",
    out: Out = None,
    force: common.Force = False,
) -> None:
    """Answer a what-if question: welfare, wages, flows and chains, with and without stages.

    A table gives the answer from its observed flows, by industry. A run gives it from the fitted ones.

    Example: multistage counterfactual wiod_2011.csv.gz examples/tariff_war.toml --out runs/tariff_war
    """
    options = {
        name: value for name, value in locals().items() if name not in ("files", "save_table", "report")
    }
    source, scenario = common.table_and_scenario(files)
    from experiments.dispatch import is_fitted

    # The page in a run's folder is the run's.
    page = report and not (source and is_fitted(source)) and not (out and (out / "run.json").exists())
    if figure_format and not page:
        raise InputError(
            "--figure-format writes the figures of the report, and none is made with --no-report or in a "
            "run. Leave it out, and give it to `multistage report` afterwards."
        )
    if save_table is not None:
        from multistage.tables.write import check_target

        check_target(save_table, force)
    result, folder = _solve("counterfactual", source, scenario=scenario, page=page, **options)
    if save_table is not None:
        (result.after.to_table() if hasattr(result.after, "to_table") else result.after).save(
            save_table, force=force
        )
    _finish(result, folder, page)
    if not result.settings["roundabout_converged"]:
        raise ConvergenceError("The roundabout model did not converge. The multistage results stand.")


@contextlib.contextmanager
def _running(
    command: str, run: Path, out: Path | None, scheduler: str | None, options: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """A progress line and, for a bootstrap, an executor and a checkpoint."""
    if (options["bands"] or "").lower() != "bootstrap":
        with common.status("Opening the run") as show:
            yield {"progress": show}
        return
    deciding = {name: x for name, x in options.items() if name not in ("replications", "device", *_OF_TABLES)}
    with _jobs.long_run(command, {"run": run, **deciding}, out or run, scheduler) as running:
        yield running


def register(app: typer.Typer) -> None:
    for command in (sweep, counterfactual):
        app.command(rich_help_panel=common.MODEL)(command)
