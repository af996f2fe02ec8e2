"""A fitted projection as an .npz of plain arrays. A change to it needs a new format number."""

import io
import math
import os
import struct
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from robustorder_cli.errors import InputError, OptionError
from robustorder_cli.io.atomic import Outputs, PathLike
from robustorder_cli.io.formats import MODEL_KEY
from robustorder_cli.io.limits import GIB, MAX_BANDS, MAX_HEADER_BYTES, MAX_INFLATED_BYTES
from robustorder_cli.io.npy import HEADER_BYTES
from robustorder_cli.messages import flag

# The entries that later formats have added. A model that needs none of them is stored as format 1.
ADDED_IN = {"absorbance": 2, "photon": 3}
VERSION = max(ADDED_IN.values())
# Each array's NumPy kinds, and a letter for each axis: c for the cube's bands, u for those used,
# b for their bins, o for the components and n for the notes.
LAYOUT = {
    "count": ("i", ""),
    "used": ("i", "u"),
    "wavelengths": ("f", "c"),
    "wavelength_unit": ("U", ""),
    "gain": ("f", "c"),
    "offset": ("f", "c"),
    "size": ("f", ""),
    "nodata": ("f", ""),
    "keep_bad_bands": ("b", ""),
    "absorbance": ("b", ""),
    "origin": ("fc", "u"),
    "filters": ("fc", "ob"),
    "loadings": ("fc", "uo"),
    "bins": ("i", "u"),
    "mean": ("fc", "o"),
    "shrinkage": ("fc", "oo"),
    "covariance": ("fc", "bb"),
    "error": ("f", ""),
    "ceiling": ("f", ""),
    "photon": ("f", ""),
    "notes": ("U", "n"),
}
OPTIONAL = ("wavelengths", "gain", "offset", "nodata", *ADDED_IN)
MAX_COMPRESSION = 20
# The record that ends a zip file; its one field here is the number of entries.
_END_RECORD = struct.Struct("<10xH10x")


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedBands:
    """How the fitted cube was read. `used` indexes its `count` bands; other arrays have all."""

    count: int
    used: np.ndarray
    wavelengths: np.ndarray | None
    wavelength_unit: str
    gain: np.ndarray | None
    offset: np.ndarray | None
    # The root mean square of the values, after gain and offset.
    size: float
    nodata: float | None
    keep_bad_bands: bool
    # The values were turned into absorbances before the fit.
    absorbance: bool = False


def plan_model(outputs: Outputs, path: PathLike) -> None:
    if Path(path).suffix.lower() != ".npz":
        raise OptionError(f"cannot store a model as {Path(path).name}; end the name in .npz")
    outputs.plan(Path(path))


def stage_model(outputs: Outputs, path: PathLike, values: Mapping[str, Any]) -> None:
    """Write a planned model. `values` has each name of LAYOUT; an optional one may be None."""
    # An earlier release would misapply a model with a later entry, so it must refuse one.
    version = max((added for name, added in ADDED_IN.items() if values[name]), default=1)
    values = {**values, **{name: values[name] or None for name in ADDED_IN}}
    arrays: dict[str, Any] = {MODEL_KEY: version}
    arrays |= {name: values[name] for name in LAYOUT if values[name] is not None}
    with outputs.writing(Path(path)) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def read_model(path: PathLike) -> dict[str, Any]:
    """Return the value of each name of LAYOUT, or None for an optional one that was not stored."""
    remedy = f"make one with {flag('save_model')}"
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read the model ({error.strerror}); check its name") from None
    with file:
        try:
            archive = zipfile.ZipFile(file) if file.read(2) == b"PK" else None
            if archive is None or f"{MODEL_KEY}.npy" not in archive.namelist():
                raise InputError(f"this is not a model of robustorder; {remedy}")
            _check_version(archive)
            _check_directory(archive, file)
            return _values(archive)
        except InputError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy each have their own.
            cause = "cut short or changed" if isinstance(error, zipfile.BadZipFile) else error
            raise InputError(
                f"the model is damaged ({cause}); copy it again, or {remedy}"
            ) from None


def _check_version(archive: zipfile.ZipFile) -> None:
    shape, dtype = _declared(archive, MODEL_KEY)
    if shape or dtype.kind not in "iu" or (version := int(_array(archive, MODEL_KEY))) < 1:
        raise ValueError("its version is no positive whole number")
    if version > VERSION:
        raise InputError(
            f"the model has format {version}, and this release reads up to {VERSION}; "
            "upgrade robustorder"
        )


