"""Renishaw's .wdf, through the maker's own library."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.limits import check_shape
from robustorder_cli.io.raw import FileBytes, RawArray, cut_short
from robustorder_cli.io.variables.positions import placed_on_grid
from robustorder_cli.io.variables.variable import Variable, arrange
from robustorder_cli.io.wavelengths import with_spectral_axis
from robustorder_cli.messages import Kind, flag

# By the library's names.
UNITS = {
    "RamanShift": "cm-1",
    "Wavenumber": "cm-1",
    "Nanometre": "nm",
    "Micron": "um",
    "ElectronVolt": "eV",
}
COORDINATES = {"Spatial_X": "x", "Spatial_Y": "y", "Spatial_Z": "z"}
BLOCK_HEADER_BYTES = 16


def open_wdf(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    try:
        import wdf
    except ImportError:
        raise InputError(
            "Renishaw's .wdf needs the maker's reader; install it with "
            "`pip install 'robustorder[renishaw]'`, or save the file as .txt in WiRE"
        ) from None
    source = stack.enter_context(FileBytes(path))
    with path.open("rb") as stream:
        file = wdf.Wdf()
        file.open_fd(stream)
        blocks = _blocks(wdf, stream, source.size)
        count, planned, bands = file.hdr.ncollected, file.hdr.nspectra, file.hdr.npoints
        if count == 1 or file.hdr.ylistcount > 1:
            held = "a single spectrum" if count == 1 else "pictures of the detector"
            raise NotACubeError(f"this file holds {held}; give a map or a series of spectra")
        check_shape(count, 1, bands)
        data = blocks.get(wdf.WdfBlockId.DATA)
        if data is None or data.size < BLOCK_HEADER_BYTES + 4 * count * bands:
            raise InputError("the file lacks some of its spectra; copy it again")
        axis, positions = file.xlist(), {}
        for kind, origin in file.origins.items() if wdf.WdfBlockId.ORIGIN in blocks else ():
            if kind.name in COORDINATES:
                positions[COORDINATES[kind.name]] = np.array(origin[:count])
    spectra = RawArray(source, data.position + BLOCK_HEADER_BYTES, (count, bands), np.dtype("<f4"))
    cube = replace(arrange(Variable.of("", spectra), 1, "Renishaw WDF"), band_axis=None)
    cube = with_spectral_axis(cube, axis, UNITS.get(axis.units.name, ""))
    if count < planned:
        stopped = f"the measurement was stopped after {count:,} of {planned:,} spectra"
        cube = cube.noted(Kind.CAUTION, stopped)
    if options.band_axis is not None:
        cube = cube.noted(Kind.IGNORED, f"{flag('band_axis')} has no effect on a .wdf file")
    return placed_on_grid(cube, positions)


def _blocks(wdf: Any, stream: Any, size: int) -> dict[int, Any]:
    """List the blocks. The library's own search never ends on a block of no length."""
    blocks: dict[int, Any] = {}
    position = 0
    while position + BLOCK_HEADER_BYTES <= size:
        stream.seek(position, os.SEEK_SET)
        block = wdf.WdfBlock.fromstream(stream)
        if block.size < BLOCK_HEADER_BYTES:
            raise InputError("the file is damaged (a block has no length); copy it again")
        position += block.size
        blocks.setdefault(block.id, block)
    if position > size:
        raise cut_short(position - size)
    return blocks
