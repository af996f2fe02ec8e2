"""Sizes past which a file is refused. docs/formats.md states each of them."""

import os
from pathlib import Path

from robustorder_cli.errors import InputError
from robustorder_cli.messages import flag

MIB = 1 << 20
GIB = 1 << 30

# Fourier-transform and mass spectrometers reach a few tens of thousands of channels.
MAX_BANDS = 100_000
# A satellite scene has a few million pixels, a mosaic of flight lines a few billion.
MAX_PIXELS = 10**11
# Room for names, wavelengths and widths of MAX_BANDS bands.
MAX_HEADER_BYTES = 16 * MIB
# Groups in HDF5, structs and cells in MATLAB. Products nest five or six deep.
MAX_NESTING = 32
# Arrays and groups in one file, or pages in one TIFF.
MAX_VARIABLES = 20_000
# A stream that must be decompressed in memory. It is also the limit of MATLAB's v5 format.
MAX_INFLATED_BYTES = 4 * GIB
# Deflate shrinks at most 1032-fold. The rest is room for the unwritten tiles of a sparse file.
MAX_EXPANSION = 10_000
# Below this size any ratio of compression is accepted, as a blank mask shrinks to nearly nothing.
BELIEVED_BYTES = 256 * MIB


def check_shape(rows: int, columns: int, bands: int) -> None:
    """Refuse a cube that is empty or larger than any real one."""
    if min(rows, columns, bands) < 1:
        raise InputError(f"the cube is empty ({rows} × {columns} × {bands}); export it again")
    if bands > MAX_BANDS:
        raise InputError(
            f"{bands:,} bands are more than the limit of {MAX_BANDS:,}; "
            f"if that axis holds the pixels, name the right one with {flag('band_axis')}"
        )
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"{rows:,} × {columns:,} pixels are more than the limit of {MAX_PIXELS:,}; "
            "if the size is right, split the cube"
        )


def check_header(path: Path) -> None:
    """Refuse a label or a sidecar that is too large to parse. One that is absent passes."""
    if os.path.isfile(path) and path.stat().st_size > MAX_HEADER_BYTES:  # noqa: PTH113
        raise InputError(
            f"{path.name} is larger than the limit of {MAX_HEADER_BYTES // MIB} MiB; "
            "remove the entries that are not needed from it"
        )


def check_expansion(claimed: int, stored: int) -> None:
    """Refuse a file that claims far more values than its bytes can hold."""
    if claimed > max(BELIEVED_BYTES, stored * MAX_EXPANSION):
        raise InputError(
            f"the file claims {claimed:,} bytes of values but stores only {stored:,}; "
            "it is damaged or was never filled, so export it again"
        )


def check_inflated(size: int) -> None:
    """Refuse to decompress more than memory can be expected to hold."""
    if size > MAX_INFLATED_BYTES:
        raise InputError(
            f"{size:,} bytes would have to be decompressed in memory, more than the limit of "
            f"{MAX_INFLATED_BYTES // GIB} GiB; save the cube uncompressed, or as chunked HDF5"
        )


def check_tree(depth: int, count: int) -> None:
    """Refuse a file whose variables nest too deeply or are too many to look through."""
    remedy = "save the cube in a file of its own"
    if depth > MAX_NESTING:
        raise InputError(f"the variables nest deeper than the limit of {MAX_NESTING}; {remedy}")
    if count > MAX_VARIABLES:
        raise InputError(f"the file holds more than the limit of {MAX_VARIABLES:,} items; {remedy}")