def _check_directory(archive: zipfile.ZipFile, file: IO[bytes]) -> None:
    """Make sure that no optional array is lost. A zip's directory has no checksum."""
    names, known = archive.namelist(), {f"{name}.npy" for name in (MODEL_KEY, *LAYOUT)}
    for name in names:
        # Opening an entry compares its name in the directory with the one before its data.
        archive.open(name).close()
        if name not in known or names.count(name) > 1:
            raise ValueError(f"it holds a stray entry, {name[:40]!r}")
    # A wrong length in the directory hides the entries after it, but the last record counts them.
    file.seek(-_END_RECORD.size - len(archive.comment), os.SEEK_END)
    if _END_RECORD.unpack(file.read(_END_RECORD.size))[0] != len(names):
        raise zipfile.BadZipFile


def _declared(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype]:
    """Return an array's shape and type from its header, without inflating its values."""
    with archive.open(f"{name}.npy") as entry:
        head = io.BytesIO(entry.read(HEADER_BYTES))
    is_first = npy_format.read_magic(head) == (1, 0)
    read = npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
    shape, _, dtype = read(head)
    # zipfile verifies an entry's checksum only if the entry is read to its end.
    size = head.tell() + math.prod(shape) * dtype.itemsize
    if not dtype.hasobject and size != archive.getinfo(f"{name}.npy").file_size:
        raise ValueError(f"{name} is not as long as it says")
    return shape, dtype


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as entry:
        return npy_format.read_array(entry, allow_pickle=False)


def _checked_sizes(archive: zipfile.ZipFile, names: list[str]) -> dict[str, int]:
    """Return the length of each axis of LAYOUT, on which the arrays' headers must agree."""
    sizes: dict[str, int] = {}
    for name in names:
        (kinds, axes), (shape, dtype) = LAYOUT[name], _declared(archive, name)
        agreed = tuple(map(sizes.setdefault, axes, shape))
        if dtype.kind not in kinds or len(shape) != len(axes) or shape != agreed:
            raise ValueError(f"{name} has the wrong type or shape")
        if kinds == "U" and math.prod(shape) * max(dtype.itemsize, 4) > MAX_HEADER_BYTES:
            raise ValueError(f"{name} is far too long")
    if not 0 < sizes["o"] <= sizes["b"] <= sizes["u"] <= sizes.get("c", sizes["u"]) <= MAX_BANDS:
        raise ValueError("its bands do not agree")
    size = sum(entry.file_size for entry in archive.infolist())
    stored = sum(entry.compress_size for entry in archive.infolist())
    # Fitted numbers hardly compress, unlike the zeros of a file that is made to fill the memory.
    if size > min(MAX_INFLATED_BYTES, MAX_HEADER_BYTES + MAX_COMPRESSION * stored):
        raise InputError(
            f"the model claims {size:,} bytes and stores {stored:,}, past the limits of "
            f"{MAX_INFLATED_BYTES // GIB} GiB and {MAX_COMPRESSION}-fold compression; fit it again"
        )
    return sizes


def _values(archive: zipfile.ZipFile) -> dict[str, Any]:
    names = [name for name in LAYOUT if f"{name}.npy" in archive.namelist()]
    if missing := [name for name in LAYOUT if name not in (*names, *OPTIONAL)]:
        raise ValueError(f"{missing[0]} is missing")
    sizes = _checked_sizes(archive, names)
    values: dict[str, Any] = dict.fromkeys(OPTIONAL) | {"absorbance": False, "photon": 0.0}
    for name in names:
        array = _array(archive, name)
        may_be_nan = name in ("wavelengths", "nodata")
        if array.dtype.kind in "fc" and not may_be_nan and not np.isfinite(array).all():
            raise ValueError(f"{name} is not finite")
        values[name] = array if array.ndim else array.item()
    count, used, bins = values["count"], values["used"], values["bins"]
    ascending = np.all(np.diff([-1, *used, count]) > 0) and sizes.get("c", count) == count
    if not (ascending and set(bins) - {-1} == set(range(sizes["b"]))):
        raise ValueError("its bands do not agree")
    np.linalg.cholesky(values["covariance"])
    return values
