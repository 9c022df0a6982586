"""``multistage estimate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli import common
from multistage.core.errors import ConvergenceError


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


Distances = Annotated[
    Path | None, _option("Data", "Pairs with iso_o, iso_d and distw. Default: from cities.")
]
Labor = Annotated[Path | None, _option("Data", "The Penn World Table (with --year), or country and labour.")]
Stages = Annotated[int, _option("Model", "Manufacturing stages, 1 to 4.")]
InputShares = Annotated[str | None, _option("Model", "Theta, or one for each stage. Default: calibrated.")]
Shape = Annotated[float, _option("Model", "The Fréchet shape, kappa.")]
Distribution = Annotated[str, _option("Model", "Of productivity.", metavar="frechet|lognormal")]
TieUpstream = Annotated[bool, _option("Model", "Give all stages but the last one technology.")]
Covariates = Annotated[str, _option("Model", "border, language or other columns of the distance file.")]
SeparateCosts = Annotated[bool, _option("Model", "Give inputs their own trade costs.", "--separate-costs")]
ImporterEffects = Annotated[
    bool, _option("Model", "Non-manufacturing costs by importer.", "--importer-effects-non")
]
Fixed = Annotated[list[str] | None, _option("Model", "Hold a parameter: distance_elasticity=0.25.")]
Weights = Annotated[
    str, _option("Estimator", "identity, flow, trade, two-step, final=2,inputs=1, or a file.")
]
HomeShares = Annotated[bool, _option("Estimator", "Add home shares to the moments.", "--home-shares")]
StandardErrors = Annotated[bool, _option("Estimator", "Compute standard errors.")]
Cluster = Annotated[str, _option("Estimator", "How errors are clustered.", metavar="pair|plain|two-way")]
Method = Annotated[str, _option("Estimator", "The search.", metavar="scipy|optax")]
MaxEvaluations = Annotated[int, _option("Estimator", "When to give up.")]
Simulator = Annotated[str, _option("Simulation", "How sourcing is smoothed.", metavar="logit|paper")]
Draws = Annotated[int | None, _option("Simulation", "Goods to simulate. Default: by countries and stages.")]
Seed = Annotated[int, _option("Simulation", "Fixes the draws.")]


def estimate(
    table: common.Table = None,
    distances: Distances = None,
    labor: Labor = None,
    year: common.Year = None,
    manufacturing: common.Manufacturing = None,
    stages: Stages = 2,
    input_share: InputShares = None,
    shape: Shape = 4.12,
    distribution: Distribution = "frechet",
    tie_upstream: TieUpstream = True,
    covariates: Covariates = "",
    separate_costs: SeparateCosts = False,
    importer_effects_non: ImporterEffects = False,
    fixed: Fixed = None,
    weights: Weights = "identity",
    home_shares: HomeShares = False,
    standard_errors: StandardErrors = True,
    cluster: Cluster = "pair",
    method: Method = "scipy",
    max_evaluations: MaxEvaluations = 300,
    simulator: Simulator = "logit",
    draws: Draws = None,
    seed: Seed = 0,
    device: common.Device = "auto",
    out: common.Out = None,
    force: common.Force = False,
) -> None:
    """Estimate technology and trade costs on a world table.

    Example: multistage estimate wiod_2005.csv.gz --labor pwt90.csv --year 2005 --out runs/2005
    """
    common.finish(*fit_and_save(**locals()))


def fit_and_save(out: Path | None, force: bool, **options: Any) -> tuple[Any, Path]:
    """Estimate with the command's options, and return the fit and its folder."""
    with common.status("Reading the table") as show:
        import estimation
        from estimation.results.files import RUN_FILES

        common.check_out(out, RUN_FILES, force)

        show("Calibrating, and starting from the closed form")
        try:
            fit = estimation.estimate(**python_options(options), progress=show)
        except ConvergenceError as error:
            if error.result is None or (out and (out.expanduser() / "run.json").exists()):
                raise
            folder = error.result.save(common.folder_for(out), force=force)
            raise ConvergenceError(f"{error} Its diagnostics are in {folder / 'run.json'}.") from None
    return fit, fit.save(common.folder_for(out), force=force)


def python_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options as ``estimation.estimate`` takes them."""
    shares, weights = options["input_share"], options["weights"]
    return options | {
        "input_share": shares and common.number_list("--input-share", shares),
        "covariates": options["covariates"] or (),
        "fixed": common.assignments("--fixed", options["fixed"] or ()),
        "weights": common.assignments("--weights", [weights]) if "=" in weights else weights,
    }
