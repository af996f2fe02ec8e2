from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Cube, OneMethod, Options, Overwrite, command, output
from robustorder_cli.options.request import Request
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings


@command(Selection, Settings)
def plot(
    options: Options,
    cube: Cube,
    out: Annotated[str, output("A .png, .svg or .pdf file.")],
    components: Annotated[
        bool, typer.Option("--components", help="Draw the components as images instead.")
    ] = False,
    method: OneMethod = "adaptive",
    overwrite: Overwrite = False,
) -> None:
    """Draw the evidence behind the count.

    Four panels: the eigenvalues with the threshold, the noise eigenvalues against theory, the
    noise level in each band, and the pixels' robust weights. With --components, the last that
    count and the first that do not, as images: a pattern is signal, and grain is noise.

    \b
    Examples:
      robustorder plot cube.hdr --out evidence.png
      robustorder plot cube.hdr --components --out components.png
      robustorder plot cube.mat --method fp --out figure.pdf
    """
    from robustorder_cli.api.plot import draw

    with terminal.caller(cube):
        _, estimate = draw(cube, out, Request.of(options), method, overwrite, components)
    terminal.notes(cube, estimate.notes)
    terminal.wrote([out], f"{estimate.method} counts {estimate.order}")
