from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Cube, OneMethod, Options, Overwrite, command, output
from robustorder_cli.errors import OptionError
from robustorder_cli.messages import counted
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings


@command(Selection, Settings)
def reduce(
    options: Options,
    cube: Cube,
    out: Annotated[str | None, output("A .hdr (ENVI), .tif, .h5, .mat or .npy file.")] = None,
    denoise: Annotated[
        bool, typer.Option("--denoise", help="Rebuild the bands from the components.")
    ] = False,
    residual: Annotated[
        bool, typer.Option("--residual", help="Write what denoising removes.")
    ] = False,
    keep_spikes: Annotated[
        bool, typer.Option("--keep-spikes", help="Do not repair spikes when denoising.")
    ] = False,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="Keep N components, in place of the count.")
    ] = None,
    method: OneMethod = "adaptive",
    save_model: Annotated[
        str | None, typer.Option(metavar="FILE", help="Store the projection in an .npz file.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE", help="Apply a stored projection, without a fit.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Keep the signal components, or denoise the cube.

    The components are whitened by the noise that adaptive finds, and come strongest first;
    --method only chooses how many. Dropped bands are left out of a denoised cube, and dropped
    pixels become no-data. Denoising repairs spikes, such as cosmic rays. It spares (leaves
    unchanged) a pixel with a rare feature that the components lack.

    \b
    Examples:
      robustorder reduce cube.hdr --out components.tif
      robustorder reduce cube.hdr --denoise --out clean.hdr
      robustorder reduce june.hdr --save-model model.npz
      robustorder reduce july.hdr --model model.npz --out july.tif
    """
    options |= {"order": order, "method": method}
    if out is None:
        if save_model is None or model is not None or denoise or residual:
            raise OptionError("give --out FILE, or only fit with --save-model FILE.npz")
        return _only_fit(cube, save_model, overwrite, options)
    from robustorder_cli.api import reduce as api

    options |= {"model": model, "save_model": save_model, "overwrite": overwrite}
    options |= {"denoise": denoise, "residual": residual, "keep_spikes": keep_spikes}
    with terminal.caller(cube):
        result = api.reduce(cube, out, **options)
    terminal.notes(cube, result.notes)
    what = counted(result.order, "component")
    if result.band_numbers is not None and result.spared is not None:
        bands, unchanged = len(result.band_numbers), counted(result.spared, "pixel")
        made = "of residual" if residual else "rebuilt"
        what = f"{bands} bands {made} from {what}; {unchanged} left unchanged"
        if not keep_spikes:
            what += f"; {counted(result.spikes or 0, 'spike')} repaired"
    terminal.wrote(result.files, what)


def _only_fit(cube: str, path: str, overwrite: bool, options: Options) -> None:
    from robustorder_cli.api.fit import fit_and_save

    with terminal.caller(cube):
        model = fit_and_save(cube, path, overwrite, options)
    terminal.notes(cube, model.notes)
    terminal.wrote([path], f"a model of {counted(model.order, 'component')}")
