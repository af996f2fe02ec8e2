"""The formats that GDAL reads, and that it reaches nothing but whole, local files."""

import os
import socket
import tracemalloc

import numpy as np
import pytest
import rasterio.shutil

from robustorder_cli import reduce
from robustorder_cli.batch.discovery import find_cubes
from robustorder_cli.errors import InputError, NotACubeError, OutputError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    BANDS,
    CUBE,
    PLACE,
    SCENE,
    WAVELENGTHS,
    assert_holds,
    braces,
    doubts,
    envi_text,
    has_note,
    load,
    raster,
    rewrite,
    save_envi,
    save_tiff,
)

# The file to create, the driver with its options, and the file that holds the values.
FORMATS = {
    "x.pix": ("PCIDSK", {}, "x.pix"),
    "pixel.pix": ("PCIDSK", {"interleaving": "PIXEL"}, "pixel.pix"),
    "x.img": ("HFA", {}, "x.img"),
    "x.bil": ("EHdr", {}, "x.bil"),
    "x.jp2": ("JP2OpenJPEG", {"reversible": "YES", "quality": 100}, "x.jp2"),
    "x.cub": ("ISIS3", {}, "x.cub"),
    "detached.lbl": ("ISIS3", {"data_location": "EXTERNAL"}, "detached.cub"),
    "x.xml": ("PDS4", {}, "x.img"),
    "x.vic": ("VICAR", {}, "x.vic"),
    "x.ers": ("ERS", {}, "x"),
    "x.grd": ("RRASTER", {}, "x.gri"),
    "x.ntf": ("NITF", {}, "x.ntf"),
}
PDS3 = (
    'PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = 24\n^IMAGE = "{}"\n'
    "OBJECT = IMAGE\nLINES = 9\nLINE_SAMPLES = 12\nBANDS = 14\nSAMPLE_TYPE = LSB_INTEGER\n"
    "SAMPLE_BITS = 16\nBAND_STORAGE_TYPE = LINE_INTERLEAVED\nEND_OBJECT = IMAGE\nEND\n"
)


@pytest.fixture(params=[*FORMATS, "x.lbl"])
def pair(request, tmp_path):
    """A file to give, and the file of its values."""
    path = tmp_path / request.param
    if request.param == "x.lbl":
        path.write_text(PDS3.format("x.img"))
        CUBE.transpose(0, 2, 1).tofile(tmp_path / "x.img")
        return path, tmp_path / "x.img"
    driver, options, data = FORMATS[request.param]
    return save_tiff(path, driver=driver, **options), tmp_path / data


def test_each_format_from_its_label_or_its_values(pair, capfd):
    for path in pair:
        assert set(pair) <= set(assert_holds(path).files)
    found = [item.path for item in find_cubes([pair[0].parent]) if not item.skip_reason]
    assert len(found) == 1
    assert_holds(found[0])
    assert capfd.readouterr() == ("", "")


