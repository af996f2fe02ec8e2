"""Opening a raster so that GDAL reaches only whole, local files.

GDAL opens whatever a VRT, a label or a sidecar names, with any driver, and so can fetch URLs and run
Python. So each file is checked first and then opened with one driver, and GDAL gets a VRT only as it
is rewritten here.
"""

import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rasterio.errors import RasterioIOError

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import ReadOptions
from robustorder_cli.io.envi.pairs import Folder, recognise
from robustorder_cli.io.envi.reader import open_envi
from robustorder_cli.io.formats import ENVI, TIFF, FileFormat, identify
from robustorder_cli.io.gdal.environment import gdal, open_raster
from robustorder_cli.io.limits import MAX_HEADER_BYTES, MAX_NESTING, MIB
from robustorder_cli.io.raw import cut_short
from robustorder_cli.io.signatures import read_head
from robustorder_cli.io.tiff.directories import check_directories

CONVERT = "only local files are read, so convert it with `gdal_translate -of GTiff`"
# Labels that hand the values to another driver, or to one of GDAL's virtual file systems.
_DELEGATES = {"PDS": rb"COMPRESSED_FILE", "ISIS3": rb"GeoTIFF", "ERS": rb"Translated"}
_VIRTUAL = rb"[/\\]vsi\w+[/\\?]"
# What a VRT may hold, in lower case. GDAL takes an attribute and an element alike.
_VRT_PARTS = re.compile(
    r"vrtdataset|raster[xy]size|srs|dataaxistosrsaxismapping|coordinateepoch|geotransform|maskband"
    r"|gcplist|gcp|projection|id|info|pixel|line|[xyz]|gcpz|metadata|mdi|key|domain|format"
    r"|vrtrasterband|datatype|band|block[xy]size|subclass|description|unittype|offset|scale"
    r"|(hide)?nodata(value)?|colorinterp|colortable|entry|c[1-4]|categorynames|category"
    r"|(simple|complex|averaged|nodatafrommask)source|source(filename|band|properties|transfertype)"
    r"|relativetovrt|shared|resampling|(src|dst)rect|[xy](off|size)|scale(offset|ratio)|lut|name"
    r"|usemaskband|exponent|(src|dst)(min|max)|colortablecomponent|pixelfunction(type|arguments)"
    r"|(image|pixel|line)offset|byteorder|maskvaluethreshold|remappedvalue"
)
_VRT_UNUSED = ("overview", "overviewlist", "histograms", "gdalrasterattributetable", "openoptions")


def open_local(path: Path, stack: ExitStack) -> tuple[Any, str, list[Path]]:
    """Return the dataset, the name of its format, and all its files."""
    files: list[Path] = []
    name, found = _vetted(path.absolute(), files, {}, 0)
    return stack.enter_context(open_raster(name, found.driver)), found.name, files


def _vetted(path: Path, files: list[Path], seen: dict[Path, Any], depth: int) -> tuple[str, Any]:
    """Return what to give GDAL for a file, and its format; `files` gains all that belongs to it."""
    if depth > MAX_NESTING:
        raise InputError("the VRT refers to itself, or nests too deeply; build it again")
    if path in seen:
        return seen[path]
    found, start = recognise(path)
    if not found.driver:
        raise InputError(f"{found.name} cannot be part of a VRT; give that file itself")
    files += (path, start)
    if found.driver == "VRT":
        seen[path] = _rewritten(path, files, seen, depth), found
        return seen[path]
    if found is ENVI:
        with ExitStack() as stack:
            start = open_envi(path, ReadOptions(mask=True), stack).files[1]
    elif found is TIFF:
        check_directories(start)
    else:
        _check_label(start, found)
    folder = Folder(start.parent)
    if found.driver == "EHdr":
        start = path if path != start else _esri_data(start, folder)
    for sidecar in folder.sharing(start.name):
        if sidecar.suffix.lower() in (".ovr", ".msk"):
            if identify(sidecar, read_head(sidecar)) is not TIFF:
                raise InputError(f"the sidecar {sidecar.name} is no TIFF; remove it")
            _vetted(sidecar, files, seen, depth + 1)
    # Without this setting, GDAL pads a short raw file with zeros.
    with gdal(GDAL_ONE_BIG_READ="NO"), open_raster(start, found.driver) as dataset:
        if dataset.tags(ns="OVERVIEWS"):
            raise InputError(f"{start.name} names another file for its overviews; {CONVERT}")
        files += map(_local, dataset.files)
        _check_ends(dataset)
    seen[path] = str(start), found
    return seen[path]


def _check_ends(dataset: Any) -> None:
    try:
        for row in (0, dataset.height - 1):
            for band in {*dataset.indexes[:1], *dataset.indexes[-1:]}:
                dataset.read(band, window=((row, row + 1), (dataset.width - 1, dataset.width)))
    except RasterioIOError as error:
        raise InputError(
            f"{Path(dataset.name).name} describes more bytes than its data holds; "
            "the data is cut short or damaged, so copy or download it again"
        ) from error


