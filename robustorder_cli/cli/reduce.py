from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Cube, OneMethod, Options, Overwrite, command, output
from robustorder_cli.messages import counted
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings


@command(Selection, Settings)
def reduce(
    options: Options,
    cube: Cube,
    out: Annotated[str, output("A .hdr (ENVI), .tif, .h5, .mat or .npy file.")],
    denoise: Annotated[
        bool, typer.Option("--denoise", help="Rebuild the bands from the components.")
    ] = False,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="Keep N components, in place of the count.")
    ] = None,
    method: OneMethod = "adaptive",
    overwrite: Overwrite = False,
) -> None:
    """Keep the signal components, or denoise the cube.

    The components are whitened by the noise that adaptive finds, and come strongest first;
    --method only chooses how many. Dropped bands are left out of a denoised cube, and dropped
    pixels become no-data.

    \b
    Examples:
      robustorder reduce cube.hdr --out components.tif
      robustorder reduce cube.hdr --denoise --out clean.hdr
    """
    from robustorder_cli.api import reduce as api

    with terminal.caller(cube) as options["progress"]:
        result = api.reduce(
            cube, out, denoise=denoise, order=order, method=method, overwrite=overwrite, **options
        )
    terminal.notes(cube, result.notes)
    what = counted(result.order, "component")
    if result.band_numbers is not None:
        what = f"{len(result.band_numbers)} bands rebuilt from {what}"
    terminal.wrote(result.files, what)
