import struct

import numpy as np
import pytest
from rasterio.enums import ColorInterp

from robustorder_cli.errors import InputError
from robustorder_cli.io.reading import open_cube
from robustorder_cli.io.tiff import pages
from tests.io.helpers import (
    BANDS,
    CUBE,
    LABELS,
    WAVELENGTHS,
    assert_holds,
    has_note,
    raster,
    save_pages,
    save_tiff,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.tif"


def test_declared_values_and_bands(path):
    with raster(save_tiff(path, nodata=-1, compress="lzw"), "r+") as file:
        file.scales, file.offsets = [0.5] * BANDS, range(BANDS)
        for band, value in enumerate(WAVELENGTHS[::-1], 1):
            file.update_tags(band, wavelength=value / 1000, wavelength_units="um", bbl=band % 2)
    cube = assert_holds(path)
    assert (cube.fill, cube.gain[3], cube.offset[3], cube.georeference) == ((-1,), 0.5, 3, None)
    assert cube.bad_bands.tolist() == [False, True] * 7
    np.testing.assert_allclose(cube.wavelengths, WAVELENGTHS[::-1])


def test_chunks_follow_the_tiles(path):
    values = np.tile(CUBE, (4, 4, 1))
    save_tiff(path, values, tiled=True, blockxsize=32, blockysize=16, bigtiff="yes")
    assert assert_holds(path, values).chunk == (16, 32)


@pytest.mark.parametrize("kind", ["mask", "alpha"])
def test_masked_pixels_are_nan(path, kind):
    if kind == "mask":
        with raster(save_tiff(path), "r+") as file:
            file.write_mask(LABELS > 0)
    else:
        with raster(save_tiff(path, np.dstack([CUBE, LABELS])), "r+") as file:
            file.colorinterp = [*file.colorinterp[:-1], ColorInterp.alpha]
    assert_holds(path, np.where(LABELS[..., None] > 0, CUBE, np.nan))


def test_a_mask_sidecar_that_points_elsewhere_is_not_opened(path):
    save_tiff(path.with_name("zeros.tif"), 0 * LABELS[..., None])
    path.with_name("x.tif.msk").write_text(
        '<VRTDataset rasterXSize="12" rasterYSize="9">'
        '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
        '<VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        '<SourceFilename relativeToVRT="1">zeros.tif</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    assert_holds(save_tiff(path.with_name("y.tif")).rename(path))


def test_pages_are_bands(path, monkeypatch):
    monkeypatch.setattr(pages, "MAX_OPEN_PAGES", 5)
    cube = assert_holds(save_pages(path, [LABELS[:3], *CUBE.transpose(2, 0, 1)]))
    assert has_note(cube, "left out 1")
    assert has_note(cube, "axis 0 of 14 × 9 × 12")


def test_pages_that_are_rows(path):
    assert_holds(save_pages(path, CUBE), band_axis=-1)


def test_pages_that_are_cubes_need_a_choice(path):
    with pytest.raises(InputError, match="variable='1'"):
        open_cube(save_pages(path, [CUBE + 1, CUBE]))
    assert_holds(path, variable="2")


def test_lost_pages_are_noticed(path):
    content = save_pages(path, CUBE.transpose(2, 0, 1)).read_bytes()
    for length in range(len(content) // 2, len(content), 97):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="cut short"):
            open_cube(path)


def save_imagej(path, description, order="<"):
    """Write one directory, and then all the planes, as ImageJ does for a large stack."""
    text = f"ImageJ=1.54\n{description}\n\0".encode()
    start = 8 + 2 + 7 * 12 + 4
    tags = [(256, 4, 1, 12), (257, 4, 1, 9), (258, 4, 1, 16), (262, 4, 1, 1)]
    tags += [(270, 2, len(text), start), (273, 4, 1, start + len(text)), (279, 4, 1, 216)]
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HIH", 42, 8, len(tags))
    entries = b"".join(struct.pack(f"{order}HHII", *tag) for tag in tags)
    planes = CUBE.transpose(2, 0, 1).astype(f"{order}u2").tobytes()
    path.write_bytes(head + entries + bytes(4) + text + planes)
    return path


@pytest.mark.parametrize("order", "<>")
def test_an_imagej_stack_with_one_directory(path, order):
    assert assert_holds(save_imagej(path, "images=14\nslices=14", order)).format == "ImageJ stack"


@pytest.mark.parametrize(
    ("description", "words"),
    [
        ("images=15", "216 bytes fewer"),
        ("images=14\nchannels=7\nframes=3", "describes 21 planes and holds 14"),
        ("images=14\nslices=7\nframes=2", "one channel at 2 times and 7 depths"),
    ],
)
def test_an_imagej_stack_that_is_no_whole_cube(path, description, words):
    with pytest.raises(InputError, match=words):
        open_cube(save_imagej(path, description))


# CUBE's 14 bands as two slices of seven channels.
SLICES = np.concatenate([CUBE[..., :7], CUBE[..., 7:]])


def test_an_imagej_hyperstack_is_one_image_of_its_slices(path):
    cube = assert_holds(save_imagej(path, "images=14\nchannels=7\nslices=2"), SLICES)
    assert has_note(cube, "joined 2 slices of 9 × 12")


def save_ome(path, bands, *series):
    """Write these bands of CUBE as pages. Each series is its attributes and its elements."""
    images = "".join(f"<Image><Pixels {each}>{inner}</Pixels></Image>" for each, inner in series)
    with raster(save_pages(path, CUBE.transpose(2, 0, 1)[bands]), "r+") as file:
        xml = f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{images}</OME>'
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=xml)
    return path


PLAIN = np.arange(14)
CHANNELS = "".join(f'<Channel EmissionWavelength="{500 + 10 * n}"/>' for n in range(7))
BACKWARDS = "".join(f'<TiffData IFD="{13 - n}" FirstC="{n % 7}" FirstZ="{n // 7}"/>' for n in PLAIN)


@pytest.mark.parametrize(
    ("bands", "series"),
    [
        (PLAIN, [('DimensionOrder="XYCZT" SizeC="7" SizeZ="2"', CHANNELS + "<TiffData/>")]),
        (PLAIN.reshape(2, 7).T.ravel(), [('DimensionOrder="XYTCZ" SizeC="7" SizeT="2"', CHANNELS)]),
        (PLAIN[::-1], [('DimensionOrder="XYCZT" SizeC="7" SizeZ="2"', CHANNELS + BACKWARDS)]),
        (PLAIN, [('SizeC="7"', CHANNELS)] * 2),
    ],
    ids=["depths", "times first", "listed planes", "two series"],
)
def test_the_channels_of_an_ome_tiff_are_its_bands(path, bands, series):
    cube = assert_holds(save_ome(path, bands, *series), SLICES)
    assert cube.wavelengths.tolist() == list(range(500, 570, 10))


def test_an_ome_tiff_that_continues_in_other_files_is_refused(path):
    with pytest.raises(InputError, match="describes 28 planes and holds 14"):
        open_cube(save_ome(path, PLAIN, ('SizeC="14" SizeZ="2"', "")))
