"""The formats that only GDAL reads, opened so that it reaches only whole, local files.

GDAL opens whatever a VRT, a label or a sidecar names, with any driver, and so can fetch URLs and
run Python. So each file is checked and tied to one driver, and a VRT is rewritten first.
"""

import re
import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.envi.metadata import with_header_beside
from robustorder_cli.io.envi.pairs import Folder, recognise
from robustorder_cli.io.envi.reader import open_envi
from robustorder_cli.io.formats import ENVI, TIFF, FileFormat, identify
from robustorder_cli.io.gdal.dataset import dataset_cube
from robustorder_cli.io.gdal.environment import gdal, open_raster
from robustorder_cli.io.limits import MAX_BANDS, MAX_HEADER_BYTES, MIB, check_expansion, check_tree
from robustorder_cli.io.raw import cut_short
from robustorder_cli.io.signatures import read_head
from robustorder_cli.io.variables.layout import oriented

CONVERT = "only local files are read, so convert it with `gdal_translate -of GTiff`"
# What in a label hands the values to another driver.
_DELEGATES = {"PDS": rb"|COMPRESSED_FILE", "ISIS3": rb"|GeoTIFF", "ERS": rb"|Translated"}
# In PCIDSK's header: its first block of values and how many, and the same of its channels.
_PCI = ((304, 320), (320, 336), (336, 352), (376, 384))
# What a VRT may hold, in lower case. GDAL takes an attribute and an element alike.
_VRT_PARTS = re.compile(
    r"vrtdataset|raster[xy]size|srs|dataaxistosrsaxismapping|coordinateepoch|geotransform|maskband"
    r"|gcplist|gcp|projection|id|info|pixel|line|[xyz]|gcpz|metadata|mdi|key|domain|format"
    r"|vrtrasterband|datatype|band|block[xy]size|subclass|description|unittype|offset|scale"
    r"|(hide)?nodata(value)?|colorinterp|(simple|complex|averaged)source|(src|dst)(rect|min|max)"
    r"|source(filename|band|properties|transfertype)|relativetovrt|shared|resampling|[xy](off|size)"
    r"|scale(offset|ratio)|lut|usemaskband|exponent|pixelfunctiontype|byteorder"
    r"|(image|pixel|line)offset"
)
_VRT_UNUSED = re.compile(r"Overview(List)?|Histograms|ColorTable|CategoryNames|OpenOptions")


