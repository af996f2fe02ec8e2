"""Checking each file that GDAL will open, so that it reaches only whole, local files.

GDAL opens whatever a VRT, a label or a sidecar names, with any driver, and so can fetch URLs and
run Python. So each file is checked and tied to one driver, and a VRT is rewritten first.
"""

import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from rasterio import MemoryFile

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import ReadOptions
from robustorder_cli.io.envi.pairs import Folder, recognise
from robustorder_cli.io.envi.reader import open_envi
from robustorder_cli.io.formats import ENVI, TIFF, FileFormat, identify
from robustorder_cli.io.gdal import vrt
from robustorder_cli.io.gdal.environment import gdal, open_raster, window_of
from robustorder_cli.io.gdal.names import gdal_name, true_name
from robustorder_cli.io.labels.reader import LABEL_READERS
from robustorder_cli.io.limits import (
    MAX_BANDS,
    MAX_HEADER_BYTES,
    MIB,
    check_header,
    check_tree,
)
from robustorder_cli.io.raw import ORDER_SAMPLE, SWAPPED, looks_swapped
from robustorder_cli.io.signatures import read_head
from robustorder_cli.messages import Kind, Note

# Words in a label that make GDAL open another file, with any driver.
_DELEGATES = {"ISIS3": rb"|GeoTIFF", "ERS": rb"|Translated"}
# Entries that these drivers accept, and then read wrongly.
_MISREAD = {
    "ERS": (
        rb"(CellType\s*=\s*+\"?+(?!(Uns|S)igned(8|16|32)BitInteger|IEEE[48]ByteReal)\w+"
        rb"|ByteOrder\s*=\s*+\"?+(?![LM]SBFirst)\w+)"
    ),
    "RRASTER": rb"(byteorder\s*=\s*+(?!little|big)\w+)",
    # Each record has a prefix of its own, but GDAL skips only one in each row.
    "VICAR": rb"(?s)\A(?=.*?\bORG\s*=\s*'?BI[LP]).*?\b(NBB\s*=\s*[1-9]\d*)",
}
# The drivers that take the byte order from a label, which may be wrong.
_STATE_BYTE_ORDER = ("ISIS3", "PDS4", "VICAR", "ERS", "RRASTER")
# The byte ranges, in PCIDSK's header, of the first block of values, the number of those blocks, the
# first block of channel headers, and the number of channels.
_PCI = ((304, 320), (320, 336), (336, 352), (376, 384))


class Checked(NamedTuple):
    """A file that has passed the checks, and the name and driver to open it with."""

    name: str
    driver: str
    # Rows × columns × bands.
    shape: tuple[int, ...]
    # True if it has overviews that GDAL no longer finds under this name.
    lost_overviews: bool = False


