"""Writers of test files that share no code with the package."""

import warnings

import h5py
import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

from robustorder_cli.io.reading import open_cube
from robustorder_cli.messages import Kind, worded

ROWS, COLUMNS, BANDS = 9, 12, 14
WAVELENGTHS = 400.5 + 10 * np.arange(BANDS)
# Smooth along every axis, as a scene is, with no two neighbours equal.
_row, _column, _band = np.ogrid[:ROWS, :COLUMNS, :BANDS]
CUBE = (900 + 7 * _row + 11 * _column + 3 * _band + (_row * _column + _band) % 2).astype("<i2")
CUBE.flags.writeable = False
LABELS = (np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS) // 25).astype("u1")
AXES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
ENVI_CODES = {
    "u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "c8": 6,
    "c16": 9, "u2": 12, "u4": 13, "i8": 14, "u8": 15,
}  # fmt: skip


def whole(cube):
    return cube.read(slice(0, cube.rows), slice(0, cube.columns))


def load(path, **options):
    """Return the closed cube and its stored values."""
    with open_cube(path, **options) as cube:
        values = whole(cube)
    assert values.shape == (cube.rows, cube.columns, cube.bands)
    assert values.dtype == cube.dtype
    assert values.dtype.isnative
    return cube, values


def assert_holds(path, expected=CUBE, **options):
    cube, values = load(path, **options)
    np.testing.assert_array_equal(values, expected, strict=False)
    assert values.shape == expected.shape
    return cube


def has_note(cube, words):
    return any(words in worded(note.message, in_terminal=True) for note in cube.notes)


def random_values(shape, dtype, seed=0):
    """Return values that use every byte of their type."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind in "iu":
        span = np.iinfo(dtype)
        return rng.integers(span.min, span.max, shape, dtype.str[1:]).astype(dtype)
    values = rng.normal(size=shape)
    return (values + 1j * rng.normal(size=shape) if dtype.kind == "c" else values).astype(dtype)


def braces(key, values, separator=", "):
    return f"{key} = {{{separator.join(map(str, values))}}}\n"


def envi_text(values=CUBE, interleave="bil"):
    lines, samples, bands = values.shape
    return (
        f"ENVI\nsamples = {samples}\nlines = {lines}\nbands = {bands}\nheader offset = 0\n"
        f"data type = {ENVI_CODES[values.dtype.str[1:]]}\ninterleave = {interleave}\n"
        f"byte order = {int(values.dtype.str.startswith('>'))}\n"
    )


def save_envi(folder, values=CUBE, interleave="bil", *, more="", names=("x.hdr", "x.img")):
    header, data = (folder / name for name in names)
    header.write_text(envi_text(values, interleave) + more, "utf-8")
    data.write_bytes(values.transpose(AXES[interleave]).tobytes())
    return header


def rewrite(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")
    return path


def raster(path, mode="r", **profile):
    with warnings.catch_warnings(action="ignore"):
        return rasterio.open(path, mode, **profile)


def save_tiff(path, values=CUBE, **profile):
    height, width, count = values.shape
    profile = {"driver": "GTiff", "dtype": values.dtype.name} | profile
    with raster(path, "w", height=height, width=width, count=count, **profile) as file:
        file.write(values.transpose(2, 0, 1))
    return path


def save_pages(path, pages):
    for index, page in enumerate(pages):
        save_tiff(path, np.atleast_3d(page), **({"append_subdataset": "yes"} if index else {}))
    return path


def save_hdf5(path, datasets, attributes=None, **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in datasets.items():
            file[name] = values
        for name, entries in (attributes or {}).items():
            file[name].attrs.update(entries)
    return path


def save_mat73(path, variables):
    datasets, attributes = {}, {}
    for name, value in variables.items():
        if isinstance(value, str):
            kind, stored = "char", np.array([[ord(letter)] * 2 for letter in value], "u2")
        else:
            kind, stored = "double", np.ascontiguousarray(np.atleast_2d(value).T * 1.0)
        if stored.dtype.kind == "c":
            stored = stored.view([("real", "f8"), ("imag", "f8")])
        datasets[name], attributes[name] = stored, {"MATLAB_class": np.bytes_(kind)}
    save_hdf5(path, datasets, attributes, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def save_lan(path, values=CUBE, order="<"):
    rows, columns, bands = values.shape
    packing = np.array([0 if values.itemsize == 1 else 2, bands], f"{order}i2").tobytes()
    sizes = np.array([columns, rows], f"{order}i4").tobytes()
    stored = values.transpose(0, 2, 1).astype(values.dtype.newbyteorder(order))
    path.write_bytes((b"HEAD74" + packing + bytes(6) + sizes).ljust(128, b"\0") + stored.tobytes())
    return path


def save_netcdf3(path, *, growing=False, version=1):
    from scipy.io import netcdf_file

    with netcdf_file(path, "w", version=version) as file:
        for name, size in (("band", None if growing else BANDS), ("y", ROWS), ("x", COLUMNS)):
            file.createDimension(name, size)
        for name, values in (("band", WAVELENGTHS), ("y", -10.0 * _row), ("x", 10.0 * _column)):
            file.createVariable(name, "d", (name,))[:] = values.ravel()
        file.variables["band"].units = "nm"
        cube = file.createVariable("rho", "h", ("band", "y", "x"))
        cube[:] = CUBE.transpose(2, 0, 1)
        cube.scale_factor = 0.5
    return path


def scene(rows=36, columns=28, bands=40, sources=4, noise=0.004, seed=0):
    """Return smooth spectra in shares that vary smoothly over the image, with white noise."""
    rng, at = np.random.default_rng(seed), np.linspace(0, 1, bands)
    centres = rng.random((sources, 5, 1))
    spectra = 0.1 + 0.2 * np.exp(-(((at - centres) / 0.12) ** 2)).sum(axis=1)
    fields = gaussian_filter(rng.normal(size=(rows, columns, sources)), (1.5, 1.5, 0))
    shares = np.exp(1.5 * fields / fields.std())
    clean = shares / shares.sum(axis=2, keepdims=True) @ spectra
    return clean + noise * rng.normal(size=clean.shape)


SCENE = (scene() * 1e4).round().astype("<i2")
SCENE.flags.writeable = False
CENTRES = np.linspace(400, 2350, 40)
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}


def doubts(cube):
    """Return what the cube's notes say against trusting it, as the terminal words it."""
    notes = [note for note in cube.notes if note.kind is Kind.UNRELIABLE]
    return " ".join(worded(note.message, in_terminal=True) for note in notes)


def padded(values, axis, before, after):
    """Return the bytes, with junk around each block of the values from this axis on."""
    blocks = np.ascontiguousarray(values).reshape(*values.shape[:axis], -1).view("u1")
    return np.pad(blocks, [(0, 0)] * axis + [(before, after)], constant_values=77)


def through_vrt(path, shape):
    """Return a VRT of all the bands of a file."""
    bands = "".join(
        '<VRTRasterBand dataType="Float32"><SimpleSource><SourceFilename relativeToVRT="1">'
        f"{path.name}</SourceFilename><SourceBand>{band}</SourceBand></SimpleSource></VRTRasterBand>"
        for band in range(1, shape[2] + 1)
    )
    text = f'<VRTDataset rasterXSize="{shape[1]}" rasterYSize="{shape[0]}">{bands}</VRTDataset>'
    path.with_name("through.vrt").write_text(text)
    return path.with_name("through.vrt")
