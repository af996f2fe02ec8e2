"""The flags that commands share, and those made from the declared options."""

import re
from collections.abc import Callable, Collection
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
PAPER_OPTIONS = ("alpha", "whitening_alpha", "unit_texture")
# The headings of --help in their order, each with a class of options and the names that it takes.
# The heading without names takes the rest of its class.
HEADINGS: dict[str, tuple[str, tuple[str, ...]]] = {
    "Reading the file": (
        "Selection",
        ("variable", "band_axis", "wavelengths", "unit", "absorbance", "nodata"),
    ),
    "Bands and pixels": ("Selection", ()),
    "Tuning": ("Settings", ()),
    "Tuning of M1 to M3": ("Settings", PAPER_OPTIONS),
    "Scene": (
        "Scenario",
        ("model", "sources", "bands", "rows", "columns", "complex", "rare", "seed"),
    ),
    "Noise": ("Scenario", ()),
    "Processing": ("Scenario", ("smoothing", "regrid", "bilinear")),
}


class PlainHelp(TyperCommand):
    """Groups the options under headings, which typer does only in its boxed help.

    It also names an argument as CUBE, where newer typers print {CUBE} and CUBE <list[str]>.
    """

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [re.sub("[{}]", "", piece) for piece in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", "Options", *HEADINGS)
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                heading = getattr(parameter, "rich_help_panel", None) or "Options"
                rows = sections["Arguments" if is_argument else heading]
                # Older typers escape the brackets for rich, even in plain help.
                rows.append((re.sub(" <.*", "", record[0]), record[1].replace("\\[", "[")))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def output(text: str) -> Any:
    return typer.Option("--out", "-o", metavar="FILE", help=text)


def _parameters(group: type, ignored: Collection[str]) -> list[Parameter]:
    """Return a group's declared options as typer takes them."""
    parameters, hints = [], get_type_hints(group)
    for each in fields(group):
        declared, flag = each.metadata, f"--{each.name.replace('_', '-')}"
        kind = declared["typed"] | None if declared["typed"] else hints[each.name]
        option = typer.Option(
            flag,
            metavar=declared["metavar"],
            help=declared["help"],
            hidden=each.name in ignored,
            rich_help_panel=_heading(group, each.name),
        )
        parameters.append(_keyword(each.name, Annotated[kind, option], each.default))
    return parameters


def _heading(group: type, name: str) -> str:
    own = {text: names for text, (owner, names) in HEADINGS.items() if owner == group.__name__}
    # The heading that names the option, or else the one without names.
    return max(own, key=lambda text: (name in own[text], not own[text]))


def _keyword(name: str, annotation: Any, default: Any) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


Command = Callable[..., None]


def command(*groups: type, ignored: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command -q, -v, error handling, and the groups' options as its first argument.

    The `ignored` options have no effect on it. They are accepted, and left out of its help.
    """
    shared = [parameter for group in groups for parameter in _parameters(group, ignored)]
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
