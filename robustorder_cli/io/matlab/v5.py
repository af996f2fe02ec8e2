"""MATLAB's format of versions 5 to 7.

It is parsed here because SciPy's compiled reader can crash on a damaged file, and always loads a
variable whole.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.formats import OWN_KEY
from robustorder_cli.io.limits import MAX_HEADER_BYTES, MAX_VARIABLES, check_tree
from robustorder_cli.io.matlab.dataset import AXES_FIELD, with_datasets
from robustorder_cli.io.raw import (
    SKIP_BYTES,
    STEP_BYTES,
    Bytes,
    FileBytes,
    InflatedBytes,
    RawArray,
    Slices,
    cut_short,
)
from robustorder_cli.io.variables.interpretation import cube_among
from robustorder_cli.io.variables.variable import Variable

BANNER_BYTES = 128
TAG_BYTES = 8
# The types of data elements, and the classes and flags of arrays, in MathWorks' numbering.
NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
MATRIX, COMPRESSED = 14, 15
WIDE_CHARACTERS = (4, 17)
CELL, STRUCT, OBJECT, CHAR, SINGLE = 1, 2, 3, 4, 7
NUMERIC_CLASSES = range(6, 16)
COMPLEX_FLAG = 0x800
# NumPy has at most 64 axes, and each size takes four bytes.
MAX_SHAPE_BYTES = 256
# Longer cell and struct arrays are lists of names or records, not of cubes.
MAX_MEMBERS = MAX_VARIABLES // 20


class Element(NamedTuple):
    type: int
    start: int
    size: int
    # Where the next element starts.
    end: int


def open_mat5(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    file = stack.enter_context(FileBytes(path))
    order = "<" if file.peek(BANNER_BYTES - 2, 2) == b"IM" else ">"
    found = _Contents([], {})
    position = BANNER_BYTES
    # Some writers pad the file with zeros.
    while any(file.peek(position, TAG_BYTES)):
        parser = _Parser(file, order, found)
        element = parser.element(position, math.inf)
        position = element.start + element.size
        if position > file.size:
            raise cut_short(position - file.size)
        if element.type == COMPRESSED:
            source = InflatedBytes(_inflate(file, element), TAG_BYTES)
            parser = _Parser(source, order, found)
            element = parser.element(0, math.inf)
            source.size = element.start + element.size
        parser.array(element, None, 0, element.start + element.size)
    variables = with_datasets(found.variables, found.texts)
    return cube_among(variables, path, options, "MAT v5", found.texts.get(OWN_KEY, ""))


def _inflate(file: FileBytes, element: Element) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    position, end, count = element.start, element.start + element.size, SKIP_BYTES
    while not inflater.eof:
        packed = inflater.unconsumed_tail
        if not packed:
            packed = file.peek(position, min(count, end - position))
            position += len(packed)
        piece = inflater.decompress(packed, count)
        if not packed and not piece:
            raise _damaged("a compressed variable ends early")
        yield piece
        count = STEP_BYTES


def _damaged(cause: str) -> InputError:
    return InputError(f"the MAT file is damaged ({cause}); copy or save it again")


@dataclass
class _Contents:
    variables: list[Variable]
    texts: dict[str, str]
    visited: int = 0


@dataclass(frozen=True)
class _Parser:
    source: Bytes
    order: str
    found: _Contents

    def element(self, position: int, limit: float) -> Element:
        tag = self.source.peek(position, TAG_BYTES) if position + TAG_BYTES <= limit else b""
        if len(tag) < TAG_BYTES:
            raise _damaged("a variable ends early")
        kind, size = struct.unpack(f"{self.order}II", tag)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            return Element(kind & 0xFFFF, position + 4, min(kind >> 16, 4), position + TAG_BYTES)
        start = position + TAG_BYTES
        if start + size > limit:
            raise _damaged("a part is larger than its variable")
        return Element(kind, start, size, start + size + -size % TAG_BYTES)

    def content(self, element: Element) -> bytes:
        if element.size > MAX_HEADER_BYTES:
            raise _damaged("a name or a shape is far too long")
        return self.source.peek(element.start, element.size)

    def integers(self, element: Element) -> list[int]:
        content = self.content(element)
        if not content or len(content) % 4:
            raise _damaged("a shape or a count is not whole")
        return np.frombuffer(content, f"{self.order}u4").tolist()

    def array(self, matrix: Element, name: str | None, depth: int, last: int) -> int:
        """Record the numeric arrays in one element, and return where it ends.

        Those in structs and cells get a `name`. WITec understates the size of some cells, so
        their members are bounded only by `last`, the end of the whole variable.
        """
        self.found.visited += 1
        check_tree(depth, self.found.visited)
        if matrix.type != MATRIX:
            raise _damaged(f"a variable has the unknown type {matrix.type}")
        if not matrix.size:
            return matrix.end
        limit = matrix.start + matrix.size
        flag_part = self.element(matrix.start, limit)
        flags = self.integers(flag_part)[0]
        kind = flags & 0xFF
        if kind not in (CELL, STRUCT, OBJECT, CHAR, *NUMERIC_CLASSES):
            return (
                matrix.end
            )  # Sparse matrices, function handles, and objects of `classdef` classes.
        shape_part = self.element(flag_part.end, limit)
        name_part = self.element(shape_part.end, limit)
        if shape_part.size > MAX_SHAPE_BYTES:
            raise _damaged("a variable has too many axes")
        shape = tuple(self.integers(shape_part))
        name = name or self.content(name_part).decode("utf-8", "replace")
        if not name or not math.prod(shape):
            return matrix.end  # The nameless variable holds the workspace of objects.
        if kind in NUMERIC_CLASSES:
            self.found.variables.append(self.numeric(name, shape, flags, name_part.end, limit))
        elif kind != CHAR:
            # An object is a struct, with the name of its class before the fields.
            start = self.element(name_part.end, limit).end if kind == OBJECT else name_part.end
            return max(matrix.end, self.members(name, kind, math.prod(shape), start, last, depth))
        elif name == OWN_KEY or AXES_FIELD in name:
            characters = self.element(name_part.end, limit)
            is_wide = characters.type in WIDE_CHARACTERS
            encoding = "utf-8" if not is_wide else "utf-16-le" if self.order == "<" else "utf-16-be"
            self.found.texts[name] = self.content(characters).decode(encoding, "replace")
        return matrix.end

    def members(self, name: str, kind: int, count: int, at: int, limit: int, depth: int) -> int:
        fields = [""]
        if kind != CELL:
            width_part = self.element(at, limit)
            names_part = self.element(width_part.end, limit)
            width, names = max(1, self.integers(width_part)[0]), self.content(names_part)
            fields = [
                "." + names[start : start + width].partition(b"\0")[0].decode("utf-8", "replace")
                for start in range(0, len(names), width)
            ]
            at = names_part.end
        if not fields or (count > 1 and count * len(fields) > MAX_MEMBERS):
            return at
        for index in range(1, count + 1):
            place = f"{{{index}}}" if kind == CELL else f"({index})" if count > 1 else ""
            for field in fields:
                member = self.element(at, limit)
                at = self.array(member, name + place + field, depth + 1, limit)
        return at

    def numeric(
        self, name: str, shape: tuple[int, ...], flags: int, at: int, limit: int
    ) -> Variable:
        real_part = self.element(at, limit)
        real = self.values(real_part, shape)
        variable = Variable.of(name, real)
        if flags & COMPLEX_FLAG:
            dtype = np.dtype(np.complex64 if flags & 0xFF == SINGLE else np.complex128)

            def get(window: Slices) -> np.ndarray:
                values = real[window].astype(dtype)
                values.imag = self.values(self.element(real_part.end, limit), shape)[window]
                return values

            variable = replace(variable, dtype=dtype, get=get)
        return variable.reversed()

    def values(self, element: Element, shape: tuple[int, ...]) -> RawArray:
        """Return the numbers as stored: MATLAB packs whole doubles into the smallest integer."""
        if element.type not in NUMBER_TYPES:
            raise _damaged(f"numbers have the unknown type {element.type}")
        dtype = np.dtype(self.order + NUMBER_TYPES[element.type])
        if math.prod(shape) * dtype.itemsize != element.size:
            raise _damaged("a variable's shape does not match its bytes")
        return RawArray(self.source, element.start, shape[::-1], dtype)
