import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Cube, Options, TableOrJson, command
from robustorder_cli.errors import InputError
from robustorder_cli.options.request import Request
from robustorder_cli.options.selection import Selection
from robustorder_cli.report import json_entries


@command(Selection)
def inspect(options: Options, cube: Cube, format: TableOrJson = "table") -> None:
    """Show what was read, chosen and dropped, and why.

    \b
    Examples:
      robustorder inspect cube.hdr
      robustorder inspect scene.h5 --variable radiance --format json
    """
    from robustorder_cli.api.inspect import describe
    from robustorder_cli.report.description import description_table

    try:
        with terminal.caller(cube):
            found, notes = describe(cube, Request.of(options))
    except InputError as error:
        if format == "json":
            typer.echo(json_entries.as_json(json_entries.error_entry(cube, error.message)))
        raise
    if format == "json":
        typer.echo(json_entries.as_json(found))
    else:
        terminal.console().print(description_table(found, notes))
    if "problem" in found:
        terminal.notes(cube, [f"no estimate is possible: {found['problem']}"])
