import numpy as np
import pytest

from robustorder_cli import InputError, Projection, estimate, fit, inspect, reduce
from robustorder_cli.io.objects import array_cube
from robustorder_cli.preprocess.absorbance import as_absorbance
from tests.io.helpers import save_envi, scene, whole

ABSORBANCE = 2 * scene(noise=0.001)
TRANSMITTANCE = 10**-ABSORBANCE


@pytest.mark.parametrize(("white", "word"), [(1, "fractions"), (100, "per cent")])
def test_the_count_is_that_of_the_absorbances(white, word):
    np.testing.assert_allclose(whole(as_absorbance(array_cube(white * TRANSMITTANCE))), ABSORBANCE)
    found = estimate(white * TRANSMITTANCE, absorbance=True)
    assert found.order == 4 < estimate(white * TRANSMITTANCE).order
    assert word in found.notes[0]


def test_scale_and_fill_apply_to_the_stored_values(tmp_path):
    stored = (1e4 * TRANSMITTANCE).round().astype("i2")
    stored[0, :4, 0] = 77, 0, -3, 10_000
    with pytest.raises(InputError, match="neither fractions nor per cent"):
        inspect(stored, absorbance=True)
    header = save_envi(tmp_path, stored, more="reflectance scale factor = 10000\n")
    assert inspect(header, absorbance=True, nodata=77)["pixels"] == 36 * 28 - 3
    # Full transmittance has an absorbance of 0, which is not the stored 0.
    assert inspect(header, absorbance=True, nodata=0)["pixels"] == 36 * 28 - 2


def test_a_stored_model_takes_the_absorbance_once(tmp_path):
    fit(100 * TRANSMITTANCE, absorbance=True, nodata=77).save(tmp_path / "model.npz")
    model, expected = Projection.load(tmp_path / "model.npz"), reduce(ABSORBANCE, denoise=True).cube
    cube = 100 * TRANSMITTANCE
    cube[0, 0, 0], expected[0, 0] = 77, np.nan
    for options in ({}, {"absorbance": True}):
        found = reduce(cube, denoise=True, model=model, **options).cube
        np.testing.assert_allclose(found, expected, atol=1e-3)
    np.testing.assert_allclose(model.transform(TRANSMITTANCE[1, 1]), model.transform(cube)[1, 1])
