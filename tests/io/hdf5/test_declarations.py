"""What HDF5 files say of their axes, their links, and the products that come in parts."""

import h5py
import numpy as np
import pytest

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import BANDS, CUBE, WAVELENGTHS, assert_holds, has_note, load, save_hdf5

FIRST = CUBE.transpose(2, 0, 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.h5"


@pytest.mark.parametrize(
    "labels", ["CTZYX", ["Raman shift", "t", "z", "a", "b"], ["k", "t", "z", "lat", "lon"]]
)
def test_labels_name_the_band_axis_or_all_the_others(path, labels):
    attributes = {"c": {"DIMENSION_LABELS": list(labels)}}
    datasets = {"c": FIRST[:, None, None], "DimensionScaleC": WAVELENGTHS * 1e-9}
    cube = assert_holds(save_hdf5(path, datasets, attributes))
    assert not has_note(cube, "axis")
    np.testing.assert_allclose(cube.wavelengths, WAVELENGTHS)


@pytest.mark.parametrize("link", [h5py.SoftLink("/a/detector/counts"), "hard"])
@pytest.mark.parametrize("style", ["group", "dataset"])
def test_nexus(path, link, style):
    with h5py.File(path, "w") as file:
        file["a/detector/counts"], file["a/monitor"] = FIRST, np.ones((20, 20, 20))
        file.create_dataset("a/mono/e", data=WAVELENGTHS).attrs["units"] = "eV"
        group = file.create_group("entry/plot")
        group["data"] = file["a/detector/counts"] if link == "hard" else link
        group["energy"] = h5py.SoftLink("/a/mono/e")
        if style == "group":
            group.attrs.update(signal="data", axes=["energy", ".", "."])
        else:
            group["data"].attrs.update(signal=1, axes="energy:a:b")
    cube = assert_holds(path)
    assert (cube.wavelength_unit, cube.wavelengths[0]) == ("eV", 400.5)


def test_hyperspy(path):
    with h5py.File(path, "w") as file:
        group = file.create_group("Experiments/line")
        group["data"] = CUBE[0, :10]
        group.create_group("axis-0").attrs.update(name="x", navigate=True)
        scale = {"offset": 100.0, "scale": 0.5, "units": "eV"}
        group.create_group("axis-1").attrs.update(name="loss", navigate=False, **scale)
    cube = assert_holds(path, CUBE[0, :10, None])
    assert (cube.wavelengths[2], cube.wavelength_unit, cube.notes) == (101, "eV", ())


@pytest.mark.parametrize("block", [512, 4096, 1 << 16])
def test_soft_links_behind_a_user_block(path, block):
    links = {
        "entry/data": h5py.SoftLink("/there/values"),
        "there": h5py.SoftLink("raw"),
        "entry/wavelength": h5py.SoftLink("/axis"),
        "loop": h5py.SoftLink("/loop/x"),
    }
    save_hdf5(path, {"raw/values": FIRST, "axis": WAVELENGTHS, **links}, userblock_size=block)
    for name in (None, "/entry/data", "data", "there/values"):
        assert assert_holds(path, variable=name).wavelengths[0] == 400.5
    with pytest.raises(InputError, match="no array"):
        open_cube(path, variable="loop")


def test_a_soft_link_does_not_lead_out_of_the_file(path):
    other = save_hdf5(path.with_name("other.h5"), {"c": CUBE})
    save_hdf5(path, {"out": h5py.ExternalLink(other, "/"), "c": h5py.SoftLink("/out/c")})
    with pytest.raises(InputError, match="other files"):
        open_cube(path)


def test_a_survey_image_gives_way_to_a_cube_and_abundances_do_not_displace_spectra(path):
    rng = np.random.default_rng(0)
    save_hdf5(path, {"survey": rng.integers(0, 9000, (90, 80)), "c": CUBE})
    assert assert_holds(path).variable == "c"
    save_hdf5(path, {"Y": rng.random((50, 108)), "A": CUBE})
    assert load(path)[0].variable == "Y"


def test_a_products_named_dimensions_beat_its_usual_layout(path):
    labels = {"DIMENSION_LABELS": ["wavelengths", "latitude", "longitude"]}
    save_hdf5(path, {"reflectance": FIRST}, {"/": {"instrument": "EMIT"}, "reflectance": labels})
    assert assert_holds(path).fill == (-9999,)


@pytest.mark.parametrize("name", ["reflectance_uncertainty", "band_mask", "obs"])
def test_companions_are_no_cubes_unless_named(path, name):
    with pytest.raises(NotACubeError, match="accompanies"):
        open_cube(save_hdf5(path, {name: CUBE}))
    assert_holds(path, variable=name)


@pytest.mark.parametrize("columns", [1, 9])
def test_prismas_flagged_samples_are_no_data_unless_most_pixels_have_one(path, columns):
    fields, flags = "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields", np.zeros(CUBE.shape, "u1")
    flags[:, :columns, 3] = flags[..., 7] = 1
    layers = {"Cube": CUBE, "PIXEL_L2_ERR_MATRIX": flags}
    save_hdf5(path, {f"{fields}/VNIR_{key}": v.swapaxes(1, 2) for key, v in layers.items()})
    cube = assert_holds(path, np.where(flags, np.nan, CUBE) if columns == 1 else CUBE)
    assert has_note(cube, "flags most pixels") == (columns > 1)


def test_pace_joins_its_three_detectors(path):
    datasets = {}
    for name, part in {"SWIR": np.s_[11:], "blue": np.s_[:5], "red": np.s_[5:11]}.items():
        datasets[f"observation_data/rhot_{name}"] = FIRST[part]
        datasets[f"observation_data/qual_{name}"] = FIRST[part] * 0
        datasets[f"sensor_band_parameters/{name}_wavelength"] = WAVELENGTHS[part]
    np.testing.assert_array_equal(assert_holds(save_hdf5(path, datasets)).wavelengths, WAVELENGTHS)
    assert assert_holds(path, CUBE[..., 5:11], variable="rhot_red").wavelengths[0] == 450.5


def test_neon_radiance_is_the_sum_of_its_parts(path):
    whole, fraction = (f"SITE/Radiance/Radiance{part}Part" for part in ("Integer", "Decimal"))
    datasets = {whole: CUBE // 8, fraction: CUBE % 8, "SITE/Radiance/M/Wavelength": WAVELENGTHS}
    attributes = {whole: {"Data_Ignore_Value": 120}, fraction: {"Scale_Factor": 8.0}}
    wanted = np.where(CUBE // 8 == 120, np.nan, CUBE / 8)
    cube = assert_holds(save_hdf5(path, datasets, attributes), wanted)
    assert (cube.gain, len(cube.wavelengths)) == (None, BANDS)


@pytest.mark.parametrize("stored_as", ["dataset", "attribute", "formula"])
def test_an_uneven_hyperspy_axis(path, stored_as):
    uneven = WAVELENGTHS**1.1
    with h5py.File(path, "w") as file:
        group = file.create_group("Experiments/map")
        group["data"] = CUBE
        for axis in range(3):
            group.create_group(f"axis-{axis}").attrs.update(navigate=axis < 2, units="nm")
        if stored_as == "formula":
            group["axis-2"].attrs.update(expression="a / x", scale=1.0, offset=1.0)
        else:
            (group["axis-2"] if stored_as == "dataset" else group["axis-2"].attrs)["axis"] = uneven
    cube = assert_holds(path)
    if stored_as == "formula":
        assert cube.wavelengths is None
        assert has_note(cube, "ignored the wavelengths")
    else:
        np.testing.assert_array_equal(cube.wavelengths, uneven)
