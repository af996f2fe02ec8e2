"""The flags that commands share, and those made from the declared options."""

import re
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, Literal, get_type_hints

import typer
from typer.core import TyperCommand

from robustorder_cli.cli import terminal
from robustorder_cli.core.methods.registry import CHOICES, DEFAULT_METHODS

Options = dict[str, Any]
Cube = Annotated[
    str,
    typer.Argument(metavar="CUBE", help="An ENVI, MAT, HDF5, NetCDF, TIFF, NumPy or text file."),
]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        "-m",
        metavar="NAME",
        help=f"{CHOICES}. Repeat it or use commas. Default: {', '.join(DEFAULT_METHODS)}.",
    ),
]
OneMethod = Annotated[
    str, typer.Option("--method", "-m", metavar="NAME", help="Any one method of `estimate`.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output file.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with 1 if any count is marked unreliable.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="No notes or progress; errors only.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Say more, on stderr.")]
TableOrJson = Annotated[
    Literal["table", "json"],
    typer.Option("--format", "-f", case_sensitive=False, metavar="FORMAT", help="table or json."),
]


class PlainHelp(TyperCommand):
    """Names an argument as CUBE, where newer typers print {CUBE} and CUBE <list[str]>."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [re.sub("[{}]", "", piece) for piece in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        write = formatter.write_dl
        formatter.write_dl = lambda rows: write([(re.sub(" <.*", "", x), y) for x, y in rows])
        super().format_options(ctx, formatter)


def output(text: str) -> Any:
    return typer.Option("--out", "-o", metavar="FILE", help=text)


def _parameters(group: type) -> list[Parameter]:
    """Return a group's declared options as typer takes them."""
    parameters, hints = [], get_type_hints(group)
    for each in fields(group):
        declared, flag = each.metadata, f"--{each.name.replace('_', '-')}"
        kind = declared["typed"] | None if declared["typed"] else hints[each.name]
        option = typer.Option(flag, metavar=declared["metavar"], help=declared["help"])
        parameters.append(_keyword(each.name, Annotated[kind, option], each.default))
    return parameters


def _keyword(name: str, annotation: Any, default: Any) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


Command = Callable[..., None]


def command(*groups: type) -> Callable[[Command], Command]:
    """Give a command -q, -v, error handling, and the groups' options as its first argument."""
    shared = [parameter for group in groups for parameter in _parameters(group)]
    volume = [_keyword("quiet", Quiet, False), _keyword("verbose", Verbose, False)]

    def decorate(function: Command) -> Command:
        @wraps(function)
        def run(*, quiet: bool, verbose: bool, **arguments: Any) -> None:
            terminal.Volume.quiet |= quiet
            terminal.Volume.verbose |= verbose
            options = {option.name: arguments.pop(option.name) for option in shared}
            given = {name: value for name, value in options.items() if value not in ([], ())}
            with terminal.reporting():
                function(given, **arguments)

        _, *own = signature(function).parameters.values()
        parameters = [*own, *shared, *volume]
        vars(run)["__signature__"] = Signature(parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate
