"""ESRI's header for BIL, BIP and BSQ files, and for grids of floats."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.envi.header import INTERLEAVES
from robustorder_cli.io.envi.pairs import Folder, header_beside
from robustorder_cli.io.labels.entries import Entries
from robustorder_cli.io.labels.storage import BANDS, ROWS, Labelled, Storage, fitting
from robustorder_cli.io.limits import check_header, check_shape
from robustorder_cli.io.raw import ORDER_EVIDENCE, SWAPPED, disorder, looks_swapped
from robustorder_cli.io.signatures import decode_text
from robustorder_cli.messages import Kind, Note

_BYTE_ORDERS = {
    **dict.fromkeys(("I", "INTEL", "L", "LSB", "LSBFIRST"), "<"),
    **dict.fromkeys(("M", "MOTOROLA", "MSB", "MSBFIRST"), ">"),
    "": "",
}
_KINDS = {
    **dict.fromkeys(("SIGNEDINT", "SIGNED"), "i"),
    **dict.fromkeys(("UNSIGNEDINT", "UNSIGNED"), "u"),
    **dict.fromkeys(("FLOAT", "FLOATINGPOINT"), "f"),
    "": "",
}
# The entries that place the image on the ground.
_PLACE = re.compile(r"UL[XY]MAP|[XY]LL(CORNER|CENTER)|[XY]DIM|CELLSIZE|PROJECTION|DATUM|Z?UNITS")


def read_esri(data: Path) -> Labelled:
    folder = Folder(data.parent)
    if (path := header_beside(data, folder)) is None:
        raise InputError(f"the ESRI header is missing; add {data.stem}.hdr")
    check_header(path)
    header = Entries()
    for line in decode_text(path.read_bytes()).splitlines():
        # Whatever follows the value is a comment.
        if len(words := re.findall(r"[^\s=\"']+", line)) > 1:
            header.add(words[0].upper(), words[1:2])
    fill = tuple(header.numbers("NODATA") + header.numbers("NODATA_VALUE"))
    storage, notes = _storage(header, data)
    found = _with_type(Labelled(storage, (path, data), notes, fill), header)
    return _with_place(found, header, folder)


def _storage(header: Entries, data: Path) -> tuple[Storage, tuple[Note, ...]]:
    """Return where the values lie. Its type has the right size; `_with_type` finds the rest."""
    shape = header.integer("NROWS"), header.integer("NCOLS"), header.integer("NBANDS", 1)
    check_shape(*shape)
    skip, size, notes = header.integer("SKIPBYTES", 0), data.stat().st_size, []
    suffix = data.suffix[1:].lower()
    layouts = {name.upper(): name for name in INTERLEAVES}
    layout = header.choice("LAYOUT", layouts | {"": suffix if suffix in INTERLEAVES else "bil"})
    if layout != "bil" and not header.items("LAYOUT") and shape[BANDS] > 1:
        notes.append(f"the header gives no LAYOUT; took {layout} from the data file's name")
    # The default is 8 bits, but grids of floats leave the entry out too.
    implied = next((n for n in (2, 4, 8) if n * math.prod(shape) == size - skip), 1)
    item = header.choice("NBITS", {"8": 1, "16": 2, "32": 4, "64": 8, "": implied})
    if item > 1 and not header.items("NBITS") and suffix != "flt":
        notes.append(f"the header gives no NBITS; took {8 * item} from the size of the file")
    stated = packed = Storage(data, skip, shape, INTERLEAVES[layout], np.dtype(f"u{item}"))

    def padding(key: str, needed: int) -> int:
        # A row cannot be shorter than its values. Ignore such an entry if the file has no padding.
        if (given := header.integer(key, 0) or needed) < needed and size != packed.end:
            raise header.unread(key, f"{needed} or more")
        return max(0, given - needed)

    if layout != "bip":
        stated = replace(stated, line_padding=padding("BANDROWBYTES", stated.strides[1]))
    others = {"the rows as not padded": packed}
    if layout == "bsq":
        stated = replace(stated, plane_padding=header.integer("BANDGAPBYTES", 0))
        by_row = max(0, header.integer("TOTALROWBYTES", 0) - packed.strides[1])
        others["TOTALROWBYTES as the length of each band's row"] = replace(
            stated, line_padding=by_row
        )
    else:
        stated = replace(stated, plane_padding=padding("TOTALROWBYTES", stated.strides[0]))
    storage, more = fitting(stated, others, size)
    return storage, (*(Note(Kind.GUESSED, note) for note in notes), *more)


def _with_type(found: Labelled, header: Entries) -> Labelled:
    """Take the kind of number and the byte order from the header, or else from the values."""
    storage, fill = found.storage, found.fill
    order, kind = header.choice("BYTEORDER", _BYTE_ORDERS), header.choice("PIXELTYPE", _KINDS)
    size = storage.dtype.itemsize
    if kind == "f" and size < 4:
        raise header.unread("NBITS", "32 or 64 for floats")

    def typed(order: str, kind: str) -> Storage:
        return replace(storage, dtype=np.dtype(f"{order}{kind}{size}"))

    is_guessed = not kind
    if not kind and size >= 4:
        # An integer below half a billion, read as a float, has an implausibly small magnitude.
        samples = [typed(each, "f").sample() for each in order or "<>"]
        if any(x.any() and disorder(x, fill) < 1 + np.count_nonzero(x) / 100 for x in samples):
            kind = "f"
    if not kind:
        # Small negative numbers, read without their sign, jump to the top of the range.
        unsigned, signed = (
            min(disorder(typed(each, sign).sample(), fill) for each in order or "<>")
            for sign in "ui"
        )
        is_signed = any(value < 0 for value in fill) or unsigned > ORDER_EVIDENCE * signed
        kind = "i" if is_signed else "u"
    swapped = looks_swapped(typed(order or "<", kind).sample(), fill)
    if order and swapped:
        found = found.noted(Kind.UNRELIABLE, f"{SWAPPED}; check the header's BYTEORDER")
    elif not order and size > 1:
        end = "big" if swapped else "little"
        found = found.noted(Kind.GUESSED, f"the header gives no BYTEORDER; took {end}-endian")
    order = order or (">" if swapped else "<")
    if is_guessed and kind != "u" and storage.file.suffix.lower() != ".flt":
        taken = "floats" if kind == "f" else "signed integers"
        found = found.noted(Kind.GUESSED, f"the header gives no PIXELTYPE; took {taken}")
    return replace(found, storage=typed(order, kind))


def _with_place(found: Labelled, header: Entries, folder: Folder) -> Labelled:
    """Add a header of one column with the same georeference, for GDAL to interpret."""
    data, rows = found.storage.file, found.storage.shape[ROWS]
    entries = [
        f"{key} {items[0]}\n" for key, items in header.values.items() if _PLACE.fullmatch(key)
    ]
    suffix = data.suffix.lower()
    endings = {".prj": "x.prj"} | dict.fromkeys(
        (".wld", f"{suffix}w", f"{suffix[:2]}{suffix[-1:]}w"), "x.wld"
    )
    sidecars = [each for each in folder.sharing(data.stem) if each.suffix.lower() in endings]
    if not (entries or sidecars):
        return found
    text = f"NROWS {rows}\nNCOLS 1\nNBITS 8\n{''.join(entries)}"
    files = {"x.bil": bytes(8), "x.hdr": text.encode("ascii", "replace")}
    for sidecar in sidecars:
        check_header(sidecar)
        files[endings[sidecar.suffix.lower()]] = sidecar.read_bytes()
    return replace(found, files=(*found.files, *sidecars), place=("EHdr", files))
