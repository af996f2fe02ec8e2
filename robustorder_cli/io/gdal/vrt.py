"""The text of a VRT: what it may hold, and which files it means."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from robustorder_cli.errors import InputError
from robustorder_cli.io.labels.storage import BANDS, COLUMNS, ROWS, Labelled
from robustorder_cli.io.raw import cut_short
from robustorder_cli.messages import Kind, Note

CONVERT = "only local files are read, so convert it with `gdal_translate -of GTiff`"
# What a VRT may hold, in lower case. GDAL takes an attribute and an element alike.
_PARTS = re.compile(
    r"vrtdataset|raster[xy]size|srs|dataaxistosrsaxismapping|coordinateepoch|geotransform|maskband"
    r"|gcplist|gcp|projection|id|info|pixel|line|[xyz]|gcpz|metadata|mdi|key|domain|format"
    r"|vrtrasterband|datatype|band|block[xy]size|subclass|description|unittype|offset|scale"
    r"|(hide)?nodata(value)?|colorinterp|(simple|complex|averaged)source|(src|dst)(rect|min|max)"
    r"|source(filename|band|properties|transfertype)|relativetovrt|shared|resampling|[xy](off|size)"
    r"|scale(offset|ratio)|lut|usemaskband|exponent|pixelfunctiontype|byteorder"
    r"|(image|pixel|line)offset"
)
# These do not change the values at full resolution, and so are left out.
_UNUSED = re.compile(
    r"Overview(List)?|Histograms|ColorTable|CategoryNames|GDALRasterAttributeTable"
)
_HARMLESS_OPTIONS = ("NUM_THREADS", "GEOREF_SOURCES")
# The metadata that is used. IMAGE_STRUCTURE can limit the bits of a value, or give it a sign.
_DOMAINS = ("", "IMAGERY", "ENVI", "IMAGE_STRUCTURE")
_TYPE_NAMES = {"u": "UInt", "i": "Int", "f": "Float"}


def parse_vrt(path: Path) -> Element:
    """Return a VRT without its unused parts. Refuse one with a part that is not known."""
    content = path.read_bytes()
    if b"<!ENTITY" in content:
        raise InputError(f"the VRT defines XML entities, which are not followed: {CONVERT}")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    root = ElementTree.fromstring(text.lstrip())
    for overview in root.iterfind(".//Overview/SourceFilename"):
        source_file(overview, path, [])
    for element in root.iter():
        element[:] = [child for child in element if not _is_unused(child)]
        for key in (element.tag, *element.attrib):
            # A file's name that is given as an attribute would not be checked.
            is_name = "name" in key.lower() and key in element.attrib
            if is_name or not _PARTS.fullmatch(key.lower()):
                what = "Python code" if re.search("(?i)language|code", key) else key
                raise InputError(f"the VRT holds {what}, which is not followed: {CONVERT}")
        if "overview_file" in (setting(element, "key") or "").lower():
            raise InputError(f"the VRT names a file for its overviews: {CONVERT}")
    return root


def _is_unused(element: Element) -> bool:
    if element.tag == "OpenOptions":
        return all(option.get("key", "").upper() in _HARMLESS_OPTIONS for option in element)
    if element.tag == "Metadata":
        return element.get("domain", "") not in _DOMAINS
    return _UNUSED.fullmatch(element.tag) is not None


def setting(element: Element, key: str) -> str | None:
    """Return an attribute, or the text of a child, in any letter case as GDAL does."""
    pairs = (*element.attrib.items(), *((child.tag, child.text or "") for child in element))
    return next((value for name, value in pairs if name.lower() == key.lower()), None)


def sources_of(root: Element) -> Iterator[tuple[Element, Element]]:
    """Yield each element that names a file, after the source or the raw band that holds it."""
    for parent in root.iter():
        yield from ((parent, child) for child in parent if child.tag.lower() == "sourcefilename")


def source_file(source: Element, vrt: Path, notes: list[Note], default: str = "0") -> Path:
    """Return the file that a VRT names. `default` holds if it has no relativeToVRT."""
    name, folder = (source.text or "").strip(), Path(os.path.realpath(vrt)).parent
    relative = (setting(source, "relativeToVRT") or default).strip().lower()
    # Without relativeToVRT, GDAL looks in the working directory, which the writer of the VRT may
    # not have shared. So the VRT's own folder is tried too, and the two must not differ.
    folders = [folder, Path()] if relative in ("0", "no", "false", "off") else [folder]
    # A VRT that is not UTF-8 was decoded as Latin-1, which keeps the bytes of a name.
    for spelling in (name, os.fsdecode(name.encode("latin-1", "replace"))):
        files = [file for each in folders if os.path.isfile(file := each / spelling)]  # noqa: PTH113
        if not files or re.search(r"^/vsi|://", name):
            continue
        if not files[0].samefile(files[-1]):
            raise InputError(
                f"it refers to {name}, and there is one beside it and another in the working "
                'directory; give the full path in the VRT, or set relativeToVRT="1"'
            )
        if not files[0].is_absolute():
            message = "took the VRT's sources from the working directory, as it lacks relativeToVRT"
            notes.append(Note(Kind.CAUTION, message))
        return files[0].absolute()
    raise InputError(f"it refers to {name}, which is missing or no local file; {CONVERT}")


def resamples(source: Element) -> bool:
    """Tell whether a source is read at another resolution, for which GDAL may use overviews."""
    rectangles = (each for each in source if each.tag.lower() in ("srcrect", "dstrect"))
    return len({(setting(each, "xSize"), setting(each, "ySize")) for each in rectangles}) > 1


def check_raw_band(band: Element, root: Element, file: Path) -> None:
    """Refuse a file that is too short for a raw band, which GDAL would pad with zeros."""
    size = item_size(setting(band, "dataType") or "Byte")
    try:
        width, height = (int(setting(root, key) or "") for key in ("rasterXSize", "rasterYSize"))
        pixel = int(setting(band, "PixelOffset") or size)
        line = int(setting(band, "LineOffset") or pixel * width)
        end = int(setting(band, "ImageOffset") or 0) + size
    except ValueError:
        raise InputError("the VRT's sizes or offsets are no whole numbers; correct them") from None
    check_size(file, end + max(0, (width - 1) * pixel) + max(0, (height - 1) * line))


def raw_vrt(found: Labelled, name: Path) -> Element:
    """Return a VRT that shows GDAL a label's values as we read them. `name` is their file."""
    storage = found.storage
    strides, dtype = dict(zip(storage.order, storage.strides, strict=True)), storage.dtype
    kind = f"{_TYPE_NAMES[dtype.kind]}{8 * dtype.itemsize}".replace("UInt8", "Byte")
    rows, columns, bands = storage.shape
    root = Element("VRTDataset", rasterXSize=str(columns), rasterYSize=str(rows))
    for band in range(bands):
        element = SubElement(root, "VRTRasterBand", dataType=kind, subClass="VRTRawRasterBand")
        settings = {
            "SourceFilename": name,
            "ImageOffset": storage.offset + band * strides[BANDS],
            "PixelOffset": strides[COLUMNS],
            "LineOffset": strides[ROWS],
            "ByteOrder": "MSB" if dtype.str[0] == ">" else "LSB",
        }
        settings |= {"NoDataValue": found.fill[0]} if found.fill else {}
        for key, value in settings.items():
            SubElement(element, key).text = str(value)
    return root


def item_size(kind: str) -> int:
    """Return the bytes of a value, from GDAL's or NumPy's name for its type."""
    return int(re.sub(r"\D", "", kind) or 8) // 8 * (2 if kind.startswith("C") else 1)


def check_size(file: Path, end: int) -> None:
    if end > file.stat().st_size:
        raise cut_short(end - file.stat().st_size, file.name)
