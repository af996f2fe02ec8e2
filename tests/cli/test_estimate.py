import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from robustorder_cli import __version__, estimate, simulate
from robustorder_cli.api import analysis
from robustorder_cli.core.methods.registry import DEFAULT_METHODS, METHODS
from tests.helpers import INDIAN_PINES, SAMPLES, run, run_json

MIXTURE, PAPER = SAMPLES / "mixture_5.hdr", SAMPLES / "paper_4.h5"
AWKWARD_NAMES = ["=1+1.npy", "[red]a,'b'\"[.npy", "x_$&|#%.npy", "esc\x1b[2J\n.npy", "名前.npy"]


@pytest.fixture
def small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: simulate(bands=20, rows=20, columns=20, sources=2).save(name)[0]


def test_the_table_has_a_column_per_cube_and_a_row_per_method():
    result = run("estimate", INDIAN_PINES, MIXTURE, "--reference", "16,-")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert lines[0] == "Indian_pines_corrected.mat mixture_5.hdr"
    assert {"reference 16 –", "bands 200 100", "AIC 199 99"} <= set(lines)
    found = estimate(INDIAN_PINES)
    assert "adaptive {} ({}–{}) 5".format(found.order, *found.order_range) in lines
    assert all(word in result.stdout for word in ("denoising", "no sharp end"))
    assert lines[2:4] == ["reference 16 –", next(x for x in lines if x.startswith("adaptive"))]
    assert "\x1b" not in result.stdout + result.stderr


def test_many_cubes_and_methods_fit_eighty_columns(small, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    names = [f"flight_line_number_{number}.npy" for number in range(10)]
    text = run("estimate", *map(small, names), "--method", "all").stdout
    assert max(map(len, text.splitlines())) <= 80
    assert all(name in text for name in names)


def test_a_name_is_never_broken(small, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    names = ["ang20160910t185702_2rdn_img_corrected.npy", f"{'long' * 25}.npy", "x.npy"]
    assert {*names} <= {*run("estimate", *map(small, names), "-m", "aic").stdout.split()}


def test_json_follows_the_contract():
    document = run_json(
        "estimate", PAPER, "missing.hdr", "--method", "M2,adaptive", "--alpha", "0.1"
    )
    assert (document["schema"], document["version"]) == (1, __version__)
    assert document["settings"]["methods"] == ["fp", "adaptive"]
    good, bad = document["cubes"]
    assert (good["path"], good["status"], good["notes"]) == (str(PAPER), "ok", [])
    assert (good["bands"], good["pixels"]) == (100, 1024)
    assert (bad["path"], bad["status"], set(bad)) == ("missing.hdr", "error", {*bad, "error"})
    for result in good["methods"].values():
        values = result["eigenvalues"]
        assert (len(values), result["converged"]) == (100, True)
        assert values == sorted(values, reverse=True)
        assert result["order"] == sum(value > result["threshold"] for value in values) == 4
    adaptive = good["methods"]["adaptive"]
    assert (len(adaptive["noise"]["level"]), len(adaptive["strengths_db"])) == (100, 4)


def test_the_recorded_settings_reproduce_the_result():
    flags = ("--drop-bands", "1-9", "--window", "5:,:", "--bin", "2", "--center", "--alpha", "1")
    document = run_json("estimate", MIXTURE, "--method", "fp", *flags)
    options = document["settings"]
    again = estimate(MIXTURE, *options.pop("methods"), **options)
    assert again.eigenvalues.tolist() == document["cubes"][0]["methods"]["fp"]["eigenvalues"]


def test_the_default_methods_and_all():
    assert DEFAULT_METHODS == (
        "scm",
        "fp",
        "unwhitened",
        "aic",
        "adaptive",
        "dominant",
        "materials",
    )
    for flags, names in (((), DEFAULT_METHODS), (("-m", "ALL"), tuple(METHODS))):
        assert tuple(run_json("estimate", MIXTURE, *flags)["cubes"][0]["methods"]) == names


def test_value_keeps_one_line_for_each_cube():
    result = run("estimate", MIXTURE, "missing", PAPER, "-m", "adaptive", "--format", "value")
    assert (result.exit_code, result.stdout) == (1, "5\n\n4\n")


def test_markdown_and_latex():
    words = ("estimate", MIXTURE, "--method", "adaptive", "--reference", "5", "--format")
    assert run(*words, "markdown").stdout.splitlines() == [
        r"|  | mixture\_5.hdr |",
        "| --- | ---: |",
        "| bands | 100 |",
        "| pixels | 2304 |",
        "| reference | 5 |",
        "| adaptive | 5 |",
    ]
    latex = run(*words, "latex").stdout.splitlines()
    assert (latex[0], latex[-1]) == (r"\begin{tabular}{lr}", r"\end{tabular}")
    assert {r" & mixture\_5 \\", r"adaptive & 5 \\"} <= set(latex)


def test_the_latex_legend_prints_and_like_names_stay_apart(small):
    names = map(small, ["a--b.npy", "x.npy", "x.h5"])
    latex = run("estimate", *names, PAPER, "-m", "all", "--format", "latex").stdout
    assert r" & a-{}-b & x.npy & x.h5 & paper\_4 \\" in latex
    assert r"\noindent n/a: the method does not apply to this data.\par" in latex
    assert "%" not in latex


def test_a_skipped_method_is_explained_on_request():
    assert "for unmixing" not in run("estimate", PAPER).stdout
    assert "materials does not apply: " in run("estimate", PAPER, "-v").stderr


def test_file_names_stay_text(small):
    words = ("estimate", *map(small, AWKWARD_NAMES), "--method", "adaptive", "--format")
    rows = list(csv.DictReader(io.StringIO(run(*words, "csv").stdout)))
    assert [row["adaptive"] for row in rows] == ["2"] * 5
    assert [row["path"] for row in rows[:3]] == ["./=1+1.npy", *AWKWARD_NAMES[1:3]]
    table = run(*words, "table").stdout
    assert AWKWARD_NAMES[1] in table
    assert "\x1b" not in table
    assert r"x\_\$\&\textbar{}\#\% " in run(*words, "latex").stdout
    assert r"x\_\$\&\|#%.npy" in run(*words, "markdown").stdout
    assert [
        cube["path"] for cube in json.loads(run(*words, "json").stdout)["cubes"]
    ] == AWKWARD_NAMES


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "no such file"), (b"", "empty"), (b"\x93NUMPY\x01", "cut short")]
)
def test_a_bad_file_gets_one_message_and_the_rest_go_on(tmp_path, content, cause):
    path = tmp_path / "bad.npy"
    if content is not None:
        path.write_bytes(content)
    result = run("estimate", path, MIXTURE)
    (message,) = result.stderr.splitlines()
    assert result.exit_code == 1
    assert message.startswith(f"error: {path}: ")
    assert cause in message.lower()
    assert "failed" in result.stdout
    assert "2304" in result.stdout


