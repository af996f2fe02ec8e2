"""MATLAB's format of version 4: matrices, each behind five integers and a name."""

import struct
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.limits import check_tree
from robustorder_cli.io.raw import FileBytes, RawArray, Slices, cut_short
from robustorder_cli.io.variables.interpretation import cube_among
from robustorder_cli.io.variables.variable import Variable

HEADER_BYTES = 20
# By the tens of the type. Its thousands give the byte order, and its units mark text and sparse.
TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")


def open_mat4(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    file = stack.enter_context(closing(FileBytes(path)))
    order = ">" if file.peek(2, 1) != b"\0" else "<"
    variables: list[Variable] = []
    at = count = 0
    while at < file.size:
        check_tree(0, count := count + 1)
        header = file.peek(at, HEADER_BYTES).ljust(HEADER_BYTES, b"\xff")
        code, rows, columns, is_complex, length = struct.unpack(f"{order}5I", header)
        if code % 1000 // 10 >= len(TYPES) or is_complex > 1 or not 0 < length < 256:
            raise InputError("the MAT file is damaged or cut short; copy or save it again")
        name = file.peek(at + HEADER_BYTES, length).rstrip(b"\0").decode("utf-8", "replace")
        dtype, at = np.dtype(order + TYPES[code % 1000 // 10]), at + HEADER_BYTES + length
        parts = []
        for _ in range(1 + is_complex):
            parts.append(RawArray(file, at, (columns, rows), dtype))
            at = parts[-1].end
        if at > file.size:
            raise cut_short(at - file.size)
        if code % 10 == 0:
            variable = _complex(name, *parts) if is_complex else Variable.of(name, parts[0])
            variables.append(variable.reversed())
    return cube_among(variables, path, options, "MAT v4")


def _complex(name: str, real: RawArray, imaginary: RawArray) -> Variable:
    def get(window: Slices) -> np.ndarray:
        return real[window].astype(complex) + 1j * imaginary[window]

    return Variable(name, real.shape, np.dtype(complex), get)
