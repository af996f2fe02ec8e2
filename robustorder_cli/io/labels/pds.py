"""PDS3 images, and the qubes of PDS3 and ISIS2. Appendices A and C of the PDS3 standard apply."""

import math
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.envi.header import INTERLEAVES
from robustorder_cli.io.envi.pairs import Folder
from robustorder_cli.io.labels.entries import EXPORT, Entries
from robustorder_cli.io.labels.odl import parse_odl
from robustorder_cli.io.labels.storage import BANDS, COLUMNS, ROWS, Labelled, Storage, fitting
from robustorder_cli.io.limits import MAX_HEADER_BYTES
from robustorder_cli.io.raw import SWAPPED, looks_swapped
from robustorder_cli.messages import Kind, Note

_BYTE_ORDERS = {
    "": ">",
    "MSB_": ">",
    "SUN_": ">",
    "MAC_": ">",
    "LSB_": "<",
    "PC_": "<",
    "VAX_": "<",
}
_INTEGERS = {"INTEGER": "i", "SIGNED_INTEGER": "i", "UNSIGNED_INTEGER": "u"}
# VAX and IBM floats are not IEEE's, and so are missing here.
_TYPES = {
    **{a + b: order + kind for a, order in _BYTE_ORDERS.items() for b, kind in _INTEGERS.items()},
    **dict.fromkeys(("IEEE_REAL", "REAL", "FLOAT", "SUN_REAL", "MAC_REAL"), ">f"),
    "PC_REAL": "<f",
}
_STORAGE_TYPES = {
    "BAND_SEQUENTIAL": "bsq",
    "LINE_INTERLEAVED": "bil",
    "SAMPLE_INTERLEAVED": "bip",
    "PIXEL_INTERLEAVED": "bip",
    "": "bsq",
}
_AXES = {"LINE": ROWS, "SAMPLE": COLUMNS, "BAND": BANDS}
# Entries whose value is no measurement.
_SPECIAL = re.compile(
    r"(CORE_)?(NULL|(LOW|HIGH)_(REPR|INSTR)_SATURATION)|MISSING"
    r"|(MISSING|INVALID|NULL|UNKNOWN|NOT_APPLICABLE)_CONSTANT"
)
# ISIS's null of each type. GDAL assumes it for any label that declares none.
_NULLS = {"u1": 0, "u2": 0, "i2": -32768, "f4": -3.4028226550889045e38}
_NULLS["f8"] = _NULLS["f4"]


def read_pds(path: Path) -> Labelled:
    """Read a label, which may stand before its values or apart from them."""
    with path.open("rb") as file:
        label = parse_odl(file.read(MAX_HEADER_BYTES).decode("latin-1"))
    raster = _largest_raster(label)
    data, start = _target(raster, path)
    record = raster.holder("RECORD_BYTES").integer("RECORD_BYTES", 0)
    is_image = raster.name.endswith("IMAGE")
    stated, others = _image(raster, data, start, record) if is_image else _qube(raster, data, start)
    # The last record may be padded to its full length.
    storage, notes = fitting(stated, others, _limit(label, path, data, start), max(0, record - 1))
    if is_image and storage.shape[BANDS] > 1 and not raster.items("BAND_STORAGE_TYPE"):
        message = "the label gives no BAND_STORAGE_TYPE; took BAND_SEQUENTIAL"
        notes += (Note(Kind.GUESSED, message),)
    band_bin = next((each for each in raster.walk() if "BAND_BIN" in each.name), raster)
    gain, offset = _scale(raster, band_bin, storage.shape[BANDS])
    found = Labelled(
        storage,
        files=tuple(dict.fromkeys((path, data))),
        notes=notes,
        fill=_fill(raster, storage.dtype),
        gain=gain if (gain != 1).any() else None,
        offset=offset if offset.any() else None,
        place=_place(label, raster),
    )
    return _checked(_with_wavelengths(found, band_bin), raster)


def _largest_raster(label: Entries) -> Entries:
    """Return the image or qube with the most values; the others are previews or geometry."""

    def size(raster: Entries) -> int:
        words = (
            w for k in ("LINES", "LINE_SAMPLES", "BANDS", "CORE_ITEMS") for w in raster.words(k)
        )
        return math.prod(int(word[:18]) for word in words if word.isdecimal())

    rasters = [each for each in label.walk() if each.name.endswith(("IMAGE", "QUBE"))]
    if not rasters:
        _refuse_compressed(label)
        raise NotACubeError("the label describes no IMAGE or QUBE; give the label of the cube")
    return max(rasters, key=size)


def _refuse_compressed(label: Entries) -> None:
    if any(each.name == "COMPRESSED_FILE" for each in label.walk()):
        raise InputError("the label links to another raster, which is compressed; give that file")


