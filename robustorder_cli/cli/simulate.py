from typing import Annotated, Any

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Overwrite, command
from robustorder_cli.options.scenario import Scenario


def _number(text: str, metavar: str = "N") -> Any:
    return typer.Option(metavar=metavar, help=text)


@command()
def simulate(
    out: Annotated[
        str, typer.Argument(metavar="OUT", help="A .hdr (ENVI), .h5, .mat, .tif or .npy file.")
    ],
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="mixture: smooth spectra, with shares that sum to one. "
            "paper: random unit vectors, with Gaussian amplitudes.",
        ),
    ] = Scenario.model,
    sources: Annotated[int, _number("The number of sources.")] = Scenario.sources,
    bands: Annotated[int, _number("The number of bands.")] = Scenario.bands,
    rows: Annotated[int, _number("The image's height.")] = Scenario.rows,
    columns: Annotated[int, _number("The image's width.")] = Scenario.columns,
    snr: Annotated[
        float | None,
        _number("Of the whole mixture (default 30), or of each of the paper's sources (15).", "DB"),
    ] = None,
    correlation: Annotated[
        float, _number("The noise's AR(1) coefficient across bands.", "RHO")
    ] = Scenario.correlation,
    texture: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The noise's tails: gaussian, the paper's inverse-gamma or t2, or student.",
        ),
    ] = Scenario.texture,
    complex: Annotated[bool, typer.Option("--complex", help="Draw complex values.")] = False,
    band_noise: Annotated[
        bool, typer.Option("--band-noise", help="Let the noise level vary with the band.")
    ] = False,
    resampled: Annotated[
        bool, typer.Option("--resampled", help="Smooth the noise, as spectral resampling does.")
    ] = False,
    spikes: Annotated[
        float, _number("The share of the pixels that carry hot values.", "SHARE")
    ] = Scenario.spikes,
    rare: Annotated[int, _number("Confine N sources to 1 % of the pixels.")] = Scenario.rare,
    seed: Annotated[int, _number("The same seed gives the same cube.")] = Scenario.seed,
    clean: Annotated[
        bool, typer.Option("--clean", help="Write the same cube without its noise.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a cube with a known number of sources.

    The truth is stored with the cube, and `inspect` shows it.

    \b
    Examples:
      robustorder simulate five.hdr --sources 5 --band-noise --spikes 0.01
      robustorder simulate paper.h5 --model paper --complex --texture t2 --snr 10
    """
    arguments = locals()
    scenario = Scenario(**{name: arguments[name] for name in Scenario.__annotations__})

    from robustorder_cli.api.simulate import Simulation

    simulation = Simulation(scenario)
    files = simulation.save(out, clean=clean, overwrite=overwrite)
    terminal.wrote(files, f"{rows} × {columns} × {bands}, {sources} source{'s' * (sources != 1)}")
    terminal.notes(out, () if clean else simulation.notes)
