"""``multistage value-added``."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import common
from multistage.core.errors import InputError

Tables = Annotated[
    list[Path] | None,
    typer.Argument(
        help="World input-output tables, in order of time. Default: the bundled OECD G20 example."
    ),
]
Region = Annotated[
    list[str] | None,
    typer.Option(
        help="A region of your own, as Americas=USA,CAN,BRA; repeat it. Default: EU, NAFTA, East Asia."
    ),
]
Regions = Annotated[
    Path | None, typer.Option(help="Your regions as a file, with columns country and region.")
]
Between = Annotated[
    str | None, typer.Option(help="The two tables to compare, as 1995,2008. Default: the first and the last.")
]
Years = Annotated[
    list[int] | None,
    typer.Option(help="The year to take from a file that holds several; repeat it for a series."),
]


def value_added(
    tables: Tables = None,
    region: Region = None,
    regions: Regions = None,
    between: Between = None,
    year: Years = None,
    manufacturing: common.Manufacturing = None,
    out: common.Out = None,
    force: common.Force = False,
) -> None:
    """Trace whose value added is in what, in one table or over many.

    Example: multistage value-added wiod_1995.csv.gz wiod_2008.csv.gz --out runs/chains
    """
    if region and regions:
        raise InputError("--region and --regions both define the regions. Keep one.")
    with common.status("Starting") as show:
        import experiments
        from experiments.figures.value_added import pictures
        from multistage.core.results import save_result

        common.check_out(out, ["value_added.csv", "value_added.json"], force)
        result = experiments.value_added(
            tables or None,
            regions=_inline(region) if region else regions,
            between=between.split(",") if between is not None else None,
            year=year or None,
            manufacturing=manufacturing,
            progress=show,
        )
        show("Drawing and saving")
        folder = save_result(result, common.folder_for(out), force, pictures(result))
    common.finish(result, folder)


def _inline(items: list[str]) -> dict[str, list[str]]:
    regions: dict[str, list[str]] = {}
    for item in items:
        name, _, members = item.partition("=")
        countries = [country.strip() for country in members.split(",") if country.strip()]
        if not name.strip() or not countries:
            raise InputError(f"--region takes NAME=COUNTRY,COUNTRY, as in Americas=USA,CAN, not {item!r}.")
        regions.setdefault(name.strip(), []).extend(countries)
    return regions


def register(app: typer.Typer) -> None:
    app.command("value-added", rich_help_panel=common.COMPANIONS)(value_added)
