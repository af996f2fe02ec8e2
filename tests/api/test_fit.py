import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustorder_cli import InputError, OptionError, Projection, fit, reduce, simulate
from robustorder_cli.api.opening import opened
from robustorder_cli.io.cube import Header
from robustorder_cli.io.writing import write_cube
from robustorder_cli.options.request import Request
from robustorder_cli.preprocess import windows
from robustorder_cli.preprocess.prepare import prepare
from tests.helpers import run

SCENE = simulate(bands=48, rows=40, columns=24, sources=3, band_noise=True, snr=35)
TOP, BOTTOM = SCENE.cube[:20], SCENE.cube[20:]
MODEL = fit(TOP)
WAVELENGTHS = 400 + 10.0 * np.arange(48)


def saved(path, cube, wavelengths=WAVELENGTHS, more=""):
    header = Header(rows=len(cube), columns=24, bands=48, dtype=cube.dtype)
    write_cube(path, replace(header, wavelengths=wavelengths), [cube])
    path.write_text(path.read_text() + more)
    return path


@pytest.mark.parametrize("flags", ["", "--drop-bands 3-5 --bin 2", "--center --order 5"])
def test_the_top_half_serves_the_bottom_by_command_and_by_library(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "top.hdr", TOP)
    saved(tmp_path / "bottom.hdr", BOTTOM)
    assert run("reduce", "top.hdr", "--save-model", "m.npz", *flags.split()).exit_code == 0
    monkeypatch.setattr(windows, "WINDOW_BYTES", 20_000)
    assert run("reduce", "bottom.hdr", "--model", "m.npz", "--out", "x.npy").exit_code == 0
    words = {"--drop": {"drop_bands": "3-5", "bin": 2}, "--cent": {"center": True, "order": 5}}
    options = words.get(flags[:6], {})
    for model in (fit(TOP, **options), Projection.load("m.npz")):
        np.testing.assert_allclose(model.transform(BOTTOM), np.load("x.npy"), atol=1e-3)
        np.testing.assert_allclose(model.transform(TOP), reduce(TOP, **options).cube, atol=1e-3)
        clean = SCENE.clean[20:, :, model.band_numbers - 1]
        rebuilt = model.inverse_transform(model.transform("bottom.hdr"))
        assert np.std(rebuilt - clean) < 0.7 * np.std(BOTTOM[..., model.band_numbers - 1] - clean)


@pytest.mark.parametrize("cube", [TOP, TOP[..., np.r_[:20, 19:48]], TOP + 1j * BOTTOM, TOP[:2]])
def test_a_stored_model_denoises_as_the_fit_did(tmp_path, cube):
    direct = reduce(cube, denoise=True, save_model=tmp_path / "m.npz")
    assert direct.files == (tmp_path / "m.npz",)
    model = Projection.load(tmp_path / "m.npz")
    assert model.notes == direct.notes
    np.testing.assert_array_equal(reduce(cube, denoise=True, model=model).cube, direct.cube)
    components = model.transform(cube)
    again = pickle.loads(pickle.dumps(model)).transform(model.inverse_transform(components))
    np.testing.assert_allclose(again, components, atol=1e-2)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 3), max_size=4))
def test_any_array_keeps_its_shape(shape):
    count = int(np.prod(shape))
    spectra = BOTTOM.reshape(-1, 48)[:count].reshape(*shape, 48)
    expected = MODEL.transform(BOTTOM).reshape(-1, 3)[:count].reshape(*shape, 3)
    np.testing.assert_allclose(MODEL.transform(spectra), expected, atol=1e-3, strict=True)
    assert MODEL.inverse_transform(expected).shape == spectra.shape


def test_other_layouts():
    expected = MODEL.transform(BOTTOM)
    np.testing.assert_allclose(MODEL.transform(BOTTOM[0, 0].tolist()), expected[0, 0], atol=1e-3)
    np.testing.assert_allclose(MODEL.transform(BOTTOM.transpose(2, 0, 1), band_axis=0), expected)
    np.testing.assert_allclose(MODEL.transform(SCENE.cube, window="20:,:"), expected)


