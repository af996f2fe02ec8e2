from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Cube, OneMethod, Options, Overwrite, command, output
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings


@command(Selection, Settings)
def map(
    options: Options,
    cube: Cube,
    out: Annotated[
        str, output("A raster (.tif, .hdr, .h5, .mat, .npy) or a picture (.png, .svg, .pdf).")
    ],
    tile: Annotated[
        int | None,
        typer.Option(metavar="N", help="A tile's side. Default: 32 for 65 to 256 bands."),
    ] = None,
    method: OneMethod = "adaptive",
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs", "-j", metavar="N", help="Tiles at once. Default: one for each core."
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Count the sources in each tile.

    A raster has one cell per tile, and -1 for a tile with too few valid pixels.
    Unreliable tiles are hatched in a picture, and listed in a raster's tags.

    \b
    Examples:
      robustorder map cube.hdr --out orders.png
      robustorder map scene.tif --tile 64 --jobs 4 --out orders.tif
    """
    from robustorder_cli.api.map import order_map

    with terminal.caller(cube):
        result = order_map(
            cube, out, tile=tile, method=method, jobs=jobs, overwrite=overwrite, **options
        )
    terminal.notes(cube, result.notes)
    (rows, columns), known = result.orders.shape, result.orders[result.orders >= 0]
    tiles = f"{rows} × {columns} tiles of {result.tile} pixels a side"
    low, high = known.min(), known.max()
    orders = f"all of order {low}" if low == high else f"with orders from {low} to {high}"
    if unreliable := len(known) - int(result.reliable.sum()):
        orders += f"; {unreliable} unreliable"
    terminal.wrote(result.files, f"{tiles}, {orders}")
