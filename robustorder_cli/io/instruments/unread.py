"""Formats that are not read, each with a way to one that is."""

import re
from typing import NamedTuple


class Unread(NamedTuple):
    name: str
    # A pattern for the first bytes, if the format has a signature.
    start: bytes
    # These name the format only in a file that is not text.
    suffixes: tuple[str, ...]
    remedy: str


_QUASAR = "open it in Quasar (Orange-Spectroscopy) and save it as .csv or .tab"
_HYPERSPY = "convert it with HyperSpy: `hs.load(FILE{}).save('cube.hspy')`"
_BIO_FORMATS = "convert it with Bio-Formats: `bfconvert FILE cube.ome.tif`"
UNREAD = (
    Unread(
        "a WITec project", rb"WIT_(PR|DA)", (".wip", ".wid"),
        "export the spectra from WITec Project as a table, or to MATLAB",
    ),
    Unread(
        "a Horiba LabSpec file", rb"LabSpec|.{0,4}NGSNextGen", (".l6m", ".l6s", ".ngc", ".ngs"),
        "save it from LabSpec as .txt",
    ),
    Unread("Galactic (GRAMS) SPC", b"", (".spc",), _QUASAR),
    Unread("Bruker OPUS", rb"\n\n\xfe\xfe", (), f"save it as a data point table, or {_QUASAR}"),
    Unread(
        "Thermo OMNIC", rb"Spectral (Data|Exte) File", (".spa", ".spg", ".srs"),
        f"save it from OMNIC as ENVI or CSV, or {_QUASAR}",
    ),
    Unread("a PerkinElmer image or spectrum", rb"PEPE", (".fsm",), _QUASAR),
    Unread(
        "an Agilent FTIR image", b"", (".dmt", ".dmd", ".bsp"),
        f"export it from Resolutions Pro as ENVI, or {_QUASAR}",
    ),
    Unread("Gatan DigitalMicrograph", b"", (".dm3", ".dm4"), _HYPERSPY.format("")),
    Unread(
        "a Bruker Esprit map", rb"AAMVHFSS", (".bcf",),
        _HYPERSPY.format(", select_type='spectrum_image'"),
    ),
    Unread("an EDAX map", rb"MAPSPECTRA_DATA", (".spd",), _HYPERSPY.format("")),
    Unread("Zeiss CZI", rb"ZISRAWFILE", (".czi",), _BIO_FORMATS),
    Unread("Leica LIF", rb"p\0\0\0.{4}\*", (".lif",), _BIO_FORMATS),
    Unread("Nikon ND2", rb"\xda\xce\xbe\n", (".nd2",), _BIO_FORMATS),
    Unread("an Olympus image", rb"OLYMPUSRAWFORMAT", (".oir", ".oib"), _BIO_FORMATS),
    Unread(
        "a spreadsheet", b"", (".xlsx", ".xlsm", ".xls", ".ods"), "save the sheet of spectra as CSV"
    ),
    Unread("R's own format", b"", (".rds", ".rda", ".rdata"), "write the matrix with `write.csv`"),
    Unread("FITS", rb"SIMPLE  = ", (), "convert it with `gdal_translate -of ENVI FILE cube.img`"),
    # The rows of these two would pass for a table of spectra.
    Unread(
        "JCAMP-DX", rb"\s*##TITLE ?=.*##JCAMP", (), "export the spectra together as one text table"
    ),
    Unread(
        "an ESRI grid of one band", rb"(?i)ncols\s+\d+\s+nrows", (),
        "stack the bands with `gdalbuildvrt -separate`, and convert that with `gdal_translate`",
    ),
)  # fmt: skip


def unread_format(suffix: str, head: bytes, *, is_text: bool) -> str | None:
    """Return a message for a file in one of these formats."""
    signed = [row for row in UNREAD if row.start and re.match(row.start, head, re.DOTALL)]
    if is_text:
        # A table may well start with the name of the program that wrote it.
        signed = [row for row in signed if not row.suffixes]
    named = [row for row in UNREAD if suffix in row.suffixes and not is_text]
    messages = (f"this is {row.name}, which is not read; {row.remedy}" for row in signed + named)
    return next(messages, None)