def open_gdal(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    files: dict[Path, tuple[str, FileFormat] | None] = {}
    with gdal():
        name, found = _vetted(path.absolute(), files, 0)
        dataset = stack.enter_context(open_raster(name, found.driver))
        cube = dataset_cube(dataset, options, found.name)
    if found.driver == "PDS" and _is_by_sample(Path(name)):
        cube = _by_sample(cube, dataset)
    size = cube.rows * cube.columns * cube.bands * cube.dtype.itemsize
    check_expansion(size, sum(file.stat().st_size for file in files))
    return oriented(with_header_beside(replace(cube, files=tuple(files)), path), options)


def _is_by_sample(path: Path) -> bool:
    """Tell whether a PDS3 label gives its word for BIP, which GDAL reads as BSQ."""
    with path.open("rb") as file:
        label = file.read(MIB)
    found = re.search(rb'BAND_STORAGE_TYPE\s*=\s*"?SAMPLE.INTERLEAVED', label)
    if found and re.search(rb"LINE_(PRE|SUF)FIX_BYTES\s*=\s*[1-9]", label):
        raise InputError("padded lines of SAMPLE_INTERLEAVED are not read; export the cube as ENVI")
    return bool(found)


def _by_sample(cube: Cube, dataset: Any) -> Cube:
    """Return the cube whose BIP values the dataset takes for BSQ."""
    lock = threading.Lock()

    def read(rows: slice, columns: slice) -> np.ndarray:
        # A true row is as many of the dataset's lines as there are bands.
        band, line = np.divmod(range(rows.start * cube.bands, rows.stop * cube.bands), cube.rows)
        with lock, gdal():
            parts = [
                dataset.read(int(at) + 1, window=((run[0], run[-1] + 1), (0, cube.columns)))
                for at, run in ((at, line[band == at]) for at in np.unique(band))
            ]
        return np.concatenate(parts).reshape(-1, cube.columns, cube.bands)[:, columns]

    return replace(cube, read=read)


def _vetted(path: Path, files: dict, depth: int) -> tuple[str, FileFormat]:
    """Return what to give GDAL for a file, and its format. `files` gains all that belongs to it."""
    check_tree(depth, len(files))
    if files.setdefault(path, None) is None:
        found, start = recognise(path)
        if not found.driver or (depth and found.driver == "PDS" and _is_by_sample(start)):
            raise InputError(f"{path.name} is {found.name}, of a kind that no VRT can hold")
        check = _rewritten if found.driver == "VRT" else _whole
        files[path] = check(start, found, files, depth + 1), found
    return files[path]


def _whole(path: Path, found: FileFormat, files: dict, depth: int) -> str:
    """Check a raster with its label and its sidecars, and return its name."""
    if found is ENVI:
        with ExitStack() as stack:
            path = open_envi(path, ReadOptions(mask=True), stack).files[1]
    elif found is not TIFF:
        _check_label(path, found.driver)
    for sidecar in Folder(path.parent).sharing(path.name):
        if sidecar != path and sidecar.suffix.lower() in (".ovr", ".msk"):
            if identify(sidecar, read_head(sidecar)) is not TIFF:
                raise InputError(f"the sidecar {sidecar.name} is no TIFF; remove it")
            _vetted(sidecar, files, depth)
    # Without this setting, GDAL pads a short raw file with zeros.
    with gdal(GDAL_ONE_BIG_READ="NO"), open_raster(path, found.driver) as dataset:
        if dataset.tags(ns="OVERVIEWS"):
            raise InputError(f"{path.name} names another file for its overviews, and {CONVERT}")
        for name in dataset.files:
            files.setdefault(file := _local(name, Path()), None)
            # PCIDSK can keep each band in a numbered file, and pads those even so.
            if found.driver == "PCIDSK" and file.suffix[1:].isdigit():
                _check_size(file, dataset.height * dataset.width * _item_size(dataset.dtypes[0]))
        for row in (0, dataset.height - 1):
            dataset.read(dataset.count, window=((row, row + 1), (0, dataset.width)))
    return str(path)


def _check_label(path: Path, driver: str) -> None:
    with path.open("rb") as file:
        label = file.read(MIB)
        links = [re.search(rb"(?i)[/\\]vsi\w+[/\\?]" + _DELEGATES.get(driver, b""), label)]
        if driver == "PCIDSK":
            fields = (re.sub(rb"\D", b"", label[first:end]) for first, end in _PCI)
            start, blocks, first, channels = (int(field or 1) for field in fields)
            _check_size(path, 512 * (start - 1 + blocks) if blocks else 0)
            # A channel can name a file, and from byte 250 a window in it.
            file.seek(512 * max(0, first - 1))
            headers = (file.read(1024) for _ in range(min(channels, MAX_BANDS)))
            links += [re.match(rb"(?s).{64}(LNK|(?!/SIS=| ).{186} {0,7}\d)", h) for h in headers]
    if any(links):
        raise InputError(f"{path.name} links to another raster, and {CONVERT}")


def _local(name: str, folder: Path) -> Path:
    """Return the file beside the VRT, or else in the working directory."""
    for path in (folder / name, Path(name).absolute()):
        if not re.search(r"^/vsi|://|[?<]", name) and path.is_file():
            return path
    raise InputError(f"it refers to {name}, which is missing or no local file; {CONVERT}")


def _rewritten(path: Path, found: FileFormat, files: dict, depth: int) -> str:
    """Return a VRT's text with each source checked, named in full, and tied to its driver."""
    root = ElementTree.parse(path).getroot()
    for source in root.iterfind(".//Overview/SourceFilename"):
        _local(source.text or "", path.parent)
    for element in root.iter():
        for child in list(element):
            if _VRT_UNUSED.fullmatch(child.tag) or child.get("domain") not in (None, "IMAGERY"):
                element.remove(child)
        for key in (element.tag, *element.attrib):
            # A name given as an attribute would escape the checks below.
            if not _VRT_PARTS.fullmatch(key.lower()) or (
                "name" in key.lower() and key in element.attrib
            ):
                what = "Python code" if re.search("(?i)language|code", key) else key
                raise InputError(f"the VRT holds {what}, which is not followed: {CONVERT}")
    for parent in root.iter():
        for source in (child for child in parent if child.tag.lower() == "sourcefilename"):
            file = _local((source.text or "").strip(), path.parent)
            source.clear()
            if parent.tag == "VRTRasterBand":
                _check_raw_band(parent, root, file)
                source.text, files[file] = str(file), None
            else:
                name, inner = _vetted(file, files, depth)
                source.text = name if inner is found else f"vrt://{name}?if={inner.driver}"
    text = ElementTree.tostring(root, "unicode")
    if len(text) > MAX_HEADER_BYTES or "overview_file" in text.lower():
        raise InputError(f"the VRT is too large, or names a file for its overviews: {CONVERT}")
    return text


def _check_raw_band(band: ElementTree.Element, root: ElementTree.Element, file: Path) -> None:
    size = _item_size(band.get("dataType", "Byte"))
    try:
        width, height = int(root.get("rasterXSize", "")), int(root.get("rasterYSize", ""))
        pixel = int(band.findtext("PixelOffset") or size)
        line = int(band.findtext("LineOffset") or pixel * width)
        end = int(band.findtext("ImageOffset") or 0) + size
    except ValueError:
        raise InputError("the VRT's sizes or offsets are no whole numbers; correct them") from None
    _check_size(file, end + max(0, (width - 1) * pixel) + max(0, (height - 1) * line))


def _item_size(kind: str) -> int:
    return int(re.sub(r"\D", "", kind) or 8) // 8 * (2 if kind.startswith("C") else 1)


def _check_size(file: Path, end: int) -> None:
    if end > file.stat().st_size:
        raise cut_short(end - file.stat().st_size, file.name)
