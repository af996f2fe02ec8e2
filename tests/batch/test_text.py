"""Text tables in a batch, and the options that go with them."""

import numpy as np
import pytest

from robustorder_cli.errors import RobustOrderError
from tests.batch.helpers import job, save_cube, statuses
from tests.io.helpers import CENTRES, SCENE


@pytest.fixture
def folder(tmp_path):
    save_cube(tmp_path / "cube.npy")
    np.savetxt(tmp_path / "map.csv", [CENTRES, *SCENE.reshape(-1, 40)], delimiter=",")
    (tmp_path / "notes.csv").write_text("sample,remark\na,dry\n")
    return tmp_path


def test_text_is_taken_only_on_request_and_results_never(folder):
    heard = []
    job(folder, folder / "first.csv", heard=heard)
    assert statuses(folder / "first.csv") == [("cube.npy", "ok")]
    assert "--glob '*.csv'" in str(heard)
    for flags in ({}, {"resume": True}):
        job(folder, folder / "second.csv", patterns=["*.csv"], **flags)
        assert statuses(folder / "second.csv") == [("map.csv", "ok")]


def test_resuming_compares_the_numbers_of_an_axis_file(folder):
    def resumed(name, values):
        np.savetxt(folder / name, values)
        options = {"wavelengths": folder / name}
        return job(folder / "map.csv", folder / "out.csv", options=options, resume=True)

    resumed("axis.txt", CENTRES)
    assert resumed("moved.txt", CENTRES).earlier == 1
    with pytest.raises(RobustOrderError, match="listed other numbers"):
        resumed("axis.txt", CENTRES + 1)
