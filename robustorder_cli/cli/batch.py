from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from robustorder_cli.cli import terminal
from robustorder_cli.cli.options import Methods, Options, Overwrite, Strict, command, output
from robustorder_cli.core.methods.registry import choose_methods
from robustorder_cli.messages import counted
from robustorder_cli.options.request import Caller, Request
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings
from robustorder_cli.report import json_entries
from robustorder_cli.report.json_entries import Entry


@command(Selection, Settings)
def batch(
    options: Options,
    folders: Annotated[
        list[str],
        typer.Argument(metavar="FOLDER", help="Folders to search, with all below them."),
    ],
    out: Annotated[str, output("The results: .csv, or .jsonl with the eigenvalues too.")],
    glob: Annotated[
        list[str] | None,
        typer.Option("--glob", metavar="PATTERN", help="Only files like '*_rfl.hdr'. Repeatable."),
    ] = None,
    method: Methods = None,
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", "-j", metavar="N", help="Work on N cubes at once. Default: 1."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on a Dask cluster that sees the same files."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the rows in FILE, and add those missing.")
    ] = False,
    overwrite: Overwrite = False,
    strict: Strict = False,
) -> None:
    """Count the sources of every cube below some folders.

    Each cube gets a row as soon as it is done. One that fails gets a row with its error, and the
    rest go on. Label files and other non-cubes are skipped with a note.

    \b
    Examples:
      robustorder batch scenes --out results.csv --jobs 4
      robustorder batch scenes --out results.csv --jobs 4 --resume
      robustorder batch 2023 2024 --glob '*_rfl.hdr' -m adaptive -o rfl.jsonl
      robustorder batch /data --out all.csv --scheduler tcp://head:8786
    """
    from robustorder_cli.batch.job import Batch, Listener, run_batch

    job = Batch(
        folders=folders,
        out=Path(out),
        request=replace(Request.of(options), caller=Caller(in_terminal=True)),
        methods=choose_methods(method),
        patterns=glob or (),
        jobs=jobs,
        scheduler=scheduler,
        resume=resume,
        overwrite=overwrite,
    )
    try:
        with terminal.caller(out) as (bar, _):

            def progress(done: int, total: int) -> None:
                if bar:
                    bar(f"{done} of {total}" if total else "searching", done, total or 1)

            listener = Listener(_tell, lambda note: terminal.notes(out, [note]), progress)
            summary = run_batch(job, listener)
    except KeyboardInterrupt:
        change = "--resume in place of --overwrite" if overwrite else "--resume"
        terminal.say(f"interrupted; to go on with {out}, repeat the command with {change}")
        raise typer.Exit(terminal.INTERRUPTED) from None

    parts = [counted(summary.rows, "cube")]
    if summary.earlier:
        parts[0] += f" ({summary.earlier} from before)"
    if summary.failed:
        parts.append(f"{summary.failed} with an error")
    if summary.unreliable:
        parts.append(f"{summary.unreliable} with an unreliable count")
    if summary.skipped:
        parts.append(f"{counted(summary.skipped, 'other file')} skipped")
    # Even under -q a failure needs its reason, and the failed rows may all be from before.
    failed = summary.failed or (strict and summary.unreliable)
    tell = terminal.say if failed else terminal.remark
    tell(f"wrote {out}: {', '.join(parts)}")
    if failed:
        raise typer.Exit(terminal.FAILED)


def _tell(entry: Entry) -> None:
    path = entry["path"]
    with suppress(ValueError, OSError):
        path = str(Path(path).relative_to(Path.cwd()))
    if entry["status"] == "skipped":
        terminal.notes(path, [f"skipped: {reason}" for reason in entry["notes"]])
        return
    for problem in json_entries.problems(entry):
        terminal.error(f"{path}: {problem}")
    # A cube's notes are in its row; those of a whole archive would bury the errors.
    for note in json_entries.notes(entry):
        terminal.detail(f"note: {path}: {note}")
    terminal.detail(f"{path}: done")
