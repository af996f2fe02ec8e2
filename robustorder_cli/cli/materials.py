from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import (
    PAPER_OPTIONS,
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


@command(Selection, Settings, ignored=(*PAPER_OPTIONS, "energy"))
def materials(
    options: Options,
    cube: Cube,
    out: Annotated[
        list[str] | None,
        output("The spectra (.csv, .sli) or a figure (.png, .svg, .pdf). Repeatable."),
    ] = None,
    fractions: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Write each pixel's shares, which sum to one: .hdr, .tif, .h5, .mat or .npy.",
        ),
    ] = None,
    abundances: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The same for the amounts that rebuild each pixel."),
    ] = None,
    library: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Name each material by its nearest spectrum in this ENVI library or table.",
        ),
    ] = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="Take N materials, in place of the count.")
    ] = None,
    format: TableOrJson = "table",
    strict: Strict = False,
    overwrite: Overwrite = False,
) -> None:
    """Find the materials (endmembers): their number, spectra and fractions.

    A material, or endmember, is a spectrum that no non-negative mixture of the others gives. The
    table shows the probability of each count, and each material's share of the scene.

    \b
    Examples:
      robustorder materials cube.hdr --out materials.png --out spectra.csv
      robustorder materials cube.hdr --order 5 --fractions shares.tif
      robustorder materials cube.hdr --library minerals.sli
    """
    from robustorder_cli.api import materials as api
    from robustorder_cli.report.materials_table import count_lines, material_lines

    options |= {"order": order, "library": library, "overwrite": overwrite}
    options |= {"fractions": fractions, "abundances": abundances}
    with terminal.caller(cube):
        found = api.materials(cube, out, **options)
    terminal.notes(cube, found.notes)
    if format == "json":
        plain = (
            "order",
            "order_range",
            "reliable",
            "notes",
            "reconstruction_error",
            "wavelength_unit",
        )
        arrays = ("probabilities", "mean_fractions", "angles", "band_numbers", "wavelengths")
        entry = {key: getattr(found, key) for key in plain}
        entry |= {key: numbers(getattr(found, key)) for key in arrays}
        entry["matches"] = [match._asdict() for match in found.matches]
        entry |= {"spectra": found.spectra.tolist(), "files": list(map(str, found.files))}
        typer.echo(as_json({"path": cube, **entry}))
    else:
        lines = [found._verdict]
        if found.reconstruction_error is not None:
            lines += count_lines(found.probabilities, found.angles, found.order, found.order_range)
            lines += material_lines(found.mean_fractions, found.matches, found.reconstruction_error)
        typer.echo("\n".join(lines))
    if found.files:
        terminal.wrote(found.files, counted(found.order, "material"))
    if strict and not found.reliable:
        terminal.error(f"{cube}: unreliable: materials")
        raise typer.Exit(terminal.FAILED)
