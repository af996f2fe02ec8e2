"""Random shapes, types and layouts, against the libraries that people use."""

import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat
from spectral.io import envi

from robustorder_cli.io import raw
from robustorder_cli.io.cube import Header
from robustorder_cli.io.matlab import writer as mat_writer
from robustorder_cli.io.reading import open_cube
from robustorder_cli.io.writing import write_cube
from tests.io.helpers import AXES, ENVI_CODES, assert_holds, random_values, raster, save_tiff

# Five bands or more, so that no array of bytes is taken for a photograph.
shapes = st.tuples(st.integers(1, 7), st.integers(1, 7), st.integers(5, 9))
cubes = st.builds(random_values, shapes, st.sampled_from(sorted(ENVI_CODES)))
images = cubes.filter(lambda values: min(values.shape) > 1)
examples = settings(max_examples=40)


def assert_windows(path, values, data, **options):
    """Check the whole cube and one window, under each way of reading part of a line."""
    assert assert_holds(path, values, **options).dtype == values.dtype.newbyteorder("=")
    starts = [data.draw(st.integers(0, size - 1)) for size in values.shape[:2]]
    window = tuple(
        slice(start, data.draw(st.integers(start + 1, size)))
        for start, size in zip(starts, values.shape, strict=False)
    )
    with open_cube(path, **options) as cube:
        for skip in (0, 10**6):
            with patch.multiple(raw, SKIP_BYTES=skip, STEP_BYTES=64):
                np.testing.assert_array_equal(cube.read(*window), values[window])


@examples
@given(cubes, st.sampled_from(sorted(AXES)), st.sampled_from([0, 1]), st.data())
def test_envi_from_spectral(values, interleave, order, data):
    with tempfile.TemporaryDirectory() as folder:
        envi.save_image(f"{folder}/x.hdr", values, interleave=interleave, byteorder=order)
        assert_windows(f"{folder}/x.hdr", values, data)


@examples
@given(cubes, st.sampled_from(["band", "pixel"]), st.sampled_from(["none", "lzw"]), st.data())
def test_tiff_from_rasterio(values, interleave, compress, data):
    with tempfile.TemporaryDirectory() as folder:
        path = save_tiff(Path(folder, "x.tif"), values, interleave=interleave, compress=compress)
        assert_windows(path, values, data)


@examples
@given(images, st.sampled_from("CF"), st.sampled_from("<>"), st.integers(0, 2), st.data())
def test_npy_from_numpy(values, layout, order, axis, data):
    stored = np.moveaxis(values, 2, axis).astype(values.dtype.newbyteorder(order), order=layout)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/x.npy", stored)
        assert_windows(f"{folder}/x.npy", values, data, band_axis=axis)


@examples
@given(images, st.booleans(), st.data())
def test_mat_from_scipy(values, compress, data):
    with tempfile.TemporaryDirectory() as folder:
        savemat(f"{folder}/x.mat", {"x": values}, do_compression=compress)
        assert_windows(f"{folder}/x.mat", values, data)


def read_with_others(path):
    """Yield the values as each other library reads them."""
    if path.suffix[1:] in AXES:
        yield np.array(envi.open(path.with_suffix(".hdr"), path).open_memmap())
    if path.suffix[1:] in (*AXES, "tif") and path.stat().st_size > 1:  # GDAL needs two bytes.
        with raster(path) as file:
            yield file.read().transpose(1, 2, 0)
    if path.suffix == ".npy":
        yield np.load(path)
    if path.name == "v5.mat":
        yield loadmat(path)["cube"]


@settings(max_examples=150)
@given(
    st.tuples(st.integers(1, 6), st.integers(1, 6), st.integers(1, 6)),
    st.sampled_from(["u1", "i2", ">u2", "i4", "f4", ">f8", "c8", "c16"]),
    st.sampled_from(["x.bsq", "x.bil", "x.bip", "x.tif", "x.h5", "x.npy", "v5.mat", "v7.mat"]),
    st.integers(1, 4),
    st.booleans(),
)
def test_what_we_write(shape, dtype, name, height, is_image):
    rows, columns, bands = shape[0], shape[1] if is_image else 1, shape[2]
    values = random_values((rows, columns, bands), dtype)
    header = Header(rows=rows, columns=columns, bands=bands, dtype=values.dtype, is_image=is_image)
    limits = {"LARGEST_V5_BYTES": 0 if name == "v7.mat" else 10**6, "STRIP_BYTES": 200}
    with tempfile.TemporaryDirectory() as folder, patch.multiple(mat_writer, **limits):
        path = Path(folder, name)
        write_cube(path, header, (values[row : row + height] for row in range(0, rows, height)))
        cube = assert_holds(path, values)
        assert (cube.is_image, cube.notes) == (is_image, ())
        for other in read_with_others(path):
            np.testing.assert_array_equal(other.reshape(values.shape), values)
