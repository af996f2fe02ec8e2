"""The lists of released names never change: a new release gets a new one beside them."""

import re
from pathlib import Path

import pytest

from robustorder_cli import estimate, simulate
from tests.stored.surface import surface

RELEASED = {
    line
    for path in Path(__file__).parent.glob("surface-*.txt")
    for line in path.read_text("utf-8").splitlines()
}


def test_all_that_was_released_is_still_there():
    assert len(RELEASED) > 500
    assert sorted(RELEASED - surface()) == []


@pytest.mark.parametrize(
    "name",
    sorted(set(re.findall(r"estimate\.settings\.(?!methods)(\w+)", "\n".join(RELEASED)))),
)
def test_each_recorded_setting_is_a_keyword(name):
    values = {"alpha": 0, "whitening_alpha": 0.1, "false_alarm": 0.01, "energy": 0.9}
    value = (values | {"min_angle": 2, "noise": "white"}).get(name)
    assert estimate(simulate(bands=12, sources=2, snr=40).cube, "aic", **{name: value}).order
