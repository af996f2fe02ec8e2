"""Results files as released. The samples never change: a new format gets new ones beside them."""

import csv
import json
from pathlib import Path

import pytest

from tests.batch.helpers import command, posix_only, rows_of, save_cube
from tests.helpers import run

SAMPLES = sorted(Path(__file__).parent.glob("batch-*"))
# Where the samples' cubes were, and the options of their run.
FOLDER = "/data/scenes"
OPTIONS = ("--method", "fp,adaptive", "--drop-bands", "1-2")


@posix_only
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_a_stored_file_resumes(sample, tmp_path):
    folder, out = tmp_path.resolve() / "scenes", tmp_path / sample.name
    save_cube(folder / "new.npy")
    # Were these read again, their rows would change.
    for name in ("cube.npy", "cut.mat", "line\nbreak.npy"):
        (folder / name).touch()
    stored = sample.read_text("utf-8").replace(FOLDER, str(folder))
    out.write_text(stored, "utf-8")

    done = command(folder, "--out", out, "--resume", *OPTIONS)

    assert done.returncode == 1
    assert done.stderr.endswith("4 cubes (3 from before), 1 with an error\n")
    assert out.read_text("utf-8").startswith(stored)
    lines = out.read_text("utf-8").splitlines()
    *_, added = csv.DictReader(lines) if sample.suffix == ".csv" else map(json.loads, lines)
    assert (added["path"], added["status"]) == (str(folder / "new.npy"), "ok")


@pytest.mark.parametrize("flags", [(), ("--method", "all")], ids=["default", "all"])
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_an_earlier_releases_file_keeps_its_columns_and_methods(sample, flags, tmp_path):
    save_cube(tmp_path / "scenes/new.npy")
    out = tmp_path / sample.name
    out.write_bytes(sample.read_bytes())
    run("batch", tmp_path / "scenes", "--out", out, "--resume", "--drop-bands", "1-2", *flags)
    (added,) = (row for row in rows_of(out) if row["path"].endswith("new.npy"))
    if sample.suffix == ".csv":
        assert list(added) == list(rows_of(sample)[0])
        assert added["adaptive"] == "3"
    else:
        assert list(added["methods"]) == added["settings"]["methods"] == ["fp", "adaptive"]
