from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import (
    Cube,
    Options,
    Overwrite,
    Strict,
    TableOrJson,
    command,
    output,
)
from robustorder_cli.messages import counted
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings
from robustorder_cli.report.json_entries import as_json, numbers


@command(Selection, Settings)
def materials(
    options: Options,
    cube: Cube,
    out: Annotated[
        list[str] | None,
        output("The spectra (.csv, .sli) or a figure (.png, .svg, .pdf). Repeatable."),
    ] = None,
    abundances: Annotated[
        str | None, typer.Option(metavar="FILE", help="A .hdr, .tif, .h5, .mat or .npy cube.")
    ] = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="Take N materials, in place of the count.")
    ] = None,
    format: TableOrJson = "table",
    strict: Strict = False,
    overwrite: Overwrite = False,
) -> None:
    """Find the materials: their number, spectra and abundances.

    A material is a spectrum that no non-negative mixture of the others gives. The table shows how
    well fewer and more spectra explain the scene.

    \b
    Examples:
      robustorder materials cube.hdr --out materials.png --out spectra.csv
      robustorder materials cube.hdr --order 5 --abundances shares.tif
    """
    from robustorder_cli.api import materials as api
    from robustorder_cli.report.description import ladder_lines

    options |= {"order": order, "abundances": abundances, "overwrite": overwrite}
    with terminal.caller(cube) as options["progress"]:
        found = api.materials(cube, out, **options)
    terminal.notes(cube, found.notes)
    if format == "json":
        entry = {key: getattr(found, key) for key in ("order", "order_range", "reliable", "notes")}
        arrays = ("angles", "band_numbers", "wavelengths")
        entry |= {key: numbers(getattr(found, key)) for key in arrays}
        entry |= {"spectra": found.spectra.tolist(), "files": list(map(str, found.files))}
        typer.echo(as_json({"path": cube, **entry}))
    else:
        lines = ladder_lines(found.angles.tolist(), found.order, found.order_range)
        typer.echo("\n".join([found._verdict, *lines]))
    if found.files:
        terminal.wrote(found.files, counted(found.order, "material"))
    if strict and not found.reliable:
        terminal.error(f"{cube}: unreliable: materials")
        raise typer.Exit(terminal.FAILED)
