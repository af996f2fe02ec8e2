import os
import subprocess
import sys

import numpy as np
import pytest

from robustorder_cli import InputError, OptionError, OutputError, estimate
from tests.batch.helpers import command, job, posix_only, rows_of, save_cube, statuses


def test_a_mixed_archive_gets_one_row_per_cube(tmp_path):
    save_cube(tmp_path / "pair.hdr", 2)
    save_cube(tmp_path / "deep" / "er" / "cube.npy", 4)
    np.save(tmp_path / "labels.npy", np.ones((20, 20), "u1"))
    (tmp_path / "cut.mat").write_bytes(b"MATLAB")
    (tmp_path / "README").write_text("Flown in May.")
    out = tmp_path / "results.csv"

    done = command(".", "deep", "--out", out.name, "--jobs", 2, "-m", "M2,aic", cwd=tmp_path)

    assert (done.returncode, done.stdout) == (1, "")
    assert statuses(out) == [("cut.mat", "error"), ("cube.npy", "ok"), ("pair.hdr", "ok")]
    cut, cube, pair = rows_of(out)
    assert ",".join(cube) == "path,status,bands,pixels,fp,aic,error,notes,record,unreliable"
    assert (cube["bands"], cube["pixels"], cube["fp"], pair["fp"]) == ("16", "400", "4", "2")
    assert f"error: cut.mat: {cut['error']}" in done.stderr
    assert "labels.npy: skipped" in done.stderr and "README: skipped" in done.stderr
    assert done.stderr.endswith("3 cubes, 1 with an error, 2 other files skipped\n")

    again = command(".", "--out", out.name, "--resume", "-m", "fp,aic", cwd=tmp_path)
    assert again.returncode == 1
    assert again.stderr.endswith("(3 from before), 1 with an error, 2 other files skipped\n")


def test_a_json_line_is_the_cubes_entry_under_the_given_options(archive, tmp_path):
    out = tmp_path / "r.jsonl"
    done = command(archive, "-o", out, "--glob", "*3.npy", "-m", "fp", "--bands", "1-12", "-q")
    assert (done.returncode, done.stderr) == (0, "")
    (entry,) = rows_of(out)
    expected = estimate(entry["path"], "fp", bands="1-12")
    assert entry["methods"]["fp"]["eigenvalues"] == pytest.approx(expected.eigenvalues)
    assert (entry["methods"]["fp"]["order"], entry["settings"]["bands"]) == (3, "1-12")


@posix_only
@pytest.mark.skipif(sys.platform == "darwin", reason="macOS refuses undecodable names")
@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_awkward_names_stay_text_and_resume(archive, tmp_path, suffix):
    names = ["=1+1", '[red]a,"b"', "a\nb", "a\\nb", "a\rb", "\udcff", "\\udcff", "\x1b[2J"]
    for name in names:
        (tmp_path / f"{name}.npy").write_bytes((archive / "é1.npy").read_bytes())
    (tmp_path / "[red]\x1b[0m.mat").touch()
    out = tmp_path / f"r{suffix}"
    done = command(".", "-o", out, "-m", "fp", cwd=tmp_path)
    assert "error: [red]\\x1b[0m.mat: " in done.stderr
    assert [row["path"][0] for row in rows_of(out)] == ["/"] * (len(names) + 1)

    # Drop the row of the name with a backslash, which in a CSV reads like that with a line feed.
    whole = out.read_bytes()
    lines = whole.splitlines(keepends=True)
    del lines[-3]
    out.write_bytes(b"".join(lines))
    assert job(tmp_path, out, resume=True).earlier == len(names)
    assert out.read_bytes() == whole


def test_a_search_that_finds_nothing_is_an_error_and_leaves_no_file(tmp_path):
    out = tmp_path / "r.csv"
    with pytest.raises(InputError, match="absent: no such folder"):
        job(tmp_path / "absent", out)
    np.save(tmp_path / "labels.npy", np.ones((20, 20), "u1"))
    with pytest.raises(InputError, match=r"no cubes in .* that match \*.hdr"):
        job(tmp_path, out, patterns=["*.hdr"])
    with pytest.raises(InputError, match="no cubes"):
        job(tmp_path, out)
    assert not out.exists()


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("r.json", {}, "must end in .csv or .jsonl"),
        ("r.csv", {"resume": True, "overwrite": True}, "choose one"),
        ("r.csv", {"jobs": 0}, "1 or more"),
        ("r.csv", {"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "leave out --jobs"),
        ("r.csv", {"scheduler": ""}, "is empty"),
    ],
)
def test_wrong_usage(archive, tmp_path, name, flags, message):
    with pytest.raises(OptionError, match=message):
        job(archive, tmp_path / name, **flags)


def test_only_overwrite_replaces_a_file(archive, unbroken, tmp_path):
    out = tmp_path / "r.csv"
    out.write_text("mine\n" * 1000)
    with pytest.raises(OutputError, match=r"--resume .* --overwrite"):
        job(archive, out)
    assert out.read_text() == "mine\n" * 1000
    job(archive, out, overwrite=True)
    assert out.read_bytes() == unbroken[".csv"]


def test_not_even_overwrite_replaces_a_cube(tmp_path):
    save_cube(tmp_path / "cube.npy")
    os.link(tmp_path / "cube.npy", tmp_path / "r.csv")
    with pytest.raises(OutputError, match="belongs to the input"):
        job(tmp_path, tmp_path / "r.csv", overwrite=True)


def test_the_parent_imports_no_numpy(archive, tmp_path):
    script = "import sys\nfrom robustorder_cli.cli import app\napp(standalone_mode=False)\n"
    script += "sys.exit('numpy' in sys.modules)"
    words = [sys.executable, "-c", script, "batch", archive, "-o", tmp_path / "r.csv", "-m", "aic"]
    assert subprocess.run(words).returncode == 0
    assert len(rows_of(tmp_path / "r.csv")) == 4


def test_the_help_fits_80_columns():
    lines = command("--help").stdout.splitlines()
    assert "  Examples:" in lines and max(map(len, lines)) <= 80
