import numpy as np
import pytest
import rasterio
import spectral

from robustorder_cli import InputError, reduce, simulate
from robustorder_cli.io.reading import open_cube
from robustorder_cli.preprocess import windows
from tests.helpers import run

SCENE = simulate(bands=60, rows=30, columns=40, sources=4, band_noise=True, snr=35)


def gain_db(scene, denoised, bands=slice(None)):
    before, after = (
        np.mean(np.abs(x - scene.clean[..., bands]) ** 2)
        for x in (scene.cube[..., bands], denoised)
    )
    return 10 * np.log10(before / after)


@pytest.mark.parametrize("options", [{"seed": 0}, {"seed": 1}, {"complex": True}], ids=str)
def test_denoising_gains_ten_decibels(options):
    scene = simulate(sources=5, bands=224, band_noise=True, **options)
    assert reduce(scene.cube).cube.shape == (64, 64, 5)
    assert gain_db(scene, reduce(scene.cube, denoise=True).cube) >= 10


def test_components_come_strongest_first_with_noise_of_unit_variance():
    components = reduce(SCENE.cube, order=8).cube.reshape(-1, 8)
    powers = np.mean(components**2, axis=0)
    assert (np.diff(powers[:5]) < 0).all()
    np.testing.assert_allclose(powers[4:], 1.4, atol=0.2)  # The upper edge of unit noise.
    sources = np.linalg.svd(SCENE.clean.reshape(-1, 60), full_matrices=False)[0][:, :4]
    noise = components - sources @ (sources.T @ components)
    np.testing.assert_allclose(noise[:, :4].std(axis=0), 1, atol=0.15)


@pytest.mark.parametrize(
    "options", [{"center": True}, {"bin": 2}, {"bin": 2, "center": True}], ids=str
)
def test_every_band_is_rebuilt_whatever_the_samples(options):
    assert gain_db(SCENE, reduce(SCENE.cube, denoise=True, **options).cube) > 5


def test_a_repeated_band_is_rebuilt_too():
    bands = np.r_[:30, 29:60]
    assert gain_db(SCENE, reduce(SCENE.cube[..., bands], denoise=True).cube, bands) > 5


def test_a_noise_free_cube_comes_back():
    np.testing.assert_allclose(reduce(SCENE.clean, denoise=True).cube, SCENE.clean, atol=1e-5)


def test_a_matrix_stays_a_matrix_with_nan_for_no_data():
    pixels = SCENE.cube.reshape(-1, 60).copy()
    pixels[7, 3] = np.inf
    components = reduce(pixels, method="dominant").cube
    assert components.ndim == 2
    assert np.flatnonzero(np.isnan(components).any(axis=1)).tolist() == [7]


@pytest.mark.parametrize("name", ["x.hdr", "x.tif", "x.h5", "x.mat", "x.npy"])
def test_streamed_outputs_keep_place_wavelengths_and_no_data(geotiff, tmp_path, monkeypatch, name):
    cube = SCENE.cube.copy()
    cube[5, 6] = -9999
    source, out = geotiff(cube), tmp_path / name
    expected = reduce(source, denoise=True, window="2:,3:", drop_bands="1").cube
    monkeypatch.setattr(windows, "CACHE_BYTES", 0)
    monkeypatch.setattr(windows, "WINDOW_BYTES", 20_000)
    flags = ("--denoise", "--window", "2:,3:", "--drop-bands", "1")
    assert run("reduce", source, "--out", out, *flags).exit_code == 0
    transform, wavelengths = (30, 0, 500_090, 0, -30, 3_999_940), list(range(410, 1000, 10))
    with open_cube(out) as written:
        values = written.read(slice(0, 28), slice(0, 37))
        assert (written.fill, written.wavelengths.tolist()) == ((-9999,), wavelengths)
        assert written.georeference.transform == transform
    np.testing.assert_allclose(values, np.nan_to_num(expected, nan=-9999), atol=1e-4)
    assert (values[3, 3] == -9999).all()
    if name == "x.hdr":
        assert spectral.open_image(str(out)).bands.centers == wavelengths
    if name in ("x.hdr", "x.tif"):
        with rasterio.open(out.with_suffix(".img") if name == "x.hdr" else out) as file:
            assert (file.transform[:6], file.crs.to_epsg(), file.nodata) == (
                transform,
                32633,
                -9999,
            )


@pytest.mark.parametrize("command", ["reduce", "map"])
@pytest.mark.parametrize("name", ["x.hdr", "x.img", "x.dat", "mask.npy"])
def test_an_input_is_never_replaced(tmp_path, command, name):
    source = SCENE.save(tmp_path / "x.hdr")[0]
    np.save(tmp_path / "mask.npy", np.ones((30, 40), bool))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    flags = ("--out", tmp_path / name, "--overwrite", "--mask", tmp_path / "mask.npy")
    assert run(command, source, *flags).exit_code == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_nothing_to_keep_and_too_much():
    with pytest.raises(InputError, match=r"no source.*`order`"):
        reduce(SCENE.cube - SCENE.clean)
    with pytest.raises(InputError, match="more than the 60 bands"):
        reduce(SCENE.cube, order=61)
