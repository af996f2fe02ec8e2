from typing import Annotated

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import INPUT, TUNING, Cube, OneMethod, Overwrite, command, output
from robustorder_cli.options.request import Request


@command(*INPUT, *TUNING)
def plot(
    request: Request,
    cube: Cube,
    out: Annotated[str, output("A .png, .svg or .pdf file.")],
    method: OneMethod = "adaptive",
    overwrite: Overwrite = False,
) -> None:
    """Draw the evidence behind the count.

    Four panels: the eigenvalues with the threshold, the noise eigenvalues against theory, the
    noise level in each band, and the pixels' robust weights.

    \b
    Examples:
      robustorder plot cube.hdr --out evidence.png
      robustorder plot cube.mat --method fp --out figure.pdf
    """
    from robustorder_cli.api.plot import run_plot

    with terminal.progress(cube) as progress:
        _, estimate = run_plot(cube, out, request, method, overwrite, progress)
    terminal.notes(cube, estimate.notes)
    terminal.wrote([out], f"{estimate.method} counts {estimate.order}")