def _pointer(entries: Entries, key: str) -> tuple[str, int]:
    """Return the file that a pointer names, or "" for the label's own, and the byte from 0."""
    holder = entries.holder(key)
    items, name = holder.items(key), ""
    position = re.compile(r"(\d{1,18})(\s*<\s*BYTES?\s*>|\s*<\s*RECORDS?\s*>)?", re.IGNORECASE)
    if items and not position.fullmatch(items[0]):
        name, items = items[0].strip(), items[1:] or ["1"]
    if len(items) != 1 or not (found := position.fullmatch(items[0])):
        raise holder.unread(key, "a file's name, a record or a byte")
    before = max(0, int(found[1]) - 1)
    if before and "BYTE" not in items[0].upper():
        before *= entries.holder("RECORD_BYTES").integer("RECORD_BYTES")
    return name, before


def _target(raster: Entries, path: Path) -> tuple[Path, int]:
    key = f"^{raster.name}"
    if key not in raster.holder(key).values:
        _refuse_compressed(raster.holder(key))
    name, start = _pointer(raster, key)
    if not name:
        return path, start
    # Archives name their files in upper case, and many copies of them are in lower case.
    exact = path.parent / name.encode("latin-1").decode("utf-8", "surrogateescape")
    alike = (x for x in Folder(exact.parent).sharing(exact.name) if len(x.name) == len(exact.name))
    if data := exact if os.path.isfile(exact) else next(alike, None):  # noqa: PTH113 (never raises)
        return data, start
    _refuse_compressed(raster.holder(""))
    raise InputError(f"the label's data file {name[:80]} is not beside it; put it there")


def _limit(label: Entries, path: Path, data: Path, start: int) -> int:
    """Return where the next object in the data file starts, or where the file ends."""
    places = [data.stat().st_size]
    for entries in label.walk():
        for key in (key for key in entries.values if key.startswith("^")):
            with suppress(InputError):
                name, place = _pointer(entries, key)
                if (name or path.name).lower() == data.name.lower() and place > start:
                    places.append(place)
    return min(places)


def _dtype(raster: Entries, type_key: str, size_key: str, per_byte: int) -> np.dtype:
    if (code := _TYPES.get(raster.word(type_key))) is None:
        raise raster.unread(type_key, "an integer or IEEE type, such as MSB_INTEGER or PC_REAL,")
    sizes = (4, 8) if code[1] == "f" else (1, 2, 4, 8)
    return np.dtype(f"{code}{raster.choice(size_key, {str(n * per_byte): n for n in sizes})}")


def _image(
    image: Entries, data: Path, start: int, record: int
) -> tuple[Storage, dict[str, Storage]]:
    """Return the storage as stated, and the other ways in which producers mean these entries."""
    if image.word("ENCODING_TYPE") not in ("", "DCT_DECOMPRESSED"):
        raise InputError(f"the image is compressed as {image.word('ENCODING_TYPE')[:40]}; {EXPORT}")
    for key in image.values:
        if re.fullmatch(r"(?!LINE_)\w+_(PRE|SUF)FIX_BYTES", key) and image.integer(key, 0):
            raise image.unread(key, "0")
    shape = image.integer("LINES"), image.integer("LINE_SAMPLES"), image.integer("BANDS", 1)
    interleave = image.choice("BAND_STORAGE_TYPE", _STORAGE_TYPES) if shape[BANDS] > 1 else "bsq"
    prefix = image.integer("LINE_PREFIX_BYTES", 0)
    padding = prefix + image.integer("LINE_SUFFIX_BYTES", 0)
    dtype = _dtype(image, "SAMPLE_TYPE", "SAMPLE_BITS", 8)
    packed = Storage(data, start + prefix, shape, INTERLEAVES[interleave], dtype)
    by_line, by_plane = (
        replace(packed, line_padding=padding),
        replace(packed, plane_padding=padding),
    )
    # An image's line holds all the bands, unless they are stored one after the other.
    stated = by_line if interleave == "bsq" else by_plane
    others = (
        {"the prefix and suffix as those of each band's line": by_line}
        if interleave == "bil"
        else {}
    )
    if record:
        plane, line, _ = stated.strides
        others["each line as padded to whole records"] = (
            replace(packed, line_padding=padding + -line % record)
            if interleave == "bsq"
            else replace(packed, plane_padding=padding + -plane % record)
        )
        if interleave == "bil":
            filled = replace(packed, line_padding=padding + -by_line.strides[1] % record)
            others["each band's line as padded to whole records"] = filled
    return stated, others


def _qube(qube: Entries, data: Path, start: int) -> tuple[Storage, dict[str, Storage]]:
    """A qube lists its axes from the fastest to the slowest. Each may end in suffix items."""
    if sorted(names := qube.words("AXIS_NAME")) != sorted(_AXES):
        raise qube.unread("AXIS_NAME", "an order of SAMPLE, LINE and BAND")
    sizes, suffixes = qube.integers("CORE_ITEMS", 3), qube.integers("SUFFIX_ITEMS", 3, 0)
    suffix = qube.integer("SUFFIX_BYTES") if any(suffixes) else 0
    stated = Storage(
        data,
        start,
        shape=tuple(sizes[names.index(name)] for name in _AXES),
        order=tuple(_AXES[name] for name in reversed(names)),
        dtype=_dtype(qube, "CORE_ITEM_TYPE", "CORE_ITEM_BYTES", 1),
        line_padding=suffixes[0] * suffix,
        plane_padding=suffixes[1] * (sizes[0] + suffixes[0]) * suffix,
        trailer=suffixes[2] * (sizes[0] + suffixes[0]) * (sizes[1] + suffixes[1]) * suffix,
    )
    cornerless = replace(stated, plane_padding=suffixes[1] * sizes[0] * suffix)
    return stated, {"the suffixes as having no corners": cornerless}