def test_no_data_gives_nan_unless_it_is_in_a_dropped_band():
    model, cube = fit(TOP, drop_bands="1", nodata=-1), np.ma.array(BOTTOM.copy())
    cube[..., 0] = np.nan
    cube[0, 0, 7], cube[0, 1, 7], cube[0, 2, 7], cube[0, 3, 7] = np.nan, -1, -9999, np.ma.masked
    cube[0, 4] = 0
    expected = model.transform(BOTTOM)
    expected[0, :5] = np.nan
    np.testing.assert_allclose(model.transform(cube), expected, atol=1e-3)
    assert np.isnan(model.transform(np.full(48, np.nan))).all()
    with pytest.raises(InputError, match="no pixel holds data"):
        reduce(BOTTOM * 0, model=model)


def test_each_cube_is_scaled_by_its_own_gain_and_bare_integers_by_the_models(tmp_path):
    def scaled(name, cube, gain):
        gains = f"data gain values = {{{', '.join([str(gain)] * 48)}}}\n"
        return saved(tmp_path / name, np.round(cube / gain).astype("i2"), more=gains)

    model, stored = fit(scaled("a.hdr", TOP, 1e-4)), np.round(BOTTOM * 1e4)
    expected = model.transform(BOTTOM)
    for cube in (scaled("b.hdr", BOTTOM, 5e-5), stored.astype("i2")):
        np.testing.assert_allclose(model.transform(cube), expected, atol=0.1)
    with pytest.raises(InputError, match="same units"):
        model.transform(stored)
    with pytest.raises(InputError, match="same units"):
        fit(stored).transform(tmp_path / "b.hdr")


def test_other_bands_are_refused_with_the_cause(tmp_path):
    model = fit(saved(tmp_path / "a.hdr", TOP), drop_bands="1-2")
    assert model.wavelengths.tolist() == WAVELENGTHS[2:].tolist()
    assert model.transform(saved(tmp_path / "b.hdr", BOTTOM, WAVELENGTHS + 0.4)).shape[-1] == 3
    bad = f"bbl = {{{', '.join('0' if band in (0, 8) else '1' for band in range(48))}}}\n"
    for cube, cause in [
        ([], "empty"),
        ([[1, 2], [3]], "no array"),
        (BOTTOM[..., 2:], "fitted on 48 bands, and this cube has 46"),
        (saved(tmp_path / "c.hdr", BOTTOM, WAVELENGTHS + 5), "band 3 is at 425 nm.* at 420 nm"),
        (saved(tmp_path / "d.hdr", BOTTOM, WAVELENGTHS[::-1]), "band 48 is at 400 nm"),
        (saved(tmp_path / "e.hdr", BOTTOM, more=bad), "marked bad.*drop_bands='9'"),
        (np.where(np.arange(48) == 8, np.nan, BOTTOM), "no data.*drop_bands='9'"),
    ]:
        with pytest.raises(InputError, match=cause):
            model.transform(cube)
    assert model.transform(tmp_path / "e.hdr", keep_bad_bands=True).shape == (20, 24, 3)
    with pytest.raises(InputError, match="has 3 components"):
        model.inverse_transform(BOTTOM)


def test_a_model_that_does_not_suit_the_cube_is_noted():
    assert reduce(BOTTOM, model=MODEL).notes == ()
    other = simulate(bands=48, rows=10, columns=10, seed=1).cube
    assert "the model misses" in reduce(other, model=MODEL).notes[0]


@pytest.mark.parametrize(
    "options", [{"order": 2}, {"method": "fp"}, {"bin": 2}, {"bands": "1-20"}, {"center": True}]
)
def test_an_option_of_the_fit_is_not_ignored(options):
    with pytest.raises(OptionError, match=f"`{next(iter(options))}` belongs to the fit"):
        reduce(BOTTOM, model=MODEL, **options)


@pytest.mark.parametrize("flags", ["", "--model m.npz", "--save-model m.npz --denoise"])
def test_the_command_needs_an_output(flags):
    done = run("reduce", "cube.hdr", *flags.split())
    assert (done.exit_code, "--out" in done.stderr) == (2, True)


@pytest.mark.parametrize("options", [{"bin": 3, "drop_bands": "12-20"}, {"bin": 4}, {}], ids=str)
def test_a_model_averages_the_bands_as_its_fit_did(options):
    cube, request = TOP[..., np.r_[:20, 19:48]], Request.of(options)
    with opened(cube, request) as source:
        calibration = prepare(source, request).calibration
    spectra = cube[0][:, calibration.bands]
    binned = fit(cube, **options)._denoiser.subspace.binned(spectra)
    assert binned.shape[1] < spectra.shape[1]
    np.testing.assert_allclose(binned, calibration.combined(spectra), rtol=1e-5)