def test_a_failed_method_leaves_the_others():
    words = ("estimate", MIXTURE, "--method", "fp,scm,adaptive", "--alpha", "50")
    methods = run_json(*words)["cubes"][0]["methods"]
    assert (methods["fp"]["order"], methods["adaptive"]["order"]) == (None, 5)
    assert "c(1+α)" in methods["fp"]["error"]
    result = run(*words)
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)


@pytest.mark.parametrize(
    "flags",
    ["--method pca", "--format value", "--reference 1,2", "--alpha -1", "--bands 9-1", "-f xml"],
)
def test_wrong_usage_exits_with_two(flags):
    result = run("estimate", MIXTURE, *flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert flags.split()[1] in result.stderr


@pytest.mark.parametrize(
    ("raised", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1), (KeyError, 1)]
)
def test_no_failure_shows_a_traceback(monkeypatch, raised, status):
    def fail(*_, **__):
        raise raised

    monkeypatch.setattr(analysis, "prepare", fail)
    result = run("estimate", MIXTURE)
    assert (result.exit_code, len(result.stderr.splitlines())) == (status, 1)


def test_notes_go_to_stderr_unless_quiet():
    words = ("estimate", MIXTURE, "--drop-bands", "3", "-m", "aic")
    assert "dropped 1 band (3)" in run(*words).stderr
    assert run(*words, "-q").stderr == run("-q", *words).stderr == ""
    assert "took" in run(*words, "-v").stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a terminal and any bytes in a name")
@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_styles_unless_no_color(tmp_path, no_color):
    path = tmp_path / os.fsdecode(b"\xff.npy")
    np.save(path, simulate(bands=20, sources=2).cube)
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "robustorder_cli", "estimate", path]
    environment = os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
    done = subprocess.run(command, stdout=theirs, stderr=theirs, env=environment, check=False)
    shown = os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert done.returncode == 0
    assert (b"\x1b[" in shown) == (not no_color)
