"""Writing MAT files: version 5 when the cube fits in memory, and 7.3 when it is large."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from robustorder_cli.io.cube import Header
from robustorder_cli.io.formats import OWN_KEY
from robustorder_cli.io.limits import MIB
from robustorder_cli.io.variables.record import CUBE_NAME, record_text, stored_shape

# Version 5 is column-major, so the whole cube is gathered, and then copied once.
LARGEST_V5_BYTES = 64 * MIB
# Version 7.3 is written a strip of rows at a time, in chunks of about this size.
STRIP_BYTES = 16 * MIB
CHUNK_BYTES = MIB
USER_BLOCK_BYTES = 512
BANNER = b"MATLAB 7.3 MAT-file, written by robustorder. HDF5 schema 1.00 .".ljust(116)
# No subsystem data, then the version and the mark of byte order.
BANNER_END = bytes(8) + b"\0\2IM"


def write_mat(path: Path, header: Header, strips: Iterable[np.ndarray]) -> None:
    shape = stored_shape(header)
    pieces = (strip.reshape(-1, *shape[1:]) for strip in strips)
    if math.prod(shape) * header.dtype.itemsize > LARGEST_V5_BYTES:
        _write_v73(path, header, pieces)
        return
    from scipy.io import savemat

    (cube,) = _regrouped(pieces, shape, header.dtype)
    with path.open("wb") as file:
        savemat(file, {CUBE_NAME: cube, OWN_KEY: record_text(header), **header.band_lists})


def _regrouped(
    pieces: Iterable[np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> Iterator[np.ndarray]:
    """Yield the rows again in column-major groups of `shape`; the last may be shorter."""
    group, filled = np.empty(shape, dtype, order="F"), 0
    for piece in pieces:
        while len(piece):
            count = min(len(piece), len(group) - filled)
            group[filled : filled + count] = piece[:count]
            piece, filled = piece[count:], filled + count
            if filled == len(group):
                yield group
                filled = 0
    if filled:
        yield group[:filled]


def _write_v73(path: Path, header: Header, pieces: Iterable[np.ndarray]) -> None:
    from robustorder_cli.io.hdf5.writer import new_hdf5
    from robustorder_cli.io.matlab.v73 import MATLAB_CLASSES

    shape, dtype = stored_shape(header), header.dtype
    part = np.empty(0, dtype).real.dtype
    stored = np.dtype([("real", part), ("imag", part)]) if dtype.kind == "c" else dtype
    pixel_bytes = header.bands * dtype.itemsize
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    height = min(shape[0], max(1, (STRIP_BYTES if header.is_image else CHUNK_BYTES) // row_bytes))
    width = min(header.columns, max(1, CHUNK_BYTES // (height * pixel_bytes)))
    chunks = (header.bands, width, height) if header.is_image else (header.bands, height)

    with new_hdf5(path, userblock_size=USER_BLOCK_BYTES) as (file, check):
        cube = file.create_dataset(CUBE_NAME, shape[::-1], stored, chunks=chunks)
        cube.attrs["MATLAB_class"] = np.bytes_(MATLAB_CLASSES[part.str[1:]])
        for index, group in enumerate(_regrouped(pieces, (height, *shape[1:]), dtype)):
            start = index * height
            cube[..., start : start + len(group)] = np.ascontiguousarray(group.T).view(stored)
            check()
        letters = np.frombuffer(record_text(header).encode("utf-16-le"), "<u2")
        file[OWN_KEY] = letters[:, None]
        file[OWN_KEY].attrs["MATLAB_class"] = np.bytes_("char")
        file[OWN_KEY].attrs["MATLAB_int_decode"] = np.int32(letters.itemsize)
        for name, listed in header.band_lists.items():
            file[name] = listed[:, None]
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(BANNER + BANNER_END)
