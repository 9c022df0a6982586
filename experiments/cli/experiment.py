"""``multistage sweep``, ``counterfactual``, ``report`` and ``run``: what to do with a fit."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli import _jobs, common, estimate
from multistage.core.errors import ConvergenceError, InputError

Scales = Annotated[
    str | None, typer.Option(help="Factors on foreign costs, as 0.75,1,1.3. Default: 15 from 0.7 to 1.4.")
]
Floor = Annotated[bool, typer.Option(help="Hold at one any cost that would fall below it.")]
Bands = Annotated[str | None, typer.Option(metavar="delta|bootstrap", help="Add 95% confidence bands.")]
Replications = Annotated[int, typer.Option(help="Of the bootstrap.")]
Seed = Annotated[int, typer.Option(help="Fixes the bootstrap.")]
Scenario = Annotated[Path, typer.Argument(help="A TOML file of changes in costs, tariffs or technology.")]


def sweep(
    run: common.Run,
    scales: Scales = None,
    balanced: common.Balanced = True,
    floor: Floor = True,
    bands: Bands = None,
    replications: Replications = 200,
    seed: Seed = 0,
    scheduler: _jobs.Scheduler = None,
    device: common.Device = "auto",
    out: common.OutOfRun = None,
    force: common.Force = False,
) -> None:
    """Scale all trade costs, and record elasticities, chains and trade over GDP.

    Example: multistage sweep runs/001 --scales 0.75,1,1.3
    """
    result, folder = _sweep(**locals())
    _finish(result, folder)
    if result.failed:
        raise ConvergenceError("The sweep is incomplete.")


def _sweep(
    run: Path, scales: str | None, out: Path | None, force: bool, scheduler: str | None = None, **options: Any
) -> tuple[Any, Path]:
    import experiments
    from experiments.johnson_moxnes.sweep_result import FILES
    from multistage.core.storage import run_folder

    run = run_folder(run)
    common.check_out(out or run, FILES, force)
    options["scales"] = None if scales is None else common.number_list("--scales", scales)
    with _running("sweep", run, out, scheduler, options) as running:
        result = experiments.sweep(run, **options, **running)
        return result, result.save(out or run, force=force)


def _finish(result: Any, folder: Path) -> None:
    common.finish(result, folder)
    if (folder / "report.html").exists():
        print(f"The report there does not show this yet: multistage report {folder} --force")


def counterfactual(
    run: common.Run,
    scenario: Scenario,
    balanced: common.Balanced = True,
    floor: Floor = True,
    bands: Bands = None,
    replications: Replications = 200,
    seed: Seed = 0,
    scheduler: _jobs.Scheduler = None,
    device: common.Device = "auto",
    out: common.OutOfRun = None,
    force: common.Force = False,
) -> None:
    """Answer a what-if question: welfare, wages, flows and chains, beside the roundabout model's answer.

    Example: multistage counterfactual runs/001 examples/tariff_war.toml --out runs/tariff_war
    """
    import experiments
    from experiments.johnson_moxnes.counterfactual_result import FILES
    from multistage.core.storage import run_folder

    run = run_folder(run)
    common.check_out(out or run, FILES, force)
    options: dict[str, Any] = {"scenario": scenario, "balanced": balanced, "floor": floor, "device": device}
    options |= {"bands": bands, "replications": replications, "seed": seed}
    with _running("counterfactual", run, out, scheduler, options) as running:
        result = experiments.counterfactual(run, **options, **running)
        folder = result.save(out or run, force=force)
    _finish(result, folder)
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
    deciding = {name: value for name, value in options.items() if name not in ("replications", "device")}
    with _jobs.long_run(command, {"run": run, **deciding}, out or run, scheduler) as running:
        yield running


def report(
    run: common.Run, device: common.Device = "auto", out: common.OutOfRun = None, force: common.Force = False
) -> None:
    """Write one HTML page: estimates, diagnostics, the paper's figures, and the run's counterfactual.

    It shows the sweep that is saved in RUN, or runs the default one.

    Example: multistage report runs/001
    """
    page, folder = _report(run, device, out, force)
    common.finish(page, folder)
    if not page.complete:
        raise ConvergenceError("The report is incomplete.")


def _report(run: Path, device: str, out: Path | None, force: bool) -> tuple[Any, Path]:
    from multistage.core.storage import run_folder

    run = run_folder(run)
    with common.status("Opening the run") as show:
        from experiments.reports import run as page

        common.check_out(out or run, page.FILES, force)
        result = page.report(run, device=device, progress=show)
    return result, result.save(out or run, force=force)


@estimate.with_estimate_options()
def run(
    table: common.Table = None,
    scales: Scales = None,
    balanced: common.Balanced = True,
    floor: Floor = True,
    bands: Bands = None,
    device: common.Device = "auto",
    out: common.Out = None,
    force: common.Force = False,
    **options: Any,
) -> None:
    """Estimate, sweep and report, in one go.

    Example: multistage run wiod_2005.csv.gz --out runs/2005
    """
    from experiments.comparative_statics import checked_scales
    from experiments.johnson_moxnes import bands as banding
    from experiments.johnson_moxnes import sweep_result
    from experiments.reports import run as page

    # Refuse what the later steps would, before the first has taken its time.
    checked_scales(None if scales is None else common.number_list("--scales", scales))
    banding.check_method(bands, options["standard_errors"])
    if (bands or "").lower() == "bootstrap":
        raise InputError("For a bootstrap, which can resume, use estimate and then sweep --bands bootstrap.")
    common.check_out(out, [*sweep_result.FILES, *page.FILES], force)

    fit, folder = estimate.fit_and_save(out, force, table=table, device=device, **options)
    print(f"{fit}\n", flush=True)
    curve = _sweep(folder, scales, None, force, balanced=balanced, floor=floor, bands=bands, device=device)[0]
    written = _report(folder, device, None, force)[0]
    common.finish(curve, folder)
    print(f"Open {folder / page.FILES[0]} for the figures.")
    if not written.complete:
        raise ConvergenceError("The report is incomplete.")


def register(app: typer.Typer) -> None:
    for command in (run, estimate.estimate, sweep, counterfactual, report):
        app.command(rich_help_panel=common.MODEL)(command)
