"""Writing ENVI."""

import re
import string
import textwrap
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

import numpy as np

from robustorder_cli.io.cube import Header
from robustorder_cli.io.envi.header import DATA_TYPES, INTERLEAVES
from robustorder_cli.io.envi.map_info import map_entries
from robustorder_cli.io.formats import OWN_KEY, TAG_PREFIX
from robustorder_cli.io.wavelengths import UNIT_NAMES

DEFAULT_INTERLEAVE = "bil"
# GDAL stops reading a header at a very long line.
LINE_LENGTH = 96
# ENVI has no escapes, so what would end a value early is percent-encoded. Tags, which only we
# read, stay within ASCII. Names and units are for other programs, and keep their letters.
_PLAIN = "".join(set(string.punctuation + " ") - set("{}%;="))
_UNSAFE = re.compile(r"[{}\x00-\x1f\x7f\x85\u2028\u2029]|%(?=[0-9A-Fa-f]{2})|^[\s;]|\s$")


def write_envi(
    data: Path,
    text: Path,
    header: Header,
    strips: Iterable[np.ndarray],
    data_name: str,
    **more: str,
) -> None:
    """Write the values to `data` and the header to `text`. `data_name` is the data's final name."""
    interleave = data.suffix[1:].lower()
    if interleave not in INTERLEAVES:
        interleave = DEFAULT_INTERLEAVE
    code = header.dtype.str[1:].replace("i1", "i2")  # ENVI has no signed bytes.
    entries = {
        "samples": header.columns,
        "lines": header.rows,
        "bands": header.bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(number for number, name in DATA_TYPES.items() if name == code),
        "interleave": interleave,
        "byte order": 0,
        **_description(header),
        **more,
    }
    if data_name.isascii() and data_name.isprintable() and not set("{}") & set(data_name):
        entries["data file"] = data_name
    lines = [f"{key} = {value}\n" for key, value in entries.items()]
    text.write_text("ENVI\n" + "".join(lines), "utf-8")

    with data.open("wb") as file:
        row = 0
        for strip in strips:
            stored = np.ascontiguousarray(strip.transpose(INTERLEAVES[interleave]), f"<{code}")
            if interleave == "bsq":
                for band, plane in enumerate(stored):
                    file.seek((band * header.rows + row) * header.columns * stored.itemsize)
                    file.write(plane.data)
            else:
                file.write(stored.data)
            row += len(strip)


def _description(header: Header) -> dict[str, str]:
    entries: dict[str, str] = {}
    if header.georeference:
        entries |= {key: f"{{{text}}}" for key, text in map_entries(header.georeference).items()}
    if header.fill:
        entries["data ignore value"] = repr(float(header.fill[0])).removesuffix(".0")
    if header.wavelengths is not None:
        unit = _escaped(" ".join(header.wavelength_unit.split()), ";")
        entries["wavelength units"] = UNIT_NAMES.get(unit, unit)
    for key, values in header.band_lists.items():
        listed = ", ".join(map(repr, values.tolist()))
        entries[key] = _braced(textwrap.wrap(listed, LINE_LENGTH, break_on_hyphens=False))
    if header.band_names:
        entries["band names"] = braced_names(header.band_names)
    entries[OWN_KEY] = "image" if header.is_image else "matrix"
    for key, value in header.tags.items():
        coded = quote(value, _PLAIN)
        starts = range(0, len(coded), LINE_LENGTH)
        lines = [_protect_ends(coded[start : start + LINE_LENGTH]) for start in starts]
        entries[TAG_PREFIX + quote(key, "")] = _braced(lines) if len(lines) > 1 else "".join(lines)
    return entries


def braced_names(names: Iterable[str]) -> str:
    """Return names as a header's list, one to a line."""
    return _braced([",\n ".join(_escaped(name, ",") for name in names)])


def _escaped(text: str, separator: str) -> str:
    text = text.encode("utf-8", "replace").decode()
    return _UNSAFE.sub(lambda found: quote(found[0]), text).replace(separator, quote(separator))


def _protect_ends(line: str) -> str:
    """Encode a space at either end, which a reader would strip."""
    return line[:1].replace(" ", "%20") + line[1:-1] + line[1:][-1:].replace(" ", "%20")


def _braced(lines: list[str]) -> str:
    return "{\n " + "\n ".join(lines) + "}"
