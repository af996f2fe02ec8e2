"""The options that commands share, declared once."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.options.request import Request
from robustorder_cli.options.settings import Settings

Cube = Annotated[
    str, typer.Argument(metavar="CUBE", help="An ENVI, MAT, HDF5, NetCDF, GeoTIFF or NumPy file.")
]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        "-m",
        metavar="NAME",
        help="scm (m1), fp (m2), unwhitened (m3), aic, adaptive, dominant, mdl, hysime, hfc, "
        "nwhfc, or all. Repeat it or use commas. Default: the first six.",
    ),
]
OneMethod = Annotated[
    str, typer.Option("--method", "-m", metavar="NAME", help="Any one method of `estimate`.")
]
# A list of bands may be given in several parts.
Lists = list[str] | None
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output file.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="No notes or progress; errors only.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Say more, on stderr.")]


def output(text: str) -> Any:
    return typer.Option("--out", "-o", metavar="FILE", help=text)


def _option(name: str, kind: Any, metavar: str | None, text: str) -> Parameter:
    default = getattr(Settings, name, False if kind is bool else None)
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


INPUT = (
    _option("variable", str | None, "NAME", "The array to read, if the file holds several."),
    _option("band_axis", str | None, "AXIS", "0, 1, 2 or first, middle, last, as stored."),
    _option("bands", Lists, "LIST", "Use only these: 5-100,120 (from 1) or 400-1300nm."),
    _option("drop_bands", Lists, "LIST", "Leave out these: 104-108,220 or 1340-1445nm."),
    _option("keep_bad_bands", bool, None, "Use the bands that the file marks as bad."),
    _option("window", str | None, "ROWS,COLUMNS", "0:50,10:60 (as in Python) or 1-50,11-60."),
    _option("mask", str | None, "FILE", "Use only the pixels where this image is not zero."),
    _option("nodata", float | None, "VALUE", "A stored value that also means no data."),
    _option("bin", int | None, "N", "Average N adjacent bands. Default: only if pixels are few."),
)
TUNING = (
    _option("false_alarm", float, "RATE", "The test's level in adaptive, hfc and nwhfc."),
    _option("energy", float, "SHARE", "The share of the signal that dominant keeps."),
    _option("alpha", float, "A", "Maronna's α in M1 to M3; 0 is Tyler's estimator."),
    _option("whitening_alpha", float, "A", "Maronna's α in the whitening of M2."),
    _option("unit_texture", bool, None, "Leave M2's whitening unscaled, as the paper does."),
    _option("center", bool, None, "Remove the mean spectrum first."),
)
VOLUME = tuple(
    Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=kind)
    for name, kind in (("quiet", Quiet), ("verbose", Verbose))
)

Command = Callable[..., None]


def command(*shared: Parameter) -> Callable[[Command], Command]:
    """Give a command -q, -v, error handling, and the shared options as one argument, `request`."""

    def decorate(function: Command) -> Command:
        @wraps(function)
        def run(*, quiet: bool, verbose: bool, **arguments: Any) -> None:
            terminal.Volume.quiet |= quiet
            terminal.Volume.verbose |= verbose
            with terminal.reporting():
                if shared:
                    options = {option.name: arguments.pop(option.name) for option in shared}
                    for name in ("bands", "drop_bands"):
                        options[name] = ",".join(options[name]) if options[name] else None
                    arguments["request"] = Request.of(options)
                function(**arguments)

        own = [each for each in signature(function).parameters.values() if each.name != "request"]
        parameters = [*own, *shared, *VOLUME]
        vars(run)["__signature__"] = Signature(parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate
