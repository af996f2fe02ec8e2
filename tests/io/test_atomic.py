"""A call's files are published together or not at all."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from robustorder_cli.errors import OptionError, OutputError
from robustorder_cli.io.atomic import Outputs

OLD = {"a.csv": "old", "b.tif": "old", "b.tif.ovr": "old"}
NEW = {"a.csv": "new", "b.tif": "new", "c.png": "new"}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write(folder, finally_do=lambda: None):
    with Outputs(overwrite=True) as outputs:
        outputs.plan(*(folder / name for name in NEW), outdated=[folder / "b.tif.ovr"])
        for path in outputs.files:
            with outputs.writing(path) as temporary:
                temporary.write_text("new")
        finally_do()


def test_any_thread_can_publish(folder):
    with ThreadPoolExecutor() as pool:
        pool.submit(write, folder).result()
    assert contents(folder) == NEW


def test_a_failure_after_the_last_file_publishes_none(folder):
    with pytest.raises(ZeroDivisionError):
        write(folder, lambda: 1 / 0)
    assert contents(folder) == OLD


@pytest.mark.parametrize("failing", range(len(OLD) + len(NEW)))
def test_a_failed_rename_brings_the_old_files_back(folder, monkeypatch, failing):
    calls, rename = iter(range(99)), Path.replace

    def flaky(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises(OutputError, match=r"cannot write [abc]\..*in use"):
        write(folder)
    assert contents(folder) == OLD


@pytest.mark.parametrize(
    ("first", "second"), [("x.csv", "x.csv"), ("x.csv", "X.CSV"), ("x.tif.hdr", "x.tif")]
)
def test_outputs_that_clash_are_refused_in_either_order(tmp_path, first, second):
    for names in ((first, second), (second, first)):
        outputs = Outputs(overwrite=True)
        outputs.plan(tmp_path / names[0])
        with pytest.raises(OptionError, match="two outputs"):
            outputs.plan(tmp_path / "." / names[1])


SIGNALLED = """
import os, pathlib, sys
from robustorder_cli.cli import main
number, method = int(sys.argv.pop()), sys.argv.pop()
original = getattr(pathlib.Path, method)
def signalling(*args, **keywords):
    original(*args, **keywords)
    os.kill(os.getpid(), number)
setattr(pathlib.Path, method, signalling)
main()
"""


def simulate_signalled(folder, method, number, handler=signal.SIG_DFL):
    """Run the command, which signals itself after each call of this method of Path."""
    for name in ("x.hdr", "x.img"):
        (folder / name).write_text("old")
    words = ["simulate", folder / "x.hdr", "--bands", "12", "--overwrite", method, str(int(number))]
    status = subprocess.run(
        [sys.executable, "-c", SIGNALLED, *words],
        capture_output=True,
        check=False,
        preexec_fn=lambda: signal.signal(number, handler),
    ).returncode
    return status, {path.name: path.read_bytes() == b"old" for path in folder.iterdir()}


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize(("method", "stays_old"), [("write_text", True), ("replace", False)])
def test_a_signal_leaves_all_old_or_all_new(tmp_path, name, method, stays_old):
    number = getattr(signal, name)
    expected = 128 + number, {"x.hdr": stays_old, "x.img": stays_old}
    assert simulate_signalled(tmp_path, method, number) == expected


@posix
def test_a_hangup_stays_ignored_under_nohup(tmp_path):
    found = simulate_signalled(tmp_path, "write_text", signal.SIGHUP, signal.SIG_IGN)
    assert found == (0, {"x.hdr": False, "x.img": False})