def test_short_values_are_refused_and_not_padded(pair, capfd):
    content = pair[1].read_bytes()
    last = content.rfind(CUBE[-1, -1, -1].tobytes())
    for cut in (len(content) // 2, last if last > len(content) / 2 else len(content) - 40):
        os.truncate(pair[1], cut)
        try:
            assert_holds(pair[0])
        except InputError as error:
            assert "cut short" in str(error)
        pair[1].write_bytes(content)
    os.truncate(pair[1], 1000 if len(content) > 2000 else 300)
    with pytest.raises(InputError):
        assert_holds(pair[0])
    assert capfd.readouterr() == ("", "")


def test_an_esri_header_stands_for_its_values(tmp_path):
    save_tiff(tmp_path / "x.bil", driver="EHdr", **PLACE)
    assert assert_holds(tmp_path / "x.hdr").georeference.transform == PLACE["transform"][:6]


@pytest.mark.parametrize("name", ["x.pix", "x.img", "x.jp2"])
def test_an_envi_header_only_describes_a_file_with_its_own_layout(tmp_path, name):
    driver, options, _ = FORMATS[name]
    save_tiff(tmp_path / name, driver=driver, **options)
    (tmp_path / "x.hdr").write_text(envi_text() + braces("wavelength", WAVELENGTHS))
    for path in (name, "x.hdr"):
        np.testing.assert_array_equal(assert_holds(tmp_path / path).wavelengths, WAVELENGTHS)


def test_a_label_and_a_header_of_one_cube_are_found_once(tmp_path):
    save_envi(tmp_path)
    (tmp_path / "x.lbl").write_text(PDS3.format("x.img"))
    assert [item.path.name for item in find_cubes([tmp_path])] == ["x.hdr"]


def source(name, band=1):
    return (
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        f"<SourceBand>{band}</SourceBand></SimpleSource>"
    )


def save_vrt(path, contents, more=""):
    bands = "".join(
        f'<VRTRasterBand dataType="Int16" band="{band}" {more}>{content}</VRTRasterBand>'
        for band, content in enumerate(contents, 1)
    )
    path.write_text(f'<VRTDataset rasterXSize="12" rasterYSize="9">{bands}</VRTDataset>')
    return path


def stack_of(path, name):
    return save_vrt(path, [source(name, band + 1) for band in range(BANDS)])


def test_a_vrt_stacks_a_file_per_band(tmp_path):
    names = [f"é & b{band}.tif" for band in range(BANDS)]
    files = [save_tiff(tmp_path / name, CUBE[..., [at]]) for at, name in enumerate(names)]
    with pytest.raises(NotACubeError, match="gdalbuildvrt -separate"):
        open_cube(files[0])
    path = save_vrt(tmp_path / "x.vrt", [source(name.replace("&", "&amp;")) for name in names])
    assert set(assert_holds(path).files) == {path, *files}


def test_nested_vrts_and_an_envi_source(tmp_path):
    (tmp_path / "in").mkdir()
    save_envi(tmp_path / "in")
    stack_of(tmp_path / "in/inner.vrt", "x.img")
    path = stack_of(tmp_path / "x.vrt", "in/inner.vrt")
    assert len(assert_holds(path).files) == 4
    os.truncate(tmp_path / "in/x.img", 2000)
    with pytest.raises(InputError, match="bytes fewer"):
        open_cube(path)


def test_gdals_own_vrt_keeps_the_metadata_and_protects_its_source(tmp_path):
    tiff = save_tiff(tmp_path / "x.tif", SCENE, nodata=-1, compress="lzw", **PLACE)
    with rasterio.open(tiff, "r+") as file:
        file.scales = [0.5] * 40
        file.stats()
        file.build_overviews([2])
    rasterio.shutil.copy(tiff, tmp_path / "x.vrt", driver="VRT")
    cube = assert_holds(tmp_path / "x.vrt", SCENE)
    assert (cube.fill, cube.gain[0], cube.georeference.transform[2]) == ((-1,), 0.5, 5e5)
    with pytest.raises(OutputError, match="input"):
        reduce(tmp_path / "x.vrt", tiff, overwrite=True)


def test_a_vrt_of_raw_values(tmp_path):
    CUBE.tofile(tmp_path / "values")
    layout = f"<PixelOffset>{2 * BANDS}</PixelOffset><LineOffset>{24 * BANDS}</LineOffset>"
    name = '<SourceFilename relativeToVRT="1">values</SourceFilename>'
    bands = [f"{name}<ImageOffset>{2 * band}</ImageOffset>{layout}" for band in range(BANDS)]
    assert_holds(path := save_vrt(tmp_path / "x.vrt", bands, 'subClass="VRTRawRasterBand"'))
    os.truncate(tmp_path / "values", CUBE.nbytes - 2)
    with pytest.raises(InputError, match="2 bytes fewer"):
        open_cube(path)


@pytest.fixture
def url(monkeypatch):
    """An address on this machine, which the test then holds was never called."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/x.tif"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "content",
    [
        source("{url}"),
        source("/vsicurl/{url}"),
        source("/vsicurl_streaming/{url}"),
        source("vrt://{url}"),
        source("/vsizip/x.zip/x.tif"),
        source("/vsimem/x.tif"),
        source("missing.tif"),
        source("remote.vrt"),
        source("remote.txt"),
        source("x.vrt"),
        source("{url}").lower(),
        '<SimpleSource SourceFilename="{url}"/>',
        source("x.tif") + "<Overview><SourceFilename>{url}</SourceFilename></Overview>",
        source("x.tif")
        + "<MaskBand><VRTRasterBand>"
        + source("{url}")
        + "</VRTRasterBand></MaskBand>",
        '<Metadata Domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>',
        "<SourceDataset>{url}</SourceDataset>",
    ],
)
def test_a_vrt_reaches_only_local_files(tmp_path, url, content):
    save_tiff(tmp_path / "x.tif")
    for name in ("remote.vrt", "remote.txt"):
        stack_of(tmp_path / name, f"/vsicurl/{url}")
    with pytest.raises(InputError, match=r"local file|nest"):
        open_cube(save_vrt(tmp_path / "x.vrt", [content.format(url=url)] * BANDS))


def test_a_vrts_python_is_not_run(tmp_path, monkeypatch):
    monkeypatch.setenv("GDAL_VRT_ENABLE_PYTHON", "YES")
    code = (
        "<PixelFunctionType>f</PixelFunctionType><PixelFunctionLanguage>Python"
        f"</PixelFunctionLanguage><PixelFunctionCode>open({str(tmp_path / 'ran')!r}, 'w')"
        "</PixelFunctionCode>"
    )
    path = save_vrt(tmp_path / "x.vrt", [code] * BANDS, 'subClass="VRTDerivedRasterBand"')
    with pytest.raises(InputError, match="Python code"):
        open_cube(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("sidecar", ["x.img.ovr", "x.img.msk", "x.img.Ovr", "x.img.aux.xml"])
def test_a_sidecar_reaches_only_local_files(tmp_path, url, sidecar):
    path = save_tiff(tmp_path / "x.img", driver="HFA")
    stack_of(tmp_path / sidecar, url)
    if sidecar.endswith("xml"):
        entry = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
        (tmp_path / sidecar).write_text(f"<PAMDataset>{entry}</PAMDataset>")
    for given in (path, stack_of(tmp_path / "x.vrt", "x.img")):
        with pytest.raises(InputError, match=r"sidecar|overviews"):
            open_cube(given)


@pytest.mark.parametrize(
    "label",
    [
        PDS3.format("../" * 12 + "vsicurl/{url}"),
        'PDS_VERSION_ID = PDS3\nOBJECT = COMPRESSED_FILE\nFILE_NAME = "r.vrt"\nEND_OBJECT\nEND\n',
        "Object = IsisCube\nObject = Core\n^Core = r.vrt\nFormat = GeoTIFF\nEnd_Object\nEnd\n",
        'DatasetHeader Begin\nDataFile = "r.vrt"\nDataSetType = Translated\nDatasetHeader End\n',
    ],
)
def test_a_label_reaches_only_local_files(tmp_path, url, label):
    stack_of(tmp_path / "r.vrt", url)
    (tmp_path / "x.lbl").write_text(label.replace("{url}", url))
    with pytest.raises(InputError, match=r"links to another raster|not beside it"):
        open_cube(tmp_path / "x.lbl")


@pytest.mark.parametrize("link", ["{url}", "r.vrt"])
def test_a_pcidsk_channel_reaches_only_local_files(tmp_path, url, link):
    path = save_tiff(tmp_path / "x.pix", driver="PCIDSK", interleaving="FILE")
    assert_holds(path)
    stack_of(tmp_path / "r.vrt", url)
    content = bytearray(path.read_bytes())
    header = (int(content[336:352]) - 1) * 512
    content[header + 64 : header + 128] = link.format(url=url).encode().ljust(64)
    content[header + 250 : header + 290] = b"".join(b"%8d" % n for n in (0, 0, 12, 9, 1))
    path.write_bytes(content)
    with pytest.raises(InputError, match="links to another raster"):
        open_cube(path)


def test_tiled_pcidsk(tmp_path):
    assert_holds(save_tiff(tmp_path / "x.pix", driver="PCIDSK", interleaving="TILED"))


def test_a_short_band_file_of_pcidsk(tmp_path):
    path = save_tiff(tmp_path / "x.pix", driver="PCIDSK", interleaving="FILE")
    os.truncate(tmp_path / "x.005", 200)
    with pytest.raises(InputError, match="16 bytes fewer"):
        open_cube(path)


@pytest.fixture
def two_scenes(tmp_path, monkeypatch):
    """A VRT in a/, and the working directory b/, each with another s.tif."""
    for name, values in (("a", CUBE), ("b", CUBE + 1)):
        (tmp_path / name).mkdir()
        save_tiff(tmp_path / name / "s.tif", values)
    monkeypatch.chdir(tmp_path / "b")
    return stack_of(tmp_path / "a/x.vrt", "s.tif")


def test_a_relative_source_lies_beside_the_vrt_itself(two_scenes, tmp_path):
    (link := tmp_path / "b/link.vrt").symlink_to(two_scenes)
    assert_holds(link)
    assert_holds(stack_of(tmp_path / "b/outer.vrt", "link.vrt"))
    (tmp_path / "a/s.tif").unlink()
    for path in (two_scenes, link):
        with pytest.raises(InputError, match=r"s\.tif, which is missing"):
            open_cube(path)


def test_the_working_directory_is_never_used_in_silence(two_scenes, tmp_path):
    two_scenes.write_text(two_scenes.read_text().replace('VRT="1"', 'VRT="0"'))
    with pytest.raises(InputError, match="another in the working directory"):
        open_cube(two_scenes)
    (tmp_path / "a/s.tif").unlink()
    assert has_note(assert_holds(two_scenes, CUBE + 1), "working directory")


@pytest.mark.parametrize(("key", "is_read"), [("OVERVIEW_LEVEL", False), ("NUM_THREADS", True)])
def test_an_option_that_changes_the_values_is_never_dropped(tmp_path, key, is_read):
    save_tiff(tmp_path / "s.tif")
    option = f'<OpenOptions><OOI key="{key}">1</OOI></OpenOptions><SourceBand>'
    path = rewrite(stack_of(tmp_path / "x.vrt", "s.tif"), "<SourceBand>", option)
    if is_read:
        assert_holds(path)
    else:
        with pytest.raises(InputError, match="OpenOptions"):
            open_cube(path)


@pytest.mark.parametrize("resampling", ["nearest", "average"])
def test_a_smaller_vrt_has_gdals_values(tmp_path, resampling):
    with raster(save_tiff(tmp_path / "s.tif", SCENE[:18, :24, :BANDS]), "r+") as file:
        file.build_overviews([2], rasterio.enums.Resampling.cubic)
    rectangles = (
        '<SrcRect xOff="0" yOff="0" xSize="24" ySize="18"/>'
        '<DstRect xOff="0" yOff="0" xSize="12" ySize="9"/><SourceBand>'
    )
    path = rewrite(stack_of(tmp_path / "x.vrt", "s.tif"), "<SourceBand>", rectangles)
    rewrite(path, "<SimpleSource>", f'<SimpleSource resampling="{resampling}">')
    with raster(path) as file:
        assert_holds(path, file.read().transpose(1, 2, 0))


def test_a_vrt_that_no_longer_fits_its_source(tmp_path):
    rasterio.shutil.copy(save_tiff(tmp_path / "s.tif", **PLACE), tmp_path / "x.vrt", driver="VRT")
    for values, words in ((CUBE[:5], "another size"), (CUBE[..., :9], "takes band 10")):
        save_tiff(tmp_path / "s.tif", values)
        with pytest.raises(InputError, match=words):
            open_cube(tmp_path / "x.vrt")


def test_an_envi_source_that_gdal_misreads(tmp_path):
    rewrite(save_envi(tmp_path, SCENE[:9, :12, :BANDS].astype(">i2")), "byte order = 1", "")
    with pytest.raises(InputError, match="GDAL misreads the header"):
        open_cube(stack_of(tmp_path / "s.vrt", "x.img"))


@pytest.mark.parametrize("name", ["x.lbl", "x.vrt"])
def test_a_mask_beside_a_label_or_a_vrt_applies(tmp_path, name):
    (tmp_path / "x.lbl").write_text(PDS3.format("x.img"))
    CUBE.transpose(0, 2, 1).tofile(tmp_path / "x.img")
    stack_of(tmp_path / "x.vrt", "x.lbl")
    kept = CUBE[..., :1] > 950
    save_tiff(tmp_path / f"{name}.msk", kept.astype("u1") * 255)
    assert_holds(tmp_path / name, np.where(kept, CUBE, np.nan))


def test_the_size_of_a_vrt_is_checked_before_it_is_parsed(tmp_path):
    items = '<MDI key="a">b</MDI>' * 900_000
    save_vrt(tmp_path / "x.vrt", [f"<Metadata>{items}</Metadata>"])
    outer = stack_of(tmp_path / "outer.vrt", "x.vrt")
    tracemalloc.start()
    try:
        for path in (tmp_path / "x.vrt", outer):
            with pytest.raises(InputError, match="limit of 16 MiB"):
                open_cube(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_vrt_of_a_vrt_of_many_bands(tmp_path):
    save_tiff(tmp_path / "s.tif", values := np.tile(CUBE, 31))
    for name, inner in (("inner.vrt", "s.tif"), ("outer.vrt", "inner.vrt")):
        save_vrt(tmp_path / name, [source(inner, band + 1) for band in range(31 * BANDS)])
    assert_holds(tmp_path / "outer.vrt", values)


@pytest.mark.skipif(os.name != "posix", reason="these names need POSIX")
@pytest.mark.parametrize("odd", ["why?", "a<VRTDataset", os.fsdecode(b"caf\xe9"), "a&b c!"])
@pytest.mark.parametrize("name", ["x.tif", "x.pix", "x.ers"])
def test_any_name_of_a_file_or_its_folder(tmp_path, odd, name):
    driver = {"x.tif": "GTiff"}.get(name) or FORMATS[name][0]
    (tmp_path / "plain").mkdir()
    save_tiff(tmp_path / "plain" / name, driver=driver, nodata=-7)
    stack_of(tmp_path / "plain/s.vrt", name)
    folder = (tmp_path / "plain").rename(tmp_path / odd)
    assert_holds(folder / "s.vrt")
    for file in list(folder.glob("x*")):
        file.rename(folder / file.name.replace("x", odd, 1))
    cube = assert_holds(path := folder / name.replace("x", odd, 1))
    assert cube.fill == (-7,)
    assert path in cube.files
    assert {file.parent for file in cube.files} == {folder}
    assert reduce(SCENE, folder / "out.tif").files[0].is_file()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("x.ers", "LSBFirst", "MSBFirst"),
        ("x.grd", "byteorder=little", "byteorder=big"),
        ("detached.lbl", "Lsb", "Msb"),
        ("x.xml", "SignedLSB2", "SignedMSB2"),
    ],
)
def test_a_wrong_byte_order_in_any_label_is_doubted(tmp_path, name, old, new):
    path = save_tiff(tmp_path / name, SCENE, driver=FORMATS[name][0], **FORMATS[name][1])
    assert not doubts(load(path)[0])
    assert "byte-swapped" in doubts(load(rewrite(path, old, new))[0])


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("x.ers", b"Signed16BitInteger", b"Signed64BitInteger"),
        ("x.ers", b"LSBFirst", b"Intel"),
        ("x.grd", b"byteorder=little", b"byteorder=swapped"),
        ("x.vic", b"NBB=0", b"NBB=4"),
    ],
)
def test_entries_that_gdal_would_misread_are_refused(tmp_path, name, old, new):
    path = save_tiff(tmp_path / name, driver=FORMATS[name][0])
    path.write_bytes(path.read_bytes().replace(old, new).replace(b"'BSQ'", b"'BIL'"))
    with pytest.raises(InputError, match=f"GDAL misreads .*{new.decode()}"):
        open_cube(path)


def test_a_broken_vrt(tmp_path):
    (tmp_path / "x.vrt").write_text("<VRTDataset><VRTRasterBand>")
    with pytest.raises(InputError, match="cannot be read as VRT"):
        open_cube(tmp_path / "x.vrt")