def _local(name: str | Path) -> Path:
    path = Path(os.path.realpath(name))
    if str(name).startswith("/vsi") or "://" in str(name) or not path.is_file():
        raise InputError(
            f"it refers to {name}, which is no local file; copy that here, or {CONVERT}"
        )
    return Path(name)


def _esri_data(header: Path, folder: Folder) -> Path:
    for path in folder.sharing(header.stem):
        if path.suffix.lower() in (".bil", ".bip", ".bsq", ".flt", ".img", ".dat", ".raw"):
            return path
    raise InputError(f"this ESRI header has no data file beside it; add {header.stem}.bil")


def _check_label(path: Path, found: FileFormat) -> None:
    with path.open("rb") as file:
        label = file.read(MIB)
        patterns = b"|".join(filter(None, (_VIRTUAL, _DELEGATES.get(found.driver))))
        linked = re.search(patterns, label, re.IGNORECASE) is not None
        if (
            found.driver == "PCIDSK"
            and (label[336:352] + label[376:384]).replace(b" ", b"").isdigit()
        ):
            # Each channel has a header of 1024 bytes, which may name a file and a band in it.
            file.seek(max(0, int(label[336:352]) - 1) * 512)
            for header in (file.read(1024) for _ in range(int(label[376:384]))):
                linked |= bool(header[250:258].strip()) or header[64:67] == b"LNK"
                linked |= re.search(rb"[/\\:](?!SIS=)", header[64:128]) is not None
    if linked:
        raise InputError(f"{path.name} links to another raster; give that one, or: {CONVERT}")


def _rewritten(path: Path, files: list[Path], seen: dict[Path, Any], depth: int) -> str:
    """Return a VRT's text with each source checked, named in full, and tied to its driver."""
    try:
        if path.stat().st_size > MAX_HEADER_BYTES or b"<!ENTITY" in (content := path.read_bytes()):
            raise ElementTree.ParseError("it is too large, or defines entities")
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise InputError(f"the VRT cannot be read ({error}); build it again") from None
    for element in root.iter():
        element[:] = [child for child in element if not _is_unused(child)]
        keys = [] if element.tag == "PixelFunctionArguments" else list(element.attrib)
        for key in (element.tag, *keys):
            if not _VRT_PARTS.fullmatch(key.lower()) or (key in keys and "filename" in key.lower()):
                what = "Python code" if re.search("(?i)language|code", key) else f"<{key}>"
                raise InputError(f"the VRT holds {what}, which is not run or followed; {CONVERT}")
    for parent in root.iter():
        for source in (child for child in parent if child.tag.lower() == "sourcefilename"):
            name = (source.text or "").strip()
            # GDAL takes other names from the working directory, which is seldom what was meant.
            beside = "://" not in name and (path.parent / name).is_file()
            relative = any(k.lower() == "relativetovrt" and v != "0" for k, v in source.items())
            file = path.parent / name if beside and (relative or not Path(name).is_file()) else name
            file = _local(file).absolute()
            source.clear()
            if parent.tag.lower() == "vrtrasterband":
                _check_raw_band(parent, root, file)
                source.text = str(file)
                files.append(file)
                continue
            try:
                inner, found = _vetted(file, files, seen, depth + 1)
            except InputError as error:
                raise InputError(
                    f"{file.name}: {error.message}" if not depth else error.message
                ) from None
            if found.driver != "VRT" and re.search("[?<]", inner):
                raise InputError(f"GDAL would misread the name {file.name}; rename the file")
            source.text = inner if found.driver == "VRT" else f"vrt://{inner}?if={found.driver}"
    text = ElementTree.tostring(root, "unicode")
    if len(text) > MAX_HEADER_BYTES:
        raise InputError(f"the nested VRTs are too large; {CONVERT}")
    return text


def _is_unused(element: ElementTree.Element) -> bool:
    for name in (each.text or "" for each in element.iter("SourceFilename")):
        if "://" in name or name.strip().startswith("/vsi"):
            _local(name.strip())
    domain = element.get("domain", "").lower()
    return element.tag.lower() in _VRT_UNUSED or domain not in ("", "imagery", "envi")


def _check_raw_band(band: ElementTree.Element, root: ElementTree.Element, file: Path) -> None:
    """Refuse a band of raw values that reaches past the end of its file."""
    kind = band.get("dataType", "Byte")
    size = int(re.sub(r"\D", "", kind) or 8) // 8 * (2 if kind.startswith("C") else 1)
    try:
        width, height = int(root.get("rasterXSize", "")), int(root.get("rasterYSize", ""))
        pixel = int(band.findtext("PixelOffset") or size)
        line = int(band.findtext("LineOffset") or pixel * width)
        end = int(band.findtext("ImageOffset") or 0) + size
    except ValueError:
        raise InputError("the VRT's sizes or offsets are no whole numbers; correct them") from None
    end += max(0, (width - 1) * pixel) + max(0, (height - 1) * line)
    if end > file.stat().st_size:
        raise cut_short(end - file.stat().st_size, file.name)
