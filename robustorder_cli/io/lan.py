"""ERDAS LAN, whose header spectral reads."""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from spectral.io.erdas import read_erdas_lan_header

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, Georeference, ReadOptions
from robustorder_cli.io.envi.metadata import with_aux_xml
from robustorder_cli.io.raw import FileBytes, RawArray, cut_short
from robustorder_cli.io.variables.layout import oriented
from robustorder_cli.io.variables.variable import Variable, arrange
from robustorder_cli.messages import Kind

HEADER_BYTES = 128
# By the header's packing code. Bytes are unsigned, although spectral reads them as signed.
PACKINGS = {0: "u1", 2: "i2"}


def open_lan(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    file = stack.enter_context(closing(FileBytes(path)))
    arrays = []
    # The header does not state its byte order, so take the one that fits the file's size.
    for code, order in enumerate("<>"):
        header = read_erdas_lan_header(str(path), code)
        shape = (header["nrows"], header["nbands"], header["ncols"])
        if header["packing"] in PACKINGS and min(shape) > 0:
            dtype = np.dtype(order + PACKINGS[header["packing"]])
            arrays.append((RawArray(file, HEADER_BYTES, shape, dtype), order))
    if not arrays:
        raise InputError("the LAN header is damaged or describes 4-bit data; export it as ENVI")
    array, order = min(arrays, key=lambda item: abs(item[0].end - file.size))
    if array.end > file.size:
        raise cut_short(array.end - file.size)
    cube = arrange(Variable.of("", array), 1, "ERDAS LAN")
    # The last four floats are the centre of the first pixel, and its size.
    x, y, width, height = np.frombuffer(file.peek(112, 16), f"{order}f4").tolist()
    if width and height and np.isfinite([x, y, width, height]).all():
        place = Georeference((width, 0, x - width / 2, 0, -height, y + height / 2))
        cube = replace(cube, georeference=place)
    cube = oriented(with_aux_xml(replace(cube, files=(path,)), path), options)
    if excess := file.size - array.end:
        message = f"the file holds {excess:,} bytes more than its header describes"
        return cube.noted(Kind.CAUTION, message)
    return cube
