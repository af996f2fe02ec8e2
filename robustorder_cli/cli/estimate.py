import sys
import time
from dataclasses import replace
from typing import Annotated, Literal

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Methods, Options, Strict, command
from robustorder_cli.core.methods.registry import choose_methods
from robustorder_cli.errors import OptionError
from robustorder_cli.options.request import Request
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings
from robustorder_cli.report import json_entries

TableFormat = Literal["table", "json", "csv", "markdown", "latex", "value"]


@command(Selection, Settings)
def estimate(
    options: Options,
    cubes: Annotated[
        list[str],
        typer.Argument(metavar="CUBE", help="ENVI, MAT, HDF5, NetCDF, TIFF, NumPy or text files."),
    ],
    method: Methods = None,
    format: Annotated[
        TableFormat,
        typer.Option(
            "--format",
            "-f",
            case_sensitive=False,
            metavar="FORMAT",
            help="table, json, csv, markdown, latex, or value (one bare integer per cube).",
        ),
    ] = "table",
    reference: Annotated[
        str | None,
        typer.Option(metavar="COUNTS", help="Known counts, one per cube: 16,9,-,6 (- for none)."),
    ] = None,
    strict: Strict = False,
) -> None:
    """Count the sources: a column per cube, a row per method.

    \b
    adaptive    dimensions above the noise: for denoising and dimension reduction
    materials   distinct spectra that the scene is mixed from: for unmixing
    dominant    the few dimensions that hold most of the signal
    spatial     dimensions that neighbouring pixels share: a check on adaptive
    the others  published methods, for comparison (M1 to M3 and AIC: the paper's)

    \b
    Examples:
      robustorder estimate cube.hdr
      robustorder estimate a.mat b.mat --method all --reference 16,9
      robustorder estimate cube.hdr --drop-bands 1340-1445nm --format json
      p=$(robustorder estimate cube.hdr --method adaptive --format value)
    """
    request = Request.of(options)
    methods, known = choose_methods(method), _reference(reference, len(cubes))
    if format == "value" and len(methods.names) != 1:
        raise OptionError("--format value takes exactly one method, as in --method adaptive")

    from robustorder_cli.api.estimate import estimate_entry
    from robustorder_cli.report.comparison import Comparison

    found = []
    for path in cubes:
        began = time.perf_counter()
        with terminal.caller(path) as caller:
            entry = estimate_entry(path, replace(request, caller=caller), methods)
        terminal.notes(path, json_entries.notes(entry))
        for method_name, result in entry.get("methods", {}).items():
            if "skipped" in result:
                terminal.detail(f"{path}: {method_name} does not apply: {result['skipped']}")
        for problem in json_entries.problems(entry):
            terminal.error(f"{path}: {problem}")
        terminal.detail(f"{path}: took {time.perf_counter() - began:.2f} s")
        found.append(entry)

    comparison = Comparison(found, methods.names, request.record(), known)
    if format != "table":
        sys.stdout.write(getattr(comparison, format)())
    elif any(entry["status"] == "ok" for entry in found):
        console = terminal.console()
        for line in comparison.table(console.width):
            console.print(line, soft_wrap=True)
    unreliable = [entry for entry in found if strict and json_entries.unreliable(entry)]
    for entry in unreliable:
        terminal.error(f"{entry['path']}: unreliable: {', '.join(json_entries.unreliable(entry))}")
    if unreliable or any(map(json_entries.problems, found)):
        raise typer.Exit(terminal.FAILED)


def _reference(text: str | None, cubes: int) -> list[int | None]:
    if text is None:
        return []
    words = [word.strip() for word in text.split(",")]
    if len(words) != cubes or not all(word.isdecimal() or word in ("", "-") for word in words):
        raise OptionError(
            f"--reference {text} must give one whole number per cube ({cubes} here), "
            "with commas between them and - where none is known"
        )
    return [int(word) if word.isdecimal() else None for word in words]
