"""The command line. A command imports its job only when it runs, so --help needs no NumPy."""

import signal
import sys
from typing import Annotated

import typer

from robustorder_cli.cli import (
    batch,
    estimate,
    inspect,
    map,
    materials,
    plot,
    reduce,
    simulate,
    terminal,
)
from robustorder_cli.cli.options import PlainHelp, Quiet, Verbose
from robustorder_cli.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help fits 80 columns, and keeps the brackets of a file name in an error.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    estimate.estimate,
    materials.materials,
    inspect.inspect,
    batch.batch,
    simulate.simulate,
    plot.plot,
    reduce.reduce,
    map.map,
):
    app.command(cls=PlainHelp)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"robustorder {__version__}")
        raise typer.Exit


@app.callback()
def robustorder(
    quiet: Quiet = False,
    verbose: Verbose = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How many sources are in this hyperspectral cube?

    \b
    Start with:
      robustorder estimate cube.hdr
      robustorder plot cube.hdr --out evidence.png
    """
    terminal.spell_out_missing_signs()
    terminal.Volume.quiet, terminal.Volume.verbose = quiet, verbose


def main() -> None:
    terminal.spell_out_missing_signs()
    # Unwinding, in place of dying at once, removes any half-written file.
    for name in ("SIGTERM", "SIGHUP"):
        # Windows has no SIGHUP, and under nohup it is ignored.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    app(prog_name="robustorder")