class CheckedFiles:
    """The files of one raster. Their rewritten VRTs and their links last as long as `stack`."""

    def __init__(self, stack: ExitStack) -> None:
        self.files: dict[Path, None] = {}
        self.notes: list[Note] = []
        self._stack = stack
        self._checked: dict[Path, Checked] = {}
        self._vrt_bytes: dict[Path, int] = {}

    def check(self, path: Path, depth: int = 0) -> Checked:
        check_tree(depth, len(self.files))
        if path not in self._checked:
            self.files[path] = None
            found, start = recognise(path)
            if not found.driver:
                raise InputError(f"{path.name} is {found.name}, of a kind that no VRT can hold")
            if found.driver == "VRT":
                self._checked[path] = self._vrt(start, depth + 1)
            elif found.driver in LABEL_READERS:
                self._checked[path] = self._labelled(start, found)
            else:
                self._checked[path] = self._raster(start, found, depth + 1)
        return self._checked[path]

    def mask_beside(self, path: Path, depth: int = 0) -> Checked | None:
        """Check the sidecars that GDAL would read, and return the mask among them."""
        mask = None
        for sidecar in Folder(path.parent).sharing(path.name):
            if sidecar != path and sidecar.suffix.lower() in (".ovr", ".msk"):
                if identify(sidecar, read_head(sidecar)) is not TIFF:
                    raise InputError(f"the sidecar {sidecar.name} is no TIFF; remove it")
                checked = self.check(sidecar, depth)
                mask = checked if sidecar.suffix.lower() == ".msk" else mask
        check_header(Path(f"{path}.aux.xml"))
        return mask

    def _in_memory(self, root: ElementTree.Element) -> str:
        text = ElementTree.tostring(root, "unicode").encode()
        return self._stack.enter_context(MemoryFile(text, ext=".vrt")).name

    def _vrt(self, path: Path, depth: int) -> Checked:
        """Rewrite a VRT with each source checked, named in full, and tied to its driver."""
        self._vrt_bytes[path] = path.stat().st_size
        if sum(self._vrt_bytes.values()) > MAX_HEADER_BYTES:
            raise InputError(
                "the VRT, with any that it holds, is larger than the limit of "
                f"{MAX_HEADER_BYTES // MIB} MiB; convert it with `gdal_translate -of GTiff`"
            )
        root, raw_files = vrt.parse_vrt(path), dict[Path, Path]()
        for parent, source in vrt.sources_of(root):
            is_raw = parent.tag.lower() == "vrtrasterband"
            file = vrt.source_file(source, path, self.notes, default="1" if is_raw else "0")
            source.clear()
            if is_raw:
                vrt.check_raw_band(parent, root, file)
                raw_files[file] = raw_files.get(file) or gdal_name(file, self._stack)
                source.text, self.files[file] = str(raw_files[file]), None
                continue
            inner = self.check(file, depth)
            _check_use(parent, inner, file)
            is_ours = inner.driver == "VRT"
            source.text = inner.name if is_ours else f"vrt://{inner.name}?if={inner.driver}"
        name = self._in_memory(root)
        with open_raster(name, "VRT") as dataset:
            if raw_files:
                self._check_byte_order(dataset, path)
            shape = (*dataset.shape, dataset.count)
        has_overviews = b"<Overview" in path.read_bytes() or Path(f"{path}.ovr").exists()
        return Checked(name, "VRT", shape, has_overviews)

    def _labelled(self, path: Path, format: FileFormat) -> Checked:
        found = LABEL_READERS[format.driver](path)
        self.files |= dict.fromkeys(found.files)
        self._adopt(found.notes, path)
        root = vrt.raw_vrt(found, gdal_name(found.storage.file, self._stack))
        return Checked(self._in_memory(root), "VRT", found.storage.shape)

    def _raster(self, path: Path, found: FileFormat, depth: int) -> Checked:
        """Check a raster with its label and its sidecars."""
        with ExitStack() as stack:
            ours = open_envi(path, ReadOptions(mask=True), stack) if found is ENVI else None
            if ours:
                path = ours.files[1]
                self._adopt(ours.notes, path)
            elif found is not TIFF:
                _check_label(path, found.driver)
            self.mask_beside(path, depth)
            name = gdal_name(path, self._stack)
            # Without this setting, GDAL pads a short raw file with zeros.
            with gdal(GDAL_ONE_BIG_READ="NO"), open_raster(name, found.driver) as dataset:
                if dataset.tags(ns="OVERVIEWS"):
                    raise InputError(
                        f"{path.name} names another file for its overviews, and {vrt.CONVERT}"
                    )
                for each in dataset.files:
                    self._add(true_name(each, path, name), dataset)
                for row in (0, dataset.height - 1):
                    dataset.read(dataset.count, window=((row, row + 1), (0, dataset.width)))
                if found.driver in _STATE_BYTE_ORDER:
                    self._check_byte_order(dataset, path)
                shape, window = (*dataset.shape, dataset.count), _middle(dataset)
                if ours and not (
                    shape == (ours.rows, ours.columns, ours.bands)
                    and np.array_equal(
                        dataset.read(window=window_of(*window)).transpose(1, 2, 0),
                        ours.read(*window),
                        equal_nan=True,
                    )
                ):
                    raise InputError(
                        f"GDAL misreads the header of {path.name}, so no VRT can hold it; give "
                        "that file itself, or state its `byte order` and `interleave` plainly"
                    )
        return Checked(str(name), found.driver, shape)

    def _add(self, file: Path, dataset: Any) -> None:
        if str(file).startswith("/vsi") or not os.path.isfile(file):  # noqa: PTH113 (never raises)
            raise InputError(
                f"it refers to {file}, which is missing or no local file; {vrt.CONVERT}"
            )
        self.files[file] = None
        # PCIDSK can keep each band in a numbered file, and GDAL pads those in any case.
        if dataset.driver == "PCIDSK" and file.suffix[1:].isdigit():
            vrt.check_size(file, dataset.height * dataset.width * vrt.item_size(dataset.dtypes[0]))

    def _adopt(self, notes: tuple[Note, ...], path: Path) -> None:
        """Keep a source's warnings about its values, which hold for the VRT too."""
        kept = (note for note in notes if note.kind in (Kind.UNRELIABLE, Kind.CAUTION))
        self.notes += [Note(note.kind, f"{path.name}: {note.message}") for note in kept]

    def _check_byte_order(self, dataset: Any, path: Path) -> None:
        sample = dataset.read(dataset.count // 2 + 1, window=window_of(*_middle(dataset)))
        if looks_swapped(sample.ravel(), [x for x in dataset.nodatavals[:1] if x is not None]):
            message = f"{SWAPPED}; check the byte order that {path.name} states"
            self.notes.append(Note(Kind.UNRELIABLE, message))


def _middle(dataset: Any) -> tuple[slice, slice]:
    """Return a few rows around the middle of a raster."""
    width = min(dataset.width, ORDER_SAMPLE // 8)
    height = min(dataset.height, 8)
    top, left = (dataset.height - height) // 2, (dataset.width - width) // 2
    return slice(top, top + height), slice(left, left + width)


def _check_use(source: ElementTree.Element, inner: Checked, file: Path) -> None:
    """Refuse a VRT's source that GDAL would fill with zeros, or with other values than ours."""
    band = (vrt.setting(source, "SourceBand") or "1").strip()
    if band.isdecimal() and not 0 < int(band[:9]) <= inner.shape[2]:
        raise InputError(f"the VRT takes band {band} of {file.name}, which lacks it; make it again")
    for stated in source.iterfind("SourceProperties"):
        sizes = [vrt.setting(stated, key) for key in ("RasterYSize", "RasterXSize")]
        if all(sizes) and sizes != [str(size) for size in inner.shape[:2]]:
            raise InputError(f"{file.name} has another size than the VRT says; make the VRT again")
    if inner.lost_overviews and vrt.resamples(source):
        raise InputError(f"the VRT resamples {file.name} from its overviews: {vrt.CONVERT}")


def _check_label(path: Path, driver: str) -> None:
    if driver in ("PDS4", "ERS", "RRASTER"):
        check_header(path)
    with path.open("rb") as file:
        label = file.read(MAX_HEADER_BYTES if driver in ("PDS4", "ERS") else MIB)
        links = [re.search(rb"(?i)[/\\]vsi\w+[/\\?]" + _DELEGATES.get(driver, b""), label)]
        if driver == "PCIDSK":
            fields = (re.sub(rb"\D", b"", label[first:end]) for first, end in _PCI)
            start, blocks, first, channels = (int(field or 1) for field in fields)
            vrt.check_size(path, 512 * (start - 1 + blocks) if blocks else 0)
            # A channel can name a file, and from byte 250 a window in it.
            file.seek(512 * max(0, first - 1))
            headers = (file.read(1024) for _ in range(min(channels, MAX_BANDS)))
            links += [re.match(rb"(?s).{64}(LNK|(?!/SIS=| ).{186} {0,7}\d)", h) for h in headers]
    if any(links):
        raise InputError(f"{path.name} links to another raster, and {vrt.CONVERT}")
    text = label.partition(b"\0")[0]
    if driver in _MISREAD and (entry := re.search(_MISREAD[driver], text, re.IGNORECASE)):
        raise InputError(
            f"GDAL misreads `{entry[1].decode()[:60]}` in {path.name}; "
            "correct the label, or export the cube as ENVI"
        )
