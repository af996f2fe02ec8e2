"""Windows, by simulation: an open file can be neither removed nor replaced there."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from robustorder_cli import simulate
from robustorder_cli.batch import results
from robustorder_cli.errors import InputError
from tests.batch.helpers import job


@pytest.fixture
def windows(monkeypatch):
    def unless_open(action):
        def act(*paths):
            if {str(paths[-1].resolve())} & {file.path for file in psutil.Process().open_files()}:
                raise PermissionError("the file is in use")
            return action(*paths)

        return act

    monkeypatch.setattr(results, "sys", SimpleNamespace(platform="win32"))
    for name in ("unlink", "replace"):
        monkeypatch.setattr(Path, name, unless_open(getattr(Path, name)))


def test_a_run_ends_well_and_sorts(windows, archive, unbroken, tmp_path):
    out = tmp_path / "r.csv"
    job(archive, out, patterns=["*4.npy"])
    assert job(archive, out, resume=True).rows == 4
    assert out.read_bytes() == unbroken[".csv"]


def test_a_run_without_rows_leaves_no_file(windows, tmp_path):
    np.save(
        tmp_path / "picture.npy",
        np.random.default_rng(0).integers(256, size=(40, 40, 3), dtype="u1"),
    )
    with pytest.raises(InputError, match="found no cubes"):
        job(tmp_path, tmp_path / "r.csv")
    assert not (tmp_path / "r.csv").exists()


@pytest.mark.parametrize("form", ["table", "markdown", "latex"])
def test_an_output_in_cp1252_spells_out_what_it_lacks(tmp_path, form):
    simulate(model="paper", sources=27, bands=30, snr=40).save(tmp_path / "é漢.npy")
    done = subprocess.run(
        [sys.executable, "-m", "robustorder_cli", "estimate", "é漢.npy", "--format", form],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    text = done.stdout.decode("cp1252")
    assert (r"$\geq$" if form == "latex" else ">=") in text
    assert "é" in text
    assert "u2265" not in text
