"""The table of formats, by which files are recognised, read and written."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.signatures import (
    PICTURES,
    RAW_SUFFIXES,
    ZIP_MAGIC,
    is_envi_header,
    is_esri_header,
    is_hdf5,
    may_be_table,
    why_unread,
)

# The key that marks our own files, and with "_" the prefix of our tags, in every format.
OWN_KEY = "robustorder"
TAG_PREFIX = f"{OWN_KEY}_"
# The array that marks an .npz as a stored projection, and holds the version of its layout.
MODEL_KEY = f"{OWN_KEY}_model"
_GDAL = "gdal.reader:open_gdal"
# Version 4 has no signature, but a type, two sizes, 0 or 1, a name's length and the name.
_MAT4 = (
    rb"([\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40])"
    rb"[A-Za-z]\w*\0"
)


class FileFormat(NamedTuple):
    """Functions are named as "module:function" within `io`, and imported when first needed."""

    name: str
    # Takes a file's path and first bytes.
    recognises: Callable[[Path, bytes], object]
    # (path, ReadOptions, ExitStack) -> Cube
    reader: str
    # A file with one of these is meant to be a cube, so failing to read it is an error.
    suffixes: tuple[str, ...] = ()
    # (a temporary path for each of `files`, Header, strips) -> None
    writer: str = ""
    # The extensions that choose the writer.
    writes: tuple[str, ...] = ()
    # From the output's name: the file of values, and then any header or sidecar.
    files: Callable[[Path], tuple[Path, ...]] = lambda path: (path,)
    # GDAL's name for the format, if GDAL may be given it.
    driver: str = ""


def _starts(pattern: bytes) -> Callable[[Path, bytes], object]:
    return lambda _, head: re.match(pattern, head, re.DOTALL)


def _by_gdal(name: str, driver: str, start: bytes, *suffixes: str) -> FileFormat:
    return FileFormat(name, _starts(start), _GDAL, suffixes, driver=driver)


def _is_npz(path: Path, head: bytes) -> bool:
    return head.startswith(ZIP_MAGIC) and (b".npy" in head[:512] or path.suffix.lower() == ".npz")


def _envi_files(path: Path) -> tuple[Path, ...]:
    if path.suffix.lower() != ".hdr":
        return path, path.with_suffix(".hdr")
    inner = path.with_suffix("")
    return inner if inner.suffix.lower() in ENVI.writes[1:] else path.with_suffix(".img"), path


ENVI = FileFormat(
    "ENVI", is_envi_header, "envi.reader:open_envi", (".hdr", *RAW_SUFFIXES),
    "envi.writer:write_envi", (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"), _envi_files,
    "ENVI",
)  # fmt: skip
TIFF = FileFormat(
    "TIFF", _starts(rb"II[*+]\0|MM\0[*+]"), "tiff.reader:open_tiff", (".tif", ".tiff"),
    "tiff.writer:write_tiff", (".tif", ".tiff"), driver="GTiff",
)  # fmt: skip
# Read only as a mask.
PNG = FileFormat("PNG", _starts(rb"\x89PNG"), "tiff.reader:open_png")
# These hold their own values, so an ENVI header beside one only describes it.
CONTAINERS = (
    TIFF,
    _by_gdal("PCIDSK", "PCIDSK", rb"PCIDSK  ", ".pix"),
    _by_gdal("ERDAS Imagine", "HFA", rb"EHFA_HEADER_TAG"),
    _by_gdal("JPEG 2000", "JP2OpenJPEG", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", ".jp2"),
    _by_gdal("NITF", "NITF", rb"NITF0|NSIF0", ".ntf"),
)
# The first that recognises a file reads it.
FORMATS = (
    *CONTAINERS,
    FileFormat("MAT v7.3", _starts(rb"MATLAB.{506}\x89HDF"), "matlab.v73:open_mat73"),
    FileFormat(
        "HDF5", is_hdf5, "hdf5.reader:open_hdf5",
        (".h5", ".hdf5", ".he5", ".hdf", ".nc4"), "hdf5.writer:write_hdf5", (".h5", ".hdf5"),
    ),
    FileFormat(
        ".npy", _starts(rb"\x93NUMPY"), "npy:open_npy", (".npy",),
        "npy:write_npy", (".npy",), lambda path: (path, Path(f"{path}.json")),
    ),
    _by_gdal("ERDAS LAN", "LAN", rb"HEAD74|HEADER[\0-\2]", ".lan"),
    FileFormat("NetCDF", _starts(rb"CDF[\1\2]"), "netcdf3:open_netcdf3", (".nc",)),
    FileFormat(
        "MAT", _starts(rb".{124}(\0\x01IM|\x01\0MI)"), "matlab.v5:open_mat5", (".mat",),
        "matlab.writer:write_mat", (".mat",),
    ),
    FileFormat("Renishaw WDF", _starts(rb"WDF1"), "instruments.renishaw:open_wdf", (".wdf",)),
    FileFormat(".npz", _is_npz, "npy:open_npz", (".npz",)),
    FileFormat("MAT v4", _starts(_MAT4), "matlab.v4:open_mat4"),
    _by_gdal("VRT", "VRT", rb"[^\0]*<VRTDataset", ".vrt"),
    _by_gdal("PDS4", "PDS4", rb"[^\0]*<(\w+:)?Product_Observational"),
    _by_gdal("ISIS3", "ISIS3", rb"\s*Object\s*=\s*IsisCube", ".cub"),
    _by_gdal("ISIS2", "ISIS2", rb"[^\0]*\^QUBE\s*=", ".qub"),
    _by_gdal("PDS3", "PDS", rb"[^\0]*(PDS|ODL)_VERSION_ID\s*="),
    _by_gdal("VICAR", "VICAR", rb"LBLSIZE\s*=", ".vic"),
    _by_gdal("ER Mapper", "ERS", rb"\s*DatasetHeader\s+Begin", ".ers"),
    _by_gdal("R raster", "RRASTER", rb"\[general\][^\0]*\[georeference\]"),
    ENVI,
    FileFormat("ESRI BIL", is_esri_header, _GDAL, driver="EHdr"),
)  # fmt: skip
CUBE_SUFFIXES = {suffix for row in FORMATS for suffix in row.suffixes}
WRITTEN = {suffix: row for row in FORMATS for suffix in row.writes}
# Text has no signature, so it is tried last. Of the extensions of cubes, it shares only .dat.
TEXT = FileFormat(
    "text",
    lambda path, head: (
        path.suffix.lower() not in CUBE_SUFFIXES - {".dat"} and may_be_table(path, head)
    ),
    "text.reader:open_text",
)


def identify(path: Path, head: bytes) -> FileFormat | None:
    """Return the format that announces itself in `head`. Raw ENVI data has no signature."""
    return next((row for row in FORMATS if row.recognises(path, head)), None)


def refusal(path: Path, head: bytes) -> InputError:
    """Say what an unrecognised file is: a broken cube if its name promises one, else no cube."""
    if head.startswith(PICTURES):
        return NotACubeError("this is a picture, not a cube; give the hyperspectral file")
    suffix = path.suffix.lower()
    is_known = suffix in CUBE_SUFFIXES
    reason = why_unread(suffix, head, is_known_suffix=is_known)
    return InputError(reason) if is_known else NotACubeError(reason)
