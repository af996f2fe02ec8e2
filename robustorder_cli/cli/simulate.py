from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Options, Overwrite, command
from robustorder_cli.messages import counted
from robustorder_cli.options.scenario import Scenario


@command(Scenario)
def simulate(
    options: Options,
    out: Annotated[
        str, typer.Argument(metavar="OUT", help="A .hdr (ENVI), .h5, .mat, .tif or .npy file.")
    ],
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
      robustorder simulate delivered.tif --stripes 1 --smoothing 7 --regrid 1.2
      robustorder simulate array.npy --model array --bands 8 --sources 3
      robustorder simulate xrays.h5 --model lines --photons 30
      robustorder simulate paper.h5 --model paper --complex --texture t2 --snr 10
    """
    scenario = Scenario(**options)

    from robustorder_cli.api.simulate import Simulation

    simulation = Simulation(scenario, in_terminal=True)
    files = simulation.save(out, clean=clean, overwrite=overwrite)
    shape = f"{scenario.rows} × {scenario.columns} × {scenario.bands}"
    terminal.wrote(files, f"{shape}, {counted(scenario.sources, 'source')}")
    terminal.notes(out, () if clean else simulation.notes)
