import numpy as np
import pytest
from scipy.io import savemat

from robustorder_cli import simulate
from tests.helpers import run, run_json


@pytest.fixture
def path(tmp_path):
    cube = simulate(bands=20, rows=15, columns=16).cube
    cube[0], cube[..., 4:6] = np.nan, 0
    content = {"scene": cube, "preview": cube[..., :3], "wavelength_nm": np.arange(20) + 400.0}
    savemat(tmp_path / "x.mat", content)
    return tmp_path / "x.mat"


def test_json_says_what_was_chosen_and_dropped(path):
    found = run_json("inspect", path, "--drop-bands", "419nm")
    assert (found["variable"], found["shape"], found["dtype"]) == ("scene", [15, 16, 20], "float32")
    assert found["candidates"] == {"scene": [15, 16, 20], "preview": [15, 16, 3]}
    assert found["wavelengths"] == list(range(400, 420))
    assert (found["bands"], found["pixels"]) == (17, 224)
    assert found["dropped_bands"] == {"not selected": [20], "constant": [5, 6]}
    assert found["dropped_pixels"] == {"fill, NaN or infinity": 16}


def test_the_table(path):
    lines = {" ".join(line.split()) for line in run("inspect", path).stdout.splitlines()}
    assert {"wavelengths 400 to 419 nm", "bands dropped 2 (5-6): constant"} <= lines


def test_a_cube_that_cannot_be_estimated_is_still_described(path):
    result = run("inspect", path, "--variable", "preview", "--bands", "1-2")
    assert result.exit_code == 0
    assert "15 × 16 × 3" in result.stdout
    assert "only 2 usable bands" in result.stderr


def test_an_unreadable_file(tmp_path):
    assert run("inspect", tmp_path / "missing").exit_code == 1
    assert run_json("inspect", tmp_path / "missing")["status"] == "error"


@pytest.mark.parametrize("command", ["estimate", "inspect", "batch", "plot", "reduce", "map"])
def test_every_command_that_reads_takes_the_input_flags(command):
    flags = "--variable --band-axis --bands --drop-bands --window --mask --nodata --bin"
    text = run(command, "--help").stdout
    assert set(flags.split()) <= set(text.split())
    assert max(map(len, text.splitlines())) <= 80
