"""Results go to stdout; progress, notes and errors go to stderr."""

from __future__ import annotations

import codecs
import errno
import io
import logging
import os
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from robustorder_cli.errors import OptionError, RobustOrderError, unexpected
from robustorder_cli.messages import worded
from robustorder_cli.options.request import Caller, called_by
from robustorder_cli.report.text import printable

if TYPE_CHECKING:
    from rich.console import Console

FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130
# A job that ends sooner than this shows no progress bar.
PROGRESS_DELAY_SECONDS = 0.5
# Replacements for an output whose encoding lacks these signs, as a redirected one on Windows does.
PLAIN_SIGNS = str.maketrans({"≥": ">=", "α": "alpha", "×": "x", "–": "-", "─": "-", "°": " deg"})


class Volume:
    quiet = False
    verbose = False


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(PLAIN_SIGNS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def spell_out_missing_signs() -> None:
    codecs.register_error("robustorder", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="robustorder")


def _is_plain() -> bool:
    return bool(os.environ.get("NO_COLOR"))


def console() -> Console:
    from rich.console import Console

    styled = sys.stdout.isatty() and not _is_plain()
    return Console(color_system="auto" if styled else None, highlight=False, markup=False)


def say(message: str) -> None:
    """Write to stderr. Only a terminal gets wrapped lines, so that a log can be searched."""
    text = printable(message)
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns
        text = textwrap.fill(
            text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
    print(text, file=sys.stderr)


def error(message: str) -> None:
    say(f"error: {message}")


def remark(message: str) -> None:
    if not Volume.quiet:
        say(message)


def detail(message: str) -> None:
    if Volume.verbose:
        say(message)


def notes(path: str, messages: Iterable[str]) -> None:
    for message in messages:
        remark(f"note: {path}: {message}")


def wrote(files: Iterable[str | os.PathLike[str]], what: str) -> None:
    *first, last = map(str, files)
    remark(f"wrote {', '.join(first)}{' and ' * bool(first)}{last}: {what}")


@contextmanager
def caller(title: str) -> Iterator[Caller]:
    """Within the block, messages name options as flags, and a terminal gets a progress bar."""
    if Volume.quiet or _is_plain() or not sys.stderr.isatty():
        with called_by(Caller(None, in_terminal=True)) as silent:
            yield silent
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task, began = bar.add_task(""), time.monotonic()

    def show(step: str, done: int, total: int) -> None:
        bar.update(
            task, description=printable(f"{title[-30:]}: {step}"), completed=done, total=total
        )
        if time.monotonic() - began > PROGRESS_DELAY_SECONDS:
            bar.start()

    try:
        with called_by(Caller(show, in_terminal=True)) as showing:
            yield showing
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def reporting() -> Iterator[None]:
    """Turn whatever stops a command into one message and an exit status."""
    log = logging.getLogger("robustorder_cli")
    handler = logging.StreamHandler()
    if Volume.verbose:
        log.setLevel(logging.DEBUG)
        log.addHandler(handler)
    try:
        yield
    except RobustOrderError as failure:
        error(worded(failure.message, in_terminal=True))
        raise typer.Exit(WRONG_USAGE if isinstance(failure, OptionError) else FAILED) from None
    except KeyboardInterrupt:
        remark("interrupted")
        raise typer.Exit(INTERRUPTED) from None
    except (typer.Exit, BrokenPipeError):
        raise
    except Exception as failure:
        log.debug("unexpected failure", exc_info=True)
        full = isinstance(failure, OSError) and failure.errno == errno.ENOSPC
        error("the disk is full; free some space" if full else unexpected(failure))
        raise typer.Exit(FAILED) from None
    finally:
        log.removeHandler(handler)