def _scale(raster: Entries, band_bin: Entries, bands: int) -> tuple[np.ndarray, np.ndarray]:
    gain, offset = np.ones(bands), np.zeros(bands)
    for entries, *keys in (
        (raster, "SCALING_FACTOR", "OFFSET"),
        (raster, "CORE_MULTIPLIER", "CORE_BASE"),
        (band_bin, "BAND_BIN_MULTIPLIER", "BAND_BIN_BASE"),
    ):
        factor, term = entries.numbers(keys[0]) or [1.0], entries.numbers(keys[1]) or [0.0]
        for key, values in zip(keys, (factor, term), strict=True):
            if len(values) not in (1, bands) or not np.isfinite(values).all():
                raise entries.unread(key, "a number, or one for each band,")
        gain, offset = gain * factor, offset * factor + term
    return gain, offset


def _based(word: str) -> int | None:
    """Return an integer that is written with its base, as 16#FF7FFFFB# is."""
    found = re.fullmatch(r"(2#[01]{1,64}|8#[0-7]{1,22}|16#[0-9A-F]{1,16})#", word)
    return int(word.split("#")[1], int(word.split("#")[0])) if found else None


def _fill(raster: Entries, dtype: np.dtype) -> tuple[float, ...]:
    values, size = [], dtype.itemsize
    for key in filter(_SPECIAL.fullmatch, raster.values):
        # A number with a base gives the bits of the stored value.
        if (bits := _based(raster.word(key))) is not None and bits < 256**size:
            values.append(float(np.array(bits, f"u{size}").view(dtype.str[1:])))
        else:
            values += raster.numbers(key)
    default = _NULLS.get(dtype.str[1:])
    return tuple(dict.fromkeys(values or ([] if default is None else [float(default)])))


def _with_wavelengths(found: Labelled, band_bin: Entries) -> Labelled:
    try:
        centres, widths = band_bin.numbers("BAND_BIN_CENTER"), band_bin.numbers("BAND_BIN_WIDTH")
    except InputError:
        return found.noted(Kind.IGNORED, "ignored the wavelengths, which are not numbers")
    unit = "".join(band_bin.items("BAND_BIN_UNIT"))
    return replace(found, wavelengths=(centres, unit, widths)) if centres else found


def _checked(found: Labelled, raster: Entries) -> Labelled:
    """Check a sample of the values against the byte order and the bit mask of the label."""
    sample = found.storage.sample()
    if looks_swapped(sample, found.fill):
        key = "SAMPLE_TYPE" if "SAMPLE_TYPE" in raster.values else "CORE_ITEM_TYPE"
        return found.noted(Kind.UNRELIABLE, f"{SWAPPED}; check the label's {key}")
    mask = _based(raster.word("SAMPLE_BIT_MASK"))
    if mask and sample.dtype.kind in "iu":
        bits = sample[(sample >= 0) & ~np.isin(sample, found.fill)].astype(np.uint64)
        if (bits & ~np.uint64(mask % 2**64)).any():
            message = "the values use bits outside SAMPLE_BIT_MASK, which is not applied; check it"
            return found.noted(Kind.UNRELIABLE, message)
    return found


def _place(label: Entries, raster: Entries) -> tuple[str, dict[str, bytes]] | None:
    """Return the label of a single pixel with the same map projection, for GDAL to interpret."""
    projection = next((x.text for x in label.walk() if x.name == "IMAGE_MAP_PROJECTION"), None)
    if not projection:
        return None
    target = "".join(raster.holder("TARGET_NAME").values.get("TARGET_NAME", [])[:1])
    # GDAL would keep quotes as part of the name.
    shared = f"TARGET_NAME = {re.sub(r'[^0-9A-Za-z]+', '_', target) or 'UNKNOWN'}\n{projection}\n"
    if raster.name == "QUBE" and projection in raster.text:
        driver, text = "ISIS2", (
            '^QUBE = "x.img"\nOBJECT = QUBE\nAXIS_NAME = (SAMPLE,LINE,BAND)\nCORE_ITEMS = (1,1,1)\n'
            f"CORE_ITEM_BYTES = 1\n{shared}END_OBJECT = QUBE\n"
        )  # fmt: skip
    else:
        driver, text = "PDS", (
            '^IMAGE = "x.img"\nOBJECT = IMAGE\nLINES = 1\nLINE_SAMPLES = 1\nSAMPLE_BITS = 8\n'
            f"END_OBJECT = IMAGE\n{shared}"
        )  # fmt: skip
    text = f"PDS_VERSION_ID = PDS3\nRECORD_BYTES = 1\n{text}END\n"
    return driver, {"x.lbl": text.encode("ascii", "replace"), "x.img": bytes(8)}
