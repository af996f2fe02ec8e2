import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from robustorder_cli import simulate
from robustorder_cli.batch.job import Batch, Listener, run_batch
from robustorder_cli.core.methods.registry import choose_methods
from robustorder_cli.options.request import Request

COMMAND = [sys.executable, "-m", "robustorder_cli", "batch"]
# Only a test that is about to fail waits this long.
DEADLINE_SECONDS = 60
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or file names")


def save_cube(path, sources=3):
    path.parent.mkdir(parents=True, exist_ok=True)
    simulate(model="paper", sources=sources, bands=16, rows=20, columns=20, snr=30).save(path)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=DEADLINE_SECONDS,
        **options,
    )


@contextmanager
def running(words, **options):
    """Start a process that is killed, at the latest, when the block ends."""
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True, **options}
    if os.name == "posix":
        # A shell's background job inherits SIGINT as ignored.
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    with subprocess.Popen(list(map(str, words)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def job(folder, out, *, methods=("fp",), options=None, heard=None, **flags):
    """Run the job in this process. `heard` collects its entries and notes."""
    request, hear = Request.of(options or {}), ([] if heard is None else heard).append
    methods = choose_methods(methods)
    batch = Batch(folders=[str(folder)], out=Path(out), request=request, methods=methods, **flags)
    return run_batch(batch, Listener(hear, hear, lambda done, total: None))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file) if path.suffix == ".csv" else map(json.loads, file))


def statuses(path):
    return [(Path(row["path"]).name, row["status"]) for row in rows_of(path)]


def until(condition):
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Faults:
    """The controls of faults/sitecustomize.py."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "opened").touch()
        hooks = str(Path(__file__).parent / "faults")
        self.environment = os.environ | {"FAULTS": str(folder), "PYTHONPATH": hooks}

    def crash(self, name):
        (self.folder / f"{name}.crash").touch()

    def hold(self, name):
        (self.folder / f"{name}.hold").touch()

    def release(self, name):
        (self.folder / f"{name}.hold").unlink()

    def visits(self, name=None):
        lines = (self.folder / "opened").read_text().split("\n")[:-1]
        return [visit for visit in map(json.loads, lines) if name in (None, visit["name"])]

    def holder(self, name):
        return until(lambda: self.visits(name))[-1]
