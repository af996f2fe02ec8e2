"""The first bytes of a file, and what they say of one that cannot be read."""

import codecs
import re
import stat
from contextlib import suppress
from pathlib import Path

from robustorder_cli.errors import InputError
from robustorder_cli.io.instruments.unread import unread_format

HEAD_BYTES = 4096
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
GZIP_MAGIC = b"\x1f\x8b\x08"
ZIP_MAGIC = b"PK\x03\x04"

RAW_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".sli")
PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"#?RADIANCE", b"#?RGBE")
_EXPORT = "export the cube as ENVI, GeoTIFF, HDF5, MAT, .npy or a text table"
# Documents and programs, which lie beside cubes and need no remedy.
_NEVER_DATA = (".md", ".rst", ".py", ".m", ".sh", ".log", ".xml", ".json", ".yaml", ".yml")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UNREAD = {
    b"\x0e\x03\x13\x01": "HDF4 is not supported; convert it with h4toh5 or gdal_translate",
    b"CDF\5": "NetCDF's CDF-5 form is not supported; convert it with `nccopy -k nc4`",
    b"# Created by Octave": "this is Octave's text format; save it again with `save -v7`",
    GZIP_MAGIC: "the file is compressed with gzip; decompress it first",
    ZIP_MAGIC: "the file is a zip archive; unpack it first",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data; run `git lfs pull`",
}


def read_head(path: Path) -> bytes:
    """Return the first bytes of a regular file."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError("this is a folder; name a file in it, or use `robustorder batch`")
        if not stat.S_ISREG(mode):
            raise InputError("this is a pipe or a device; save the cube to a file first")
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError("no such file; check the path") from None
    except OSError as error:
        raise InputError(
            f"cannot open {path.name} ({error.strerror}); check the path and its permissions"
        ) from error


def encoding_of(start: bytes) -> str:
    """Return the encoding of text as any editor may have saved it, from its first bytes."""
    if start.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if start[1:8:2] == bytes(4):
        return "utf-16-le"
    if start[0:8:2] == bytes(4):
        return "utf-16-be"
    try:
        # The bytes may end within a character.
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def decode_text(raw: bytes) -> str:
    raw = raw.removeprefix(codecs.BOM_UTF8)
    return raw.decode(encoding_of(raw), "replace")


def is_envi_header(path: Path, head: bytes) -> bool:
    text = decode_text(head)
    if re.match(r"\s*ENVI\b", text, re.IGNORECASE) and re.search(r"(?m)^[\w \t]+=", text):
        # ENVI's lists of regions and spectra also start with the word.
        return not re.match(r"\s*ENVI (ASCII|META)", text, re.IGNORECASE)
    # Some cameras leave out the first line, or put comments above it.
    entry = re.search(r"(?i)\bENVI\b|\b(samples|bands)\s*=", text)
    return path.suffix.lower() == ".hdr" and entry is not None


def is_esri_header(path: Path, head: bytes) -> bool:
    return path.suffix.lower() == ".hdr" and bool(re.search(rb"(?im)^\s*n(rows|cols)\s+\d", head))


def is_hdf5(path: Path, head: bytes) -> bool:
    """The signature comes first, or behind a user block of 512, 1024, 2048, … bytes."""
    if any(head.startswith(HDF5_MAGIC, at) for at in (0, 512, 1024, 2048)):
        return True
    with suppress(OSError), path.open("rb", buffering=0) as file:
        for power in range(12, path.stat().st_size.bit_length()):
            file.seek(1 << power)
            if file.read(len(HDF5_MAGIC)) == HDF5_MAGIC:
                return True
    return False


def why_unread(suffix: str, head: bytes, *, is_known_suffix: bool) -> str:
    """Say what a file of no known format is, and what to do with it."""
    if not head:
        return "the file is empty; copy or download it again"
    if named := unread_format(suffix, head, is_text=is_text(head)):
        return named
    for magic, message in _UNREAD.items():
        if head.startswith(magic):
            return message
    text = decode_text(head)
    if re.search(r"(?i)<!doctype html|<html", text):
        return "this is an HTML page, as a failed download leaves; download the raw file again"
    if suffix == ".mat":
        return "this is not a whole MAT file of any version; download or save it again"
    if suffix == ".hdr":
        return "this is not an ENVI header, which gives samples, lines and bands; restore it"
    if is_text(head):
        return f"this is text, not a cube{f'; {_EXPORT}' * (suffix not in _NEVER_DATA)}"
    if suffix in (*RAW_SUFFIXES, ""):
        return "raw data needs an ENVI header of the same name, and there is none; add the .hdr"
    if is_known_suffix:
        return f"the file does not start as a {suffix} file does, so it is damaged; copy it again"
    return f"the file starts like no known format; {_EXPORT}"


def may_be_table(path: Path, head: bytes) -> bool:
    """Tell whether a file is text, and not known to be something other than data."""
    text = decode_text(head).rstrip("\0")
    if head.startswith((*_UNREAD, *PICTURES)) or unread_format("", head, is_text=is_text(head)):
        return False
    is_markup = re.match(r"(?i)\s*<(!|\?xml|html)", text)
    # A label may hold a stray control character.
    is_binary = len(_CONTROL.findall(text.encode())) > len(text) / 500
    return bool(text) and not (is_markup or is_binary or path.suffix.lower() in _NEVER_DATA)


def is_text(head: bytes) -> bool:
    return _CONTROL.search(head) is None
