from enum import StrEnum
from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import INPUT, Cube, command
from robustorder_cli.errors import InputError
from robustorder_cli.options.request import Request
from robustorder_cli.report import json_entries


class Format(StrEnum):
    table = "table"
    json = "json"


@command(*INPUT)
def inspect(
    request: Request,
    cube: Cube,
    format: Annotated[
        Format,
        typer.Option(
            "--format", "-f", case_sensitive=False, metavar="FORMAT", help="table or json."
        ),
    ] = Format.table,
) -> None:
    """Show what was read, chosen and dropped, and why.

    \b
    Examples:
      robustorder inspect cube.hdr
      robustorder inspect scene.h5 --variable radiance --format json
    """
    from robustorder_cli.api.inspect import describe
    from robustorder_cli.report.description import description_table

    try:
        with terminal.progress(cube) as progress:
            found = describe(cube, request, progress)
    except InputError as error:
        if format is Format.json:
            typer.echo(json_entries.as_json(json_entries.error_entry(cube, str(error))))
        raise
    if format is Format.json:
        typer.echo(json_entries.as_json(found))
    else:
        terminal.console().print(description_table(found))
    if "problem" in found:
        terminal.notes(cube, [f"no estimate is possible: {found['problem']}"])
