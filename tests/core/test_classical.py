import numpy as np
import pytest

from benchmarks.common import load
from robustorder_cli import compare, estimate, simulate
from tests.helpers import INDIAN_PINES


def test_indian_pines():
    results = compare(INDIAN_PINES, "hysime,hfc,nwhfc")
    assert [result.order for result in results.values()] == [18, 48, 26]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("samson_1", {"hysime": 43}),
        ("jasperRidge2_R198", {"hysime": 18, "hfc": 9, "nwhfc": 12}),
        ("SalinasA_corrected", {"hysime": 13}),
    ],
)
def test_public_scenes(data_dir, name, expected):
    results = compare(data_dir / f"scenes/{name}.mat", expected)
    assert {method: result.order for method, result in results.items()} == expected


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_criteria_are_right_in_white_noise(is_complex):
    cube = simulate(sources=4, bands=40, correlation=0, snr=35, complex=is_complex).cube
    assert [result.order for result in compare(cube, "aic,mdl,hysime").values()] == [4, 4, 4]


@pytest.mark.parametrize(("method", "penalty"), [("aic", 1), ("mdl", np.log(900) / 2)])
def test_the_criteria_minimise_their_formula(method, penalty):
    pixels = simulate(bands=30, rows=30, columns=30, correlation=0.15).cube.reshape(900, 30)
    values = np.linalg.eigvalsh(pixels.T.astype(float) @ pixels / 900)[::-1]
    costs = [
        900 * (30 - k) * (np.log(values[k:].mean()) - np.log(values[k:]).mean())
        + penalty * k * (60 - k)
        for k in range(30)
    ]
    assert estimate(pixels, method).order == np.argmin(costs)


def test_hfc_follows_the_false_alarm_rate_and_not_the_centring():
    strict, loose = (estimate(INDIAN_PINES, "hfc", false_alarm=rate) for rate in (1e-8, 0.01))
    assert strict.order < 48 < loose.order
    assert estimate(INDIAN_PINES, "hfc", center=True).order == 48


def test_elm_gives_orfeo_toolboxs_count_in_any_units():
    values = load(INDIAN_PINES)
    assert [estimate(values * scale, "elm").order for scale in (1.0, 1e-6)] == [7, 7]
